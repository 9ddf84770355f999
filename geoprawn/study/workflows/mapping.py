"""The command ``map``."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pydantic import Field

from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, collect_notes, copy_notes, record, warn
from geoprawn.io.datums import beside_regions
from geoprawn.io.frames import FileOrFrame
from geoprawn.io.inputs import Inputs, listed
from geoprawn.io.names import USUAL, key, letters, words
from geoprawn.io.points import located
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.io.regions import choose, hull, read_land, region_around
from geoprawn.io.table import Table, read_table
from geoprawn.kriging.simulate import MOST_VALUES, as_replicates, simulate_surfaces
from geoprawn.logbook.privacy import MIN_BOATS
from geoprawn.logbook.read.columns import coded_bounds, without_site
from geoprawn.logbook.read.located import LOGBOOK_MARGIN_KM, Logbook, WithinCells
from geoprawn.numerics import check_level
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL, Name, Settings, validated
from geoprawn.space.grid import Grid
from geoprawn.space.projection import local_crs
from geoprawn.space.zones import Zones, dissolve, make_zones
from geoprawn.study.results import MapResults
from geoprawn.survey.read.sites import read_sites
from geoprawn.survey.read.survey import KRIGING_ONLY, MappingMethod, Survey
from geoprawn.survey.read.targets import Targets
from geoprawn.survey.workflows.advice import glmm_advice
from geoprawn.survey.workflows.estimates import survey_tables
from geoprawn.survey.workflows.kriging import map_survey, survey_fractions
from geoprawn.survey.workflows.predictions import prediction_table

_EFFORT_NAMES = {name for tier in USUAL["effort"] for name in tier}
_MOST_SURVEY_BOATS = 4
_RATE = re.compile(r"cpue|per|dens|rate|km2")
_BOAT = re.compile(r"vessel|boat|permit|licen[cs]e|mmsi|ssvid")
_SUMS = {"hours", "hrs", "days", "nights", "trips", "hooks", "landings", "landed", "revenue", "kwh", "kwdays"}


class _MapSettings(Settings):
    """The arguments that are not the survey's method."""

    points: str
    value: Annotated[list[Name], Field(min_length=1)]
    regions: str | None = None
    at: str | None = None
    domain: str | None = None
    land: str | None = None
    only: list[str] = []
    cell_km: float | None = None
    records: str | None = None
    grid_minutes: float | None = None
    level: float = 0.9
    replicates: Annotated[int, Field(ge=1)] | None = None
    seed: Annotated[int, Field(ge=0)] = 0
    min_boats: Annotated[int, Field(ge=0)] = MIN_BOATS
    within_cells: WithinCells = "kriged"


def _is_logbook(table: Table, points: gpd.GeoSeries, request: _MapSettings) -> bool:
    """Amounts are added up, but densities are interpolated. Say which, since the wrong one looks right."""
    if request.records not in (None, "survey", "logbook"):
        raise InputError(f"--records is '{request.records}'. Give survey or logbook.")
    if request.records is not None or request.grid_minutes is not None:
        return request.records != "survey"
    headers, value = {key(header) for header in table.cells.columns}, key(request.value[0])
    has_effort = bool(headers & _EFFORT_NAMES) or "effort" in table.reading.columns
    named, revisited = "logbook" in table.path.stem.lower(), points.duplicated().mean() > 0.5
    boats = max((cells.nunique() for header, cells in table.cells.items() if _BOAT.search(key(header))), default=0)
    fleet = boats > _MOST_SURVEY_BOATS
    fishery = named or (has_effort and (boats > 0 or revisited)) or (fleet and revisited)
    header = table.column(request.value[0]) if value in headers else request.value[0]
    is_rate = _RATE.search(letters(header)) or "/" in header + table.units.get(header, "") or "cpua" in value
    is_sum = value in _EFFORT_NAMES or (not is_rate and not _SUMS.isdisjoint(words(header)))
    by_cell = coded_bounds(table) is not None or without_site(table) is not None
    if is_sum or (not is_rate and ("effort" in value or fishery or (by_cell and (has_effort or boats or revisited)))):
        say = assume if named or is_sum else warn
        say(
            f"{table.path.name} was taken for a logbook, so its amounts were added up. For densities, give "
            "--records survey."
        )
        return True
    if not is_rate and by_cell:
        raise InputError(
            f"'{header}' of {table.path} could be a survey's catch at a site or a fishery's sum. Give --records "
            "survey to krige it, or --records logbook to add it up."
        )
    say = warn if has_effort or named or fleet else assume
    say(
        f"{table.path.name} was taken for a survey, so its values were mapped as densities. For amounts, give "
        "--records logbook."
        + (" The map shows every record's position, which is confidential if they are fishers'." if boats else "")
    )
    return False


