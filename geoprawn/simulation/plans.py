"""From scenarios to the kernel's tables of what is open when."""

from collections.abc import Sequence

import numpy as np

from geoprawn.errors import InputError
from geoprawn.numerics import Flags, Floats, Ints
from geoprawn.simulation.arrays import BIOMASS_INDEX, CATCH_RATE_INDEX, NO_INDEX, Plans
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.settings import LUNAR_DAYS, MOST_YEARS, HarvestControlRule, Scenario


def _lunar_edges(scenario: Scenario) -> Floats:
    """The days after full moon at which any closure starts or ends."""
    days = [day % LUNAR_DAYS for closure in scenario.closure for day in closure.moon_days or ()]
    return np.unique([0, *days, LUNAR_DAYS])


def _periods(scenario: Scenario) -> tuple[Flags, Ints]:
    """Which closures apply in each distinct kind of year, and the kind of each year."""
    if not any(closure.years for closure in scenario.closure):
        return np.ones((1, len(scenario.closure)), bool), np.zeros(MOST_YEARS, np.int64)
    by_year = [[closure.applies_in(year) for closure in scenario.closure] for year in range(1, MOST_YEARS + 1)]
    closing, period = np.unique(by_year, axis=0, return_inverse=True)
    return closing, period.ravel()


def _quota_kg(model: OperatingModel, scenario: Scenario) -> list[list[float]]:
    quotas = scenario.quotas(model.fishery)
    if any(scenario.seeks_quota(model.fishery)) and scenario.closure and scenario.displaced == "leaves":
        raise InputError(
            f"In '{scenario.name}' displaced effort leaves, but under a quota the boats that stay would catch its "
            'share. Give a lower quota with displaced = "moves", or take out the quotas.'
        )
    return [[1000.0 * quota.get(stock.name, np.inf) for stock in model.species] for quota in quotas]


def _effort_ceilings(model: OperatingModel, scenario: Scenario) -> list[float]:
    """Effort beyond what ends the season would only bring the same fishing forward."""
    main, *others = scenario.effort_ceilings(model.fishery)
    if scenario.end_season_at and model.fishery.effort:
        main = min(main, max(scenario.end_season_at / model.fishery.effort, 1))
    return [main, *others]


def _check_catch_rate(model: OperatingModel, name: str, rule: HarvestControlRule, months: Flags) -> None:
    if not model.pattern[months].any():
        raise InputError(f"The rule of '{name}' watches months in which nobody fishes. Give months within the season.")
    if rule.reference is None and not model.start_effort.any():
        raise InputError(f"The rule of '{name}' has no starting catch rate, as nobody fished. Give it a reference.")


def make_plans(model: OperatingModel, scenarios: Sequence[Scenario]) -> Plans:
    """The kernel's view of the scenarios."""
    count, zone = len(scenarios), model.ground.zone
    triggers = [sorted({closure.trigger_effort for closure in s.closure} - {0}) for s in scenarios]
    edges = [_lunar_edges(scenario) for scenario in scenarios]
    levels, phases = max(map(len, triggers)) + 1, max(map(len, edges)) - 1
    phases += any(scenario.compliance < 1 for scenario in scenarios)
    periods, fishery = [_periods(scenario) for scenario in scenarios], model.fishery
    kinds_of_year, fleets, zones = max(len(closing) for closing, _ in periods), len(fishery.fleets), zone.max() + 1
    landed = np.array([[gear.landed for gear in fishery.gears(stock.name)] for stock in model.species])
    plans = Plans(
        period=np.array([by_year for _, by_year in periods], np.int64),
        open=np.ones((count, kinds_of_year, 2, levels, phases, 12, fleets, zones), bool),
        reopened=np.zeros((count, fleets, 12, zones), bool),
        triggers=np.full((count, levels), np.inf),
        phases=np.zeros((count, phases)),
        season_limit=np.array([scenario.end_season_at or np.inf for scenario in scenarios], float),
        leaves=np.array([scenario.displaced == "leaves" for scenario in scenarios]),
        quota_kg=np.array([_quota_kg(model, scenario) for scenario in scenarios]),
        quota_on_discards=np.repeat(~landed.T[None], count, axis=0),
        open_access=np.array([scenario.open_access(fishery) for scenario in scenarios]),
        effort_ceiling=np.array([_effort_ceilings(model, scenario) for scenario in scenarios], float),
        index_kind=np.full(count, NO_INDEX, np.int64),
        index_species=np.zeros(count, np.int64),
        index_months=np.zeros((count, 12), bool),
        index_reference=np.zeros(count),
        delay_years=np.zeros(count, np.int64),
        observation_sd=np.zeros(count),
        limit=np.zeros(count),
        threshold=np.zeros(count),
        least_effort_share=np.zeros(count),
    )
    for row, (scenario, trigger_efforts, days) in enumerate(zip(scenarios, triggers, edges, strict=True)):
        plans.triggers[row, : len(trigger_efforts)] = trigger_efforts
        plans.phases[row, : len(days) - 1] = scenario.compliance * np.diff(days) / LUNAR_DAYS
        plans.phases[row, -1] += 1 - scenario.compliance
        for closure, applies in zip(scenario.closure, periods[row][0].T, strict=True):
            first, last = closure.moon_days or (0, LUNAR_DAYS)
            closed = np.ix_(
                np.flatnonzero(applies),
                np.arange(int(closure.when_index_low), 2),
                np.arange(np.searchsorted(trigger_efforts, closure.trigger_effort, side="right"), levels),
                np.flatnonzero(((days[:-1] + days[1:]) / 2 - first) % LUNAR_DAYS < last - first),
                np.array(closure.months) - 1,
                np.array(fishery.shut_out(closure)),
                np.unique(zone[np.flatnonzero(model.places.within[closure.area])]),
            )
            plans.open[row][closed] = False
        if scenario.reopen:
            fleet, month, place = np.nonzero(model.standing_closed() & ~model.standing_closed(scenario.reopen))
            plans.reopened[row, fleet, month, zone[place]] = True
        if (rule := scenario.rule) is not None:
            plans.index_kind[row] = kind = BIOMASS_INDEX if rule.kind == "hockey-stick" else CATCH_RATE_INDEX
            plans.index_species[row] = [stock.name for stock in model.species].index(rule.species)
            plans.index_months[row, np.array(rule.months or range(1, 13)) - 1] = True
            if kind == CATCH_RATE_INDEX:
                _check_catch_rate(model, scenario.name, rule, plans.index_months[row])
            plans.index_reference[row] = rule.reference or 0
            plans.delay_years[row], plans.observation_sd[row] = rule.delay_years, rule.observation_sd
            plans.limit[row], plans.threshold[row], plans.least_effort_share[row] = rule.control_points
    return plans
