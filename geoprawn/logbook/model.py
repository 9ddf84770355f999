"""Fitting a formula: by least squares or REML with normal errors, or as a generalised linear model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import linalg, stats
from scipy.special import expit

from geoprawn.errors import InputError, plural
from geoprawn.feedback import warn
from geoprawn.likelihoods import Binomial, Gamma, Likelihood, Tweedie
from geoprawn.logbook.design_matrix import Block, Codes, Design
from geoprawn.logbook.laplace import fit_laplace
from geoprawn.logbook.mixed_model import Equations, Products
from geoprawn.logbook.reml import SMALLEST_RATIO, fit_reml
from geoprawn.numerics import Floats

UNSETTLED = 1e-5  # a prediction that the aliases move by more than this is not estimable
_MOST_STEPS = 200


@dataclass(frozen=True)
class CatchRateFit:
    """A fitted model.

    `scale` is the residual variance, or the gamma's squared coefficient of variation. `criterion` is the REML
    criterion, or the gamma's deviance. `response` is on the scale of the predictions, so the gamma's is logged.
    """

    family: str
    equations: Equations
    response: Floats
    coefficients: Floats
    scale: float
    criterion: float
    log_errors: Floats

    @property
    def design(self) -> Design:
        """The design that was fitted."""
        return self.equations.products.design

    @property
    def used(self) -> NDArray[np.bool_]:
        """The records that were fitted."""
        return np.ones(self.design.count, bool)

    @property
    def variances(self) -> Floats:
        """The variance of each random term, and then the residual one."""
        ratios = np.append(self.equations.ratios, 1)
        return np.where(ratios > SMALLEST_RATIO, ratios * self.scale, 0)

    @property
    def tweedie_power(self) -> float | None:
        """The power of the mean in a Tweedie model's variance."""
        return None

    @property
    def freedom(self) -> int:
        """The residual degrees of freedom."""
        return int(self.used.sum()) - len(self.equations.products.kept)

    @cached_property
    def fitted(self) -> Floats:
        """Each record's prediction, with its random effects and offset."""
        return self.design.times(self.coefficients) + self.design.offset

    @property
    def residuals(self) -> Floats:
        """Residuals that are standard normal if the model is right. The gamma's are quantile residuals."""
        errors = self.response - self.fitted
        if self.family == "gamma":
            below = stats.gamma.cdf(np.exp(errors), 1 / self.scale, scale=self.scale)
            return stats.norm.ppf(np.clip(below, 1e-15, 1 - 1e-15))
        return errors / np.sqrt(self.scale)

    def variance_of(self, contrasts: Floats) -> Floats:
        """The variance of the error in each row's product with the coefficients, fixed and random."""
        return self.scale * np.maximum(np.einsum("ij,ji->i", contrasts, self.equations.solve(contrasts.T)), 0)

    def quantile(self, level: float) -> float:
        """The half-width of a central interval, in standard errors."""
        return float(stats.t.ppf(0.5 + level / 2, self.freedom))

    def variance_components(self, level: float) -> pd.DataFrame:
        """The rows of ``variance_components.csv``. Intervals are normal on the log scale."""
        variance = self.variances
        # Near zero the log scale gives no useful limits.
        errors = np.where((variance > 0) & (self.log_errors < 3), self.log_errors, np.nan)
        spread = np.exp(self.quantile(level) * errors)
        names = [block.term.label[3:-1] for block in self.design.random]
        return pd.DataFrame(
            {
                "component": [*names, "residual"],
                "variance": variance,
                "lower": variance / spread,
                "upper": variance * spread,
                "levels": [*(block.size for block in self.design.random), int(self.used.sum())],
            }
        ).dropna(subset="variance")

    @cached_property
    def _covariance(self) -> Floats:
        count = len(self.equations.products.kept)
        return self.scale * self.equations.inverse()[-count:, -count:]

    def _kept_places(self, block: Block) -> Codes:
        """The places of a term's columns among the kept ones."""
        kept = self.equations.products.kept
        return np.flatnonzero((kept >= block.start) & (kept < block.span.stop))

    def coefficient_table(self, level: float) -> pd.DataFrame:
        """The fixed effects that were estimated. A factor's first level is its reference."""
        kept = self.equations.products.kept
        names = [(block.term.label, name) for block in self.design.fixed for name in block.levels()]
        table = pd.DataFrame(names, columns=["term", "level"]).iloc[kept].reset_index(drop=True)
        estimate, error = self.coefficients[kept], np.sqrt(self._covariance.diagonal())
        half = self.quantile(level) * error
        return table.assign(estimate=estimate, se=error, lower=estimate - half, upper=estimate + half)

    def wald_tests(self) -> pd.DataFrame:
        """Each fixed term added to those above it, and dropped from the full model where no later term holds it."""
        products, rows = self.equations.products, []
        estimates = self.coefficients[products.kept]
        gains = (self.equations.fixed_factor.T @ estimates) ** 2 / self.scale
        for place, block in enumerate(self.design.fixed):
            if not block.term.variables:
                continue
            places, added, dropped = self._kept_places(block), np.nan, np.nan
            moved = np.abs(products.aliases[block.span, place + 1 :]).max(initial=0) * np.abs(block.values).max()
            if len(places):
                added = gains[places].sum()
            if len(places) and moved < UNSETTLED:
                factor = linalg.cho_factor(self._covariance[np.ix_(places, places)])
                dropped = estimates[places] @ linalg.cho_solve(factor, estimates[places])
            rows.append((block.term.label, len(places), added, dropped))
        table = pd.DataFrame(rows, columns=["term", "df", "wald", "wald_dropped"]).astype({"df": int})
        for name, place in (("", 3), ("_dropped", 5)):
            ratio = table[f"wald{name}"].astype(float) / table["df"]
            table.insert(place, f"p{name}", stats.f.sf(ratio, table["df"], self.freedom))
        return table


