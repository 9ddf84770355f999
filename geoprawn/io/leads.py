"""What a notice prints before each corner: its label, titles, and the furniture of a page."""

import re
from dataclasses import dataclass

from geoprawn.io.datums import DATUM
from geoprawn.io.headings import AXIS_WORD, Heading, column_heading
from geoprawn.io.names import known_names
from geoprawn.io.printed import ONWARD, PAGE_MARK, Corner, Print

_LABEL = re.compile(
    r"[^\w(]*(?:and )?(?:(?i:point|corner|pt|no|punto|ponto)\.?\s*)?"
    r"\(?(?:(?P<series>[A-Z]{0,5})-?(?P<number>[0-9]{1,4})(?![0-9])|(?P<letter>[A-Z]\b|[a-z](?=[.)])))"
)
OPENS = re.compile(
    r"(?<!of )\b(commenc|beginn?|start)(ing|es|s)?\s+(at|from)\b|\b(bounded|enclosed)\s+by\b"
    r"|\bfollowing\s+(\w+\s+)?(points|positions|co-?ordinates|corners)\b",
    re.I,
)
AREA_WORD = re.compile(r"\b(area|área|zone|zona|part|schedule|annex|box|closure|reserve|sector|block)\b", re.I)
_NO_TITLE = re.compile(
    r"(point|corner)\b.{0,4}|(.*\b)?(latitude|longitude|of|the|at|and|where|namely|follows|points)\W*"
    r"|(co-?ordinates|positions|corners)\W*|(notes?|source|datum):.*",
    re.I,
)
_RUN_IN_TITLE = re.compile(r"\s*(?:\(?\w{1,4}[.)]\s+([A-Z][^.:;—]{1,60})[.:—]|([A-Z][^.:;—]{1,60})[:—]\s*\S)")
_FILLER = re.compile(rf"\b({AXIS_WORD}|and|is|at|point|corner|pt|no|from|deg|min|sec|[a-z]|[ivx]+)\b|[\W\d_]", re.I)


@dataclass(frozen=True)
class Lead:
    """What stands between a corner and the one before it."""

    text: str
    label: tuple[str, int] | None  # its series, and its place in that
    prefix: str  # the other words on its own line
    titles: list[str]
    remarks: bool  # whole lines that are neither titles nor the furniture of a page
    page_break: bool
    blank_lines: int


def lead_to(page: Print, since: int, corner: Corner) -> Lead:
    """What the page holds from the place `since` up to a corner."""
    text = page.text[since : corner.start]
    *above, own = text.split("\n")
    starts_line, lines = bool(above) or not since, above[1:] if since else above
    label, found = None, _LABEL.match(own)
    if found is None:  # after the name of its area
        found = re.compile(rf"(?<=\s){_LABEL.pattern}\W*$").search(own[-30:])
        found = None if found and AREA_WORD.search(own) else found
    if found and found["letter"]:
        label = ("A" if found["letter"].isupper() else "a") + "…", ord(found["letter"].lower()) - ord("a") + 1
    elif found:
        label = found["series"], int(found["number"])
    prefix = " ".join((own.replace(found[0], " ", 1) if found else own).split()).strip(" ,;:(")
    prefix = prefix if starts_line and _FILLER.sub("", prefix) else ""
    furniture = [
        bool(PAGE_MARK.fullmatch(line[:300]) or re.search(r"(?i)\bcont(inued|'?d)\W*$", line)) for line in lines
    ]
    said = [
        line
        for line, passed in zip(lines, furniture, strict=True)
        if not passed
        and (_FILLER.sub("", line) or re.fullmatch(r"\W*[A-Za-z]\W*", line))
        and not column_heading(line, Heading() if "(" in line else None)
    ]
    titles = [title for line in said if (title := as_title(line) or _run_in_title(line))]
    if starts_line and (title := _run_in_title(f"{own}0")):
        titles.append(title)
    blank_lines = sum(not line.strip() for line in lines)
    return Lead(
        text,
        label,
        prefix,
        titles,
        len(said) > len(titles),
        any(furniture) or page.turns(since, corner.start),
        blank_lines,
    )


def as_title(line: str) -> str | None:
    """The line, if it reads as a title."""
    line = line.strip(" \t#:,;")
    line = line.removesuffix(".") if AREA_WORD.match(line) and len(line.split()) <= 3 else line
    short = len(line) <= 200 and 0 < len(line.split()) <= 8 and re.search(r"[^\W\d]", line)
    if not short or ONWARD.match(line) or line.endswith(".") or known_names(line.split()) >= 2:
        return None
    capital = re.sub(r"^\(?\w{1,4}[.)]\s+|^[0-9.]+\s+", "", line)[0].isupper()
    only_datum = DATUM.search(line) and len(DATUM.sub("", line).split()) <= 3 and not AREA_WORD.search(line)
    return line if (capital or len(line.split()) <= 2) and not (_NO_TITLE.fullmatch(line) or only_datum) else None


def _run_in_title(line: str) -> str | None:
    """The title with which a paragraph starts, as in "(a) Tern Bank. This area…"."""
    found = _RUN_IN_TITLE.match(line)
    title = found and (found[1] or found[2])
    return as_title(title) if title and not OPENS.search(title) and _FILLER.sub("", title) else None


def follows(earlier: Lead, later: Lead) -> bool:
    """Whether two labels count on, as 4 follows 3 and D follows C."""
    return earlier.label is not None and later.label == (earlier.label[0], earlier.label[1] + 1)
