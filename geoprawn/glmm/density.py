"""From the log scale back to densities.

The lognormal mean, exp(mean + variance ÷ 2), overstates a real stock wherever the variance is large, since densities
level off on the best ground. So the variance is given just the weight at which water far from every tow averages what
the towed water does. Then each group is scaled so that its tows sum to their catch.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from geoprawn.glmm.posterior import USUAL_DRAWS, Fields, Moments, Places, Posterior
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


class _Surveyed(NamedTuple):
    """A group's mean catch; and the log density's mean and variance at its tows, and as if no tow were near."""

    catch: float
    near: tuple[Floats, Floats]
    far: tuple[Floats, Floats]


@dataclass(frozen=True)
class Density:
    """A fitted model's densities, in the unit of the catches."""

    posterior: Posterior

    def _logs(self, places: Places, group: int, fields: Fields | None = None) -> tuple[Floats, Floats]:
        return self.posterior.log_density(places, group, (fields or Fields(self.posterior, places.km)).moments(group))

    @cached_property
    def _levels(self) -> Floats:
        """Each group's log level, beside their mean."""
        model = self.posterior.model
        levels = self.posterior.effects.shared[: len(model.groups)]
        return levels - np.log(np.exp(levels)[model.tows.group].mean())

    @cached_property
    def _surveyed(self) -> list[_Surveyed]:
        posterior, model, surveyed = self.posterior, self.posterior.model, []
        covariates = np.array([smooth.scaled(smooth.values) for smooth in model.smooths]).reshape(-1, len(model.tows)).T
        places = Places(model.tows.xy_km, covariates, np.zeros(covariates.shape), water_km=model.tows.water_km)
        unknown = (posterior.fit.mode.prior.parameters.fields[:, 0] ** 2).sum()
        for group, rows in enumerate(model.groups):
            some, fitted = slice(None, None, -(-len(places[rows]) // _MOST_TOWS)), posterior.fitted[rows]
            at = places[rows][some]
            none = Moments(np.zeros(len(at)), np.full(len(at), unknown), np.zeros((len(at), model.coefficients)))
            catch = model.tows.catch[rows].mean() * fitted[some].mean() / fitted.mean()
            surveyed.append(_Surveyed(catch, self._logs(at, group), posterior.log_density(at, group, none)))
        return surveyed

    def _means(self, correction: _Correction, far: bool = False) -> Floats:
        """Each group's mean density at its tows, before scaling."""
        by_group = zip(self._levels, self._surveyed, strict=True)
        return np.array(
            [np.exp(correction.log_mean(level, *(it.far if far else it.near))).mean() for level, it in by_group]
        )

    @cached_property
    def _correction(self) -> _Correction:
        def excess(restraint: float) -> float:
            near, far = (self._means(_Correction.of(restraint), far) for far in (False, True))
            return float(np.log(far.sum() / near.sum()))

        if excess(0) <= 0 or excess(2) >= 0:
            return _Correction.of(0 if excess(0) <= 0 else 2)
        return _Correction.of(optimize.brentq(excess, 0, 2))

    @cached_property
    def _log_scales(self) -> Floats:
        """A group that caught nothing takes the others' usual scale, and so has a small density that is not zero."""
        scales = np.array([it.catch for it in self._surveyed]) / self._means(self._correction)
        return np.log(np.where(scales > 0, scales, np.median(scales[scales > 0])))

    def log_mean(self, group: int, mean: Floats, variance: Floats) -> Floats:
        """The logarithm of the expected density, from `Posterior.log_density`."""
        return self._correction.log_mean(self._levels[group], mean, variance) + self._log_scales[group]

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
            middle = mean + self._log_scales[group]
            predicted[:, chunk] = estimate, np.minimum(middle - half, estimate), np.maximum(middle + half, estimate)
        return np.exp(predicted)
