"""Where a month's effort goes, compiled with numba. Equations are those of Turnbull et al. (2009)."""

import numpy as np

from geoprawn.numerics import Floats
from geoprawn.simulation.arrays import DISPLACED, FISHED, LOST, FishingGround, Plans, Scratch, Variants
from geoprawn.simulation.lanes import add, compiled, exp, get, if_positive, log, put, zeros

PREFERRED, RECEIVING, FALLBACK, BASELINE = range(4)
INTERCEPT, SLOPE = range(2)
# Ground worth less than this share of the fleet's mean counts as empty, so that its change in value means nothing.
LEAST_VALUE = 0.01
# Open ground takes at most this many times its usual effort. The rest goes wherever there is value.
MOST_CROWDING = 20.0


@compiled
def relative_value(habit: Floats, month: int, earning: Floats) -> None:
    """Divide each place's value to a gear by the mean where that gear's first fleet usually fishes."""
    gears, places, _ = earning.shape
    for gear in range(gears):
        mean = zeros()
        for place in range(places):
            mean += get(habit, (gear, month, place)) * get(earning, (gear, place))
        scale = if_positive(mean, 1 / mean, 0.0)
        for place in range(places):
            value = get(earning, (gear, place)) * scale
            put(earning, (gear, place), if_positive(value, value, 0.0))


@compiled
def effort_shares(
    ground: FishingGround, variants: Variants, start_value: Floats, response: Floats, month: int, scratch: Scratch
) -> None:
    """Each fleet's shares of effort before a scenario's closures, by place and summed by zone.

    The logbook's rule scales habit by the change in a place's value since the start. Reopened ground has no habit, and
    takes the effort that open ground of its value has. The other rules blend habit with last month's earnings
    (Eqs. 4.9 to 4.13).
    """
    preferred, fallback, sums = scratch.preferred, scratch.fallback, scratch.sums
    fleets, places, _ = preferred.shape
    attraction, habit = scratch.effort, variants.habit
    for fleet in range(fleets):
        earning, total = scratch.earning[min(fleet, len(scratch.earning) - 1)], zeros()
        for place in range(places if ground.logbook_rule and fleet < len(scratch.earning) else 0):
            change = (get(earning, (place,)) + LEAST_VALUE) / (get(start_value, (month, fleet, place)) + LEAST_VALUE)
            put(attraction, (place,), exp(get(response, ()) * log(change)))
        for place in range(places):
            value, access, reopened = get(earning, (place,)), zeros() + ground.access[fleet, month, place], zeros()
            if len(scratch.reopened):
                reopened = get(scratch.reopened, (fleet, ground.zone[place])) * ground.allowed[fleet, place]
            fallback_weight = (access + reopened) * (ground.area[place] * ground.cheapness[fleet, place])
            if ground.logbook_rule:
                share = get(attraction, (place,)) * access * get(habit, (fleet, month, place))
                fallback_weight *= value + 1e-6 * LEAST_VALUE
                if len(scratch.reopened):
                    log_value = log((value + LEAST_VALUE) * ground.cheapness[fleet, place])
                    line = scratch.reopening[fleet, month]
                    usual = exp(get(line, (INTERCEPT,)) + get(line, (SLOPE,)) * log_value) * ground.area[place]
                    share += reopened * usual * get(variants.displacement_weight, (place,))
            else:
                share = value * ground.value_weight[fleet, place] * (access + reopened)
            put(preferred, (fleet, place), share)
            put(fallback, (fleet, place), fallback_weight)
            total += share
        weight = 0.0 if ground.logbook_rule else ground.habit_weight
        habit_weight, earnings_weight = if_positive(total, weight, 1.0), if_positive(total, (1 - weight) / total, 0.0)
        for zone in range(sums.shape[1]):
            for kind in range(4):
                put(sums, (fleet, zone, kind), 0.0)
        for place in range(places):
            habit_share = get(habit, (fleet, month, place))
            share = habit_weight * habit_share + earnings_weight * get(preferred, (fleet, place))
            put(preferred, (fleet, place), share)
            add(sums, (fleet, ground.zone[place], PREFERRED), share)
            add(sums, (fleet, ground.zone[place], RECEIVING), share * get(variants.displacement_weight, (place,)))
            add(sums, (fleet, ground.zone[place], FALLBACK), get(fallback, (fleet, place)))
            add(sums, (fleet, ground.zone[place], BASELINE), habit_share if ground.logbook_rule else share)


