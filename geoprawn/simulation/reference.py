"""Yield curves and MSY reference points, and the catchability that a stated E_MSY implies in Turnbull's model."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from geoprawn.feedback import warn
from geoprawn.kriging.totals import AreaTotals
from geoprawn.numerics import Floats
from geoprawn.simulation.arrays import BIOMASS, CATCH, EGGS
from geoprawn.simulation.draws import sample
from geoprawn.simulation.equilibrium import STEADY, spin_up
from geoprawn.simulation.model import OperatingModel, Places
from geoprawn.simulation.stock_recruit import alpha_and_beta, steady_recruits

MORTALITY_RANGE = (0.005, 30.0)  # yearly fishing mortality over natural, as if the stock were well mixed
_TRIALS_PER_DECADE = 12
_FINE = 1500
_ROUNDS = 8
_PROXY_DEPLETION = 0.4
MSY_EFFORT, MSY_CATCH, MSY_DEPLETION = range(3)  # the order of the reference points at MSY


def fishing_intensity(relative_eggs: Floats) -> Floats:
    """log(−log SPR), where the spawning potential ratio SPR is eggs per recruit relative to no fishing."""
    return np.log(np.maximum(-np.log(np.maximum(relative_eggs, 1e-300)), 1e-12))


@dataclass(frozen=True)
class YieldCurves:
    """A species' steady state against total effort: per recruit, and relative to no fishing but for the catch."""

    effort: Floats
    eggs: Floats
    biomass: Floats
    catch_kg: Floats  # at unfished recruitment
    ricker: bool

    @classmethod
    def through(
        cls, log_effort: Floats, eggs: Floats, biomass: Floats, catch_kg: Floats, ricker: bool
    ) -> "YieldCurves":
        """Smooth curves through trials."""
        fine = np.linspace(log_effort[0], log_effort[-1], _FINE)
        smooth = CubicSpline(log_effort, np.log(np.maximum([eggs, biomass, catch_kg], 1e-200)), axis=1)(fine)
        eggs, biomass, catch_kg = np.exp(smooth)
        return cls(np.exp(fine), eggs, biomass, catch_kg, ricker)

    def intensity(self, effort: Floats | float) -> Floats:
        """The `fishing_intensity` at this effort, which is nearly linear in log effort."""
        below = np.minimum(np.log(effort / self.effort[0]), 0)
        return np.interp(np.log(effort), np.log(self.effort), self._intensities) + below

    def catch_at(self, effort: float) -> float:
        """The catch at unfished recruitment."""
        return effort * float(np.interp(effort, self.effort, self.catch_kg / self.effort))

    def effort_at(self, intensity: Floats | float) -> Floats:
        """The inverse of `intensity`."""
        return np.exp(
            np.interp(intensity, self._intensities, np.log(self.effort))
            + np.minimum(intensity - self._intensities[0], 0)
        )

    @property
    def _intensities(self) -> Floats:
        return np.maximum.accumulate(fishing_intensity(self.eggs))

    def recruits(self, steepness: Floats) -> Floats:
        """Recruitment over unfished recruitment, by steepness and effort."""
        alpha, beta = alpha_and_beta(1.0, 1.0, steepness[:, None], self.ricker)
        return np.maximum(steady_recruits(np.maximum(self.eggs, 1e-12), alpha, beta, self.ricker), 0)

    def at_msy(self, steepness: Floats) -> Floats:
        """Effort, catch and depletion at the first peak of yield, by steepness; not a number if there is no peak."""
        recruits = self.recruits(steepness)
        catch, rows = recruits * self.catch_kg, np.arange(len(steepness))
        peak = np.clip((np.diff(catch) < 0).argmax(axis=1), 1, None)
        before, top, after = (catch[rows, peak + step] for step in (-1, 0, 1))
        has_peak = (after < top) & (before <= top)
        shift = (before - after) / np.where(has_peak, 2 * (before - 2 * top + after), 1.0)

        def there(values: Floats) -> Floats:
            values = np.broadcast_to(values, catch.shape)
            return values[rows, peak] + shift * (values[rows, peak + 1] - values[rows, peak - 1]) / 2

        return np.where(has_peak, [there(self.effort), top, there(recruits * self.biomass)], np.nan)


@dataclass(frozen=True)
class ReferencePoints:
    """By species: catchability, the yield curves, and (effort, catch in kg, depletion) at MSY."""

    catchability: Floats
    curves: list[YieldCurves]
    msy: Floats
    unfished_kg: Floats

    def depletion_at_msy(self, steepness: Floats) -> Floats:
        """B_MSY over unfished biomass, for steepness by replicate and species."""
        columns = []
        for curves, drawn, central in zip(self.curves, steepness.T, self.msy[:, MSY_DEPLETION], strict=True):
            distinct, which = np.unique(drawn, return_inverse=True)
            columns.append(np.nan_to_num(curves.at_msy(distinct)[MSY_DEPLETION], nan=central)[which])
        return np.column_stack(columns)

    def table(self, model: OperatingModel) -> pd.DataFrame:
        """The rows of ``reference_points.csv``."""
        effort, catch, depletion = self.msy.T
        columns = {
            "species": [stock.name for stock in model.species],
            "msy_t": catch / 1000,
            "effort_msy": effort,
        }
        columns |= {
            "biomass_msy_t": depletion * self.unfished_kg / 1000,
            "biomass_unfished_t": self.unfished_kg / 1000,
        }
        return pd.DataFrame(columns | {"msy_to_unfished": depletion, "catchability": self.catchability})


