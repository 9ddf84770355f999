"""A month of advection and diffusion between places, as an implicit step along each axis in turn.

The step solves (I − Qᵀ) after = before for the rates Q. It keeps every animal, never goes negative, has exactly
the variance of the rates, and costs the same however far animals move.
"""

import heapq
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from geoprawn.numerics import Floats, Ints
from geoprawn.simulation.lanes import compiled
from geoprawn.space.borders import Borders

_FEW_PLACES = 30  # which are solved along both axes at once
_LEAST_OF_SPREAD = 0.25
_MOST_RESCALING = 4.0


@dataclass(frozen=True)
class BorderMovement:
    """Advection (drift) and diffusion (spread) across each border, in km a month, by draw (estimate first) and kind.

    `kind` says which applies in each month and stage, and `stage_ages` are the ages in months at which the later
    stages begin. Tags that were `observed` already show any pull of habitat, which a stated spread does not.
    With a `resident_share` by draw, the last kind is the residents', in every month and stage.
    """

    drift_km: Floats
    spread_km: Floats
    kind: Ints = field(default_factory=lambda: np.zeros((12, 1), np.int64))
    stage_ages: tuple[float, ...] = ()
    observed: bool = False
    resident_share: Floats | None = None


class _Elimination(NamedTuple):
    """The order of Gaussian elimination. An entry is a rate from one place to another, and its reverse is entry ^ 1."""

    pivot: Ints  # turn: the place that is eliminated
    first_neighbour: Ints  # turn + 1
    neighbour: Ints  # the places that are left beside it
    entry: Ints  # from the pivot to each of those
    first_fill: Ints  # turn + 1
    fill: Ints  # rows of the entries into the pivot, out of it, and past it
    border: Ints  # the borders of this sweep
    border_entry: Ints
    entries: int


def _eliminate(places: int, borders: Borders, chosen: Ints) -> _Elimination:
    """Always take the place with fewest neighbours, so that little is filled in."""
    entry_of: dict[tuple[int, int], int] = {}
    beside: list[set[int]] = [set() for _ in range(places)]

    def entry(origin: int, destination: int) -> int:
        if (origin, destination) not in entry_of:
            entry_of[origin, destination], entry_of[destination, origin] = len(entry_of), len(entry_of) + 1
            beside[origin].add(destination)
            beside[destination].add(origin)
        return entry_of[origin, destination]

    given = [entry(*pair) for pair in np.column_stack([borders.first, borders.second])[chosen].tolist()]
    waiting = sorted((len(neighbours), place) for place, neighbours in enumerate(beside) if neighbours)
    done: dict[int, list[int]] = {}
    fills = []
    while waiting:
        degree, place = heapq.heappop(waiting)
        if place in done or degree != len(beside[place]):
            continue
        done[place] = left = sorted(beside[place])
        fills.append([(entry(i, place), entry(place, j), entry(i, j)) for i in left for j in left if i != j])
        for other in left:
            beside[other].discard(place)
            heapq.heappush(waiting, (len(beside[other]), other))

    def ints(values: object) -> Ints:
        return np.array(values, np.int64)

    return _Elimination(
        ints(list(done)),
        ints(np.cumsum([0, *map(len, done.values())])),
        ints([other for left in done.values() for other in left]),
        ints([entry_of[place, other] for place, left in done.items() for other in left]),
        ints(np.cumsum([0, *map(len, fills)])),
        ints([row for rows in fills for row in rows]).reshape(-1, 3),
        chosen,
        ints(given),
        len(entry_of),
    )


@compiled
def _factorise(order: _Elimination, rates: Floats, entries: Floats, staying: Floats, weights: Floats) -> None:
    """The weights of the steps down and back up, with no subtraction, so that stiff rates lose no digits."""
    for case in range(len(rates)):
        for index in range(len(entries)):
            entries[index] = 0.0
        for index in range(len(staying)):
            staying[index] = 1.0
        for index in range(len(order.border)):
            entries[order.border_entry[index]] += rates[case, 0, order.border[index]]
            entries[order.border_entry[index] ^ 1] += rates[case, 1, order.border[index]]
        up = weights.shape[1]
        for turn in range(len(order.pivot)):
            first, last = order.first_neighbour[turn], order.first_neighbour[turn + 1]
            diagonal = staying[order.pivot[turn]]
            for down in range(first, last):
                diagonal += entries[order.entry[down]]
            up -= max(last - first, 1)
            for down in range(first, last):
                arriving = entries[order.entry[down] ^ 1] / diagonal
                staying[order.neighbour[down]] += arriving * staying[order.pivot[turn]]
                weights[case, down, 0], weights[case, down, 1] = 1.0, entries[order.entry[down]] / diagonal
                weights[case, up + down - first, 0], weights[case, up + down - first, 1] = 1.0, arriving
            weights[case, up, 0] = 1 / diagonal
            for row in range(order.first_fill[turn], order.first_fill[turn + 1]):
                entries[order.fill[row, 2]] += entries[order.fill[row, 0]] * entries[order.fill[row, 1]] / diagonal


