"""Maximum likelihood from several starts, with the covariance from the Hessian."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geoprawn.assessment.backend import Array
from geoprawn.assessment.laplace import Marginal
from geoprawn.assessment.newton import descend, inverse
from geoprawn.assessment.problem import IMPOSSIBLE, FittingProblem
from geoprawn.errors import InputError

_AT_BOUND = 0.999  # of the way from the middle to a bound
_SAME_OPTIMUM = 0.01
_ROUGH_SLOPE = 0.5
_MOST_REDRAWS = 30
_MOST_GAIN = 0.002  # in log-likelihood; the estimates are then within 0.06 standard errors of the optimum
VARIANCE_OF_RANDOM = "sigma_recruits"
NUDGE = 0.01  # the step for finding a slope: in standard errors, or as a share


@dataclass(frozen=True)
class MaximumLikelihood:
    """The best fit, in the problem's coordinates.

    `covariance` is None where the Hessian is not positive definite, and leaves out parameters at a bound.
    `gain` is the fall in the objective that another Newton step promises.
    """

    problem: FittingProblem
    x: Array
    objective: float
    gain: float
    covariance: Array | None
    hessian: Array
    at_bound: list[str]
    flattest: str
    starts: int
    starts_at_optimum: int
    biased: bool = False  # a correction of bias was wanted, and none was found

    @property
    def converged(self) -> bool:
        """Whether this is a true minimum."""
        return self.covariance is not None and self.gain < _MOST_GAIN

    @property
    def scaled(self) -> Array:
        """The parameters on their scales."""
        return self.problem.limits.scaled(self.x)

    @property
    def values(self) -> Array:
        """The parameters."""
        return self.problem.limits.values(self.x)

    @property
    def slope(self) -> Array:
        """The derivative of each parameter, on its scale, with respect to x."""
        limits = self.problem.limits
        return limits.half / limits.reach * (1 - limits.position(self.x) ** 2)

    @property
    def scaled_covariance(self) -> Array:
        """The covariance of the parameters on their scales; zero if there is none."""
        return np.outer(self.slope, self.slope) * (0.0 if self.covariance is None else self.covariance)

    @property
    def weakly_identified(self) -> list[str]:
        """The parameters so uncertain that a normal approximation spreads them over all that their bounds allow."""
        if self.covariance is None:
            return []
        period = np.array([parameter.period or np.inf for parameter in self.problem.parameters])
        wide = np.diag(self.covariance) > (self.problem.limits.reach / 2) ** 2
        return np.array(self.problem.names)[wide | (np.diag(self.scaled_covariance) > (period / 4) ** 2)].tolist()

    @property
    def varied(self) -> Array:
        """The numbers of the parameters that are neither fixed nor at a bound. Each has one standard normal."""
        assert self.covariance is not None
        return np.flatnonzero(np.diag(self.covariance) > 0)

    @cached_property
    def root(self) -> Array:
        """The matrix that turns standard normals into changes of x with the covariance."""
        assert self.covariance is not None
        root = np.zeros((len(self.x), len(self.varied)))
        root[self.varied] = np.linalg.cholesky(self.covariance[np.ix_(self.varied, self.varied)])
        return root

    @property
    def nudged(self) -> Array:
        """The parameters, with each standard normal in turn at `NUDGE`."""
        return self.moved(NUDGE * np.eye(len(self.varied)))

    def moved(self, normals: Array) -> Array:
        """The parameters of the normal approximation, for standard normals by draw."""
        limits, change = self.problem.limits, normals @ self.root.T
        return np.where(limits.linear, self.values * (1 + self.slope * change), limits.values(self.x + change))

    def normals(self, count: int, rng: np.random.Generator, changed: Callable[[Array], Array] | None = None) -> Array:
        """Standard normals by draw, `changed` if asked, but for those that move a `linear` parameter out of bounds."""
        limits, size = self.problem.limits, self.root.shape[1]
        lower, upper = (limits.from_scale(limits.middle + side * limits.half)[limits.linear] for side in (-1, 1))
        normals, outside = np.empty((count, size)), np.ones(count, bool)
        for _ in range(_MOST_REDRAWS):
            normals[outside] = rng.standard_normal((outside.sum(), size))
            drawn = changed(normals) if changed else normals
            values = self.moved(drawn)[:, limits.linear]
            outside = ((values < lower * (1 - 1e-9)) | (values > upper * (1 + 1e-9))).any(axis=1)
        return drawn * ~outside[:, None]


def _optima_from_starts(
    problem: FittingProblem, near: Array | None, count: int, rng: np.random.Generator
) -> list[tuple[float, Array]]:
    """The objective and the coordinates that each start leads to.

    Further starts are scattered about the first and about the best fit so far, in turn, and a seasonal mode goes
    evenly round the year. While the stock's size is far out, the `late` parameters would run to a false optimum to
    make up for it, so they wait.
    """
    spread, period, late = np.array([(p.spread, p.period, p.late) for p in problem.parameters]).T
    first, moving = problem.start if near is None else near, problem.free & ~_is_random_effect_sd(problem)
    ends: list[tuple[float, Array]] = []
    for number in range(count):
        centre = first
        if number % 2:
            centre = np.where(late + period > 0, first, problem.limits.scaled(min(ends, key=lambda end: end[0])[1]))
        shift = np.where(period > 0, period * number / count, spread * rng.standard_normal(len(first)))
        x = problem.limits.coordinates(centre + shift * moving * (number > 0))
        if near is None and (moving & (late > 0)).any():
            x = descend(problem, x, moving & (late == 0), slope=_ROUGH_SLOPE)[1]
        ends.append(descend(problem, x, moving))
    return ends


def _is_random_effect_sd(problem: FittingProblem) -> Array:
    """The standard deviation of the random effects, which runs to zero unless they are integrated out."""
    return (np.array(problem.names) == VARIANCE_OF_RANDOM) & problem.random.any()


def _in_first_cycle(problem: FittingProblem, x: Array) -> Array:
    """The same fit, with a seasonal mode brought into its first cycle."""
    period, scaled = np.array([p.period * p.estimated for p in problem.parameters]), problem.limits.scaled(x)
    return np.where(period > 0, problem.limits.coordinates(scaled % np.where(period > 0, period, 1)), x)


def maximise(problem: FittingProblem, starts: int = 1, seed: int = 0, near: Array | None = None) -> MaximumLikelihood:
    """Fit from the starting values, or from the scaled values `near`, and from further starts about them."""
    ends = _optima_from_starts(problem, near, starts, np.random.default_rng(seed))
    value, x = min(ends, key=lambda end: end[0])
    if value >= IMPOSSIBLE:
        raise InputError(
            "The model cannot be computed at its starting values. Check the units of the data and of [parameters]."
        )
    agreeing, x = sum(end[0] < value + _SAME_OPTIMUM for end in ends), _in_first_cycle(problem, x)
    marginal = Marginal(problem, x) if problem.random.any() else None
    if marginal is not None:
        x = marginal.minimum()
    bound = problem.free & (np.abs(problem.limits.position(x)) > _AT_BOUND)
    inside = problem.free & ~bound
    value, gradient, hessian = problem.expansion(x) if marginal is None else marginal.expansion(x, inside)
    block = np.ix_(inside, inside)
    free_covariance, flattest = inverse(hessian[block])
    covariance, gain = None, np.inf
    if free_covariance is not None:
        covariance = np.zeros_like(hessian)
        covariance[block], gain = free_covariance, gradient[inside] @ free_covariance @ gradient[inside] / 2
    names = np.array(problem.names)
    weakest = str(names[inside][flattest]) if inside.any() else ""
    return MaximumLikelihood(
        problem, x, value, gain, covariance, hessian, names[bound].tolist(), weakest, starts, agreeing
    )
