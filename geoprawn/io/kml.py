"""Reading KML and GPX.

Which KML driver GDAL has depends on how it was built, so these simple formats are read here, where a damaged corner
is sure to be noticed.
"""

import codecs
import re
from xml.etree import ElementTree
from xml.parsers import expat

import geopandas as gpd
import pandas as pd
import shapely

from geoprawn.errors import InputError
from geoprawn.feedback import assume
from geoprawn.io.limits import VERTICES
from geoprawn.io.opening import OpenFile
from geoprawn.io.text import read_text


def read_kml_or_gpx(file: OpenFile, encoding: str | None, points: bool) -> gpd.GeoDataFrame:
    """Every folder of a KML file; or a GPX file's routes and tracks, and failing those its waypoints."""
    commas, tags = file.counts(b",", b"<")
    VERTICES.check(commas / 2 if file.suffix == ".kml" else tags / 12, file)
    text = re.sub(r"^\s*(<\?xml.*?\?>)?", "", read_text(file.real, encoding or _declared(file), file.path), count=1)
    if "<!ENTITY" in text:
        raise InputError(f"{file} defines XML entities, which are not read. Export it again without them.")
    try:
        root = _parsed(text)
    except expat.ExpatError as error:
        raise InputError(f"{file} is not valid XML ({error}). Correct or export it again.") from None
    if root.tag not in (("kml", "Document", "Folder", "Placemark") if file.suffix == ".kml" else ("gpx",)):
        raise InputError(f"{file} is XML, but not {file.suffix[1:].upper()}. Export it again.")
    return _placemarks(root, file) if file.suffix == ".kml" else _gps_features(root, file, points)


def _declared(file: OpenFile) -> str | None:
    """The code page that the XML declaration names, if it names one that is known."""
    with file.real.open("rb") as stream:
        declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)""", stream.read(200))
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "ascii"
        " ".encode(name)
    except (LookupError, ValueError):
        return None
    return None if name.startswith(("utf", "ascii")) else name


def _parsed(text: str) -> ElementTree.Element:
    """The elements, without their prefixes. Exports often use one that they never declare, which GDAL allows too."""
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.Parse(text, True)
    return builder.close()


def _named(parent: ElementTree.Element) -> str:
    return (parent.findtext("name") or "").strip()


def _shape_of(corners: list[list[float]]) -> shapely.Geometry:
    return shapely.Point(corners[0]) if len(corners) == 1 else shapely.LineString(corners)


def _placemarks(root: ElementTree.Element, file: OpenFile) -> gpd.GeoDataFrame:
    def corners(element: ElementTree.Element) -> list[list[float]]:
        tuples = re.sub(r"\s*,\s*", ",", element.findtext(".//coordinates") or "").split()
        if not tuples or any(written.count(",") not in (1, 2) for written in tuples):
            raise ValueError
        return [[float(number) for number in written.split(",")[:2]] for written in tuples]

    def shape(mark: ElementTree.Element) -> shapely.Geometry | None:
        try:
            parts = []
            for polygon in mark.iterfind(".//Polygon"):
                (outer,) = polygon.iterfind("outerBoundaryIs")
                holes = [corners(ring) for ring in polygon.iterfind("innerBoundaryIs/LinearRing")]
                parts.append(shapely.Polygon(corners(outer), holes))
            for tag in ("LineString", "LinearRing", "Point"):
                parts = parts or [_shape_of(corners(element)) for element in mark.iterfind(f".//{tag}")]
        except ValueError:
            return None
        return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)

    folders = [root]
    if file.part is not None:
        folders = list(root.iter("Folder"))
        chosen = file.choose(dict.fromkeys(map(_named, folders)), "folder")
        folders = [folder for folder in folders if _named(folder) == chosen]
        if len(folders) > 1:
            assume(f"{file.path.name}: {len(folders)} folders have that name, and all were read.")
    marks, fields = list(dict.fromkeys(mark for folder in folders for mark in folder.iter("Placemark"))), []
    for mark in marks:
        properties = {data.get("name", ""): data.findtext("value") for data in mark.iterfind(".//Data")}
        properties |= {data.get("name", ""): data.text for data in mark.iterfind(".//SimpleData")}
        if _named(mark):
            properties = {"name": _named(mark)} | {
                name: value for name, value in properties.items() if name.lower() != "name"
            }
        fields.append({name: value for name, value in properties.items() if name != "geometry"})
    return gpd.GeoDataFrame(pd.DataFrame(fields), geometry=[shape(mark) for mark in marks], crs=4326)


def _gps_features(root: ElementTree.Element, file: OpenFile, points: bool) -> gpd.GeoDataFrame:
    def shape(marks: list[ElementTree.Element]) -> shapely.Geometry | None:
        try:
            return _shape_of([[float(mark.get(axis, "")) for axis in ("lon", "lat")] for mark in marks])
        except ValueError:
            return None

    waypoints = root.findall("wpt")
    tracks = [(_named(track), track.findall(f".//{tag}pt")) for tag in ("rte", "trk") for track in root.iterfind(tag)]
    if points:
        tracks = [(_named(waypoint), [waypoint]) for waypoint in waypoints]
    elif not tracks and waypoints:
        assume(f"{file.path.name} has no route or track, so its waypoints were joined in their order.")
        tracks = [(file.path.stem, waypoints)]
    names = {"name": [name for name, _ in tracks]} if any(name for name, _ in tracks) else {}
    return gpd.GeoDataFrame(names, geometry=[shape(marks) for _, marks in tracks], crs=4326)
