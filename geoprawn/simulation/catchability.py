"""Solving for the catchability within a place that gives a conditioned stock its status.

A stated E_MSY is the first peak of yield under the fleet's starting map. A stated catchability is that of one
well-mixed area, whose eggs per recruit at the starting effort are matched. An assessed stock also keeps its catch.
"""

from dataclasses import dataclass, replace

import numpy as np

from geoprawn.errors import InputError
from geoprawn.months import months_text
from geoprawn.numerics import Floats
from geoprawn.simulation.assessed import compromise_effort, landed_share
from geoprawn.simulation.habitat import Habitat, HabitatProblem, Status, fit_habitat
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.per_recruit import ages_followed
from geoprawn.simulation.reference import MORTALITY_RANGE, MSY_EFFORT, ReferencePoints, YieldCurves, fishing_intensity
from geoprawn.simulation.status import stated_size

MOST_MORTALITY = 10.0  # a year, of the whole stock at the start
_TOLERANCE = 5e-4
_TRIALS = 24
_PEAK_ROUNDS, _PEAK_TOLERANCE = 10, 2e-3
_SHORT_SEASON = 4  # months
_LOG_FACTORS = np.linspace(-12, 4, 161)  # on the whole stock's catchability, for replicates that draw it
_STEEPEST_SCALING = 2.5


@dataclass(frozen=True)
class SolvedStock:
    """A species at best estimates. `anchor` is each fleet's effort at which it has the fishing `intensity`."""

    problem: HabitatProblem
    habitat: Habitat
    curves: YieldCurves
    msy: Floats  # effort, catch in kg, depletion
    peaks: bool  # whether MSY is the spatial model's, rather than a well-mixed stock's
    anchor: Floats
    intensity: float
    whole_catchability: float
    scaling: Floats
    recruits: float  # a year, at the start
    biomass: Floats  # by place: the year's mean for one recruit
    catch_kg: float | None  # for one recruit at the anchor, where an assessment fixes it
    size: float  # the factor on the stock's numbers that keeps that catch
    missed: float  # the share by which its spawners and its biomass then each differ from the assessment's
    resident_biomass: Floats  # by place: the residents' part of `biomass`


def _curves(problem: HabitatProblem, habitat: Habitat, unit_effort: Floats, well_mixed: ReferencePoints) -> YieldCurves:
    """The steady state at many levels of effort, for a fixed habitat and a fixed map of effort."""
    biology = problem.model.species[problem.species].biology
    scale = 12 * biology.natural_mortality_per_month / (habitat.catchability[0] * problem.exposure(unit_effort)[0])
    trials = np.log(scale * np.geomspace(MORTALITY_RANGE[0], MORTALITY_RANGE[1], _TRIALS))
    steady = problem.steady(habitat, np.exp(trials)[:, None, None, None] * unit_effort)
    recruits = biology.recruitment.unfished
    biomass = recruits * steady.median_biomass / well_mixed.unfished_kg[problem.species]
    eggs = steady.eggs / problem.unfished_eggs(habitat)
    return YieldCurves.through(
        trials, eggs, biomass, recruits * steady.catch_kg.sum(axis=1), biology.recruitment.ricker
    )


def _match_effort_msy(
    problem: HabitatProblem,
    habitat: Habitat,
    unit_effort: Floats,
    well_mixed: ReferencePoints,
    most_catchability: float,
) -> tuple[Habitat, YieldCurves] | None:
    """The habitat and catchability at which yield first peaks at the stated E_MSY, if there are any."""
    biology = problem.model.species[problem.species].biology
    tried: list[tuple[float, float]] = []
    for _ in range(_PEAK_ROUNDS):
        habitat = fit_habitat(problem, habitat, None, _TOLERANCE if tried else 10 * _TOLERANCE)
        curves = _curves(problem, habitat, unit_effort, well_mixed)
        effort_msy = curves.at_msy(np.array([float(biology.recruitment.steepness)]))[MSY_EFFORT, 0]
        miss = np.log(effort_msy / biology.fishing.effort_msy)
        if tried and abs(miss) < _PEAK_TOLERANCE:
            return habitat, curves
        log_catchability, slope = np.log(habitat.catchability[0]), 1.0
        if tried and np.isfinite(tried[-1][1] + miss) and log_catchability != tried[-1][0]:
            slope = np.clip((tried[-1][1] - miss) / (log_catchability - tried[-1][0]), 0.5, 20)
        tried.append((log_catchability, miss))
        # With no peak yet, heavier fishing needs more recruits on the fished ground, which may bring one.
        proposed = log_catchability + (np.clip(miss / slope, -1.5, 0.7) if np.isfinite(miss) else 0.7)
        low = max((log_q for log_q, past_miss in tried[1:] if not past_miss < 0), default=-np.inf)
        high = min((log_q for log_q, past_miss in tried[1:] if past_miss < 0), default=np.inf)
        if np.isfinite(low + high) and not low < proposed < high:
            proposed = (low + high) / 2
        if np.exp(proposed) > most_catchability:
            break
        habitat = Habitat(habitat.log_weight, np.exp([proposed]))
    return None


