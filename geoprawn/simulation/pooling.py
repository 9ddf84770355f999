"""Pooling the older ages of a long-lived species, so that few numbers are projected.

Ages that share selectivity and movement all change by one linear map. So any sum of them that is weighted by
exp(−rate × age) can be projected as if it were one age, and weight, value and eggs are read from a few such sums.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geoprawn.biology.growth import AtAge, at_age
from geoprawn.biology.parameters import Biology
from geoprawn.biology.recruitment import seasonal_pattern
from geoprawn.numerics import Floats, Ints

_SUMS = (6, 8, 10, 12)
_WORTHWHILE = 0.7  # pooled slots over ages
_LIFETIMES = 8.0  # mean lifetimes, after which a cohort counts for nothing
_FISHING = np.array([0.0, 0.5, 1, 2, 4, 8])  # over natural mortality
# The errors that are allowed: in a steady stock, and the standard deviation that varying year classes add.
_MOST_BIAS, _MOST_NOISE = 2e-3, 5e-3
_LEAST_VARIANCE = 0.05
_SAME_SELECTIVITY = 1e-3


@dataclass(frozen=True)
class Slots:
    """A species' ages as `ages` single ages and then a sum for each `decay`. `vectors` are by slot.

    `span` is how many ages, dead ones included, the sums have to be started from.
    """

    ages: int
    decay: Floats
    vectors: AtAge
    span: int

    @property
    def age_of_slot(self) -> Ints:
        """Each slot's age index. That of the sums is beyond every age."""
        return np.append(np.arange(self.ages), np.full(len(self.decay), self.span))

    def membership(self, ages: int) -> Floats:
        """What one animal of each age adds to each slot."""
        older = np.arange(ages)[:, None] - self.ages
        return np.hstack([np.eye(ages, self.ages), (older >= 0) * self.decay ** np.maximum(older, 0)])


def vectors_of(biology: Biology) -> AtAge:
    """The vectors by age, which are worked out once for all biologies that differ only in their mortality."""
    return _vectors(biology.model_copy(update={"natural_mortality_per_month": 1.0}).model_dump_json())


@lru_cache(16)
def _vectors(text: str) -> AtAge:
    return at_age(Biology.model_validate_json(text))


def extended(biology: Biology, vectors: AtAge, ages: int) -> AtAge:
    """The vectors for more ages: those of a plus group go on, and other animals count for nothing."""
    age = np.minimum(np.arange(ages), biology.ages - 1)
    alive = biology.plus_group | (np.arange(ages) < biology.ages)
    weight_kg, value, eggs = (vector[..., age] * alive for vector in (vectors.weight_kg, vectors.value, vectors.eggs))
    return AtAge(weight_kg, value, eggs, vectors.selectivity[age])


def single_ages(biology: Biology, vectors: AtAge) -> Slots:
    """Every age in a slot of its own. A plus group is a sum that does not decay."""
    return Slots(biology.ages - biology.plus_group, np.ones(int(biology.plus_group)), vectors, biology.ages)


def pooled(biology: Biology, last_stage: int) -> Slots:
    """The fewest slots that keep the errors within their limits. Ages fare alike from index `last_stage`."""
    return _pooled(biology.model_dump_json(), last_stage)


@lru_cache(32)
def _pooled(text: str, last_stage: int) -> Slots:
    biology = Biology.model_validate_json(text)
    mortality, vectors = biology.natural_mortality_per_month, vectors_of(biology)
    changes = np.flatnonzero(np.abs(vectors.selectivity - vectors.selectivity[-1]) > _SAME_SELECTIVITY)
    least = max(int(changes.max(initial=-1)) + 1, last_stage) + 1
    span = max(math.ceil(_LIFETIMES / mortality), biology.ages + 24)
    true = extended(biology, vectors, span)
    rows = np.vstack([true.weight_kg, true.value, true.eggs])
    choices = [(ages, sums) for ages in range(least, biology.ages, max(biology.ages // 25, 3)) for sums in _SUMS]
    for ages, sums in sorted(choices, key=sum):
        if ages + sums > _WORTHWHILE * biology.ages:
            break
        rates = np.append(0, np.geomspace(mortality / 2, min(20 * mortality, 1.0), sums - 1))
        older = np.arange(span - ages)
        basis, weight = np.exp(-np.outer(older, rates)), np.exp(-mortality * older / 2)
        # Weighted by survival, the residuals are orthogonal to the age structure at any fishing mortality.
        fit = np.linalg.lstsq(basis * weight[:, None], (rows[:, ages:] * weight).T, rcond=1e-9)[0]
        if _is_close(biology, rows, np.hstack([rows[:, :ages], (basis @ fit).T])):
            by_slot = np.hstack([rows[:, :ages], fit.T])
            selectivity = np.append(true.selectivity[:ages], np.full(sums, true.selectivity[-1]))
            return Slots(ages, np.exp(-rates), AtAge(by_slot[0], by_slot[1], by_slot[2:], selectivity), span)
    return single_ages(biology, vectors)


def _is_close(biology: Biology, true: Floats, fitted: Floats) -> bool:
    """Whether weight and value in every month, and the year's eggs, are right under light and heavy fishing."""
    age, month = np.arange(true.shape[1]), np.arange(12)[:, None]
    season = seasonal_pattern(biology.recruitment.mode_month, biology.recruitment.concentration)[(month - age) % 12]
    year_class = np.equal.outer((age - month + 11) // 12, np.arange(len(age) // 12 + 2))
    survival = np.exp(-biology.natural_mortality_per_month * np.outer(1 + _FISHING, age))

    def by_year_class(rows: Floats) -> Floats:
        mass = (survival[:, None, None] * season * rows[:2, None])[..., None, :] @ year_class
        eggs = (survival[:, None] * season * rows[2:])[..., None, :] @ year_class
        return np.concatenate([mass.reshape(len(survival), 24, -1), eggs.sum(axis=1)], axis=1)

    whole, error = by_year_class(true).sum(axis=2), by_year_class(fitted - true)
    # What heavy fishing leaves of a stock matters in proportion to the unfished one.
    scale = np.maximum(whole, 0.05 * whole[0]) + 1e-300
    bias, noise = np.abs(error.sum(axis=2)) / scale, np.linalg.norm(error, axis=2) / scale
    noise *= math.sqrt(math.expm1(max(biology.recruitment.variance, _LEAST_VARIANCE)))
    return bool(bias.max() <= _MOST_BIAS and noise.max() <= _MOST_NOISE)
