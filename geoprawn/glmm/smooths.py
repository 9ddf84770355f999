"""The smooth effect of a covariate, such as depth: a line, and a penalised spline (Eilers and Marx 1996)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.interpolate import BSpline

from geoprawn.numerics import Floats

_SPLINES, _DEGREE = 10, 3
TERMS = _SPLINES - 1  # the line, and the curves that a penalty on second differences does not leave free


@dataclass(frozen=True)
class Smooth:
    """A covariate's `values` at the tows. Beyond their range, its effect is that at the nearer end."""

    name: str
    values: Floats

    @cached_property
    def sign(self) -> int:
        """The sign of the values if their logarithms are used, since those are less skewed. Otherwise zero."""
        signs = np.unique(np.sign(self.values))
        if len(signs) > 1 or np.ptp(self.values) == 0:
            return 0
        return int(signs[0]) if abs(stats.skew(np.log(abs(self.values)))) < abs(stats.skew(self.values)) - 1e-9 else 0

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest value that was towed."""
        return float(self.values.min()), float(self.values.max())

    def scaled(self, values: Floats) -> Floats:
        """Values on the spline's own scale, on which the tows run from 0 to 1."""
        values, ends = np.clip(values, *self.span), np.array(self.span)
        if self.sign:
            values, ends = np.log(abs(values)), np.log(abs(ends))
        return np.clip((values - ends[0]) / (ends[1] - ends[0]), 0, 1)

    def unscaled(self, scaled: Floats) -> Floats:
        """The inverse of `scaled`."""
        if self.sign:
            return self.sign * np.exp(np.interp(scaled, (0, 1), np.log(np.abs(self.span))))
        return np.interp(scaled, (0, 1), self.span)

    def terms(self, scaled: Floats) -> Floats:
        """The line and the curves, whose coefficients are independent. Each is zero on average over the tows."""
        middle, size = self._standard
        return (_basis(np.clip(scaled, 0, 1)) - middle) / size

    @cached_property
    def _standard(self) -> tuple[Floats, Floats]:
        """The line has a variance of 1 over the tows, and so have the curves together."""
        basis = _basis(self.scaled(self.values))
        variances = basis.var(axis=0)
        return basis.mean(axis=0), np.sqrt(np.append(variances[0], np.full(TERMS - 1, variances[1:].sum() + 1e-12)))


def _basis(scaled: Floats) -> Floats:
    knots = np.arange(-_DEGREE, _SPLINES + 1) / (_SPLINES - _DEGREE)
    curves = BSpline(knots, np.linalg.pinv(np.diff(np.eye(_SPLINES), 2, axis=0)), _DEGREE)
    return np.column_stack([scaled, curves(scaled)])
