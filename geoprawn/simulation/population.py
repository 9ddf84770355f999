"""A month's population dynamics, on numbers by place and slot. Equations are those of Turnbull et al. (2009)."""

from typing import Any

from numba import uint64

from geoprawn.numerics import Floats, Ints
from geoprawn.simulation.arrays import (
    BIOMASS,
    CATCH,
    DISCARDED,
    DISCARDS,
    EARNED,
    EGGS,
    FISHING_MORTALITY,
    LANDED,
    REVENUE,
    Draws,
    FishingGround,
    Scratch,
    Stocks,
)
from geoprawn.simulation.gears import BY_GRADE, BY_WEIGHT
from geoprawn.simulation.lanes import (
    MILD,
    add,
    any_positive,
    compiled,
    exp,
    get,
    if_positive,
    inlined,
    mean_survival,
    multiply_add,
    put,
    zeros,
)


@compiled
def survival_and_catch(
    fishing_mortality: Any, natural_mortality: float, survival: float, catch_first: bool
) -> tuple[Any, Any]:
    """The share that survives a month, and the share that is caught over the fishing mortality (Eqs. 4.7, 4.15).

    `survival` is that without fishing. The catch is Baranov's, or else is taken before any natural deaths.
    """
    mortality = fishing_mortality + (0.0 if catch_first else natural_mortality)
    caught = mean_survival(mortality)
    surviving = 1 - caught * mortality
    if any_positive(mortality - MILD):
        surviving = if_positive(mortality - MILD, exp(0.0 - mortality), surviving)
        caught = if_positive(mortality - MILD, (1 - surviving) / mortality, caught)
    return surviving * survival if catch_first else surviving, caught


@compiled
def move(target: Ints, source: Ints, weights: Floats, numbers: Floats, first: int, last: int) -> None:
    """Move the slots from `first` up to `last` (Eq. 4.2). Up to three steps into one place are taken together."""
    step, count = 0, len(target) if first < last else 0
    while step < count:
        here, there = target[step], source[step]
        kept, arriving = get(weights, (step, 0)), get(weights, (step, 1))
        step += 1
        if not (step < count and target[step] == here != source[step]):
            for slot in range(first, last):
                number = multiply_add(arriving, get(numbers, (there, slot)), kept * get(numbers, (here, slot)))
                put(numbers, (here, slot), number)
            continue
        second, scale, from_second = source[step], get(weights, (step, 0)), get(weights, (step, 1))
        kept, arriving = kept * scale, arriving * scale
        step += 1
        if not (step < count and target[step] == here != source[step]):
            for slot in range(first, last):
                number = multiply_add(arriving, get(numbers, (there, slot)), kept * get(numbers, (here, slot)))
                put(numbers, (here, slot), multiply_add(from_second, get(numbers, (second, slot)), number))
            continue
        third, scale, from_third = source[step], get(weights, (step, 0)), get(weights, (step, 1))
        kept, arriving, from_second = kept * scale, arriving * scale, from_second * scale
        step += 1
        for slot in range(first, last):
            number = multiply_add(arriving, get(numbers, (there, slot)), kept * get(numbers, (here, slot)))
            number = multiply_add(from_second, get(numbers, (second, slot)), number)
            put(numbers, (here, slot), multiply_add(from_third, get(numbers, (third, slot)), number))


@compiled
def recruit(
    ground: FishingGround, draws: Draws, species: int, year: int, month: int, total: Any, scratch: Scratch
) -> None:
    """Put the month's part of the year's `total` in the first slot."""
    numbers, shares = scratch.numbers[species], zeros()
    for place in range(len(ground.zone)):
        error = get(draws.share_error, (year, month, species, ground.patch[place]))
        share = get(draws.recruit_share, (species, place)) * error
        put(numbers, (place, 0), share)
        shares += share
    arriving = total * get(draws.season, (species, month)) / shares
    for place in range(len(ground.zone)):
        put(numbers, (place, 0), get(numbers, (place, 0)) * arriving * get(scratch.settling, (species, place)))


