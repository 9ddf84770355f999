"""Printed positions whose angles carry their hemispheres, in lists or in prose."""

import re
from dataclasses import dataclass

from geoprawn.errors import InputError
from geoprawn.io.angles import parse_angle
from geoprawn.io.datums import DATUM
from geoprawn.io.headings import (
    AXIS_OF,
    compass_letter,
)
from geoprawn.io.printed import (
    ANGLE,
    AXIS,
    COMPASS,
    NAMING,
    NOT_STRAIGHT,
    NUMBER,
    ONWARD,
    REACH,
    WRAPPED_ANGLE,
    Corner,
    Print,
)

_START = r"(?<![0-9A-DF-MP-RT-VX-Za-z])(?<![A-Z]{2})(?<![0-9][.,])(?<!\s\.)"
LETTER_AFTER = re.compile(
    rf"(?P<size>(?:(?<!\S)-)?{_START}{WRAPPED_ANGLE})(?:(?<![0-9])[\s,]{{0,3}}|[ \t,]{{0,3}})(?:(?:de )?{AXIS} )?"
    rf"\(?(?P<compass>{COMPASS}|[NSEWOØV])(?![^\W\d])\)?(?:\.? {AXIS})?"
)
LETTER_BEFORE = re.compile(
    rf"(?<![^\W\d])(?P<compass>{COMPASS}(?= {AXIS})|[NSEWOØV])(?:\.? {AXIS})?[ \t]?(?P<size>{ANGLE})"
)
_CARDINAL = re.compile(r"(?<![-\w])(?<!th )(?<!generally )(north|south|east|west)\s+(?:to|along)\b", re.I)
_ALONG = re.compile(r"\balong\s+(?:\w+\s+){0,2}(parallel|meridian|latitude|longitude)\b", re.I)
# O is oeste or ouest, but also Ost or oost.
_LANGUAGES = {
    "W": re.compile(r"\b(zonas?|área|puntos?|pontos?|latitud|oeste|ouest|ovest|pêche|pesca|veda)\b", re.I),
    "E": re.compile(r"(gebiet|gebied|\bpunkt|\bbreite|\blänge|breedte|lengte|\bo?ost)\b", re.I),
}


@dataclass(frozen=True)
class _Angle:
    start: int
    end: int
    axis: str
    text: str


def lettered_corners(text: str, page: Print, hemisphere: str) -> list[Corner]:
    """The positions in `text`, which is that of the page less its labels."""
    return _paired(_lettered(text, page, hemisphere), text, page)


def _lettered(text: str, page: Print, hemisphere: str) -> list[_Angle]:
    """The angles that carry a hemisphere, before them or after them."""
    found = max(
        (list(form.finditer(text)) for form in (LETTER_AFTER, LETTER_BEFORE)),
        key=lambda matches: sum(character.isdigit() for match in matches for character in match["size"]),
    )
    named = re.compile(rf"\b{NAMING} [0-9]+ {COMPASS}\b(?! ?,? ?[0-9])")  # as in "Zone 2 North"
    names = {match.end() for match in named.finditer(text)}
    found = [match for match in found if match.end("compass") not in names]
    letters = [{"Ø": "E", "V": "W"}.get(match["compass"]) or compass_letter(match["compass"]) for match in found]
    if None in letters:
        meant = {"E", "W"} - set(letters)
        meant = meant if len(meant) == 1 else meant & set(hemisphere)
        meant = meant or {letter for letter, language in _LANGUAGES.items() if language.search(text)}
        if len(meant) != 1:
            mend = "Write W or E in its place, or give --hemisphere W or --hemisphere E."
            raise page.refusal(found[letters.index(None)].start(), "has an O, which may be west or east", mend)
        letters = [letter or min(meant) for letter in letters]
    return [
        _Angle(match.start(), match.end(), AXIS_OF[str(letter)], f"{' '.join(match['size'].split())} {letter}")
        for match, letter in zip(found, letters, strict=True)
    ]


def _paired(angles: list[_Angle], text: str, page: Print) -> list[Corner]:
    """Pairs of angles, and single ones that are reached along a parallel or a meridian."""
    corners: list[Corner] = []
    at, since, leading, lopsided = 0, 0, "", 0
    while at < len(angles):
        first, second = angles[at], angles[at + 1] if at + 1 < len(angles) else None
        lead = text[max(since, first.start - REACH) : first.start]
        between = text[first.end : second.start] if second else ""
        if second and first.axis != second.axis and not ONWARD.search(between):
            if "\n" in between and leading not in ("", first.axis) and not re.search("[a-z]", between):
                raise _lacking(first, page)
            corners.append(Corner(first.start, second.end, **_both(first, second, page)))
            lopsided += "°" not in first.text and first.text.count(" ") == second.text.count(" ") + 1
            at, leading = at + 2, first.axis
        elif corners and _restates(first, corners[-1], lead):
            if second is None or not ONWARD.search(between):
                raise _lacking(first, page)
            if at + 2 < len(angles) and not ONWARD.search(text, second.end, angles[at + 2].start):
                third = angles[at + 2]
                corner = Corner(first.start, third.end, **_both(second, third, page))
                at += 3
            else:
                corner = Corner(first.start, second.end, **_both(first, second, page))
                at += 2
            corners.append(corner)
        elif corners and _runs_to(first, corners[-1], lead):
            own = {"lon": corners[-1].lon, "lat": corners[-1].lat, first.axis: first.text}
            corners.append(Corner(first.start, first.end, **own))
            at += 1
        else:
            raise _lacking(first, page)
        since = corners[-1].end
    if lopsided > len(corners) / 2:
        raise page.refusal(corners[0].start, "starts with a number that may be a label or degrees")
    return corners


def _both(one: _Angle, other: _Angle, page: Print) -> dict[str, str]:
    if one.axis == other.axis:
        raise _lacking(other, page)
    if number := NUMBER.search(DATUM.sub("", page.text[one.end : other.start])):
        raise page.stray(one.start, number[0])
    return {one.axis: one.text, other.axis: other.text}


def _lacking(angle: _Angle, page: Print) -> InputError:
    lacked = "longitude" if angle.axis == "lat" else "latitude"
    return page.refusal(angle.start, f"gives '{angle.text}' without its {lacked}")


def _step(angle: _Angle, last: Corner) -> float:
    """Degrees north or east from the last corner."""
    step = parse_angle(angle.text, angle.axis)[0] - parse_angle(getattr(last, angle.axis), angle.axis)[0]
    return (step + 180) % 360 - 180


def _restates(angle: _Angle, last: Corner, lead: str) -> bool:
    """Whether the angle only names the parallel or meridian on which the last corner lies."""
    along = _ALONG.search(lead)
    return along is not None and not ONWARD.search(lead, along.end()) and abs(_step(angle, last)) < 1e-9


def _runs_to(angle: _Angle, last: Corner, lead: str) -> bool:
    """Whether the words lead from the last corner to the angle along one parallel or meridian, the way they say."""
    along, ways = _ALONG.findall(lead), [way[0].upper() for way in _CARDINAL.findall(lead)]
    if NOT_STRAIGHT.search(lead) or len(re.findall(r"(?i)\balong\b", lead)) != len(along) or not (along or ways):
        return False
    if len(along) > 1 or len(ways) > 1 or len(re.findall(r"(?i)\bto\b", lead)) != 1:
        return False
    if along and (along[0].lower() in ("parallel", "latitude")) != (angle.axis == "lon"):
        return False
    return not ways or (AXIS_OF[ways[0]] == angle.axis and (_step(angle, last) > 0) == (ways[0] in "NE"))
