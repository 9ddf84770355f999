"""The cells of a reporting grid: catch and effort in each, and how much of each was open."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoprawn.errors import InputError, plural
from geoprawn.feedback import inform, warn
from geoprawn.logbook.footprints import cell_centres, coordinates, gathered, lattice_size
from geoprawn.logbook.frames import name_list, require
from geoprawn.logbook.privacy import MIN_BOATS, count_boats, hidden_cells
from geoprawn.space.gridcodes import GRID_MINUTES, SITE_MINUTES, grid_codes, has_code
from geoprawn.space.projection import LONLAT, crs_of, local_crs, near_part, polygonal, project, to_lonlat, unwrap
from geoprawn.space.zones import dissolve

_USUAL_MINUTES = 6.0


def reporting_cells(
    points: gpd.GeoSeries, grid_minutes: float | None = None, cell_km: float | None = None
) -> tuple[pd.Series, gpd.GeoDataFrame]:
    """Put each logbook record in a cell of a square reporting grid.

    By default, the cells are those of the grid that the positions lie on, and otherwise squares of 6′. Queensland's 30′
    and 6′ cells are named by their codes, and others by their centres.

    Parameters
    ----------
    points : GeoSeries
        The position of each record, in any CRS. Some may be missing.
    grid_minutes : float, optional
        The side of a cell, in minutes of arc, up to 600.
    cell_km : float, optional
        The side of a cell, in km, up to 1,000. Give this or `grid_minutes`, not both.

    Returns
    -------
    names : Series
        The name of each record's cell, with the index of `points`. It is blank where there is no position.
    cells : GeoDataFrame
        The cells that have records, indexed by name, with the `lon` and `lat` of their centres in degrees.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import geopandas as gpd
    >>> points = gpd.GeoSeries.from_xy([153.12, 153.41, 153.63], [-27.13, -27.32, -27.21], crs=4326)
    >>> names, cells = logbook.reporting_cells(points, grid_minutes=30)
    >>> names.tolist(), cells["lon"].tolist()
    (['W37', 'W37', 'X37'], [153.25, 153.75])
    """
    located = points[points.notna() & ~points.is_empty]
    if located.empty:
        raise InputError("No record has a position. Fill in the positions, or name their columns with --column.")
    if grid_minutes is not None and cell_km is not None:
        raise InputError("The grid is given both in minutes and in km. Give one of them.")
    if not (
        0 < (1 if grid_minutes is None else grid_minutes) <= 600 and 0 < (1 if cell_km is None else cell_km) <= 1000
    ):
        raise InputError("A logbook's cells must be above zero, and up to 600 minutes or 1,000 km. Change their size.")
    size = grid_minutes / 60 if grid_minutes else cell_km * 1000 if cell_km else None
    if size is None:
        size = lattice_size(*coordinates(located), crs_of(located).is_geographic)
        crs = crs_of(located) if size else LONLAT
    else:
        crs = LONLAT if grid_minutes else local_crs(located)
    stated, x, y = bool(grid_minutes or cell_km), *coordinates(located.to_crs(crs))
    if size and (not stated or np.isclose(lattice_size(x, y, crs.is_geographic) or 0, size)):
        x, y = cell_centres(x, y, size, crs.is_geographic, stated=True)
    else:
        size = size or _USUAL_MINUTES / 60
        x, y = gathered(x, y, size, crs.is_geographic)
        inform(f"The records were gathered into cells of {f'{cell_km:g} km' if cell_km else f'{size * 60:g}′'}.")
    place, distinct = pd.factorize(np.round(x, 9) + 1j * np.round(y, 9), sort=True)
    x, y = distinct.real, distinct.imag
    lon, lat = to_lonlat(x, y, crs)
    lon, minutes = unwrap(lon, 0), round(size * 60, 6)
    names = [f"{abs(n):.4f}{'NS'[int(n < 0)]} {abs(e):.4f}{'EW'[int(e < 0)]}" for e, n in zip(lon, lat, strict=True)]
    aligned = np.allclose(np.array([x, y]) / size % 1, 0.5)
    if crs.is_geographic and minutes in (GRID_MINUTES, SITE_MINUTES) and aligned and has_code(lon, lat).mean() > 0.5:
        coded = np.flatnonzero(has_code(lon, lat))
        for at, grid, site in zip(coded, *grid_codes(lon[coded], lat[coded]), strict=True):
            names[at] = f"{grid}-{site}" if minutes == SITE_MINUTES else str(grid)
    if len(set(names)) < len(names):
        raise InputError("Cells of that size are too small to tell apart. Make them larger.")
    shapes = shapely.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2)
    cells = gpd.GeoDataFrame({"lon": lon, "lat": lat}, pd.Index(names, name="cell"), geometry=shapes, crs=crs)
    return pd.Series(cells.index[place], located.index).reindex(points.index), cells


def cells_of_codes(coded: pd.DataFrame) -> gpd.GeoDataFrame:
    """The cells of `reporting_cells`, from each record's `cell` and its `west`, `south`, `east` and `north`."""
    cells = coded.dropna().groupby("cell").first()
    centres = {"lon": (cells["west"] + cells["east"]) / 2, "lat": (cells["south"] + cells["north"]) / 2}
    return gpd.GeoDataFrame(centres, geometry=shapely.box(*cells.to_numpy().T), crs=LONLAT)


