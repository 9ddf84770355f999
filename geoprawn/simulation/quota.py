"""Finding the effort that catches a quota, compiled with numba.

A fleet keeps its pattern over the months, and its planned effort is multiplied by one factor for the year. The year is
run again from January until that factor catches the quota that fills first. The secant method finds it.
"""

import math

import numpy as np

from geoprawn.numerics import Floats, Ints
from geoprawn.simulation.arrays import DISCARDED, LANDED, UNCAUGHT, January, Plans, Record, Scratch
from geoprawn.simulation.lanes import LANES, compiled

FACTOR, ELASTICITY, LAST_FACTOR, LAST_FILL, ENTERED = range(5)
MOST_PASSES = 20
_TOLERANCE = 1e-4  # of the quota
_FIRST_ELASTICITY, _LEAST_ELASTICITY = 0.8, 0.05  # of the catch to the effort


@compiled
def _copy(source: Floats, target: Floats) -> None:
    from_here, to_there = source.reshape(-1), target.reshape(-1)
    for index in range(len(to_there)):
        to_there[index] = from_here[index]


@compiled
def _clear(array: Floats) -> None:
    flat = array.reshape(-1)
    for index in range(len(flat)):
        flat[index] = 0.0


@compiled
def keep_january(scratch: Scratch, record: Record, january: January) -> None:
    """Copy the state at the start of a year."""
    _copy(scratch.numbers, january.numbers)
    _copy(scratch.earning, january.earning)
    _copy(scratch.state, january.state)
    _copy(record.effort_by_month, january.effort_by_month)
    _copy(record.stock_by_month, january.stock_by_month)


@compiled
def back_to_january(january: January, year: int, scratch: Scratch, record: Record) -> None:
    """Undo a year's fishing."""
    _copy(january.numbers, scratch.numbers)
    _copy(january.earning, scratch.earning)
    _copy(january.state, scratch.state)
    _copy(january.effort_by_month, record.effort_by_month)
    _copy(january.stock_by_month, record.stock_by_month)
    _clear(record.stock[year])
    _clear(record.fleet[year])
    _clear(record.fleet_catch[year])
    _clear(record.fleet_effort[year])
    _clear(record.effort_by_year[year])
    _clear(record.stock_by_year[year])


@compiled
def begin_search(plans: Plans, scenario: int, lane: int, year: int, search: Floats) -> None:
    """Start from last year's factor, or that of open access. It is 1 with neither, and 0 under a quota of nothing."""
    for fleet in range(len(search)):
        if year == 0:
            search[fleet, FACTOR, lane], search[fleet, ELASTICITY, lane] = 1.0, _FIRST_ELASTICITY
            search[fleet, ENTERED, lane] = 1.0
        if plans.open_access[scenario, fleet]:
            search[fleet, FACTOR, lane] = search[fleet, ENTERED, lane]
        for species in range(plans.quota_kg.shape[2]):
            if plans.quota_kg[scenario, fleet, species] == 0:
                search[fleet, FACTOR, lane] = 0.0
        search[fleet, LAST_FACTOR, lane] = 0.0


@compiled
def _fill(plans: Plans, scenario: int, lane: int, fleet: int, catch: Floats) -> tuple[float, bool]:
    """The largest share of any of a fleet's quotas that it caught, or −1 if it has none, and whether it seeks any."""
    fill, sought = -1.0, False
    for species in range(catch.shape[1]):
        quota, on_discards = plans.quota_kg[scenario, fleet, species], plans.quota_on_discards[scenario, fleet, species]
        if 0 < quota < np.inf:
            fill = max(fill, catch[fleet, species, DISCARDED if on_discards else LANDED, lane] / quota, 0.0)
            sought |= not on_discards
    return fill, sought


@compiled
def adjust_effort(plans: Plans, scenario: Ints, allowed: Floats, year: int, scratch: Scratch, record: Record) -> bool:
    """Move each factor towards its quota, and say whether any moved. A rule's `allowed` share scales the main quota.

    A factor that is close enough stays as it is, so no lane's result depends on the others'.
    """
    search, moved = scratch.quota_search, False
    for lane in range(LANES):
        for fleet in range(len(search)):
            factor, share = search[fleet, FACTOR, lane], allowed[lane] if fleet == 0 else 1.0
            fill, sought = _fill(plans, scenario[lane], lane, fleet, record.fleet_catch[year])
            if fill < 0 or factor == 0 or share == 0:
                continue
            fill, ceiling = fill / share, plans.effort_ceiling[scenario[lane], fleet]
            if plans.open_access[scenario[lane], fleet]:
                ceiling = search[fleet, ENTERED, lane]
            if fill < 1 - _TOLERANCE and factor == ceiling:
                record.fleet[year, UNCAUGHT, lane] = max(record.fleet[year, UNCAUGHT, lane], sought * (1 - fill))
            elif abs(fill - 1) > _TOLERANCE:
                last_factor, last_fill = search[fleet, LAST_FACTOR, lane], search[fleet, LAST_FILL, lane]
                if last_factor > 0 and last_factor != factor and fill > 0 and last_fill > 0:
                    slope = math.log(fill / last_fill) / math.log(factor / last_factor)
                    search[fleet, ELASTICITY, lane] = min(max(slope, _LEAST_ELASTICITY), 1.5)
                step = -math.log(max(fill, 1e-9)) / search[fleet, ELASTICITY, lane]
                search[fleet, LAST_FACTOR, lane], search[fleet, LAST_FILL, lane] = factor, fill
                search[fleet, FACTOR, lane], moved = min(factor * math.exp(max(step, -3.0)), ceiling), True
    return moved
