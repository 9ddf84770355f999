"""Keeping an assessment's catch and depletion in a stock that is fished unevenly.

At the same eggs per recruit, such a stock has another biomass and another yield per recruit than a well-mixed one.
"""

import numpy as np

from geoprawn.biology.recruitment import seasonal_pattern
from geoprawn.feedback import inform, warn
from geoprawn.numerics import Floats
from geoprawn.simulation.pooling import extended
from geoprawn.simulation.reference import YieldCurves
from geoprawn.simulation.stock import Stock

# Relative departures from one well-mixed area.
_NOTABLE_SIZE, _DOUBTFUL_SIZE, _NOTABLE_DEPLETION, _NOTABLE_EFFORT = 0.01, 0.2, 0.02, 0.1


def compromise_effort(
    mixed: YieldCurves, steepness: Floats, effort: float, biomass: float
) -> tuple[float, float, float]:
    """The effort at which spawners and biomass miss a well-mixed stock's by equal and opposite shares.

    `biomass` is per recruit and over the unfished, at the eggs per recruit that `effort` gives in the `mixed` stock.
    Returns that effort in the `mixed` stock, the recruits at `effort` over those at it, and the share missed.
    """
    recruits, log_effort = mixed.recruits(steepness)[0], np.log(mixed.effort)
    viable, now = recruits > 0, np.log(effort)
    gap = np.log(biomass / np.interp(now, log_effort, mixed.biomass))
    if not (viable.any() and log_effort[0] < now < log_effort[viable][-1]):
        return effort, 1.0, 0.0
    log_effort, recruits, eggs, mass = (
        log_effort[viable],
        *np.log([curve[viable] for curve in (recruits, mixed.eggs, mixed.biomass)]),
    )
    both = 2 * recruits + eggs + mass
    then = np.interp(gap - np.interp(now, log_effort, both), -both, log_effort)
    log_recruits_change, log_spawners_change = (
        np.diff(np.interp([then, now], log_effort, curve)).item() for curve in (recruits, recruits + eggs)
    )
    return float(np.exp(then)), float(np.exp(log_recruits_change)), abs(log_spawners_change)


def landed_share(stock: Stock, fishing: Floats, ages: int) -> float:
    """An assessment's steady catch over the weight that it kills, under this `fishing` mortality in each month.

    It lands s × (1 − exp(−F)) of an age whose selectivity is s, and kills 1 − exp(−s × F), which is a little more.
    """
    biology, vectors = stock.biology, extended(stock.biology, stock.at_age, ages)
    if biology.fishing.catch_timing != "start":
        return 1.0
    by_cohort, selectivity = fishing[(np.arange(12)[:, None] + np.arange(ages)) % 12], vectors.selectivity
    deaths = biology.natural_mortality_per_month + by_cohort * selectivity
    season = seasonal_pattern(biology.recruitment.mode_month, biology.recruitment.concentration)
    mass = season[:, None] * np.exp(deaths - deaths.cumsum(axis=1)) * vectors.weight_kg
    return float((mass * selectivity * np.expm1(-by_cohort)).sum() / (mass * np.expm1(-by_cohort * selectivity)).sum())


def say_departures(
    stock: Stock, anchor_effort: float, size: float, missed: float, effort_msy: tuple[float, float]
) -> None:
    """Say how a stock differs from a well-mixed one. `effort_msy` is the spatial model's, then the well-mixed one's."""
    spatial, well_mixed = effort_msy
    if abs(size - 1) > _NOTABLE_SIZE:
        (warn if abs(size - 1) > _DOUBTFUL_SIZE else inform)(
            f"The stock of '{stock.name}' is {size:.2f} times the assessment's in tonnes. As the fleet fishes it, "
            "that size gives the assessment's catch at the starting effort."
        )
    if missed > _NOTABLE_DEPLETION:
        warn(
            f"'{stock.name}' is fished so unevenly that it cannot have both the assessment's spawners and its "
            f"biomass. At the starting effort each settles {missed:.0%} from the assessment's, in opposite ways."
        )
    if stock.biology.fishing.effort_msy is None and abs(spatial / well_mixed - 1) > _NOTABLE_EFFORT:
        (warn if stock.biology.assessed else inform)(
            f"E_MSY of '{stock.name}' is {spatial:,.0f} as the fleet fishes it, and {well_mixed:,.0f} in one "
            f"well-mixed area such as an assessment's. The two models agree at an effort of {anchor_effort:,.0f}. "
            f"Far from that their risks differ, and this one is the {'more' if spatial > well_mixed else 'less'} "
            "hopeful of added effort."
        )