@compiled
def settle_residents(first_resident: int, share: Any, places: int, numbers: Floats) -> None:
    """Make a share of the month's recruits residents, which they stay for life."""
    for place in range(places):
        arrived = get(numbers, (place, 0))
        put(numbers, (place, 0), arrived * (1 - share))
        put(numbers, (place, first_resident), arrived * share)


@compiled
def add_expected_earnings(
    stocks: Stocks, ground: FishingGround, species: int, catchability: Any, scratch: Scratch
) -> None:
    """Add what each gear's first unit of effort would earn from a species in each place."""
    numbers = scratch.numbers[species]
    for gear in range(len(scratch.earning)):
        earnings, first = stocks.earnings[species, gear], 0
        while first < stocks.slots[species] and earnings[first] == 0:
            first += 1
        for place in range(len(ground.zone)):
            value = zeros()
            for slot in range(uint64(first), uint64(stocks.slots[species])):
                value = multiply_add(get(numbers, (place, slot)), earnings[slot], value)
            add(scratch.earning, (gear, place), value * catchability * ground.concentration[place])


@inlined
def _further_fleets(
    price: Floats,
    species: int,
    place: int,
    rates: Floats,
    efforts: Floats,
    earning: Floats,
    total: Floats,
    by_fleet: Floats,
) -> Any:
    """Tally the further fleets' catch in a place from the gears' rates. Returns that of the further gears."""
    catch = zeros()
    for gear in range(1, len(rates)):
        effort, landed = get(efforts, (gear, place)), get(rates, (gear, LANDED))
        earned = get(rates, (gear, EARNED)) * price[gear, BY_GRADE] + landed * price[gear, BY_WEIGHT]
        put(rates, (gear, EARNED), earned)
        add(earning, (gear, place), earned)
        add(total, (REVENUE,), earned * effort)
        add(total, (DISCARDS,), get(rates, (gear, DISCARDED)) * effort)
        catch += landed * effort
    for kind in range(3):
        for fleet in range(1, len(by_fleet)):
            rate = get(rates, (min(fleet, len(rates) - 1), kind))
            add(by_fleet, (fleet, species, kind), rate * get(efforts, (fleet, place)))
        for gear in range(len(rates)):
            put(rates, (gear, kind), 0.0)
    return catch


