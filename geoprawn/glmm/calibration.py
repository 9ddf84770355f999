"""Calibrating fitted densities to the catches, as raking does a survey's weights.

Each group's tows are made to sum to their catch, and the trend is tilted until the catches show no trend about the fit.
Neither needs the catches to be Tweedie, and the tilt takes out what the priors left of a slope.
"""

import numpy as np

from geoprawn.glmm.model import Tows
from geoprawn.numerics import Floats, ratio

_ROUNDS = 20
_MOST_FROM_ONE = 0.25  # of a group's catch, that one tow counts for in the tilt, which all groups share
_RIDGE = 2.0  # in tows. It keeps the tilt finite where one side of a survey caught nothing.


def calibration(tows: Tows, fitted: Floats, trend: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """The logarithm of each group's scale, and what to add to the coefficients of the `trend`.

    `usual` is each tow's log density by its trend and covariates alone. Where that is low, catches vary less and so
    weigh more.
    """
    group, counts = tows.group, np.bincount(tows.group)
    caught, weight = np.bincount(group, tows.catch), np.exp(-np.clip(usual - usual.mean(), -3, 3) / 2)
    catch = weight * np.minimum(ratio(tows.catch, caught[group]), np.maximum(_MOST_FROM_ONE, 4 / counts)[group])
    catch *= ratio(counts, np.bincount(group, catch))[group]
    tilt = np.zeros(trend.shape[1])
    for _ in range(_ROUNDS):
        expected = weight * fitted * np.exp(trend @ tilt)
        expected /= np.bincount(group, expected)[group]
        about = trend - np.column_stack([np.bincount(group, expected * term) for term in trend.T])[group]
        information = about.T @ ((expected * (counts * (caught > 0))[group])[:, None] * about)
        step = np.linalg.solve(information + _RIDGE * np.eye(len(tilt)), about.T @ catch - _RIDGE * tilt)
        tilt += step / max(2 * np.abs(step).max(), 1)
    scales = caught / np.bincount(group, fitted * np.exp(trend @ tilt))
    # A group that caught nothing takes the others' usual scale, and so has a small density that is not zero.
    return np.log(np.where(scales > 0, scales, np.median(scales[scales > 0]))), tilt
