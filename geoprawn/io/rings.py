"""From corners in their order to areas: where an outline ends, and which outlines are holes."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray

from geoprawn.errors import InputError
from geoprawn.space.projection import polygonal

_MOST_LOOPS = 3


def is_outline(xy: NDArray[np.float64]) -> bool:
    """Whether the corners go around an area without crossing."""
    return len(np.unique(xy, axis=0)) >= 3 and shapely.Polygon(xy).is_valid


def closed_rings(xy: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """The corners, parted after each return to a first corner."""
    corners, cuts = xy.tolist(), [0]
    for at, corner in enumerate(corners[:-1]):
        if at - cuts[-1] >= 3 and corner == corners[cuts[-1]]:
            cuts.append(at + 1)
    return np.split(xy, cuts[1:])


def settled(
    xy: NDArray[np.float64], sure: Sequence[int], doubtful: Sequence[int], refusal: Callable[[int], InputError]
) -> list[int]:
    """The corners after the first that start an outline: those that are `sure` to, and the `doubtful` ones that must.

    A doubtful start is taken if the line would cross itself without it, and dropped if it leaves too few corners.
    Where both readings give an area, only the user can choose.
    """
    starts, doubts = list(sure), np.array(doubtful, dtype=int)
    for first, last in pairwise([0, *sure, len(xy)]):
        own = doubts[np.searchsorted(doubts, first + 3) : np.searchsorted(doubts, last - 2)].tolist()
        if not own:
            continue
        edges = [first, *own, last]
        whole = is_outline(xy[first:last])
        apart = all(is_outline(xy[start:end]) for start, end in pairwise(edges))
        joinable = [at for start, at, end in zip(edges, own, edges[2:], strict=False) if is_outline(xy[start:end])]
        if apart and not whole and not joinable:
            starts += own
        elif apart or not whole or len(own) > 1:
            raise refusal((joinable or own)[0])
    return sorted(starts)


def area_within(rings: Sequence[NDArray[np.float64]], name: str, file: object) -> shapely.Geometry:
    """The area that rings of corners enclose."""
    if any(len(np.unique(ring, axis=0)) < 3 for ring in rings):
        raise InputError(f"{file}: '{name}' has an outline of fewer than three corners. List every corner.")
    parts = [shapely.Polygon(ring) for ring in rings]
    if any(shapely.get_num_geometries(polygonal(part)) > _MOST_LOOPS for part in parts):
        raise InputError(
            f"{file}: the line through the positions of '{name}' crosses itself many times, so they are not the "
            "corners of an area, nor are they the centres of an even grid. List the corners in their order around "
            "the area, or give the cells of an uneven grid as polygons."
        )
    return nested(parts)


def nested(parts: list[shapely.Geometry]) -> shapely.Geometry:
    """Outlines as one area, in which one that lies within a larger one is a hole."""
    if len(parts) == 1:
        return parts[0]
    area, *others = sorted(map(polygonal, parts), key=lambda part: -part.area)
    for part in others:
        area = area.difference(part) if area.contains(part) else area.union(part)
    return area
