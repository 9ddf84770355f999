"""From a search at best estimates to a few closures that are run with uncertainty, and the choice among them."""

from dataclasses import dataclass, field

import numpy as np

from geoprawn.design.evaluator import CandidateEvaluator
from geoprawn.design.search import Candidate, Search
from geoprawn.numerics import Floats
from geoprawn.simulation.conditioning import DRAWS

_FIRST_PART = 0.6  # of the candidates, before the limit is checked under uncertainty
_MARGIN_ERRORS = 2.0  # standard errors of a median
_RESAMPLES = 400
_ALONG_CURVE = 10  # closures
_NEAR_LIMIT = (-0.02, -0.01, -0.005, 0.005, 0.01)  # other limits whose best closures are run too
_AS_GOOD = 0.98  # of the best gain, at which a shape with fewer corners is preferred
_MOST_RETREATS = 6


def error_of_median(values: Floats) -> float:
    """The standard error of a median over replicates that take the conditioned draws in turn.

    Replicates that share a draw are not independent, nor are those of its opposite. So whole pairs are resampled.
    """
    pair, pairs = np.arange(len(values)) % DRAWS // 2, DRAWS // 2
    counts = np.random.default_rng(0).multinomial(pairs, np.full(pairs, 1 / pairs), _RESAMPLES)
    return float(np.std([np.median(np.repeat(values, times_drawn[pair])) for times_drawn in counts]))


@dataclass(frozen=True)
class Shortlist:
    """Closures from a search, with the `medians` of their gain and loss, and upper `bounds` on the median loss."""

    search: Search
    screener: CandidateEvaluator
    medians: dict[Candidate, tuple[float, float]] = field(default_factory=dict)
    bounds: dict[Candidate, float] = field(default_factory=dict)

    @classmethod
    def of(cls, search: Search, screener: CandidateEvaluator, limit: float, candidates: int) -> "Shortlist":
        """Run the search. Part of the way through, its limit is corrected by what uncertainty does to its leader."""
        shortlist, aim = cls(search, screener), limit
        search.start()
        search.improve(limit, round(_FIRST_PART * candidates))
        for leader in shortlist._add([search.best(limit)]):
            if (bound := shortlist.bounds[leader]) > limit or search.best(np.inf) != search.best(limit):
                aim -= bound - search.tried[leader][1]
        search.improve(aim, candidates)
        if search.tried:
            least = min(loss for gain, loss in search.tried.values())
            along = np.linspace(max(least, -_widest(limit)), _widest(limit), _ALONG_CURVE).tolist()
            leaders = [search.best(other) for other in [least, *along, *(aim + step for step in _NEAR_LIMIT)]]
            shortlist._add(leaders + [search.best(aim, most) for most in range(4, search.units.most_corners + 1, 2)])
        return shortlist

    def _add(self, candidates: list[Candidate | None]) -> list[Candidate]:
        trimmed = [self.search.trimmed(candidate) for candidate in dict.fromkeys(candidates) if candidate is not None]
        if new := [candidate for candidate in dict.fromkeys(trimmed) if candidate not in self.medians]:
            for candidate, (gain, loss) in zip(new, self.screener.by_replicate(new).swapaxes(1, 2), strict=True):
                self.medians[candidate] = float(np.median(gain).round(10)), float(np.median(loss).round(10))
                self.bounds[candidate] = self.medians[candidate][1] + _MARGIN_ERRORS * error_of_median(loss)
        return trimmed

    def choice(self, limit: float) -> Candidate | None:
        """Of the closures that gain nearly the most within the limit, the one with fewest corners."""
        search, aim = self.search, limit
        for retreat in range(_MOST_RETREATS):
            leaders = self._add([search.best(aim)])
            if not leaders or (excess := self.bounds[leaders[0]] - limit) <= 0:
                break
            aim = search.tried[leaders[0]][1] - max(excess, 1e-3 * 2**retreat)
        gains = {
            candidate: gain
            for candidate, (gain, _) in self.medians.items()
            if gain > 0 and self.bounds[candidate] <= limit and search.tried[candidate][1] < 1
        }
        good = [candidate for candidate, gain in gains.items() if gain >= _AS_GOOD * max(gains.values())]
        return min(good, key=lambda c: (search.corners[c.cells], -gains[c], len(c.cells)), default=None)


def _widest(limit: float) -> float:
    """The loss up to which the trade-off curve is traced."""
    return max(3 * limit, 0.1)
