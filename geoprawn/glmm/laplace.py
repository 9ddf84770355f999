"""Laplace's approximation to the likelihood of the parameters, with every effect integrated out, and its gradient.

The tows' own effects are eliminated first, and then each group's field. That leaves one dense matrix for the shared
effects, so the work is in proportion to the number of groups.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geoprawn.glmm.model import FieldPrior, Model, inverse_from, inverted
from geoprawn.likelihoods import Slopes
from geoprawn.numerics import Floats

_MOST_STEPS, _REUSES, _HALVINGS = 60, 8, 30
_SETTLED = 1e-4  # the largest change in any tow's log mean
_LARGEST_STEP = 3.0
_NUDGE = 1e-5


class Effects(NamedTuple):
    """A vector of all the effects, or a matrix of such columns, in its parts."""

    shared: Floats
    groups: list[Floats]
    tows: Floats


def split(model: Model, effects: Floats) -> Effects:
    """Views of the parts of all the effects. Those of the tows may be left off."""
    shared, *groups, tows = (effects[part] for part in model.parts)
    return Effects(shared, groups, tows)


def log_means(model: Model, effects: Floats) -> Floats:
    """The logarithm of each tow's mean."""
    return model.to_tows @ effects


def gathered(model: Model, by_tow: Floats) -> Floats:
    """The transpose of `log_means`."""
    return model.from_tows @ by_tow


class Prior:
    """The precision of the effects, at some free parameters. A field that is as it was `before` is not made again."""

    shared: FieldPrior
    groups: list[FieldPrior]

    def __init__(self, model: Model, free: Floats, before: "Prior | None" = None) -> None:
        self.model, self.free, self.parameters = model, free, model.parameters(free)
        self.sds = model.coefficient_sds(self.parameters)
        shared, own = self.parameters.fields[[0, -1]]
        same = (
            [False] * 2 if before is None else (self.parameters.fields == before.parameters.fields).all(axis=1).tolist()
        )
        self.shared = before.shared if before and same[0] else model.shared_field.prior(*shared)
        self.groups = before.groups if before and same[-1] else [field.prior(*own) for field in model.group_fields]

    def times(self, effects: Floats) -> Floats:
        """The precision × the effects."""
        (shared, groups, tows), count = split(self.model, effects), len(self.sds)
        fields = zip([self.shared, *self.groups], [shared[count:], *groups], strict=True)
        pulls = [field.precision @ values for field, values in fields]
        return np.concatenate([shared[:count] / self.sds**2, *pulls, tows / self.parameters.tow_sd**2])

    @property
    def log_determinant(self) -> float:
        """That of the precision, apart from the tows' own effects."""
        return float(sum(field.log_determinant for field in (self.shared, *self.groups)) - 2 * np.log(self.sds).sum())