def _curves(model: OperatingModel, catchability: Floats) -> tuple[list[YieldCurves], Floats]:
    """Spin up the model at many levels of effort, the fleets keeping their proportions."""
    scale = 12 * model.stocks.mortality / catchability
    low, high = np.log(MORTALITY_RANGE[0] * scale.min()), np.log(MORTALITY_RANGE[1] * scale.max())
    trials = np.linspace(low, high, round((high - low) / np.log(10) * _TRIALS_PER_DECADE))
    drawn = sample(model, catchability, STEADY, [0] * len(trials), 1, 0, vary=())
    record = spin_up(model, drawn, np.outer(np.exp(trials), model.fleet_mix))[1]
    unfished = np.array([stock.biology.recruitment.unfished for stock in model.species])
    scaled = record.stock[0, :, -1] * (unfished / record.recruits[0, :, -1])[..., None]
    biomass, eggs = drawn.draws.unfished_biomass[0], drawn.unfished_eggs[0]
    return [
        YieldCurves.through(
            trials,
            steady[:, EGGS] / eggs[index],
            steady[:, BIOMASS] / biomass[index],
            steady[:, CATCH],
            model.stocks.ricker[index],
        )
        for index, steady in enumerate(scaled.transpose(1, 0, 2))
    ], biomass


def one_area(model: OperatingModel) -> OperatingModel:
    """The same species and season on one well-mixed ground."""
    whole, effort = AreaTotals(np.ones(1)), model.pattern[:, None]
    species = [replace(stock, stock=whole, recruits=whole, moves=None, observations=None) for stock in model.species]
    alone = {
        "excluded_regions": [],
        "closure": [],
        "fleet": [],
        "fleet_rule": "area",
        "effort": float(model.fleet_effort.sum()),
    }
    places = Places(np.ones(1), np.zeros(1, np.int64), ["all"], effort=effort)
    return OperatingModel(places, species, model.fishery.model_copy(update=alone))


def _peaks(model: OperatingModel, catchability: Floats) -> tuple[list[YieldCurves], Floats, Floats, list[str]]:
    curves, unfished = _curves(model, catchability)
    msy, caveats = np.empty((len(curves), 3)), []
    for index, stock in enumerate(model.species):
        steepness, reason = np.array([stock.biology.recruitment.steepness], float), ""
        msy[index] = curves[index].at_msy(steepness)[:, 0]
        if stock.males_only:
            near = np.abs(curves[index].eggs - _PROXY_DEPLETION).argmin()
            msy[index] = curves[index].effort[near], curves[index].catch_kg[near], curves[index].biomass[near]
            caveats.append(
                f"Catching males of '{stock.name}' costs no recruits, so MSY says nothing of overfishing. The effort "
                f"that leaves {curves[index].eggs[near]:.0%} of the mature males stands in for E_MSY."
            )
        elif np.isnan(msy[index, MSY_EFFORT]):
            curves[index] = well_mixed = _curves(one_area(model), catchability)[0][index]
            msy[index] = well_mixed.at_msy(steepness)[:, 0]
            reason = "so much of it is out of the fleet's reach. Its reference points are those of one well-mixed area"
            if np.isnan(msy[index, MSY_EFFORT]):
                recruits = well_mixed.recruits(steepness)[0]
                near = np.abs(recruits * well_mixed.biomass - _PROXY_DEPLETION).argmin()
                msy[index] = (
                    well_mixed.effort[near],
                    (recruits * well_mixed.catch_kg)[near],
                    (recruits * well_mixed.biomass)[near],
                )
                depletion = msy[index, MSY_DEPLETION]
                reason = f"recruitment hardly falls. A biomass of {depletion:.0%} of unfished stands in for B_MSY"
            caveats.append(f"The yield of '{stock.name}' never peaks as effort rises, because {reason}.")
    return curves, msy, unfished, caveats


def reference_points(model: OperatingModel) -> ReferencePoints:
    """Find MSY. Where a species states E_MSY, scale its catchability until the model's own E_MSY is that."""
    fishing = [stock.biology.fishing for stock in model.species]
    effort_msy = np.array([f.effort_msy or np.nan for f in fishing])
    stated = np.array([f.catchability or np.nan for f in fishing])
    catchability = np.where(np.isnan(effort_msy), stated, 6 * model.stocks.mortality / effort_msy)
    for round_ in range(_ROUNDS):
        curves, msy, unfished, caveats = _peaks(model, catchability)
        change = np.nan_to_num(msy[:, MSY_EFFORT] / effort_msy, nan=1.0)
        if np.abs(change - 1).max() < 5e-4 or round_ == _ROUNDS - 1:
            break
        catchability = catchability * change
    if np.abs(change - 1).max() > 0.02:
        caveats.append(f"E_MSY could be matched only to {np.abs(change - 1).max():.0%}. Give the catchability instead.")
    for caveat in caveats:
        warn(caveat)
    return ReferencePoints(catchability, curves, msy, unfished)