def solve_catchability(
    problem: HabitatProblem, shares: Floats, well_mixed: ReferencePoints, like: SolvedStock | None
) -> SolvedStock:
    """Condition one species. `well_mixed` is the same fishery in one area, and `shares` are the fleets' maps."""
    model, index = problem.model, problem.species
    stock, mixed, stated_catchability = model.species[index], well_mixed.curves[index], well_mixed.catchability[index]
    steepness, fished = np.array([float(stock.biology.recruitment.steepness)]), model.start_effort.any()
    anchor = model.start_effort if fished else model.fleet_mix * well_mixed.msy[index, MSY_EFFORT]
    unit_effort, anchor_effort = model.effort_map(shares, model.fleet_mix), model.effort_map(shares, anchor)
    exposure = problem.exposure(anchor_effort)[0]
    if not exposure > 1e-4 * problem.lethal(anchor_effort).sum():
        raise InputError(
            f"The fleet fishes only where the survey found no '{stock.name}', so its effort cannot give the stock its "
            "status. Check the positions in the survey and the logbook, and the regions that the fleet may fish."
        )
    most_catchability, one_area_mortality = (
        1.5 * MOST_MORTALITY / exposure,
        stated_catchability * problem.lethal(anchor_effort).sum(),
    )
    guess = (
        like.habitat if like else problem.first_guess(np.array([min(one_area_mortality / exposure, most_catchability)]))
    )
    # A model that is to be compared with one `like` it takes its status in the same way.
    by_peak = stock.biology.fishing.effort_msy and (like is None or like.peaks or not model.ground.logbook_rule)
    at_peak = _match_effort_msy(problem, guess, unit_effort, well_mixed, most_catchability) if by_peak else None
    catch_kg, missed = None, 0.0
    if at_peak is None:
        status = Status(float(mixed.intensity(anchor.sum())), most_catchability, None if fished else anchor_effort)
        habitat = fit_habitat(problem, guess, status, _TOLERANCE)
        if stock.biology.assessed and stock.biology.fishing.effort_msy is None:
            recruits = stock.biology.recruitment.unfished
            biomass = (
                recruits * problem.steady(habitat, anchor_effort).median_biomass[0] / well_mixed.unfished_kg[index]
            )
            effort, more_recruits = anchor.sum(), 1.0
            if stock.biology.same_biomass:
                effort, more_recruits, missed = compromise_effort(mixed, steepness, anchor.sum(), biomass)
            habitat = fit_habitat(
                problem, habitat, replace(status, intensity=float(mixed.intensity(effort))), _TOLERANCE
            )
            landed = landed_share(
                stock, stated_catchability * anchor.sum() * model.pattern, ages_followed(model, index, False)
            )
            catch_kg = landed * more_recruits * mixed.catch_at(anchor.sum()) / recruits
        curves = _curves(problem, habitat, unit_effort, well_mixed)
    else:
        habitat, curves = at_peak
    steady = problem.steady(habitat, anchor_effort)
    eggs = steady.eggs / problem.unfished_eggs(habitat)
    intensity, mortality = float(fishing_intensity(eggs)[0]), float(steady.fishing_mortality[0])
    if fished and (
        mortality > MOST_MORTALITY or (at_peak is None and habitat.catchability[0] > 0.999 * most_catchability)
    ):
        reached = _share_fished(
            problem.lethal(anchor_effort)[0].sum(axis=1), problem.surveyed["stock"][0], model.places.area_km2
        )
        raise implausible_mortality(model, index, mortality, one_area_mortality, reached)
    relative_recruits = replace(mixed, eggs=eggs if fished else np.ones(1)).recruits(steepness).item()
    if relative_recruits == 0 and (stock.posterior is None or "eggs" not in stock.posterior):
        raise InputError(
            f"'{stock.name}' cannot replace itself at the starting effort of {anchor.sum():,.0f}: a recruit lays only "
            f"{eggs[0]:.0%} of the eggs that it would unfished. So no steady stock can match the survey. Give the "
            "effort that shaped the stock as start_effort under [fishery], or check "
            + ("its status." if stock.status else "the catchability or effort_msy.")
        )
    size = 1.0 if catch_kg is None else catch_kg / float(steady.catch_kg.sum())
    if (stated := stated_size(stock, steady, relative_recruits * stock.biology.recruitment.unfished)) is not None:
        size = float(stated[0])
    curves = replace(curves, catch_kg=size * curves.catch_kg)
    msy = curves.at_msy(steepness)[:, 0]
    peaks = bool(np.isfinite(msy[MSY_EFFORT])) and (at_peak is not None or stock.biology.fishing.effort_msy is None)
    peaks, log_local = peaks and not stock.males_only, _LOG_FACTORS
    if at_peak is None:
        log_local = np.log(curves.effort_at(mixed.intensity(anchor.sum() * np.exp(_LOG_FACTORS))))
        log_local = log_local - np.interp(0, _LOG_FACTORS, log_local)
        log_local = np.clip(
            log_local, *np.sort(np.outer([1 / _STEEPEST_SCALING, _STEEPEST_SCALING], _LOG_FACTORS), axis=0)
        )
    if not peaks:
        scale = size if stock.status else 1.0  # an assessment's own MSY stands
        curves, msy = replace(mixed, catch_kg=scale * mixed.catch_kg), well_mixed.msy[index] * (1, scale, 1)
    return SolvedStock(
        problem,
        habitat,
        curves,
        msy,
        peaks,
        anchor,
        intensity,
        stated_catchability
        if at_peak is None
        else stated_catchability * float(mixed.effort_at(intensity)) / anchor.sum(),
        np.array([_LOG_FACTORS, log_local]),
        size * max(relative_recruits, 1e-9) * stock.biology.recruitment.unfished,
        steady.biomass[0].mean(axis=1),
        catch_kg,
        size,
        missed,
        steady.resident_biomass[0],
    )


