"""From the log scale back to densities.

The lognormal mean, exp(mean + variance ÷ 2), overstates a real stock wherever the variance is large, since densities
level off on the best ground. So the variance is given just the weight at which water far from every tow averages what
the towed water does. Then the densities are calibrated to the catches.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from geoprawn.glmm.calibration import calibration
from geoprawn.glmm.posterior import USUAL_DRAWS, Fields, Moments, Places, Posterior
from geoprawn.kriging.sites import Points
from geoprawn.numerics import Floats, normal_quantile

_HIGHEST_CEILING = 10.0  # a logarithm, beside the group's mean density
_CHUNK, _MOST_TOWS = 4000, 500
_MOST_DAMPING = 0.5
SEED = (0,)  # of the draws that give limits


class _Correction(NamedTuple):
    """The variance's weight is 1 ÷ (1 + `damping` × variance), and fades as the log density passes a `ceiling`."""

    damping: float
    ceiling: float

    @classmethod
    def of(cls, restraint: float) -> "_Correction":
        """From 0 to 1 the damping rises. From 1 to 2 the ceiling comes down to the mean density."""
        return cls(_MOST_DAMPING * min(restraint, 1), _HIGHEST_CEILING * min(2 - restraint, 1))

    def log_mean(self, level: Floats | float, mean: Floats, variance: Floats) -> Floats:
        weight = special.expit(self.ceiling + level - mean - variance / 2) / (1 + self.damping * variance)
        return mean + weight * variance / 2


@dataclass(frozen=True)
class Density:
    """A fitted model's densities, in the unit of the catches."""

    posterior: Posterior

    def _fields(self, places: Places) -> Fields:
        return Fields(self.posterior, self.posterior.model.field_km(places, places.covariates))

    def _logs(self, places: Places, group: int, fields: Fields | None = None) -> tuple[Floats, Floats]:
        return self.posterior.log_density(places, group, (fields or self._fields(places)).moments(group))

    @cached_property
    def _levels(self) -> Floats:
        """Each group's log level, beside their mean."""
        model = self.posterior.model
        levels = self.posterior.effects.shared[: len(model.groups)]
        return levels - np.log(np.exp(levels)[model.tows.group].mean())

    @cached_property
    def _at_tows(self) -> tuple[Floats, Floats]:
        """The log density's mean and variance at the tows, and the same as if no tow were near."""
        posterior, model = self.posterior, self.posterior.model
        places = Places(model.tows.xy_km, model.covariates, 0 * model.covariates, water_km=model.tows.water_km)
        unknown = (posterior.fit.mode.prior.parameters.fields[:, 0] ** 2).sum()
        near, far = np.array([np.log(posterior.fitted), posterior.fit.mode.variance]), []
        for group, rows in enumerate(model.groups):
            count, some = (
                rows.stop - rows.start,
                slice(rows.start, rows.stop, -((rows.start - rows.stop) // _MOST_TOWS)),
            )
            # The fit's own moments lack the variation between the knots. Of many tows, some show how much that is.
            exact = np.array(self._logs(places[some], group))
            near[1, rows] += (exact[1] - near[1, some]).mean()
            near[:, some] = exact
            none = Moments(np.zeros(count), np.full(count, unknown), np.zeros((count, model.coefficients)))
            far.append(posterior.log_density(places[rows], group, none))
        return near, np.hstack(far)

    def _densities(self, correction: _Correction, logs: Floats) -> Floats:
        return np.exp(correction.log_mean(self._levels[self.posterior.model.tows.group], *logs))

    @cached_property
    def _correction(self) -> _Correction:
        def excess(restraint: float) -> float:
            near, far = (self._densities(_Correction.of(restraint), logs).sum() for logs in self._at_tows)
            return float(np.log(far / near))

        if excess(0) <= 0 or excess(2) >= 0:
            return _Correction.of(0 if excess(0) <= 0 else 2)
        return _Correction.of(optimize.brentq(excess, 0, 2))

    @cached_property
    def _calibration(self) -> tuple[Floats, Floats]:
        model, (near, far) = self.posterior.model, self._at_tows
        fitted, usual = self._densities(self._correction, near), far[0] - self._levels[model.tows.group]
        return calibration(model.tows, fitted, model.trend(model.tows.xy_km), usual)

    def _calibrating(self, places: Points, group: int) -> Floats:
        levels, tilt = self._calibration
        return levels[group] + self.posterior.model.trend(places.xy_km) @ tilt

    def log_mean(self, places: Points, group: int, mean: Floats, variance: Floats) -> Floats:
        """The logarithm of the expected density, from `Posterior.log_density`."""
        return self._correction.log_mean(self._levels[group], mean, variance) + self._calibrating(places, group)

    def predict(self, places: Places, group: int, level: float) -> Floats:
        """The expected density at each place, and the lower and upper limits of the true one."""
        posterior, model, predicted = self.posterior, self.posterior.model, np.empty((3, len(places)))
        drawn = posterior.draws(USUAL_DRAWS, SEED).effects
        for chunk in (slice(start, start + _CHUNK) for start in range(0, len(places), _CHUNK)):
            fields = self._fields(places[chunk])
            mean, variance = self._logs(places[chunk], group, fields)
            weights, left = fields.shared_weights
            logs = np.hstack([posterior.terms(places[chunk], group)[0], weights]) @ drawn.shared
            if model.group_fields:
                weights, also_left = fields.weights(group)
                logs, left = logs + weights @ drawn.groups[group], left + also_left
            estimate, half = (
                self.log_mean(places[chunk], group, mean, variance),
                normal_quantile(level) * np.sqrt(logs.var(axis=1) + left + posterior.covariate_variance(places[chunk])),
            )
            middle = mean + self._calibrating(places[chunk], group)
            predicted[:, chunk] = estimate, np.minimum(middle - half, estimate), np.maximum(middle + half, estimate)
        return np.exp(predicted)
