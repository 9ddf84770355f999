"""Summing movement between cells to a monthly matrix between polygons."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy import sparse

from geoprawn.movement.cells import CellMovement
from geoprawn.movement.lattice import Lattice
from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.space.zones import Zones

_MONTHS_AWAY = 12
_CHUNK_ENTRIES = 2_000_000
_FAINT = 1e-3  # the share of those that leave a place which a sparse matrix may hold back


class PolygonTransitions:
    """How polygons that do not overlap lie on a lattice. The outside is the last polygon.

    Animals are spread evenly within a polygon. Those outside are where the last year's emigrants
    would be under the `typical` movement, so the extent of the lattice matters little.
    """

    def __init__(self, typical: CellMovement, polygons: list[shapely.Geometry], zones: Zones) -> None:
        area = typical.lattice.coverage_km2(polygons, zones)
        inside, beyond = area.sum(axis=0), _beyond(typical.lattice, area)
        self._share = sparse.vstack([area * ratio(1 - beyond, inside), sparse.csr_array(beyond[None])], "csr")
        stay, away = typical.never_leaving(), np.zeros_like(inside)
        for _ in range(_MONTHS_AWAY):
            away = away * stay + _arrivals(typical, stay, inside + away) * beyond
        self._start = _by_row(sparse.vstack([area, sparse.csr_array(away[None])], "csr"))

    def matrix(self, movement: CellMovement) -> Floats:
        """The chance of each move in a month. Rows are origins.

        Animals that never leave their cell stay in their polygon, so that cutting a cell does not mix its parts.
        """
        return _rest_stay(_moves(movement, movement.never_leaving(), self._start, self._share))


class ClosedPolygonTransitions:
    """The same, where the polygons' outer edge turns animals back as a shore does.

    A ground is a set of cells that adjoin. Animals cross between grounds as often as they would with an open edge.
    """

    def __init__(self, lattice: Lattice, polygons: list[shapely.Geometry], zones: Zones) -> None:
        area = sparse.coo_array(lattice.coverage_km2(polygons, zones))
        self._within = 1 - _beyond(lattice, area)
        keys = np.column_stack([area.row, lattice.grounds(self._within > 0)[area.col]])
        keys, part = np.unique(keys, axis=0, return_inverse=True)
        parts = sparse.csr_array((area.data, (part.ravel(), area.col)), (len(keys), area.shape[1]))
        polygon, self._ground = keys.T
        self._start, self._share = _by_row(parts), _by_row(parts.T).T
        self._member = sparse.csr_array(
            (np.ones(len(keys)), (np.arange(len(keys)), polygon)), (len(keys), len(polygons) + 1)
        )
        self._weight = _by_row(self._member.T * parts.sum(axis=1))

    def matrix(self, movement: CellMovement) -> Floats:
        """The chance of each move in a month. An animal that was turned back has still moved about its cell."""
        stay = movement.never_leaving()
        moves = _moves(movement.confined(self._within), stay, self._start, self._share)
        if (apart := self._ground[:, None] != self._ground).any():
            crossing = apart * _moves(movement, stay, self._start, self._share * self._within)
            gone = crossing.sum(axis=1)
            # Cutting a move and its reverse alike keeps an even spread even.
            moves = moves * (1 - np.maximum.outer(gone, gone)) + crossing
        return _rest_stay(self._weight @ moves @ self._member)


class Transitions:
    """Matrices between polygons for any walk that is on the lattice of one of the `typical` walks."""

    def __init__(
        self, typical: Sequence[CellMovement], polygons: list[shapely.Geometry], zones: Zones, closed: bool
    ) -> None:
        self._typical = {id(walk.lattice): walk for walk in reversed(typical)}
        self._polygons, self._zones, self._closed = polygons, zones, closed
        self._made: dict[int, PolygonTransitions | ClosedPolygonTransitions] = {}

    def matrix(self, movement: CellMovement) -> Floats:
        """The chance of each move in a month. Rows are origins, and the outside is last."""
        if (key := id(movement.lattice)) not in self._made:
            self._made[key] = (
                ClosedPolygonTransitions(movement.lattice, self._polygons, self._zones)
                if self._closed
                else PolygonTransitions(self._typical[key], self._polygons, self._zones)
            )
        return self._made[key].matrix(movement)


def thinned(matrix: Floats, area: Floats) -> Floats:
    """The matrix without each polygon's faintest moves for the area they reach. Those animals stay where they are.

    The limit is on their sum, since on a fine grid every move is faint. Moves to and from the outside are all kept.
    """
    moves = matrix[:-1, :-1] * (1 - np.eye(len(area)))
    order, dropped = np.argsort(moves / area, axis=1), np.zeros_like(matrix)
    rising = np.take_along_axis(moves, order, axis=1)
    total = rising.cumsum(axis=1)
    np.put_along_axis(dropped[:-1, :-1], order, rising * (total <= _FAINT * total[:, -1:]), axis=1)
    return matrix - dropped + np.diag(dropped.sum(axis=1))


def _beyond(lattice: Lattice, area: sparse.sparray) -> Floats:
    """The share of each cell's water that lies in no polygon."""
    inside = area.sum(axis=0)
    beyond = 1 - ratio(inside, np.maximum(lattice.water * lattice.area_km2, inside))
    return beyond * (beyond >= 1e-5)


def _by_row(amounts: sparse.sparray) -> sparse.csr_array:
    """Shares of each row's sum."""
    return sparse.csr_array(amounts * ratio(1.0, amounts.sum(axis=1))[:, None])


def _rest_stay(moves: Floats) -> Floats:
    return moves + np.diag(np.maximum(1 - moves.sum(axis=1), 0))


def _moves(movement: CellMovement, stay: Floats, start: sparse.csr_array, share: sparse.sparray) -> Floats:
    """From each row of `start` to each row of `share`, without the animals that `stay` in their cell."""
    size = max(_CHUNK_ENTRIES // start.shape[1], 1)
    starts = (start[first : first + size].T.toarray(order="C") for first in range(0, start.shape[0], size))
    return np.hstack([share @ _arrivals(movement, stay[:, None], numbers) for numbers in starts]).T


def _arrivals(movement: CellMovement, stay: Floats, numbers: Floats) -> Floats:
    """Where the animals that leave their cell within a month end up."""
    return np.maximum(movement.after_a_month(numbers) - stay * numbers, 0)


@dataclass(frozen=True)
class MonthlyMatrices:
    """Monthly matrices between places, with the outside last. Rows are origins.

    `matrices` is by draw (the estimate first) and kind. `kind` says which applies in each month and
    stage of life, and `stage_ages` are the ages in months at which the later stages begin.

    Where there are `residents`, those have the same draws and kinds, and `matrices` are the travellers'.
    `resident_share` is that of the recruits, by draw. Fishing and movement may leave them another `stock_share`, by
    draw and origin.
    """

    matrices: Sequence[Sequence[sparse.csr_array]]
    kind: Ints = field(default_factory=lambda: np.zeros((12, 1), np.int64))
    stage_ages: Sequence[float] = ()
    residents: Sequence[Sequence[sparse.csr_array]] = ()
    resident_share: Floats = field(default_factory=lambda: np.zeros(1))
    stock_share: Floats | None = None

    @classmethod
    def none(cls, places: int) -> "MonthlyMatrices":
        """Every animal stays where it is."""
        return cls([[sparse.eye_array(places + 1, format="csr")]])
