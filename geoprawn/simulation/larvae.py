"""Larvae that settle near their parents, compiled with numba.

A place's supply is the eggs after they have diffused through the water. Its recruits follow the stock-recruit curve at
the whole stock's starting eggs times its own supply over its supply at the start. So the start stays in equilibrium
however far larvae drift, and an even supply gives the recruits of one pool.
"""

import numpy as np

from geoprawn.numerics import Floats
from geoprawn.simulation import stock_recruit
from geoprawn.simulation.arrays import Draws, MovementSteps, Scratch, Start, Stocks
from geoprawn.simulation.diffusion import Diffusion
from geoprawn.simulation.lanes import LANES, compiled, get, put
from geoprawn.simulation.population import move

recruits_from = compiled(stock_recruit.recruits_from)
_SUBSTEPS = 4  # one implicit step has exponential tails, and several are nearly normal


def drift_weights(diffusion: Diffusion, larval_km: float) -> Floats:
    """The weights of each of the steps that together spread larvae by this standard deviation along each axis."""
    spread = np.full((1, len(diffusion.borders.first)), larval_km / _SUBSTEPS**0.5)
    return diffusion.weights(diffusion.rates(0 * spread, spread))[0]


@compiled
def keep_supply(steps: MovementSteps, species: int, row: int, scratch: Scratch) -> None:
    """Let the eggs drift, and keep them in a `row` of the supply."""
    for _ in range(_SUBSTEPS):
        move(steps.target, steps.source, scratch.larval_weights, scratch.eggs[species], 0, 1)
    for place in range(scratch.supply.shape[2]):
        put(scratch.supply, (row, species, place), get(scratch.eggs, (species, place, 0)))


@compiled
def keep_starting_supply(steps: MovementSteps, start: Start, scratch: Scratch) -> None:
    """Fill the first row of the supply."""
    for species in range(len(scratch.eggs)):
        for place in range(scratch.supply.shape[2]):
            put(scratch.eggs, (species, place, 0), get(start.eggs_by_place, (species, place)))
        keep_supply(steps, species, 0, scratch)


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
