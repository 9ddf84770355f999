"""The datum of one file: as its text names it, or as ``FILE#EPSG:4202`` gives it."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import geopandas as gpd
import shapely
from pyproj import CRS, Geod

from geoprawn.errors import InputError
from geoprawn.feedback import assume, collect_notes, warn
from geoprawn.io.features import is_gis, read_features
from geoprawn.io.frames import FileOrFrame, InMemory
from geoprawn.io.opening import opened
from geoprawn.io.reading import OwnReading, Reading, SharedReading, file_and_part
from geoprawn.space.projection import LONLAT, to_lonlat

# By EPSG code. Those that lie within a few metres of WGS 84 are read as it.
_NAMES = {
    4203: r"AGD[ -]?(?:19)?84|Australian\s+Geodetic\s+Datum\W{1,3}(?:of\s+)?1984",
    4202: r"AGD[ -]?(?:19)?66|Australian\s+Geodetic\s+Datum(?:\W{1,3}(?:of\s+)?1966|(?!\W{1,3}AGD))",
    4267: r"NAD[ -]?(?:19)?27|North\s+American\s+Datum\W{1,3}(?:of\s+)?1927",
    4230: r"(?-i:ED)[ -]?(?:19)?50|European\s+Datum\W{1,3}(?:of\s+)?1950",
    4277: r"OSGB[ -]?(?:19)?36",
    4272: r"NZGD[ -]?(?:19)?49|Geodetic\s+Datum\s+1949",
    4301: r"Tokyo\s+Datum",
    4618: r"(?-i:SAD)[ -]?(?:19)?69",
    4248: r"PSAD[ -]?(?:19)?56",
    4326: r"WGS[ -]?(?:19)?84|World\s+Geodetic\s+System(?:\s+1984)?|GDA[ -]?(?:94|2020)|NAD[ -]?(?:19)?83"
    r"|Geocentric\s+Datum\s+of\s+Australia(?:\s+(?:1994|2020))?|North\s+American\s+Datum\W{1,3}(?:of\s+)?1983"
    r"|ETRS[ -]?89|NZGD[ -]?2000",
}
DATUM = re.compile(r"(?<![A-Za-z])(?:" + "|".join(_NAMES.values()) + ")(?![0-9])", re.I)
_DISOWNED = re.compile(r"\b(not|no longer|formerly|previously|(converted|transformed) from)\b[^.;]{0,30}$", re.I)
_NOTABLE_METRES = 5


def with_own_crs(path: FileOrFrame | InMemory, reading: Reading) -> tuple[FileOrFrame | InMemory, Reading]:
    """The path without a last ``#EPSG:4202``, and the flags with that CRS in place of the run's."""
    if not isinstance(path, str | PathLike):
        return path, reading
    own = re.search(r"(?:^|#)((?:EPSG|ESRI):[0-9]+)$", file_and_part(Path(path))[1] or "", re.I)
    if own is None:
        return path, reading
    return str(path)[: -len(own[1]) - 1], replace(OwnReading(**vars(reading)), crs=own[1])


def on_named_datum(frame: gpd.GeoDataFrame, text: str, path: Path, reading: Reading) -> gpd.GeoDataFrame:
    """Polygons in degrees, on the datum that their file's text names, if it names one."""
    west, south, east, north = frame.total_bounds
    if (
        frame.empty
        or not (max(-west, east) <= 540 and max(-south, north) <= 90)
        or (frame.crs and frame.crs.is_projected)
    ):
        return frame
    given = reading.given_crs()
    named = {_code(found[0]): found for found in reversed(list(DATUM.finditer(text)))}
    if not named or isinstance(reading, OwnReading):
        return frame
    code = min(named, key=lambda code: (code == 4326, named[code].start()))
    found = named[code]
    if len(named) > 1 or _DISOWNED.search(text[max(found.start() - 60, 0) : found.start()]):
        if given is not None and given.is_geographic and not isinstance(reading, SharedReading):
            return frame
        line = text.count("\n", 0, found.start()) + 1
        if code != 4326:
            raise InputError(
                f"{path}, line {line} speaks of {' '.join(found[0].split())}, but may not be on that datum. Give the "
                f'datum after its name: "{path.name}#EPSG:{code}" if it is, or "{path.name}#EPSG:4326" for WGS 84.'
            )
        return frame
    if given is not None and given.is_geographic and given.to_epsg() != code:
        if code == 4326 and _shift(frame.geometry.set_crs(given, allow_override=True)) <= _NOTABLE_METRES:
            return frame
        assume(f"{path.name} names its own datum, so {given.name} was not used for it.")
    frame = frame.set_crs(CRS.from_epsg(code), allow_override=True)
    if code != 4326 and (metres := _shift(frame.geometry)) > 0:
        assume(f"{path.name} was read on {frame.crs.name}, which it names. That is {metres:.0f} m from WGS 84 there.")
    elif code != 4326:
        warn(f"{path.name} names {frame.crs.name}, which has no known shift to WGS 84 there. Check the datum.")
    return frame


def _code(name: str) -> int:
    return next((code for code, names in _NAMES.items() if re.fullmatch(names, name, re.I)))


def beside_regions(reading: Reading, regions: FileOrFrame | InMemory | None) -> Reading:
    """The flags for a table that is read with these regions. A datum that the regions need is not the table's too."""
    given = reading.given_crs()
    if regions is None or given is None or not given.is_geographic or given == LONLAT:
        return reading
    source, own = with_own_crs(regions, reading)
    with collect_notes(), opened(source) as file:
        if own is not reading or (is_gis(file) and read_features(file, reading.encoding).crs is not None):
            return reading
    warn(
        f"--crs was taken as the datum of {file.path.name} alone, and the table's positions as WGS 84, as from GPS. If "
        f'they are on {given.name} too, put "#{given.to_string()}" after the table\'s name.'
    )
    return replace(reading, crs="EPSG:4326")


def _shift(shapes: gpd.GeoSeries) -> float:
    """The metres by which a corner's longitude and latitude differ on WGS 84."""
    lon, lat = shapely.get_coordinates(shapes.values)[0]
    east, north = to_lonlat(lon, lat, shapes.crs)
    return round(float(Geod(ellps="WGS84").inv(lon, lat, float(east), float(north))[2]), 1)
