"""Generalised linear mixed models, with the fixed and random effects integrated out by Laplace's approximation.

That leaves the random terms' standard deviations and the distribution's own parameters, which BFGS finds with the
exact gradient. With normal errors it is REML.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from geoprawn.errors import InputError
from geoprawn.likelihoods import Likelihood, Slopes
from geoprawn.logbook.mixed_model import Equations, Products
from geoprawn.logbook.reml import SMALLEST_RATIO, check_identified
from geoprawn.numerics import Floats

_FIRST_DEVIATION = 0.3
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 300, 5, 1e-11
_NUDGE, _LOG_TAU = 1e-4, float(np.log(2 * np.pi))
_FLAT, _NEARLY_FLAT = 1e-3, 0.1  # the gradient, in standard errors
_FURTHEST = 3  # that a trial may lie from the best parameters so far
_NOTHING = 1e-5  # a variance that is taken for zero


@dataclass(frozen=True)
class Laplace:
    """A fit. `log_errors` are those of the variances' logs, the dispersion's last. `criterion` is −2 log likelihood."""

    equations: Equations
    coefficients: Floats
    free: Floats
    criterion: float
    log_errors: Floats


class _Problem:
    """The criterion as a function of the deviations and then the free parameters. Each fit starts from the last."""

    def __init__(self, products: Products, law: Likelihood, used: NDArray[np.bool_], offset: Floats) -> None:
        self.products, self.design, self.law, self.used, self.offset = products, products.design, law, used, offset
        self.count = len(self.design.random)
        self.equations = Equations(products, np.full(self.count, _FIRST_DEVIATION))
        self.coefficients = self.equations.solve(self.spread(law.first_guess() - offset))

    def spread(self, values: Floats) -> Floats:
        """Each column's product with values for the records that are used."""
        return self.design.transposed_times(self.on_all(values))

    def on_all(self, values: Floats) -> Floats:
        full = np.zeros(self.design.count)
        full[self.used] = values
        return full

    def variances(self, parameters: Floats) -> Floats:
        return parameters[: self.count] ** 2 + SMALLEST_RATIO

    def find_mode(self, parameters: Floats) -> tuple[Floats, Slopes, float]:
        """The best predictions, with their slopes and half the criterion. Old weights serve while they do well."""
        variances, free, penalty = self.variances(parameters), parameters[self.count :], np.zeros(self.design.columns)
        for block, variance in zip(self.design.random, variances, strict=True):
            penalty[block.span] = 1 / variance
        best = self.coefficients
        predictions = self.design.times(best)[self.used] + self.offset
        slopes, gain, stale = self.law.slopes(predictions, free), np.inf, self.equations.products is not self.products
        if stale:
            self.equations = Equations(self.equations.products, variances)
        for _ in range(_MOST_STEPS):
            if not stale:
                self.equations = Equations(self.products.weighted(self.on_all(slopes.weight)), variances)
            equations, pull = self.equations, self.spread(slopes.score) - penalty * best
            step = equations.solve(pull)
            before, gain, loss = gain, float(step @ pull), float(penalty @ best**2 / 2 - slopes.total)
            if gain < _SETTLED and not stale:
                self.coefficients = best
                return predictions, slopes, loss + (equations.log_determinant - len(self.products.kept) * _LOG_TAU) / 2
            change = self.design.times(step)[self.used]
            size = min(1, _LONGEST_STEP / max(np.abs(change).max(), 1e-300))
            while True:
                trial = self.law.slopes(predictions + size * change, free)
                rise = penalty @ (best + size * step) ** 2 / 2 - trial.total - loss
                if rise < 1e-9 * (1 + abs(loss)) or size < 1e-9:
                    break
                size /= 2
            best, predictions, slopes = best + size * step, predictions + size * change, trial
            stale = size == 1 and _SETTLED / 10 < gain < before / 10
        raise np.linalg.LinAlgError

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """Half the criterion, and its gradient."""
        predictions, slopes, value = self.find_mode(parameters)
        free, variances, gradient = parameters[self.count :], self.variances(parameters), np.zeros(len(parameters))
        leverage = self.equations.leverages()[self.used]
        # The mode moves with the parameters, and with it the weights in the determinant.
        shift = self.equations.solve(self.spread(leverage * slopes.skew / 2))
        if self.count:
            used = self.term_freedom()
            for place, block in enumerate(self.design.random):
                effects = self.coefficients[block.span]
                by_log = used[place] / 2 - (effects / 2 - shift[block.span]) @ effects / variances[place]
                gradient[place] = by_log * 2 * parameters[place] / variances[place]
        moved = self.design.times(shift)[self.used]

        def direct(trial: Floats) -> float:
            there = self.law.slopes(predictions, trial)
            return float(leverage @ there.weight / 2 + moved @ there.score - there.total)

        for place, nudge in enumerate(_NUDGE * np.eye(len(free)), self.count):
            gradient[place] = (direct(free + nudge) - direct(free - nudge)) / (2 * _NUDGE)
        return value, gradient

    def term_freedom(self) -> Floats:
        """The degrees of freedom that each random term uses."""
        sizes = [block.size for block in self.design.random]
        return sizes - self.equations.random_traces() / self.equations.ratios

    def start(self) -> tuple[Floats, Floats]:
        """Parameters near the best, and roughly their standard errors."""
        deviations = np.full(self.count, _FIRST_DEVIATION)
        predictions = self.design.times(self.coefficients)[self.used] + self.offset
        predictions = self.find_mode(np.append(deviations, self.law.start(predictions)))[0]
        errors, free = np.zeros(0), self.law.start(predictions)
        if self.count:
            freedom = self.term_freedom()
            check_identified(self.products, freedom)
            squares = [np.sum(self.coefficients[block.span] ** 2) for block in self.design.random]
            deviations = np.clip(np.sqrt(squares / freedom), 0.05, 5)
            sizes = np.array([block.size for block in self.design.random])
            errors = np.minimum(deviations * np.sqrt(sizes / 2) / freedom, 0.3)
        own = np.minimum(np.array([1.5, 3])[: len(free)] / np.sqrt(len(predictions)), 0.5)
        return np.append(deviations, free), np.append(errors, own)


