"""The parts of a report, and the one HTML file that they become."""

import base64
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
from jinja2 import Environment, PackageLoader
from matplotlib.figure import Figure

from geoprawn import __version__
from geoprawn.plots.style import finished, wide_and_narrow
from geoprawn.report.numbers import number

_MOST_ROWS = 600
_NUMERIC = re.compile(r"[-+−<>]?[\d.,]+(e[-+]\d+)?(%| t)?( \(.*\)| → .*)?|–|")
# A name in a script that runs from right to left, with any number that ends it.
_LEFTWARD = r"[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc]+"
_LEFTWARD_NAME = re.compile(rf"{_LEFTWARD}(?:[ _\-\d]+{_LEFTWARD})*(?:[ _-]?\d+(?![\d%]|[.,]\d))?")
_LETTER_EMS, _PADDING_EMS = 0.6, 1.1  # a cell's width, in a wide font


@dataclass(frozen=True)
class Picture:
    """A figure that is drawn only when it is wanted. `Results.plot` finds it by `name`."""

    name: str
    draw: Callable[[], Figure]
    caption: str
    simulated: bool

    def figure(self) -> Figure:
        """A new figure."""
        return finished(self.draw, self.simulated)

    @cached_property
    def _images(self) -> list[str]:
        return [base64.b64encode(image).decode() for image in wide_and_narrow(self.figure())]

    @property
    def image(self) -> str:
        """A PNG image in base 64."""
        return self._images[0]

    @property
    def narrow_image(self) -> str:
        """The same with its panels one under another, or nothing if a phone can show it as it is."""
        return self._images[1]


@dataclass(frozen=True)
class TableBlock:
    """A table. A `folded` one opens on a click."""

    frame: pd.DataFrame
    caption: str = ""
    folded: bool = False

    @property
    def rows(self) -> list[list[str]]:
        """The cells as text."""
        shown = self.frame.head(_MOST_ROWS).itertuples(index=False)
        return [[number(cell) if isinstance(cell, float) else str(cell) for cell in row] for row in shown]

    @property
    def hidden(self) -> int:
        """The number of rows that are too many to show."""
        return max(len(self.frame) - _MOST_ROWS, 0)

    @cached_property
    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are set to the right."""
        rows = self.rows
        return [all(_NUMERIC.fullmatch(row[index]) for row in rows) for index in range(self.frame.shape[1])]

    @cached_property
    def least_ems(self) -> int:
        """About the least width at which the columns fit, rounded up. With less room, the rows are set as cards."""
        rows, width = self.rows, 0.0
        for index, (name, numeric) in enumerate(zip(self.frame.columns, self.numeric, strict=True)):
            unbroken = [part for row in rows for part in (row[index].split(" (") if numeric else row[index].split())]
            longest = max(
                1.1 * max(map(len, str(name).split()), default=0), max(map(len, unbroken), default=0) + numeric
            )
            width += _LETTER_EMS * longest + _PADDING_EMS
        return 2 * math.ceil(width / 2)


Block = str | Picture | TableBlock


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, pictures and tables."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class FirstScreen:
    """What stands with an answer: `facts` under their headings, a table, and the few things most to distrust."""

    facts: Sequence[tuple[str, str]]
    table: TableBlock | None
    doubts: Sequence[str]


@dataclass(frozen=True)
class Page:
    """The answer in sentences, the blocks that stand before the warnings, and the sections after them.

    With a `first_screen`, the lead is set beside the answer, and the warnings follow the first few sections.
    """

    answer: Sequence[str]
    lead: Sequence[Block] = ()
    sections: Sequence[Section] = ()
    labels: Sequence[str] = field(default_factory=list)
    first_screen: FirstScreen | None = None

    @property
    def blocks(self) -> list[Block]:
        """Every block, in order."""
        first = [self.first_screen.table] if self.first_screen and self.first_screen.table else []
        return [*first, *self.lead, *(block for section in self.sections for block in section.blocks)]

    @property
    def pictures(self) -> list[Picture]:
        """Every picture, in order."""
        return [block for block in self.blocks if isinstance(block, Picture)]


def _in_order(value: object) -> object:
    """Text with a left-to-right mark after each Arabic or Hebrew name, which would else turn the figures after it."""
    if type(value) is str and not value.isascii():  # a subclass is finished HTML
        return _LEFTWARD_NAME.sub("\\g<0>\u200e", value)
    return value


def render(template: str, **values: object) -> str:
    """The HTML of ``page.html`` or ``notebook.html``. Every piece of text is escaped."""
    environment = Environment(
        loader=PackageLoader("geoprawn.report", ""), autoescape=True, trim_blocks=True, finalize=_in_order
    )
    return environment.get_template(template).render(values, version=__version__).lstrip()
