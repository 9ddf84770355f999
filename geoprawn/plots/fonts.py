"""Drawing names in any script, with the fonts that are installed."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from unicodedata import bidirectional

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from geoprawn.errors import listing
from geoprawn.feedback import warn

_LAYS_OUT_ANY_SCRIPT = (3, 11)


def add_fallbacks(figure: Figure) -> None:
    """Give the figure's text the fonts for any characters that its own font lacks, or else warn of them."""
    texts = figure.findobj(Text)
    letters = {letter for text in texts for letter in text.get_text() if letter.isprintable()}
    missing, families = letters - _held(font_manager.findfont(font_manager.FontProperties()), letters), []
    while missing:
        covered = {path: _held(path, missing) for path in _installed()}
        best = max(covered, key=lambda path: len(covered[path]), default=None)
        if best is None or not covered[best]:
            break
        families.append(_family(best))
        missing -= covered[best]
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])
    if matplotlib.__version_info__ < _LAYS_OUT_ANY_SCRIPT and any(bidirectional(c) in ("R", "AL") for c in letters):
        warn("This Matplotlib draws names in Arabic or Hebrew backwards. Install release 3.11 or later.")
    if missing:
        names = sorted({f"'{' '.join(text.get_text().split())}'" for text in texts if missing & set(text.get_text())})
        warn(
            f"No installed font can draw text such as {listing(names, 3)}, so the figures show boxes. Install a font "
            "for that script, such as one of the Noto family."
        )


@cache
def _installed() -> list[str]:
    """The files of the upright fonts, plain ones first. Matplotlib's own list misses fonts newer than itself."""
    found = []
    for path in font_manager.findSystemFonts():
        with suppress(OSError, RuntimeError, ValueError):
            entry = font_manager.ttfFontProperty(FT2Font(path))
            # Last Resort has a box for every character, and fonts of coloured emoji cannot be drawn.
            if entry.style == "normal" and not any(word in entry.name for word in ("Resort", "Color")):
                found.append((entry.weight not in (400, "normal"), "Sans" not in entry.name, path))
    return [path for *_, path in sorted(found)]


def _held(path: str, letters: set[str]) -> set[str]:
    font = FT2Font(path)
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def _family(path: str) -> str:
    """Make a font known to Matplotlib. It stands in for its own bold, whose absence Matplotlib would log."""
    font_manager.fontManager.addfont(path)
    entry = font_manager.ttfFontProperty(FT2Font(path))
    font_manager.fontManager.ttflist.append(replace(entry, weight=700))
    return entry.name