def cell_totals(
    records: pd.DataFrame,
    catch: Sequence[str] = ("catch",),
    effort: str | None = "hours",
    *,
    by: str | None = None,
    min_boats: int = MIN_BOATS,
) -> pd.DataFrame:
    """Sum effort and catch in each cell, with the catch per unit of effort (CPUE), hiding cells that few boats fished.

    Parameters
    ----------
    records : DataFrame
        Logbook records, with a `cell`, and a `vessel` if `min_boats` is above 1. Those with no cell are left out.
    catch : list of str, default ("catch",)
        The columns of catch, in any unit, such as kg.
    effort : str or None, default "hours"
        The column of effort, in any unit. With None, each record counts as one unit.
    by : str, optional
        A column, such as "year", whose groups are summed separately.
    min_boats : int, default 5
        Cells with fewer boats are left out. If those cells have too few boats between them, so is the least-fished of
        the others, since a total would give their sum away. Give 0 to show every cell.

    Returns
    -------
    DataFrame
        A row for each `group` and `cell`, with its `records`, `boats` and `effort`, each catch, and each catch's
        ``NAME_rate``. A rate is catch over effort in the records that have both.

    Examples
    --------
    >>> from geoprawn import logbook
    >>> import pandas as pd
    >>> records = pd.DataFrame({"cell": ["A", "A", "B"], "hours": [4, 6, 5], "catch": [30, 50, 10]})
    >>> logbook.cell_totals(records, min_boats=0)[["cell", "effort", "catch", "catch_rate"]].values.tolist()
    [['A', 10, 80, 8.0], ['B', 5, 10, 2.0]]
    """
    catch = name_list(catch)
    require(records, ["cell", *catch, *filter(None, [effort, by]), *(["vessel"] if min_boats > 1 else [])])
    placed, tables, fished, withheld = records.dropna(subset=["cell", *filter(None, [by])]), [], 0, 0
    for group, group_records in placed.groupby(by, observed=True) if by else [("all", placed)]:
        code, names = pd.factorize(group_records["cell"], sort=True)
        record_effort = group_records[effort] if effort else pd.Series(1.0, group_records.index)
        table = pd.DataFrame({"group": group, "cell": names, "records": np.bincount(code)})
        table["boats"] = count_boats(code, group_records["vessel"], len(names)) if "vessel" in group_records else np.nan
        table["effort"] = record_effort.groupby(code).sum(min_count=1)
        for name in catch:
            both = group_records[name].notna() & (record_effort > 0)
            table[name] = group_records[name].groupby(code).sum(min_count=1)
            table[f"{name}_rate"] = (
                group_records[name].where(both).groupby(code).sum() / (record_effort * both).groupby(code).sum()
            )
        hidden = (
            hidden_cells(code, group_records["vessel"], len(names), min_boats)
            if min_boats > 1
            else np.zeros(len(names), bool)
        )
        tables.append(table[~hidden])
        fished, withheld = fished + len(names), withheld + int(hidden.sum())
    if not tables:
        raise InputError(f"No record has both a position and a value of '{by}'. Fill them in.")
    shown = pd.concat(tables, ignore_index=True)
    report_hidden_cells(withheld, fished, 1 - shown["records"].sum() / len(placed), "the records", min_boats)
    return shown


def report_hidden_cells(hidden: int, fished: int, share: float, what: str, min_boats: int) -> None:
    """Report the cells hidden for having too few boats, and their share of the total."""
    if hidden:
        (warn if share > 0.25 else inform)(
            f"{hidden:,} of {plural(fished, 'fished cell')}, with {share:.1%} of {what}, are hidden so that nothing "
            f"shown comes from fewer than {min_boats} boats. Totals still count them. Larger cells would hide less."
        )


