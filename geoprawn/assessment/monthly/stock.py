"""A fitted stock in monthly ages, and the steady state that a study would give it in one area."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geoprawn.assessment.backend import Array
from geoprawn.assessment.problem import Steady
from geoprawn.biology import recruitment
from geoprawn.biology.growth import AtAge, at_age
from geoprawn.biology.parameters import Biology, biology_from

MONTHS = np.arange(12)
_LIFETIMES = 10  # mean lifetimes for which a plus group is followed
_LENGTH_CLASSES = 400  # up to the greatest length; so fine that the mean weight is the weight at the mean length
_RECRUITMENT = ("steepness", "mode_month", "concentration")


@dataclass(frozen=True)
class Cohorts:
    """A biology, fished in one well-mixed area with each month's share of the fishing mortality in `season`."""

    biology: Biology
    season: Array

    @classmethod
    def of(
        cls, keys: Mapping[str, Any], sex: Mapping[str, float], draws: Mapping[str, Array], season: Array
    ) -> "Cohorts":
        """From the `keys` that a model fixes, one growth curve and the best fit's recruitment. Spawning comes later."""
        step = sex["l_inf_mm"] / _LENGTH_CLASSES
        best = {name: float(draws[name][0]) for name in _RECRUITMENT} | {"unfished": 1.0, "lag_years": 1}
        whole = dict(keys) | {
            "lengths_mm": [0.0, 1.1 * sex["l_inf_mm"]],
            "length_step_mm": step,
            "growth_sd_mm": step,
            "female": sex,
            "male": sex,
            "spawning": {"months": [1], "maturity_constant": 0.0, "maturity_slopes": [0.0]},
            "recruitment": keys.get("recruitment", {}) | best,
            "fishing": keys["fishing"] | {"catchability": 1.0},
        }
        return cls(biology_from(whole, "its biology"), season)

    @cached_property
    def at_age(self) -> AtAge:
        """Weights, eggs and selectivity."""
        return at_age(self.biology)

    def numbers(self, mortality: float, draws: Mapping[str, Array] | None = None) -> Array:
        """Steady numbers by month and age for each yearly recruit, under a yearly fishing `mortality`."""
        return np.tensordot(self._arrivals(draws), self._by_arrival(mortality), 1)

    def january(self, mortality: float, draws: Mapping[str, Array]) -> Array:
        """The same in January, by draw and for all ages but the first."""
        return self._arrivals(draws) @ self._by_arrival(mortality)[:, 0, 1:]

    def unfished_eggs(self, draws: Mapping[str, Array]) -> Array:
        """A year's eggs without fishing, by draw."""
        per_recruit = (self._by_arrival(0.0) * self.at_age.eggs).sum(axis=(1, 2))
        return draws["unfished_recruits"] * (self._arrivals(draws) @ per_recruit)

    def _arrivals(self, draws: Mapping[str, Array] | None) -> Array:
        own = self.biology.recruitment.model_dump() if draws is None else draws
        return recruitment.seasonal_pattern(own["mode_month"], own["concentration"])

    def _by_arrival(self, mortality: float) -> Array:
        """Numbers by month of arrival, month and age, for one recruit."""
        biology, natural = self.biology, self.biology.natural_mortality_per_month
        lived = np.arange(biology.ages + biology.plus_group * math.ceil(_LIFETIMES / natural))
        age, month = np.minimum(lived, biology.ages - 1), (MONTHS[:, None] + lived) % 12
        deaths = natural + mortality * self.season[month] * self.at_age.selectivity[age]
        numbers = np.zeros((12, 12, biology.ages))
        np.add.at(numbers, (MONTHS[:, None], month, age), np.exp(deaths - deaths.cumsum(axis=1)))
        return numbers

    def steady(self, mortality: float) -> Steady:
        """The steady state for each unfished recruit. Biomass is the median of the months, as in a study."""
        biology, vectors, numbers = self.biology, self.at_age, self.numbers(mortality)
        fishing, natural = mortality * self.season[:, None], biology.natural_mortality_per_month
        if biology.fishing.catch_timing == "start":
            caught = vectors.selectivity * -np.expm1(-fishing)
        else:
            selected = fishing * vectors.selectivity
            caught = selected / (selected + natural) * -np.expm1(-selected - natural)
        eggs, mass = (numbers * vectors.eggs).sum(), numbers * vectors.weight_kg
        relative, steepness = eggs / (self.numbers(0.0) * vectors.eggs).sum(), biology.recruitment.steepness
        if biology.recruitment.ricker:
            beta = 1.25 * np.log(5 * steepness)
            recruits = recruitment.ricker_equilibrium(relative, np.exp(beta), beta)
        else:
            recruits = recruitment.equilibrium_recruits(relative, *recruitment.curve_parameters(1, 1, steepness))
        return Steady(*(max(recruits, 0) * each for each in (np.median(mass.sum(axis=1)), eggs, (mass * caught).sum())))


@dataclass(frozen=True)
class MonthlyStock:
    """What a study needs of a fit. Arrays are by draw, and the first is the best fit.

    `draws` has the parameters' columns of ``draws.csv``. `older` are January's numbers of all ages but the first, and
    `eggs` those of the last year. `sources` say how the biology was derived, and `differences` what a study
    must be told of it.
    """

    cohorts: Cohorts
    draws: dict[str, Array]
    natural_mortality: Array  # a month
    older: Array
    eggs: Array
    recent_mortality: float  # from fishing, a year
    sources: dict[str, str]
    differences: tuple[str, ...] = ()