@dataclass(frozen=True)
class GeneralisedFit(CatchRateFit):
    """A GLMM of the records that are `fitted_to`. Its equations hold the dispersion, so its `scale` is 1."""

    law: Likelihood
    free: Floats
    fitted_to: NDArray[np.bool_]

    @property
    def used(self) -> NDArray[np.bool_]:
        """The records that were fitted."""
        return self.fitted_to

    @property
    def variances(self) -> Floats:
        """The variance of each random term, and then the dispersion, which presence lacks."""
        dispersion = np.nan if isinstance(self.law, Binomial) else self.law.dispersion(self.free)
        return np.append(super().variances[:-1], dispersion)

    @property
    def tweedie_power(self) -> float | None:
        """The power of the mean in a Tweedie model's variance."""
        return self.law.power(self.free) if isinstance(self.law, Tweedie) else None

    @cached_property
    def fitted(self) -> Floats:
        """Each record's prediction. The chance of a catch has no offset."""
        return self.design.times(self.coefficients) + self.design.offset * (not isinstance(self.law, Binomial))

    @property
    def residuals(self) -> Floats:
        """The quantile residuals of the records that were fitted."""
        return stats.norm.ppf(np.clip(self.law.below(self.fitted[self.used], self.free), 1e-15, 1 - 1e-15))


def fit_generalised(
    design: Design, response: Floats, kind: Callable[[Floats], Likelihood], used: NDArray[np.bool_]
) -> GeneralisedFit:
    """Fit the records that are `used` with this `kind` of distribution."""
    products, law = _products(design, used), kind(response[used])
    found = fit_laplace(products, law, used, design.offset[used] * (not isinstance(law, Binomial)))
    own = (found.equations, response, found.coefficients, 1.0, found.criterion, found.log_errors)
    return GeneralisedFit(type(law).__name__.lower(), *own, law, found.free, used)


def _products(design: Design, used: NDArray[np.bool_] | None = None) -> Products:
    products, count = Products(design, used), design.count if used is None else int(used.sum())
    if not 0 < len(products.kept) < count:
        raise InputError(
            f"{plural(count, 'record')} cannot fit {plural(len(products.kept), 'coefficient')} and their "
            "error. Give more records, or change the terms."
        )
    return products


def fit_design(design: Design, response: Floats, family: str = "normal") -> CatchRateFit:
    """Fit `response`, which for the gamma family must be above zero."""
    if family == "gamma" and design.random:
        return fit_generalised(design, response, Gamma, np.ones(design.count, bool))
    products = _products(design)
    if family == "gamma":
        return _fit_gamma(products, np.log(response))
    reml = fit_reml(products, response - design.offset)
    best = reml.profile
    scale = best.squares / best.freedom
    return CatchRateFit(family, best.equations, response, best.coefficients, scale, best.criterion, reml.log_errors)


def _fit_gamma(products: Products, logged: Floats) -> CatchRateFit:
    """Fisher scoring. With a log link every weight is 1, so one factorisation serves all the steps."""
    design, equations = products.design, Equations(products)

    def deviance(errors: Floats) -> float:
        with np.errstate(over="ignore"):
            return 2 * float((np.expm1(errors) - errors).sum())

    coefficients = equations.solve(design.transposed_times(logged - design.offset))
    errors = logged - design.offset - design.times(coefficients)
    for _ in range(_MOST_STEPS):
        step = equations.solve(design.transposed_times(np.expm1(errors)))
        change, before = design.times(step), deviance(errors)
        while deviance(errors - change) > before * (1 + 1e-13) and np.abs(change).max() > 1e-12:
            step, change = step / 2, change / 2
        coefficients, errors = coefficients + step, errors - change
        if np.abs(change).max() < 1e-9:
            break
    if np.abs(change).max() > 1e-5:
        warn("The gamma model did not converge, so distrust the fit. Look for extreme catches, or use fewer terms.")
    freedom = design.count - len(products.kept)
    pearson = np.expm1(errors) ** 2
    scale = max(float(pearson.sum()) / freedom, 1e-28)
    log_error = np.array([pearson.std() / scale / np.sqrt(freedom)])
    return CatchRateFit("gamma", equations, logged, coefficients, scale, deviance(errors), log_error)


def fit_logistic(design: Design, happened: Floats) -> Floats:
    """Each record's fitted chance in a logistic regression.

    A slight ridge keeps the coefficients finite for a boat that always, or never, succeeded.
    """
    ridge, coefficients = 1e-3, np.zeros(design.columns)

    def loss(trial: Floats) -> float:
        logits = design.times(trial)
        return float((np.logaddexp(0, logits) - happened * logits).sum() + ridge * trial @ trial / 2)

    for _ in range(_MOST_STEPS):
        chance = expit(design.times(coefficients))
        curvature = design.cross_products(chance * (1 - chance)).toarray() + ridge * np.eye(design.columns)
        slope = design.transposed_times(happened - chance) - ridge * coefficients
        step, before = linalg.cho_solve(linalg.cho_factor(curvature), slope), loss(coefficients)
        if slope @ step < 1e-7:
            break
        while loss(coefficients + step) > before:
            step /= 2
        coefficients += step
    return chance
