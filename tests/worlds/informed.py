"""Yardsticks for how well any method could judge a closure from a world's noisy survey.

Each is the simulator itself, told the world's exact biology and effort, and the exact pattern of its stock on each side
of the closure's edge. It takes the closure's share of the stock from the tows, and gives the fleet an average response.
The informed one is also told of any nursery, migration, residents and local larvae, which no record shows.
"""

from dataclasses import replace

import numpy as np

from tests.worlds.fleet import Fleet
from tests.worlds.population import Population
from tests.worlds.records import SCARCE, tows
from tests.worlds.world import closure_effects

AVERAGE_FLEET = {"memory": 0.3, "line_share": 0}
NOTHING_UNSEEN = {"nursery": None, "shift_km": 0, "spawning_ground": None, "resident_share": 0, "retention": 0}
MOST_ERROR, MOST_FISHING = np.e, 5  # times the truth
MISPLACED, MOST_ROUNDS = 0.003, 12  # of the stock, by a fitted habitat


class LoggedFleet(Fleet):
    """Keeps to the logged effort until it has `settled`. Effort then follows the change in each cell's catch rate."""

    def __init__(self, sea, settings, effort):
        super().__init__(sea, replace(settings, **AVERAGE_FLEET), None)
        self.effort, self.usual_rate, self.settled = effort, np.ones_like(effort), False

    def shares(self, month, catch_rate, closed=False):
        if not self.settled:
            self.usual_rate[month] = np.maximum(catch_rate, 1e-300)
        pull = self.effort[month] * catch_rate / self.usual_rate[month] * ~(self.closed & closed)
        return pull / pull.sum()


def survey_error(world):
    """How many times too dense the tows make the closure, against the open water. Each has its true precision."""
    month, row, column, kg = tows(world)
    expected, inside = world.start.biomass[month - 1, row, column], world.population.fleet.closed[row, column]
    chance = -np.expm1(-expected / (SCARCE * world.start.biomass[:, world.population.sea.water].mean()))
    precision = chance / (1 + world.settings.survey_cv**2 - chance)
    if not inside.any():
        return 1.0
    within, beyond = (np.average((kg / expected)[side], weights=precision[side]) for side in (inside, ~inside))
    return float(np.clip(within / beyond, 1 / MOST_ERROR, MOST_ERROR))


def informed_effects(world, error):
    """The change in spawners at fixed effort and under today's catch, if the closure is `error` times as dense."""
    factor = np.where(world.population.fleet.closed, error, 1.0)

    def scaled(density):
        return lambda x, y: factor * density(x, y)

    maps = {name: getattr(world.settings, name) for name in ("habitat", "nursery", "spawning_ground")}
    settings = replace(world.settings, **{name: scaled(density) for name, density in maps.items() if density})
    return _effects(*_at_status(world, settings, world.start))


def blind_effects(world, error):
    """The same with nothing that the records do not show. The habitat is fitted to the stock's mean map."""
    water = world.population.sea.water
    surveyed = (world.start.biomass.mean(axis=0) * np.where(world.population.fleet.closed, error, 1.0))[water]
    plain = replace(world.settings, spread_km=world.spread_km, **NOTHING_UNSEEN)
    habitat, start = np.zeros(water.shape), None
    habitat[water] = surveyed = surveyed / surveyed.sum()
    for _ in range(MOST_ROUNDS):
        population, start = _at_status(world, replace(plain, habitat=lambda x, y: habitat), start)
        modelled = start.biomass.mean(axis=0)[water] / start.biomass.mean(axis=0).sum()
        if np.abs(modelled - surveyed).sum() / 2 < MISPLACED:
            break
        habitat[water] *= surveyed / modelled
    return _effects(population, start)


def _at_status(world, settings, near):
    """A population under the world's effort, and its equilibrium at the world's depletion."""
    population = Population(settings)
    population.fleets[0] = population.fleet = LoggedFleet(population.sea, settings, world.start.effort)
    fishing, slope, last = (near or world.start).fishing, -1.0, None
    for _ in range(MOST_ROUNDS):
        near = population.equilibrium(fishing, near, tolerance=1e-5)
        now = np.log([fishing, population.depletion(near) / world.depletion])
        if abs(now[1]) < 1e-4 or (now[1] > 0 and fishing > MOST_FISHING * world.start.fishing):
            break  # a refuge may hold the stock up, however hard the rest is fished
        if last is not None:
            slope = min((now[1] - last[1]) / (now[0] - last[0]), -0.01)
        fishing, last = fishing * np.exp(np.clip(-now[1] / slope, -0.3, 0.3)), now
    return population, population.equilibrium(near.fishing, near)


def _effects(population, start):
    population.fleet.settled = True
    return [closure_effects(population, start, start.fishing, quota=quota)["spawners"] for quota in (None, start.catch)]
