"""Summing movement between cells to a monthly matrix between polygons."""

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from geoprawn.movement.cells import CellMovement
from geoprawn.movement.lattice import Lattice
from geoprawn.space.zones import Zones, ratio

Floats = NDArray[np.float64]
_MONTHS_AWAY = 12
_CHUNK_ENTRIES = 2_000_000
_FAINT = 1e-3  # the share of those that leave a place which a sparse matrix may hold back
_ONE_GROUND = 0.99  # of the regions' area, in one connected part


class Summing:
    """How polygons that do not overlap lie on a lattice. The outside is the last polygon.

    Animals are spread evenly within a polygon. Those outside are where the last year's emigrants
    would be under the `typical` movement, so the extent of the lattice matters little. A `closed` edge turns
    animals back as a shore does, and any that end a month in a gap between separate grounds stay in their polygon.
    """

    def __init__(
        self, typical: CellMovement, polygons: list[shapely.Geometry], zones: Zones, closed: bool = False
    ) -> None:
        lattice = typical.lattice
        area = lattice.coverage_km2(polygons, zones)
        inside = area.sum(axis=0)
        water = np.maximum(lattice.water * lattice.area_km2, inside)
        self._reachable = None
        if closed:
            reachable = np.clip(_enclosed_km2(lattice, zones), inside, water)
            self._reachable, water = ratio(reachable, water), reachable
        beyond = 1 - ratio(inside, water)
        beyond[beyond < 1e-5] = 0
        self._share = sparse.vstack([area * ratio(1 - beyond, inside), sparse.csr_array(beyond[None])], "csr")
        stay, away = typical.never_leaving(), np.zeros_like(inside)
        for _ in range(_MONTHS_AWAY):
            away = away * stay + _arrivals(typical, stay, inside + away) * beyond
        start = sparse.vstack([area, sparse.csr_array(away[None])], "csr")
        self._start = sparse.csr_array(start * ratio(1.0, start.sum(axis=1))[:, None])

    def matrix(self, movement: CellMovement) -> Floats:
        """The chance of each move in a month. Rows are origins.

        Animals that never leave their cell stay in their polygon, so that cutting a cell does not mix its parts.
        """
        if self._reachable is not None:
            movement = movement.confined(self._reachable)
        stay, (count, cells) = movement.never_leaving()[:, None], self._start.shape
        size = max(_CHUNK_ENTRIES // cells, 1)
        starts = (self._start[first : first + size].T.toarray(order="C") for first in range(0, count, size))
        matrix = np.hstack([self._share @ _arrivals(movement, stay, start) for start in starts]).T
        if self._reachable is not None:
            matrix[:, -1] = matrix[-1] = 0
        return matrix + np.diag(np.maximum(1 - matrix.sum(axis=1), 0))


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


def _enclosed_km2(lattice: Lattice, zones: Zones) -> Floats | float:
    """Each cell's area within the hull of separate grounds, so that animals can cross between them. Else nothing."""
    whole = shapely.union_all(zones.polygons)
    if shapely.area(shapely.get_parts(whole)).max() >= _ONE_GROUND * whole.area:
        return 0.0
    return lattice.coverage_km2([whole.convex_hull], zones).toarray()[0]


def _arrivals(movement: CellMovement, stay: Floats, numbers: Floats) -> Floats:
    """Where the animals that leave their cell within a month end up."""
    return np.maximum(movement.after_a_month(numbers) - stay * numbers, 0)
