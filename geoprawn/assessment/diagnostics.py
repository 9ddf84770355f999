"""Whether a fit can be trusted. Each check that fails says what to do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoprawn.assessment.estimate import Estimate
from geoprawn.errors import listing, plural
from geoprawn.feedback import assume

MOST_RHAT, LEAST_ESS = 1.01, 400
_ON_PENALTY = 1e-4
_MOST_DIVERGENT = 0.005
_MOST_LOST_DRAWS = 0.05
_WIDEST_SIZE = 5.0  # upper over lower limit of unfished biomass
_MOST_AUTOCORRELATION = 0.3
_MOST_MOHN = 0.3
_PENALTIES = {
    "catch penalty": "a catch is larger than the stock that the model has. Check the catches and their unit",
    "harvest penalty": "minimum_harvest, not the data, is setting the stock's size. Try a run without it",
}


class FitDiagnostic(NamedTuple):
    """A test of the fit. A `serious` failure is reported before the estimates."""

    check: str
    passed: bool
    serious: bool
    finding: str


def _check(name: str, passed: object, serious: bool, good: str, bad: str) -> FitDiagnostic:
    return FitDiagnostic(name, bool(passed), serious, good if passed else bad)


def of_optimum(fitted: Estimate) -> Iterator[FitDiagnostic]:
    """Convergence, bounds and penalties."""
    failed, sampled = [fit for fit in fitted.fits if not fit.converged], fitted.method == "mcmc"
    trouble = ""
    if failed and failed[0].covariance is None:
        trouble = (
            f"The fit did not converge to a single best value{'' if sampled else ', so it has no intervals'}: the data "
            f"cannot tell '{failed[0].flattest}'. Fix that parameter, or give it a prior."
        )
    elif failed:
        trouble = (
            f"The fit did not converge: the log-likelihood could still rise by {failed[0].gain:.2g}. Raise `starts`, "
            "or fix a parameter."
        )
    yield _check("converged", not failed, True, "The gradient is zero, and the Hessian positive definite.", trouble)
    bound = [name for fit in fitted.fits for name in fit.at_bound]
    yield _check(
        "bounds",
        not bound,
        True,
        "No estimate is on a bound.",
        f"The fit sits on a bound of {listing(bound)}, so the bound is setting the answer"
        f"{'' if sampled else ', and the intervals leave it out'}. Fix that parameter, or give it a prior.",
    )
    if not (sampled or failed):
        weak = [name for fit in fitted.fits for name in fit.weakly_identified]
        yield _check(
            "information",
            not weak,
            True,
            "The data tell every parameter.",
            f"The data hardly tell {listing(weak)}, so intervals from the Hessian cannot be trusted. Fix that "
            "parameter, give it a prior, or use --method mcmc.",
        )
    terms = fitted.outlook.run.terms
    acting = [advice for name, advice in _PENALTIES.items() if name in terms and terms[name][0] > _ON_PENALTY]
    yield _check(
        "penalties", not acting, True, "No penalty acts.", f"The fit sits on a penalty: {'; and '.join(acting)}."
    )
    outlook = fitted.outlook
    yield _check(
        "surplus",
        outlook.curve.biomass_kg[0, 0] > 0 and outlook.peaked[0],
        True,
        "Steady yield has a peak.",
        "Yield does not fall at any fishing mortality, so MSY and B_MSY are only those of the heaviest fishing tried. "
        "Use the depletion and the projections instead."
        if outlook.msy.catch_kg[0] > 0
        else "On the fitted curve the stock cannot replace itself even unfished, so there is no depletion or MSY. "
        "Check the fishing power, and the stock-recruit plot.",
    )


def of_chains(fitted: Estimate, table: pd.DataFrame) -> Iterator[FitDiagnostic]:
    """R-hat, effective size and divergences of the estimated parameters."""
    rows = table[table["kind"].isin(["estimated", "at bound"])].set_index("quantity")
    if rows.empty:
        return
    rhat, ess = rows["rhat"].fillna(np.inf), rows["ess"].fillna(0)
    worst = f"R-hat is up to {rhat.max():.3f} ({rhat.idxmax()}), "
    worst += f"and the effective size down to {ess.min():,.0f} ({ess.idxmin()})"
    yield _check(
        "chains",
        rhat.max() < MOST_RHAT and ess.min() >= LEAST_ESS,
        True,
        f"{worst}.",
        f"The chains did not converge: {worst}, where under {MOST_RHAT} and at least {LEAST_ESS} are wanted. Raise "
        "--replicates, or give those parameters priors.",
    )
    finding = f"{plural(fitted.divergent, 'draw')} diverged"
    yield _check(
        "divergences",
        fitted.divergent <= _MOST_DIVERGENT * (len(fitted.values) - 1),
        True,
        f"{finding}.",
        f"{finding}, so part of the posterior may have been missed. Fix weak parameters, or give them priors.",
    )


def _autocorrelation(fits: pd.DataFrame) -> tuple[str, float]:
    """The series whose successive residuals are most alike beyond chance, and their correlation."""
    correlations = {"": 0.0}
    for name, rows in fits.groupby("series"):
        residual = rows["residual"].to_numpy()
        correlation = residual[1:] @ residual[:-1] / max(residual @ residual, 1e-12)
        correlations[str(name)] = correlation if correlation > 2.5 / np.sqrt(len(residual)) else 0.0
    return max(correlations.items(), key=lambda item: item[1])


def of_information(fitted: Estimate, table: pd.DataFrame, fits: pd.DataFrame) -> Iterator[FitDiagnostic]:
    """Whether the data support the estimates and their intervals."""
    least = min(fitted.fits, key=lambda fit: fit.starts_at_optimum)
    agreed = f"{least.starts_at_optimum} of {plural(least.starts, 'start')} reached the best fit"
    yield _check(
        "starts",
        least.starts_at_optimum > 1 or least.starts == 1,
        False,
        f"{agreed}.",
        f"Only {agreed}, so there may be a better one. Raise `starts`.",
    )
    if fitted.case.bias_correction == "effort" and any(np.any(fit.problem.limits.tilt) for fit in fitted.fits):
        assume(
            "The fit is corrected for the bias of a fishery run by effort. "
            'Under a quota, give bias_correction = "quota".'
        )
    if any(fit.biased for fit in fitted.fits):
        yield FitDiagnostic(
            "bias",
            False,
            False,
            "The correction of bias did not settle, so this fit has none, and its intervals may miss the truth more "
            "often than they state. Fix a weak parameter, or give it a prior.",
        )
    series, correlation = _autocorrelation(fits)
    yield _check(
        "residuals",
        correlation < _MOST_AUTOCORRELATION,
        False,
        "Successive residuals are not much alike.",
        f"Successive residuals of '{series}' are alike (correlation {correlation:.2f}). The model misses something "
        "there, and its intervals are too narrow. Look at the residual plot.",
    )
    if not fitted.has_draws:
        return
    lower, upper = table.set_index("quantity").loc["biomass_unfished", ["lower", "upper"]]
    span = f"The interval of unfished biomass spans a factor of {upper / lower:,.1f}"
    yield _check(
        "size",
        upper < _WIDEST_SIZE * lower,
        False,
        f"{span}.",
        f"{span}: the data say little of the stock's size, or of MSY. Add an absolute estimate or a prior.",
    )


def of_draws(fitted: Estimate) -> Iterator[FitDiagnostic]:
    """Whether the drawn stocks have reference points."""
    if not fitted.has_draws:
        return
    count = len(fitted.values) - 1
    lost = {"that cannot persist unfished": fitted.collapsed, "with no peak of yield": sum(~fitted.outlook.peaked[1:])}
    found = " and ".join(f"{number:,} {what}" for what, number in lost.items() if number)
    yield _check(
        "draws",
        max(lost.values()) <= _MOST_LOST_DRAWS * count,
        False,
        f"The {count:,} drawn stocks include only {found}." if found else "All the draws are possible stocks.",
        f"The intervals are rough: the {count:,} drawn stocks include {found}.",
    )


def of_retrospective(mohn: float, converged: bool) -> FitDiagnostic:
    """Whether each new year of data has revised biomass in one direction."""
    finding = f"Mohn's ρ of biomass is {round(mohn, 2) + 0:+.2f}"
    if not converged:
        return FitDiagnostic(
            "retrospective", False, False, f"{finding}, but some shorter fits did not converge. Lower `retrospective`."
        )
    leaning = "high" if mohn > 0 else "low"
    return _check(
        "retrospective",
        abs(mohn) < _MOST_MOHN,
        False,
        f"{finding}.",
        f"{finding}: with fewer years, the last year's biomass came out too {leaning}. This year's may too.",
    )
