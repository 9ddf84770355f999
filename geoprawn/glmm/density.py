"""From the log scale back to densities.

The lognormal mean, exp(mean + variance ÷ 2), overstates a real stock wherever the variance is large, since densities
level off on the best ground. So the variance is given just the weight at which water far from every tow averages what
the towed water does. Then all is scaled so that the tows sum to their catch.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from geoprawn.glmm.posterior import USUAL_DRAWS, Fields, Moments, Places, Posterior
from geoprawn.numerics import Floats, normal_quantile

_HIGHEST_CEILING = 10.0  # a logarithm, beside the group's mean density
_CHUNK = 4000
SEED = (0,)  # of the draws that give limits


class _Correction(NamedTuple):
    """The variance's `weight`, which fades as the log density passes a `ceiling`."""

    weight: float
    ceiling: float

    @classmethod
    def of(cls, restraint: float) -> "_Correction":
        """From 0 to 1 the weight falls to a half. From 1 to 2 the ceiling comes down to the mean density."""
        return cls(1 - min(restraint, 1) / 2, _HIGHEST_CEILING * min(2 - restraint, 1))

    def log_mean(self, level: Floats | float, mean: Floats, variance: Floats) -> Floats:
        return mean + self.weight * variance / 2 * special.expit(self.ceiling + level - mean - variance / 2)


@dataclass(frozen=True)
class Density:
    """A fitted model's densities, in the unit of the catches."""

    posterior: Posterior

    def _logs(self, places: Places, group: int, fields: Fields | None = None) -> tuple[Floats, Floats]:
        return self.posterior.log_density(places, group, (fields or Fields(self.posterior, places.km)).moments(group))

    @cached_property
    def _at_tows(self) -> tuple[Floats, Floats]:
        """The log density's mean and variance at the tows, and the same as if no tow were near."""
        posterior, model, near, far = self.posterior, self.posterior.model, [], []
        covariates = np.array([smooth.scaled(smooth.values) for smooth in model.smooths]).reshape(-1, len(model.tows)).T
        places = Places(model.tows.xy_km, covariates, np.zeros(covariates.shape), water_km=model.tows.water_km)
        places, groups = places[posterior.some_tows], model.tows.group[posterior.some_tows]
        unknown = (posterior.fit.mode.prior.parameters.fields[:, 0] ** 2).sum()
        for group in np.unique(groups):
            some = places[np.flatnonzero(groups == group)]
            none = Moments(np.zeros(len(some)), np.full(len(some), unknown), np.zeros((len(some), model.coefficients)))
            near.append(self._logs(some, group))
            far.append(posterior.log_density(some, group, none))
        return np.hstack(near), np.hstack(far)

    @cached_property
    def _levels(self) -> Floats:
        """Each group's log level, beside their mean."""
        model = self.posterior.model
        levels = self.posterior.effects.shared[: len(model.groups)]
        return levels - np.log(np.exp(levels)[model.tows.group].mean())

    def _mean_at_tows(self, logs: Floats, correction: _Correction) -> float:
        levels = self._levels[self.posterior.model.tows.group[self.posterior.some_tows]]
        return float(np.exp(correction.log_mean(levels, *logs)).mean())

    @cached_property
    def _correction(self) -> _Correction:
        def excess(restraint: float) -> float:
            near, far = (self._mean_at_tows(logs, _Correction.of(restraint)) for logs in self._at_tows)
            return float(np.log(far / near))

        if excess(0) <= 0 or excess(2) >= 0:
            return _Correction.of(0 if excess(0) <= 0 else 2)
        return _Correction.of(optimize.brentq(excess, 0, 2))

    @cached_property
    def _log_scale(self) -> float:
        posterior, fitted = self.posterior, np.exp(self.posterior.log_fitted)
        mean = (
            self._mean_at_tows(self._at_tows[0], self._correction) * fitted.mean() / fitted[posterior.some_tows].mean()
        )
        return float(np.log(posterior.model.tows.catch.mean() / mean))

    def log_mean(self, group: int, mean: Floats, variance: Floats) -> Floats:
        """The logarithm of the expected density, from `Posterior.log_density`."""
        return self._correction.log_mean(self._levels[group], mean, variance) + self._log_scale

    def predict(self, places: Places, group: int, level: float) -> Floats:
        """The expected density at each place, and the lower and upper limits of the true one."""
        posterior, model, predicted = self.posterior, self.posterior.model, np.empty((3, len(places)))
        drawn = posterior.draws(USUAL_DRAWS, SEED).effects
        for chunk in (slice(start, start + _CHUNK) for start in range(0, len(places), _CHUNK)):
            fields = Fields(posterior, places[chunk].km)
            mean, variance = self._logs(places[chunk], group, fields)
            weights, left = fields.shared_weights
            logs = np.hstack([posterior.terms(places[chunk], group)[0], weights]) @ drawn.shared
            if model.group_fields:
                weights, also_left = fields.weights(group)
                logs, left = logs + weights @ drawn.groups[group], left + also_left
            estimate, half = (
                self.log_mean(group, mean, variance),
                normal_quantile(level) * np.sqrt(logs.var(axis=1) + left),
            )
            middle = mean + self._log_scale
            predicted[:, chunk] = estimate, np.minimum(middle - half, estimate), np.maximum(middle + half, estimate)
        return np.exp(predicted)
