"""A life history by month of age. The sexes are alike, and a ripe animal's weight stands for its eggs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

WEIGHT_A, RIPENING, UNFISHED_RECRUITS = 1e-5, 14, 1e7


@dataclass(frozen=True)
class Life:
    """Ages and rates are in months. A plus group keeps the size of `last_age`."""

    first_age: int
    last_age: int
    mortality: float
    l_inf_mm: float
    growth: float
    mature_age: int
    steepness: float
    ricker: bool = False
    plus_group: bool = False
    selectivity: tuple[float, ...] = (1.0,)  # youngest first; the last value carries on
    spawning_months: tuple[int, ...] = (10, 11, 12)
    recruit_month: float = 1.0
    recruit_concentration: float = 0.0

    @property
    def ages(self):
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def lag_years(self):
        return max(round(self.first_age / 12), 1)

    def length_mm(self, age):
        return self.l_inf_mm * -np.expm1(-self.growth * age)

    @property
    def weight_kg(self):
        return WEIGHT_A * self.length_mm(self.ages) ** 3 / 1000

    @property
    def eggs(self):
        return self.weight_kg * expit(RIPENING * (self.length_mm(self.ages) / self.length_mm(self.mature_age) - 1))

    @property
    def selected(self):
        return np.pad(self.selectivity, (0, len(self.ages) - len(self.selectivity)), mode="edge")

    @property
    def recruit_season(self):
        """Each month's share of the year's recruits."""
        density = np.exp(self.recruit_concentration * np.cos(np.pi / 6 * (np.arange(1, 13) - self.recruit_month)))
        return density / density.sum()

    def recruits(self, eggs):
        """Recruits from eggs, both relative to unfished."""
        if self.ricker:
            return eggs * (5 * self.steepness) ** (1.25 * (1 - eggs))
        return 4 * self.steepness * eggs / (1 - self.steepness + (5 * self.steepness - 1) * eggs)


PRAWN = Life(first_age=5, last_age=24, mortality=0.2, l_inf_mm=45, growth=0.2, mature_age=8, steepness=0.6)
FISH = Life(first_age=12, last_age=84, mortality=0.055, l_inf_mm=300, growth=0.045, mature_age=24, steepness=0.7)
LONG_LIVED = Life(first_age=24, last_age=168, mortality=0.025, l_inf_mm=700, growth=0.02, mature_age=54, steepness=0.7)
