"""The delay-difference models as monthly ages.

Deriso–Schnute growth is von Bertalanffy growth of weight itself, and all recruits are fished and spawn alike. So ages
with `weight_b` = 1 have the same biomass and numbers, whatever the age structure.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from geoprawn.assessment.backend import Array, jax
from geoprawn.assessment.estimate import Estimate
from geoprawn.assessment.models.ddust import DdustKeys
from geoprawn.assessment.models.delay import Adults, Growth, steady_adults
from geoprawn.assessment.models.delay_difference import DelayDifferenceKeys
from geoprawn.assessment.monthly.spawning import with_spawning
from geoprawn.assessment.monthly.stock import Cohorts, MonthlyStock
from geoprawn.biology.curves import Brody
from geoprawn.biology.parameters import NO_LENGTHS
from geoprawn.biology.recruitment import integrated_pattern, ricker, seasonal_pattern, shaped_beverton_holt

_LIFETIMES, _MOST_AGES = 7, 600  # after which the plus group begins
_MOST_TILT = 200.0
_FEWEST = 0.1  # the share of the survivors that is always kept


class _Steps(NamedTuple):
    """A fitted model in its own steps. All but `fishing`, which is the best fit's in a recent year, are by draw."""

    growth: Growth
    curve: str
    draws: dict[str, Array]
    natural_mortality_per_year: Array
    arrivals: Array
    survivors: Adults
    fishing: Array


def from_ddust(fitted: Estimate, keys: DdustKeys) -> MonthlyStock:
    """DDUST or REDDUST."""
    p, run, steps = fitted.draws, fitted.outlook.run, 12 // keys.step_months
    draws = {name: p[name] for name in ("unfished_recruits", "steepness")} | {"catchability": run.catchability}
    recent = np.average(run.years.fishing_mortality[0], weights=fitted.case.problem.data.fishery.recent)
    arrivals = integrated_pattern(p["mode_month"], p["concentration"], np, steps)
    mortality, survivors, fishing = p["natural_mortality_per_year"], run.state[0].adults, recent * run.state[1][0]
    return _monthly(fitted, _Steps(keys.growth, "beverton-holt", draws, mortality, arrivals, survivors, fishing))


def from_delay_difference(fitted: Estimate, keys: DelayDifferenceKeys) -> MonthlyStock:
    """Dichmont's model. A study has one effort, so it stands for targeted and by-catch effort in their recent mix."""
    p, run, data = fitted.draws, fitted.outlook.run, fitted.case.problem.data
    targeted, bycatch = (effort[-keys.recent_years :].sum() for effort in (data.targeted, data.bycatch))
    felt = (targeted + bycatch / p["bycatch_ratio"]) / (targeted + bycatch)
    draws = {name: run.derived[name] for name in ("unfished_recruits", "steepness")}
    draws["catchability"] = run.catchability * felt
    steps, season = len(data.late), data.availability * data.effort_pattern
    arrivals = seasonal_pattern(p["mode_month"], p["concentration"], np, steps)
    arrivals = np.where(data.recruitment.any(), data.recruitment, arrivals)
    fishing = run.years.fishing_mortality[0, -keys.recent_years :].mean() * season / season.sum()
    mortality = p[f"natural_mortality_per_{keys.step}"] * steps
    stock = _monthly(fitted, _Steps(keys.growth, keys.curve, draws, mortality, arrivals, run.state[2], fishing))
    differences = {
        "Effort is the sum of targeted and by-catch effort, in their recent mix.": bycatch > 0,
        f"Effort has the fishing power of {keys.power_year}.": keys.power_year not in (None, fitted.case.years[-1]),
        "Availability is the same all year, so effort_pattern must allow for it.": np.ptp(data.availability) > 0,
        "Recruits from recruit_year_starts on come from the spawners of the year before.": data.late.any(),
    }
    return replace(stock, differences=tuple(text for text, holds in differences.items() if holds))


