"""Reading GeoJSON. Only its features and the code of its CRS are used, so no link in a file is ever followed."""

import json
import re
from contextlib import suppress
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

from geoprawn.errors import InputError
from geoprawn.io.esri import esri_features, is_esri
from geoprawn.io.limits import VERTICES
from geoprawn.io.opening import OpenFile
from geoprawn.io.reading import Reading
from geoprawn.io.text import read_text
from geoprawn.space.projection import LONLAT

# How deeply each kind of geometry nests its positions.
_DEPTHS = {"point": 0, "multipoint": 1, "linestring": 1, "multilinestring": 2, "polygon": 2, "multipolygon": 3}
_OGC_CODES = {"84": "EPSG:4326", "83": "EPSG:4269", "27": "EPSG:4267"}
_LOOSE = re.compile(r'"(?:[^"\\]|\\.)*+"?|//[^\n]*|/\*.*?(?:\*/|\Z)|,(?=\s*+[\]}])', re.S)


def read_geojson(file: OpenFile, encoding: str | None) -> gpd.GeoDataFrame:
    """A collection, one feature or a bare geometry, or the same in Esri JSON. A damaged shape is None."""
    VERTICES.check(file.counts(b"]")[0] / 1.5, file)  # a ring of four corners takes six brackets
    document = _members(_parsed(read_text(file.real, encoding, file.path), file))
    if any(own.get("exceededtransferlimit") is True for own in (document, _members(document.get("properties")))):
        raise InputError(
            f"{file} holds only some of its layer's features: the server says exceededTransferLimit. Download the "
            "whole layer, or query only the features that you need."
        )
    if is_esri(document):
        attributes, shapes, crs = esri_features(document, file)
        return _frame([{"properties": own} for own in attributes], shapes, crs)
    if document["type"] == "featurecollection" and isinstance(document.get("features"), list):
        features = [_members(feature) for feature in document["features"]]
    elif document["type"] in ("feature", "geometrycollection", *_DEPTHS):
        features = [document if document["type"] == "feature" else {"type": "feature", "geometry": document}]
    else:
        raise InputError(f"{file} is JSON, but not GeoJSON. Export it again as GeoJSON or GeoPackage.")
    for number, feature in enumerate(features, 1):
        if feature["type"] != "feature":
            raise InputError(f'{file}: feature {number} does not have "type": "Feature". Correct it.')
    geometries = [feature.get("geometry") for feature in features]
    stated = [own["crs"] for own in (document, *features, *map(_members, geometries)) if own.get("crs")]
    systems = {_crs(own, file) for own in set(map(json.dumps, stated))} or {LONLAT}
    if len(systems) > 1:
        raise InputError(f"{file} has features in more than one CRS. Export it again in one.")
    return _frame(features, list(map(_shape, geometries)), systems.pop())


def _parsed(text: str, file: OpenFile) -> object:
    """The JSON. Like GDAL, this passes over comments, a comma before a bracket, and line breaks within strings."""

    def kept(match: re.Match[str]) -> str:
        return match[0] if match[0][0] == '"' else "\n" * match[0].count("\n")

    with suppress(json.JSONDecodeError):
        return json.loads(text, strict=False)
    try:
        return json.loads(_LOOSE.sub(kept, text), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file}, line {error.lineno} is not valid JSON ({error.msg}). Correct or export it again."
        ) from None


def _frame(features: list[dict[str, Any]], shapes: list[Any], crs: CRS | None) -> gpd.GeoDataFrame:
    fields = pd.DataFrame([_fields(feature) for feature in features], range(len(features)), dtype=object)
    return gpd.GeoDataFrame(fields, geometry=shapes, crs=crs)


def _members(given: object) -> dict[str, Any]:
    """An object's members and its type, whatever their case and padding."""
    members = {name.strip().lower(): value for name, value in given.items()} if isinstance(given, dict) else {}
    return members | {"type": str(members.get("type")).strip().lower()}


def _fields(feature: dict[str, Any]) -> dict[str, object]:
    def text(value: object) -> object:
        """JSON can hold a NUL or half a character, which no output can."""
        return re.sub("[\0\ud800-\udfff]", "\ufffd", value) if isinstance(value, str) else value

    given = feature["properties"] if isinstance(feature.get("properties"), dict) else {}
    fields = {str(text(name.strip())): text(value) for name, value in given.items() if name.strip() != "geometry"}
    has_id = any(name.lower() == "id" for name in fields)
    return fields if has_id or not isinstance(feature.get("id"), str) else fields | {"id": text(feature["id"])}


def _shape(given: object) -> shapely.Geometry | None:
    def flat(positions: Any, depth: int) -> Any:
        if not isinstance(positions, list):
            raise TypeError
        return [flat(inner, depth - 1) for inner in positions] if depth else (float(positions[0]), float(positions[1]))

    members = _members(given)
    try:
        if members["type"] == "geometrycollection":
            parts = [_shape(part) for part in members["geometries"]]
            return None if None in parts else shapely.GeometryCollection(parts)
        coordinates = flat(members["coordinates"], _DEPTHS[members["type"]])
        return shapely.geometry.shape({"type": members["type"], "coordinates": coordinates})
    except (LookupError, TypeError, ValueError, OverflowError, shapely.errors.ShapelyError):
        return None


def _crs(member: str, file: OpenFile) -> CRS | None:
    """The CRS that older GeoJSON may state. None if it is only a link, or has no code."""
    code = re.search(r"(EPSG|ESRI)\b.*?\b([0-9]{4,6})\b", member[:500], re.I)
    ogc = re.search(r"(?:CRS:?|WGS ?)(84|83|27)", member[:500], re.I)
    try:
        return Reading(crs=f"{code[1].upper()}:{code[2]}" if code else _OGC_CODES[ogc[1]] if ogc else None).given_crs()
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
