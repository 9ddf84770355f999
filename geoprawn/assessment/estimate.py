"""Fitting one stock, and drawing its parameters."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geoprawn.assessment.backend import Array, jax
from geoprawn.assessment.bias import corrected, for_sampling
from geoprawn.assessment.optimise import NUDGE, MaximumLikelihood, maximise
from geoprawn.assessment.outlook import AT_MSY, Outlook, history, outlook
from geoprawn.assessment.parameters import Parameter, by_name, layout_of
from geoprawn.assessment.problem import FittingProblem, StockAssessment
from geoprawn.assessment.sampling import CHAINS, sample
from geoprawn.assessment.stages import linked_draws, linked_normals, unbiased

Method = Literal["mle", "mcmc"]
_MOST_LOGARITHM = 200


@dataclass(frozen=True)
class Estimate:
    """A fitted stock. In every array by draw, the first is the best fit and the rest are the draws.

    Where there is no covariance to draw from, the draws are NaN.
    """

    case: StockAssessment
    method: Method
    fits: Sequence[MaximumLikelihood]
    values: Array
    outlook: Outlook
    divergent: int = 0

    @property
    def parameters(self) -> list[Parameter]:
        """The parameters of every stage."""
        return [parameter for fit in self.fits for parameter in fit.problem.parameters]

    @property
    def draws(self) -> dict[str, Array]:
        """The parameters as the model takes them, by draw."""
        return by_name(layout_of(self.parameters), self.values)

    @property
    def has_draws(self) -> bool:
        """Whether there are finite draws to take intervals from."""
        return bool(len(self.values) > 1 and np.isfinite(self.values).all())

    @property
    def collapsed(self) -> int:
        """How many of the draws cannot replace themselves even unfished. Their depletion and B_MSY are NaN."""
        return int(np.isnan(self.outlook.unfished.biomass_kg[1:]).sum()) if self.has_draws else 0

    def by_chain(self, values: Array) -> Array:
        """A quantity's posterior draws by chain."""
        return values[1:].reshape(CHAINS, -1)