def _monthly(fitted: Estimate, own: _Steps) -> MonthlyStock:
    steps, recent = len(own.fishing), float(own.fishing.sum())
    growth, natural = own.growth.brody(steps), own.natural_mortality_per_year / 12
    k = -math.log(growth.rho) * steps / 12
    shortfall = (1 - growth.recruit_kg / growth.asymptote_kg) * _half_way(growth, steps)
    since_nothing = -math.log(shortfall) / k
    first = max(round(own.growth.recruit_age_months or since_nothing), 1)
    sex = {"l_inf_mm": 1.0, "k_per_month": k, "t0_months": first - since_nothing}
    sex |= {"weight_a": 1000 * growth.asymptote_kg, "weight_b": 1.0}
    keys = {
        "first_age_months": first,
        "last_age_months": first + min(max(math.ceil(_LIFETIMES / (natural[0] + k)), 24), _MOST_AGES),
        "plus_group": True,
        "natural_mortality_per_month": float(natural[0]),
        "recruitment": {"curve": own.curve},
        "fishing": {"catch_timing": "baranov"},
    }
    draws = own.draws | _von_mises(own.arrivals)
    cohorts = Cohorts.of(keys, sex, draws, _by_month(own.fishing))
    # The model counts a step's mean numbers: half of those at its start, and half of their survivors.
    spawning, has_survived = _by_month(fitted.case.problem.data.spawning)[:, None], np.arange(cohorts.biology.ages) > 0
    cohorts = with_spawning(cohorts, (spawning + np.roll(spawning, 1) * has_survived) / 2, recent)
    spawners = fitted.outlook.last_spawners_to_unfished
    with np.errstate(all="ignore"):  # for draws that cannot replace themselves
        older, eggs = _older(own, cohorts, draws, spawners), cohorts.unfished_eggs(draws) * spawners
    sources = dict.fromkeys(("female", "male"), "derived: the assessment's growth in weight") | {
        "lengths_mm": NO_LENGTHS,
        "spawning": "derived: fitted to the assessment's spawners, which are numbers and not eggs",
        "fishing.catch_timing": "derived: the assessment's fishing and natural deaths fall together",
    }
    return MonthlyStock(cohorts, draws, natural, older, eggs, recent, sources)


def _half_way(growth: Brody, steps: int) -> float:
    """The factor on a shortfall from the greatest weight, from the middle of a step to the middle of a month.

    A weight stands for the whole of its step, or of its month.
    """
    return float(growth.rho ** ((steps / 12 - 1) / 2))


def _by_month(by_step: Array) -> Array:
    """Each month's share."""
    return np.repeat(by_step, 12).reshape(12, -1).sum(axis=1) / (12 * by_step.sum())


def _solve(rising: Callable[[Array], Array], wanted: Array, low: float, high: float) -> Array:
    """Where a rising function has each wanted value, by bisection, or else the nearer end."""
    x, step = np.full(len(wanted), (low + high) / 2), (high - low) / 4
    for _ in range(32):
        x, step = x + np.where(rising(x) < wanted, step, -step), step / 2
    return x


def _von_mises(arrivals: Array) -> dict[str, Array]:
    """The monthly season whose recruits arrive with the same circular mean and spread as those of each step."""

    def moment(shares: Array) -> Array:
        return shares @ np.exp(2j * np.pi * np.arange(shares.shape[1]) / shares.shape[1])

    wanted = moment(arrivals)
    angle = np.angle(wanted[0]) + np.angle(wanted * wanted[0].conj())
    mode = 1 + 6 / np.pi * angle
    concentration = _solve(lambda trial: np.abs(moment(seasonal_pattern(mode, trial))), np.abs(wanted), 0, 100)
    return {"mode_month": mode, "concentration": concentration}


def _older(own: _Steps, cohorts: Cohorts, draws: dict[str, Array], spawners: Array) -> Array:
    """January's numbers at age: the steady ones, tilted to have the survivors' number and mean weight.

    Months put some recruits on the other side of the new year than the model's steps do. Those are counted as the
    study will count them, at the strength that the last `spawners`, over the unfished, lead it to expect.
    """
    steps, weights = len(own.fishing), cohorts.at_age.weight_kg[1:]
    growth, deaths = own.growth.brody(steps), own.natural_mortality_per_year[0] / steps + own.fishing
    by_arrival = jax.jit(jax.vmap(lambda arrivals: steady_adults(arrivals, deaths, growth)))(np.eye(steps))
    steady = Adults(*(own.arrivals @ np.asarray(by_step)[:, -1] for by_step in by_arrival))
    steady, january = steady.surviving(np.exp(-deaths[-1]), growth), cohorts.january(own.fishing.sum(), draws)

    def in_months(adults: Adults) -> Array:
        shortfall = (growth.asymptote_kg * adults.numbers - adults.biomass_kg) * _half_way(growth, steps)
        return np.array([growth.asymptote_kg * adults.numbers - shortfall, adults.numbers])

    beta = 1.25 * np.log(5 * draws["steepness"])
    expected = ricker(spawners, np.exp(beta), beta)
    if own.curve != "ricker":
        expected = shaped_beverton_holt(spawners, draws["steepness"], 1.0)
    survivors, crossing = in_months(own.survivors), in_months(steady) - [january @ weights, january.sum(axis=1)]
    biomass, numbers = np.maximum(survivors - crossing * expected * draws["unfished_recruits"], _FEWEST * survivors)
    logged = np.log(january + 1e-300)

    def shares(tilt: Array) -> Array:
        return softmax(logged + np.outer(tilt, weights / weights.max()), axis=1)

    tilt = _solve(lambda trial: shares(trial) @ weights, biomass / numbers, -_MOST_TILT, _MOST_TILT)
    return numbers[:, None] * shares(tilt)
