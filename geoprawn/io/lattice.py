"""Prediction grids: the area of the cells whose centres a table lists."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.polynomial.polynomial import polyvander2d
from numpy.typing import NDArray
from pyproj import CRS, Proj
from scipy.spatial import KDTree

Points = NDArray[np.float64]
_OFF_CENTRE = 0.02  # of a cell
_OFF_CENTRE_IN_DEGREES = 0.1  # leaves room for rounded degrees
_LEAST_INNER = 0.1  # the share of cells with four neighbours. An outline has none.


@dataclass(frozen=True)
class Lattice:
    """Each centre's column and row as `steps`, the way from steps to coordinates, and the size of a cell in words."""

    steps: NDArray[np.int64]
    place: Callable[[Points], Points]
    size: str
    curved: bool = False

    def area(self, chosen: NDArray[np.bool_]) -> shapely.Geometry:
        """The area of some of the cells."""
        i, j = np.unique(self.steps[chosen], axis=0).T
        area = shapely.union_all(shapely.box(i - 0.5, j - 0.5, i + 0.5, j + 0.5))
        return shapely.transform(area if self.curved else area.simplify(0), self.place)


def lattice_of(xy: Points, crs: CRS) -> Lattice | None:
    """The grid whose centres the positions are, if it is even in their CRS or in some projection."""
    if len(np.unique(xy, axis=0)) < 5:
        return None
    return _along_axes(xy) or _projected(xy, crs)


def _is_filled(steps: NDArray[np.int64]) -> bool:
    taken = set(map(tuple, steps.tolist()))
    inner = sum({(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)} <= taken for i, j in taken)
    return inner >= _LEAST_INNER * len(taken)


def _along_axes(xy: Points) -> Lattice | None:
    gaps = [np.diff(np.unique(axis.round(7))) for axis in xy.T]
    if min(map(len, gaps)) < 2:
        return None
    origin, span = xy.min(axis=0), np.ptp(xy, axis=0)
    size = span / np.round(span / [np.median(gap) for gap in gaps])
    steps = (xy - origin) / size
    if np.abs(steps - steps.round()).max() > _OFF_CENTRE or not _is_filled(steps.round().astype(int)):
        return None
    return Lattice(steps.round().astype(int), lambda own: origin + own * size, f"{size[0]:g} by {size[1]:g}")


def _smooth(source: Points, target: Points, steps: Points) -> Callable[[Points], Points]:
    """A polynomial from one plane to another, of as high a degree as cells at these `steps` can bear."""
    across = min(len(np.unique(axis)) for axis in steps.T)
    degree = int(np.clip(min(across // 4, np.sqrt(len(source)) // 4), 1, 5))
    centre, scale = source.mean(axis=0), np.ptp(source, axis=0).max()
    kept = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel() <= max(degree, 2 * (across >= 4))

    def terms(points: Points) -> Points:
        x, y = ((points - centre) / scale).T
        return polyvander2d(x, y, [degree, degree])[:, kept]

    weights = np.linalg.lstsq(terms(source), target, rcond=1e-9)[0]
    return lambda points: terms(points) @ weights


def _projected(xy: Points, crs: CRS) -> Lattice | None:
    """A grid that is turned or bent. Cells are counted outwards from the middle, with the bend fitted on the way."""
    middle = np.median(xy, axis=0)
    local = Proj(proj="laea", lon_0=middle[0], lat_0=middle[1], ellps="WGS84") if crs.is_geographic else None
    plane, owner = np.unique(np.column_stack(local(*xy.T)) if local else xy, axis=0, return_inverse=True)
    if len(plane) < 9 or not np.isfinite(plane).all():
        return None
    around = plane[KDTree(plane).query(plane, 5)[1][:, 1:]] - plane[:, None]
    spacing = np.linalg.norm(around[:, 0], axis=1)
    turns = np.abs(around[:, :1, 0] * around[..., 1] - around[:, :1, 1] * around[..., 0])
    even = np.linalg.norm(around.sum(axis=1), axis=1) < 0.3 * spacing
    inner = np.flatnonzero(even & (turns.max(axis=1) > 0.8 * spacing**2))
    if len(inner) < _LEAST_INNER * len(plane):
        return None
    seed = inner[np.linalg.norm(plane[inner] - plane[inner].mean(axis=0), axis=1).argmin()]
    fitted = (plane - plane[seed]) @ np.linalg.inv(around[seed, [0, turns[seed].argmax()]])
    distance, reach = np.linalg.norm(fitted, axis=1), 2.5
    while True:
        near = distance <= reach
        counted = fitted[near].round()
        fitted = _smooth(plane[near], counted, counted)(plane)
        if near.all():
            break
        reach *= 1.5
    steps = fitted.round().astype(int)
    if np.abs(fitted - steps).max() > _OFF_CENTRE_IN_DEGREES or not _is_filled(steps):
        return None
    to_plane = _smooth(fitted.round(), plane, fitted.round())

    def place(own: Points) -> Points:
        if local is None:
            return to_plane(own)
        x, y = to_plane(own).T
        lon, lat = local(x, y, inverse=True)
        return np.column_stack([(lon - middle[0] + 180) % 360 - 180 + middle[0], lat])

    side = np.sqrt(shapely.Polygon(to_plane(np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]]))).area)
    return Lattice(steps[owner.ravel()], place, f"{side / 1000:.3g} km across" if local else f"{side:.3g} across", True)
