"""The distributions of a record's catch, given its prediction on the scale of the link.

Each has `free` parameters that may take any real value. Its log density is concave in the prediction.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from geoprawn.numerics import Floats

LOWEST_POWER, HIGHEST_POWER = 1.05, 1.95  # nearer 1, the density has spikes that rounded catches would fit
# A level that never failed, or never succeeded, would have an infinite coefficient.
_NEVER = 1e-7
_LEAST_DISPERSION = 1e-6  # every catch of a rare species may be one animal
_NODES, _TERMS = 2000, 20
_FEW_SCHOOLS, _MOST_SCHOOLS = 8, 36


class Slopes(NamedTuple):
    """The log-likelihood, and each record's first derivative, minus its second, and the slope of that weight."""

    total: float
    score: Floats
    weight: Floats
    skew: Floats


class Likelihood(Protocol):
    """The records' `values`, and their distribution."""

    values: Floats

    def first_guess(self) -> Floats:
        """Predictions to start from."""

    def start(self, predictions: Floats) -> Floats:
        """Free parameters to start from."""

    def slopes(self, predictions: Floats, free: Floats) -> Slopes:
        """The log-likelihood and its derivatives in the predictions."""

    def dispersion(self, free: Floats) -> float:
        """The variance ÷ the variance function."""

    def below(self, predictions: Floats, free: Floats) -> Floats:
        """The chance of a value no greater than each record's."""


class Binomial:
    """Whether there was a catch, with a logit link."""

    def __init__(self, caught: Floats) -> None:
        self.values = np.clip(caught, _NEVER, 1 - _NEVER)

    def first_guess(self) -> Floats:
        """The overall odds."""
        return np.full(len(self.values), special.logit(self.values.mean()))

    def start(self, predictions: Floats) -> Floats:
        """It has no free parameters."""
        return np.zeros(0)

    def slopes(self, predictions: Floats, free: Floats) -> Slopes:
        """See `Likelihood`."""
        chance = special.expit(predictions)
        weight = np.maximum(chance * (1 - chance), _NEVER / 100)
        total = self.values @ predictions + special.log_expit(-predictions).sum()
        return Slopes(total, self.values - chance, weight, weight * (1 - 2 * chance))

    def dispersion(self, free: Floats) -> float:
        """Always 1."""
        return 1.0

    def below(self, predictions: Floats, free: Floats) -> Floats:
        """See `Likelihood`."""
        return np.where(self.values > 0.5, 1, special.expit(-predictions))


class Lognormal:
    """A catch above zero. The prediction is the mean of its log, and the free parameter the log of its variance."""

    def __init__(self, catches: Floats) -> None:
        self.values, self._logs = catches, np.log(catches)

    def first_guess(self) -> Floats:
        """The logs themselves."""
        return self._logs

    def start(self, predictions: Floats) -> Floats:
        """The mean square."""
        return np.log([np.mean((self._logs - predictions) ** 2) + 1e-12])

    def slopes(self, predictions: Floats, free: Floats) -> Slopes:
        """See `Likelihood`."""
        errors, variance = self._logs - predictions, self.dispersion(free)
        total = -(errors @ errors / variance + len(errors) * np.log(2 * np.pi * variance)) / 2 - self._logs.sum()
        return Slopes(total, errors / variance, np.full(len(errors), 1 / variance), np.zeros(len(errors)))

    def dispersion(self, free: Floats) -> float:
        """The variance of the log."""
        return float(np.exp(free[0])) + _LEAST_DISPERSION

    def below(self, predictions: Floats, free: Floats) -> Floats:
        """See `Likelihood`."""
        return special.ndtr((self._logs - predictions) / np.sqrt(self.dispersion(free)))


class Gamma(Lognormal):
    """A catch above zero. The prediction is the log of its mean, and the dispersion its squared CV."""

    def slopes(self, predictions: Floats, free: Floats) -> Slopes:
        """See `Likelihood`."""
        errors, shape = self._logs - predictions, 1 / self.dispersion(free)
        excess = np.expm1(errors)
        constant = shape * np.log(shape) - shape - special.gammaln(shape)
        total = shape * (errors - excess).sum() + len(errors) * constant - self._logs.sum()
        weight = shape * np.exp(errors)
        return Slopes(total, shape * excess, weight, -weight)

    def below(self, predictions: Floats, free: Floats) -> Floats:
        """See `Likelihood`."""
        shape = 1 / self.dispersion(free)
        return special.gammainc(shape, shape * np.exp(self._logs - predictions))


