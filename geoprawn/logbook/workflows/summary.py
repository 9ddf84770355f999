"""The command ``logbook``."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, copy_notes, warn
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.groups import MOST_GROUPS
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.reading import Reading
from geoprawn.logbook.cells import cell_totals
from geoprawn.logbook.effort import raise_effort
from geoprawn.logbook.read import columns
from geoprawn.logbook.read.history import catch_history
from geoprawn.logbook.read.prepared import PreparedLogbook
from geoprawn.logbook.read.records import ROW
from geoprawn.logbook.read.rules import read_rules, read_source
from geoprawn.logbook.results import LogbookResults
from geoprawn.logbook.species import species_association
from geoprawn.numerics import ratio
from geoprawn.results.spatial import Layer
from geoprawn.space.antimeridian import for_geojson
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.nearness import check_near
from geoprawn.space.projection import LONLAT, in_degrees, local_crs, polygonal, project
from geoprawn.space.zones import Zones, dissolve, make_zones

_OWN_COLUMNS = {"group", "cell", "lon", "lat", "records", "boats", "effort", "year", "month", "geometry"}


def summarise_logbook(
    logbook: FileOrFrame,
    *,
    catch: str | Sequence[str] = (),
    by: str | None = None,
    rules: str | Path | Mapping[str, Any] | None = None,
    grid_minutes: float | None = None,
    grid_km: float | None = None,
    min_boats: int | None = None,
    regions: FileOrFrame | None = None,
    land: FileOrFrame | None = None,
    closures: FileOrFrame | None = None,
    records: bool = False,
    **reading: Any,
) -> LogbookResults:
    """Clean a logbook, and total and map its catch and effort, as ``geoprawn logbook`` does.

    Parameters
    ----------
    logbook : DataFrame, str or Path
        Records of catch and effort, with any of date, vessel and position.
    catch : str or list of str, optional
        The columns of catch. By default, those that are named as a catch or are in kg.
    by : str, optional
        A column, such as ``"year"``, each of whose values is mapped on its own.
    rules : dict, str or Path, optional
        The keys of a rules file: cleaning, covariates and catch history. A frame may stand wherever a file may. The
        options here replace its keys.
    grid_minutes : float, optional
        The side of a cell, in minutes of arc. By default the logbook's own, or 6.
    grid_km : float, optional
        The side of a cell in km, in place of minutes.
    min_boats : int, optional
        Whatever rests on fewer boats is hidden: 5 by default, or 1 to show all.
    regions : GeoDataFrame, str or Path, optional
        Polygons with a `name`, which give each record a `region`.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, to take out of the cells.
    closures : GeoDataFrame, str or Path, optional
        Polygons with `start` and `end` dates, which give each record its cell's `fraction_open`.
    records : bool, default False
        Also give the cleaned records, which are confidential, as ``tables["records"]``.
    **reading
        How to read the logbook: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        Among its tables are ``totals`` by year and month, ``cells``, and what each rule of ``cleaning`` removed.
        Catch and effort keep the logbook's units.

    Examples
    --------
    >>> import pandas as pd, geoprawn as gp
    >>> trips = pd.DataFrame({
    ...     "date": ["2020-03-01", "2020-03-02", "2020-04-01"], "vessel": ["A", "B", "A"],
    ...     "lon": [143.15, 143.25, 143.15], "lat": -9.85, "hours": [10, 12, 8], "catch": [90, 150, 60],
    ... })
    >>> gp.summarise_logbook(trips, min_boats=1).tables["totals"]["catch"].tolist()
    [240.0, 60.0]
    """
    inputs, options = Inputs(), Reading.of(reading)
    logbook = inputs.named(logbook, "logbook")
    flags: dict[str, Any] = {"grid_minutes": grid_minutes, "grid_km": grid_km, "min_boats": min_boats}
    flags |= {"regions": regions, "land": land, "closures": closures}
    with copy_notes() as notes:
        applied = read_rules(rules, flags | {"catch": listed(catch)}, inputs)
        book = PreparedLogbook(logbook, options, applied, inputs, [by or ""])
        catches = _read_columns(book, by, records)
        frame, effort = book.frame, book.records.stored("effort")
        unit = book.records.roles.get(effort, effort) if effort in frame else "records"
        frame["effort"] = frame.get(effort, 1.0)
        assume(f"Effort is counted in '{unit}'.")
        tables = {"cleaning": book.counts} | _totals_by_time(book, catches)
        tables |= _totals_by_cell(book, catches, by)
        cell_map = _cell_map(book, tables["cells"], catches, unit) if "lon" in tables.get("cells", ()) else None
        if len(catches) > 1:
            tables["association"] = species_association(frame, catches)
        if applied.history:
            everything = pd.concat([frame, book.conflicting])
            tables["catch_history"] = catch_history(everything, catches, applied.history, inputs)
        if records:
            tables["records"] = _cleaned_records(book)
    settings = {"logbook": logbook, "by": by, "records": records} | options.settings()
    results = LogbookResults(
        command="logbook",
        title=f"Catch and effort in {Path(logbook).name}",
        settings=settings | {"rules": applied.model_dump(exclude_defaults=True)},
        inputs=inputs,
        notes=notes,
        tables=tables,
        catch_columns=catches,
        effort_unit=unit,
    )
    return results if cell_map is None else replace(results, **vars(cell_map))


def _cleaned_records(book: PreparedLogbook) -> pd.DataFrame:
    frame = book.frame
    cleaned = frame.drop(columns=ROW).assign(for_rates=np.where(frame.index.isin(book.rates.index), "yes", "no"))
    others = book.records.table.cells.drop(columns=[*book.records.roles.values(), *cleaned], errors="ignore")
    warn("records.csv lists each boat's catches and positions. Take it out before sharing these results.")
    return cleaned.join(others).reset_index(names="file_row", allow_duplicates=True)


def _read_columns(book: PreparedLogbook, by: str | None, listing_records: bool) -> list[str]:
    """Read whatever the logbook has, and clean it. Gives the catch columns to report."""
    records, rules = book.records, book.rules
    gears = rules.history.gears.column if rules.history and rules.history.gears else None
    for role in ("date", "effort", "hours", *(["catch"] if not rules.catch and not records.in_kg else [])):
        records.table.find(role)  # a doubt between two columns must be settled
    catch = records.catch_columns(rules.catch)
    if rules.split and not rules.catch:
        catch = [*(name for name in catch if name != records.stored(rules.split.catch)), *book.split]
    if clash := _OWN_COLUMNS & set(catch):
        raise InputError(f"The column '{clash.pop()}' cannot be a catch. Choose another with --catch, or rename it.")
    for name in catch:
        book.request_column(name, "--catch", as_amount=True)
    for name in ("vessel", "date", "year", "month", "hours", "days", "effort", "cell"):
        records.read(name)
    asked = [*rules.covariates, *filter(None, [by]), *(["fraction_open"] if rules.closures else [])]
    asked += (["year", "month"] if rules.history else []) + (["year"] if rules.landings else [])
    asked += [gears] if gears else []
    if listing_records:
        asked += (["lunar", "lunar_advance"] if "date" in records.frame else []) + (["region"] if rules.regions else [])
    for name in asked:
        book.request_column(name, "an option or a rule")
    if not catch:
        if not {"hours", "days", "effort", "vessel"} & set(records.frame):
            raise InputError(
                f"{records.table.path} has no catch, effort or boats among {listing(records.table.cells.columns, 25)}. "
                "Name them with --catch and --column effort=NAME."
            )
        warn("No column of catch was found. Name it with --catch COL.")
    book.finish(catch)
    for name in catch:
        if blank := int(book.frame[name].isna().sum()):
            assume(f"'{name}' is blank in {plural(blank, 'record')}, which add nothing to its totals or its rates.")
    return catch


def _totals_by_time(book: PreparedLogbook, catch: list[str]) -> dict[str, pd.DataFrame]:
    """``totals.csv``, ``effort.csv`` and ``targets.csv``."""
    frame, rules = book.frame, book.rules
    if "year" not in frame:
        warn("The logbook has no dates or years, so nothing was totalled by time. Name them with --column date=NAME.")
        return {}
    if book.record is not None:
        frame, record = frame.copy(), book.record.reindex(frame.index)
        frame.loc[record.duplicated() & record.notna(), list({"effort", "days", "hours"} & set(frame))] = 0
    if undated := int(frame["year"].isna().sum() + book.conflicting["year"].isna().sum()):
        warn(f"The totals by time leave out {plural(undated, 'record')} with no date.")
    time = ["year", *(["month"] if "month" in frame else [])]
    everything = pd.concat([frame, book.conflicting.reindex(columns=[*time, *catch, *{"vessel"} & set(frame)])])

    def totals(records: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        groups = records.dropna(subset="year").groupby(by, observed=True, dropna=False)
        counts = {"boats": groups["vessel"].nunique() if "vessel" in frame else np.nan, "records": groups.size()}
        return pd.DataFrame(counts).join(groups[["effort", *catch]].sum(min_count=1)).reset_index()

    tables = {"totals": totals(everything, time)}
    if "target" in frame:
        tables["targets"] = totals(frame.assign(target=frame["target"].fillna("none")), [*time, "target"])
    for name in tables:
        if few := int((tables[name]["boats"] < rules.min_boats).sum()):
            warn(
                f"{name}.csv has {plural(few, 'row')} from under {rules.min_boats} boats. Check that it may be shared."
            )
    total = None
    if rules.landings:
        table = read_source(rules.landings, book.inputs)
        total = columns.yearly(table, table.require("catch"))
    elif len(book.conflicting):
        total = everything[catch].sum(axis=1).groupby(everything["year"]).sum()
    measures = {
        book.records.roles.get(column, column): column
        for column in ("effort", "days", "hours")
        if column in book.records.frame
    }
    frame = frame.assign(**{"(catch)": frame[catch].sum(axis=1)})
    raised = [
        raise_effort(frame, column, catch="(catch)", total_catch=total).assign(measure=name)
        for name, column in measures.items()
    ]
    if raised:
        effort = pd.concat(raised, ignore_index=True)
        tables["effort"] = effort[["year", "measure", *effort.columns.drop(["year", "measure"])]]
        if total is not None and (low := effort["effort_raised_to_catch"] < 0.999 * effort["effort_raised"]).any():
            years = listing(effort["year"][low].astype(int).unique())
            warn(f"The landings of {years} are below the logbook's own catch. Check that they are in the same unit.")
    return tables


def _totals_by_cell(book: PreparedLogbook, catch: list[str], by: str | None) -> dict[str, pd.DataFrame]:
    """``cells.csv`` and ``fraction_open.csv``. Nothing that follows sees a hidden cell."""
    frame, cells, name = book.frame, book.records.cells, book.records.table.path.name
    if cells is None:
        warn(f"{name} has no positions, so it was not mapped. Name them with --column lon=NAME --column lat=NAME.")
    if "cell" not in frame:
        return {}
    for column in filter(None, ["cell", by]):
        if lacking := int(frame[column].isna().sum()):
            warn(f"The maps leave out {plural(lacking, 'record')} with no {column}, which the totals still count.")
    if by and frame[by].nunique() > MOST_GROUPS:
        raise InputError(f"'{by}' has over {MOST_GROUPS} different values. Group by a column such as the year.")
    least = book.rules.min_boats
    if least > 1 and "vessel" not in frame:
        columns.warn_of_no_boats(book.records.table)
        least = 1
    table = cell_totals(frame, catch, "effort", by=by, min_boats=least)
    table["group"] = table["group"].astype(str).str.removesuffix(".0")
    if cells is None or table.empty:
        return {"cells": table}
    table["cell"] = table["cell"].astype(str)
    shown = cells[cells.index.isin(table["cell"])]
    for place, axis in enumerate(("lon", "lat"), 2):
        table.insert(place, axis, table["cell"].map(shown[axis]).round(6))
    if book.open is None:
        return {"cells": table}
    return {"cells": table, "fraction_open": book.open[book.open["cell"].isin(shown.index)]}


@dataclass(frozen=True)
class _CellMap:
    """The fields of the results that a logbook with positions has."""

    zones: Zones
    land: shapely.Geometry | None
    cell_shapes: gpd.GeoSeries
    layers: list[Layer]
    texts: dict[str, str]


def _cell_map(book: PreparedLogbook, table: pd.DataFrame, catch: list[str], unit: str) -> _CellMap:
    """The cells of ``cells.csv`` on a chart, as rasters and as ``cells.geojson``."""
    assert book.records.cells is not None
    shown, name = book.records.cells[book.records.cells.index.isin(table["cell"])], book.records.table.path.name
    crs = local_crs(shown)
    shapes = project(shown, crs).geometry
    outlines = make_zones(book.regions, crs) if book.regions is not None else None
    if outlines is not None and book.records.points is not None:
        check_near(book.records.points.dropna(), outlines, name)
    names, polygons = (outlines.names, outlines.polygons) if outlines else ([], [])
    zones = Zones(names, polygons, shapely.box(*shapely.total_bounds([*shapes, *polygons])), crs)
    land = None if book.land is None else dissolve(book.land, crs)
    squares = shown.geometry
    if not shown.crs.is_geographic:
        squares = gpd.GeoSeries(in_degrees(shapes.values, crs, float(shown["lon"].iloc[0])), shown.index, LONLAT)
    features = gpd.GeoDataFrame(table, geometry=for_geojson(squares.to_crs(LONLAT)[table["cell"]]), crs=LONLAT)
    features = features.assign(simulated="yes") if book.inputs.simulated else features
    texts = {"cells.geojson": features.to_json(drop_id=True)}
    return _CellMap(zones, land, shapes, _rasters(table, shapes, land, catch, unit), texts)


def _rasters(
    table: pd.DataFrame, shapes: gpd.GeoSeries, land: shapely.Geometry | None, catch: list[str], unit: str
) -> list[Layer]:
    """Amounts for each km² of a cell's water, and catch rates. Hidden and unfished cells are alike: no value."""
    grid, water = Grid.covering(shapes.to_frame("geometry"), crs=shapes.crs), list(shapes)
    if land is not None:
        water = [cell if (wet := polygonal(cell.difference(land))).is_empty else wet for cell in water]
    weights, layers = coverage_km2(water, grid), []
    for group, rows in table.groupby("group", sort=False):
        for variable in ("effort", *catch, *(f"{name}_rate" for name in catch)):
            values = rows.set_index("cell")[variable].reindex(shapes.index).to_numpy(float)
            known, values = weights.T @ np.isfinite(values), np.nan_to_num(values)
            if variable == "effort" or variable in catch:
                painted = weights.T @ ratio(values, weights.sum(axis=1)) / grid.cell_km**2
                units = f"{unit if variable == 'effort' else variable} per km²"
            else:
                painted, units = ratio(weights.T @ values, known), f"{variable.removesuffix('_rate')} / {unit}"
            surface = as_surface(grid, estimate=np.where(known > 0, painted, np.nan).astype(np.float32))
            layers.append(Layer(variable, str(group), surface.assign_attrs(variable=variable, units=units)))
    return layers
