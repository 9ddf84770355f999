"""Finding the positions in printed text. Each number near one is accounted for, or its line is refused."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import isnan

from geoprawn.errors import InputError
from geoprawn.io.angles import parse_angle, usual_marks
from geoprawn.io.datums import DATUM
from geoprawn.io.headings import (
    AXIS_OF,
    AXIS_WORD,
    COMPASS_WORDS,
    Heading,
    column_heading,
    compass_letter,
    hemispheres_in_prose,
)
from geoprawn.io.opening import OpenFile

_EXAMPLE = "Give each corner as in 9°45.2'S 143°15.0'E."
_START = r"(?<![0-9A-DF-MP-RT-VX-Za-z])(?<![A-Z]{2})(?<![0-9][.,])(?<!\s\.)"
_DECIMALS = r"(?:[.,][0-9]{1,20})?"
_PART = rf"[0-9]{{1,2}}{_DECIMALS}(?![0-9]|(?:\.[0-9]{{1,20}})? ?°)"
_PACKED = rf"[0-9]{{3,7}}{_DECIMALS}['\"]"
_WORD = "(?i:" + "|".join(COMPASS_WORDS.values()) + ")"
_AXIS = rf"(?i:{AXIS_WORD})\b\.?"


def _size(lettered_after: bool) -> str:
    """An angle with a degree sign, or with its parts set apart, or as one number.

    A letter after it shows where it ends, so only then may it run over a line or leave out its last mark.
    """
    space, last_mark = (
        (r"(?:[ \t]{0,3}|\s{1,3}(?=[0-9.,]{1,24} ?['\"]))", "") if lettered_after else ("[ \t]{0,3}", '(?= ?")')
    )
    seconds = rf"(?: ?['\"]{space}{_PART}{last_mark}|[ :-]{_PART})"
    marked = rf"(?:[0-9]{{1,2}}{seconds}|{_PART})(?: ?['\"])?"
    marked = rf"[0-9]{{1,3}}(?: ?°-?{space}{marked}|{_DECIMALS} ?°)"
    gap = r"(?:[:-]|[ \t]{1,3})"
    joined = rf"[0-9]{{1,3}}[:-](?:[0-9]{{1,2}}{gap if lettered_after else '[:-]'})?{_PART}(?: ?['\"])?"
    spaced = rf"[0-9]{{1,3}}[ \t]{{1,3}}(?:[0-9]{{1,2}}(?: ?' ?|{gap}){_PART}(?: ?\")?|{_PART}(?: ?')?)"
    return rf"(?:{marked}|{joined}|{spaced}|{_PACKED}|[0-9]{{1,7}}{_DECIMALS})"


_WRAPPED, _ON_ONE_LINE = _size(True), _size(False)
_AFTER = re.compile(
    rf"(?P<size>(?:(?<!\S)-)?{_START}{_WRAPPED})(?:(?<![0-9])[\s,]{{0,3}}|[ \t,]{{0,3}})(?:(?:de )?{_AXIS} )?"
    rf"\(?(?P<compass>{_WORD}|[NSEWOØV])(?![^\W\d])\)?(?:\.? {_AXIS})?"
)
_BEFORE = re.compile(
    rf"(?<![^\W\d])(?P<compass>{_WORD}(?= {_AXIS})|[NSEWOØV])(?:\.? {_AXIS})?[ \t]?(?P<size>{_ON_ONE_LINE})"
)
_UNLETTERED = re.compile(
    rf"(?<![\w.])[-+]?(?:(?=[0-9.,]{{1,24}} ?°|[0-9]{{1,3}}[:-][0-9]|[0-9]{{1,3}} [0-9.,]{{1,24}}')"
    rf"{_ON_ONE_LINE}|[0-9]{{1,7}}(?:\.[0-9]{{1,20}})?['\"]?)(?![0-9])"
)
_NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
_NUMBERING = re.compile(
    r"^[ \t]*(?:(?i:point|corner|pt|no)\.?[ \t]*)?\(?([0-9]{1,4})(?:[.):,;]?[ \t]+|[,;)])(?=[^\n]{0,80}[0-9])", re.M
)
_LETTERING = re.compile(r"^[ \t]*(?:(?i:point|corner) )?\(?([A-Z])\b(?=[^\n]{0,80}[0-9])", re.M)
# A number that labels a corner, or that is part of a name, a reference or a date.
_NAMING = r"(?i:area|zone|zona|part|points?|corner|section|schedule|item|no|number|chart|buoy|mark|beacon|paragraph)"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b"
_DATE = rf"\b[0-9]{{1,2}} {_MONTH}(?: [0-9]{{4}})?|\b[0-9]{{1,4}}([-/.])[0-9]{{1,2}}\1(?:19|20)[0-9]{{2}}\b"
_DATE += r"|\b(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}\b"
_ACCOUNTED = re.compile(
    rf"(?i:{DATUM.pattern})|"
    rf"(?:\b{_NAMING}\.? ?#?|\b(?!{_AXIS}|{_WORD})[A-Z][a-z]{{2,20}} |\b[A-Z]{{1,5}}-?)[0-9]{{1,4}}"
    r"(?![0-9°'\"]|[.,][0-9]| ?(?:k?m|nmi?|nautical|miles?|met[re]{2}s?)\b)|\([0-9]{1,4}\)|\[[0-9]{1,2}\]"
)
_OWN_LABEL = re.compile(r"(?:^|[;,] ?(?:and )?|\s\s)[-•*·\s]{0,40}[0-9]{1,4}[a-z]?(?:[.):]|(?<=[a-z]))(?![0-9])", re.M)
_LIKE_A_POSITION = re.compile(
    r"(?:\b[0-9]{1,3}[-:.,'\" \t]{1,9}){3}[0-9]|"
    r"[0-9] ?°|(?<![Nn])° ?[0-9]|[0-9]['\"] ?[NSEW]\b|[0-9]\.[0-9]+\W{1,9}[0-9]+\.[0-9]"
)
_LIKE_PACKED = re.compile(r"\b(?!19|20)[0-9]{4,6}['\"]?[NSEW]?[ \t,]{1,9}[0-9]{4}")
ONWARD = re.compile(r"\b(then|thence|along|to)\b", re.I)
NOT_STRAIGHT = re.compile(
    r"\b(coast\w*|shore\w*|(high|low)[ -]water|arc|radius|contour|isobath|geodesic|except|exclud\w+)\b", re.I
)
_CARDINAL = re.compile(r"(?<![-\w])(?<!th )(?<!generally )(north|south|east|west)\s+(?:to|along)\b", re.I)
_ALONG = re.compile(r"\balong\s+(?:\w+\s+){0,2}(parallel|meridian|latitude|longitude)\b", re.I)
# O is oeste or ouest, but also Ost or oost.
_LANGUAGES = {
    "W": re.compile(r"\b(zonas?|área|puntos?|pontos?|latitud|oeste|ouest|ovest|pêche|pesca|veda)\b", re.I),
    "E": re.compile(r"(gebiet|gebied|\bpunkt|\bbreite|\blänge|breedte|lengte|\bo?ost)\b", re.I),
}
PAGE_MARK = re.compile(
    r"\W*(?:[0-9]{1,5}(?: ?(?:of|/) ?[0-9]{1,4})?|cont(?:inued|'?d)?\b.{0,30})\W*|"
    r".*(?:\b(?:page|página|pagina|seite|pg?\.) ?[0-9]|\bgazette\b|\bfederal register\b|\bofficial journal\b).*",
    re.I,
)
_REACH = 400  # characters before an angle in which the words that lead to it are looked for


@dataclass(frozen=True)
class Corner:
    """Where a position lies in the text, and its two angles as `parse_angle` reads them."""

    start: int
    end: int
    lon: str
    lat: str


@dataclass(frozen=True)
class _Angle:
    start: int
    end: int
    axis: str
    text: str


class Print:
    """A notice's `text` with the usual marks, and without the leaders and rules of its tables."""

    def __init__(self, written: str, file: OpenFile) -> None:
        self.file, self._written = file, written.split("\n")
        self.text = re.sub(r"\.{3,}|…+|[-_=]{4,}|\|", "  ", usual_marks(written)).replace("\f", " ")
        self.lines = self.text.split("\n")
        self.starts = [0, *accumulate(len(line) + 1 for line in self.lines)]

    def line_at(self, place: int) -> int:
        """The line of a place in the text, counted from 0."""
        return bisect_right(self.starts, place) - 1

    def turns(self, start: int, end: int) -> bool:
        """Whether a form feed starts a new page on the lines between two places."""
        return any("\f" in line for line in self._written[self.line_at(start) + 1 : self.line_at(end) + 1])

    def refusal(self, place: int, problem: str, mend: str = _EXAMPLE) -> InputError:
        """The error about the line at a place in the text."""
        line = self.line_at(place)
        return InputError(f"{self.file}, line {line + 1}: '{self._written[line].strip()[:80]}' {problem}. {mend}")


