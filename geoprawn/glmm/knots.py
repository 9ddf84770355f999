"""The knots at which a random field is estimated, and the weights that carry it from them to the tows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from geoprawn.kriging.sites import SAME_PLACE_KM
from geoprawn.numerics import Floats, Ints

_NEIGHBOURS = 6
_POWER = 1.5  # of distance, in a variogram that needs no scale
_ROUNDS = 4
_CHUNK = 20_000


@dataclass(frozen=True)
class Rows:
    """A sparse matrix whose rows all have the same number of entries."""

    index: Ints
    value: Floats
    columns: int

    @classmethod
    def dense(cls, values: Floats) -> "Rows":
        """A matrix with no gaps."""
        return cls(np.broadcast_to(np.arange(values.shape[1]), values.shape), values, values.shape[1])

    def __getitem__(self, rows: slice) -> "Rows":
        return Rows(self.index[rows], self.value[rows], self.columns)

    def beside(self, other: "Rows") -> "Rows":
        """These columns, and then the other's."""
        index, value = np.hstack([self.index, other.index + self.columns]), np.hstack([self.value, other.value])
        return Rows(index, value, self.columns + other.columns)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The same, for SciPy."""
        return self.weighted(np.ones(len(self.index)))

    @cached_property
    def transposed(self) -> sparse.csr_array:
        """Its transpose."""
        return self.matrix.T.tocsr()

    def weighted(self, weights: Floats) -> sparse.csr_array:
        """The matrix with each row times its weight."""
        count, width = self.index.shape
        entries = (self.value * weights[:, None]).ravel(), self.index.ravel(), np.arange(count + 1) * width
        return sparse.csr_array(entries, shape=(count, self.columns))

    def products(self, middle: Floats, other: "Rows") -> Floats:
        """The diagonal of this matrix × `middle` × the other's transpose."""
        entries = middle.take(self.index[:, :, None] * middle.shape[1] + other.index[:, None, :])
        return np.einsum("ij,ij->i", np.einsum("ijk,ik->ij", entries, other.value), self.value)


def choose_knots(km: Floats, most: int) -> Floats:
    """The distinct positions or, where there are too many, the middles of clusters that are spread evenly over them."""
    km = km[np.unique(np.round(km / SAME_PLACE_KM), axis=0, return_index=True)[1]]
    if len(km) <= most:
        return km
    axes, chosen, nearest = np.ascontiguousarray(km.T), [], np.full(len(km), np.inf)
    for _ in range(most):
        chosen.append(int(nearest.argmax()))
        np.minimum(nearest, ((axes - axes[:, chosen[-1], None]) ** 2).sum(axis=0), out=nearest)
    knots = km[chosen]
    for _ in range(_ROUNDS):
        cluster = np.unique(KDTree(knots).query(km)[1], return_inverse=True)[1]
        knots = np.column_stack([np.bincount(cluster, axis) for axis in axes]) / np.bincount(cluster)[:, None]
    return knots


def interpolation(knots: Floats, km: Floats) -> Rows:
    """Weights on each position's nearest knots, by ordinary kriging. A position at a knot takes that knot's value."""
    count = min(_NEIGHBOURS, len(knots))
    distance, near = KDTree(knots).query(km, range(1, count + 1))
    if (distance[:, 0] <= 2 * SAME_PLACE_KM).all():
        return Rows(near[:, :1], np.ones((len(km), 1)), len(knots))
    weights = np.empty(near.shape)
    for start in range(0, len(km), _CHUNK):
        rows = slice(start, start + _CHUNK)
        places = knots[near[rows]]
        equations = np.ones((len(places), count + 1, count + 1))
        equations[:, :count, :count] = np.linalg.norm(places[:, :, None] - places[:, None], axis=3) ** _POWER
        equations[:, count, count] = 0
        targets = np.pad(distance[rows] ** _POWER, ((0, 0), (0, 1)), constant_values=1)
        weights[rows] = np.linalg.solve(equations, targets[..., None])[:, :count, 0]
    return Rows(near, weights, len(knots))
