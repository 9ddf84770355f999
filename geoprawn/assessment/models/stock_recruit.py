"""A curve fitted to estimated spawners and recruits, allowing for their errors (Dichmont et al. 2003, 2.2)."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from geoprawn.assessment import likelihood as shared
from geoprawn.assessment.backend import Array, jax, jnp
from geoprawn.assessment.parameters import Parameter, Values
from geoprawn.biology import recruitment
from geoprawn.numerics import antithetic

NAMES = ("alpha", "beta", "sigma_recruits", "autocorrelation")
_BOOTSTRAPS, _STEPS, _MOST_SHIFT, _WILDEST = 2000, 6, 0.5, 3.0


class Pairs(NamedTuple):
    """Recruits of successive years, their parents, and the covariance of the recruits' logarithms.

    `correction` is added to those logarithms, to take the bias out of the curve that is fitted to them.
    """

    parents: Array
    recruits: Array
    covariance: Array
    counted: Array
    correction: Array = 0.0

    def covariances(self, p: Values) -> tuple[Array, Array]:
        """That of the environment's deviations, and that of all the errors. A pair that is not counted stands alone."""
        count = len(self.counted)
        powers = jnp.cumprod(jnp.append(1.0, jnp.full(count - 1, p["autocorrelation"])))
        environment = p["sigma_recruits"] ** 2 * powers[np.abs(np.subtract.outer(range(count), range(count)))]
        total = (environment + self.covariance) * jnp.outer(self.counted, self.counted) + jnp.diag(1 - self.counted)
        return environment, total


@dataclass(frozen=True)
class Curve:
    """Ricker's curve, α S exp(−β S), or Beverton and Holt's, S / (α + β S)."""

    kind: Literal["ricker", "beverton-holt"]

    def recruits(self, p: Values, spawners: Array, xp: Any = jnp) -> Array:
        """The recruits expected of spawners."""
        if self.kind == "ricker":
            return recruitment.ricker(spawners, p["alpha"], p["beta"], xp)
        return recruitment.beverton_holt(spawners, p["alpha"], p["beta"])

    def steady_recruits(self, p: Values, spawners_per_recruit: Array) -> Array:
        """The recruits that replace themselves (Eq. 12), or none."""
        if self.kind == "ricker":
            return jnp.maximum(recruitment.ricker_equilibrium(spawners_per_recruit, p["alpha"], p["beta"], jnp), 0)
        return jnp.maximum(recruitment.equilibrium_recruits(spawners_per_recruit, p["alpha"], p["beta"]), 0)

    def terms(self, p: Values, data: Pairs) -> dict[str, Array]:
        """Eq. 11. A pair that is not counted has no error, and so adds nothing."""
        root = jnp.linalg.cholesky(data.covariances(p)[1])
        errors = data.counted * (jnp.log(data.recruits / self.recruits(p, data.parents)) + data.correction)
        white = jax.scipy.linalg.solve_triangular(root, errors, lower=True)
        return {"stock-recruit": jnp.log(jnp.diag(root)).sum() + 0.5 * white @ white}

    def _shifted(self, p: Values, spawners: Array, shifts: Array) -> Array:
        """Log recruits, with relative shifts in α and β along the last axis. A Ricker curve's α shifts in its log."""
        alpha = p["alpha"] * (np.exp(shifts[..., :1]) if self.kind == "ricker" else 1 + shifts[..., :1])
        recruits = self.recruits({"alpha": alpha, "beta": p["beta"] * (1 + shifts[..., 1:])}, spawners, np)
        return np.log(np.where(recruits > 0, recruits, 1e300))  # Beverton and Holt's turns negative through infinity

    def correction(self, p: Values, data: Pairs, feedback: Array, free: Array) -> Array:
        """What takes the time-series bias out of the curve `p`, by a parametric bootstrap.

        A good year class becomes next year's many spawners, so a fitted curve is too steep (Walters 1985). `feedback`
        is the slope of each pair's log parents in each one's log recruits. `free` says whether α and β are estimated.
        """
        rng, none = np.random.default_rng(0), np.zeros(2)
        environment, total = map(np.asarray, data.covariances(p))
        deviations, errors = (
            antithetic(rng.multivariate_normal(0 * data.counted, each, _BOOTSTRAPS // 2, "ignore", method="eigh"))
            for each in (environment, data.covariance)
        )
        excess = np.zeros_like(deviations)  # of log recruits, over those that were estimated
        for _ in range(len(data.counted) + 1):
            parents = data.parents * np.exp(excess @ feedback.T)
            excess = (self._shifted(p, parents, none) + deviations - np.log(data.recruits)).clip(-_WILDEST, _WILDEST)
        parents, logs = data.parents * np.exp((excess + errors) @ feedback.T), np.log(data.recruits) + excess + errors
        weights, shifts = np.linalg.inv(total) * np.outer(data.counted, data.counted), np.zeros((len(logs), 2))
        for _ in range(_STEPS):
            fitted = self._shifted(p, parents, shifts)
            slopes = np.stack([self._shifted(p, parents, shifts + 1e-6 * axis) - fitted for axis in np.diag(free)], 1)
            weighted = 1e6 * slopes @ weights
            steps = np.linalg.pinv(1e6 * weighted @ slopes.swapaxes(1, 2)) @ weighted @ (logs - fitted)[..., None]
            shifts += steps[..., 0].clip(-_MOST_SHIFT, _MOST_SHIFT)
        bias = np.median(shifts, axis=0)
        bias /= max(np.abs(bias).max() / _MOST_SHIFT, 1)
        return self._shifted(p, data.parents, -bias) - self._shifted(p, data.parents, none)

    def defaults(self, pairs: Pairs) -> list[Parameter]:
        """The parameters, starting from a curve through the middle of the points.

        Ricker's ln(R/S) is linear in ln α and β, and Beverton and Holt's S/R in α and β.
        """
        spawners, recruits = (np.exp(np.average(np.log(values), weights=pairs.counted)) for values in pairs[:2])
        if self.kind == "ricker":
            alpha, beta = recruits / spawners * np.exp(0.5), 0.5 / spawners
        else:
            alpha, beta = 0.5 * spawners / recruits, 0.5 / recruits
        return [
            Parameter("alpha", alpha, alpha / 100, alpha * 100, linear=self.kind != "ricker"),
            Parameter("beta", beta, beta / 100, beta * 100, linear=True),
            Parameter("sigma_recruits", 0.3, 0.01, 3),
            shared.autocorrelation(estimated=True),
        ]
