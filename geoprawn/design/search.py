"""A best-first search over shapes with few corners, and over their months.

The best closure not yet explored has each of its edges moved, and its months shifted. What those single changes did
then suggests which of them to make together. Parts of it are also taken away and built again elsewhere.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from geoprawn.design.planning_units import Cells, PlanningUnits
from geoprawn.design.shapes import corners, edges_moved, edges_stepped, pieces, pieces_moved
from geoprawn.feedback import track
from geoprawn.numerics import Flags, Floats

Months = tuple[int, ...]
_SIZES = (1.0, 0.6, 0.3, 0.1)  # tried at first, as shares of the most that may be closed
_PRICES = (0.0, 0.0, 0.3, 1.0, 3.0)  # of lost catch, in spawners, as multiples of the usual rate
_STEPS, _TOGETHER, _REBUILT = 16, 16, 12  # shapes of each kind in one turn
_MOST_COMBINED = 48  # single changes
_LEAST_TURN = 20  # closures that a turn counts as, so that a search ends where there are few to try
_SEASON = 3  # months, for which a cell's own effect is found at once
_BETTER = 1.005  # times the best gain so far
_STAGES = 20


class Candidate(NamedTuple):
    """Cells that are closed in some months."""

    cells: Cells
    months: Months


class _Aim(NamedTuple):
    """The limits that a turn of the search works to, and the spawners that a share of catch buys there."""

    most_loss: float
    most_km2: float
    price: float


Evaluator = Callable[[Sequence[Candidate]], Floats]  # the gain in spawners and the loss of catch of each, as shares


def spans_of(fished: Sequence[int]) -> list[Months]:
    """Every run of the months that are fished, around the year.

    >>> spans_of([3, 4, 5])
    [(3,), (4,), (5,), (3, 4), (4, 5), (5, 3), (3, 4, 5)]
    """
    twice, count = [*fished, *fished], len(fished)
    return [tuple(twice[first : first + n]) for n in range(1, count) for first in range(count)] + [tuple(fished)]


def unbeaten(scores: dict[Candidate, tuple[float, float]]) -> list[Candidate]:
    """The closures that no other beats on both gain and loss, by rising loss. Of equals, the least stands."""
    front, best = [], -np.inf
    for candidate, (gain, _) in sorted(
        scores.items(), key=lambda item: (item[1][1], -item[1][0], len(item[0].cells), len(item[0].months))
    ):
        if gain > best:
            front.append(candidate)
            best = gain
    return front


class Search:
    """Every closure `tried` within the limits, with its gain and its loss, and the simplest shape of its cells."""

    def __init__(self, units: PlanningUnits, spans: Sequence[Months], evaluate: Evaluator, seed: int = 0) -> None:
        self.units, self.spans, self.evaluate = units, list(spans), evaluate
        self.tried: dict[Candidate, tuple[float, float]] = {}
        self.shapes: dict[Cells, Flags] = {}
        self.corners: dict[Cells, int] = {}
        self.area_km2: dict[Cells, float] = {}
        self.spent = 0
        self._scores: dict[Candidate, tuple[float, float]] = {}  # also of some that break a limit
        self._explored: set[Candidate] = set()
        self._alone = np.zeros((13, 2, *units.free.shape))  # each cell's gain and loss, by month
        self._rng, self._turn = np.random.default_rng(seed), 0

    def _score(self, candidates: Sequence[Candidate]) -> Floats:
        if new := [candidate for candidate in dict.fromkeys(candidates) if candidate not in self._scores]:
            # Rounded, so that closing a cell that nobody fishes is a tie.
            self._scores.update(zip(new, map(tuple, self.evaluate(new).round(10).tolist()), strict=True))
            self.spent += len(new)
        return np.array([self._scores[candidate] for candidate in candidates]).reshape(-1, 2)

    def _try(self, closures: Iterable[tuple[Flags, Months]]) -> None:
        candidates = []
        for shape, months in closures:
            if self.units.allows(shape):
                cells, count = self.units.cells(shape), corners(shape)
                if cells not in self.shapes or (count, shape.sum()) < (self.corners[cells], self.shapes[cells].sum()):
                    self.shapes[cells], self.corners[cells] = shape, count
                    self.area_km2[cells] = float(self.units.area_km2[shape].sum())
                candidates.append(Candidate(cells, months))
        self._score(candidates)
        self.tried.update((candidate, self._scores[candidate]) for candidate in candidates)

    def start(self) -> None:
        """Find what each cell does alone by season, and from that build closures of several sizes for each span."""
        units, cores = self.units, self.units.cores
        cells = [frozenset([cell]) for cell in np.flatnonzero(units.free).tolist()]
        months = max(self.spans, key=len)
        for first in range(0, len(months), step := _SEASON if len(self.spans) > 1 else 12):
            season = months[first : first + step]
            alone = self._score([Candidate(cell, season) for cell in cells])
            for month in season:
                self._alone[month][:, units.free] = alone.T / len(season)
        most = min(units.most_km2, units.area_km2[~units.locked_out].sum())
        seeds = []
        for span in self.spans:
            gain = self._alone[list(span), 0].sum(axis=0)
            seeds += [(core, span) for core in (cores[0], cores[-1])]
            seeds += [(units.with_best_box(cores[-1], gain, share * most), span) for share in _SIZES]
        self._try(seeds)

    def best(self, limit: float, most_km2: float = np.inf, most_corners: float = np.inf) -> Candidate | None:
        """The closure of most gain whose loss is within the limit. Of equals, the simplest and least stands."""
        within = [
            c
            for c, (_, loss) in self.tried.items()
            if loss <= limit and self.area_km2[c.cells] <= most_km2 and self.corners[c.cells] <= most_corners
        ]
        return min(
            within, key=lambda c: (-self.tried[c][0], self.corners[c.cells], len(c.cells), len(c.months)), default=None
        )

    def trimmed(self, candidate: Candidate) -> Candidate:
        """The closure with its edges drawn in wherever that makes no difference, and adds no corner."""
        while True:
            shape, months = self.shapes[candidate.cells], candidate.months
            less = [*edges_moved(shape, -1), *(shape & ~piece for piece in pieces(shape))]
            less = [other for other in less if self.units.allows(other) and corners(other) <= corners(shape)]
            self._try((other, months) for other in less)
            smaller = (Candidate(self.units.cells(other), months) for other in less)
            same = next((other for other in smaller if self.tried[other] == self.tried[candidate]), None)
            if same is None:
                return candidate
            candidate = same

    def improve(self, limit: float, until: float, most_km2: float = np.inf, patience: float = np.inf) -> None:
        """Try closures `until` about so many have been, or `patience` of them in a row are hardly better.

        Most are near the limits, and the rest lie along the trade-off curve.
        """
        first, most_km2 = self.spent, min(most_km2, self.units.most_km2)
        record, since = 0.0, first
        for stage in track(range(1, _STAGES + 1), "Searching"):
            end = first + (until - first) * stage / _STAGES
            while self.spent < min(end, since + patience) and len(self._explored) < len(self.tried):
                least = self.spent + _LEAST_TURN
                self._explore(*self._next(limit, most_km2))
                self.spent = max(self.spent, least)
                if (leader := self.best(limit, most_km2)) and self.tried[leader][0] > _BETTER * record:
                    record, since = self.tried[leader][0], self.spent

    def _next(self, limit: float, most_km2: float) -> tuple[Candidate, _Aim]:
        """The closure to explore, and what for."""
        candidates, (gain, loss) = list(self.tried), np.array(list(self.tried.values())).T
        price = max(np.ptp(gain), 1e-9) / max(np.ptp(loss), 1e-9)
        self._turn += 1
        turn, waiting = self._turn % 4, np.array([candidate not in self._explored for candidate in candidates])
        if turn == 0:
            limit = self._rng.uniform(min(loss.min(), 0), max(3 * limit, 0.1))
        merit = gain - np.maximum(loss - limit, 0) * price * (5 if turn == 3 else 1e6)
        merit -= 1e9 * np.array([self.area_km2[candidate.cells] > most_km2 for candidate in candidates])
        if turn == 2:
            # Other months may be better once their cells have been fitted to them.
            number = {span: index for index, span in enumerate(self.spans)}
            spans = np.array([number[candidate.months] for candidate in candidates])
            best = np.array([merit[spans == span].max(initial=-np.inf) for span in range(len(self.spans))])
            rank = min(self._rng.geometric(0.2), len(best)) - 1
            if (among := waiting & (spans == np.argsort(-best, kind="stable")[rank])).any():
                waiting = among
        return candidates[int(np.where(waiting, merit, -np.inf).argmax())], _Aim(limit, most_km2, price)

    def _explore(self, candidate: Candidate, aim: _Aim) -> None:
        self._explored.add(candidate)
        units, shape, months = self.units, self.shapes[candidate.cells], candidate.months
        single = [*edges_moved(shape, -1), *edges_moved(shape, 1), *pieces_moved(shape)]
        if corners(shape) + 2 <= units.most_corners:
            single += edges_stepped(shape, _STEPS, self._rng)
        # Those beyond the limit on area are scored too, since another change may make room for them.
        single = [other for other in single if units.keeps_locks(other) and (other != shape).any()]
        changed = [*single, *edges_moved(shape, -2), *edges_moved(shape, 2)]
        changed += self._together(candidate, single, aim)
        changed += [self._rebuilt(shape, months, aim) for _ in range(_REBUILT)]
        shifted = [(shape, span) for span in self.spans if len(set(span) ^ set(months)) <= 2]
        self._try([*((other, months) for other in changed), *shifted])

    def _together(self, candidate: Candidate, single: list[Flags], aim: _Aim) -> Iterator[Flags]:
        """The twos and threes of the single changes that would do best if their effects added up."""
        units, shape, score = self.units, self.shapes[candidate.cells], np.array(self.tried[candidate])
        single = [single[index] for index in self._rng.permutation(len(single))[:_MOST_COMBINED]]
        effect = self._score([Candidate(units.cells(other), candidate.months) for other in single]) - score
        area = units.area_km2[shape].sum()
        added = np.array([units.area_km2[other].sum() - area for other in single])
        for count in range(2, min(len(single), 3) + 1):
            sets = np.array(list(combinations(range(len(single)), count)))
            sets = sets[area + added[sets].sum(axis=1) <= aim.most_km2 + 1e-6]
            gain, loss = (score + effect[sets].sum(axis=1)).T
            cost = np.maximum(loss - aim.most_loss, 0) * aim.price * 1e3 - gain
            order = np.argsort(cost, kind="stable")[: 10 * _TOGETHER]
            joined = (shape ^ np.any([single[index] != shape for index in chosen], axis=0) for chosen in sets[order])
            yield from islice(filter(units.allows, joined), _TOGETHER)

    def _rebuilt(self, shape: Flags, months: Months, aim: _Aim) -> Flags:
        """A part of the shape, or none, built up again from the boxes whose cells do most good alone."""
        units, rng = self.units, self._rng
        row, column = rng.permutation(np.argwhere(shape))[0]
        rows, columns = np.indices(shape.shape)
        sides = [rows < row, rows > row, columns < column, columns > column]
        parts = [
            shape,
            np.zeros_like(shape),
            shape & sides[rng.integers(4)],
            shape & ~rng.permutation(pieces(shape))[0],
        ]
        kept = parts[rng.integers(len(parts))]
        if not units.keeps_locks(kept):
            kept = kept | units.cores[rng.integers(len(units.cores))]
        gain, loss = self._alone[list(months)].sum(axis=0)
        worth = (gain - rng.choice(_PRICES) * aim.price * loss) * rng.lognormal(0, 0.2, shape.shape)
        area, goal = units.area_km2[kept].sum(), units.area_km2[shape].sum() * rng.lognormal(0.2, 0.3)
        for share in [*np.sort(rng.uniform(0.2, 1, rng.integers(3))), 1.0]:
            kept = units.with_best_box(kept, worth, area + share * (min(goal, aim.most_km2) - area))
        return kept
