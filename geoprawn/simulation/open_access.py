"""Effort that enters and leaves with profit, compiled with numba.

The start is taken to be steady, so a fleet then earns just enough over its costs to keep its boats.
"""

from geoprawn.numerics import Floats, Ints
from geoprawn.simulation.arrays import EARNED, NO_INDEX, SPENT, STEAMED, FishingGround, Plans, Record, Start
from geoprawn.simulation.lanes import LANES, compiled
from geoprawn.simulation.quota import ENTERED, FACTOR

_FASTEST = 1.5  # the most that effort is multiplied or divided by in a year


@compiled
def limit_entry(plans: Plans, scenario: int, lane: int, allowed: float, search: Floats) -> float:
    """Under open access, a harvest control rule's `allowed` share is a ceiling. Returns the share still to apply."""
    cuts_effort = plans.index_kind[scenario] != NO_INDEX and plans.least_effort_share[scenario] < 1
    if not (plans.open_access[scenario, 0] and cuts_effort and allowed > 0):
        return allowed
    search[0, ENTERED, lane] = min(search[0, ENTERED, lane], allowed)
    search[0, FACTOR, lane] = min(search[0, FACTOR, lane], allowed)
    return 1.0


@compiled
def enter_and_leave(
    ground: FishingGround, plans: Plans, start: Start, scenario: Ints, year: int, record: Record, search: Floats
) -> None:
    """Change each fleet's factor on its planned effort, after a year's revenue and cost."""
    for lane in range(LANES):
        for fleet in range(len(search)):
            usual, spent = start.return_on_cost[fleet, lane], record.fleet_effort[year, fleet, SPENT, lane]
            if not (plans.open_access[scenario[lane], fleet] and usual > 0 and spent > 0):
                continue
            cost = (
                spent * ground.cost[fleet, 0] + record.fleet_effort[year, fleet, STEAMED, lane] * ground.cost[fleet, 1]
            )
            revenue = 0.0
            for species in range(record.fleet_catch.shape[2]):
                revenue += record.fleet_catch[year, fleet, species, EARNED, lane]
            change = min(max((revenue / cost / usual) ** ground.open_access_rate[fleet], 1 / _FASTEST), _FASTEST)
            ceiling = plans.effort_ceiling[scenario[lane], fleet]
            search[fleet, ENTERED, lane] = min(search[fleet, FACTOR, lane] * change, ceiling)
