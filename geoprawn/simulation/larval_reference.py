"""Reference points where larvae do not come from one pool.

No per-recruit sum then gives the steady state, so the kernel is run to it, unfished and at efforts around E_MSY.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from geoprawn.feedback import collect_notes, record
from geoprawn.numerics import Floats
from geoprawn.simulation.arrays import BIOMASS, CATCH, EGGS
from geoprawn.simulation.conditioning import FittedModel, fit
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import STEADY, starting_state, steady_plans
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.reference import MSY_DEPLETION, MSY_EFFORT
from geoprawn.simulation.runs import project
from geoprawn.simulation.settings import MOST_YEARS

_EFFORTS = np.geomspace(0.25, 2.5, 15)  # over the E_MSY of one pool
_LIFETIMES, _FEWEST_YEARS = 25, 40
_ROUNDS, _TOLERANCE = 12, 5e-3


@dataclass(frozen=True)
class LarvalShift:
    """Reference points as the larvae move, over those with one pool."""

    unfished: Floats  # (eggs, biomass), species
    msy: Floats  # species, (effort, catch, depletion)

    @classmethod
    def of(cls, fitted: FittedModel) -> "LarvalShift | None":
        """The shift at best estimates, if any species' larvae disperse."""
        species = fitted.model.species
        if not any(stock.disperses for stock in species):
            return None
        shift = cls(np.ones((2, len(species))), np.ones((len(species), 3)))
        for index in (index for index, stock in enumerate(species) if stock.disperses):
            shift.unfished[:, index], shift.msy[index] = _shift(fitted, index)
        return shift

    def applied(self, fitted: FittedModel) -> FittedModel:
        """The model with those reference points."""
        pooled = fitted.reference
        reference = replace(
            pooled,
            msy=pooled.msy * self.msy,
            unfished_kg=pooled.unfished_kg * self.unfished[1],
            depletion_factor=self.msy[:, MSY_DEPLETION],
        )
        return replace(fitted, model=replace(fitted.model, unfished_factor=self.unfished), reference=reference)


def fit_with_larvae(model: OperatingModel) -> FittedModel:
    """`fit`, with any stated depletion as a share of the unfished stock that the larvae's movement gives."""
    stated = [i for i, stock in enumerate(model.species) if stock.disperses and stock.status and stock.status.depletion]
    fitted = None
    for _ in range(_ROUNDS):
        with collect_notes() as notes:
            fitted = fit(model, fitted)
        found = {index: float(_steady_states(fitted, index, np.zeros(1))[0][0]) for index in stated}
        if all(abs(factor / model.species[index].larval_factor - 1) < _TOLERANCE for index, factor in found.items()):
            break
        model = model.with_species([replace(s, larval_factor=found.get(i, 1.0)) for i, s in enumerate(model.species)])
    for note in notes:
        record(note)
    assert fitted is not None
    return fitted


def _steady_states(fitted: FittedModel, index: int, efforts: Floats) -> tuple[Floats, Floats]:
    """Eggs and biomass at the first of the `efforts`, over those unfished in one pool, and the record at each."""
    steady_fleet = {"response": 0.0, "power_trend": 0.0}
    model = replace(fitted.model, fishery=fitted.model.fishery.model_copy(update=steady_fleet))
    model = model.with_species([replace(stock, posterior=None) for stock in model.species])
    plans = steady_plans(model)
    years = min(max(math.ceil(_LIFETIMES / (12 * model.stocks.mortality[index])), _FEWEST_YEARS), MOST_YEARS)
    drawn = sample(model, fitted.reference.catchability, STEADY, [0] * len(efforts), years, 0, vary=())
    start = starting_state(model, drawn, from_latest=False)
    drawn = replace(drawn, effort=np.repeat(np.outer(efforts, model.fleet_mix)[None, :, None], years, axis=2))
    last = project(model, plans._replace(open_access=np.zeros_like(plans.open_access)), drawn, start).stock[
        0, :, -1, index
    ]
    return last[0, [EGGS, BIOMASS]] / [drawn.unfished_eggs[0, index], drawn.draws.unfished_biomass[0, index]], last


def _shift(fitted: FittedModel, index: int) -> tuple[Floats, Floats]:
    pooled = fitted.reference.msy[index]
    efforts = np.append(0, _EFFORTS) * pooled[MSY_EFFORT]
    factors, (unfished, *fished) = _steady_states(fitted, index, efforts)
    catch, biomass = np.array(fished)[:, [CATCH, BIOMASS]].T
    peak = int((np.diff(catch) < 0).argmax())
    if peak == 0 or not fitted.solved[index].peaks:  # B_MSY stays as it was, in tonnes
        return factors, np.array([1, 1, 1 / factors[1]])
    near = np.arange(peak - 1, peak + 2)
    parabola = np.polyfit(near, catch[near], 2)
    top = -parabola[1] / (2 * parabola[0])
    effort, depletion = (
        np.exp(np.interp(top, near, np.log(v[near]))) for v in (efforts[1:], biomass / unfished[BIOMASS])
    )
    return factors, np.array([effort, np.polyval(parabola, top), depletion]) / pooled
