"""The text of a notice, and the patterns of what is printed in it."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate

from geoprawn.errors import InputError
from geoprawn.io.angles import usual_marks
from geoprawn.io.headings import AXIS_WORD, COMPASS_WORDS
from geoprawn.io.opening import OpenFile

_EXAMPLE = "Give each corner as in 9°45.2'S 143°15.0'E."
_DECIMALS = r"(?:[.,][0-9]{1,20})?"
_PART = rf"[0-9]{{1,2}}{_DECIMALS}(?![0-9]|(?:\.[0-9]{{1,20}})? ?°)"
_PACKED = rf"[0-9]{{3,7}}{_DECIMALS}['\"]"
COMPASS = "(?i:" + "|".join(COMPASS_WORDS.values()) + ")"
AXIS = rf"(?i:{AXIS_WORD})\b\.?"


def _size(lettered_after: bool) -> str:
    """An angle with a degree sign, or with its parts set apart, or as one number.

    A letter after it shows where it ends, so only then may it run over a line or leave out its last mark.
    """
    space, last_mark = (
        (r"(?:[ \t]{0,3}|\s{1,3}(?=[0-9.,]{1,24} ?['\"]))", "") if lettered_after else ("[ \t]{0,3}", '(?= ?")')
    )
    seconds = rf"(?: ?['\"]{space}{_PART}{last_mark}|[ :'-]{_PART})"
    marked = rf"(?:[0-9]{{1,2}}{seconds}|{_PART})(?: ?['\"])?"
    marked = rf"[0-9]{{1,3}}(?: ?°-?{space}{marked}|{_DECIMALS} ?°)"
    gap = r"(?:[:-]|[ \t]{1,3})"
    joined = rf"[0-9]{{1,3}}[:-](?:[0-9]{{1,2}}{gap if lettered_after else '[:-]'})?{_PART}(?: ?['\"])?"
    spaced = rf"[0-9]{{1,3}}[ \t]{{1,3}}(?:[0-9]{{1,2}}(?: ?' ?|{gap}){_PART}(?: ?\")?|{_PART}(?: ?')?)"
    return rf"(?:{marked}|{joined}|{spaced}|{_PACKED}|[0-9]{{1,7}}{_DECIMALS})"


WRAPPED_ANGLE, ANGLE = _size(True), _size(False)
NUMBER = re.compile(r"[0-9]+(?:[.,][0-9]+)*")
# Words after which a number is part of a name or a reference.
NAMING = r"(?i:area|zone|zona|part|points?|corner|section|schedule|item|no|number|chart|buoy|mark|beacon|paragraph)"
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\b"
DATE = rf"\b[0-9]{{1,2}} {_MONTH}(?: [0-9]{{4}})?|\b[0-9]{{1,4}}([-/.])[0-9]{{1,2}}\1(?:19|20)[0-9]{{2}}\b"
DATE += r"|\b(?:19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}\b"
ONWARD = re.compile(r"\b(then|thence|along|to)\b", re.I)
NOT_STRAIGHT = re.compile(
    r"\b(coast\w*|shore\w*|(high|low)[ -]water|arc|radius|contour|isobath|geodesic|except|exclud\w+)\b", re.I
)
PAGE_MARK = re.compile(
    r"\W*(?:[0-9]{1,5}(?: ?(?:of|/) ?[0-9]{1,4})?|cont(?:inued|'?d)?\b.{0,30})\W*|"
    r".*(?:\b(?:page|página|pagina|seite|pg?\.) ?[0-9]|\bgazette\b|\bfederal register\b|\bofficial journal\b).*",
    re.I,
)
REACH = 400  # characters before an angle in which the words that lead to it are looked for


@dataclass(frozen=True)
class Corner:
    """Where a position lies in the text, and its two angles as `parse_angle` reads them."""

    start: int
    end: int
    lon: str
    lat: str


class Print:
    """A notice's `text` with the usual marks, and without the leaders and rules of its tables."""

    def __init__(self, written: str, file: OpenFile) -> None:
        self.file, self._written = file, written.split("\n")
        self.text = re.sub(r"\.{3,}|…+|[-_=]{4,}|\|", "  ", usual_marks(written)).replace("\f", " ")
        self.starts = [0, *accumulate(len(line) + 1 for line in self.text.split("\n"))]

    def line_at(self, place: int) -> int:
        """The line of a place in the text, counted from 0."""
        return bisect_right(self.starts, place) - 1

    def turns(self, start: int, end: int) -> bool:
        """Whether a form feed starts a new page on the lines between two places."""
        return any("\f" in line for line in self._written[self.line_at(start) + 1 : self.line_at(end) + 1])

    def stray(self, place: int, number: str) -> InputError:
        """The error about a number that no position uses."""
        mend = f"{_EXAMPLE[:-1]}, and remove {number[:20]} if it is something else."
        return self.refusal(place, "has a number that is not part of a whole position", mend)

    def refusal(self, place: int, problem: str, mend: str = _EXAMPLE) -> InputError:
        """The error about the line at a place in the text."""
        line = self.line_at(place)
        return InputError(f"{self.file}, line {line + 1}: '{self._written[line].strip()[:80]}' {problem}. {mend}")
