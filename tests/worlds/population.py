"""The stock by kind, month of age and cell. In each month it recruits, spawns, dies, moves and ages, in that order.

Numbers are relative to a year's unfished recruits. `fishing` is the yearly fishing mortality that the effort would
cause if it were spread evenly over the water.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from tests.worlds.fleet import Fleet
from tests.worlds.movement import Blur, yearly_moves
from tests.worlds.sea import Sea

COLLAPSED, MOST_YEARS = 1e-6, 200
CAPACITY = 3  # the most effort that the fleet has for a quota, over today's


class NoEquilibriumError(ValueError):
    """The fishery has no steady state, or its yield has no peak."""


@dataclass
class Year:
    """A year's outcome. `biomass` and `effort` are maps by month, and `numbers` are those left at its end."""

    numbers: np.ndarray
    eggs: np.ndarray
    catch: float
    biomass: np.ndarray
    effort: np.ndarray

    def scaled(self, factor):
        return Year(self.numbers * factor, self.eggs * factor, self.catch * factor, self.biomass * factor, self.effort)


class Population:
    def __init__(self, settings):
        self.life, self.retention, self.sea = settings.life, settings.retention, Sea(settings)
        habitat = self.sea.shares(settings.habitat)
        self.nursery = self.sea.shares(settings.nursery or settings.habitat)
        self.moves = yearly_moves(self.sea, settings, habitat, self.nursery)
        self.fleet = Fleet(self.sea, settings, habitat)
        self.larval_drift = Blur(self.sea, settings.larval_km)
        self.season = np.array(settings.effort_by_month) / sum(settings.effort_by_month)
        residents = settings.resident_share
        self.kinds = np.array([1 - residents, residents] if residents else [1.0])[:, None, None]
        # Ages of equal selectivity die alike, so mortality is worked out once for each level.
        self.levels, self.level_of_age = np.unique(self.life.selected, return_inverse=True)
        self.weight_by_level = (self.level_of_age == np.arange(len(self.levels))[:, None]) * self.life.weight_kg
        numbers = np.zeros((len(self.kinds), len(self.life.ages), *self.sea.shape))
        self.unfished = self._settle(numbers, 0, lambda eggs: self.nursery, 1e-7)

    def year(self, numbers, recruits, fishing, place=None, before_moving=None):
        """Runs a year. `place(month, catch_rate)` overrides the fleet, and `before_moving(month, numbers)` watches."""
        life, cells, numbers = self.life, self.sea.water.sum(), numbers.copy()
        eggs, catch, biomass, effort = 0, 0, [], []
        for month, recruiting in enumerate(life.recruit_season):
            numbers[:, 0] += self.kinds * recruits * recruiting
            if month + 1 in life.spawning_months:
                eggs = eggs + _sum_ages(life.eggs, numbers)
            stock = _sum_ages(self.weight_by_level, numbers)
            catch_rate = np.tensordot(self.levels, stock, 1)
            shares = place(month, catch_rate) if place else self.fleet.shares(catch_rate)
            caught = self.levels[:, None, None] * (fishing * self.season[month] * cells * shares)
            dying = caught + life.mortality
            survival = np.exp(-dying)
            catch += (stock * caught / dying * (1 - survival)).sum()
            biomass.append(stock.sum(axis=0))
            effort.append(shares)
            numbers *= survival[self.level_of_age] if len(self.levels) > 1 else survival
            if before_moving:
                before_moving(month, numbers)
            for who, step in self.moves[month]:
                numbers[who] = step(numbers[who])
            oldest = numbers[:, -1] * life.plus_group
            numbers[:, 1:] = numbers[:, :-1]
            numbers[:, 0] = 0
            numbers[:, -1] += oldest
        return Year(numbers, eggs, catch, np.array(biomass), np.array(effort))

    def depletion(self, year):
        return float(year.eggs.sum() / self.unfished.eggs.sum())

    def recruits(self, eggs):
        """The map of recruits. Larvae compete where they settle, which with one pool is the usual Beverton–Holt."""
        supply = eggs.sum() / self.unfished.eggs.sum()
        if self.retention:
            nearby = self.larval_drift(eggs) / self.larval_drift(self.unfished.eggs)
            supply = (1 - self.retention) * supply + self.retention * nearby
        return self.nursery * self.life.recruits(supply)

    def equilibrium(self, fishing, start=None, tolerance=1e-7):
        """The year that repeats itself. It is found for one recruit, and then scaled to the number that persists."""

        def recruit_shares(eggs):
            recruits = self.recruits(eggs * self._replacing(eggs))
            return recruits / recruits.sum()

        start = start or self.unfished
        year = self._settle(start.numbers / self.recruits(start.eggs).sum(), fishing, recruit_shares, tolerance)
        return year.scaled(self._replacing(year.eggs))

    def _replacing(self, eggs_per_recruit):
        def surplus(recruits):
            return self.recruits(eggs_per_recruit * recruits).sum() / recruits - 1

        return brentq(surplus, COLLAPSED, 10) if surplus(COLLAPSED) > 0 else COLLAPSED

    def _settle(self, numbers, fishing, recruit_shares, tolerance):
        even = self.sea.shares(None)
        place = None if fishing else lambda month, catch_rate: even
        year = self.year(numbers, self.nursery, fishing, place)
        for _ in range(MOST_YEARS):
            last, year = year, self.year(year.numbers, recruit_shares(year.eggs), fishing, place)
            if np.abs(year.biomass - last.biomass).sum() < tolerance * year.biomass.sum():
                return year
        raise NoEquilibriumError(f"The stock has not settled in {MOST_YEARS} years.")

    def project(self, start, fishing, closed_years, quota=None, compliance=1, years=10):
        """The years that follow an equilibrium. With a `quota`, each is fished just hard enough to catch it."""
        past = [start] * self.life.lag_years

        def place(month, catch_rate):
            obeying = self.fleet.shares_after_closure(catch_rate, past[-1].effort[month], start.effort[month])
            return compliance * obeying + (1 - compliance) * self.fleet.shares(catch_rate)

        def next_year(factor, closed):
            recruits = self.recruits(past[-self.life.lag_years].eggs)
            return self.year(past[-1].numbers, recruits, factor * fishing, place if closed else None)

        def excess(factor, closed):
            return next_year(factor, closed).catch / quota - 1

        for year in range(1, years + 1):
            closed, factor = year in closed_years, 1
            if quota:
                factor = brentq(excess, 0, CAPACITY, (closed,), 1e-7) if excess(CAPACITY, closed) > 0 else CAPACITY
            past.append(next_year(factor, closed))
        return past[-years:]

    def tag_spread_km(self, start, fishing):
        """The root mean square of a month's displacement along one axis, for tags released all year by biomass."""
        weight_kg, tagged, squares = self.life.weight_kg[:, None, None], [], []

        def release(month, numbers):
            tags = numbers * weight_kg
            tagged.append(tags.sum())
            squares.extend((tags[who] * step.axis_variance).sum() for who, step in self.moves[month])

        self.year(start.numbers, self.recruits(start.eggs), fishing, before_moving=release)
        return float(np.sqrt(sum(squares) / sum(tagged)))


def _sum_ages(weights, numbers):
    kinds, ages, *shape = numbers.shape
    return (weights @ numbers.reshape(kinds, ages, -1)).sum(axis=0).reshape(*weights.shape[:-1], *shape)
