"""The Matérn correlation of smoothness 1. Its Bessel functions are slow, so they are read from a table."""

from functools import cache

import numpy as np
from scipy import special

from geoprawn.numerics import Floats

_STEPS_IN_LAG, _LONGEST_LAG = 2048, 24


def lags(distance_km: Floats, range_km: float) -> Floats:
    """Distances in the correlation's own scale. At the range, the correlation is 0.14."""
    return distance_km * (np.sqrt(8) / range_km)


@cache
def _tables() -> tuple[Floats, Floats]:
    lag = np.maximum(np.arange(_STEPS_IN_LAG * _LONGEST_LAG + 1) / _STEPS_IN_LAG, 1e-12)
    values = np.array([lag * special.k1(lag), lag**2 * special.k0(lag)])
    values[:, -1] = 0
    return values, np.diff(values, append=0)


def _looked_up(table: int, lag: Floats) -> Floats:
    values, rises = _tables()
    place = np.minimum(lag, _LONGEST_LAG) * _STEPS_IN_LAG
    index = place.astype(np.intp)
    place -= index
    place *= rises[table].take(index)
    place += values[table].take(index)
    return place


def correlation(lag: Floats) -> Floats:
    """The correlation at each lag."""
    return _looked_up(0, lag)


def correlation_slope(lag: Floats) -> Floats:
    """Its slope in the logarithm of the range."""
    return _looked_up(1, lag)
