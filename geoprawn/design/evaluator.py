"""What many candidate closures do, each in one run of the kernel at best estimates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geoprawn.design.search import Candidate
from geoprawn.errors import InputError
from geoprawn.numerics import Floats, Ints, ratio
from geoprawn.parallel import each, slots
from geoprawn.simulation.arrays import CATCH, EGGS, FISHED, UNCAUGHT, Plans, Start
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import starting_state
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.plans import make_plans
from geoprawn.simulation.runs import Replicates, project
from geoprawn.simulation.settings import Scenario

NO_CELL = -1  # of a place beyond the regions, which no closure reaches
_MOST_AT_ONCE = 256


@dataclass(frozen=True)
class _Trial:
    """All that a worker needs. Each planning unit is a zone, from 1, and zone 0 is never closed."""

    model: OperatingModel
    zone: Ints
    plans: Plans
    drawn: Replicates
    start: Start
    species: int
    fleets: Sequence[int]  # those that are shut out

    def __call__(self, candidates: Sequence[Candidate]) -> Floats:
        """The last year's eggs and the mean yearly catch: under a quota the catch rate, or 0 if it is missed."""
        plans = Plans._make(np.repeat(array, len(candidates), axis=0) for array in self.plans)
        zones = np.arange(self.zone.max() + 1)
        plans = plans._replace(
            open=np.ones((*plans.open.shape[:-1], len(zones)), bool),
            reopened=np.zeros((*plans.reopened.shape[:-1], len(zones)), bool),
        )
        for row, (cells, months) in enumerate(candidates):
            closed = np.flatnonzero(np.isin(zones - 1, list(cells)))
            plans.open[row][(..., *np.ix_(np.array(months, int) - 1, np.array(self.fleets), closed))] = False
        drawn = replace(self.drawn, effort=np.repeat(self.drawn.effort, len(candidates), axis=0))
        record = project(self.model, plans, drawn, self.start, ground=self.model.ground._replace(zone=self.zone))
        stock = record.stock[:, 0, :, self.species]
        catch, fleet = stock[:, :, CATCH].mean(axis=1), record.fleet[:, 0]
        if (np.isfinite(self.plans.quota_kg) & ~self.plans.quota_on_discards).any():
            catch = ratio(catch, fleet[..., FISHED].mean(axis=1)) * ~fleet[..., UNCAUGHT].any(axis=1)
        return np.column_stack([stock[:, -1, EGGS], catch])


class CandidateEvaluator:
    """The gain in a species' spawners and the loss of its catch, as shares of those in the open `scenario`.

    `cell` is the planning unit of each of the model's places, or `NO_CELL`.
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
    ) -> None:
        drawn, plans = sample(model, catchability, [scenario], [0], years, 0, vary=()), make_plans(model, [scenario])
        zone = model.with_outside(cell.astype(float), NO_CELL).astype(np.int64) + 1
        fleets = fleets or range(len(model.fishery.fleets))
        self._trial = _Trial(model.prepared(), zone, plans, drawn, starting_state(model, drawn), species, fleets)
        self._open = self._trial([Candidate(frozenset(), ())])[0]
        if not self._open.all() and (np.isfinite(plans.quota_kg) & ~plans.quota_on_discards).any():
            raise InputError("The quota is not caught even with no closure, so none can keep to it. Check the quota.")
        if not self._open.all():
            raise InputError(f"No '{model.species[species].name}' is caught, so no closure can help. Check the effort.")

    def __call__(self, candidates: Sequence[Candidate]) -> Floats:
        size = min(-(-len(candidates) // slots()), _MOST_AT_ONCE)
        batches = [list(candidates[first : first + size]) for first in range(0, len(candidates), size)]
        return (np.concatenate(each(self._trial, batches)) / self._open - 1) * (1, -1)
