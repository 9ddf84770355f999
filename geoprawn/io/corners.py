"""Finding the positions in printed text. Each number near one is accounted for, or its line is refused."""

import re
from itertools import pairwise
from math import isnan

from geoprawn.io.angles import parse_angle, usual_marks
from geoprawn.io.datums import DATUM
from geoprawn.io.headings import (
    column_heading,
)
from geoprawn.io.lettered import LETTER_AFTER, LETTER_BEFORE, lettered_corners
from geoprawn.io.printed import (
    AXIS,
    COMPASS,
    DATE,
    NAMING,
    NUMBER,
    PAGE_MARK,
    REACH,
    Corner,
    Print,
)
from geoprawn.io.unlettered import unlettered_corners

_NUMBERING = re.compile(
    r"^[ \t]*(?:(?i:point|corner|pt|no)\.?[ \t]*)?\(?([0-9]{1,4})(?:[.):,;]?[ \t]+|[,;)])(?=[^\n]{0,80}[0-9])", re.M
)
_LETTERING = re.compile(r"^[ \t]*(?:(?i:point|corner) )?\(?([A-Z])\b(?=[^\n]{0,80}[0-9])", re.M)
_ACCOUNTED = re.compile(
    rf"(?i:{DATUM.pattern})|"
    rf"(?:\b{NAMING}\.? ?#?|\b(?!{AXIS}|{COMPASS})[A-Z][a-z]{{2,20}} |\b[A-Z]{{1,5}}-?)[0-9]{{1,4}}"
    r"(?![0-9°'\"]|[.,][0-9]| ?(?:k?m|nmi?|nautical|miles?|met[re]{2}s?)\b)|\([0-9]{1,4}\)|\[[0-9]{1,2}\]"
)
_OWN_LABEL = re.compile(r"(?:^|[;,] ?(?:and )?|\s\s)[-•*·\s]{0,40}[0-9]{1,4}[a-z]?(?:[.):]|(?<=[a-z]))(?![0-9])", re.M)
_LIKE_A_POSITION = re.compile(
    r"(?:\b[0-9]{1,3}[-:.,'\" \t]{1,9}){3}[0-9]|"
    r"[0-9] ?°|(?<![Nn])° ?[0-9]|[0-9]['\"] ?[NSEW]\b|[0-9]\.[0-9]+\W{1,9}[0-9]+\.[0-9]"
)
_LIKE_PACKED = re.compile(r"\b(?!19|20)[0-9]{4,6}['\"]?[NSEW]?[ \t,]{1,9}[0-9]{4}")


def has_angles(text: str) -> bool:
    """Whether a text has several angles with degree signs or hemispheres."""
    text = usual_marks(text[:100_000])
    return max(len(form.findall(text)) for form in (_LIKE_A_POSITION, LETTER_AFTER, LETTER_BEFORE)) >= 3


def find_corners(page: Print, hemisphere: str) -> list[Corner]:
    """Every position in the text, in order. `hemisphere` holds the letters that the user gave."""
    text = _without_lettering(_without_numbering(page.text))
    unheaded = "\n".join(" " * len(line) if column_heading(line) else line for line in text.split("\n"))
    lettered = lettered_corners(unheaded, page, hemisphere)
    corners = sorted(lettered + unlettered_corners(text, page, lettered), key=lambda corner: corner.start)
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


def _check_other_numbers(text: str, page: Print, corners: list[Corner]) -> None:
    """Refuse a number that may belong to a position: on a corner's line, or on a line that looks like one."""

    def blank(match: re.Match[str]) -> str:
        return re.sub("[0-9]", "x", match[0])

    edges = [0, *(edge for corner in corners for edge in (corner.start, corner.end)), len(text)]
    for start, end in zip(edges[::2], edges[1::2], strict=True):
        pieces, place = text[start:end].split("\n"), start
        for at, piece in enumerate(pieces):
            follows, leads = at == 0 and start > 0, at == len(pieces) - 1 and end < len(text)
            rest = re.sub(DATE, blank, piece)
            if follows or leads:
                rest = _ACCOUNTED.sub(blank, _OWN_LABEL.sub(blank, rest) if leads else rest)
                if leads and not follows:
                    rest = re.sub(r"^\W*[0-9]{1,4}(?=[,;]|\t|\s\s|\s[A-Za-z]+\W*$)", blank, rest)
                    # The sentence that opens an outline may cite anything.
                    rest = re.sub(r"(?i)^[^°]*\b(bounded|commenc\w+|begin\w*|start\w*|following)\b", blank, rest)
                stray = NUMBER.search(rest)
            else:
                bare = not re.search(r"[^\W\d]{3}", rest) and len(NUMBER.findall(rest)) > 1
                bare &= not PAGE_MARK.fullmatch(piece[:REACH])
                stray = _LIKE_A_POSITION.search(rest) or (NUMBER.search(rest) if bare else None)
                stray = stray or (_LIKE_PACKED.search(rest) if start > 0 and end < len(text) else None)
            if stray:
                raise page.stray(place, next(own[0] for own in NUMBER.finditer(rest) if own.end() > stray.start()))
            place += len(piece) + 1
