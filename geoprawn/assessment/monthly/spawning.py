"""The keys of ``[spawning]`` that come nearest to a model's own eggs by month and age."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from geoprawn.assessment.backend import Array
from geoprawn.assessment.monthly.stock import Cohorts
from geoprawn.biology.growth import length_at_age, length_classes
from geoprawn.biology.parameters import Spawning

_MULTIPLES = (0.0, 0.5, 1.0, 2.0)  # of the recent fishing mortality
_WEIGHT_OF_TOTALS = 10.0
_STEEP = 60.0  # the logit's slope at a knife edge, for the whole of the greatest length


def with_spawning(cohorts: Cohorts, eggs: Array, mortality: float) -> Cohorts:
    """The cohorts with maturity and fecundity fitted to `eggs`, by month and age for an animal of either sex.

    Least squares weighs each month and age by its unfished numbers, and above all keeps the year's eggs per recruit
    from no fishing to twice the yearly fishing `mortality`. Those are what set recruitment.
    """
    biology, months = cohorts.biology, np.flatnonzero(eggs.any(axis=1))
    l_inf, at_length = biology.female.l_inf_mm, length_at_age(biology, biology.female)
    size = length_classes(biology) / l_inf
    numbers = np.array([cohorts.numbers(multiple * mortality)[months] for multiple in _MULTIPLES])
    wanted = eggs[months] / eggs.max()
    totals, weights = (numbers * wanted).sum(axis=(1, 2)), np.sqrt(numbers[0] / (numbers[0] * wanted**2).sum())

    def errors(values: Array) -> Array:
        constant, fewest, log_rise, *slopes = values
        each = expit(constant + np.outer(slopes, size)) * np.maximum(fewest + np.exp(log_rise) * size, 0)
        error = each @ at_length.T - wanted
        return np.append(weights * error, _WEIGHT_OF_TOTALS * (numbers * error).sum(axis=(1, 2)) / totals)

    mean, by_age = at_length @ size, wanted.max(axis=0)
    first = int(np.argmax(by_age > 0))
    edge, typical = (mean[first] + mean[max(first - 1, 0)] * (first > 0)) / 2, np.average(mean, weights=numbers[0, 0])
    starts = (
        [0.0, 1.0, -3.0, *(logit(0.01 + 0.9 * wanted.max(axis=1)) / typical)],  # months differ, and ages do not
        [-_STEEP * edge, 0.0, 0.0, *np.full(len(months), _STEEP)],  # ages differ, and months do not
    )
    bounds = np.full(len(starts[0]), 500.0)
    bounds[2] = 10.0
    fits = [least_squares(errors, start, bounds=(-bounds, bounds), max_nfev=60) for start in np.clip(starts, -499, 499)]
    constant, fewest, log_rise, *slopes = min(fits, key=lambda fit: fit.cost).x.tolist()
    spawning = Spawning(
        months=(months + 1).tolist(),
        maturity_constant=constant,
        maturity_slopes=[slope / l_inf for slope in slopes],
        eggs_per_mm=float(2 * eggs.max() * np.exp(log_rise) / l_inf),
        eggs_constant=float(2 * eggs.max() * fewest),
    )
    return replace(cohorts, biology=biology.model_copy(update={"spawning": spawning}))
