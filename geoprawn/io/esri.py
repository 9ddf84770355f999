"""Reading Esri JSON, as ArcGIS and its feature services write it."""

import json
from typing import Any

import pyogrio
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError

from geoprawn.errors import InputError
from geoprawn.io.opening import OpenFile


def is_esri(document: dict[str, Any]) -> bool:
    """Whether a JSON object, with its keys in lower case, is a set of Esri features or one Esri polygon."""
    features = document.get("features")
    first = features[0] if isinstance(features, list) and features else None
    return document["type"] == "none" and (
        "rings" in document or "geometrytype" in document or (isinstance(first, dict) and "attributes" in first)
    )


def esri_features(document: dict[str, Any], file: OpenFile) -> tuple[list[object], list[Any], CRS | None]:
    """Each feature's attributes and shape, and their CRS if it is stated. A damaged shape is None."""
    features = [{"geometry": document}] if "rings" in document else document.get("features")
    features = [own if isinstance(own, dict) else {} for own in (features if isinstance(features, list) else [])]
    shapes = [own["geometry"] if isinstance(own.get("geometry"), dict) else {} for own in features]
    for number, shape in enumerate(shapes, 1):
        if {"curveRings", "curvePaths"} & set(shape):
            raise InputError(f"{file}: feature {number} has true curves. Densify them, or export it as GeoJSON.")
    if document.get("transform"):
        raise InputError(f"{file} has quantized coordinates. Download it again without quantizationParameters.")
    references = [document.get("spatialreference"), *(shape.get("spatialReference") for shape in shapes)]
    stated = {_crs(own, file) for own in {json.dumps(own) for own in references if isinstance(own, dict)}} - {None}
    if len(stated) > 1:
        raise InputError(f"{file} has features in more than one CRS. Export it again in one.")
    return [own.get("attributes") for own in features], list(map(_shape, shapes)), next(iter(stated), None)


def _crs(reference: str, file: OpenFile) -> CRS | None:
    given = json.loads(reference)
    code, wkt = given.get("latestWkid") or given.get("wkid"), given.get("wkt")
    if not (code or wkt):
        return None
    for make, *words in ((CRS.from_authority, "EPSG", code), (CRS.from_authority, "ESRI", code), (CRS.from_wkt, wkt)):
        try:
            crs = make(*map(str, words))
        except CRSError:
            continue
        if crs.is_geographic or crs.is_projected:
            return crs
    raise InputError(f"{file} has a spatialReference that is not known: {reference[:60]}. Export it again in WGS 84.")


def _shape(given: dict[str, Any]) -> shapely.Geometry | None:
    try:
        if "x" in given:
            return shapely.Point(float(given["x"]), float(given["y"]))
        lines = [[(float(xy[0]), float(xy[1])) for xy in line] for line in given.get("rings") or given["paths"]]
        if "rings" not in given:
            return shapely.MultiLineString(lines)
        rings = [shapely.LinearRing(line) for line in lines]
        if len(rings) == 1:
            return shapely.Polygon(rings[0])
        # GDAL sorts rings into parts and holes. It gets only numbers, so nothing in the file can send it elsewhere.
        feature = {"attributes": {}, "geometry": {"rings": [list(ring.coords) for ring in rings]}}
        alone = {"geometryType": "esriGeometryPolygon", "fields": [], "features": [feature]}
        return pyogrio.read_dataframe(json.dumps(alone, allow_nan=False).encode(), on_invalid="fix").geometry.iloc[0]
    except (LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return None