@compiled
def fish(
    stocks: Stocks,
    ground: FishingGround,
    species: int,
    month: int,
    catchability: Any,
    survival: float,
    scratch: Scratch,
    total: Floats,
    by_fleet: Floats,
) -> Any:
    """Count the stock, take the catch and age the survivors (Eqs. 4.5 to 4.8, 4.14, 4.15). Returns the biomass."""
    numbers, by_area, rates, gears = scratch.numbers[species], scratch.by_area, scratch.rates, len(scratch.rates)
    ages, slots, natural_mortality = stocks.ages[species], stocks.slots[species], stocks.mortality[species]
    first_resident = stocks.first_resident[species]
    killed, landed, discarded = stocks.killed[species], stocks.landed[species], stocks.discarded[species]
    weight_kg, value, price = stocks.weight_kg[species], stocks.value[species], stocks.price[species]
    fecundity, decay, catch_first = stocks.eggs[species, month], stocks.decay[species], stocks.catch_first[species]
    total_biomass, exposed, alike_until = zeros(), zeros(), stocks.alike_until[species]
    first_gear_effort = scratch.effort if gears == 1 else scratch.fleet_effort[0]
    for place in range(len(ground.zone)):
        effort, local_catchability = get(first_gear_effort, (place,)), catchability * ground.concentration[place]
        biomass, eggs, younger = zeros(), zeros(), zeros()
        catch_rate, value_rate, discard_rate = zeros(), zeros(), zeros()
        first, first_sum = 0, ages
        # Where nobody fishes all ages fare alike, and the logbook's rule has no use for what a unit would have earned.
        idle = ground.logbook_rule and not any_positive(get(scratch.effort, (place,)))
        while first < slots:
            if first == first_resident:  # no traveller ages into the residents' slots
                younger, first_sum = zeros(), first + ages
            last = (first_resident if first < first_resident else slots) if idle else alike_until[first]
            fishing, mass, worth = local_catchability * effort * killed[0, first], zeros(), zeros()
            for gear in range(1, gears):
                fishing += local_catchability * killed[gear, first] * get(scratch.fleet_effort, (gear, place))
            surviving, caught = survival_and_catch(fishing, natural_mortality, survival, catch_first)
            for slot in range(uint64(first), uint64(last)):
                number = get(numbers, (place, slot))
                biomass = multiply_add(number, weight_kg[slot], biomass)
                eggs = multiply_add(number, fecundity[slot], eggs)
                if not idle:
                    mass = multiply_add(number, weight_kg[slot], mass)
                    worth = multiply_add(number, value[slot], worth)
                if slot < uint64(first_sum):
                    put(numbers, (place, slot), younger)
                    younger = number * surviving
                else:
                    put(numbers, (place, slot), number * surviving * decay[slot] + younger)
            exposed = multiply_add(mass, fishing, exposed)
            caught *= local_catchability
            catch_rate = multiply_add(mass, caught * landed[0, first], catch_rate)
            value_rate = multiply_add(worth, caught * landed[0, first], value_rate)
            if discarded[0, first] > 0:
                discard_rate += mass * caught * discarded[0, first]
            for gear in range(1, gears):
                add(rates, (gear, LANDED), mass * caught * landed[gear, first])
                add(rates, (gear, EARNED), worth * caught * landed[gear, first])
                add(rates, (gear, DISCARDED), mass * caught * discarded[gear, first])
            first = last
        # Rates are per unit of effort, so where nobody fished they are what a unit would have earned.
        value_rate = value_rate * price[0, BY_GRADE] + catch_rate * price[0, BY_WEIGHT]
        add(scratch.earning, (0, place), value_rate)
        total_biomass += biomass
        catch = catch_rate * effort
        if len(by_fleet) > 1:
            put(rates, (0, LANDED), catch_rate)
            put(rates, (0, EARNED), value_rate)
            put(rates, (0, DISCARDED), discard_rate)
            catch += _further_fleets(
                price, species, place, rates, scratch.fleet_effort, scratch.earning, total, by_fleet
            )
        add(total, (EGGS,), eggs * ground.spawning[place])
        put(scratch.eggs, (species, place, 0), eggs * ground.spawning[place])
        add(total, (CATCH,), catch)
        add(total, (REVENUE,), value_rate * effort)
        add(total, (DISCARDS,), discard_rate * effort)
        for part in range(ground.first_share[place], ground.first_share[place + 1]):
            area, share = ground.share_area[part], ground.share[species, part]
            add(by_area, (area, BIOMASS), biomass * share)
            add(by_area, (area, EGGS), eggs * share)
            add(by_area, (area, CATCH), catch * ground.share[len(ground.share) - 1, part])
    add(total, (FISHING_MORTALITY,), if_positive(total_biomass, exposed / total_biomass, 0.0))
    return total_biomass


@compiled
def main_fleet_catch(species: int, total: Floats, by_fleet: Floats) -> None:
    """The main fleet's year is what the further fleets leave of the whole."""
    for kind, whole in ((LANDED, CATCH), (EARNED, REVENUE), (DISCARDED, DISCARDS)):
        rest = get(total, (whole,))
        for fleet in range(1, len(by_fleet)):
            rest -= get(by_fleet, (fleet, species, kind))
        put(by_fleet, (0, species, kind), if_positive(rest - 1e-12 * get(total, (whole,)), rest, 0.0))