def has_angles(text: str) -> bool:
    """Whether a text has several angles with degree signs or hemispheres."""
    text = usual_marks(text[:100_000])
    return max(len(form.findall(text)) for form in (_LIKE_A_POSITION, _AFTER, _BEFORE)) >= 3


def find_corners(page: Print, hemisphere: str) -> list[Corner]:
    """Every position in the text, in order. `hemisphere` holds the letters that the user gave."""
    text = _without_lettering(_without_numbering(page.text))
    unheaded = "\n".join(" " * len(line) if column_heading(line) else line for line in text.split("\n"))
    lettered = _paired(_lettered(unheaded, page, hemisphere), unheaded, page)
    corners = sorted(lettered + _unlettered(text, page, lettered), key=lambda corner: corner.start)
    for corner in corners:
        for axis, angle, most in (("lon", corner.lon, 360), ("lat", corner.lat, 90)):
            value, bare = parse_angle(angle, axis)
            if isnan(value) or (abs(value) > most and (not bare or "°" in angle)):
                raise page.refusal(corner.start, f"has '{angle}', which is not a position")
    if corners:
        _check_other_numbers(text, page, corners)
    return corners


def _without_numbering(text: str) -> str:
    """The text without the 1, 2, 3 that count its corners, which would pass for degrees."""

    def is_label(match: re.Match[str]) -> bool:
        """Degrees leave a latitude and a longitude with as many parts as each other."""
        line = text[match.start(1) : match.start(1) + 200].partition("\n")[0]
        parts = re.fullmatch(r"([-0-9. \t]+?)(?:[NSEW][,\s]*([0-9. \t]+)[NSEW]\W*)?", line)
        if parts is None:
            return True
        return len(parts[1].split()) != len(parts[2].split()) if parts[2] else len(parts[1].split()) % 2 == 1

    labels = [match for match in _NUMBERING.finditer(text) if is_label(match)]
    numbers = [int(match[1]) for match in labels]
    steps = [later in (earlier + 1, 1) for earlier, later in pairwise(numbers)]
    if len(set(numbers)) < 3 or sum(steps) < 0.6 * len(steps):
        return text
    if len(labels) < len(_NUMBERING.findall(text)) / 2:
        return text
    return _NUMBERING.sub(lambda match: " " * len(match[0]), text)


