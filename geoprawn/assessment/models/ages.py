"""The monthly age-structured model that Turnbull et al. (2009) and Tanimoto et al. (2006) share.

Bare equation numbers are Turnbull's. Size and sex have been summed into vectors by age, which is exact.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from geoprawn.assessment import likelihood as shared
from geoprawn.assessment.backend import Array, jnp, scan
from geoprawn.assessment.parameters import Values
from geoprawn.assessment.problem import Errors, Run, Steady, Years
from geoprawn.assessment.series import CatchHistory, Indices
from geoprawn.biology import recruitment


class AgeData(NamedTuple):
    """The data and the fixed biology."""

    fishery: CatchHistory
    indices: Indices
    gear_of: Array  # by series
    catch_rate: Array  # by series: 1 for the one whose catchability is that of a unit of effort
    recruiting: shared.RecruitmentYears
    minimum_harvest: float
    weight_kg: Array  # by age
    eggs: Array  # by month and age
    selectivity: Array  # by gear and age


class AgeState(NamedTuple):
    """On the first of January: numbers of all ages but the recruits, and the eggs of the years still to recruit."""

    older: Array
    eggs: Array


class _UnfishedStock(NamedTuple):
    mortality: Array
    pattern: Array
    alpha: Array
    beta: Array
    unfished: AgeState


@dataclass(frozen=True)
class AgeModel:
    """Known catches by any number of gears, taken at the start of each month."""

    plus_group: bool = False
    lag_years: int = 1

    def _stock(self, p: Values, data: AgeData) -> _UnfishedStock:
        """The unfished stock and its curve (Eqs. 5.3 and 5.6 to 5.8)."""
        mortality, recruits = p["natural_mortality_per_month"], p["unfished_recruits"]
        pattern = recruitment.seasonal_pattern(p["mode_month"], p["concentration"], jnp)
        numbers = recruits * recruitment.unfished_numbers(pattern, mortality, len(data.weight_kg), self.plus_group, jnp)
        eggs = (numbers * data.eggs).sum()
        alpha, beta = recruitment.curve_parameters(recruits, eggs, p["steepness"])
        return _UnfishedStock(mortality, pattern, alpha, beta, AgeState(numbers[0, 1:], jnp.full(self.lag_years, eggs)))

    def _year(
        self, stock: _UnfishedStock, data: AgeData, state: AgeState, inputs: tuple[Array, ...]
    ) -> tuple[AgeState, Array]:
        """Eqs. 5.9, 5.10 and 5.13 to 5.15. With every age selected, exp(−F) is the 1 − U of Eq. 5.13."""
        catch, *parameter = inputs
        recruits = shared.recruits_from(recruitment.beverton_holt(state.eggs[0], stock.alpha, stock.beta), *parameter)

        def month(older: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple[Array, Array, Array]]:
            numbers = jnp.append(inputs[0], older)
            vulnerable = (data.selectivity * data.weight_kg * numbers).sum(axis=1)
            fishing = -jnp.log1p(-jnp.minimum(data.fishery.harvest(inputs[1], vulnerable), shared.MOST_HARVEST))
            survivors = numbers * jnp.exp(-stock.mortality - (fishing[:, None] * data.selectivity).sum(axis=0))
            older = survivors[:-1].at[-1].add(survivors[-1]) if self.plus_group else survivors[:-1]
            return older, (numbers, vulnerable, fishing)

        older, (numbers, vulnerable, fishing) = scan(month, state.older, (recruits * stock.pattern, catch))
        eggs, biomass = (numbers * data.eggs).sum(), (numbers * data.weight_kg).sum(axis=1)
        yield_kg = (vulnerable * -jnp.expm1(-fishing)).sum()
        catch_numbers = (numbers * -jnp.expm1(-fishing @ data.selectivity)).sum()
        year = Years(jnp.median(biomass), eggs, yield_kg, fishing.sum(), recruits, state.eggs[0])
        return AgeState(older, jnp.append(state.eggs[1:], eggs)), (year, biomass, vulnerable, fishing, catch_numbers)

    def run(self, p: Values, data: AgeData) -> Run:
        """The history, fitted to catch rates with one standard deviation for all of them."""
        stock, fishery, indices = self._stock(p, data), data.fishery, data.indices
        state, (years, biomass, vulnerable, fishing, catch_numbers) = scan(
            partial(self._year, stock, data),
            stock.unfished,
            (fishery.catch_kg, data.recruiting.parameters(p), data.recruiting.direct),
        )
        compared = shared.compare(indices, vulnerable.transpose(2, 0, 1)[data.gear_of])
        sd = shared.best_sd(compared.errors, indices.has_data * (indices.sd == 0))
        fit, weights = shared.index_terms(indices, compared.errors, sd)
        fished = fishery.fitted_years * (fishery.catch_kg.sum(axis=(1, 2)) > 0)
        harvest = (catch_numbers * fished).sum() / (years.recruits * fished).sum()
        uncapped_harvest = jnp.dstack([fishery.catch_kg / vulnerable, fishery.catch_kg.sum(axis=2) / biomass]).max(
            axis=2
        )
        deviations = jnp.log(years.recruits / (self.curve(p, data, years.parents) + shared.TINY))
        terms = {
            "indices": fit.sum(),
            "recruitment": shared.deviation_term(deviations, data.recruiting.counted, p["sigma_recruits"]),
            "catch penalty": shared.catch_penalty(uncapped_harvest, fishery),
            "harvest penalty": shared.harvest_penalty(harvest, data.minimum_harvest),
        }
        pattern, catchability = shared.recent_fishing(fishing, fishery)
        # A catch rate gives the share that a unit of effort harvests, which is less than its fishing mortality.
        # Any other gears are taken to fish in their recent proportion to that rate's.
        recent_mortality = fishing * fishery.recent[:, None, None]
        harvested = -jnp.expm1(-recent_mortality).sum(axis=(0, 1))[data.gear_of[data.catch_rate.argmax()]]
        from_rate = data.catch_rate @ compared.catchability * recent_mortality.sum() / harvested
        catchability = jnp.where(data.catch_rate.any(), from_rate, catchability)
        derived = {
            "sigma_index": jnp.where((indices.sd == 0).any(), sd, np.nan),
            "harvest_fraction": harvest,
            "index_catchability": compared.catchability,
        }
        residuals, errors = weights * compared.errors, Errors(weights, deviations, vulnerable)
        return Run(terms, compared.fitted, residuals, years, derived, catchability, (state, pattern), errors, biomass)

    def terms(self, p: Values, data: AgeData) -> dict[str, Array]:
        """The parts of the negative log-likelihood."""
        return self.run(p, data).terms

    def curve(self, p: Values, data: AgeData, spawners: Array) -> Array:
        """Beverton–Holt recruits from spawners (Eq. 5.9)."""
        stock = self._stock(p, data)
        return recruitment.beverton_holt(spawners, stock.alpha, stock.beta)

    def steady(self, p: Values, data: AgeData, run: Run, mortality: Array) -> Steady:
        """The steady state, whose biomass is the median of its months."""
        by_month = self.steady_by_month(p, data, run, mortality)
        return by_month._replace(biomass_kg=jnp.median(by_month.biomass_kg))

    def steady_by_month(self, p: Values, data: AgeData, run: Run, mortality: Array) -> Steady:
        """Follow each month's recruits through life. A plus group is twelve more ages that repeat for ever."""
        stock, fishing, ages = self._stock(p, data), mortality * run.state[1], len(data.weight_kg)
        lived = np.arange(ages + 11 * self.plus_group)
        age, calendar = np.minimum(lived, ages - 1), np.arange(12)[:, None]
        deaths = (stock.mortality + fishing @ data.selectivity)[(calendar + lived) % 12, age]  # by month of arrival
        cohorts = stock.pattern[:, None] * jnp.exp(deaths - jnp.cumsum(deaths, axis=1))
        if self.plus_group:
            cohorts /= jnp.where(lived >= ages - 1, -jnp.expm1(-deaths[0, -12:].sum()), 1.0)
        numbers = cohorts[(calendar - lived) % 12, lived]
        eggs, weights = (numbers * data.eggs[:, age]).sum(), numbers * data.weight_kg[age]
        catch = (weights @ data.selectivity[:, age].T * -jnp.expm1(-fishing)).sum()
        recruits = jnp.maximum(recruitment.equilibrium_recruits(eggs, stock.alpha, stock.beta), 0)
        return Steady(recruits * weights.sum(axis=1), recruits * eggs, recruits * catch)

    def future(self, p: Values, data: AgeData, run: Run, level: Array, normals: Array) -> Years:
        """A constant catch, shared among months and gears as it lately was."""
        catch = jnp.tile(level * data.fishery.catch_pattern, (len(normals), 1, 1))
        year = partial(self._year, self._stock(p, data), data)
        return scan(year, run.state[0], (catch, p["sigma_recruits"] * normals, 0 * normals))[1][0]


def biomass_per_recruit(weight_kg: Array, mortality_per_month: float) -> float:
    """Roughly the unfished biomass for each yearly recruit, to start from."""
    return float((weight_kg * np.exp(-mortality_per_month * np.arange(len(weight_kg)))).sum() / 12)
