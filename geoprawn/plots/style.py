"""What every figure shares: type, colours, and the label for simulated data."""

import io
import math
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from geoprawn.plots.fonts import add_fallbacks
from geoprawn.plots.stacking import NARROW_INCHES, is_wide, stacked

WIDTH = 9.6  # inches
# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
SCALE = "viridis"
_LABEL_INCHES, _MARGIN_INCHES, _DPI = 0.18, 0.1, 110
_FILLER = "\0"
_LETTER_EMS, _Y_AXIS_INCHES, _SHORT_NAME = 0.6, 0.8, 12
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # no panel has ticks along its top, and looking for them is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "legend.frameon": False,
    "text.parse_math": False,  # a region called $1-$2 stays text
}


@contextmanager
def styled() -> Iterator[None]:
    """Build and save figures inside this block."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # `add_fallbacks` warns once, and names the text
        # Older releases of Matplotlib say this of any grid whose parallels curve, and draw it rightly.
        warnings.filterwarnings("ignore", "The input coordinates to pcolormesh are interpreted as cell centers")
        yield


def panels(count: int, columns: int, aspect: float, width: float = WIDTH, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each about `aspect` times as high as it is wide."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(width, rows * (width / columns * aspect + 0.35) + 0.25), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in axes[count:]:
        spare.remove()
    for panel in axes[:count] if shared.get("sharex") else ():  # a phone parts them from the bottom row
        panel.tick_params(labelbottom=True)
    return figure, axes[:count]


def _padded(text: str) -> str:
    """Text as long as it is wide, since a Chinese, Japanese or Korean letter takes the room of two Latin ones."""
    return "".join(letter + _FILLER * (unicodedata.east_asian_width(letter) in ("W", "F")) for letter in text)


def wrapped(text: object, width: int = 34) -> str:
    """A user's text as a label of up to three lines, each no wider than `width` Latin letters.

    >>> wrapped("north bank", 6).split(), wrapped("東京湾北部", 6).split()
    (['north', 'bank'], ['東京湾', '北部'])
    """
    lines = textwrap.wrap(_padded(str(text)), width)
    if len(lines) > 3:  # not by textwrap, which drops the whole of a last word, and so of a script without spaces
        lines[2:] = [lines[2][: width - 1] + "…"]
    return "\n".join(lines).replace(_FILLER, "").rstrip()


def name_ticks(axes: Sequence[Axes], names: Sequence[str], size: float = 8) -> None:
    """Name the places 0, 1, 2... on the panels' x axes. Crowded names slant, and the figure grows to hold them."""
    figure, place = axes[0].get_figure(), axes[0].get_subplotspec()
    assert isinstance(figure, Figure) and place is not None
    rows, columns = place.get_gridspec().get_geometry()
    letter_inches, longest = _LETTER_EMS * size / 72, max(len(_padded(name)) for name in names)
    room = int((figure.get_figwidth() - _Y_AXIS_INCHES) / columns / len(names) / letter_inches) - 1
    style: dict[str, Any] = {"size": size}
    if room < min(longest, _SHORT_NAME):
        style |= {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if room > 1 else {"rotation": 90}
        room = 2 * _SHORT_NAME
        figure.set_figheight(figure.get_figheight() + rows * min(longest, room) * letter_inches / math.sqrt(2))
    for panel in axes:
        panel.set_xticks(range(len(names)), [wrapped(name, room) for name in names], **style)


def finished(draw: Callable[[], Figure], simulated: bool) -> Figure:
    """The figure in the house style, labelled if its data are simulated. It shows itself in a notebook."""
    with styled():
        figure = draw()
        FigureCanvasAgg(figure)  # whose one renderer keeps the sizes of the texts that it has measured
        if simulated:
            strip = _LABEL_INCHES / figure.get_figheight()
            figure.set_layout_engine("constrained", rect=(0, strip, 1, 1 - strip))
            figure.text(0.995, strip / 2, "Simulated data", ha="right", va="center", color=COLOURS[1], weight="bold")
        for axes in figure.axes:  # ticks are made on first use, and must take the style too
            axes.get_xticklabels(), axes.get_yticklabels()
        add_fallbacks(figure)
    vars(figure)["_repr_png_"] = partial(png, figure)
    return figure


@contextmanager
def _laid_out(figure: Figure) -> Iterator[tuple[dict[Artist, Bbox], Bbox]]:
    """The boxes of a figure's axes, legends and texts, and the frame round them all, in the pixels of its image."""
    engine, usual_dpi = figure.get_layout_engine(), figure.dpi
    with styled():
        try:
            # This is what bbox_inches="tight" does, but for a whole drawing that it makes and throws away.
            figure.set_dpi(_DPI)
            if engine is not None:
                engine.execute(figure)
                figure.set_layout_engine(None)
            parts: list[Artist] = [*figure.axes, *figure.legends, *figure.texts, *figure.artists]
            boxes = {part: box for part in parts if (box := part.get_tightbbox()) is not None}
            yield boxes, Bbox.union(list(boxes.values())).padded(_MARGIN_INCHES * _DPI)
        finally:
            figure.set_dpi(usual_dpi)
            figure.set_layout_engine(engine)


def _saved(figure: Figure, frame: Bbox) -> bytes:
    stream, inches = io.BytesIO(), Bbox(frame.get_points() / _DPI)
    figure.savefig(stream, format="png", dpi=_DPI, bbox_inches=inches, metadata={"Software": None})
    return stream.getvalue()


def png(figure: Figure) -> bytes:
    """The figure as an image, trimmed to what it shows."""
    with _laid_out(figure) as (_, frame):
        return _saved(figure, frame)


def wide_and_narrow(figure: Figure) -> tuple[bytes, bytes]:
    """Its `png`, and one for a phone, which is empty if the first will do. The figure may be left narrower."""
    if len(figure.axes) == 1 and figure.axes[0].get_aspect() == "auto" and is_wide(figure.get_figwidth()):
        wide = png(figure)
        figure.set_figwidth(NARROW_INCHES)  # one panel cannot be stacked, but is quick to draw again
        return wide, png(figure)
    with _laid_out(figure) as (boxes, frame):
        wide = _saved(figure, frame)
        return wide, stacked(figure, boxes, wide, frame)
