"""Tags whose positions are only grid squares, so large that many animals never leave their own."""

import math

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtr
from statsmodels.tools.numdiff import approx_hess

from geoprawn.movement.field import LEVELS, Basis, Field
from geoprawn.movement.likelihood import FieldFit
from geoprawn.movement.paths import Recaptures, km_per_degree
from geoprawn.movement.prior import RESIDENT_SD
from geoprawn.numerics import Floats, on_lattice

_FINEST_DEGREES = 0.5 / 60
_OFF_LATTICE = 0.03  # of a square: room for centres written to few decimals
_FEWEST_LINES = 5
_MANY_STAY = 0.4  # about the share when the standard deviation is half a square, below which Sheppard's rule fails
_NARROW = 1e-3  # of a square, standing in for an exact position
_RESIDENT_LOG_SPREAD = -2.5  # of a square in the usual time at liberty


def rounding(tags: Recaptures) -> Floats:
    """The side in degrees of the squares that releases and recaptures are given by. Zero means exact."""
    lines = [np.unique(axis.round(6)) for axis in tags.end.T]
    if sum(map(len, lines)) < _FEWEST_LINES or len(tags.months) < 2 * _FEWEST_LINES:
        return np.zeros(2)
    side = round(np.concatenate([np.diff(line) for line in lines]).min() * 600) / 600
    if side < _FINEST_DEGREES or not on_lattice(tags.end, tags.end[0], side, _OFF_LATTICE):
        return np.zeros(2)
    return np.array([side if on_lattice(tags.start, tags.end[0], side, _OFF_LATTICE) else 0.0, side])


def too_coarse(tags: Recaptures, sides: Floats) -> bool:
    """Whether so many came back in the square of their release that rounding cannot pass for a normal error."""
    return bool((np.abs(tags.end - tags.start) < sides[1] / 2).all(axis=1).mean() >= _MANY_STAY)


def fit_squares(tags: Recaptures, basis: Basis, sides: Floats, mixed: bool = False) -> FieldFit:
    """One drift and one spread, from the exact chance of each square for a release anywhere in its own.

    A `mixed` fit has residents too.
    """
    km, months = km_per_degree(tags.start), tags.months[:, None]
    shift, end = (tags.end - tags.start) * km, sides[1] * km
    start, scale = np.maximum(sides[0] * km, _NARROW * end), float(end.mean() / np.sqrt(months.mean()))

    def by_axis(drift: Floats | float, log_spread: float) -> Floats:
        gap, sd = -np.abs(shift - drift * scale * months), scale * np.exp(log_spread) * np.sqrt(months)
        chance = np.zeros_like(gap)
        for first, last in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            z = (gap + (first * start + last * end) / 2) / sd
            chance += first * last * sd / start * (z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
        return np.maximum(chance, 0) + 1e-9  # the floor spares a wrong position

    # The drift, the log of the spread, and then the residents' two parameters, with a vague prior.
    count = 5 if mixed else 3
    mean, sd = np.array([0, 0, 0, 0, _RESIDENT_LOG_SPREAD])[:count], np.array([3.0, 3, 3, *RESIDENT_SD])[:count]

    def loss(scaled: Floats) -> float:
        chance = by_axis(scaled[:2], scaled[2]).prod(axis=1)
        if mixed:
            chance = expit(-scaled[3]) * chance + expit(scaled[3]) * by_axis(0.0, scaled[4]).prod(axis=1)
        return float(-np.log(chance).sum() + (((scaled - mean) / sd) ** 2).sum() / 2)

    if mixed:
        best = minimize(loss, mean, method="L-BFGS-B", bounds=list(zip(mean - 4 * sd, mean + 4 * sd, strict=True)))
    else:
        best = minimize(loss, np.array([0, 0, -0.5]), method="Nelder-Mead", options={"xatol": 1e-6, "maxiter": 3000})
    values, vectors = np.linalg.eigh(approx_hess(best.x, loss) * np.outer(sd, sd))
    values, size = np.maximum(values, 1), 3 * basis.count + 4 * LEVELS + 1
    rows, units = np.append(basis.count * np.arange(3), [size, size + 1])[:count], np.array([scale, scale, 1, 1, 1])
    parameters, root = np.zeros(size + count - 3), np.zeros((size + count - 3,) * 2)
    parameters[rows] = best.x * units[:count] + math.log(scale) * np.array([0, 0, 1, 0, 1])[:count]
    root[rows, :count] = (units[:count] * sd)[:, None] * vectors / np.sqrt(values)
    field, evidence = Field(basis, parameters[:size], parameters[size:]), -best.fun - np.log(values).sum() / 2
    return FieldFit(field, root, converged=bool(best.success), evidence=float(evidence), seems_mixed=not mixed)