@compiled
def allocate(
    ground: FishingGround,
    plans: Plans,
    scenario: int,
    period: int,
    index_low: int,
    month: int,
    so_far: float,
    scratch: Scratch,
    tally: Floats,
    lane: int,
) -> float:
    """Share out one lane's planned effort among the zones, and return the main fleet's effort for the year so far.

    The month is split at the moment that the main fleet passes a trigger, and by lunar phase.
    """
    sums, factors, offered = scratch.sums, scratch.factors, scratch.offered
    fleets, zones = sums.shape[:2]
    limit, leaves = plans.season_limit[scenario], plans.leaves[scenario]
    left = 1.0
    while left > 0:
        level = 0
        while so_far >= plans.triggers[scenario, level]:
            level += 1
        ended = so_far >= limit
        span, target = left, np.inf if ended else min(plans.triggers[scenario, level], limit)
        # The first pass only finds the main fleet's rate of fishing, and so how long this level lasts.
        for spending in range(2):
            rate = 0.0
            for fleet in range(fleets if spending else 1):
                for phase in range(plans.phases.shape[1]):
                    amount = offered[fleet, lane] * plans.phases[scenario, phase]
                    if amount == 0:
                        continue
                    if fleet == 0 and ended:
                        if spending:
                            tally[LOST, lane] += amount * span
                        continue
                    open_preferred, open_receiving, open_fallback, stays, shut_out = 0.0, 0.0, 0.0, 0.0, 0.0
                    for zone in range(zones):
                        if plans.open[scenario, period, index_low, level, phase, month, fleet, zone]:
                            open_preferred += sums[fleet, zone, PREFERRED, lane]
                            open_receiving += sums[fleet, zone, RECEIVING, lane]
                            open_fallback += sums[fleet, zone, FALLBACK, lane]
                            stays += sums[fleet, zone, BASELINE, lane]
                        else:
                            shut_out += sums[fleet, zone, BASELINE, lane]
                    fished = 0.0 if open_fallback == 0 else (stays / (stays + shut_out) if leaves else 1.0)
                    if fleet == 0:
                        rate += amount * fished
                    if not spending:
                        continue
                    amount *= span
                    tally[FISHED, lane] += amount * fished
                    tally[DISPLACED, lane] += amount * shut_out
                    tally[LOST, lane] += amount * (1 - fished)
                    usual = min(fished, MOST_CROWDING * stays) if ground.logbook_rule else fished
                    usual = usual if open_preferred > 0 else 0.0
                    by_preferred = amount * min(stays, usual) / open_preferred if open_preferred > 0 else 0.0
                    by_receiving = amount * max(usual - stays, 0.0) / open_receiving if open_preferred > 0 else 0.0
                    by_fallback = amount * (fished - usual) / open_fallback if open_fallback > 0 else 0.0
                    for zone in range(zones):
                        if plans.open[scenario, period, index_low, level, phase, month, fleet, zone]:
                            factors[fleet, zone, PREFERRED, lane] += by_preferred
                            factors[fleet, zone, RECEIVING, lane] += by_receiving
                            factors[fleet, zone, FALLBACK, lane] += by_fallback
            if not spending and rate * left > target - so_far:
                span = (target - so_far) / rate
        so_far = target if span < left else so_far + rate * span
        left -= span
    return so_far


@compiled
def place_effort(ground: FishingGround, displacement_weight: Floats, scratch: Scratch) -> None:
    """Each place's effort, once every lane has been allocated. The factors are left at zero for the next month."""
    preferred, fallback, factors = scratch.preferred, scratch.fallback, scratch.factors
    fleets, places, _ = preferred.shape
    for place in range(places):
        effort, zone = zeros(), ground.zone[place]
        for fleet in range(fleets):
            arriving = get(displacement_weight, (place,)) * get(factors, (fleet, zone, RECEIVING))
            usual = get(preferred, (fleet, place)) * (get(factors, (fleet, zone, PREFERRED)) + arriving)
            crowded_out = get(fallback, (fleet, place)) * get(factors, (fleet, zone, FALLBACK))
            effort += usual
            effort += crowded_out
            put(scratch.fleet_effort, (fleet, place), usual + crowded_out)
        put(scratch.effort, (place,), effort)
    for fleet in range(fleets):
        for zone in range(factors.shape[1]):
            for kind in range(3):
                put(factors, (fleet, zone, kind), 0.0)
