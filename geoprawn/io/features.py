"""Reading the features of a GIS file: GeoPackage, GeoJSON, shapefile, KML, GPX or FlatGeobuf.

GDAL tells formats by their content, and some that it knows refer to other files or to servers. So each file must
look like what its suffix says before GDAL sees it, and the text formats never reach it.
"""

import re
import sqlite3
import warnings
from contextlib import closing

import geopandas as gpd
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from geoprawn.errors import InputError
from geoprawn.feedback import assume
from geoprawn.io.frames import frame_cells, has_geometry
from geoprawn.io.geojson import read_geojson
from geoprawn.io.kml import read_kml_or_gpx
from geoprawn.io.limits import ROWS, VERTICES
from geoprawn.io.opening import GIS_SUFFIXES, OpenFile

FORMS = "GeoPackage, GeoJSON, shapefile or KML"
# Each has a zero byte near its start, which ends GDAL's search for the text of any other format.
_STARTS = {".gpkg": rb"SQLite format 3\0.{52}GP(KG|1[01])", ".shp": rb"\0\0\x27\x0a", ".fgb": rb"fgb\x03fgb.{4}\0"}
_MOST_BYTES_A_VERTEX = 32  # x, y, z and m
_GDAL_ERRORS = (DataSourceError, DataLayerError, CRSError, shapely.errors.GEOSException, ValueError, sqlite3.Error)


def is_gis(file: OpenFile) -> bool:
    """Whether the file is for `read_features`."""
    return file.suffix in GIS_SUFFIXES if file.frame is None else has_geometry(file.frame)


def attributes(frame: gpd.GeoDataFrame) -> pd.DataFrame:
    """The features' fields as text."""
    return frame_cells(pd.DataFrame(frame.drop(columns=frame.geometry.name)))


def read_features(file: OpenFile, encoding: str | None = None, points: bool = False) -> gpd.GeoDataFrame:
    """The features, numbered from 1. Of several layers, those of `points` or else of polygons are preferred."""
    if file.frame is not None:
        return file.frame
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", category=RuntimeWarning)
            warnings.filterwarnings("ignore", module="pyogrio|geopandas|pandas")
            frames = _layers(file, encoding, points)
    except InputError:
        raise
    except (*_GDAL_ERRORS, RecursionError):
        raise _unreadable(file) from None
    frames = [frame for frame in frames if len(frame) and isinstance(frame, gpd.GeoDataFrame)]
    if not frames:
        raise InputError(f"{file} has no features. Give a file with at least one {'point' if points else 'polygon'}.")
    frame = pd.concat(frames)
    VERTICES.check(shapely.get_num_coordinates(frame.geometry.values).sum(), file)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _unreadable(file: OpenFile) -> InputError:
    return InputError(f"{file} is damaged, or is not what its suffix says. Export it again as {FORMS}.")


def _layers(file: OpenFile, encoding: str | None, points: bool) -> list[gpd.GeoDataFrame]:
    if file.part is not None and file.suffix in (".geojson", ".json", ".shp"):
        raise InputError(f"{file} names a layer, but such a file has only one. Choose rows with --keep instead.")
    if file.suffix in (".geojson", ".json"):
        return [read_geojson(file, encoding)]
    if file.suffix in (".kml", ".gpx"):
        return [read_kml_or_gpx(file, encoding, points)]
    with file.real.open("rb") as stream:
        if not re.match(_STARTS[file.suffix], stream.read(100), re.S):
            raise _unreadable(file)
    if file.suffix == ".shp":
        return [_shapefile(file, encoding)]
    kinds = {name: kind for name, kind in pyogrio.list_layers(file.real) if kind}
    suited = [name for name, kind in kinds.items() if ("Point" in kind) == points]
    if not kinds:
        return []
    layer = file.choose(suited if suited and file.part is None else kinds, "layer")
    count = pyogrio.read_info(file.real, layer=layer)
    ROWS.check(count["features"], file)
    size = file.real.stat().st_size
    if file.suffix == ".gpkg":
        column, table = ('"{}"'.format(name.replace('"', '""')) for name in (count["geometry_name"], layer))
        with closing(sqlite3.connect(f"{file.real.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            size = database.execute(f"SELECT total(length({column})) FROM {table}").fetchone()[0]
    VERTICES.check(size / _MOST_BYTES_A_VERTEX, file)
    if len(kinds) > 1:
        assume(f"{file.path.name}: read the layer '{layer}'.")
    return [pyogrio.read_dataframe(file.real, layer=layer, on_invalid="fix")]


def _shapefile(file: OpenFile, encoding: str | None) -> gpd.GeoDataFrame:
    VERTICES.check(file.real.stat().st_size / _MOST_BYTES_A_VERTEX, file)
    beside = {other.suffix.lower() for other in file.real.parent.iterdir() if other.stem == file.real.stem}
    if ".shx" not in beside:
        raise InputError(f"{file} has no .shx file with it. Copy the .shx, .dbf and .prj files along with the .shp.")
    if ".cpg" in beside:
        return pyogrio.read_dataframe(file.real, on_invalid="fix")
    # With no .cpg, GDAL would take UTF-8 for Latin-1. Bytes that are valid UTF-8 are hardly ever anything else.
    frame = pyogrio.read_dataframe(file.real, on_invalid="fix", encoding="ISO-8859-1")
    stored = "".join([*frame.columns, *attributes(frame).to_numpy().ravel()]).encode("latin-1", "replace")
    if stored.isascii():
        return frame
    is_utf8 = "\ufffd" not in stored.decode("utf-8", "replace")
    return pyogrio.read_dataframe(file.real, on_invalid="fix", encoding="UTF-8" if is_utf8 else encoding)