def summary(values: Array, method: Method, level: float) -> dict[str, Array]:
    """The estimate and its interval, from values by draw: the best fit's value, or the posterior median."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # all-NaN draws give NaN
        draws = values[1:] if len(values) > 1 else values * np.nan
        lower, median, upper = np.nanquantile(draws, [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0)
    return {"estimate": values[0] if method == "mle" else median, "lower": lower, "upper": upper}


def fit_stages(
    case: StockAssessment,
    starts: int,
    seed: int,
    near: Sequence[MaximumLikelihood] = (),
    hold: tuple[str, float] | None = None,
) -> list[MaximumLikelihood]:
    """The best fit of the model, and of its second stage if it has one.

    `hold` fixes one more parameter, and leaves any correction of bias as the case's problem has it.
    """

    def best(problem: FittingProblem, stage: int) -> MaximumLikelihood:
        return maximise(problem, starts, seed, near[stage].scaled if near else None)

    first = best(case.problem.with_fixed(*hold), 0) if hold else corrected(best(case.problem, 0), case.bias_correction)
    if case.second_stage is None:
        return [first]
    run = history(case, by_name(first.problem.layout, first.values))
    second = best(case.second_stage(run, first.scaled_covariance), 1)
    if case.time_series_correction:
        second = unbiased(case, first, second)
    if hold and hold[0] in second.problem.names:
        second = best(second.problem.with_fixed(*hold), 1)
    return [first, second]


def _with_outlook(
    case: StockAssessment, fits: Sequence[MaximumLikelihood], draws: Sequence[Array] = ()
) -> tuple[Array, Outlook]:
    values = np.concatenate([fit.values for fit in fits])[None]
    if draws:
        values = np.vstack([values, np.hstack(draws)])
    layout = layout_of([parameter for fit in fits for parameter in fit.problem.parameters])
    return values, outlook(case, by_name(layout, values))


def best_only(case: StockAssessment, fits: Sequence[MaximumLikelihood]) -> Estimate:
    """The estimate without draws."""
    return Estimate(case, "mle", fits, *_with_outlook(case, fits))


def estimate(case: StockAssessment, method: Method, count: int, starts: int, seed: Sequence[int]) -> Estimate:
    """Fit a stock, and draw from the normal approximation or from the posterior."""
    rng = np.random.default_rng(seed)
    fits = fit_stages(case, starts, int(rng.integers(2**31)))
    if method == "mcmc":
        chains = [sample(for_sampling(fit, case.bias_correction), count, rng) for fit in fits]
        draws = [posterior.values.reshape(-1, posterior.values.shape[-1]) for posterior in chains]
        if len(fits) > 1 and all(fit.covariance is not None for fit in fits):
            draws[1] = linked_draws(case, fits, draws)
        drawn = _with_outlook(case, fits, draws)
        return Estimate(case, method, fits, *drawn, divergent=sum(posterior.divergent for posterior in chains))
    if any(fit.covariance is None for fit in fits):
        unknown = jax.tree.map(
            lambda best: np.concatenate([best, np.full((count, *best.shape[1:]), np.nan)]), _with_outlook(case, fits)
        )
        return Estimate(case, method, fits, *unknown)
    normals = fits[0].normals(count, rng)
    draws = [fits[0].moved(normals)]
    if len(fits) > 1:
        draws.append(fits[1].moved(linked_normals(case, fits, normals, rng)))
    if case.by_effort:
        return Estimate(case, method, fits, *_with_outlook(case, fits, draws))
    nearby = _with_outlook(case, fits, [fits[0].nudged])[1]
    return Estimate(case, method, fits, np.vstack([fits[0].values, *draws]), _by_delta_method(nearby, normals))


def _by_delta_method(nearby: Outlook, normals: Array) -> Outlook:
    """Each draw's outlook, from the best fit's and those a nudge away along each axis of the covariance.

    Where the catch is taken as known, the parameters that fit lie on a curved ridge. Normal draws fall off it to one
    side, and run through the model they would give too low a stock. So each quantity is made linear in its logarithm.
    A median of months has kinks where two months change places, so it is taken afterwards, from each draw's months.
    """
    weights = np.vstack([np.zeros(normals.shape[1]), normals]) / NUDGE

    def straight(values: Array) -> Array:
        return values[0] + np.tensordot(weights, values[1:] - values[0], 1)

    def proportional(values: Array) -> Array:
        positive = (values > 0).all(axis=0)
        logged = straight(np.log(np.where(positive, values, 1.0)))
        return np.where(positive, np.exp(np.minimum(logged, _MOST_LOGARITHM)), values[0])

    def along_curve(values: Array) -> Array:
        """Beyond MSY the curve runs down to nothing, which has no logarithm."""
        beyond = np.maximum(straight(values / values[:, AT_MSY, None].clip(min=1e-300)), 0)[:, AT_MSY + 1 :]
        within = proportional(values[:, : AT_MSY + 1])
        return np.hstack([within, beyond * within[:, -1:]])

    def in_shares(values: Array) -> Array:
        """Numbers at age are a total and its shares, for the logarithm of a nearly empty age would run wild."""
        within = tuple(range(1, values.ndim))
        total = values.sum(axis=within, keepdims=True)
        shares = np.maximum(straight(values / total.clip(min=1e-300)), 0)
        return proportional(total) * shares / shares.sum(axis=within, keepdims=True).clip(min=1e-300)

    run = jax.tree.map(proportional, nearby.run._replace(terms={}, residuals=None, state=None))
    run = run._replace(state=jax.tree.map(in_shares, nearby.run.state))
    run = run._replace(terms=jax.tree.map(straight, nearby.run.terms), residuals=straight(nearby.run.residuals))
    curve = jax.tree.map(along_curve, nearby.curve)
    if nearby.monthly_curve_kg is not None:
        months = [along_curve(month) for month in np.moveaxis(nearby.monthly_curve_kg, 2, 0)]
        curve = curve._replace(biomass_kg=np.median(months, axis=0))
        run = run._replace(years=run.years._replace(biomass_kg=np.median(run.monthly_kg, axis=2)))
    return Outlook(run, proportional(nearby.mortality_msy), curve, straight(nearby.deviations))
