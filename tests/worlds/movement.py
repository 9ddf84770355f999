"""Movement by step selection: an animal picks a cell in proportion to its nearness and its appeal."""

from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive


class Blur:
    """The lattice's counterpart of a normal kernel, with a standard deviation of `reach_km` along each axis."""

    def __init__(self, sea, reach_km):
        def along(cells, cell_km):
            apart = np.abs(np.arange(cells)[:, None] - np.arange(cells))
            return ive(apart, (reach_km / cell_km) ** 2), (apart * cell_km) ** 2

        self.north, self.north_km2 = along(sea.shape[0], sea.cell_north_km)
        self.east, self.east_km2 = along(sea.shape[1], sea.cell_east_km)

    def __call__(self, maps):
        return self.north @ (maps.reshape(-1, maps.shape[-1]) @ self.east).reshape(maps.shape)

    def of_squared_distance(self, values):
        return (self.north * self.north_km2) @ values @ self.east + self.north @ values @ (self.east * self.east_km2)


class Step:
    """One move. The cells' appeal is solved for so that repeating the move leaves animals spread as `habitat`."""

    def __init__(self, sea, reach_km, habitat):
        self.blur, self.appeal = Blur(sea, reach_km), np.sqrt(habitat)
        for _ in range(60):
            self.appeal = np.sqrt(self.appeal * habitat / self.blur(self.appeal))
        self.choice = self.blur(self.appeal)
        self.axis_variance = self.blur.of_squared_distance(self.appeal) / self.choice / 2

    def __call__(self, numbers):
        moved = self.blur(numbers / self.choice)
        moved *= self.appeal
        return moved


def step_with_spread(sea, spread_km, habitat):
    """The step under which animals settled in the habitat show this spread. Shores and poor ground shorten steps."""

    def excess(reach_km):
        return np.sqrt((Step(sea, reach_km, habitat).axis_variance * habitat).sum()) - spread_km

    return Step(sea, brentq(excess, spread_km / 2, spread_km * 10, rtol=1e-6), habitat)


def yearly_moves(sea, settings, habitat, nursery):
    """For each month, pairs of (index into numbers by kind and age, step). No animal is in two pairs.

    Kind 0 takes the monthly steps, and kind 1, if there is one, is resident. Both make the longer moves.
    """
    life, spread_km = settings.life, settings.spread_km
    mature, last = life.mature_age - life.first_age, len(life.ages)
    homes = {"adult": habitat, "young": nursery if settings.shift_km else habitat}
    migrations = {}
    if settings.spawning_ground:
        homes["spawning"] = sea.shares(settings.spawning_ground)
        migrations = {(life.spawning_months[0] - 2) % 12 + 1: "spawning", life.spawning_months[-1]: "adult"}
    wander = cache(lambda home: step_with_spread(sea, spread_km, homes[home]) if spread_km else None)
    shift = Step(sea, settings.shift_km, habitat) if settings.shift_km else None

    def moves(month):
        yield np.s_[0, :mature], wander("young")
        if shift:
            yield np.s_[:, mature : mature + 1], shift
        adults = slice(mature + bool(shift), last)
        if month in migrations:
            yield np.s_[:, adults], Step(sea, settings.migration_km, homes[migrations[month]])
        else:
            yield np.s_[0, adults], wander("spawning" if migrations and month in life.spawning_months else "adult")

    return [[(who, step) for who, step in moves(month) if step] for month in range(1, 13)]
