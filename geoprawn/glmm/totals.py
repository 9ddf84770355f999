"""Totals and fractions of a GLMM's map, with limits from its joint draws."""

import numpy as np
import xarray as xr
from scipy import sparse

from geoprawn.glmm.maps import GlmmMap
from geoprawn.kriging.totals import AreaTotals, sums
from geoprawn.numerics import Floats, ratio


def drawn_totals(surface: xr.Dataset, glmm: GlmmMap, weights: sparse.csr_array) -> tuple[Floats, Floats]:
    """Each row's total, and its draws."""
    return sums(surface, weights), glmm.drawn_sums(weights)


def with_limits(estimate: Floats, draws: Floats, level: float) -> Floats:
    """Estimates stacked on their lower and upper limits."""
    lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=1)
    return np.stack([estimate, np.minimum(lower, estimate), np.maximum(upper, estimate)])


def limits(total: Floats, draws: Floats, level: float) -> tuple[Floats, Floats]:
    """The totals of all rows but the last, and their fractions of the last, each with its limits."""
    fraction = with_limits(ratio(total[:-1], total[-1], np.nan), ratio(draws[:-1], draws[-1]), level)
    return with_limits(total[:-1], draws[:-1], level), fraction.clip(0, 1)


def area_totals(surface: xr.Dataset, glmm: GlmmMap, weights: sparse.csr_array) -> AreaTotals:
    """Totals, with the covariance of a lognormal that is fitted to their draws."""
    total, draws = drawn_totals(surface, glmm, weights)
    logs = np.log(np.where(draws > 0, draws, 1))
    return AreaTotals(total, np.outer(total, total) * np.expm1(np.atleast_2d(np.cov(logs))))
