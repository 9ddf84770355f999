"""Fitting again: with a parameter held at other values, and with the last years left out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geoprawn.assessment.backend import Array
from geoprawn.assessment.estimate import Estimate, best_only, fit_stages
from geoprawn.assessment.optimise import MaximumLikelihood
from geoprawn.assessment.problem import StockAssessment
from geoprawn.errors import InputError, suggest
from geoprawn.feedback import track

_STANDARD_ERRORS = np.linspace(-3, 3, 9)


def _about_estimate(fit: MaximumLikelihood, index: int) -> Array:
    """Values up to three standard errors either side, and within the bounds."""
    limits, sd = fit.problem.limits, np.sqrt(fit.scaled_covariance[index, index]) or 0.3
    scaled = np.tile(fit.scaled, (len(_STANDARD_ERRORS), 1))
    scaled[:, index] += min(sd, 1.0) * _STANDARD_ERRORS
    return np.unique(
        limits.from_scale(np.clip(scaled, limits.middle - limits.half, limits.middle + limits.half))[:, index]
    )


def check_profiles(case: StockAssessment, profiles: Mapping[str, Sequence[float]]) -> None:
    """Refuse a profile that could not be made, before any fit."""
    known = {parameter.name: parameter for parameter in case.problem.parameters}
    for name, values in profiles.items():
        if name in known:
            for value in values:
                known[name].check(value, "profiled value")
            if not (values or known[name].estimated):
                raise InputError(f"'{name}' is fixed, so [profile] must list the values to try.")
        elif name not in case.later_names:
            advice = suggest(name, [*case.later_names, *known])
            raise InputError(f"[profile] names '{name}', which is not a parameter. {advice}")


def profile(fitted: Estimate, name: str, values: Sequence[float]) -> pd.DataFrame:
    """The rows of ``profiles.csv``. Without `values`, they are chosen about the estimate."""
    stage = next(number for number, fit in enumerate(fitted.fits) if name in fit.problem.names)
    best = fitted.fits[stage]
    index = best.problem.names.index(name)
    trials, rows = np.array(sorted(values) or _about_estimate(best, index)), []
    centre, near = best.values[index], dict.fromkeys((False, True), fitted.fits)
    case = replace(fitted.case, problem=fitted.fits[0].problem)  # with the best fit's correction of bias
    for value in track(sorted(trials, key=lambda value: abs(value - centre)), f"Profiling {name}"):
        # Each fit starts from its neighbour. If that fails, it starts afresh.
        fits = fit_stages(case, 1, 0, near[value > centre], (name, value))
        if not fits[stage].converged or fits[stage].objective > best.objective + 20:
            fits = min(
                fits,
                fit_stages(case, 2, 0, hold=(name, value)),
                key=lambda candidate: candidate[stage].objective,
            )
        near[value > centre], outlook = fits, best_only(fitted.case, fits).outlook
        parameter = best.problem.parameters[index]
        prior = 0.0
        if parameter.estimated and parameter.prior:  # holding the parameter took its prior away
            prior = (
                0.5 * ((parameter.to_scale(value) - parameter.to_scale(parameter.prior[0])) / parameter.prior[1]) ** 2
            )
        row = {"parameter": name, "value": value, "change": fits[stage].objective + prior - best.objective}
        row |= {
            "depletion": outlook.depletion[0, -1],
            "msy": outlook.msy.catch_kg[0] / 1000,
            "converged": fits[stage].converged,
        }
        base = fitted.outlook.run.terms
        rows.append(
            row
            | {
                f"change in {term}": value_by_draw[0] - base[term][0]
                for term, value_by_draw in outlook.run.terms.items()
            }
        )
    return pd.DataFrame(rows).sort_values("value")


def retrospective(fitted: Estimate, peels: int, case_until: Callable[[int], StockAssessment]) -> pd.DataFrame:
    """The rows of ``retrospective.csv``: best fits to the data up to each of the last years."""
    years, tables = fitted.case.years, []
    for last in track(years[::-1][: peels + 1].tolist(), "Leaving out years"):
        peeled = fitted
        if last < years[-1]:
            case = case_until(last)
            peeled = best_only(case, fit_stages(case, 1, 0, fitted.fits))
        columns = {"last_year": last, "year": years, "biomass_t": peeled.outlook.run.years.biomass_kg[0] / 1000}
        columns |= {"depletion": peeled.outlook.depletion[0], "converged": peeled.fits[0].converged}
        tables.append(pd.DataFrame(columns)[years <= last])
    return pd.concat(tables)


def mohns_rho(table: pd.DataFrame) -> float:
    """The mean relative error of each shorter fit's last biomass, against the full fit's."""
    is_full = table["last_year"] == table["last_year"].max()
    ends = table[~is_full & (table["year"] == table["last_year"])].set_index("year")["biomass_t"]
    return float((ends / table[is_full].set_index("year")["biomass_t"][ends.index] - 1).mean())
