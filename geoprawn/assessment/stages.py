"""A second stage: a stock-recruit curve that is fitted to the first stage's spawners and recruits.

If those are all too high, so is the curve's unfished stock, and the depletion is unchanged. Drawn apart, the two stages
would count that error twice where it cancels. So the second stage's draws follow the first's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from geoprawn.assessment.backend import Array
from geoprawn.assessment.models.stock_recruit import Curve
from geoprawn.assessment.optimise import NUDGE, MaximumLikelihood, maximise
from geoprawn.assessment.outlook import history
from geoprawn.assessment.parameters import by_name
from geoprawn.assessment.problem import Run, StockAssessment

_LEAST_FREEDOM, _WIDEST = 4, 3.0  # beyond that many times the normal's spread, curves are drawn that sustain no stock


def unbiased(case: StockAssessment, first: MaximumLikelihood, second: MaximumLikelihood) -> MaximumLikelihood:
    """The second fit, corrected for time-series bias. A curve with a prior, or at a bound, is left as it is."""
    problem, curve, pairs = second.problem, second.problem.model, second.problem.data
    assert isinstance(curve, Curve)
    shape, free = problem.parameters[:2], problem.free[:2]
    if second.covariance is None or not free.any() or any(each.prior or each.name in second.at_bound for each in shape):
        return second
    p = by_name(first.problem.layout, first.values)
    factors = 1 + NUDGE * np.eye(len(p["recruits"]))
    factors[0] = 1  # the first year's recruits are in no pair, so that row gives the fit itself
    runs = (history(case, {**p, "recruits": p["recruits"] * row}) for row in factors)
    parents = np.log([run.years.parents[1:] for run in runs])
    feedback = (parents[1:] - parents[0]).T / np.log1p(NUDGE)
    correction = curve.correction(by_name(problem.layout, second.values), pairs, feedback, free)
    fit = maximise(replace(problem, data=pairs._replace(correction=correction)), near=second.scaled)
    return replace(fit, starts=second.starts, starts_at_optimum=second.starts_at_optimum)


class _Link(NamedTuple):
    """The second stage's standard normals are `own` times independent ones, plus `carried` times the first stage's."""

    own: Array
    carried: Array


def _link(case: StockAssessment, first: MaximumLikelihood, second: MaximumLikelihood) -> _Link:
    """How the second fit would move with the first, and what is left of its error once the recruits' is taken out."""

    def slope(run: Run) -> Array:
        data = second.problem.data._replace(parents=run.years.parents[1:], recruits=run.years.recruits[1:])
        return second.root.T @ replace(second.problem, data=data).expansion(second.x)[1]

    best, *runs = (history(case, by_name(first.problem.layout, values)) for values in (first.values, *first.nudged))
    same_parents = [run._replace(years=run.years._replace(parents=best.years.parents)) for run in runs]
    carried, by_recruits = ((slope(best) - np.array([*map(slope, each)])).T / NUDGE for each in (runs, same_parents))
    left, axes = np.linalg.eigh(np.eye(len(carried)) - by_recruits @ by_recruits.T)
    return _Link(axes * np.sqrt(left.clip(min=0)) @ axes.T, carried)


def linked_normals(
    case: StockAssessment, fits: list[MaximumLikelihood], first: Array, rng: np.random.Generator
) -> Array:
    """The second stage's draws, as normals that follow the `first` stage's.

    A few dozen correlated pairs tell their own variance poorly. So the curve's own error is Student's t, on the pairs'
    effective number, with the variance made unbiased.
    """
    problem, (own, carried) = fits[1].problem, _link(case, *fits)
    rho = max(float(by_name(problem.layout, fits[1].values)["autocorrelation"]), 0)
    pairs = problem.data.counted.sum() * (1 - rho) / (1 + rho)
    of_curve = fits[1].varied < 2  # alpha and beta
    freedom = max(pairs - of_curve.sum(), _LEAST_FREEDOM)
    scale = np.sqrt((freedom + of_curve.sum()) / rng.chisquare(freedom, (len(first), 1))).clip(max=_WIDEST)
    return fits[1].normals(
        len(first), rng, lambda normals: np.where(of_curve, scale, 1) * normals @ own.T + first @ carried.T
    )


def linked_draws(case: StockAssessment, fits: list[MaximumLikelihood], draws: list[Array]) -> Array:
    """The second stage's posterior draws, moved so that they follow the first's."""
    first, second = (
        fit.problem.limits.coordinates(
            np.column_stack(
                [each.to_scale(column) for each, column in zip(fit.problem.parameters, values.T, strict=True)]
            ),
            within=1 - 1e-12,
        )
        for fit, values in zip(fits, draws, strict=True)
    )
    normals = [(x - x.mean(axis=0)) @ np.linalg.pinv(fit.root).T for fit, x in zip(fits, (first, second), strict=True)]
    own, carried = _link(case, *fits)
    change = (normals[1] @ own.T + normals[0] @ carried.T - normals[1]) @ fits[1].root.T
    return fits[1].problem.limits.values(second + change)
