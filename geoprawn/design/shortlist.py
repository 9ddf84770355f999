"""From a search at best estimates to a few closures that are run with uncertainty, and the choice among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from geoprawn.design.evaluator import CandidateEvaluator
from geoprawn.design.search import Candidate, Search
from geoprawn.numerics import Floats
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.simulation.structural_error import structural_sd

_PARTS = (0.5, 0.75)  # of the candidates, after each of which the limit is checked under uncertainty
_PATIENCE = 0.1  # of the candidates
_CORRECTION = 0.75  # of a bound's distance from the limit, since the allowance grows with the loss
_ALLOWANCE = 1.28  # standard deviations, which is nine chances in ten
_RESAMPLES = 400
_ALONG_CURVE = 9  # closures
_NEAR_LIMIT = (-0.01, -0.005, 0, 0.005, 0.01)  # other limits whose best closures are run too
_SMALLER = (0.75, 0.5, 0.25)  # of the leader's area
_AS_GOOD = (0.7, 0.9)  # of the best gain: the least and the most that a closure may need, to be as good within error
_AS_WORTHY = 0.95  # of the best worth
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
    """Closures from a search, with the `medians` of their gain and loss, and `bounds` on the loss.

    A search favours closures whose loss the maps happen to understate. So a bound adds to the median an allowance for
    the error in the maps, which the `map_screener` measures, the median's own error, and any `structural_error`.
    `gain_sd` is the maps' error in the gain.
    """

    search: Search
    screener: CandidateEvaluator
    map_screener: CandidateEvaluator
    structural_error: bool = False
    medians: dict[Candidate, tuple[float, float]] = field(default_factory=dict)
    bounds: dict[Candidate, float] = field(default_factory=dict)
    gain_sd: dict[Candidate, float] = field(default_factory=dict)

    def fill(self, limit: float, candidates: int) -> None:
        """Run the search. Its limit is corrected by its leader's bound, and it ends on smaller closures."""
        search, aim = self.search, limit
        search.start()
        for part in _PARTS:
            search.improve(aim, part * candidates, patience=_PATIENCE * candidates)
            for leader in self._add([search.best(aim)]):
                if self.bounds[leader] > limit or search.best(np.inf) != search.best(aim):
                    aim = self._corrected(leader, limit)
        if not search.tried:
            return
        least, widest = min(loss for _, loss in search.tried.values()), max(3 * limit, 0.1)
        first = search.best(aim := max(aim, least))
        assert first is not None
        smaller = [share * search.area_km2[first.cells] for share in _SMALLER]
        for most_km2, part in zip(smaller, np.linspace(_PARTS[-1], 1, len(smaller) + 1)[1:], strict=True):
            search.improve(aim, part * candidates, most_km2, _PATIENCE * candidates / 2)
        along = np.linspace(max(least, -widest), widest, _ALONG_CURVE).tolist()
        self._add(
            [search.best(other) for other in [least, *along, *(aim + step for step in _NEAR_LIMIT)]]
            + [search.best(aim + step, most_km2) for most_km2 in smaller for step in (-0.005, 0, 0.005)]
            + [search.best(aim, most_corners=most) for most in range(4, search.units.most_corners, 2)]
        )

    def _corrected(self, leader: Candidate, limit: float) -> float:
        """The loss at best estimates to aim at, so that a closure like the leader has its bound at the limit."""
        loss, bound = self.search.tried[leader][1], self.bounds[leader]
        aim = loss + _CORRECTION * (limit - bound)
        return max(aim, loss * limit / bound) if bound > limit and loss > 0 else aim

    def _add(self, candidates: Sequence[Candidate | None]) -> list[Candidate]:
        trimmed = [self.search.trimmed(candidate) for candidate in dict.fromkeys(candidates) if candidate is not None]
        if new := [candidate for candidate in dict.fromkeys(trimmed) if candidate not in self.medians]:
            runs, map_sd = self.screener.by_replicate(new), self.map_screener.by_replicate(new).std(axis=1)
            for candidate, scores, (gain_sd, sd) in zip(new, runs, map_sd, strict=True):
                gain, loss = np.median(scores, axis=0).round(10).tolist()
                self.medians[candidate], self.gain_sd[candidate] = (gain, loss), gain_sd
                structural = structural_sd(np.array(-loss), sd) if self.structural_error else 0.0
                self.bounds[candidate] = loss + _ALLOWANCE * math.hypot(sd, error_of_median(scores[:, 1]), structural)
        return trimmed

    def _gains(self, limit: float) -> dict[Candidate, float]:
        """Those of the closures that qualify."""
        tried = self.search.tried
        return {
            candidate: gain
            for candidate, (gain, _) in self.medians.items()
            if gain > 0 and self.bounds[candidate] <= limit and tried[candidate][1] < 1  # no quota is missed
        }

    def _retreat(self, limit: float, most_km2: float) -> Candidate | None:
        """Add closures that lose ever less, until one has a bound within the limit. Return the leader at the limit."""
        search, aim = self.search, limit
        for retreat in range(_MOST_RETREATS):
            leaders = self._add([search.best(aim, most_km2)])
            if not leaders or self.bounds[leaders[0]] <= limit:
                break
            aim = min(self._corrected(leaders[0], limit), search.tried[leaders[0]][1] - 1e-3 * 2**retreat)
        return search.best(limit, most_km2)

    def choice(self, limit: float) -> Candidate | None:
        """Of the closures that qualify and gain the most within the maps' error, the surest, least and simplest."""
        search, most_km2 = self.search, np.inf
        # A large closure may lose little only as a difference of uncertain amounts, where a small one would qualify.
        while most_km2 and (leader := self._retreat(limit, most_km2)) is not None and not self._gains(limit):
            most_km2 = search.area_km2[leader.cells] / 2
        if not (gains := self._gains(limit)):
            return None
        best = max(gains, key=gains.__getitem__)
        enough = np.clip(gains[best] - _ALLOWANCE * self.gain_sd[best], *np.multiply(_AS_GOOD, gains[best]))
        worth = {candidate: self._worth(candidate) for candidate, gain in gains.items() if gain >= enough}
        worthy = [candidate for candidate in worth if worth[candidate] >= _AS_WORTHY * max(worth.values())]
        return min(worthy, key=lambda candidate: (search.corners[candidate.cells], -worth[candidate]))

    def _worth(self, candidate: Candidate) -> float:
        """The gain less its error, over the root of the area."""
        gain = self.medians[candidate][0]
        return max(gain - self.gain_sd[candidate], gain / 100) / math.sqrt(self.search.area_km2[candidate.cells])

    def least(self, limit: float) -> Candidate | None:
        """The smallest closure that qualifies, which has least to lose if the search's cells mislead."""
        return min(self._gains(limit), key=lambda candidate: self.search.area_km2[candidate.cells], default=None)
