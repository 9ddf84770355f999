"""The usual names of columns."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

_LON = ["longitude", "lon", "long", "lng"]
_LAT = ["latitude", "lat"]
_EVENTS = {
    "release": ["release", "released", "rel", "tagging", "tagged", "tag"],
    "recapture": ["recapture", "recaptured", "recap", "rec", "recovery", "recovered"],
}
_ENDS = {
    "start": ["start", "begin", "beg", "set", "shot", "shoot", "1"],
    "end": ["end", "stop", "finish", "haul", "2"],
}
_COORDINATES = ("lon", "lat", "x", "y")
MINUTE_WORDS, SECOND_WORDS = ("minutes", "minute", "mins", "min", "m"), ("seconds", "second", "secs", "sec", "s")


def _joined(words: list[str], others: list[str]) -> list[str]:
    return [name for word in words for other in others for name in (word + other, other + word)]


def _axis(names: list[str], compass: list[str]) -> list[list[str]]:
    marks = ["dd", "deg", "degrees", "decimal", "dec", "decdeg", "decimaldegrees", "d", "wgs84", "ddmm", "dms"]
    compass = [before + word for word in compass for before in ("", "deg", "degrees")]
    places = ["mid", "centre", "center", "site", "station", "gps"]
    return [names, _joined(names, marks + places) + [name + word for name in names for word in compass]]


def _projected(letter: str, word: str) -> list[list[str]]:
    names = [letter, word, f"{word}s", f"utm{letter}", f"{letter}utm", f"utm{word}", f"{letter}coord", f"point{letter}"]
    return [[name + unit for name in names for unit in ("", "m", "km")]]


# For each role, tiers of keys. A column of an earlier tier wins; two of one tier are ambiguous.
USUAL: dict[str, list[list[str]]] = {
    "lon": _axis(_LON, ["e", "w", "east", "west"]),
    "lat": _axis(_LAT, ["n", "s", "north", "south"]),
    "x": _projected("x", "easting"),
    "y": _projected("y", "northing"),
    "date": [
        ["date"],
        _joined(["date"], ["trip", "tow", "fishing", "fished", "shot", "survey", "landing"]),
        ["datetime", "eventdate", "sampledate", "hauldate", "setdate", "startdate"],
    ],
    "name": [
        ["name"],
        _joined(["name"], ["region", "zone", "area"]),
        ["region", "zone", "stratum", "label"],
        ["id"],
    ],
    "effort": [
        ["effort"],
        ["nights", "nightsfished", "days", "daysfished", "boatdays", "triplength"],
        ["hours"],
        ["fishingdays", "daysatsea", "seadays"],
        ["fishinghours", "hoursfished", "apparentfishinghours", "fishinghour"],
    ],
    "hours": [
        ["hours", "hrs", *_joined(["hours", "hrs"], ["trawled", "trawl", "fished", "fishing", "towed", "effort"])]
    ],
    "catch": [
        ["catch"],
        _joined(["catch"], ["kg", "t", "weight", "total"]),
        ["landings", "landed", "retained"],
        ["totweight"],
    ],
    "vessel": [
        ["vessel", "boat"],
        _joined(["vessel", "boat"], ["id", "code", "no", "number", "mark"]),
        _joined(["vessel", "boat"], ["name"]),
        ["permit", "licence", "license"],
        ["mmsi", "ssvid", "imo", "cfr", "veref"],
    ],
    "grid": [
        ["grid", "gridcode", "gridcell", "gridid", "gridref", "logbookgrid", "cfishgrid"],
        ["csquare", "csquares", "csquarecode", "csq"],
        [
            before + name
            for before in ("", "ices", "stat", "statistical", "le")
            for name in ("rectangle", "rect", "rec")
            if before + name != "rec"
        ],
    ],
    "site": [["site"], _joined(["site"], ["id", "code", "no", "number", "grid"]), ["subgrid"]],
    "species": [
        ["species"],
        _joined(["species"], ["name", "code", "id"]),
        ["spp", "sp", "taxon", "commonname"],
        ["scientificname", "scientificnameworms"],
        ["validaphia", "aphiaid"],
        ["speccode"],
    ],
    "release_length": [
        _joined(_EVENTS["release"], ["length", "len", "size", "cl", "fl", "lengthmm", "lengthcm"]),
        ["lengthatrelease", "sizeatrelease"],
        ["length", "lengthmm", "lengthcm", "carapacelength", "forklength"],
    ],
    "simulated": [["simulated"]],
}
for _event, _words in _EVENTS.items():
    for _part in ("lon", "lat", "x", "y", "date"):
        USUAL[f"{_event}_{_part}"] = [_joined(_words, tier) for tier in USUAL[_part][: 1 if _part == "date" else 2]]
for _end, _words in _ENDS.items():
    for _part in _COORDINATES:
        USUAL[f"{_end}_{_part}"] = [_joined(_words, tier) for tier in USUAL[_part]]
_KNOWN = {name for tiers in USUAL.values() for tier in tiers for name in tier}
_COORDINATE_NAMES = {
    name for role, tiers in USUAL.items() if role.split("_")[-1] in _COORDINATES for tier in tiers for name in tier
}


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, accents, punctuation or bracketed unit.

    >>> key("Latitude (°S)"), key("Release_Lon")
    ('latitude', 'releaselon')
    """
    return letters(re.sub(r"\(.*?\)|\[.*?\]|[°º].*", "", header[:200])) or letters(header) or header


def letters(header: str) -> str:
    """All of a header's letters and digits, in lower case."""
    return "".join(c for c in unicodedata.normalize("NFKD", header).casefold() if c.isalnum())


def words(header: str) -> list[str]:
    """A header's words, in lower case.

    >>> words("LatS"), words("Longitude (°W)")
    (['lat', 's'], ['longitude', 'w'])
    """
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", header)]


def usual_names(*roles: str) -> set[str]:
    """The keys of every tier of these roles."""
    return {name for role in roles for tier in USUAL[role] for name in tier}


def known_names(cells: Iterable[str]) -> int:
    """How many different cells of a row are the usual name of some column."""
    return len({key(cell) for cell in cells} & _KNOWN)


def is_coordinate(header: str) -> bool:
    """Whether a header is a usual name for a coordinate."""
    return key(header) in _COORDINATE_NAMES