def _without_lettering(text: str) -> str:
    """The text without the A, B, C that label its corners, since E and N would pass for hemispheres."""
    characters = list(text)
    for pair in pairwise(_LETTERING.finditer(text)):
        if ord(pair[1][1]) == ord(pair[0][1]) + 1:
            characters[pair[0].start(1)] = characters[pair[1].start(1)] = " "
    return "".join(characters)


def _lettered(text: str, page: Print, hemisphere: str) -> list[_Angle]:
    """The angles that carry a hemisphere, before them or after them."""
    found = max(
        (list(form.finditer(text)) for form in (_AFTER, _BEFORE)),
        key=lambda matches: sum(character.isdigit() for match in matches for character in match["size"]),
    )
    named = re.compile(rf"\b{_NAMING} [0-9]+ {_WORD}\b(?! ?,? ?[0-9])")  # as in "Zone 2 North"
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
        lead = text[max(since, first.start - _REACH) : first.start]
        between = text[first.end : second.start] if second else ""
        if second and first.axis != second.axis and not ONWARD.search(between):
            if "\n" in between and leading not in ("", first.axis) and not re.search("[a-z]", between):
                raise _lacking(first, page)
            own = {angle.axis: angle.text for angle in (first, second)}
            corners.append(Corner(first.start, second.end, **own))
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


def _row(line: str, headed: bool) -> tuple[int, int, str, str] | None:
    """Where the two angles with no hemisphere start and end on a line, and their text."""
    if len(line) > _REACH or PAGE_MARK.fullmatch(line):
        return None
    line = re.sub(_DATE, lambda date: " " * len(date[0]), line)
    label = re.match(r"\s*(?:\([0-9]+\)|[0-9]+[.):](?![0-9]))?", line)
    found = list(_UNLETTERED.finditer(line, label.end() if label else 0))
    if len(found) == 4 and re.search(r"[0-9],[0-9]+[;\s]+[-+]?[0-9]+,[0-9]+\W*$", line):  # decimal commas
        return found[0].start(), found[3].end(), f"{found[0][0]},{found[1][0]}", f"{found[2][0]},{found[3][0]}"
    found = found[1:] if len(found) == 3 and found[0][0].isdigit() and "°" in found[1][0] else found
    if len(found) not in ((2, 4, 6) if headed else (2,)):
        return None
    start, end, half = found[0].start(), found[-1].end(), len(found) // 2
    if any(line[one.end() : other.start()].strip(" \t,;/") for one, other in pairwise(found)):
        return None
    worded = (
        len(line[:start].split()) > 2
        or line[end:].strip(" \t,;.)")
        or re.search(r"(?i)(area|zone|part) $", line[:start])
    )
    if worded and not all(re.search("[°.']", match[0]) for match in (found[half - 1], found[-1])):
        return None
    return start, end, " ".join(match[0] for match in found[:half]), " ".join(match[0] for match in found[half:])


