"""Checks of a fitted GLMM, and its figures' numbers."""

import numpy as np
import pandas as pd
from scipy import special, stats

from geoprawn.glmm.density import SEED
from geoprawn.glmm.laplace import log_means
from geoprawn.glmm.posterior import USUAL_DRAWS, Posterior
from geoprawn.kriging.diagnostics import MapDiagnostic
from geoprawn.numerics import Floats, normal_quantile

MOST_REMAINING = 0.5  # of the log posterior. It is worth one standard error of the parameters.
_WIDEST_GAP, _BEYOND_CHANCE = 0.05, 1.63  # the second is Kolmogorov's statistic at 1%
_CURVE_POINTS = 60


def quantile_residuals(posterior: Posterior) -> Floats:
    """Randomised quantile residuals, at one draw of the effects. They are standard normal if the model is right."""
    mode, model, rng = posterior.fit.mode, posterior.model, np.random.default_rng(SEED)
    logs = log_means(model, mode.effects + mode.skew_shift) + mode.curvature.error_at_tows(rng)
    chance = model.likelihood.below(logs, mode.prior.parameters.tweedie)
    return special.ndtri(np.where(model.tows.catch > 0, chance, chance * rng.random(len(chance))).clip(1e-9, 1 - 1e-9))


def check_fit(posterior: Posterior) -> list[MapDiagnostic]:
    """Whether the fit converged, and whether the catches vary as the model says."""
    remaining, residuals = posterior.fit.remaining, quantile_residuals(posterior)
    gap = float(stats.kstest(residuals, "norm").statistic)
    passed = bool(gap <= max(_WIDEST_GAP, _BEYOND_CHANCE / np.sqrt(len(residuals))))
    return [
        MapDiagnostic(
            "convergence",
            remaining <= MOST_REMAINING,
            remaining,
            f"a further step would add {remaining:.1g} to the log-likelihood",
        ),
        MapDiagnostic("residuals", passed, gap, f"their distribution is within {gap:.1%} of the normal"),
    ]


def parameter_table(posterior: Posterior, level: float) -> pd.DataFrame:
    """Each parameter, with its limits."""
    model, free = posterior.model, posterior.fit.mode.prior.free
    fields = ["spatial", "spatiotemporal"][: 1 + bool(model.group_fields)]
    names = [f"{field}_{what}" for field in fields for what in ("sd", "range_km")]
    names += [
        *(f"smooth_sd {smooth.name}" for smooth in model.smooths),
        "tow_sd",
        "tweedie_dispersion",
        "tweedie_power",
    ]
    half = normal_quantile(level) * np.sqrt(np.diag(posterior.fit.covariance))
    values = [np.append(np.exp(end[:-1]), model.likelihood.power(end[-2:])) for end in (free, free - half, free + half)]
    table = pd.DataFrame({"parameter": names} | dict(zip(("estimate", "lower", "upper"), values, strict=True)))
    if model.contours is not None:
        name = f"km_across_contours {model.smooths[model.contours].name}"
        table.loc[len(table), ["parameter", "estimate"]] = [name, model.across_contours_km]
    return table


def smooth_table(posterior: Posterior, level: float) -> pd.DataFrame:
    """Along each covariate, the factor on the density beside that at the covariate's median, with its limits."""
    model, drawn, curves = posterior.model, posterior.draws(USUAL_DRAWS, SEED).effects.shared, []
    for index, smooth in enumerate(model.smooths):
        along, columns = np.linspace(0, 1, _CURVE_POINTS), model.of_smooth(index)
        terms = np.subtract(smooth.terms(along), smooth.terms(smooth.scaled(np.quantile(smooth.values, [0.5]))))
        effect, half = (
            terms @ posterior.effects.shared[columns],
            normal_quantile(level) * (terms @ drawn[columns]).std(axis=1),
        )
        limits = {"effect": np.exp(effect), "lower": np.exp(effect - half), "upper": np.exp(effect + half)}
        curves.append(pd.DataFrame({"covariate": smooth.name, "value": smooth.unscaled(along)} | limits))
    return pd.concat(curves, ignore_index=True)
