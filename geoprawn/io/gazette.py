"""The areas of a notice: where each starts among its corners, and what it is called."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import median_low

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geoprawn.errors import InputError, plural
from geoprawn.feedback import assume, inform, warn
from geoprawn.io.corners import find_corners
from geoprawn.io.leads import AREA_WORD, OPENS, Lead, as_title, follows, lead_to
from geoprawn.io.opening import OpenFile
from geoprawn.io.points import positions
from geoprawn.io.printed import NOT_STRAIGHT, ONWARD, Corner, Print
from geoprawn.io.reading import Reading
from geoprawn.io.rings import area_within, is_outline, settled
from geoprawn.io.table import Table
from geoprawn.space.projection import unwrap

_CLOSES = re.compile(
    r"\b(point|place)\s+of\s+(commencement|beginning|origin)|\bto\s+the\s+(start|first\s+point|beginning)"
    r"|\bwhere\s+the\s+line\s+began",
    re.I,
)
_PUBLISHER = re.compile(
    r"\b(department|ministry|minister|government|authority|commission|regulations?|act|order|copyright|printed|www"
    r"|vol|(19|20)[0-9]{2})\b|©",
    re.I,
)
_NEW_SENTENCE = re.compile(r"(?:^|[a-z]{4})\.\s+(?!Then|From there)[A-Z]\w*(?: [^\s0-9]+){2}|^\.\s+(?:Area|Zone)\b")
_LONE_NUMBER = re.compile(r"^[^\w\n]*[0-9]{1,2}[^\w\n]*\n", re.M)
_MEND = (
    "If a new area starts there, put a heading such as 'Area 2' above it and number its corners from 1. If not, "
    "remove what stands between it and the corner before."
)


def read_notice(text: str, file: OpenFile, reading: Reading) -> gpd.GeoDataFrame:
    """The areas whose corners a text lists, line by line or in running prose, each with its `name`."""
    page = Print(text, file)
    corners = find_corners(page, reading.hemisphere or "")
    if not corners:
        raise InputError(
            f"{file} holds no polygons, WKT or corners that can be read. List the corners one to a line, as in "
            "9°45.2'S 143°15.0'E, or give a table with columns lon and lat."
        )
    cells = pd.DataFrame([(own.lon, own.lat) for own in corners], range(1, len(corners) + 1), ["lon", "lat"], str)
    points = positions(Table(cells, file.path, replace(reading, columns={}), unit="corner"))
    xy = shapely.get_coordinates(points.values)
    leads = [lead_to(page, end, own) for end, own in zip([0, *(own.end for own in corners)], corners, strict=False)]
    _check_columns(page, corners, leads)
    sure, doubtful = _starts(leads, xy)
    outlines = np.split(np.arange(len(xy)), sure)
    xy[:, 0] = np.concatenate([unwrap(xy[own, 0], xy[own[0], 0]) for own in outlines])

    def unsure(at: int) -> InputError:
        return page.refusal(corners[at].start, "may start a new area", _MEND)

    starts = settled(xy, sure, doubtful, unsure)
    for at in sorted(set(starts) - set(sure)):
        line = page.line_at(corners[at].start) + 1
        assume(f"{file.path.name}: line {line} was taken to start a new outline, or one would cross itself.")
    for first, last in pairwise([0, *starts, len(xy)]):
        if len(np.unique(xy[first:last], axis=0)) < 3:
            mend = "List every corner, and remove any line among them that is not a heading."
            raise page.refusal(corners[first].start, "starts an outline of fewer than three corners", mend)
        parted = [
            at for at in range(first + 3, last - 2) if leads[at].text.count("\n") > leads[at - 1].text.count("\n")
        ]
        if parted and not is_outline(xy[first:last]):
            raise unsure(parted[0])
        _check_numbering(page, corners[first:last], leads[first:last])
    if match := NOT_STRAIGHT.search(text):
        warn(f"{file.path.name} speaks of '{match[0]}', but its corners were joined by straight lines. Check it.")
    areas = _areas(leads, xy, starts, file)
    for name, rings in areas:
        inform(f"{file.path.name}: '{name}' was drawn through {plural(sum(map(len, rings)), 'corner')}.")
    shapes = [area_within(rings, name, file) for name, rings in areas]
    return gpd.GeoDataFrame({"name": [name for name, _ in areas]}, geometry=shapes, crs=points.crs)


def _check_columns(page: Print, corners: list[Corner], leads: list[Lead]) -> None:
    """Lists that stand side by side would be read across."""
    beside = [
        corner
        for corner, (earlier, lead) in zip(corners[1:], pairwise(leads), strict=True)
        if not re.search(r"[\n;,]|[a-z]{2}", lead.text) and not follows(earlier, lead)
    ]
    if len({page.line_at(corner.start) for corner in beside}) > 1:
        raise page.refusal(beside[0].start, "has positions side by side", "List them one to a line, in their order.")


def _check_numbering(page: Print, corners: list[Corner], leads: list[Lead]) -> None:
    """One number that is missing from a count is a corner that has no position, or that was lost in copying."""
    breaks = [at for at in range(1, len(leads)) if not follows(leads[at - 1], leads[at])]
    breaks = [at for at in breaks if leads[at].label != leads[0].label]
    if len(breaks) == 1 and (before := leads[breaks[0] - 1].label) and not before[0].endswith("…"):
        line = page.line_at(corners[breaks[0]].start) + 1
        if leads[breaks[0]].label == (before[0], before[1] + 2):
            warn(f"{page.file.path.name}, line {line}: no corner {before[1] + 1} comes before it. Check the list.")


def _heads_area(lead: Lead, earlier: list[str], counts_on: bool) -> bool | None:
    """Whether the titles above a corner start an area, given the `earlier` ones. None if they may head a page."""
    titles = [title for title in lead.titles if title not in earlier]
    if not titles:
        return False if lead.page_break else None
    if {re.sub(r"\w+$", "", title) for title in titles} & {re.sub(r"\w+$", "", title) for title in earlier} - {""}:
        return True  # as Part 2 follows Part 1
    titles = [title for title in titles if not _PUBLISHER.search(title)]
    known = set(re.findall(r"[^\W\d]{3,}", " ".join(earlier[-2:]).lower()))
    alike = any(AREA_WORD.search(title) or known & set(title.lower().split()) for title in titles)
    return True if titles and not lead.page_break and (alike or not counts_on) else None


def _starts(leads: list[Lead], xy: NDArray[np.float64]) -> tuple[list[int], list[int]]:
    """The corners that are sure to start an outline, and those that may."""
    sure: list[int] = []
    doubtful: list[int] = []
    first, used, places = 0, {leads[0].label}, xy.tolist()
    usual_blanks = median_low([lead.blank_lines for lead in leads[1:]] or [0])
    for at, (last, lead) in enumerate(pairwise(leads), 1):
        later = leads[at + 1 : at + 3]
        counts_on, opens = follows(last, lead), OPENS.search(lead.text)
        onward = ONWARD.search(lead.text.rpartition("\n")[2])
        introduced = bool(lead.remarks or lead.titles) and not onward and bool(re.search(r":[^\S\n]*\n", lead.text))
        # In running prose, a short line may be only the end of a clause.
        in_prose = bool(lead.titles) and not introduced and ONWARD.search(lead.text.rpartition(lead.titles[-1])[2])
        titled = bool(lead.titles) and not (in_prose and not AREA_WORD.match(lead.titles[-1]))
        comes_home = at - first >= 3 and places[at] == places[first]
        comes_home &= not (later and lead.label in used and follows(lead, later[0]))
        restarts = lead.label is not None and last.label is not None and lead.label[1] <= 1 and not counts_on
        restarts &= lead.label != last.label
        if at - first > 3 and places[at - 1] == places[first]:
            new: bool | None = True
        elif comes_home and not (opens or (titled and not lead.page_break and not _PUBLISHER.search(lead.titles[-1]))):
            new = False
        elif opens or _CLOSES.search(lead.text) or _is_renamed(leads, at):
            new = True
        elif restarts and lead.label and last.label:
            new = True if titled or lead.label in used or lead.label[0] != last.label[0] else None
        elif titled and not _labels_corners(leads, first, at):
            new = _heads_area(lead, leads[0].titles * (first > 0) + leads[first].titles, counts_on)
        elif introduced or (not counts_on and (_NEW_SENTENCE.search(lead.text) or _is_numbered(leads[first], lead))):
            new = None
        elif counts_on or ONWARD.search(lead.text):
            new = False
        else:
            spaced = lead.blank_lines > usual_blanks and not lead.page_break
            named = bool(lead.prefix) and not last.prefix
            new = None if lead.remarks or spaced or named else False
        if new:
            sure.append(at)
            first, used = at, set()
        elif new is None:
            doubtful.append(at)
        used.add(lead.label)
    return sure, doubtful


def _is_renamed(leads: list[Lead], at: int) -> bool:
    """Whether each line gives its area's name or number, and that changes at this corner."""
    if not 3 <= at <= len(leads) - 3 or ONWARD.search(leads[at].prefix):
        return False
    around = leads[at - 3 : at + 3]
    return any(
        len(set(own[:3])) == len(set(own[3:])) == 1 and own[2] != own[3] and all(own)
        for own in ([lead.prefix for lead in around], [lead.label for lead in around])
    )


