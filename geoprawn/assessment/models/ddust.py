"""DDUST and REDDUST: delay-difference with a stock-recruit curve (Fox et al. 2023, Appendix E)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from geoprawn.assessment import likelihood as shared
from geoprawn.assessment import series as records
from geoprawn.assessment.backend import Array, jnp, scan
from geoprawn.assessment.models.delay import (
    Adults,
    Growth,
    biomass_per_recruit,
    mean_survival,
    steady_adults,
)
from geoprawn.assessment.parameters import Parameter, Values, chosen
from geoprawn.assessment.problem import Errors, FittingProblem, Run, Steady, StockAssessment, Years
from geoprawn.assessment.settings import Catch, CurveKeys, IndexSeries, Series
from geoprawn.biology import recruitment
from geoprawn.biology.curves import Brody
from geoprawn.settings import NotNegative, Share


class DdustData(NamedTuple):
    """The data and the fixed biology."""

    fishery: records.CatchHistory
    indices: records.Indices
    recruiting: shared.RecruitmentYears  # deviations are made to sum to zero, as DDUST's fixed effects do
    minimum_harvest: float
    as_released: bool
    growth: Brody
    spawning: Array  # by step


class DdustState(NamedTuple):
    """The survivors of a year, and its spawners."""

    adults: Adults
    spawners: Array


class DdustStock(NamedTuple):
    """What the parameters imply. `mortality` is for one step."""

    mortality: Array
    pattern: Array
    alpha: Array
    beta: Array
    unfished: DdustState


class DdustSteps(NamedTuple):
    """A year, step by step."""

    adults: Adults
    uncapped_harvest: Array
    fishing: Array


def _spawners(numbers: Array, deaths: Array, data: DdustData) -> Array:
    """Female spawners, summed over the year (Eq. E.8)."""
    return (data.spawning / 2 * mean_survival(deaths) * numbers).sum()


@dataclass(frozen=True)
class Ddust:
    """The model at this many steps a year."""

    steps: int

    def stock(self, p: Values, data: DdustData) -> DdustStock:
        """The unfished stock and its curve (Eqs. E.19 to E.28), solved exactly."""
        mortality = p["natural_mortality_per_year"] / self.steps
        pattern = recruitment.integrated_pattern(p["mode_month"], p["concentration"], jnp, self.steps)
        deaths = jnp.full(self.steps, mortality)
        adults = steady_adults(p["unfished_recruits"] * pattern, deaths, data.growth)
        spawners = _spawners(adults.numbers, deaths, data)
        alpha, beta = recruitment.curve_parameters(p["unfished_recruits"], spawners, p["steepness"])
        before = Adults(*(by_step[(-1 - 2 * data.as_released) % self.steps] for by_step in adults))
        return DdustStock(
            mortality, pattern, alpha, beta, DdustState(before.surviving(jnp.exp(-mortality), data.growth), spawners)
        )

    def year(
        self, stock: DdustStock, data: DdustData, state: DdustState, inputs: tuple[Array, ...]
    ) -> tuple[DdustState, tuple[Years, DdustSteps]]:
        """Eqs. E.3 and E.6 to E.9. The catch is taken after half a step of natural mortality."""
        catch, *parameter = inputs
        recruits = shared.recruits_from(recruitment.beverton_holt(state.spawners, stock.alpha, stock.beta), *parameter)
        halfway = jnp.exp(-stock.mortality / 2)

        def step(adults: Adults, inputs: tuple[Array, Array]) -> tuple[Adults, tuple[Adults, Array]]:
            adults = adults.joined_by(inputs[0], data.growth)
            uncapped_harvest = data.fishery.harvest(inputs[1], adults.biomass_kg * halfway)
            survival = halfway**2 * (1 - jnp.minimum(uncapped_harvest, shared.MOST_HARVEST))
            return adults.surviving(survival, data.growth), (adults, uncapped_harvest)

        survivors, (adults, uncapped_harvest) = scan(step, state.adults, (recruits * stock.pattern, catch))
        harvest = jnp.minimum(uncapped_harvest, shared.MOST_HARVEST)
        fishing, yield_kg = -jnp.log1p(-harvest), (harvest * adults.biomass_kg * halfway).sum()
        spawners = _spawners(adults.numbers, stock.mortality + fishing, data)
        year = Years(adults.biomass_kg.mean(), spawners, yield_kg, fishing.sum(), recruits, state.spawners)
        return DdustState(survivors, spawners), (year, DdustSteps(adults, uncapped_harvest, fishing))

    def run(self, p: Values, data: DdustData) -> Run:
        """The history and its likelihood (Eqs. E.31 to E.38)."""
        stock, fishery, indices = self.stock(p, data), data.fishery, data.indices
        (counted, direct), yearly, catch = data.recruiting, data.recruiting.parameters(p), fishery.catch_kg[..., 0]
        centred = yearly - counted * ~direct * (yearly @ counted) / jnp.maximum(counted.sum(), 1)
        state, (years, steps) = scan(partial(self.year, stock, data), stock.unfished, (catch, centred, direct))
        angle = 2 * np.pi * np.arange(1, 13) / 12
        monthly = jnp.exp(p["catchability_cos"] * np.cos(angle) + p["catchability_sin"] * np.sin(angle))
        abundance = steps.adults.biomass_kg * mean_survival(stock.mortality + steps.fishing)
        compared = shared.compare(indices, abundance[None], monthly.reshape(self.steps, -1).mean(axis=1))
        fit, weights = shared.index_terms(indices, compared.errors, p["sigma_index"])
        expected = recruitment.beverton_holt(years.parents, stock.alpha, stock.beta) + shared.TINY
        harvest = catch.sum(axis=1) / (expected * data.growth.recruit_kg)
        deviations = yearly - direct * jnp.log(expected)
        terms = {
            "indices": fit.sum(),
            "recruitment": shared.deviation_term(deviations, counted, p["sigma_recruits"]),
            "catch penalty": shared.catch_penalty(steps.uncapped_harvest, fishery),
            "harvest penalty": shared.harvest_penalty(harvest, data.minimum_harvest, data.as_released)
            @ fishery.fitted_years,
        }
        pattern, catchability = shared.recent_fishing(steps.fishing[..., None], fishery)
        derived = {"index_catchability": compared.catchability}
        errors = Errors(weights, deviations, steps.adults.biomass_kg[..., None])
        end = state, pattern[:, 0], steps.adults
        return Run(terms, compared.fitted, weights * compared.errors, years, derived, catchability, end, errors)

    def terms(self, p: Values, data: DdustData) -> dict[str, Array]:
        """The parts of the negative log-likelihood."""
        return self.run(p, data).terms

    def curve(self, p: Values, data: DdustData, spawners: Array) -> Array:
        """Beverton–Holt recruits from spawners (Eq. E.3)."""
        stock = self.stock(p, data)
        return recruitment.beverton_holt(spawners, stock.alpha, stock.beta)

    def steady(self, p: Values, data: DdustData, run: Run, mortality: Array) -> Steady:
        """The steady state."""
        stock, fishing = self.stock(p, data), mortality * run.state[1]
        adults = steady_adults(stock.pattern, stock.mortality + fishing, data.growth)
        spawners = _spawners(adults.numbers, stock.mortality + fishing, data)
        catch = (adults.biomass_kg * jnp.exp(-stock.mortality / 2) * -jnp.expm1(-fishing)).sum()
        recruits = jnp.maximum(recruitment.equilibrium_recruits(spawners, stock.alpha, stock.beta), 0)
        return Steady(recruits * adults.biomass_kg.mean(), recruits * spawners, recruits * catch)

    def future(self, p: Values, data: DdustData, run: Run, level: Array, normals: Array) -> Years:
        """A constant catch, shared among the steps as it lately was."""
        catch = jnp.tile(level * data.fishery.catch_pattern[:, 0], (len(normals), 1))
        year = partial(self.year, self.stock(p, data), data)
        return scan(year, run.state[0], (catch, p["sigma_recruits"] * normals, 0 * normals))[1][0]


class DdustKeys(CurveKeys):
    """``model = "ddust"``. It is REDDUST with ``deviations = "random"``, and DDUST with ``"penalised"``.

    `as_released` copies two slips of the released package, so as to repeat its fits: the first year starts from the
    unfished stock of two steps earlier in the season, and `minimum_harvest` also penalises the years above it.
    """

    deviations: Literal["none", "penalised", "random"] = "random"
    step_months: Literal[1, 2, 3, 4, 6, 12] = 1
    growth: Growth
    spawning: Annotated[list[NotNegative], Field(min_length=12, max_length=12)] = [1.0] * 12
    catch: Catch
    effort: Series | None = None
    index: dict[str, IndexSeries]
    minimum_harvest: Share = 0.0
    as_released: bool = False

    def case(self, source: records.SeriesReader, until: int | None = None) -> StockAssessment:
        """The model with its data. By default it estimates only the seasonal terms that its steps can resolve."""
        steps = 12 // self.step_months
        growth, spawning = self.growth.brody(steps), records.season(source, self.spawning, steps, "spawning")
        years, catch = records.catches(source, [self.catch], steps)
        effort = None if self.effort is None else source.rows(self.effort, steps)
        indices, names, _ = records.indices(source, self.index, years, catch, until)
        seasonal = 0 if indices.yearly.all() else steps - 1
        mode, concentration = shared.recruit_season(5.0, 2.0 if seasonal > 0 else 0.0, seasonal)
        per_recruit = biomass_per_recruit(growth, np.exp(-1 / steps)) / steps
        size = shared.stock_size("unfished_recruits", catch, per_recruit, "a year")
        start = size.value if self.deviations == "random" else None
        yearly_parameters, recruiting = shared.yearly_recruits(self, years, 0.3, start, until or years[-1])
        defaults = [
            size,
            shared.steepness(0.5, estimated=True, prior=(0.5, 1.0)),  # Table 2.5: ξ is ln 3, give or take 1
            shared.mortality("year"),
            mode,
            replace(concentration, prior=(5.0, 100.0)),
            Parameter("catchability_cos", 0.0, -5, 5, "plain", seasonal > 1, spread=0.1),
            Parameter("catchability_sin", 0.0, -5, 5, "plain", seasonal > 1, spread=0.1),
            Parameter(
                "sigma_index", 0.2, 0.005, 5, estimated=bool((indices.has_data * (indices.sd == 0)).any()), spread=0.2
            ),
            *yearly_parameters,
        ]
        data = DdustData(
            records.CatchHistory.of(catch, years, until, self.recent_years, effort),
            indices,
            recruiting,
            float(self.minimum_harvest),
            self.as_released,
            growth,
            spawning / spawning.sum(),
        )
        model = Ddust(steps)
        problem = FittingProblem(model, data, chosen(defaults, self.parameters))
        correction = "none" if self.as_released else self.bias_correction
        return StockAssessment(
            problem, model, years, names, indices.observed, indices.yearly, "females", bias_correction=correction
        )