class Curvature:
    """The precision of the effects given the catches, where each tow has this `weight`."""

    def __init__(self, prior: Prior, weight: Floats) -> None:
        model, count = prior.model, len(prior.sds)
        self.model, self._weight, self._tow_variance = model, weight, prior.parameters.tow_sd**2
        self._kept = 1 / (1 + self._tow_variance * weight)
        weight, self.log_determinant = weight * self._kept, -float(np.log(self._kept).sum())
        shared = (model.design.transposed @ model.design.weighted(weight)).toarray()
        shared[count:, count:] += prior.shared.precision
        shared[range(count), range(count)] += prior.sds**-2
        self._inverses, self._links = [], []
        for rows, design, field, field_prior in zip(
            model.groups, model.group_designs, model.group_fields, prior.groups, strict=False
        ):
            gather = field.at_tows.transposed
            inverse, size = inverted((gather @ field.at_tows.weighted(weight[rows])).toarray() + field_prior.precision)
            link = gather @ design.weighted(weight[rows])
            back = link.T.tocsr()
            shared -= back @ np.ascontiguousarray((back @ inverse).T)
            self._inverses.append(inverse)
            self._links.append((link, back))
            self.log_determinant += size
        self._root = linalg.cholesky(shared.T, overwrite_a=True, check_finite=False)
        self.log_determinant += 2 * float(np.log(np.diag(self._root)).sum())

    def solve(self, pull: Floats) -> Floats:
        """The covariance × a vector."""
        own = self._tow_variance * self._kept * split(self.model, pull).tows
        shared, groups, _ = split(self.model, pull - gathered(self.model, self._weight * own))
        groups = [inverse @ part for inverse, part in zip(self._inverses, groups, strict=True)]
        for (_, back), part in zip(self._links, groups, strict=True):
            shared -= back @ part
        shared = linalg.cho_solve((self._root, False), shared, check_finite=False)
        solved = np.concatenate([shared, *self._given(shared, groups), np.zeros(len(own))])
        solved[-len(own) :] = own - (1 - self._kept) * log_means(self.model, solved)
        return solved

    def _given(self, shared: Floats, groups: list[Floats]) -> list[Floats]:
        return [
            part - inverse @ (link @ shared)
            for part, inverse, (link, _) in zip(groups, self._inverses, self._links, strict=True)
        ]

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        """Columns of draws of the error in the effects, without those of the tows."""
        shared = linalg.solve_triangular(self._root, rng.standard_normal((len(self._root), count)))
        own = [np.linalg.cholesky(inverse) @ rng.standard_normal((len(inverse), count)) for inverse in self._inverses]
        return np.vstack([shared, *self._given(shared, own)])

    def error_at_tows(self, rng: np.random.Generator) -> Floats:
        """One draw of the error in each tow's log mean."""
        rest = log_means(self.model, np.pad(self.errors(rng, 1)[:, 0], (0, len(self._kept))))
        return self._kept * rest + np.sqrt(self._tow_variance * self._kept) * rng.standard_normal(len(rest))

    @cached_property
    def shared_covariance(self) -> Floats:
        """That of the shared effects."""
        return inverse_from(self._root)

    def group_covariances(self, group: int) -> tuple[Floats, Floats]:
        """That of a group's field with itself, and with the shared effects."""
        inverse, (link, _) = self._inverses[group], self._links[group]
        across = -inverse @ (link @ self.shared_covariance)
        return inverse - inverse @ (link @ np.ascontiguousarray(across.T)), across

    def by_tow(self, variance: Floats) -> tuple[Floats, Floats]:
        """The variances of each tow's log mean and of its own effect, from that of the rest of its log mean."""
        own = self._tow_variance * self._kept
        return own + self._kept**2 * variance, own + (1 - self._kept) ** 2 * variance


@dataclass(frozen=True)
class Mode:
    """The likeliest effects at some parameters."""

    prior: Prior
    effects: Floats
    slopes: Slopes
    curvature: Curvature

    @property
    def cost(self) -> float:
        """Minus the log posterior of the parameters."""
        sizes = self.curvature.log_determinant - self.prior.log_determinant
        cost = (self.effects @ self.prior.times(self.effects) + sizes) / 2 - self.slopes.total
        return float(cost) + self.prior.model.prior_cost(self.prior.free)[0]

    def _covariances(self) -> Iterator[tuple[Floats, Floats | None]]:
        """For each group: the variances at its tows without their own effects, and its field's covariance."""
        model, shared = self.prior.model, self.curvature.shared_covariance
        for group, design in enumerate(model.group_designs):
            variance, own = design.products(shared, design), None
            if model.group_fields:
                (own, across), field = self.curvature.group_covariances(group), model.group_fields[group].at_tows
                variance += field.products(own, field) + 2 * field.products(across, design)
            yield variance, own

    @cached_property
    def _moments(self) -> tuple[Floats, list[Floats]]:
        """The `variance`, and `_traces` for each field."""
        count, variances = len(self.prior.sds), []
        traces = [_traces(self.prior.shared, self.curvature.shared_covariance[count:, count:])]
        for group, (variance, own) in enumerate(self._covariances()):
            variances.append(variance)
            traces += [] if own is None else [_traces(self.prior.groups[group], own)]
        return np.concatenate(variances), traces

    @property
    def variance(self) -> Floats:
        """That of each tow's log mean, without its own effect."""
        return self._moments[0]

    @cached_property
    def skew_shift(self) -> Floats:
        """The mean of the effects less their mode."""
        variance = self.curvature.by_tow(self.variance)[0]
        return -self.curvature.solve(gathered(self.prior.model, variance * self.slopes.skew / 2))

    @cached_property
    def gradient(self) -> Floats:
        """That of the cost, in the free parameters."""
        prior, model, count = self.prior, self.prior.model, len(self.prior.sds)
        variance, tow_variance = self.curvature.by_tow(self.variance)
        traces, lean = self._moments[1], self.effects + 2 * self.skew_shift
        effects, pull, lean_pull = (
            split(model, part) for part in (self.effects, prior.times(self.effects), prior.times(lean))
        )
        fields = np.zeros(prior.parameters.fields.shape)
        parts = ([part.shared[count:], *part.groups] for part in (effects, pull, lean_pull))
        for index, (field, values, pulled, leaning) in enumerate(
            zip([prior.shared, *prior.groups], *parts, strict=True)
        ):
            fields[min(index, 1)] += traces[index] - [leaning @ values, leaning @ field.slope @ pulled / 2]
        variances = np.diag(self.curvature.shared_covariance)[:count]
        by_coefficient = 1 - variances / prior.sds**2 - (lean_pull.shared * effects.shared)[:count]
        smooths = [by_coefficient[model.of_smooth(index)][1:].sum() for index in range(len(model.smooths))]
        tows = (1 - tow_variance / prior.parameters.tow_sd**2 - lean_pull.tows * effects.tows).sum()
        logs, shift, tweedie = log_means(model, self.effects), log_means(model, self.skew_shift), []
        for nudge in _NUDGE * np.eye(2):
            moved = model.likelihood.slopes(logs, prior.parameters.tweedie + nudge)
            rise = variance @ (moved.weight - self.slopes.weight) / 2 - shift @ (moved.score - self.slopes.score)
            tweedie.append((rise - moved.total + self.slopes.total) / _NUDGE)
        return np.array([*fields.ravel(), *smooths, tows, *tweedie]) + model.prior_cost(prior.free)[1]