@dataclass(frozen=True)
class Diffusion:
    """The places' borders and areas. Each takes the habitat of `surveyed_beside`: itself, or its nearest in range."""

    borders: Borders
    area_km2: Floats
    surveyed_beside: Ints

    @cached_property
    def _sweeps(self) -> list[tuple[_Elimination, Ints]]:
        """Each axis's elimination, and the target and source of its steps."""
        places, sweeps = len(self.area_km2), []
        axis = self.borders.axis * (places > _FEW_PLACES)
        for sweep_axis in np.unique(axis):
            order = _eliminate(places, self.borders, np.flatnonzero(axis == sweep_axis))
            lefts = list(zip(order.pivot, np.split(order.neighbour, order.first_neighbour[1:-1]), strict=True))
            down = [(other, place) for place, left in lefts for other in left]
            up = [(place, other) for place, left in reversed(lefts) for other in (left if len(left) else [place])]
            sweeps.append((order, np.array(down + up, np.int64)))
        return sweeps

    @cached_property
    def _turns(self) -> Ints:
        """The steps of each sweep, one row of places after another, so that a row stays in the processor's cache.

        On the way down, the steps into a place all come just before it is eliminated, so they can be taken together.
        """
        places, turns, done = len(self.area_km2), [np.zeros(0, np.int64)], 0
        for order, steps in self._sweeps:
            joined = sparse.coo_array((np.ones(len(steps)), tuple(steps.T)), shape=(places, places))
            row, turn = csgraph.connected_components(joined, directed=False)[1], np.zeros(places, np.int64)
            turn[order.pivot] = np.arange(len(order.pivot))
            when = np.where(np.arange(len(steps)) < len(order.neighbour), turn[steps[:, 0]], places)
            turns.append(done + np.lexsort((when, row[steps[:, 0]])))
            done += len(steps)
        return np.concatenate(turns)

    @cached_property
    def steps(self) -> tuple[Ints, Ints]:
        """The target and the source of every step."""
        target, source = np.concatenate([np.zeros((0, 2), np.int64), *(steps for _, steps in self._sweeps)]).T
        return target[self._turns], source[self._turns]

    def rates(self, drift_km: Floats, spread_km: Floats) -> Floats:
        """The monthly rates of crossing each border, by case and way: from its first place, and from its second."""
        borders = self.borders
        # An implicit step spreads drifting animals by the square of their drift, which is taken off here.
        variance = np.maximum(spread_km**2 - drift_km**2, _LEAST_OF_SPREAD * spread_km**2)
        carried = drift_km * borders.width_km / 2
        spreading = np.maximum(variance / 2 * borders.conductance, np.abs(carried))
        leaving = self.area_km2[np.array([borders.first, borders.second])]
        return np.stack([spreading + carried, spreading - carried], axis=-2) / leaving

    def tilted(self, rates: Floats, log_habitat: Floats, stock: Floats) -> Floats:
        """The rates times the root of the ratio of habitats, rescaled so that the `stock` spreads as fast as before."""
        first, second = self.borders.first, self.borders.second
        tilt = np.exp((log_habitat[:, second] - log_habitat[:, first]) / 2)
        tilted_rates = rates * np.stack([tilt, 1 / tilt], axis=1)
        weight = np.stack([stock[:, first], stock[:, second]], axis=1) * self.borders.distance_km**2
        before, after = ((crossing * weight).sum(axis=(1, 2)) + 1e-300 for crossing in (rates, tilted_rates))
        return tilted_rates * np.clip(before / after, 1 / _MOST_RESCALING, _MOST_RESCALING)[:, None, None]

    def weights(self, rates: Floats) -> Floats:
        """The weights of `steps` for each case of the rates."""
        parts = [np.zeros((len(rates), 0, 2))]
        for order, steps in self._sweeps:
            parts.append(np.zeros((len(rates), len(steps), 2)))
            scratch = np.empty(order.entries), np.empty(len(self.area_km2))
            _factorise(order, np.ascontiguousarray(rates), *scratch, parts[-1])
        return np.concatenate(parts, axis=1).take(self._turns, axis=1)