def map_records(
    points: FileOrFrame,
    value: str | Sequence[str],
    regions: FileOrFrame | None = None,
    *,
    domain: FileOrFrame | None = None,
    by: str | None = None,
    method: str = "kriging",
    smooth: str | Sequence[str] | Mapping[str, FileOrFrame | xr.DataArray | None] = (),
    at: FileOrFrame | None = None,
    cell_km: float | None = None,
    land: FileOrFrame | None = None,
    only: str | Sequence[str] = (),
    records: str | None = None,
    grid_minutes: float | None = None,
    min_boats: int = MIN_BOATS,
    within_cells: str = "kriged",
    model: str = "exponential",
    range_km: float | None = None,
    anisotropy: bool = False,
    pool_variogram: bool = False,
    drift: FileOrFrame | xr.DataArray | Sequence[FileOrFrame | xr.DataArray] = (),
    barrier: FileOrFrame | None = None,
    neighbours: int | None = None,
    engine: str = "geoprawn",
    strata: FileOrFrame | None = None,
    common_sites: str | None = None,
    unfished: str | None = None,
    fished_catch: float | Sequence[float] = (),
    replicates: int | None = None,
    seed: int = 0,
    level: float = 0.9,
    **reading: Any,
) -> MapResults:
    """Map a survey or a logbook, and sum it by region, as ``geoprawn map`` does.

    A survey's densities are kriged, or fitted by a spatiotemporal GLMM. A logbook's amounts are added up.

    Parameters
    ----------
    points : DataFrame, str or Path
        A row for each survey site or logbook record, with its position.
    value : str or list of str
        The columns to map: a density or CPUE, such as kg/km², or a logbook's amounts. Keep the zeros.
    regions : GeoDataFrame, str or Path, optional
        Polygons with a `name`. By default there is one region, ``"all"``: the `domain`, or else the records' hull.
    domain : GeoDataFrame, str or Path, optional
        What fractions are shares of: polygons, a region's name, or ``"all"`` for all the records. By default, the
        regions together.
    by : str, optional
        A column, such as the year, each of whose values is mapped on its own.
    method : {"kriging", "glmm"}, default "kriging"
        How a survey is mapped. The GLMM is a Tweedie model of all the groups of `by` together.
    smooth : str, list of str or dict, optional
        The GLMM's covariates, as ``"depth=grid.csv#z"`` or ``{"depth": raster}``: a column of the points, and a raster
        or a table of cell centres that gives it everywhere. One with no raster is kriged from the sites.
    at : DataFrame, str or Path, optional
        Rows with positions, and any `by` and `smooth` columns, at which to predict: ``tables["predictions"]``.
    cell_km : float, optional
        The side of a raster cell, in km. By default, a round size that gives 30,000 cells or more.
    land : GeoDataFrame, str or Path, optional
        Polygons of land, to take out of the regions.
    only : str or list of str, optional
        The regions to use. By default, all.
    records : {"survey", "logbook"}, optional
        Whether to krige densities or add up amounts. By default it is inferred, and a note says which.
    grid_minutes : float, optional
        The side of a logbook's cells in minutes of arc, or 0 for exact positions. By default it is inferred.
    min_boats : int, default 5
        A logbook's cells that fewer boats fished are hidden. 1 shows all.
    within_cells : {"kriged", "even"}, default "kriged"
        How a logbook's amount lies within its cell: kriged from area to point, or spread evenly.
    model : {"exponential", "spherical", "gaussian", "matern"}, default "exponential"
        The variogram.
    range_km : float, optional
        Hold the variogram's practical range at this, in km.
    anisotropy : bool, default False
        Fit a range that differs with direction.
    pool_variogram : bool, default False
        Fit one shape of variogram to all the groups of `by`.
    drift : DataArray, DataFrame, str, Path, or a list of them, optional
        Covariates that the mean follows, for kriging with external drift: rasters, or tables of cell centres with
        one other column.
    barrier : GeoDataFrame, str or Path, optional
        Polygons of land or reef that distance must go around.
    neighbours : int, optional
        Krige each cell from this many nearest sites.
    engine : {"geoprawn", "pykrige"}, default "geoprawn"
        What solves the kriging equations.
    strata : GeoDataFrame, str or Path, optional
        The survey's strata, for the design-based estimates.
    common_sites : str, optional
        The column of the sites' names, to estimate also from those that every group visited.
    unfished : str, optional
        A region whose potential catch is wanted.
    fished_catch : float or list of float, optional
        The mean catch of the rest of the domain, once for each `value`. The potential catch is in its unit.
    replicates : int, optional
        Also make this many simulated maps, as ``datasets["simulations"]``.
    seed : int, default 0
        The seed of those simulations.
    level : float, default 0.9
        The level of the intervals.
    **reading
        How to read the points: `columns`, `crs`, `keep` and the other options of `read_points`.

    Returns
    -------
    Results
        ``tables["fractions"]`` holds each region's total, with its `unit`, and its share. ``maps`` holds the rasters.

    Examples
    --------
    A simulated density that rises evenly from nothing in the west puts a quarter of the stock in that half:

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> banks = [shapely.box(150, -20, 150.5, -19.5), shapely.box(150.5, -20, 151, -19.5)]
    >>> regions = gpd.GeoDataFrame({"name": ["west", "east"]}, geometry=banks, crs=4326)
    >>> sites = gp.plan_stations(regions, 100).tables["stations"]
    >>> tows = sites.assign(kg_per_km2=100 * (sites["lon"] - 150))
    >>> gp.map_records(tows, "kg_per_km2", regions, cell_km=2).tables["fractions"]["fraction"].round(2).tolist()
    [0.25, 0.75]
    """
    check_level(level)
    inputs, options = Inputs(), Reading.of(reading)
    values, catches = [str(column) for column in listed(value)], listed(fished_catch)
    if catches and len(catches) != len(values):
        raise InputError("Give --fished-catch once for each --value, in the same order.")
    keys: dict[str, Any] = {"points": inputs.named(points, "points")}
    keys |= {"regions": inputs.named_if_given(regions, "regions")}
    keys |= {"value": values, "at": at, "domain": domain, "land": land, "only": listed(only), "cell_km": cell_km}
    keys |= {"records": records, "grid_minutes": grid_minutes, "min_boats": min_boats, "within_cells": within_cells}
    keys |= {"level": level, "replicates": replicates, "seed": seed}
    request = validated(_MapSettings, inputs.plain(keys), "The options")
    keys = {"by": by, "model": model, "range_km": range_km, "anisotropy": anisotropy, "pool_variogram": pool_variogram}
    keys |= {"method": method, "smooth": smooth}
    keys |= {"drift": listed(drift), "barrier": barrier, "neighbours": neighbours, "engine": engine, "strata": strata}
    keys |= {
        "common_sites": common_sites,
        "unfished": unfished,
        "fished_catch": dict(zip(values, catches, strict=False)),
    }
    return _mapped(request, validated(MappingMethod, inputs.plain(keys), "The options"), options, inputs)


