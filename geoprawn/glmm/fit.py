"""Fitting the parameters, and choosing a few sets of them that stand for their uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from geoprawn.glmm.laplace import Mode, find_mode
from geoprawn.glmm.model import Model, inverted
from geoprawn.numerics import Floats

_MOST_STEPS, _HALVINGS = 80, 12
_LARGEST_STEP = 1.0
_SETTLED = 0.002  # what one more step could add to the log posterior
_NEARLY_SETTLED, _CLEARLY_BETTER = 0.1, 2.0  # the same, for comparing models; and the lead that contours need
_NUDGE = 0.02
# For each tow, on the standard deviation of its own effect, the dispersion and the power.
_NOISE_INFORMATION = np.array([[0.15, 0.1, -0.04], [0.1, 0.35, -0.2], [-0.04, -0.2, 0.2]])
_LEAST_CURVATURE = 1.0  # a parameter that the catches leave free still has its prior


@dataclass(frozen=True)
class Fit:
    """The mode, and the `covariance` of the free parameters. `remaining` is what a Newton step would still gain."""

    mode: Mode
    covariance: Floats
    remaining: float

    @property
    def plausible(self) -> Floats:
        """Rows of free parameters that have the posterior's mean and covariance: the corners of a simplex."""
        count = len(self.covariance) + 1
        corners = np.sqrt(2) * np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(1, count)) / count)
        return self.mode.prior.free + corners @ np.linalg.cholesky(self.covariance).T


def near(mode: Mode, free: Floats) -> Mode:
    """The mode at other parameters."""
    return find_mode(mode.prior.model, free, mode)


def _hessian(mode: Mode) -> Floats:
    """By differences of the gradient. Its eigenvalues are made positive."""
    free = mode.prior.free
    slopes = np.array([near(mode, free + nudge).gradient - mode.gradient for nudge in _NUDGE * np.eye(len(free))])
    sizes, axes = np.linalg.eigh((slopes + slopes.T) / (2 * _NUDGE))
    return (axes * np.maximum(np.abs(sizes), _LEAST_CURVATURE / 2)) @ axes.T


def _rough_hessian(model: Model) -> Floats:
    """The usual information in a survey of this size."""
    tows, knots = len(model.tows), [len(model.shared_field.knots), sum(len(f.knots) for f in model.group_fields)]
    fields = [np.array([[1, -0.5], [-0.5, 0.7]]) * (3 + min(count / 5, tows / 15)) for count in knots if count]
    return block_diag(*fields, *[5.0] * len(model.smooths), np.eye(3) + tows * _NOISE_INFORMATION)


def _descended(mode: Mode, hessian: Floats, settled: float = _SETTLED) -> Mode:
    """The method of Broyden, Fletcher, Goldfarb and Shanno."""
    for _ in range(_MOST_STEPS):
        step = -np.linalg.solve(hessian, mode.gradient)
        if -step @ mode.gradient / 2 < settled:
            break
        step /= max(np.abs(step).max() / _LARGEST_STEP, 1)
        for _ in range(_HALVINGS):
            tried = near(mode, mode.prior.free + step)
            if (rise := tried.cost - mode.cost) < 0:
                break
            slope = float(step @ mode.gradient)
            step *= max(slope / (2 * (slope - rise)), 0.1)
        else:
            break
        change, expected = tried.gradient - mode.gradient, hessian @ step
        if change @ step > 0:
            hessian = (
                hessian + np.outer(change, change) / (change @ step) - np.outer(expected, expected) / (expected @ step)
            )
        mode = tried
    return mode


def _best_supported(model: Model, contours: Sequence[int]) -> tuple[Model, Floats]:
    """Of the model and those whose fields follow these smooths' contours, the likeliest, and its free parameters."""

    def tried(contours: int | None, free: Floats) -> tuple[float, Floats]:
        """No mode is kept, since each is large."""
        rival = replace(model, contours=contours)
        mode = _descended(find_mode(rival, free), _rough_hessian(rival), _NEARLY_SETTLED)
        return mode.cost + _CLEARLY_BETTER * (contours is not None), mode.prior.free

    plain = tried(None, model.start)
    found = {None: plain} | {index: tried(index, plain[1]) for index in contours}
    best = min(found, key=lambda index: found[index][0])
    return replace(model, contours=best), found[best][1]


def fit_model(model: Model, contours: Sequence[int] = ()) -> Fit:
    """The parameters' posterior mode, and their covariance there. `contours` are smooths that the fields may follow."""
    model, free = _best_supported(model, contours) if contours else (model, model.start)
    mode, hessian = find_mode(model, free), _rough_hessian(model)
    for _ in range(3):
        mode = _descended(mode, hessian)
        hessian = _hessian(mode)
        if (remaining := float(mode.gradient @ np.linalg.solve(hessian, mode.gradient) / 2)) < 25 * _SETTLED:
            break
    return Fit(mode, inverted(hessian)[0], remaining)
