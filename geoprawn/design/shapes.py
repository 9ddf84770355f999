"""Shapes whose edges run along meridians and parallels, as rasters of the cells that they close."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import label

from geoprawn.numerics import Flags, Floats, Ints

Box = tuple[int, int, int, int]  # the first row and the one past the last, and then the same of columns
_MOST_SPANS = 1200  # along each axis
_BEAM = 12


def corners(shape: Flags) -> int:
    """The corners that a notice would list. Two pieces that meet at a point each have one there.

    >>> corners(np.array([[True, True], [True, False]])), corners(np.eye(2, dtype=bool))
    (6, 8)
    """
    framed = np.zeros((shape.shape[0] + 2, shape.shape[1] + 2), np.int8)
    framed[1:-1, 1:-1] = shape
    return int(np.abs(framed[1:, 1:] - framed[1:, :-1] - framed[:-1, 1:] + framed[:-1, :-1]).sum())


def with_box(shape: Flags, box: Box | Ints) -> Flags:
    """The shape and a box together."""
    joined = shape.copy()
    joined[box[0] : box[1], box[2] : box[3]] = True
    return joined


def pieces(shape: Flags) -> list[Flags]:
    """The shape's separate polygons."""
    numbered, count = label(shape)
    return [numbered == number for number in range(1, count + 1)]


def _edges(shape: Flags) -> Iterator[tuple[int, int, int, int]]:
    """Each straight edge: the quarter turns that put it on top, and then its row and its span of columns."""
    for turns in range(4):
        framed = np.pad(np.rot90(shape, turns), 1)
        change = np.diff((framed[1:-1] & ~framed[:-2]).astype(np.int8), axis=1)
        for (row, first), (_, last) in zip(np.argwhere(change > 0), np.argwhere(change < 0), strict=True):
            yield turns, row, first, last


def _moved(shape: Flags, turns: int, row: int, first: int, last: int, outward: int) -> Flags:
    moved = shape.copy()
    np.rot90(moved, turns)[max(min(row - outward, row), 0) : max(row - outward, row), first:last] = outward > 0
    return moved


def edges_moved(shape: Flags, by: int) -> list[Flags]:
    """The shape with each edge in turn moved outward by some cells, or inward if that is below zero."""
    return [_moved(shape, *edge, by) for edge in _edges(shape)]


def edges_stepped(shape: Flags, count: int, rng: np.random.Generator) -> list[Flags]:
    """The shape with one end of an edge moved by a cell, which adds two corners. Up to `count` are drawn at random."""
    ends = [
        (turns, row, *span, outward)
        for turns, row, first, last in _edges(shape)
        for middle in range(first + 1, last)
        for span in ((first, middle), (middle, last))
        for outward in (-1, 1)
    ]
    return [_moved(shape, *ends[index]) for index in rng.permutation(len(ends))[:count]]


def pieces_moved(shape: Flags) -> list[Flags]:
    """The shape with each of its pieces in turn left out, and moved by a cell each way."""
    changed = []
    for piece in pieces(shape):
        rest, framed = shape & ~piece, np.pad(piece, 1)
        shifted = framed[:-2, 1:-1], framed[2:, 1:-1], framed[1:-1, :-2], framed[1:-1, 2:]
        changed += [rest, *(rest | moved for moved in shifted)]
    return changed


def boxes_on(rows: int, columns: int, rng: np.random.Generator) -> Ints:
    """The boxes of a raster, by side and box. On a large one they are a sample, which favours the small."""
    spans = []
    for count in (rows, columns):
        first, last = np.triu_indices(count + 1, 1)
        kept = np.argsort((last - first - 1) * rng.random(len(first)), kind="stable")[:_MOST_SPANS]
        spans.append(np.array([first[kept], last[kept]], np.int32))
    down, across = spans
    return np.vstack([down.repeat(across.shape[1], axis=1), np.tile(across, down.shape[1])])


def box_sums(values: Floats | Flags, boxes: Ints) -> Floats:
    """A raster's sum in each box, from its summed-area table.

    >>> box_sums(np.arange(6.0).reshape(2, 3), np.array([[0], [2], [1], [3]])).tolist()
    [12.0]
    """
    table = np.zeros((values.shape[0] + 1, values.shape[1] + 1))
    table[1:, 1:] = values.cumsum(axis=0).cumsum(axis=1)
    top, bottom, left, right = boxes
    return table[bottom, right] - table[top, right] - table[bottom, left] + table[top, left]


def _around(cells: Flags, box: Box) -> Box:
    rows, columns = np.nonzero(cells[box[0] : box[1], box[2] : box[3]])
    return box[0] + rows.min(), box[0] + rows.max() + 1, box[2] + columns.min(), box[2] + columns.max() + 1


def _halves(cells: Flags, box: Box) -> Iterator[set[Box]]:
    top, bottom, left, right = box
    for row in range(top + 1, bottom):
        yield {_around(cells, (top, row, left, right)), _around(cells, (row, bottom, left, right))}
    for column in range(left + 1, right):
        yield {_around(cells, (top, bottom, left, column)), _around(cells, (top, bottom, column, right))}


def covers(cells: Flags, cost: Floats, most_corners: int) -> Iterator[Flags]:
    """Ever closer shapes around some cells: their box, cut again and again where that saves most of the `cost`."""

    def drawn(boxes: frozenset[Box]) -> Flags:
        shape = np.zeros_like(cells)
        for top, bottom, left, right in boxes:
            shape[top:bottom, left:right] = True
        return shape

    beam = [frozenset([_around(cells, (0, cells.shape[0], 0, cells.shape[1]))])]
    for _ in range(most_corners // 2 - 1):
        yield from map(drawn, beam[:1])
        cut = dict.fromkeys(b - {box} | two for b in beam for box in sorted(b) for two in _halves(cells, box))
        costs = {boxes: cost[shape].sum() for boxes in cut if corners(shape := drawn(boxes)) <= most_corners}
        beam = sorted(costs, key=costs.__getitem__)[:_BEAM]