def _mapped(request: _MapSettings, method: MappingMethod, reading: Reading, inputs: Inputs) -> MapResults:
    values, level = list(dict.fromkeys(request.value)), request.level
    with copy_notes() as notes:
        for_table = beside_regions(reading, None if request.regions is None else inputs.path(request.regions))
        listed_rows = read_table(inputs.path(request.points), for_table, filtered=False)
        with collect_notes() as reading_notes:  # a survey's rows are chosen again, since it may be a long table
            table, points = located(listed_rows.filtered())
        inputs.simulated, is_logbook = table.simulated, _is_logbook(table, points, request)
        sites = None if is_logbook else read_sites(listed_rows, values, method.by)
        for note in reading_notes if sites is None else ():
            record(note)
        points = points if sites is None else sites.points
        zones, land = _zones(request, points, LOGBOOK_MARGIN_KM if is_logbook else 0, reading, inputs)
        tables: dict[str, pd.DataFrame] = {}
        datasets: dict[str, xr.Dataset] = {}
        advice = ""
        if sites is None:
            _refuse_kriging_flags(request, method)
            books = [
                Logbook.place(
                    table, points, value, zones, request.grid_minutes, land, request.min_boats, request.within_cells
                )
                for value in values
            ]
            layers = [layer for book in books for layer in book.layers(zones, request.cell_km, method.by)]
            fractions = pd.concat(book.fractions(zones, level, method.by) for book in books)
        else:
            extent = gpd.GeoDataFrame(geometry=[zones.domain], crs=zones.crs)
            grid = Grid.covering(extent, request.cell_km, crs=zones.crs)
            survey = Survey.of(sites, method, reading, inputs)
            targets = None if request.at is None else Targets.read(inputs.path(request.at), for_table, survey)
            layers = map_survey(survey, values, zones, grid)
            fractions = survey_fractions(layers, zones, level)
            tables, datasets = survey_tables(survey, layers, zones, level)
            if targets is not None:
                tables["predictions"] = prediction_table(layers, targets, level)
            advice = glmm_advice(survey, layers, _glmm_command(request, method, reading, inputs))
            if request.replicates is not None:
                datasets["simulations"] = _simulations(layers, request.replicates, request.seed)
    return MapResults(
        command="map",
        title=f"{', '.join(request.value)} in {Path(request.points).name}",
        settings=request.model_dump() | method.model_dump() | reading.settings(),
        inputs=inputs,
        seed=None if request.replicates is None else request.seed,
        level=level,
        notes=notes,
        tables=tables | {"fractions": fractions.reset_index(drop=True)},
        datasets=datasets,
        zones=zones,
        land=land,
        layers=layers,
        advice=advice,
    )


