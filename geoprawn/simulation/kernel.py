"""The projection of the population model, for as many runs at once as there are lanes."""

import math

from geoprawn.numerics import Floats, Ints
from geoprawn.simulation import stock_recruit
from geoprawn.simulation.arrays import (
    BIOMASS,
    CATCH,
    EGGS,
    INDEX_CATCH,
    INDEX_EFFORT,
    INDEX_LOW,
    SPENT,
    STEAMED,
    Draws,
    FishingGround,
    Larvae,
    MovementSteps,
    Passes,
    Plans,
    Record,
    Scratch,
    Start,
    Stocks,
    Variants,
)
from geoprawn.simulation.fleet import BASELINE, PREFERRED, allocate, effort_shares, place_effort, relative_value
from geoprawn.simulation.harvest_control import harvest_control_rule
from geoprawn.simulation.lanes import LANES, add, compiled, get, if_positive, put, zeros
from geoprawn.simulation.larvae import (
    NOW,
    POOLED,
    keep_starting_supply,
    keep_supply,
    pooled_eggs,
    recruits_from,
    settle,
)
from geoprawn.simulation.open_access import enter_and_leave, limit_entry
from geoprawn.simulation.population import (
    add_expected_earnings,
    fish,
    main_fleet_catch,
    move,
    recruit,
    settle_residents,
)
from geoprawn.simulation.quota import FACTOR, MOST_PASSES, adjust_effort, begin_search, interpolate, keep, restore

steady_recruits = compiled(stock_recruit.steady_recruits)
collapsed_recruits = compiled(stock_recruit.collapsed_recruits)
# What a run is for: its results, the baseline that displaced effort is measured from, or the spin-up to equilibrium.
PROJECT, FIND_BASELINE, SPIN_UP = range(3)
SO_FAR, ALLOWED, FISHING, ALARM = range(4)


@compiled
def _spin_up_recruits(stocks: Stocks, draws: Draws, start: Start, record: Record, numbers: Floats, year: int) -> None:
    """Jump to the recruitment that last year's eggs per recruit would sustain."""
    for species in range(len(stocks.ages)):
        for lane in range(LANES):
            curve = draws.alpha[species, lane], draws.beta[species, lane], stocks.ricker[species]
            if year == 0:
                record.recruits[year, species, lane] = recruits_from(start.eggs[species, lane], *curve)
                continue
            eggs, last = record.stock[year - 1, species, EGGS, lane], record.recruits[year - 1, species, lane]
            recruits = max(steady_recruits(eggs / last, *curve) if eggs > 0 else 0.0, collapsed_recruits(*curve))
            for place in range(numbers.shape[1]):
                for slot in range(numbers.shape[2]):
                    numbers[species, place, slot, lane] *= recruits / last
            record.recruits[year, species, lane] = recruits


@compiled
def _recruits_from_eggs(
    stocks: Stocks,
    larvae: Larvae,
    draws: Draws,
    start: Start,
    species: int,
    year: int,
    month: int,
    record: Record,
    scratch: Scratch,
) -> None:
    """Set the yearly recruits that this month's are a part of (Eq. 4.4), and where they settle."""
    lag_months = stocks.lag_months[species]
    if lag_months == 0 and month > 0:
        return
    last = 12 * year + (month - lag_months if lag_months else 11 - 12 * stocks.lag_years[species])
    disperses = len(larvae.kind) > 0 and larvae.kind[species] != POOLED
    if disperses:
        keep_supply(larvae, start, species, last, NOW, scratch)
    for lane in range(LANES):
        eggs = pooled_eggs(start, species, last, scratch.laid, lane)
        curve = draws.alpha[species, lane], draws.beta[species, lane], stocks.ricker[species]
        recruits = recruits_from(eggs, *curve) if eggs > 0 else 0.0
        record.recruits[year, species, lane] = recruits * draws.recruit_error[year, month, species, lane]
        if disperses:
            settle(start, species, lane, curve, recruits, scratch)


