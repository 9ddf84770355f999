"""A wide figure's panels, set one under another for a phone.

They are cut from the finished image, since drawing every figure twice would nearly double a report's time.
"""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imread, imsave
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox

NARROW_INCHES = 4.8  # which a phone shows at about two thirds of its size
_LEAST_GAIN = 0.8  # a stack that keeps more than this share of the width is not worth its bytes
_GAP, _BLEED = 8, 2  # pixels: between parts, and taken round each
_WHITE = 255
Pixels = np.ndarray  # by row, column and colour


def is_wide(inches: float) -> bool:
    """Whether a figure needs another image for a phone."""
    return inches * _LEAST_GAIN > NARROW_INCHES


def _joined(parts: Sequence[Pixels], axis: int, gap: int = _GAP) -> Pixels:
    """Images one under another (axis 0) or side by side (axis 1), centred."""
    most, padded = max(part.shape[1 - axis] for part in parts), []
    for index, part in enumerate(parts):
        spare, margins = most - part.shape[1 - axis], [(0, 0)] * 3
        margins[axis], margins[1 - axis] = (gap * (index > 0), 0), (spare // 2, spare - spare // 2)
        padded.append(np.pad(part, margins, constant_values=_WHITE))
    return np.concatenate(padded, axis)


def _lines(parts: Sequence[Pixels], width: float) -> list[Pixels]:
    """Images set like words, as many to a line as fit."""
    lines: list[list[Pixels]] = []
    for part in parts:
        if not lines or sum(other.shape[1] + _GAP for other in lines[-1]) + part.shape[1] > width:
            lines.append([])
        lines[-1].append(part)
    return [_joined(line, 1) for line in lines]


def _entries(legend: Legend, frame: Bbox) -> Iterator[Bbox]:
    """Each label with its symbol. Labels stay where they were last drawn, which is from the corner of the `frame`."""
    for text in legend.get_texts():
        box = text.get_window_extent().translated(frame.x0, frame.y0)
        em = float(text.get_fontsize()) * legend.figure.dpi / 72
        yield Bbox([(box.x0 - (legend.handlelength + legend.handletextpad + 0.3) * em, box.y0), box.max])


def _labelled_by(panel: Axes, panels: Sequence[Axes]) -> Axes | None:
    """The panel in the same row whose numbers this one's y axis is read by, if it has none of its own."""
    if any(label.get_visible() for label in panel.get_yticklabels()):
        return None
    row = [
        other for other in panels if other.bbox.containsy(panel.bbox.intervaly.mean()) and other.bbox.x1 < panel.bbox.x0
    ]
    return next((other for other in row if panel.get_shared_y_axes().joined(panel, other)), None)


def _with_bars(figure: Figure, boxes: Mapping[Artist, Bbox]) -> tuple[dict[Axes, Bbox], list[Bbox]]:
    """Each panel's box, grown to hold its own colour bar and any twin; and the box of a bar that they all share."""
    bars = [axes for axes in figure.axes if axes.get_label() == "<colorbar>"]
    panels = {axes: boxes[axes] for axes in figure.axes if axes not in bars}
    if len(bars) == 1 and all(panel.bbox.x1 < bars[0].bbox.x0 for panel in panels):
        return panels, [boxes[bars[0]]]
    for bar in bars:
        middle = np.array([bar.bbox.x0, bar.bbox.intervaly.mean()])
        owner = min(panels, key=lambda panel: np.hypot(*(middle - (panel.bbox.x1, panel.bbox.intervaly.mean()))))
        panels[owner] = Bbox.union([panels[owner], boxes[bar]])
    return panels, []


def _panel(panel: Axes, panels: Mapping[Axes, Bbox], cut: Callable[[Bbox], Pixels]) -> Pixels:
    """A panel. One that is read by a neighbour's y axis gets a copy of that, in place of its own bare ticks."""
    box, first = panels[panel], _labelled_by(panel, list(panels))
    if first is None:
        return cut(box)
    bottom, top = min(box.y0, panel.bbox.y0 - _GAP), max(box.y1, panel.bbox.y1 + _GAP)
    numbers = cut(Bbox([(panels[first].x0, bottom), (first.bbox.x0 - 2 * _BLEED - 1, top)]))
    return _joined([numbers, cut(Bbox([(min(panel.bbox.x0, _overhang(panel)), bottom), (box.x1, top)]))], 1, 0)


def _overhang(panel: Axes) -> float:
    """How far left a panel's title and x axis reach."""
    boxes = [panel.title.get_window_extent(), panel.xaxis.get_tightbbox()]
    return min(box.x0 for box in boxes if box is not None)


def stacked(figure: Figure, boxes: Mapping[Artist, Bbox], png: bytes, frame: Bbox) -> bytes:
    """The `png` of a figure's `frame` as a narrow column, if that helps. `boxes` hold its axes, legends and texts."""
    width = NARROW_INCHES * figure.dpi
    if not is_wide(frame.width / figure.dpi):
        return b""
    image = (_WHITE * imread(io.BytesIO(png)) + 0.5).astype(np.uint8)

    def cut(box: Bbox) -> Pixels:
        left, top = max(int(box.x0 - frame.x0) - _BLEED, 0), max(int(len(image) - box.y1 + frame.y0) - _BLEED, 0)
        return image[top : top + int(box.height) + 2 * _BLEED + 1, left : left + int(box.width) + 2 * _BLEED + 1]

    rows = []
    for legend in (legend for legend in figure.legends if legend.get_texts()):
        entries = [boxes[legend]] if legend.get_title().get_text() else _entries(legend, frame)
        rows.append(_joined(_lines(list(map(cut, entries)), width), 0, 2))
    panels, shared = _with_bars(figure, boxes)
    upright = [cut(boxes[text]) for text in figure.texts if text.get_rotation()]
    parts = [*(_panel(panel, panels, cut) for panel in panels), *map(cut, shared)]
    rows += [_joined([*upright, line], 1) for line in _lines(parts, width)]
    rows += [cut(boxes[text]) for text in figure.texts if not text.get_rotation()]
    column = _joined(rows, 0, 2 * _GAP)
    if column.shape[1] > _LEAST_GAIN * frame.width:
        return b""
    imsave(stream := io.BytesIO(), column, format="png", metadata={"Software": ""})
    return stream.getvalue()
