"""What many candidate closures do, on one model that is conditioned only once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geoprawn.design.search import Candidate
from geoprawn.errors import InputError
from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.parallel import each, slots
from geoprawn.simulation.arrays import CATCH, EGGS, FISHED, UNCAUGHT, Plans, Start
from geoprawn.simulation.draws import SOURCES, sample
from geoprawn.simulation.equilibrium import starting_state
from geoprawn.simulation.metrics import relative_change
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.plans import make_plans
from geoprawn.simulation.runs import Replicates, project
from geoprawn.simulation.settings import Scenario

NO_CELL = -1  # of a place beyond the regions, which no closure reaches
_MOST_RUNS, _FEWEST_CANDIDATES = 256, 8  # in one task


@dataclass(frozen=True)
class _Trial:
    """All that a worker needs."""

    model: OperatingModel
    cell: Ints  # by place
    plans: Plans
    drawn: Replicates
    start: Start
    species: int
    fleets: Sequence[int]  # those that are shut out

    def __call__(self, candidates: Sequence[Candidate]) -> Floats:
        """By candidate and replicate, the last year's eggs and the mean yearly catch.

        Under a quota that is the catch rate, and in a lone run it is 0 if the quota is missed.
        """
        plans = Plans._make(np.repeat(array, len(candidates), axis=0) for array in self.plans)
        # The kernel's time grows with its zones, so places that these candidates treat alike make one.
        inside = np.array([np.isin(self.cell, list(candidate.cells)) for candidate in candidates])
        closed, zone = np.unique(inside, axis=1, return_inverse=True)
        plans = plans._replace(
            open=np.ones((*plans.open.shape[:-1], closed.shape[1]), bool),
            reopened=np.zeros((*plans.reopened.shape[:-1], closed.shape[1]), bool),
        )
        for row, (_, months) in enumerate(candidates):
            shut = np.ix_(np.array(months, int) - 1, np.array(self.fleets), np.flatnonzero(closed[row]))
            plans.open[row][(..., *shut)] = False
        ground = self.model.ground._replace(zone=zone.ravel().astype(np.int64))
        drawn = replace(self.drawn, effort=np.repeat(self.drawn.effort, len(candidates), axis=0))
        record = project(self.model, plans, drawn, self.start, ground=ground)
        stock = record.stock[:, :, :, self.species]
        catch = stock[..., CATCH].mean(axis=2)
        if (np.isfinite(self.plans.quota_kg) & ~self.plans.quota_on_discards).any():
            catch = ratio(catch, record.fleet[..., FISHED].mean(axis=2))
            if len(drawn.variant) == 1:
                catch *= ~record.fleet[..., UNCAUGHT].any(axis=2)
        return np.stack([stock[:, :, -1, EGGS], catch], axis=-1)


class CandidateEvaluator:
    """The gain in a species' spawners and the loss of its catch, as shares of those in the open `scenario`.

    `cell` is the planning unit of each of the model's places, or `NO_CELL`. One replicate is run at best estimates.
    More are drawn from the `seed` for the sources that `vary`, and are the same for every candidate.
    """

    def __init__(
        self,
        model: OperatingModel,
        catchability: Floats,
        cell: NDArray[np.intp],
        species: int,
        scenario: Scenario,
        years: int,
        fleets: Sequence[int] | None = None,
        replicates: int = 1,
        seed: int = 0,
        vary: Collection[str] = SOURCES,
    ) -> None:
        vary, plans = vary if replicates > 1 else (), make_plans(model, [scenario])
        drawn = sample(model, catchability, [scenario], range(replicates), years, seed, vary)
        units = model.with_outside(cell.astype(float), NO_CELL).astype(np.int64)
        fleets, start = fleets or range(len(model.fishery.fleets)), starting_state(model, drawn)
        self._trial = _Trial(model.prepared(), units, plans, drawn, start, species, fleets)
        self._open = self._trial([Candidate(frozenset(), ())])[0]
        if replicates > 1 or self._open.all():
            return
        if (np.isfinite(plans.quota_kg) & ~plans.quota_on_discards).any():
            raise InputError("The quota is not caught even with no closure, so none can keep to it. Check the quota.")
        raise InputError(f"No '{model.species[species].name}' is caught, so no closure can help. Check the effort.")

    def by_replicate(self, candidates: Sequence[Candidate]) -> Floats:
        """The gain and the loss, by candidate and replicate."""
        size = min(-(-len(candidates) // slots()), max(_MOST_RUNS // len(self._open), _FEWEST_CANDIDATES))
        batches = [list(candidates[first : first + size]) for first in range(0, len(candidates), size)]
        return relative_change(np.concatenate(each(self._trial, batches)), self._open) * (1, -1)

    def __call__(self, candidates: Sequence[Candidate]) -> Floats:
        return np.median(self.by_replicate(candidates), axis=1)
