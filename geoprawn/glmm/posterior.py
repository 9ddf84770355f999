"""What a fitted model says of the density at any place: its mean, and joint draws."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.spatial.distance import cdist

from geoprawn.glmm.fit import Fit, near
from geoprawn.glmm.knots import Rows
from geoprawn.glmm.laplace import Effects, log_means, split
from geoprawn.glmm.matern import correlation, lags
from geoprawn.glmm.model import Field, Model
from geoprawn.kriging.sites import Points
from geoprawn.kriging.solver import chunks
from geoprawn.numerics import Floats, antithetic, ratio

Singles = NDArray[np.float32]
USUAL_DRAWS = 400
_FEWEST_PAIRS = 20  # for each set of parameters, whose draws are scaled together
_QUADRATURE = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True)
class Places(Points):
    """Points with a column for each covariate, on its smooth's own scale. One that was kriged has an `error`."""

    covariates: Floats
    error: Floats


class Moments(NamedTuple):
    """The sum of the fields at some points: its mean, its variance, and its covariance with the coefficients."""

    mean: Floats
    variance: Floats
    with_coefficients: Floats

    def through(self, weights: Rows) -> "Moments":
        """The same at other points, which these weights interpolate."""
        mean, variance, with_coefficients = (weights.matrix @ moment for moment in self)
        return Moments(mean, np.maximum(variance, 0), with_coefficients)


class Draws(NamedTuple):
    """Columns of draws of the effects, in pairs of opposite errors; and each field's standard deviation in each."""

    effects: Effects
    field_sds: Floats