def fit_laplace(products: Products, law: Likelihood, used: NDArray[np.bool_], offset: Floats) -> Laplace:
    """Fit the records that are `used`. `law` and `offset` are of those alone."""
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            return _fitted(_Problem(products, law, used, offset))
    except np.linalg.LinAlgError:
        raise InputError(
            "The model did not converge. Look for catches in the wrong unit, use fewer terms, or try another --family."
        ) from None


def _fitted(problem: _Problem) -> Laplace:
    start, units = problem.start()
    best, lowest = start, np.inf

    def scaled(steps: Floats) -> tuple[float, Floats]:
        """The criterion in units of standard error, with a wall that turns a wild trial back."""
        nonlocal best, lowest
        parameters = start + units * steps
        if (distance := np.abs(parameters - best).max()) > _FURTHEST:
            return lowest + 1e3 * distance, (parameters - best) / units
        value, gradient = problem(parameters)
        best, lowest = (parameters, value) if value < lowest else (best, lowest)
        return value, gradient * units

    curvature = np.zeros((len(start), len(start)))
    if len(start):
        optimize.minimize(
            scaled, np.zeros(len(start)), jac=True, method="BFGS", options={"gtol": _FLAT, "maxiter": 100}
        )
        curvature = np.array([problem(best + nudge)[1] for nudge in np.diag(units / 20)]) * 20 / units[:, None]
    value, gradient = problem(best)
    curvature -= np.outer(20 / units, gradient)
    covariance = np.linalg.pinv((curvature + curvature.T) / 2 * np.outer(units, units), rtol=1e-6, hermitian=True)
    errors = np.sqrt(np.abs(covariance.diagonal())) * units
    if np.abs(gradient * np.minimum(errors, 1)).max(initial=0) > _NEARLY_FLAT:
        raise np.linalg.LinAlgError
    count, free = problem.count, best[problem.count :]
    nudges = _NUDGE * np.eye(len(free))
    slopes = np.array([np.log(problem.law.dispersion(free + d) / problem.law.dispersion(free)) for d in nudges])
    slopes *= units[count:] / _NUDGE
    variances = problem.variances(best)
    log_errors = np.append(
        2 * errors[:count] / np.sqrt(variances), np.sqrt(abs(slopes @ covariance[count:, count:] @ slopes))
    )
    if (variances < _NOTHING).any():
        problem.find_mode(np.append(np.where(variances < _NOTHING, 0, best[:count]), free))
    return Laplace(problem.equations, problem.coefficients, free, 2 * value, log_errors)
