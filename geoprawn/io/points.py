"""Reading records that have a position: survey sites and logbook entries."""

import gc
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Geod

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import collect_notes, inform, warn
from geoprawn.io.angles import degrees
from geoprawn.io.frames import SIMULATED, FileOrFrame, InMemory
from geoprawn.io.measures import unit_of
from geoprawn.io.names import is_coordinate, words
from geoprawn.io.numbers import DECLARE_MISSING, numbers, numeric_share
from geoprawn.io.problems import strict_attempt
from geoprawn.io.reading import Keep, Reading
from geoprawn.io.table import Table, naming, read_table
from geoprawn.io.units import UnitError, factor_to
from geoprawn.io.utm import in_one_zone
from geoprawn.io.validity import without_invalid
from geoprawn.space.gridcodes import code_centres
from geoprawn.space.international_grids import coded_cells
from geoprawn.space.projection import LONLAT, to_lonlat, unwrap

_PLAIN = {"lon", "lat", "x", "y"}
_LONG_TOW_KM, _IMPOSSIBLE_TOW_KM = 20, 300
_SAME_PLACE_KM, _SAME_TOW_KM = 5, 50


def coordinate_columns(table: Table, prefix: str = "") -> tuple[str, str, bool] | None:
    """The columns east and north, and whether they are longitude and latitude. None if the table has neither."""
    lon, lat, x, y = (prefix + part for part in ("lon", "lat", "x", "y"))
    named, crs = table.reading.columns, table.reading.given_crs()
    in_degrees = lon in named or lat in named
    if not in_degrees and x not in named and y not in named:
        pairs = [(x, y), (lon, lat)] if crs and crs.is_projected else [(lon, lat), (x, y)]
        whole = next((pair for pair in pairs if all(map(table.find, pair))), None)
        if whole is None and not (table.find(lon) or table.find(lat)):
            return None
        in_degrees = whole != (x, y)
    first, second = (table.require(role) for role in ((lon, lat) if in_degrees else (x, y)))
    if first == second:
        raise InputError(f"Column '{first}' of {table.path} is named for both coordinates. {naming(lat)}")
    return first, second, in_degrees


def positions(table: Table, prefix: str = "") -> gpd.GeoSeries:
    """Each row's position, empty where it has none. `prefix` picks roles such as `release_lon`.

    A table with no plain coordinates may have a tow's start and end, or logbook grid codes.
    """
    named = set() if prefix else {role.split("_")[0] for role in table.reading.columns}
    columns = None if named & {"start", "end", "grid"} and not named & _PLAIN else coordinate_columns(table, prefix)
    if columns is not None:
        points = _read(table, *columns, f"{prefix.replace('_', ' ')}positions")
        return points if prefix or named & _PLAIN else _checked_and_filled(table, points, columns)
    if not prefix and (start := coordinate_columns(table, "start_")):
        return _tow_middles(table, start)
    if not prefix and (grid := table.find("grid")) and "end" not in named:
        return _grid_centres(table, grid)
    role = "start_lon" if "end" in named else f"{prefix}lon"
    raise InputError(
        f"{table.path} has no column for '{role}' among {listing(table.cells.columns, 25)}. {naming(role)}"
    )


def _other_positions(table: Table, in_degrees: bool) -> Iterator[tuple[str, float, Callable[[Table], gpd.GeoSeries]]]:
    """Each further way that a table gives positions: a column, the km within which it should agree, and a reader."""
    with suppress(InputError):
        if not in_degrees and (lon := table.find("lon")) and (lat := table.find("lat")):
            yield lon, _SAME_PLACE_KM, lambda rows: _read(rows, lon, lat, True, "other positions")
    with suppress(InputError):
        if start := coordinate_columns(table, "start_"):
            yield start[0], _SAME_TOW_KM, lambda rows: _tow_middles(rows, start)


def _checked_and_filled(table: Table, points: gpd.GeoSeries, columns: tuple[str, str, bool]) -> gpd.GeoSeries:
    """The positions, checked against any others that the table gives, which also fill their blanks."""
    for column, within_km, read in _other_positions(table, columns[2]):
        known, others = points.notna(), None
        with strict_attempt(), suppress(InputError), collect_notes():  # a fault in columns that are not used is none
            others = read(replace(table, cells=table.cells[known])).dropna() if known.any() else None
        if others is not None and len(others):
            # Columns that are not used may leave out their signs.
            here, there = (np.abs(to_lonlat(p.x, p.y, p.crs)) for p in (points[others.index], others))
            apart = pd.Series(Geod(ellps="WGS84").inv(*here, *there)[2] / 1000 > within_km, others.index)
            mend = f"Correct it, or choose the columns to use with --column {'lon' if columns[2] else 'x'}=NAME."
            if apart.mean() < 0.5 or not columns[2]:
                table.refuse(columns[0], apart, f"is over {within_km:g} km from where '{column}' puts it", mend)
            else:
                warn(f"{table.path.name}: '{columns[0]}' and '{column}' give different places. The first was used.")
        if (blank := ~known & table.text(column).notna()).any():
            points = points.copy()
            points[blank] = read(replace(table, cells=table.cells[blank])).to_crs(points.crs)
            inform(f"{table.path.name}: '{column}' placed {plural(blank.sum(), table.unit)} with no '{columns[0]}'.")
    return points