def _traces(field: FieldPrior, covariance: Floats) -> Floats:
    """The slopes of half the two log determinants in a field's log standard deviation and log range."""
    learnt = np.eye(len(covariance)) - field.precision @ covariance
    return np.array([np.trace(learnt), np.vdot(learnt, field.slope @ field.precision) / 2])


def find_mode(model: Model, free: Floats, near: Mode | None = None) -> Mode:
    """Newton's method, from any mode `near` by. A curvature costs far more than a step, so each serves for several."""
    prior, curvature = Prior(model, free, near.prior if near else None), near.curvature if near else None
    effects = near.effects if near else np.zeros(model.to_tows.shape[1])

    def penalised(effects: Floats) -> tuple[float, Slopes, Floats]:
        slopes, pull = (
            model.likelihood.slopes(log_means(model, effects), prior.parameters.tweedie),
            prior.times(effects),
        )
        return slopes.total - float(effects @ pull) / 2, slopes, gathered(model, slopes.score) - pull

    height, slopes, uphill = penalised(effects)
    for _ in range(_MOST_STEPS):
        fresh, curvature = curvature is None, curvature or Curvature(prior, slopes.weight)
        direction, last = np.zeros(len(effects)), None
        for reuse in range(_REUSES * (1 if fresh else 3)):
            solved = curvature.solve(uphill)
            if (size := np.abs(log_means(model, solved)).max()) < _SETTLED:
                if fresh and not reuse:
                    return Mode(prior, effects, slopes, curvature)
                if size < _SETTLED / 10:
                    break
            # Conjugate directions, after Polak and Ribière, make up for a curvature that is out of date.
            carried = 0.0 if last is None else max(float(solved @ (uphill - last[1]) / (last[0] @ last[1])), 0)
            direction, last = solved + carried * direction, (solved, uphill)
            change = log_means(model, direction)
            step = direction @ uphill / (direction @ prior.times(direction) + slopes.weight @ change**2)
            step = np.clip(step, *(np.array([-1, 1]) * _LARGEST_STEP / np.abs(change).max()))
            for _ in range(_HALVINGS):
                tried = penalised(effects + step * direction)
                if tried[0] >= height - 1e-10 * abs(height):
                    effects, (height, slopes, uphill) = effects + step * direction, tried
                    break
                step /= 2
        curvature = None
    raise np.linalg.LinAlgError("The effects did not settle.")