def _is_numbered(first: Lead, lead: Lead) -> bool:
    """Whether a number alone on its line may be a heading, and not that of a page, since the outline began with one."""
    return all(_LONE_NUMBER.search(own.text) for own in (first, lead))


def _labels_corners(leads: list[Lead], first: int, at: int) -> bool:
    """Whether each corner has a title of its own, such as "North-west corner"."""
    if at == first + 1:
        return bool(leads[at + 1 : at + 2] and leads[at + 1].titles)
    return 0 < len(leads[at].titles) <= len(leads[first + 1].titles) and bool(leads[at - 1].titles)


def _areas(
    leads: list[Lead], xy: NDArray[np.float64], starts: list[int], file: OpenFile
) -> list[tuple[str, list[NDArray[np.float64]]]]:
    """Each area's name and rings. A ring with no title, after a closed one, is a part or a hole of the same area."""
    repeats = Counter(title for at in (0, *starts) for title in set(leads[at].titles))
    areas: list[tuple[str, list[NDArray[np.float64]]]] = []
    stem, untitled = file.path.stem, 1
    for at, ring in zip((0, *starts), np.split(xy, starts), strict=True):
        lead = leads[at]
        titles = [title for title in lead.titles if repeats[title] == 1] or lead.titles
        titles = [title for title in titles if AREA_WORD.search(title) or not _PUBLISHER.search(title)] or titles
        in_column = starts and "\n" in leads[at + 1].text and leads[at + 1].prefix in (lead.prefix, "")
        if not titles and in_column and not ONWARD.search(lead.prefix + leads[at + 1].text):
            titles = [title] if not OPENS.search(lead.prefix) and (title := as_title(lead.prefix)) else []
        if areas and _belongs(ring, areas[-1][1], lead, bool(titles)):
            areas[-1][1].append(ring)
        elif titles or not areas:
            stem, untitled = titles[-1] if titles else stem, 1
            areas.append((stem, [ring]))
        else:
            untitled += 1
            areas.append((f"{stem} ({untitled})", [ring]))
            assume(f"{file.path.name}: corner {at + 1} starts an area with no heading, named '{areas[-1][0]}'.")
    return areas


def _belongs(ring: NDArray[np.float64], rings: list[NDArray[np.float64]], lead: Lead, titled: bool) -> bool:
    if re.search(r"(?i)\b(exclu[ds]\w+|except|not including)\b", lead.text) and is_outline(rings[0]):
        return shapely.Polygon(rings[0]).contains(shapely.MultiPoint(ring))
    return not (titled or lead.remarks or OPENS.search(lead.text)) and bool((rings[-1][0] == rings[-1][-1]).all())
