"""Larvae that settle near their parents, compiled with numba.

A place's supply is the eggs after they have diffused through the water, or passed through a matrix between regions. Its
recruits change as the stock-recruit curve does, from its own depletion at the start and in step with its own supply. So
the start stays in equilibrium however larvae move, and an even supply gives the recruits of one pool.
"""

import numpy as np

from geoprawn.numerics import Floats, ratio
from geoprawn.simulation import stock_recruit
from geoprawn.simulation.arrays import Larvae, Scratch, Start
from geoprawn.simulation.lanes import LANES, add, compiled, empty_lanes, get, put, zeros
from geoprawn.simulation.model import OperatingModel
from geoprawn.simulation.population import move

recruits_from = compiled(stock_recruit.recruits_from)
POOLED, DRIFTING, CONNECTED = range(3)
AT_START, NOW = range(2)
_SUBSTEPS = 4  # one implicit step has exponential tails, and several are nearly normal
_ROUNDS, _TOLERANCE = 100, 1e-6
# Of the whole stock's depletion. A place that the maps show fished too hard to sustain itself would otherwise be taken
# to hold any number of recruits when unfished.
_MOST_DEPLETED = 0.2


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


def relative_depletion(
    model: OperatingModel, species: int, fished: Floats, unfished: Floats, alpha: Floats, beta: Floats
) -> Floats:
    """Each place's supply as a share of its unfished supply, over the whole stock's depletion, by replicate and place.

    `fished` and `unfished` are the eggs that one of today's recruits lays in each place. With no fishing, each place's
    eggs also grow as its own recruits would.
    """
    (larvae, weights), ricker = larvae_of(model), model.stocks.ricker[species]
    curve = alpha[:, None], beta[:, None], ricker
    per_recruit = [eggs.sum(axis=1, keepdims=True) + 1e-300 for eggs in (fished, unfished)]
    today, virgin = (eggs * stock_recruit.starting_recruits(eggs, *curve) for eggs in per_recruit)
    supply, relative = _supply(larvae, weights, species, fished), np.ones_like(fished)
    for _ in range(_ROUNDS):
        growth = stock_recruit.recruits_from(virgin, *curve) / stock_recruit.recruits_from(today * relative, *curve)
        most = _supply(larvae, weights, species, unfished * growth) * today / virgin
        found = np.maximum(ratio(supply, most, 1.0), _MOST_DEPLETED)
        # Each replicate stops on its own, so that none depends on another. Half a step damps Ricker's overshoot.
        moving = np.abs(found / relative - 1).max(axis=1) > _TOLERANCE
        if not moving.any():
            break
        relative[moving] = np.sqrt(relative * found)[moving]
    return relative


def _supply(larvae: Larvae, weights: Floats, species: int, eggs: Floats) -> Floats:
    """`keep_supply`, for eggs by replicate and place."""
    count, places = eggs.shape
    if larvae.kind[species] == CONNECTED:
        matrix = larvae.matrix[species]
        return (eggs @ np.eye(len(matrix))[larvae.region] @ matrix)[:, larvae.region]
    drifting, step_weights = empty_lanes(places, -(-count // LANES)), empty_lanes(*weights.shape[1:])
    drifting.reshape(places, -1)[:, :count], step_weights[:] = eggs.T, weights[species, ..., None]
    for _ in range(_SUBSTEPS):
        move(larvae.target, larvae.source, step_weights, drifting, 0, drifting.shape[1])
    return drifting.reshape(places, -1)[:, :count].T


@compiled
def keep_supply(larvae: Larvae, start: Start, species: int, last: int, row: int, scratch: Scratch) -> None:
    """Let the eggs of the twelve months up to the `last` disperse, and keep them in a `row` of the supply."""
    _gather(start, species, last, scratch)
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
def pooled_eggs(start: Start, species: int, last: int, laid: Floats, lane: int) -> float:
    """The eggs of the twelve months up to the `last`, which is counted from the projection's first."""
    eggs = 0.0
    for month in range(last - 11, last + 1):
        if month >= 0:
            eggs += laid[month, species, lane]
        else:
            eggs += start.eggs[species, lane] * start.egg_season[month % 12, species, lane]
    return eggs


@compiled
def _gather(start: Start, species: int, last: int, scratch: Scratch) -> None:
    """The same eggs, by place."""
    for place in range(scratch.supply.shape[2]):
        eggs = zeros()
        for month in range(last - 11, last + 1):
            if month >= 0:
                eggs += get(scratch.laid_by_place, (month, species, place))
            else:
                eggs += get(start.eggs_by_place, (species, place, month % 12))
        put(scratch.eggs, (species, place, 0), eggs)


@compiled
def keep_starting_supply(larvae: Larvae, start: Start, scratch: Scratch) -> None:
    """Fill the first row of the supply. A place that has none there takes its larvae from the pool."""
    for species in range(len(larvae.kind)):
        if larvae.kind[species] != POOLED:
            keep_supply(larvae, start, species, -1, AT_START, scratch)


@compiled
def settle(
    start: Start, species: int, lane: int, curve: tuple[float, float, bool], from_pool: float, scratch: Scratch
) -> None:
    """Each place's recruits from its supply now, over those that it would have `from_pool`."""
    at_start = recruits_from(start.eggs[species, lane], *curve)
    for place in range(scratch.supply.shape[2]):
        usual, factor = scratch.supply[AT_START, species, place, lane], 1.0
        if usual > 0 and from_pool > 0:
            before = start.eggs[species, lane] * start.relative_depletion[species, place, lane]
            now = before * scratch.supply[NOW, species, place, lane] / usual
            change = recruits_from(now, *curve) / recruits_from(before, *curve) if now > 0 else 0.0
            factor = change * at_start / from_pool
        scratch.settling[species, place, lane] = factor