def fraction_open(
    cells: gpd.GeoDataFrame,
    closures: gpd.GeoDataFrame,
    years: Sequence[int],
    *,
    land: gpd.GeoDataFrame | None = None,
    year_start: int = 1,
) -> pd.DataFrame:
    """Give the share of each cell's water that was open in each year, averaged over its days (Fox et al. 2023, 2.3.4).

    Water under several closures counts once.

    Parameters
    ----------
    cells : GeoDataFrame
        Polygons indexed by name, as `reporting_cells` returns.
    closures : GeoDataFrame
        Polygons, each closed from the date `start` to the date `end`, both included, in its list of `months` (1 to 12).
        Any of the three columns may be blank or absent, and then sets no limit.
    years : list of int
        The years to give.
    land : GeoDataFrame, optional
        Polygons of land, to take out of the cells.
    year_start : int, default 1
        The month in which a fishing year starts, from 1 to 12. A year is named by its start.

    Returns
    -------
    DataFrame
        A row for each `cell` and `year`, with its `fraction_open`, from 0 to 1.

    Examples
    --------
    A quarter of a cell closes at the start of 2001.

    >>> from geoprawn import logbook
    >>> import geopandas as gpd, shapely
    >>> cells = gpd.GeoDataFrame(index=["A"], geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
    >>> quarter = shapely.box(500e3, 8000e3, 505e3, 8005e3)
    >>> closures = gpd.GeoDataFrame({"start": ["2001-01-01"]}, geometry=[quarter], crs=32755)
    >>> logbook.fraction_open(cells, closures, [2000, 2001])["fraction_open"].tolist()
    [1.0, 0.75]
    """
    crs = local_crs(cells)
    water = np.array(project(cells, crs).geometry.values)
    if land is not None and len(near := near_part(land, cells)):
        wet = np.array([polygonal(shape) for shape in shapely.difference(water, dissolve(near, crs))])
        water = np.where(shapely.area(wet) > 0, wet, water)
    periods = pd.DataFrame(closures).reindex(columns=["start", "end", "months"]).reset_index(drop=True)
    start, end = (pd.to_datetime(periods[name]).to_numpy("datetime64[D]") for name in ("start", "end"))
    if (end < start).any():
        raise InputError(f"Closure {np.argmax(end < start) + 1} ends before it starts. Correct its dates.")
    in_month = np.array(
        [np.isin(range(1, 13), months) if np.ndim(months) else np.ones(12, bool) for months in periods["months"]]
    )
    spans = [np.datetime64(f"{year:04}-{year_start:02}") + np.array([0, 12]) for year in years]
    calendar = [np.arange(*span.astype("datetime64[D]")) for span in spans]
    days = np.concatenate(calendar)[:, None]
    year = np.repeat(range(len(years)), [len(year_days) for year_days in calendar])
    active = ~(days < start) & ~(days > end) & in_month.T[days[:, 0].astype("datetime64[M]").astype(int) % 12]
    states, state = np.unique(active, axis=0, return_inverse=True)
    time = np.zeros((len(years), len(states)))
    np.add.at(time, (year, state), 1)
    shapes = np.array([_nearby(closures.iloc[[at]], cells, crs) for at in range(len(closures))])
    closed, tree = np.zeros((len(water), len(states))), shapely.STRtree(shapes)
    for at, cell in enumerate(water):
        if len(touching := tree.query(cell, "intersects")):
            parts = np.array([polygonal(part) for part in shapely.intersection(shapes[touching], cell)])
            combinations, which = np.unique(states[:, touching], axis=0, return_inverse=True)
            closed[at] = (
                np.array([shapely.union_all(parts[in_force]).area for in_force in combinations])[which] / cell.area
            )
    if not closed.any():
        warn("No closure touches a fished cell in these years. Check the closures' positions and dates.")
    # Rounding hides the slivers between edges that were drawn to coincide.
    fraction = np.clip(1 - closed @ (time / time.sum(axis=1, keepdims=True)).T, 0, 1).round(5)
    where = pd.MultiIndex.from_product([cells.index, list(years)], names=["cell", "year"])
    return pd.DataFrame({"fraction_open": fraction.ravel()}, where).reset_index()


def _nearby(closure: gpd.GeoDataFrame, cells: gpd.GeoDataFrame, crs: CRS) -> shapely.Geometry:
    near = near_part(closure, cells)
    return dissolve(near, crs) if len(near) else shapely.Polygon()