def _share_fished(effort: Floats, stock: Floats, area: Floats) -> float:
    """The share of the stock on the most heavily fished ground that takes nine tenths of the effort."""
    order = np.argsort(-effort / area)
    effort_spent, stock_reached = (np.append(0, amount[order].cumsum()) for amount in (effort, stock))
    return float(np.interp(0.9 * effort.sum(), effort_spent, stock_reached))


def implausible_mortality(
    model: OperatingModel, species: int, mortality: float, one_area: float, reached: float = 1.0
) -> InputError:
    """The refusal of a start that is fished implausibly hard, with its likeliest cause.

    `one_area` is the yearly fishing mortality in one well-mixed area, and `reached` is as `_share_fished` gives it.
    """
    stock, months = model.species[species], (np.flatnonzero(model.pattern > 0.02) + 1).tolist()
    lighter = "If the biology is borrowed, state a higher effort_msy or a lower catchability."
    if stock.status:
        lighter = "Check that the status is that of the whole surveyed stock."
    if one_area < MOST_MORTALITY / 2:
        cause = (
            "the logbook and the stated status contradict each other: nine tenths of the effort falls on "
            f"{reached:.0%} of the surveyed stock, and the status needs all of it to be fished at {one_area:.2g} a "
            f"year. {lighter} If the survey takes "
            'in other stocks, narrow it with range under [space] or edge = "closed"'
        )
    elif stock.status:
        cause = "the stated status needs that much. Check it, and the sizes at maturity and at capture"
    elif stock.biology.fishing.effort_msy and len(months) <= _SHORT_SEASON:
        cause = (
            f"effort_msy was applied to a season of only {months_text(months)}, in which yield hardly peaks however "
            "hard it is fished. Give the logbook of the whole year, or state the catchability in place of effort_msy"
        )
    elif stock.biology.fishing.effort_msy:
        cause = (
            "yield peaks only under very heavy fishing, or the effort is far above effort_msy. Check that they have "
            "one unit, or state the catchability in place of effort_msy"
        )
    else:
        cause = "catchability times effort is that large. Check that they have one unit of effort"
    least = max(mortality, one_area)
    excess = f"over {MOST_MORTALITY:g}" if least > MOST_MORTALITY else "far more where the fleet goes, which"
    return InputError(
        f"'{stock.name}' would start at a fishing mortality of {least:.3g} a year or more, and {excess} is not "
        f"plausible. The cause is that {cause}."
    )
