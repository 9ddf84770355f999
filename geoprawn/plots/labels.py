"""Names on a map that keep clear of each other."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

# Where a name is tried, as its own half-widths and half-heights from its spot: there, and then ever farther off.
_DIRECTIONS = ((-1, 0), (1, 0), (0, 1), (0, -1), (-1, 1), (1, 1), (-1, -1), (1, -1))
_TRIED = [(0, 0, 0), *((x, y, gap) for gap in (5, 12, 22) for x, y in _DIRECTIONS)]
_CLEARANCE = 1.2  # points
_HIDES = 4  # a name hides an outline of less than so many times its own area


class Spreader(Artist):
    """Moves annotations apart, in order, and hides any for which there is no room. The `fixed` texts stay.

    A name keeps off any of the `outlines` (boxes on the map) that it would largely hide or is not in, if it can.

    It acts as the figure is drawn, since a map's size on the page is not known until it has been laid out.
    """

    zorder = 0

    def __init__(
        self, axes: Axes, names: Sequence[Annotation], fixed: Sequence[Text] = (), outlines: Sequence[Bbox] = ()
    ) -> None:
        super().__init__()
        self._names, self._fixed, self._map, self._outlines = names, fixed, axes, outlines
        for artist in (self, *names):
            artist.set_in_layout(False)

    def draw(self, renderer: RendererBase) -> None:
        """Place the names, which draw themselves afterwards."""
        point, frame = float(renderer.points_to_pixels(1.0)), self._map.bbox  # type: ignore[arg-type]
        taken = [text.get_window_extent(renderer) for text in self._fixed]
        spots = self._map.transData.transform(np.reshape([name.xy for name in self._names], (-1, 2)))
        outlines = [box.transformed(self._map.transData) for box in self._outlines]
        for index, (name, spot) in enumerate(zip(self._names, spots, strict=True)):
            name.set_visible(True)
            name.update_positions(renderer)
            half = np.array(Text.get_window_extent(name, renderer).size) / 2 + _CLEARANCE * point
            hidden = _HIDES * 4 * half.prod()
            avoided = [box for box in outlines if box.width * box.height < hidden or not box.contains(*spot)]
            for shunned, (x, y, gap) in product([taken + avoided, taken] if avoided else [taken], _TRIED):
                offset = np.array([x, y]) * (half + gap * point)
                box = Bbox([spot + offset - half, spot + offset + half])
                covers_a_spot = box.count_contains(np.delete(spots, index, axis=0)) and gap
                if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(shunned) and not covers_a_spot:
                    name.xyann = tuple(offset / point)
                    taken.append(box)
                    if name.arrow_patch is not None:
                        name.arrow_patch.set_visible(gap > 0)
                    break
            else:
                name.set_visible(False)
