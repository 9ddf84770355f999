"""What each draw of the parameters implies: its history, its yield curve and MSY, and its future."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geoprawn.assessment.backend import Array, compiled, jax, jnp, over_draws, scan
from geoprawn.assessment.parameters import Values
from geoprawn.assessment.problem import MonthlyModel, PopulationModel, Run, Steady, StockAssessment, Years

SHARES_OF_MSY = np.arange(81) / 20  # the fishing mortalities of the yield curve, over that at MSY
AT_MSY = 20
_LEAST_MORTALITY, _MOST_MORTALITY = 1e-4, 30.0  # a year
_TRIALS, _ROUNDS = 20, 6


class Outlook(NamedTuple):
    """Everything is by draw. `curve` is the steady state at each of `SHARES_OF_MSY`."""

    run: Run
    mortality_msy: Array
    curve: Steady
    deviations: Array  # by year: the logarithm of recruits over the stock-recruit curve's
    monthly_curve_kg: Array = None  # the curve's biomass by month, where the run has its own

    @property
    def unfished(self) -> Steady:
        """The steady state with no fishing; NaN for a stock that cannot replace itself."""
        return Steady(*(np.where(self.curve.biomass_kg[:, 0] > 0, quantity[:, 0], np.nan) for quantity in self.curve))

    @property
    def msy(self) -> Steady:
        """The steady state at MSY."""
        biomass, spawners, catch = (quantity[:, AT_MSY] for quantity in self.curve)
        return Steady(np.where(biomass > 0, biomass, np.nan), np.where(biomass > 0, spawners, np.nan), catch)

    @property
    def peaked(self) -> Array:
        """Whether yield falls again within the fishing mortalities that were tried."""
        return ~(self.curve.catch_kg[:, -1] > 0.999 * self.curve.catch_kg[:, AT_MSY])

    @property
    def depletion(self) -> Array:
        """Biomass over unfished biomass, by year."""
        return self.run.years.biomass_kg / self.unfished.biomass_kg[:, None]

    @property
    def last_spawners_to_unfished(self) -> Array:
        """The last year's spawners over the unfished stock's."""
        return self.run.years.spawners[:, -1] / self.unfished.spawners

    @property
    def effort_msy(self) -> Array:
        """E_MSY, where effort is known."""
        return self.mortality_msy / self.run.catchability


def _mortality_at_msy(model: PopulationModel, p: Values, data: Any, run: Run) -> Array:
    """The fishing mortality of the highest yield, from ever finer grids."""

    def closer(ends: Array, _: None) -> tuple[Array, None]:
        trials = jnp.linspace(ends[0], ends[1], _TRIALS)
        best = jnp.argmax(jax.vmap(lambda mortality: model.steady(p, data, run, mortality).catch_kg)(jnp.exp(trials)))
        return trials[jnp.clip(best + np.array([-1, 1]), 0, _TRIALS - 1)], None

    ends = scan(closer, np.log([_LEAST_MORTALITY, _MOST_MORTALITY]), length=_ROUNDS)[0]
    return jnp.exp(ends.mean())


@compiled(static=1)
def _outlooks(model: PopulationModel, data: Any, draws: Values) -> Outlook:
    def one(p: Values) -> Outlook:
        run = model.run(p, data)._replace(errors=None)
        peak = _mortality_at_msy(model, p, data, run)
        curve = jax.vmap(partial(model.steady, p, data, run))(peak * SHARES_OF_MSY)
        deviations = jnp.log(run.years.recruits / model.curve(p, data, run.years.parents))
        monthly = None
        if isinstance(model, MonthlyModel):
            monthly = jax.vmap(partial(model.steady_by_month, p, data, run))(peak * SHARES_OF_MSY).biomass_kg
        return Outlook(run, jnp.where(curve.catch_kg[AT_MSY] == 0, 0.0, peak), curve, deviations, monthly)

    return jax.vmap(one)(draws)


def outlook(case: StockAssessment, draws: Values) -> Outlook:
    """Run the model for each draw."""
    return over_draws(partial(_outlooks, case.model, case.problem.data), draws)


@compiled(static=1)
def _histories(model: PopulationModel, data: Any, p: Values) -> Run:
    return model.run(p, data)


def history(case: StockAssessment, p: Values) -> Run:
    """The history under one set of parameters."""
    return jax.device_get(_histories(case.model, case.problem.data, p))


@compiled(static=1)
def _steady_states(model: PopulationModel, data: Any, p: Values, run: Run, mortalities: Array) -> Steady:
    return jax.vmap(partial(model.steady, p, data, run))(mortalities)


def best_steady_states(case: StockAssessment, draws: Values, run: Run, mortalities: Array) -> Steady:
    """The first draw's steady state under each yearly fishing mortality."""
    best = jax.tree.map(lambda by_draw: by_draw[0], (draws, run))
    return jax.device_get(_steady_states(case.model, case.problem.data, *best, mortalities))


@compiled(static=1)
def _futures(model: PopulationModel, data: Any, draws: tuple[Values, Run, Array, Array]) -> Years:
    return jax.vmap(lambda p, run, level, normals: model.future(p, data, run, level, normals))(*draws)


def future(case: StockAssessment, draws: Values, run: Run, level: Array, normals: Array) -> Years:
    """Each draw's future under its constant `level`, with standard normals by draw and year."""
    return over_draws(partial(_futures, case.model, case.problem.data), (draws, run, level, normals))


@compiled(static=1)
def _curves(model: PopulationModel, data: Any, spawners: Array, draws: Values) -> Array:
    return jax.vmap(lambda p: model.curve(p, data, spawners))(draws)


def expected_recruits(case: StockAssessment, draws: Values, spawners: Array) -> Array:
    """The stock-recruit curve, by draw."""
    return over_draws(partial(_curves, case.model, case.problem.data, spawners), draws)
