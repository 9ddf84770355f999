"""A fitted stock's results, as tidy tables."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from geoprawn.assessment.backend import Array
from geoprawn.assessment.convergence import Mixing, mixing
from geoprawn.assessment.estimate import Estimate, summary
from geoprawn.assessment.likelihood import YEARLY
from geoprawn.assessment.outlook import AT_MSY, SHARES_OF_MSY, expected_recruits
from geoprawn.assessment.problem import Years

_CURVE_POINTS = 60


class Quantity(NamedTuple):
    """A number by draw. Its `kind` is derived, estimated, at bound or fixed."""

    name: str
    values: Array
    unit: str = ""
    kind: str = "derived"


def status(fitted: Estimate) -> list[Quantity]:
    """The last year's status and the reference points."""
    outlook = fitted.outlook
    last, msy = Years(*(by_year[:, -1] for by_year in outlook.run.years)), outlook.msy
    with np.errstate(all="ignore"):
        quantities = [
            Quantity("depletion", outlook.depletion[:, -1]),
            Quantity("msy", msy.catch_kg / 1000, "t"),
            Quantity("effort_msy", outlook.effort_msy, "units of effort"),
            Quantity("biomass_msy", msy.biomass_kg / 1000, "t"),
            Quantity("biomass", last.biomass_kg / 1000, "t"),
            Quantity("biomass_unfished", outlook.unfished.biomass_kg / 1000, "t"),
            Quantity("biomass_to_msy", last.biomass_kg / msy.biomass_kg),
            Quantity("spawners_to_msy", last.spawners / msy.spawners),
            Quantity("spawners_to_unfished", outlook.last_spawners_to_unfished),
            Quantity("msy_to_unfished", msy.biomass_kg / outlook.unfished.biomass_kg),
            Quantity("fishing_mortality_msy", outlook.mortality_msy, "a year"),
            Quantity(
                "fishing_to_msy",
                np.where(outlook.mortality_msy > 0, last.fishing_mortality / outlook.mortality_msy, np.nan),
            ),
        ]
    return [
        quantity for quantity in quantities if quantity.name != "effort_msy" or np.isfinite(outlook.run.catchability[0])
    ]


def quantities(fitted: Estimate) -> Iterator[Quantity]:
    """Status, derived quantities and the parameters, but for years whose recruits lie on the curve."""
    yield from status(fitted)
    run, bound = fitted.outlook.run, {name for fit in fitted.fits for name in fit.at_bound}
    if not fitted.case.by_effort and np.isfinite(run.catchability[0]):
        yield Quantity("catchability", run.catchability, "per unit of effort")
    for name, values in run.derived.items():
        if values.ndim > 1:
            yield from (
                Quantity(f"{name}: {series}", series_values)
                for series, series_values in zip(fitted.case.series, values.T, strict=False)
            )
        elif np.isfinite(values[0]):
            yield Quantity(name, values, "t" if name in ("recommended_catch", "forecast_catch") else "")
    for parameter, values in zip(fitted.parameters, fitted.values.T, strict=True):
        kind = "fixed" if not parameter.estimated else "at bound" if parameter.name in bound else "estimated"
        if parameter.estimated or parameter.vector != YEARLY:
            yield Quantity(parameter.name, values, parameter.unit, kind)


def estimates(fitted: Estimate, given: Iterable[Quantity], level: float) -> pd.DataFrame:
    """The rows of ``estimates.csv``."""
    rows = []
    for name, values, unit, kind in given:
        mixed = mixing(fitted.by_chain(values)) if fitted.method == "mcmc" else Mixing()
        numbers = {column: float(number) for column, number in summary(values, fitted.method, level).items()}
        # A standard deviation that is solved for at each draw has no interval of its own.
        if (kind == "at bound" and fitted.method == "mle") or (kind == "derived" and name.startswith("sigma_")):
            numbers |= {"lower": np.nan, "upper": np.nan}
        rows.append({"quantity": name, **numbers, **mixed._asdict(), "unit": unit, "kind": kind})
    return pd.DataFrame(rows)


def trajectories(fitted: Estimate, level: float) -> pd.DataFrame:
    """The rows of ``trajectories.csv``."""
    outlook = fitted.outlook
    years = outlook.run.years
    series = {
        "depletion": outlook.depletion,
        "biomass_t": years.biomass_kg / 1000,
        "biomass_to_msy": years.biomass_kg / outlook.msy.biomass_kg[:, None],
        "spawners": years.spawners,
        "recruits": years.recruits,
        "recruitment_deviation": outlook.deviations.round(9),
        "catch_t": years.catch_kg / 1000,
        "fishing_mortality": years.fishing_mortality,
        "fishing_to_msy": years.fishing_mortality
        / np.where(outlook.mortality_msy > 0, outlook.mortality_msy, np.nan)[:, None],
    }
    return pd.concat(
        pd.DataFrame({"quantity": name, "year": fitted.case.years, **summary(values, fitted.method, level)})
        for name, values in series.items()
    )


def fits(fitted: Estimate) -> pd.DataFrame:
    """The rows of ``fits.csv``: each observation beside the best fit. `time` is the middle of its step, in years."""
    case, run = fitted.case, fitted.outlook.run
    series, year, step = where = np.nonzero(np.isfinite(case.observed))
    within = np.where(np.array(case.yearly)[series], 0.5, (step + 0.5) / case.observed.shape[2])
    columns = {"series": np.array(case.series)[series], "year": case.years[year], "step": step + 1}
    columns |= {"time": case.years[year] + within, "observed": case.observed[where]}
    return pd.DataFrame(columns | {"fitted": run.fitted[0][where], "residual": run.residuals[0][where]})


def stock_recruit(fitted: Estimate, level: float) -> pd.DataFrame:
    """The rows of ``stock_recruit.csv``: each year's point, then the curve, whose rows have no year."""
    years = fitted.outlook.run.years
    parents = summary(years.parents, fitted.method, level)["estimate"]
    points = pd.DataFrame(
        {"year": fitted.case.years, "spawners": parents, **summary(years.recruits, fitted.method, level)}
    )
    spawners = np.linspace(0, 1.15 * np.nanmax(parents), _CURVE_POINTS)
    curve = summary(expected_recruits(fitted.case, fitted.draws, spawners), fitted.method, level)
    both = pd.concat([points.dropna(subset="spawners"), pd.DataFrame({"spawners": spawners, **curve})])
    return both.astype({"year": "Int64"})


def yield_curve(fitted: Estimate, level: float) -> pd.DataFrame:
    """The rows of ``yield.csv``: the steady catch in tonnes at each multiple of a draw's own F_MSY."""
    outlook = fitted.outlook
    depletion = summary(outlook.curve.biomass_kg / outlook.unfished.biomass_kg[:, None], fitted.method, level)[
        "estimate"
    ]
    table = pd.DataFrame({"fishing_to_msy": SHARES_OF_MSY, "depletion": depletion})
    table = table.assign(**summary(outlook.curve.catch_kg / 1000, fitted.method, level))
    return table[(table.index <= AT_MSY) | (table["estimate"].shift() > 0)]