class Tweedie:
    """A Poisson number of schools with gamma weights, whose variance is φ × mean^power. The link is the log.

    The free parameters are the log of φ for catches in units of their mean, and the logit of the power in its range.
    The density's series is summed at no more than `nodes` sizes of catch.
    """

    def __init__(self, catches: Floats, nodes: int = _NODES) -> None:
        self.values, self._mean = catches, float(catches.mean())
        logs = np.log(catches[catches > 0])
        self._log_sum = logs.sum()
        self._nodes, self._counts = _summing_rule(logs, nodes)
        self._summed = (np.nan, np.nan), np.nan  # the last parameters, and the sum of the series at them

    def first_guess(self) -> Floats:
        """Each catch, drawn half way to the mean."""
        return np.log((self.values + self._mean) / 2)

    def start(self, predictions: Floats) -> Floats:
        """A power of 1.5, and the mean deviance there."""
        roots, fitted = np.sqrt(self.values / self._mean), np.exp(predictions / 2) / np.sqrt(self._mean)
        return np.array([np.log(np.mean(4 * (roots - fitted) ** 2 / fitted) + 1e-12), 0])

    def power(self, free: Floats) -> float:
        """The power of the mean in the variance."""
        return LOWEST_POWER + (HIGHEST_POWER - LOWEST_POWER) * float(special.expit(free[1]))

    def dispersion(self, free: Floats) -> float:
        """φ, in the catches' own unit."""
        return float(np.exp(free[0]) * self._mean ** (2 - self.power(free)))

    def slopes(self, predictions: Floats, free: Floats) -> Slopes:
        """See `Likelihood`."""
        p, phi = self.power(free), self.dispersion(free)
        lean = np.exp((1 - p) * predictions) / phi
        seen, expected = (self.values + _NEVER**2 * self._mean) * lean, np.exp(predictions) * lean
        total = seen.sum() / (1 - p) - expected.sum() / (2 - p) - self._log_sum
        if self._summed[0] != (p, phi):
            self._summed = (p, phi), float(self._counts @ _log_series(self._nodes, p, phi))
        total += self._summed[1]
        weight, skew = (p - 1) * seen + (2 - p) * expected, (2 - p) ** 2 * expected - (p - 1) ** 2 * seen
        return Slopes(total, seen - expected, weight, skew)

    def below(self, predictions: Floats, free: Floats) -> Floats:
        """A sum over the number of schools, or Barndorff-Nielsen's r* where there are many."""
        p, phi, catch, mean = self.power(free), self.dispersion(free), self.values, np.exp(predictions)
        schools, likeliest = mean ** (2 - p) / (phi * (2 - p)), catch ** (2 - p) / (phi * (2 - p))
        chance, large = np.exp(-schools), np.maximum(schools, likeliest) > _FEW_SCHOOLS
        few, many = np.flatnonzero((catch > 0) & ~large), np.flatnonzero((catch > 0) & large)
        poisson, sizes = chance[few], catch[few] / (phi * (p - 1) * mean[few] ** (p - 1))
        chance[few] = 1
        for count in range(1, _MOST_SCHOOLS):
            poisson = poisson * schools[few] / count
            chance[few] -= poisson * special.gammaincc(count * (2 - p) / (p - 1), sizes)
            left = (poisson > 1e-12) | (count < schools[few])
            few, poisson, sizes = few[left], poisson[left], sizes[left]
        # The formula is 0 ÷ 0 at the mean itself.
        ratio = np.log(catch[many] / mean[many])
        ratio = np.where(np.abs(ratio) < 1e-4, 1e-4, ratio)
        gap, size = np.expm1((1 - p) * ratio) / (1 - p), schools[many] * (2 - p)
        root = np.sign(ratio) * np.sqrt(2 * size * (np.exp(ratio) * gap - np.expm1((2 - p) * ratio) / (2 - p)))
        chance[many] = special.ndtr(root + np.log(gap * np.sqrt(size * np.exp(p * ratio)) / root) / root)
        return chance


def _summing_rule(values: Floats, most: int) -> tuple[Floats, Floats]:
    """Nodes and weights that give the sum of a smooth function over the values, by cubic interpolation if need be."""
    distinct, counts = np.unique(values, return_counts=True)
    if len(distinct) <= most:
        return distinct, counts.astype(float)
    nodes, step = np.linspace(distinct[0], distinct[-1], most, retstep=True)
    places = (distinct - distinct[0]) / step
    first = np.clip(places.astype(int) - 1, 0, most - 4)
    weights = np.zeros(most)
    for node in range(4):
        basis = np.prod([(places - first - other) / (node - other) for other in range(4) if other != node], axis=0)
        weights += np.bincount(first + node, counts * basis, most)
    return nodes, weights


def _log_series(log_catches: Floats, p: float, phi: float) -> Floats:
    """The log of Dunn and Smyth's (2005) series. Its terms form a bell, so every so many do where it is wide."""
    shape = (2 - p) / (p - 1)
    rate = shape * (log_catches - np.log(p - 1)) - (1 + shape) * np.log(phi) - np.log(2 - p)
    peak = np.round(np.exp((2 - p) * log_catches) / (phi * (2 - p)))
    stride = np.maximum(np.floor(np.sqrt(peak / (1 + shape)) / 1.3), 1)
    counts = np.maximum(peak - _TERMS * stride, 1)[:, None] + stride[:, None] * np.arange(2 * _TERMS + 1)
    terms = counts * rate[:, None] - special.gammaln(counts + 1) - special.gammaln(counts * shape)
    return special.logsumexp(terms, axis=1) + np.log(stride)