@compiled
def _set_effort(
    ground: FishingGround,
    displacement_weight: Floats,
    plans: Plans,
    scenario: Ints,
    year: int,
    month: int,
    purpose: int,
    record: Record,
    scratch: Scratch,
) -> None:
    """Turn the fleets' preferred shares into effort by place, under each lane's scenario, and record it."""
    sums, baseline, state, tally = scratch.sums, scratch.baseline, scratch.state, record.fleet[year]
    for lane in range(LANES):
        lane_scenario = scenario[lane]
        if purpose == FIND_BASELINE or (ground.displaced_from_baseline and plans.leaves[lane_scenario]):
            for fleet in range(sums.shape[0]):
                for zone in range(sums.shape[1]):
                    if purpose == FIND_BASELINE:
                        baseline[year, month, fleet, zone, lane] = sums[fleet, zone, PREFERRED, lane]
                    sums[fleet, zone, BASELINE, lane] = baseline[year, month, fleet, zone, lane]
        index_low, so_far = int(tally[INDEX_LOW, lane]), state[SO_FAR, lane]
        period = plans.period[lane_scenario, min(year, plans.period.shape[1] - 1)]  # a spin-up may be longer
        state[SO_FAR, lane] = allocate(
            ground, plans, lane_scenario, period, index_low, month, so_far, scratch, tally, lane
        )
    place_effort(ground, displacement_weight, scratch)
    for place in range(len(ground.zone)):
        for part in range(ground.first_share[place], ground.first_share[place + 1]):
            effort = get(scratch.effort, (place,)) * ground.share[len(ground.share) - 1, part]
            add(record.effort_by_month, (month, ground.share_area[part]), effort)
            add(record.effort_by_year, (year, ground.share_area[part]), effort)
    for fleet in range(len(scratch.fleet_effort)):
        spent, steamed = zeros(), zeros()
        for place in range(len(ground.zone)):
            spent += get(scratch.fleet_effort, (fleet, place))
            steamed += get(scratch.fleet_effort, (fleet, place)) * ground.port_km[fleet, place]
        add(record.fleet_effort, (year, fleet, SPENT), spent)
        add(record.fleet_effort, (year, fleet, STEAMED), steamed)
    for lane in range(LANES):
        if plans.index_months[scenario[lane], month]:
            for place in range(len(ground.zone)):
                tally[INDEX_EFFORT, lane] += scratch.effort[place, lane]


@compiled
def _record_month(
    plans: Plans,
    scenario: Ints,
    species: int,
    year: int,
    month: int,
    spinning_up: bool,
    record: Record,
    scratch: Scratch,
) -> None:
    """Record a species' month by area, and sort its biomass in among the earlier months'."""
    by_area, ordered, catch = scratch.by_area, scratch.monthly[species], zeros()
    for area in range(len(by_area)):
        catch += get(by_area, (area, CATCH))
        for quantity in range(3):
            amount = get(by_area, (area, quantity))
            if spinning_up:  # only the last year counts
                put(record.stock_by_month, (month, species, area, quantity), 0.0)
            add(record.stock_by_month, (month, species, area, quantity), amount)
            add(record.stock_by_year, (year, species, area, quantity), amount)
            put(by_area, (area, quantity), 0.0)
    put(by_area, (0, CATCH), catch)
    for lane in range(LANES):
        if plans.index_months[scenario[lane], month] and species == plans.index_species[scenario[lane]]:
            record.fleet[year, INDEX_CATCH, lane] += by_area[0, CATCH, lane]
    put(by_area, (0, CATCH), 0.0)
    for rank in range(month, 0, -1):
        low, high = get(ordered, (rank - 1,)), get(ordered, (rank,))
        put(ordered, (rank - 1,), if_positive(low - high, high, low))
        put(ordered, (rank,), if_positive(low - high, low, high))


