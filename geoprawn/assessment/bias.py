"""Correcting the bias of a fit that has recruitment deviations and takes the catch as known.

An unbiased objective is level at the true parameters, on average. Here it is not, for two reasons. Penalised
deviations are maximised over and not integrated out, which favours a small stock. And where effort is what is set, a
good year class raises the catch, while the likelihood takes the two to be unrelated; that favours a large stock. The
expected slope is taken off the objective, which makes it an adjusted profile likelihood.

To second order in the deviations, the expected slope in a fixed effect θ is

==========================  =============  ==============
Deviations                  under a quota  under effort
==========================  =============  ==============
penalised                   −L             T + L − G
integrated out, or sampled  0              T + 2L − G
==========================  =============  ==============

L is the slope of ½ ln det H, with H the Hessian in the deviations, along the path of the best deviations ẑ(θ). G is the
same for the Gauss–Newton Hessian. T = Σ ∂(dẑₖ/dθ)/∂zₖ, where every harvest rate is held and the catches follow.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from geoprawn.assessment.backend import Array, compiled, jax, jnp
from geoprawn.assessment.laplace import Marginal
from geoprawn.assessment.likelihood import YEARLY
from geoprawn.assessment.optimise import MaximumLikelihood, maximise
from geoprawn.assessment.parameters import Layout, Limits, by_name
from geoprawn.assessment.problem import BiasCorrection, FittingProblem, PopulationModel

_STEP = 1e-5
_MOST_ROUNDS = 4
_SETTLED = 0.15  # standard errors that another round would move the fit


@compiled(static=2)
def _jacobians(model: PopulationModel, layout: Layout, scaled: Array, limits: Limits, data: Any) -> Any:
    """The slopes of log fitted values, deviations and log vulnerable biomass; then the observations' weights."""

    def outputs(scaled: Array) -> tuple[tuple[Array, Array, Array], Array]:
        run = model.run(by_name(layout, limits.from_scale(scaled, jnp)), data)
        assert run.errors is not None
        return (jnp.log(run.fitted), run.errors.deviations, jnp.log(run.errors.vulnerable_kg)), run.errors.weights

    return jax.jacfwd(outputs, has_aux=True)(scaled)


class _Linear(NamedTuple):
    """The fit as a linear model. Paths are by fixed effect along their last axis."""

    volume: float  # ½ ln det of the Gauss–Newton Hessian in the yearly parameters
    path: Array  # of all the parameters
    deviation_path: Array


class _GaussNewton:
    """A problem, made linear about any parameters and catches near its fit."""

    def __init__(self, fit: MaximumLikelihood, yearly: Array, fixed: Array) -> None:
        self.problem, self.scaled, self.yearly, self.fixed = fit.problem, fit.scaled, yearly, fixed
        self.counted = np.flatnonzero(fit.problem.data.recruiting.counted)
        p, lag = by_name(fit.problem.layout, fit.values), np.abs(np.subtract.outer(self.counted, self.counted))
        covariance = p["sigma_recruits"] ** 2 * p.get("autocorrelation", 0.0) ** lag
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance))

    def _slopes(self, scaled: Array, **fishery: Any) -> Any:
        problem = self.problem
        data = problem.data._replace(fishery=problem.data.fishery._replace(**fishery))
        return jax.device_get(_jacobians(problem.model, problem.layout, scaled, problem.limits, data))

    def _linear(self, change: Array = 0.0, log_catch_change: Array = 0.0) -> _Linear:
        catch_kg = self.problem.data.fishery.catch_kg * np.exp(log_catch_change)
        (fitted, deviations, _), weights = self._slopes(self.scaled + change, catch_kg=catch_kg)
        seen, deviations = weights > 0, deviations[self.counted]
        rows = np.vstack([weights[seen][:, None] * fitted[seen], self.whiten @ deviations])
        hessian, path = rows[:, self.yearly].T @ rows, np.eye(len(self.scaled))[:, self.fixed]
        path[self.yearly] = -np.linalg.solve(hessian[:, self.yearly], hessian[:, self.fixed])
        return _Linear(np.linalg.slogdet(hessian[:, self.yearly])[1] / 2, path, deviations @ path)

    def effort_slope(self) -> Array:
        """T − G."""
        here = self._linear()
        total = here.volume - np.array([self._linear(_STEP * along).volume for along in here.path.T])
        (_, deviations, vulnerable), _ = self._slopes(self.scaled, follows_stock=True)
        changes = np.zeros((len(self.scaled), len(self.counted)))  # each column moves one deviation alone
        changes[self.yearly] = _STEP * np.linalg.pinv(deviations[self.counted][:, self.yearly])
        for year, change in enumerate(changes.T):
            total += self._linear(change, vulnerable @ change).deviation_path[year] - here.deviation_path[year]
        return total / _STEP


def _yearly(problem: FittingProblem) -> Array:
    return np.array([p.estimated and p.vector == YEARLY for p in problem.parameters])


def expected_slope(fit: MaximumLikelihood, correction: BiasCorrection, integrated: bool) -> Array:
    """The objective's mean slope on each parameter's scale, were the fit the truth. NaN if it cannot be found."""
    problem, yearly = fit.problem, _yearly(fit.problem)
    fixed, slope = problem.free & ~yearly, np.zeros(len(yearly))
    if correction == "none" or not (yearly.any() and fixed.any()) or (integrated and correction == "quota"):
        return slope
    as_random = replace(problem, parameters=[replace(p, random=p.vector == YEARLY) for p in problem.parameters])
    if (volume := Marginal(as_random, fit.x).volume_slope()) is None:
        return slope * np.nan
    volume = volume / fit.slope[fixed].clip(min=1e-12)
    slope[fixed] = 0.0 if integrated else -volume
    if correction == "effort":
        # The catch has no bearing on the parameters of the errors' variances.
        of_stock = [not name.startswith(("sigma_", "autocorrelation")) for name in np.array(problem.names)[fixed]]
        slope[fixed] += of_stock * (2 * volume + _GaussNewton(fit, yearly, fixed).effort_slope())
    return np.where(np.isin(problem.names, fit.at_bound), 0.0, slope)


def corrected(fit: MaximumLikelihood, correction: BiasCorrection) -> MaximumLikelihood:
    """The fit at which the objective has its expected slope. If none is found, the same fit, marked as `biased`."""
    if not fit.converged:
        return fit
    latest = fit
    for _ in range(_MOST_ROUNDS + 1):
        tilt = -expected_slope(latest, correction, integrated=bool(fit.problem.random.any()))
        change = tilt - latest.problem.limits.tilt
        if not np.isfinite(change).all():
            break
        if change @ latest.scaled_covariance @ change < _SETTLED**2:
            return replace(latest, starts=fit.starts, starts_at_optimum=fit.starts_at_optimum)
        latest = maximise(fit.problem.with_tilt(tilt), near=latest.scaled)
        if not latest.converged:
            break
    return replace(fit, biased=True)


def for_sampling(fit: MaximumLikelihood, correction: BiasCorrection) -> MaximumLikelihood:
    """The fit with the correction that a posterior needs, for sampling integrates out penalised deviations too."""
    if fit.biased or not fit.converged or fit.problem.random.any():
        return fit
    return replace(fit, problem=fit.problem.with_tilt(-expected_slope(fit, correction, integrated=True)))