def _read(table: Table, first: str, second: str, in_degrees: bool, what: str) -> gpd.GeoSeries:
    crs, unit = table.reading.given_crs(), ""
    if in_degrees:
        crs = crs if crs is not None and crs.is_geographic else LONLAT
    elif crs is None:
        raise InputError(
            f"{table.path} has coordinates in '{first}' and '{second}' but no CRS. Give it with --crs, or crs "
            "in a study: EPSG:4326 for degrees, or a projection's code such as EPSG:32754."
        )
    if crs.is_geographic:
        east, north = degrees(table, first, second)
    else:
        units = table.reading.units or _stated_length(table, first, second)
        scale, unit = unit_scale(units, crs), f", in {units}" if units else ""
        east, north = in_one_zone(table, numbers(table, first) * scale, numbers(table, second) * scale, crs)
        lost = east.notna() & north.notna() & ~np.isfinite(sum(to_lonlat(east, north, crs)))
        table.refuse(first, lost, f"is not on the Earth in {crs.name}", "Check the coordinates and the CRS.")
        east = east.mask(lost)
    nowhere = (east == 0) & (north == 0) & crs.is_geographic
    table.refuse(first, nowhere, "gives 0°, 0°, which usually means no position", "Leave it blank.")
    coded = (east == north) & (east == -9) & crs.is_geographic
    if coded.any() and not (north[~coded] + 9).abs().min() < 1:
        table.refuse(first, coded, "gives −9°, −9°, which looks like a code for no position", DECLARE_MISSING)
    inform(f"{table.path.name}: {what} are '{first}' and '{second}', in {_describe(crs)}{unit}.")
    return _points(east.mask(nowhere), north, crs)


def _points(east: pd.Series, north: pd.Series, crs: CRS) -> gpd.GeoSeries:
    known, shapes, collecting = (east.notna() & north.notna()).to_numpy(), np.full(len(east), None), gc.isenabled()
    gc.disable()  # the collector would search a million new points again and again
    try:
        shapes[known] = shapely.points(east.to_numpy(float)[known], north.to_numpy(float)[known])
    finally:
        if collecting:
            gc.enable()
    return gpd.GeoSeries(gpd.array.GeometryArray(shapes, crs), east.index)


def _stated_length(table: Table, first: str, second: str) -> str | None:
    """The unit that the headers of x and y both give."""
    for name in (first, second):
        if not (unit := "km" if "km" in words(name) else unit_of(table, name)):
            return None
        try:
            factor_to(unit, "m")
        except UnitError:
            return None
    return unit


def unit_scale(units: str | None, crs: CRS) -> float:
    """What turns coordinates in `units` of length into those of a projected CRS."""
    metres = {"m": 1, "km": 1000}.get(units) or factor_to(units, "m") if units else None
    scale = metres / crs.axis_info[0].unit_conversion_factor if metres else 1.0
    return 1.0 if abs(scale - 1) < 1e-5 else scale  # a foot is then the CRS's own


def _tow_middles(table: Table, columns: tuple[str, str, bool]) -> gpd.GeoSeries:
    """The middle of each tow, or the one end that is known."""
    start, ends = _read(table, *columns, "starts of tows"), coordinate_columns(table, "end_")
    if ends is None:
        return start
    end = _read(table, *ends, "ends of tows").to_crs(start.crs)
    one_end = start.isna() != end.isna()
    start, end = start.where(start.notna(), end), end.where(end.notna(), start)
    length_km = _km_between(start, end)
    usual_km = length_km[length_km > 0].median()
    impossible = length_km > _IMPOSSIBLE_TOW_KM
    table.refuse(
        ends[0], impossible, f"ends a tow over {_IMPOSSIBLE_TOW_KM} km from its start", "Check both positions."
    )
    if (long := ~impossible & (length_km > max(_LONG_TOW_KM, 10 * usual_km))).any():
        warn(
            f"{table.path.name}: the tow in {table.unit} {listing(start.index[long], 5)} is up to "
            f"{length_km[long].max():,.0f} km long, where {usual_km:.2g} km is usual. Check both of its positions."
        )
    but = f", or its one known end in {plural(one_end.sum(), table.unit)}" if one_end.any() else ""
    inform(f"{table.path.name}: each position is the middle of its tow{but}.")
    if start.crs.is_geographic:
        east = pd.Series(unwrap(start.x + unwrap(end.x - start.x, 0) / 2, 0), start.index)
    else:
        east = (start.x + end.x) / 2
    return _points(east.mask(impossible), (start.y + end.y) / 2, start.crs)


def tow_lengths_km(table: Table) -> pd.Series | None:
    """The straight way from each tow's start to its end, if the table gives both so that they can be read."""
    with strict_attempt(), suppress(InputError), collect_notes():
        if (starts := coordinate_columns(table, "start_")) and (ends := coordinate_columns(table, "end_")):
            return _km_between(_read(table, *starts, ""), _read(table, *ends, ""))
    return None