@dataclass(frozen=True)
class Posterior:
    """A fit, and the draws of it that have been asked for."""

    fit: Fit
    _draws: dict[tuple[int, ...], Draws] = field(default_factory=dict, repr=False)

    @property
    def model(self) -> Model:
        """What was fitted."""
        return self.fit.mode.prior.model

    @cached_property
    def effects(self) -> Effects:
        """The mean of the effects."""
        return split(self.model, self.fit.mode.effects + self.fit.mode.skew_shift)

    @cached_property
    def fitted(self) -> Floats:
        """Each tow's median density, without its own effect."""
        return np.exp(log_means(self.model, self.fit.mode.effects + self.fit.mode.skew_shift) - self.effects.tows)

    def terms(self, places: Places, group: int) -> tuple[Floats, Floats]:
        """What multiplies the coefficients, and what a kriged covariate's error adds to the log of the mean."""
        model, (nodes, weights) = self.model, _QUADRATURE
        terms, offset = np.zeros((len(places), model.coefficients)), np.zeros(len(places))
        terms[:, group], terms[:, model.of_trend] = 1, model.trend(places.xy_km)
        for index, smooth in enumerate(model.smooths):
            columns, values, error = model.of_smooth(index), places.covariates[:, index], places.error[:, index]
            if not error.any():
                terms[:, columns] = smooth.terms(values)
                continue
            possible, coefficients = (
                np.array([smooth.terms(values + node * error) for node in nodes]),
                self.effects.shared[columns],
            )
            logs = possible @ coefficients + np.log(weights / weights.sum())[:, None]
            terms[:, columns] = np.einsum("ij,ijk->jk", special.softmax(logs, axis=0), possible)
            offset += special.logsumexp(logs, axis=0) - terms[:, columns] @ coefficients
        return terms, offset

    def covariate_variance(self, places: Places) -> Floats:
        """What the errors of kriged covariates add to the variance of the log density at a point."""
        model, (nodes, weights), variance = self.model, _QUADRATURE, np.zeros(len(places))
        for index, smooth in enumerate(model.smooths):
            values, error = places.covariates[:, index], places.error[:, index]
            if not error.any():
                continue
            coefficients = self.effects.shared[model.of_smooth(index)]
            logs = np.array([smooth.terms(values + node * error) @ coefficients for node in nodes])
            variance += np.average((logs - np.average(logs, 0, weights)) ** 2, 0, weights)
            if index == model.contours:  # the point may lie on another contour, where the fields differ
                apart_km = model.across_contours_km * error / model.covariates[:, index].std()
                for sd, range_km in self.fit.mode.prior.parameters.fields:
                    variance += sd**2 * (1 - correlation(lags(apart_km, range_km)) ** 2)
        return variance

    def log_density(self, places: Places, group: int, fields: Moments) -> tuple[Floats, Floats]:
        """The mean and the variance of the log of the density, before it is scaled to the catches."""
        (terms, offset), count = self.terms(places, group), self.model.coefficients
        covariance = self.fit.mode.curvature.shared_covariance[:count, :count]
        variance = fields.variance + np.einsum("ij,ij->i", terms, terms @ covariance + 2 * fields.with_coefficients)
        return terms @ self.effects.shared[:count] + offset + fields.mean, np.maximum(variance, 0)

    def draws(self, count: int, seed: Sequence[int]) -> Draws:
        """Draws that take each plausible set of parameters in turn. The last that were made are kept."""
        if (key := (count, *seed)) not in self._draws:
            self._draws.clear()
            self._draws[key] = self._drawn(count, np.random.default_rng(seed))
        return self._draws[key]

    def _drawn(self, count: int, rng: np.random.Generator) -> Draws:
        """The catches settle each group's level, so other parameters are not let move that of its fitted tows."""
        best, model, plausible = self.fit.mode, self.model, self.fit.plausible
        pairs, tows = max(-(-count // (2 * len(plausible))), _FEWEST_PAIRS), len(model.tows)
        group, levels = model.tows.group, slice(len(model.groups))
        shares = sparse.csr_array((self.fitted / np.bincount(group, self.fitted)[group], (group, np.arange(tows))))
        effects, sizes, variances = [], [], []
        for free in plausible:
            mode = near(best, free)
            drawn = (mode.effects + best.skew_shift)[:-tows, None] + antithetic(mode.curvature.errors(rng, pairs).T).T
            logs = log_means(model, np.pad(drawn, ((0, tows), (0, 0))))
            drawn[levels] += (
                shares @ (np.log(self.fitted) - logs.mean(axis=1) + (best.variance - logs.var(axis=1)) / 2)
            )[:, None]
            effects.append(drawn.reshape(len(drawn), pairs, 1, 2))
            sizes.append(mode.prior.parameters.fields[:, 0])
            variances.append((shares @ logs).var(axis=1))
        in_turn = np.concatenate(effects, axis=2).reshape(len(effects[0]), -1)[:, :count]
        more = np.maximum(self._scaling_variance - np.mean(variances, axis=0), 0)[:, None]
        in_turn[levels] += np.sqrt(more) * antithetic(rng.standard_normal((count, len(more))))[:count].T - more / 2
        return Draws(split(model, in_turn), np.array(sizes).T[:, np.arange(count) // 2 % len(plausible)])

    @property
    def _scaling_variance(self) -> Floats:
        """That of the log of each group's catch over its fitted catch. No map is surer than what it is scaled by."""
        tows = self.model.tows
        caught, fitted = (ratio(part, np.bincount(tows.group, part)[tows.group]) for part in (tows.catch, self.fitted))
        return np.log1p(np.bincount(tows.group, (caught - fitted) ** 2))


@dataclass(frozen=True)
class Fields:
    """The random fields at some points, by kriging from their knots."""

    posterior: Posterior
    km: Floats

    def weights(self, group: int | None) -> tuple[Floats, Floats]:
        """The weights on the knots of a group's field, or of the shared one, and the variance that they leave."""
        prior, model = self.posterior.fit.mode.prior, self.posterior.model
        which: Field = model.shared_field if group is None else model.group_fields[group]
        sd, range_km = prior.parameters.fields[0 if group is None else 1]
        weights, explained = np.empty((len(self.km), len(which.knots))), np.empty(len(self.km))
        for rows in chunks(*weights.shape):
            covariance = sd**2 * correlation(lags(cdist(self.km[rows], which.knots), range_km))
            weights[rows] = covariance @ (prior.shared if group is None else prior.groups[group]).precision
            explained[rows] = np.einsum("ij,ij->i", weights[rows], covariance)
        return weights, np.maximum(sd**2 - explained, 0)

    @cached_property
    def shared_weights(self) -> tuple[Floats, Floats]:
        """`weights`, for the shared field."""
        return self.weights(None)

    @cached_property
    def _shared(self) -> Moments:
        (weights, left), count = self.shared_weights, self.posterior.model.coefficients
        spread = weights @ self.posterior.fit.mode.curvature.shared_covariance[count:]
        variance = left + np.einsum("ij,ij->i", spread[:, count:], weights)
        return Moments(weights @ self.posterior.effects.shared[count:], variance, spread[:, :count].copy())

    def moments(self, group: int) -> Moments:
        """Those of the shared field plus this group's."""
        if not self.posterior.model.group_fields:
            return self._shared
        (weights, left), count = self.weights(group), self.posterior.model.coefficients
        own, across = self.posterior.fit.mode.curvature.group_covariances(group)
        spread = weights @ own + 2 * self.shared_weights[0] @ across[:, count:].T
        return Moments(
            self._shared.mean + weights @ self.posterior.effects.groups[group],
            self._shared.variance + left + np.einsum("ij,ij->i", spread, weights),
            self._shared.with_coefficients + weights @ across[:, :count],
        )