def _unlettered(text: str, page: Print, lettered: list[Corner]) -> list[Corner]:
    """Lines of two angles, whose order and hemispheres come from the heading above them, or from their size."""
    taken = {line for own in lettered for line in range(page.line_at(own.start), page.line_at(own.end - 1) + 1)}
    rows: list[tuple[int, int, tuple[str, str], Heading]] = []
    heading, above, prose = Heading(), None, []
    for number, line in enumerate(text.split("\n")):
        if number in taken or not line.strip():
            continue
        if row := _row(line, heading.first is not None):
            rows.append((page.starts[number] + row[0], page.starts[number] + row[1], row[2:], heading))
            above = None
        elif above := column_heading(line, above):
            heading = above if above.hemispheres else Heading(above.first, heading.hemispheres)
        else:
            prose.append(line)
    if lettered:
        rows = [row for row in rows if len({AXIS_OF[letter] for letter in row[3].hemispheres}) == 2]
    elif len(rows) < 3:
        return []
    unheaded = [angles for _, _, angles, own in rows if own.first is None]
    by_size, said = _first_by_size(unheaded, page) if unheaded else "", hemispheres_in_prose("\n".join(prose))
    minus = {(own, at) for _, _, angles, own in rows for at in (0, 1) if angles[at].startswith("-")}
    corners = []
    for start, end, angles, own in rows:
        signed = {}
        for at, axis in enumerate(("lat", "lon") if (own.first or by_size) == "lat" else ("lon", "lat")):
            letters = [x for x in own.hemispheres if AXIS_OF[x] == axis] or [x for x in said if AXIS_OF[x] == axis]
            if angles[at][0] in "+-" or not letters:
                signed[axis] = angles[at]
            elif len(letters) > 1 or (letters[0] in "SW" and (own, at) in minus):
                raise page.refusal(start, "has no hemisphere, and the headings and other lines disagree on it")
            else:
                signed[axis] = f"{angles[at]} {letters[0]}"
        corners.append(Corner(start, end, **signed))
    return corners


def _first_by_size(rows: list[tuple[str, str]], page: Print) -> str:
    sizes = [max(float(re.findall(r"[0-9]+(?:\.[0-9]+)?", row[at])[0]) for row in rows) for at in (0, 1)]
    if not min(sizes) <= 90 < max(sizes):
        raise InputError(
            f"{page.file} does not show which number is the longitude. Put a header above them: lon,lat or lat,lon, "
            "or x,y for a projection."
        )
    return "lon" if sizes[0] > 90 else "lat"


def _check_other_numbers(text: str, page: Print, corners: list[Corner]) -> None:
    """Refuse a number that may belong to a position: on a corner's line, or on a line that looks like one."""

    def blank(match: re.Match[str]) -> str:
        return re.sub("[0-9]", "x", match[0])

    edges = [0, *(edge for corner in corners for edge in (corner.start, corner.end)), len(text)]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        pieces, place = text[start:end].split("\n"), start
        for at, piece in enumerate(pieces):
            follows, leads = at == 0 and start > 0, at == len(pieces) - 1 and end < len(text)
            rest = re.sub(_DATE, blank, piece)
            if follows or leads:
                rest = _ACCOUNTED.sub(blank, _OWN_LABEL.sub(blank, rest) if leads else rest)
                if leads and not follows:
                    rest = re.sub(r"^\W*[0-9]{1,4}(?=[,;]|\t|\s\s|\s[A-Za-z]+\W*$)", blank, rest)
                    # The sentence that opens an outline may cite anything.
                    rest = re.sub(r"(?i)^[^°]*\b(bounded|commenc\w+|begin\w*|start\w*|following)\b", blank, rest)
                stray = _NUMBER.search(rest)
            else:
                bare = not re.search(r"[^\W\d]{3}", rest) and len(_NUMBER.findall(rest)) > 1
                bare &= not PAGE_MARK.fullmatch(piece[:_REACH])
                stray = _LIKE_A_POSITION.search(rest) or (_NUMBER.search(rest) if bare else None)
                stray = stray or (_LIKE_PACKED.search(rest) if start > 0 and end < len(text) else None)
            if stray:
                number = next(own[0] for own in _NUMBER.finditer(rest) if own.end() > stray.start())
                mend = f"Give each corner as in 9°45.2'S 143°15.0'E, and remove {number[:20]} if it is something else."
                raise page.refusal(place, "has a number that is not part of a whole position", mend)
            place += len(piece) + 1
