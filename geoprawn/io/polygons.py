"""Reading polygons: regions, closures, domains and land."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import assume, collect_notes, inform, warn
from geoprawn.io.datums import with_own_crs
from geoprawn.io.features import FORMS, attributes, is_gis, read_features
from geoprawn.io.frames import FileOrFrame, InMemory
from geoprawn.io.names import key
from geoprawn.io.opening import SIDECARS, TABLE_SUFFIXES, TEXT_SUFFIXES, OpenFile, opened
from geoprawn.io.outlines import read_outlines
from geoprawn.io.points import unit_scale
from geoprawn.io.reading import Keep, OwnReading, Reading
from geoprawn.io.rings import nested
from geoprawn.io.table import Table
from geoprawn.space.projection import LONLAT, polygonal, to_lonlat

_NOTABLE_REPAIR = 0.001
_OPEN, _OPEN_AMONG_POLYGONS = 0.9, 0.5  # the most that a line's ends may be apart, as a share of its length
_HAVE_PARTS = (".gpkg", ".kml", ".gpx", ".xlsx", ".xlsm", ".xls")  # in any other file, #NAME picks a polygon
_MOST_KM = 20_000  # larger coordinates are not kilometres


def read_polygons(
    path: FileOrFrame | InMemory, reading: Reading, named: bool = True, fields: Sequence[str] = ()
) -> gpd.GeoDataFrame:
    """Valid flat polygons in the file's CRS. If `named`, features that share a name become one region.

    Those of `fields` that the file has are kept as text, from each region's first feature.
    """
    source, reading = with_own_crs(path, reading)
    with opened(source) as file:
        by_name = file.part is not None and file.suffix not in _HAVE_PARTS
        frame, path = _features(replace(file, part=None) if by_name else file, reading), file.path
    table, shapes = _areas(Table(attributes(frame), path, reading, unit="feature").filtered(), frame.geometry)
    if by_name:
        with collect_notes():
            known = _names(table)
        chosen = known == file.choose(known.unique().tolist(), "polygon")
        table, shapes = replace(table, cells=table.cells[chosen]), shapes[chosen]
    names = _names(table) if named else pd.Series([f"feature {n}" for n in table.cells.index], table.cells.index)
    shapes = _placed(shapes, path, reading)
    repaired = gpd.GeoSeries(
        [_repair(shape, name, path) for shape, name in zip(shapes, names, strict=True)], names.index
    )
    parts = {
        name: shapely.union_all(part.values) if len(part) > 1 else part.iloc[0]
        for name, part in repaired.groupby(names, sort=False)
    }
    if len(parts) < len(names):
        assume(f"{path.name}: features with the same name were joined: {listing(names[names.duplicated()].unique())}.")
    first = table.cells[~names.duplicated()]
    kept = {key(header): first[header].tolist() for header in first.columns if key(header) in fields}
    return gpd.GeoDataFrame({"name": list(parts)} | kept, geometry=list(parts.values()), crs=shapes.crs)


def read_regions(
    path: FileOrFrame,
    *,
    columns: Mapping[str, str] | None = None,
    crs: str | int | CRS | None = None,
    keep: Keep | None = None,
    **flags: str,
) -> gpd.GeoDataFrame:
    """Read named polygons, repairing any that cross themselves and joining any that share a name.

    Parameters
    ----------
    path : GeoDataFrame, DataFrame, str or Path
        A GIS file, WKT, a table of corners or a notice's text, or a frame. ``FILE#NAME`` picks a layer or,
        in a file with none, a polygon. ``FILE#EPSG:4202`` gives the CRS of that one file.
    columns : dict of str, optional
        The columns that have no usual name, by their role: ``{"name": "ZONE"}``.
    crs : str, int or pyproj.CRS, optional
        The CRS of polygons that state none, such as ``"EPSG:32754"``.
    keep : dict, optional
        For each column to filter on, the value or the list of values whose features are wanted.
    **flags
        The other options of `read_points`.

    Returns
    -------
    geopandas.GeoDataFrame
        A `name` and a valid polygon for each region, in the file's CRS.

    Examples
    --------
    >>> import pandas as pd, geoprawn as gp
    >>> corners = pd.DataFrame({"name": "Deep", "lon": [143.2, 143.6, 143.6, 143.2], "lat": [-9.9, -9.9, -9.5, -9.5]})
    >>> gp.read_regions(corners).total_bounds.round(6).tolist()
    [143.2, -9.9, 143.6, -9.5]
    """
    return read_polygons(path, Reading.of({"columns": columns, "crs": crs, "keep": keep, **flags}))


def _features(file: OpenFile, reading: Reading) -> gpd.GeoDataFrame:
    if is_gis(file):
        return read_features(file, reading.encoding)
    if file.suffix in SIDECARS:
        raise InputError(f"{file} is only one part of a shapefile. Give the .shp file.")
    if file.frame is None and file.suffix not in TEXT_SUFFIXES + TABLE_SUFFIXES:
        raise InputError(f"{file} is not a kind of polygon file that can be read. Save it as {FORMS}.")
    return read_outlines(file, reading)


def _areas(table: Table, shapes: gpd.GeoSeries) -> tuple[Table, gpd.GeoSeries]:
    """The features that are polygons or lines around an area, and those areas."""
    shapes = shapes[table.cells.index]
    corners, owner = shapely.get_coordinates(shapes.values, return_index=True)
    broken = shapes.index[shapes.isna()].union(shapes.index[np.unique(owner[~(np.abs(corners) < 1e9).all(axis=1)])])
    if len(broken):
        raise InputError(
            f"{table.path}: feature {listing(broken)} has a missing or damaged shape. Redraw or remove it."
        )
    shapes = shapes.force_2d()
    dimensions = pd.Series(shapely.get_dimensions(shapes.values), shapes.index).mask(shapes.is_empty, -1)
    for number in shapes.index[dimensions == 1]:
        if (
            area := _enclosed(shapes[number], f"{table.path.name}: feature {number}", (dimensions == 2).any())
        ) is not None:
            shapes[number] = area
    flat = pd.Series(shapely.get_dimensions(shapes.values) == 2, shapes.index) & ~shapes.is_empty
    if not flat.any():
        raise InputError(f"{table.path} has no polygons, only points or lines. Draw each area as a closed polygon.")
    return table.without(~flat, "with no polygon"), shapes[flat]


def _enclosed(lines: shapely.Geometry, what: str, among_polygons: bool) -> shapely.Geometry | None:
    """The area that lines go around. Among polygons, a line whose ends are far apart is just a line."""
    parts = [part for part in shapely.get_parts(shapely.get_parts(lines)) if shapely.get_dimensions(part) == 1]
    rings = []
    for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts))):
        corners = shapely.get_coordinates(line)
        gap = np.hypot(*(corners[0] - corners[-1])) / line.length
        if len(corners) < 3 or gap > (_OPEN_AMONG_POLYGONS if among_polygons else _OPEN):
            return None
        say = warn if gap > 0 else inform
        say(f"{what} is a line, and was taken as an outline" + (" by joining its ends. Check the map." if gap else "."))
        rings.append(shapely.Polygon(corners))
    return nested(rings) if rings else None


def _names(table: Table) -> pd.Series:
    column = table.find("name")
    if column is not None and "name" not in table.reading.columns and (table.cells[column] == "").all():
        return _names(replace(table, cells=table.cells.drop(columns=column)))
    if column is None:
        assume(
            f"{table.path.name} has no field of names, so its regions are numbered. Name one with --column name=FIELD."
        )
        return pd.Series([f"region {number}" for number in table.cells.index], table.cells.index)
    names = table.cells[column]
    table.refuse(column, names == "", "is no name", "Give every region a name.")
    inform(f"{table.path.name}: read {plural(len(names), 'polygon')}, named by '{column}'.")
    return names


def _placed(shapes: gpd.GeoSeries, path: Path, reading: Reading) -> gpd.GeoSeries:
    """The shapes in the CRS that the file states, or else in the one that was given, or else in degrees."""
    west, south, east, north = bounds = shapes.total_bounds
    like_degrees = -360 <= west <= east <= 360 and -90 <= south <= north <= 90
    stated, given = shapes.crs, reading.given_crs()
    if isinstance(reading, OwnReading) and given is not None and given.is_geographic == like_degrees:
        stated = None
    # GeoJSON is in degrees unless it says otherwise, so metres there mean that the CRS is missing.
    if stated is not None and (stated.is_projected or (stated.is_geographic and like_degrees)):
        crs = stated
    elif like_degrees and given is not None and given.is_geographic:
        crs = given
    elif like_degrees:
        warn(
            f"{path.name} states no CRS. It was read as longitudes and latitudes on WGS 84; for another datum, put "
            f'its code after the name, as in "{path.name}#EPSG:4202".'
        )
        crs = LONLAT
    elif given is not None and given.is_projected:
        crs, scale = given, unit_scale(reading.units if np.abs(bounds).max() < _MOST_KM else None, given)
        shapes = shapes.scale(scale, scale, origin=(0, 0))
        inform(f"{path.name} states no CRS, and was read in {crs.name}.")
    elif max(abs(west), abs(east)) <= 90 and max(abs(south), abs(north)) <= 360:
        raise InputError(f"{path} has latitudes beyond 90°, so its axes are probably swapped. Put longitude first.")
    else:
        raise InputError(
            f"{path} has coordinates that are not longitudes and latitudes. Give its CRS with --crs, or crs in a study."
        )
    shapes = shapes.set_crs(crs.to_2d(), allow_override=True)
    if crs.is_projected:
        x, y = shapely.get_coordinates(shapes.values).T
        lon, lat = to_lonlat(x, y, crs)
        if not np.isfinite(lon + lat).all() or np.abs(shapes.total_bounds).max() > 1e8:
            raise InputError(f"{path} has corners that are not on the Earth in {crs.name}. Check them, and the CRS.")
        return shapes
    return gpd.GeoSeries([_unbroken(shape) for shape in shapes], shapes.index, shapes.crs)


def _unbroken(shape: shapely.Geometry) -> shapely.Geometry:
    """A polygon drawn from 179° to −179° goes the short way, so continue its longitudes past 180°."""
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shape)))
    jumps = np.concatenate([np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])) for ring in rings])
    if not ((jumps > 180) & (jumps < 360)).any():
        return shape
    west = 0 if shape.bounds[0] < 0 else -180
    return shapely.transform(shape, lambda xy: np.column_stack([(xy[:, 0] - west) % 360 + west, xy[:, 1]]))


def _repair(shape: shapely.Geometry, name: str, path: Path) -> shapely.Geometry:
    mended = polygonal(shape)
    if mended.area == 0:
        raise InputError(f"{path}: '{name}' has no area. Redraw or remove it.")
    if not shape.is_valid:
        change = mended.area / shape.area - 1 if shape.area > mended.area / 1000 else np.inf
        size = f"by {change:+.3%}" if np.isfinite(change) else "from nothing, since its loops cancelled"
        say = warn if abs(change) > _NOTABLE_REPAIR else inform
        say(f"{path.name}: '{name}' crosses itself and was repaired, which changed its area {size}.")
    return mended
