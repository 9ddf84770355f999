"""Larvae that settle near their parents, compiled with numba.

A place's supply is the eggs after they have diffused through the water, or passed through a matrix between regions. Its
recruits follow the stock-recruit curve at the whole stock's starting eggs times its own supply over its supply at the
start. So the start stays in equilibrium however larvae move, and an even supply gives the recruits of one pool.
"""

import numpy as np

from geoprawn.numerics import Floats
from geoprawn.simulation import stock_recruit
from geoprawn.simulation.arrays import Draws, Larvae, Scratch, Start, Stocks
from geoprawn.simulation.lanes import LANES, add, compiled, get, put
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.population import move

recruits_from = compiled(stock_recruit.recruits_from)
POOLED, DRIFTING, CONNECTED = range(3)
_SUBSTEPS = 4  # one implicit step has exponential tails, and several are nearly normal


def larvae_of(model: OperatingModel) -> tuple[Larvae, Floats]:
    """The kernel's view of the larvae, and by species the weights of each of the steps of their drift."""
    water, regions = model.larval_water, len(model.places.region_names) + 1
    target, source = (np.zeros(0, np.int64),) * 2 if water is None else water.steps
    count = len(model.species) * any(stock.disperses for stock in model.species)
    kind, weights = np.full(count, POOLED, np.int64), np.zeros((count, len(target), 2))
    matrix = np.zeros((count, *[regions * any(stock.larval_matrix is not None for stock in model.species)] * 2))
    for index, stock in enumerate(model.species):
        if stock.larval_matrix is not None:
            kind[index], matrix[index, :-1, :-1] = CONNECTED, stock.larval_matrix
        elif stock.larval_km is not None:
            assert water is not None
            spread = np.full((1, len(water.borders.first)), stock.larval_km / _SUBSTEPS**0.5)
            kind[index], weights[index] = DRIFTING, water.weights(water.rates(0 * spread, spread))[0]
    return Larvae(kind, target, source, model.places.region.astype(np.int64), matrix), weights


@compiled
def keep_supply(larvae: Larvae, species: int, row: int, scratch: Scratch) -> None:
    """Let the eggs disperse, and keep them in a `row` of the supply."""
    eggs, by_region, places = scratch.eggs[species], scratch.by_region, scratch.supply.shape[2]
    if larvae.kind[species] == DRIFTING:
        for _ in range(_SUBSTEPS):
            move(larvae.target, larvae.source, scratch.larval_weights[species], eggs, 0, 1)
        for place in range(places):
            put(scratch.supply, (row, species, place), get(eggs, (place, 0)))
    elif larvae.kind[species] == CONNECTED:
        for region in range(by_region.shape[1]):
            put(by_region, (0, region), 0.0)
            put(by_region, (1, region), 0.0)
        for place in range(places):
            add(by_region, (0, larvae.region[place]), get(eggs, (place, 0)))
        for origin in range(by_region.shape[1]):
            for region in range(by_region.shape[1]):
                add(by_region, (1, region), get(by_region, (0, origin)) * larvae.matrix[species, origin, region])
        for place in range(places):
            put(scratch.supply, (row, species, place), get(by_region, (1, larvae.region[place])))


@compiled
def keep_starting_supply(larvae: Larvae, start: Start, scratch: Scratch) -> None:
    """Fill the first row of the supply. A place that has none there takes its larvae from the pool."""
    for species in range(len(larvae.kind)):
        for place in range(scratch.supply.shape[2]):
            put(scratch.eggs, (species, place, 0), get(start.eggs_by_place, (species, place)))
        keep_supply(larvae, species, 0, scratch)


@compiled
def settle(stocks: Stocks, draws: Draws, start: Start, species: int, row: int, eggs: Floats, scratch: Scratch) -> None:
    """Each place's recruits from a `row` of the supply, over those that it would get if the `eggs` were pooled."""
    for lane in range(LANES):
        curve = draws.alpha[species, lane], draws.beta[species, lane], stocks.ricker[species]
        from_pool = recruits_from(eggs[lane], *curve)
        for place in range(scratch.supply.shape[2]):
            usual, factor = scratch.supply[0, species, place, lane], 1.0
            if usual > 0 and from_pool > 0:
                local = start.eggs[species, lane] * scratch.supply[row, species, place, lane] / usual
                factor = recruits_from(local, *curve) / from_pool if local > 0 else 0.0
            scratch.settling[species, place, lane] = factor