@compiled
def _fish_year(
    stocks: Stocks,
    ground: FishingGround,
    steps: MovementSteps,
    larvae: Larvae,
    variants: Variants,
    plans: Plans,
    draws: Draws,
    start: Start,
    scenario: Ints,
    effort: Floats,
    year: int,
    purpose: int,
    record: Record,
    scratch: Scratch,
) -> None:
    """Run the twelve months of a year."""
    fleets, count, places, spinning_up = effort.shape[1], len(stocks.ages), len(ground.zone), purpose == SPIN_UP
    state, offered, earning = scratch.state, scratch.offered, scratch.earning
    for month in range(12):
        if month == ground.season_start:
            put(state, (SO_FAR,), 0.0)
        # Earnings guide the fleet only if it fished last month.
        informed = if_positive(get(state, (FISHING,)), 0.0 if ground.logbook_rule else 1.0, 0.0)
        put(state, (FISHING,), 0.0)
        for fleet in range(fleets):
            planned = get(effort, (year, fleet)) * get(draws.pattern, (year, fleet, month))
            planned *= get(scratch.quota_search, (fleet, FACTOR))
            put(offered, (fleet,), planned * get(state, (ALLOWED,)) if fleet == 0 else planned)
            add(state, (FISHING,), planned)
        fishing = spinning_up
        for lane in range(LANES):
            fishing |= state[FISHING, lane] > 0
        for place in range(places):
            for gear in range(len(earning)):
                put(earning, (gear, place), if_positive(informed, get(earning, (gear, place)), 0.0))
            put(scratch.effort, (place,), 0.0)
            for fleet in range(fleets):
                put(scratch.fleet_effort, (fleet, place), 0.0)
        for species in range(count):
            if not spinning_up:
                _recruits_from_eggs(stocks, larvae, draws, start, species, year, month, record, scratch)
            recruits = get(record.recruits, (year, species))
            recruit(ground, draws, species, year, month, recruits, scratch)
            if stocks.first_resident[species]:
                share = get(variants.resident_share, (species,))
                settle_residents(stocks.first_resident[species], share, places, scratch.numbers[species])
            if fishing and ground.logbook_rule:
                add_expected_earnings(stocks, ground, species, get(draws.catchability, (year, species)), scratch)
        if fishing:
            if ground.logbook_rule:
                relative_value(variants.habit, month, earning)
                for gear in range(len(earning) if spinning_up else 0):
                    for place in range(places):
                        put(start.value, (month, gear, place), get(earning, (gear, place)))
            for fleet in range(len(scratch.reopened)):
                for zone in range(scratch.reopened.shape[1]):
                    for lane in range(LANES):
                        scratch.reopened[fleet, zone, lane] = plans.reopened[scenario[lane], fleet, month, zone]
            effort_shares(ground, variants, start.value, draws.response, month, scratch)
            _set_effort(ground, variants.displacement_weight, plans, scenario, year, month, purpose, record, scratch)
        for gear in range(len(earning)):
            for place in range(places):
                put(earning, (gear, place), 0.0)
        for species in range(count):
            catchability, survival = get(draws.catchability, (year, species)), math.exp(-stocks.mortality[species])
            total, by_fleet = record.stock[year, species], record.fleet_catch[year]
            eggs_so_far = get(total, (EGGS,))
            biomass = fish(stocks, ground, species, month, catchability, survival, scratch, total, by_fleet)
            put(scratch.laid, (12 * year + month, species), get(total, (EGGS,)) - eggs_so_far)
            for place in range(places if len(larvae.kind) else 0):
                put(scratch.laid_by_place, (12 * year + month, species, place), get(scratch.eggs, (species, place, 0)))
            put(scratch.monthly, (species, month), biomass)
            _record_month(plans, scenario, species, year, month, spinning_up, record, scratch)
            for stage in range(steps.matrix.shape[2]):
                first, last = steps.first_slot[species, stage], steps.first_slot[species, stage + 1]
                weights = variants.weights[steps.matrix[species, month, stage]]
                move(steps.target, steps.source, weights, scratch.numbers[species], first, last)
    for species in range(count):
        middle = get(scratch.monthly, (species, 5)) + get(scratch.monthly, (species, 6))
        put(record.stock, (year, species, BIOMASS), middle / 2)
        main_fleet_catch(species, record.stock[year, species], record.fleet_catch[year])


@compiled
def run(
    stocks: Stocks,
    ground: FishingGround,
    steps: MovementSteps,
    larvae: Larvae,
    variants: Variants,
    plans: Plans,
    draws: Draws,
    start: Start,
    scenario: Ints,
    effort: Floats,
    purpose: int,
    record: Record,
    scratch: Scratch,
    passes: Passes,
) -> None:
    """Project each lane's `scenario` from `scratch.numbers`, with `effort` by year and fleet.

    The copies of `passes` are empty unless a scenario has a quota.
    """
    state, has_quota, model = scratch.state, len(passes.january) > 0, (stocks, ground, steps, larvae, variants)
    put(state, (SO_FAR,), 0.0)
    put(state, (FISHING,), 0.0)
    # A season that spans the new year is already under way.
    for month in range(ground.season_start, 12):
        add(state, (SO_FAR,), get(effort, (0, 0)) * get(draws.pattern, (0, 0, month)))
    keep_starting_supply(larvae, start, scratch)
    for year in range(len(effort)):
        if purpose == SPIN_UP:
            _spin_up_recruits(stocks, draws, start, record, scratch.numbers, year)
        for lane in range(LANES):
            allowed, index_low = harvest_control_rule(plans, draws, start, record, scenario[lane], lane, year)
            begin_search(plans, scenario[lane], lane, year, scratch.quota_search)
            state[ALLOWED, lane] = limit_entry(plans, scenario[lane], lane, allowed, scratch.quota_search)
            state[ALARM, lane] = index_low
        if has_quota:
            put(passes.moved, (), 1.0)
            keep(scratch, record, year, passes.january, passes.moved)
        for attempt in range(MOST_PASSES):
            if attempt > 0:
                keep(scratch, record, year, passes.before, passes.moved)
                restore(passes.january, scratch, record, year)
            put(record.fleet, (year, INDEX_LOW), get(state, (ALARM,)))
            _fish_year(*model, plans, draws, start, scenario, effort, year, purpose, record, scratch)
            if not has_quota or not adjust_effort(plans, scenario, state[ALLOWED], year, scratch, record, passes):
                break
        if has_quota:
            interpolate(passes, scratch, record, year)
        enter_and_leave(ground, plans, start, scenario, year, record, scratch.quota_search)