def _zones(
    request: _MapSettings, points: gpd.GeoSeries, margin_km: float, reading: Reading, inputs: Inputs
) -> tuple[Zones, shapely.Geometry | None]:
    """The regions in their domain, and the land. A domain of all the records has this margin."""
    domain: gpd.GeoDataFrame | str | None = request.domain
    if request.regions is not None:
        regions = read_polygons(inputs.path(request.regions), reading.for_polygons())
    elif request.domain is not None and inputs.has(request.domain):
        stated = read_polygons(inputs.path(request.domain), reading.for_outlines(), named=False)
        crs, domain = local_crs(stated), None
        regions = gpd.GeoDataFrame({"name": [ALL]}, geometry=[dissolve(stated, crs)], crs=crs)
    else:
        regions = region_around(points, margin_km)
    regions = choose(regions, request.only)
    if isinstance(domain, str) and domain not in set(regions["name"]):
        if inputs.has(domain):
            domain = read_polygons(inputs.path(domain), reading.for_outlines(), named=False)
        elif domain == ALL:
            domain = hull([points, regions.geometry], margin_km)
    extent = domain if isinstance(domain, gpd.GeoDataFrame) else regions
    crs, land = local_crs(extent), read_land(request.land, inputs, reading, extent)
    return make_zones(regions, crs, domain, land), None if land is None else dissolve(land, crs)


def _refuse_kriging_flags(request: _MapSettings, method: MappingMethod) -> None:
    given = [
        *method.model_dump(exclude_defaults=True, exclude={"by"}),
        *(name for name in ("replicates", "at") if getattr(request, name)),
    ]
    if given:
        flags = listing("--" + name.replace("_", "-") for name in given)
        raise InputError(
            f"A logbook is added up in its cells, so {flags} cannot apply. For a survey, give --records survey."
        )


def _glmm_command(request: _MapSettings, method: MappingMethod, reading: Reading, inputs: Inputs) -> str | None:
    """The command that makes these maps, without kriging's own flags. Frames have none."""
    if inputs.in_memory:
        return None
    options = request.model_dump(exclude_defaults=True) | method.model_dump(
        exclude_defaults=True, exclude=set(KRIGING_ONLY)
    )
    options |= {name: given for name, given in reading.settings().items() if given}
    options["fished_catch"], options["column"] = list(method.fished_catch.values()), options.pop("columns", {})
    command = ["geoprawn", "map", options.pop("points")]
    for name, given in options.items():
        pairs = (
            [f"{k}={value}" for k in given for value in listed(given[k])]
            if isinstance(given, Mapping)
            else listed(given)
        )
        command += [word for value in pairs for word in ("--" + name.replace("_", "-"), str(value))]
    return shlex.join(command)


def _simulations(layers: list[Layer], replicates: int, seed: int) -> xr.Dataset:
    """Every map's conditional simulations, each with random numbers of its own. A GLMM's groups are drawn jointly."""
    most = MOST_VALUES // (len(layers) * layers[0].surface["estimate"].size)
    if replicates > most:
        raise InputError(f"These maps allow {most:,} replicates. Give fewer, or raise --cell-km.")
    seeds = np.random.SeedSequence(seed).generate_state(len(layers))
    first_seeds: dict[int, int] = {}
    maps = [
        simulate_surfaces(layer.surface, replicates, seed=int(layer_seed))
        if layer.glmm is None
        else as_replicates(
            layer.surface, layer.glmm.draws(replicates, [int(first_seeds.setdefault(id(layer.glmm.maps), layer_seed))])
        )
        for layer, layer_seed in zip(layers, seeds, strict=True)
    ]
    names = {name: ("map", [getattr(layer, name) for layer in layers]) for name in ("variable", "group")}
    stack = xr.concat(maps, "map").assign_coords(names).assign_attrs(long_name="simulated true density")
    return stack.to_dataset(name="density").rio.write_crs(layers[0].surface.rio.crs)
