"""Array types, and the arithmetic that every package shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from geoprawn.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def check_level(level: float) -> None:
    """Refuse an interval level that is a percentage, or a significance level."""
    if not 0.5 <= level < 1:
        raise InputError(f"The interval level must be from 0.5 to under 1, not {level:g}. For 95%, give 0.95.")


def normal_quantile(level: float) -> float:
    """The half-width of a central interval, in standard deviations."""
    check_level(level)
    return float(ndtri(0.5 + level / 2))


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """`top` ÷ `bottom`, and `otherwise` where `bottom` is zero."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    return np.divide(top, bottom, out=np.full(np.broadcast(top, bottom).shape, otherwise, float), where=bottom != 0)


def antithetic(errors: Floats) -> Floats:
    """Each row of errors, followed by its opposite.

    >>> antithetic(np.array([1.0, 2.0])).tolist()
    [1.0, -1.0, 2.0, -2.0]
    """
    return np.stack([errors, -errors], axis=1).reshape(-1, *errors.shape[1:])


def on_lattice(positions: Floats, origin: Floats | float, side: float, tolerance: float) -> bool:
    """Whether every position is a whole number of sides from the origin, to within this share of a side."""
    steps = (positions - origin) / side
    return bool((np.abs(steps - np.round(steps)) < tolerance).all())