def _km_between(start: gpd.GeoSeries, end: gpd.GeoSeries) -> pd.Series:
    first, last = (to_lonlat(position.x, position.y, position.crs) for position in (start, end))
    return pd.Series(Geod(ellps="WGS84").inv(*first, *last)[2] / 1000, start.index)


def _grid_centres(table: Table, grid: str) -> gpd.GeoSeries:
    codes = table.text(grid)
    if (coded := coded_cells(codes)) is not None:
        system, (west, south, east_edge, north_edge) = coded[0], coded[1].T
        mend = "Correct it. A spreadsheet turns codes such as 37E5 into numbers, unless the column is text."
        table.refuse(grid, codes.notna() & np.isnan(west), f"is not a code of {system}", mend)
        inform(f"{table.path.name}: positions are the centres of the {system} in '{grid}'.")
        lon, lat = (pd.Series(axis / 2, codes.index) for axis in (west + east_edge, south + north_edge))
        return _points(lon, lat, LONLAT)
    site = table.find("site")
    mend = "Write it as W37, 37F1 or 1500:142:1, or give longitudes and latitudes."
    unknown = codes.notna() & np.isnan(code_centres(codes)[0])
    table.refuse(grid, unknown, "is not a code of the Queensland logbook grid, an ICES rectangle or a C-square", mend)
    east, north = (pd.Series(axis, codes.index) for axis in code_centres(codes, site and numbers(table, site)))
    if site:
        table.refuse(site, codes.notna() & ~unknown & east.isna(), "is not a site of that grid", "Give 1 to 25.")
    named = f"'{grid}'" + (f" and '{site}'" if site else "")
    inform(f"{table.path.name}: positions are the centres of the Queensland logbook cells in {named}.")
    return _points(east, north, LONLAT)


def _describe(crs: CRS) -> str:
    return crs.srs if crs.name == "unknown" else crs.name


def read_located(path: FileOrFrame | InMemory, reading: Reading) -> tuple[Table, gpd.GeoSeries]:
    """The valid rows of a table that have a position, and those positions."""
    return located(read_table(path, reading))


def located(table: Table) -> tuple[Table, gpd.GeoSeries]:
    """`read_located` for a table that is already read."""
    table = without_invalid(table)
    points = positions(table)
    table = table.without(points.isna(), "with no position")
    inform(f"{table.path.name}: read {plural(len(table.cells), 'record')}.")
    return table, points if len(points) == len(table.cells) else points[table.cells.index]


def read_points(
    path: FileOrFrame,
    *,
    columns: Mapping[str, str] | None = None,
    crs: str | int | CRS | None = None,
    keep: Keep | None = None,
    **flags: str,
) -> gpd.GeoDataFrame:
    """Read a table of sites or records, however its positions and numbers are written.

    Parameters
    ----------
    path : DataFrame, str or Path
        Delimited text, a workbook, Parquet, a GIS layer of points, or a frame. ``FILE#NAME`` picks a sheet or layer.
    columns : dict of str, optional
        The columns that have no usual name, by their role: ``{"lon": "E", "lat": "N"}``, or `x` and `y`.
    crs : str, int or pyproj.CRS, optional
        The CRS of coordinates that state none, such as ``"EPSG:32754"``.
    keep : dict, optional
        For each column to filter on, the value or the list of values whose rows are wanted.
    **flags
        What a file leaves open: `date_order` (``"dmy"``, ``"mdy"`` or ``"ymd"``), the `decimal` mark, the `encoding`
        of text, how bare numbers give `angles` (``"degrees"``, ``"ddmm"``, ``"ddmmss"`` or ``"dd.mm"``), the
        `hemisphere` of positions with no sign (such as ``"SW"``), the `units` of x and y (``"m"`` or ``"km"``), and
        any codes for a `missing` value.

    Returns
    -------
    geopandas.GeoDataFrame
        The records that have a position, indexed by the file's row numbers. Columns of numbers are floats.

    Examples
    --------
    >>> from pathlib import Path
    >>> import geoprawn as gp
    >>> _ = Path("tows.csv").write_text("Lat;Long;kg\\n9 30 S;143 15 E;2,5\\n")
    >>> tow = gp.read_points("tows.csv").iloc[0]
    >>> tow.geometry.x, tow.geometry.y, float(tow["kg"])
    (143.25, -9.5, 2.5)
    """
    table, points = read_located(path, Reading.of({"columns": columns, "crs": crs, "keep": keep, **flags}))
    data = {}
    for header in table.cells.columns.drop("geometry", errors="ignore"):
        data[header] = table.text(table.column(header))
        try:
            data[header] = numbers(table, header)
        except InputError as error:
            if numeric_share(table, header) > 0.5 and not is_coordinate(header):
                warn(f"{error} The column was kept as text.")
    records = gpd.GeoDataFrame(data, geometry=points)
    if table.simulated:
        records.attrs[SIMULATED] = True
    return records
