"""What the headings of columns say of positions: which is the latitude, and in which hemisphere."""

import re
from dataclasses import dataclass

from geoprawn.io.names import MINUTE_WORDS, SECOND_WORDS, words

COMPASS_WORDS = {
    "N": "north|norte|nord",
    "S": "south|sur|sul|sud",
    "E": "east|este|est|leste|ost|oost",
    "W": "west|oeste|ouest|ovest|vest",
}
AXIS_OF = {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}
_AXES = {"lat": "lat(?:itud(?:es?|ine)?)?", "lon": "lon|lng|long(?:itud(?:es?|ine)?)?"}
AXIS_WORD = "|".join(_AXES.values())
_UNITS = {"deg", "degs", "degree", "degrees", "dec", "decimal", "dd", "d", "dms", "mm", "ss", "wgs", "gda", "nad"}
_UNITS |= {*MINUTE_WORDS, *SECOND_WORDS} - {"s"}
_LABELS = {"point", "points", "pt", "corner", "no", "id", "position", "vertex", "punto", "ponto", "item", "and"}
# An s after minutes is seconds, N/S leaves the hemisphere open, N° is a number, and "west negative" is about signs.
_NO_HEMISPHERE = re.compile(
    r"\bm\W{0,3}s\b|\b[NSEW] ?/ ?[NSEW]\b|^\W*N[°º]|\b(neg\w*|minus|-ve)\W{1,3}(is |for |= )?(s|w|south|west)\b"
    r"|\b(s|w|south|west)\W{1,3}(is |as |= )?(neg|minus|ve\b)",
    re.I,
)
# A figure, but not the year of a datum or the mark of a footnote.
_FIGURE = re.compile(r"(?<![0-9])(?<![A-Z]{2})(?<![A-Z]{2}[ -])(?:[0-9]{2}|[0-9][.,][0-9]|[0-9] ?[°NSEW])")
_ANY_WORD = "|".join(COMPASS_WORDS.values())
_IN_PROSE = re.compile(
    rf"\b({_ANY_WORD}|(?-i:[NSEW]))\.? ({AXIS_WORD})\b|"
    rf"\b({AXIS_WORD})\b\.? (?:are |is |in |degrees )*\(?°?({_ANY_WORD}|(?-i:[NSEW]))\b(?! of)",
    re.I,
)


@dataclass(frozen=True)
class Heading:
    """The axis of the `first` column, if it is known, and the letters of the `hemispheres` that are named."""

    first: str | None = None
    hemispheres: frozenset[str] = frozenset()


def compass_letter(word: str) -> str | None:
    """N, S, E or W for a word or letter that means one.

    >>> [compass_letter(word) for word in ("w", "Oeste", "degS", "Ost", "O")]
    ['W', 'W', 'S', 'E', None]
    """
    found = (own for own, names in COMPASS_WORDS.items() if re.fullmatch(f"(deg)?({own}|{names})", word, re.I))
    return next(found, None)


def _terms(text: str) -> tuple[list[str], int]:
    """The axes and hemispheres that a heading names, in order, and how many words it has of no usual kind."""
    terms, others = [], 0
    for word in words(_NO_HEMISPHERE.sub(" ", text[:300].replace("_", " "))):
        axis = next((axis for axis, names in _AXES.items() if re.fullmatch(names, word)), None)
        if term := axis or compass_letter(word):
            terms.append(term)
        else:
            others += word not in _UNITS and word not in _LABELS
    return terms, others


def hemisphere_in(header: str, axis: str) -> str | None:
    """The letter of the one hemisphere that a column's header names.

    >>> [hemisphere_in(header, "lat") for header in ("S. Lat.", "Lat (°S)", "lat_d_m_s", "Lat (S negative)")]
    ['S', 'S', None, None]
    """
    terms, others = _terms(header)
    named = {term for term in terms if AXIS_OF.get(term) == axis}
    # Among other words, a lone letter may stand for anything, unless it comes last.
    clear = not others or any(compass_letter(word) for word in words(header) if len(word) > 1)
    return named.pop() if len(named) == 1 and (clear or compass_letter(words(header)[-1])) else None


def column_axis(header: str) -> str | None:
    """`lon` or `lat`, for a header that names only that axis or its hemisphere.

    >>> [column_axis(header) for header in ("W. Long.", "South latitude", "°N", "N", "east wind")]
    ['lon', 'lat', 'lat', None, None]
    """
    terms, others = _terms(header)
    others += bool(_FIGURE.search(header))
    axes = {AXIS_OF.get(term, term) for term in terms}
    return axes.pop() if len(axes) == 1 and not others and len(header.strip()) > 1 else None


def column_heading(line: str, above: Heading | None = None) -> Heading | None:
    """The line as the heading of columns of positions, if it is one. `above` is such a heading on the line before.

    >>> heading = column_heading("Point   W. Long.   N. Lat.")
    >>> heading.first, sorted(heading.hemispheres)
    ('lon', ['N', 'W'])
    """
    if _FIGURE.search(line):
        return None
    terms, others = _terms(line)
    axes, letters = [AXIS_OF.get(term, term) for term in terms], frozenset(terms) & frozenset(AXIS_OF)
    if above is not None and terms and not others:
        return Heading(above.first, above.hemispheres | letters)
    if set(_AXES) <= set(terms):
        return Heading(axes[0], letters) if others <= 3 else None
    # "North West" alone is the name of an area.
    marked = re.search(r"[°(]|\t|   |deg", line, re.I) or len(words(line)) > 2
    return Heading(axes[0], letters) if len(set(axes)) == 2 and not others and marked else None


def hemispheres_in_prose(text: str) -> frozenset[str]:
    """The letters that phrases such as "south latitude" and "longitudes are west" give."""
    letters = set()
    for found in _IN_PROSE.finditer(text):
        letter, axis = compass_letter(found[1] or found[4]), (found[2] or found[3]).lower()
        if letter and (AXIS_OF[letter] == "lat") == axis.startswith("lat"):
            letters.add(letter)
    return frozenset(letters)
