"""Printed rows of two angles, whose hemispheres stand only in the headings, if anywhere."""

import re
from itertools import pairwise

from geoprawn.errors import InputError
from geoprawn.io.headings import (
    AXIS_OF,
    Heading,
    column_heading,
    hemispheres_in_prose,
)
from geoprawn.io.printed import (
    ANGLE,
    DATE,
    PAGE_MARK,
    REACH,
    Corner,
    Print,
)

_UNLETTERED = re.compile(
    rf"(?<![\w.])[-+]?(?:(?=[0-9.,]{{1,24}} ?°|[0-9]{{1,3}}[:-][0-9]|[0-9]{{1,3}} [0-9.,]{{1,24}}')"
    rf"{ANGLE}|[0-9]{{1,7}}(?:\.[0-9]{{1,20}})?['\"]?)(?![0-9])"
)


def _row(line: str, headed: bool) -> tuple[int, int, str, str] | None:
    """Where the two angles with no hemisphere start and end on a line, and their text."""
    if len(line) > REACH or PAGE_MARK.fullmatch(line):
        return None
    line = re.sub(DATE, lambda date: " " * len(date[0]), line)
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


def unlettered_corners(text: str, page: Print, lettered: list[Corner]) -> list[Corner]:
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
