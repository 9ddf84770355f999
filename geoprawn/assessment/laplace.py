"""Random effects, integrated out by Laplace's approximation.

With f the joint objective, û the best random effects and H the Hessian of f in them, the marginal objective is
f(θ, û) + ½ ln det(H / 2π). The slope of the determinant is a finite difference of exact Hessians along the path of
û(θ), which spares compiling third derivatives.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from geoprawn.assessment.backend import Array
from geoprawn.assessment.newton import descend, whitening
from geoprawn.assessment.problem import IMPOSSIBLE, FittingProblem

_STEP = 1e-6  # for the determinant's slope
_WIDE_STEP = 1e-3  # for the marginal Hessian


class _Point(NamedTuple):
    x: Array
    value: float
    gradient: Array  # by fixed effect
    path: Array  # dx/dθ, by coordinate and fixed effect
    joint: Array  # the Hessian of f


class Marginal:
    """A problem's objective as a function of its fixed effects."""

    def __init__(self, problem: FittingProblem, x: Array) -> None:
        self.problem, self.random = problem, problem.random
        self.fixed, self._block = problem.free & ~self.random, np.ix_(self.random, self.random)
        self._best = self._at(x)

    def _half_log_determinant(self, hessian: Array) -> float:
        return float(np.log(np.diag(np.linalg.cholesky(hessian[self._block] / (2 * np.pi)))).sum())

    def _inner(self, x: Array) -> tuple[Array, float, Array, Array]:
        """Plain Newton steps reach û from a good guess. A trust region takes over if they do not."""
        x, before = x.copy(), np.inf
        guess = x.copy()
        for _ in range(6):
            value, gradient, hessian = self.problem.expansion(x)
            step = np.linalg.solve(hessian[self._block], gradient[self.random])
            if value > before + 1e-9 or step @ gradient[self.random] < 0:
                break
            if np.abs(step).max() < 1e-8:
                return x, value, gradient, hessian
            x[self.random], before = x[self.random] - step, value
        x = descend(self.problem, guess, self.random)[1]
        return x, *self.problem.expansion(x)

    def _at(self, x: Array) -> _Point:
        path = np.eye(len(x))[:, self.fixed]
        try:
            x, value, gradient, hessian = self._inner(x)
            volume = self._half_log_determinant(hessian)
            path[self.random] = -np.linalg.solve(hessian[self._block], hessian[np.ix_(self.random, self.fixed)])
            nearby = [self._half_log_determinant(self.problem.expansion(x + _STEP * along)[2]) for along in path.T]
        except np.linalg.LinAlgError:
            return _Point(x, IMPOSSIBLE, np.zeros(path.shape[1]), path, np.zeros((len(x), len(x))))
        return _Point(x, value + volume, gradient @ path + (np.array(nearby) - volume) / _STEP, path, hessian)

    def _near_best(self, fixed: Array) -> _Point:
        best = self._best
        return self._at(best.x + best.path @ (fixed - best.x[self.fixed]))

    def volume_slope(self) -> Array | None:
        """The slope of ½ ln det H in each fixed effect, at the best point so far. None if H is not positive there."""
        best = self._best
        return None if best.value >= IMPOSSIBLE else best.gradient - self.problem.expansion(best.x)[1] @ best.path

    def minimum(self) -> Array:
        """All the coordinates where the marginal objective is least."""
        first = self._best
        if not self.fixed.any() or first.value >= IMPOSSIBLE:
            return first.x
        scale = whitening(first.path.T @ first.joint @ first.path + np.eye(self.fixed.sum()))

        def evaluate(z: Array) -> tuple[float, Array]:
            point = self._near_best(first.x[self.fixed] + scale @ z)
            if point.value < self._best.value:
                self._best = point
            return min(point.value - first.value, 1e3), scale.T @ point.gradient

        options = {"gtol": 2e-4, "ftol": 1e-10, "maxfun": 150, "maxls": 10, "maxcor": 20}
        minimize(evaluate, np.zeros(len(scale)), jac=True, method="L-BFGS-B", options=options)
        return self._best.x

    def expansion(self, x: Array, inside: Array) -> tuple[float, Array, Array]:
        """The marginal objective at its minimum, with a gradient and a Hessian over all coordinates.

        The Hessian's inverse is the covariance of the fixed effects, and of the random ones allowing for them.
        """
        best, count = self._best, self.fixed.sum()
        curvature = np.zeros((count, count))
        for index in np.flatnonzero(inside[self.fixed]):
            shift = _WIDE_STEP * np.eye(count)[index]
            above, below = (self._near_best(x[self.fixed] + sign * shift).gradient for sign in (1, -1))
            curvature[index] = (above - below) / (2 * _WIDE_STEP)
        gradient, hessian = np.zeros(len(x)), best.joint.copy()
        gradient[self.fixed] = best.gradient
        hessian[np.ix_(self.fixed, self.fixed)] += (curvature + curvature.T) / 2 - best.path.T @ best.joint @ best.path
        return best.value, gradient, hessian
