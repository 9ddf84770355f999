"""The parts of a likelihood that the models share, and the parameters that go with them."""

from typing import NamedTuple

import numpy as np

from geoprawn.assessment.backend import Array, jnp
from geoprawn.assessment.parameters import Parameter, Values
from geoprawn.assessment.series import CatchHistory, Indices
from geoprawn.assessment.settings import CurveKeys
from geoprawn.errors import InputError

MOST_HARVEST = 0.99
TINY = 1e-9  # keeps a collapsed stock's logarithms finite
YEARLY = "recruitment"  # the vector of yearly parameters
_CATCH_SD = 0.1


class IndexResiduals(NamedTuple):
    """Indices beside the model: log residuals, zero with no observation, and each series' catchability."""

    fitted: Array
    errors: Array
    catchability: Array


def compare(indices: Indices, abundance: Array, season: Array = 1.0, absolute: Array = False) -> IndexResiduals:
    """Scale abundance by series, year and step to the indices.

    Catchability is the geometric mean of observed over abundance (Turnbull et al. 2009, Eq. 5.17), or 1 for an
    `absolute` series. The factor `season` is applied afterwards (Fox et al. 2023, Eqs. E.31 and E.32).
    """

    def as_observed(values: Array) -> Array:
        mean = (values * indices.weights).sum(axis=2, keepdims=True)
        return jnp.log(jnp.where(indices.yearly[:, None, None], mean, values))

    ratio = (indices.log_observed - as_observed(abundance)) * indices.has_data
    log_q = jnp.where(absolute, 0.0, ratio.sum(axis=(1, 2)) / jnp.maximum(indices.has_data.sum(axis=(1, 2)), 1))
    # A yearly index has had its seasons taken out already.
    fitted = log_q[:, None, None] + as_observed(abundance) + ~indices.yearly[:, None, None] * jnp.log(season)
    return IndexResiduals(jnp.exp(fitted), (indices.log_observed - fitted) * indices.has_data, jnp.exp(log_q))


def best_sd(errors: Array, counted: Array, axis: tuple[int, ...] | None = None) -> Array:
    """The standard deviation that maximises the likelihood of the counted errors."""
    return jnp.sqrt((counted * errors**2).sum(axis) / jnp.maximum(counted.sum(axis), 1) + 1e-12)


def normal_terms(errors: Array, sd: Array, counted: Array) -> Array:
    """Minus the log density of each counted error."""
    return counted * (jnp.log(sd * np.sqrt(2 * np.pi)) + 0.5 * (errors / sd) ** 2)


def index_terms(indices: Indices, errors: Array, sd: Array) -> tuple[Array, Array]:
    """Each series' negative log-likelihood, and each observation's weight. A given CV takes the place of `sd`."""
    sd = jnp.where(indices.sd > 0, indices.sd, sd)
    return normal_terms(errors, sd, indices.has_data).sum(axis=(1, 2)), indices.has_data / sd


def deviation_term(deviations: Array, counted: Array, sd: Array, autocorrelation: Array = 0.0) -> Array:
    """Minus the log density of a run of recruitment deviations (Plagányi et al. 2016, Eq. 40)."""
    carried = autocorrelation * jnp.append(0.0, counted[:-1])
    innovations = deviations - carried * jnp.append(0.0, deviations[:-1])
    return normal_terms(innovations, sd * jnp.sqrt(1 - carried**2), counted).sum()


def next_deviation(last: Array, normal: Array, sd: Array, autocorrelation: Array) -> Array:
    """A future recruitment deviation (Dichmont et al. 2003, Eq. 10)."""
    return autocorrelation * last + jnp.sqrt(1 - autocorrelation**2) * sd * normal


def catch_penalty(uncapped_harvest: Array, fishery: CatchHistory) -> Array:
    """The penalty on a catch above the biomass (Fox et al. 2023, Eq. E.38). Harvest rates have years first."""
    excess = jnp.log(jnp.maximum(uncapped_harvest, 1.0)).reshape(len(uncapped_harvest), -1)
    return 0.5 * (fishery.fitted_years[:, None] * (excess / _CATCH_SD) ** 2).sum()


def harvest_penalty(harvest: Array, least: Array, two_sided: Array = False) -> Array:
    """The penalty on a harvest fraction under the assumed minimum (Turnbull et al. 2009, λ₂)."""
    return 1000 * jnp.where(two_sided | (harvest < least), least - harvest, 0.0) ** 2


def recent_fishing(mortality: Array, fishery: CatchHistory) -> tuple[Array, Array]:
    """From mortality by year, step and gear: its recent share by step and gear, and its ratio to effort."""
    recent_mortality = (mortality * fishery.recent[:, None, None]).sum(axis=0)
    effort = fishery.effort.sum()
    return recent_mortality / recent_mortality.sum(), jnp.where(effort > 0, recent_mortality.sum() / effort, np.nan)


def stock_size(name: str, catch_kg: Array, kg_each: float, unit: str) -> Parameter:
    """The parameter that scales the stock. It starts where unfished biomass is ten times the largest yearly catch."""
    start = 10 * catch_kg.sum(axis=(1, 2)).max() / kg_each
    return Parameter(name, start, start / 200, start * 200, unit=unit)


def steepness(value: float, estimated: bool, prior: tuple[float, float] | None = None) -> Parameter:
    """Beverton–Holt steepness."""
    return Parameter("steepness", min(value, 0.9999), 0.201, 0.99, "steepness", estimated, prior, late=True)


def mortality(per: str, value: float = np.nan, estimated: bool = False) -> Parameter:
    """Natural mortality, with its unit of time in its name."""
    in_years = {"week": 1 / 52, "month": 1 / 12, "year": 1}[per]
    return Parameter(
        f"natural_mortality_per_{per}", value, 0.01 * in_years, 12 * in_years, "log", estimated, spread=0.2
    )


def recruit_season(mode_month: float, concentration: float, estimated: int = 2) -> list[Parameter]:
    """The von Mises season of recruitment, of which the first `estimated` parameters are fitted."""
    return [
        Parameter("mode_month", mode_month, -24, 36, "plain", estimated > 0, period=12, unit="month"),
        Parameter("concentration", concentration, 0, 100, "plain", estimated > 1, late=True),
    ]


def autocorrelation(estimated: bool) -> Parameter:
    """The correlation of one year's recruitment deviation with the next."""
    return Parameter("autocorrelation", 0.0, -0.95, 0.95, "plain", estimated, spread=0.2)


class RecruitmentYears(NamedTuple):
    """By year: whether recruitment is estimated, and whether its parameter is its logarithm or a deviation.

    The two are the same model. Fitting the logarithm keeps one year's error from running on through the curve into
    all later years, which makes the likelihood close to normal.
    """

    counted: Array
    direct: Array

    def parameters(self, p: Values) -> Array:
        """Each year's parameter. A deterministic model has none, which makes its Hessian much cheaper."""
        return p.get(YEARLY, np.zeros(len(self.counted)))


def recruits_from(expected: Array, parameter: Array, direct: Array) -> Array:
    """A year's recruits, from the curve's and that year's parameter."""
    return jnp.where(direct, 1.0, expected + TINY) * jnp.exp(parameter)


def yearly_recruits(
    keys: CurveKeys, years: Array, sd: float, start: float | None, last: int, first: int = 0
) -> tuple[list[Parameter], RecruitmentYears]:
    """`sigma_recruits` and a parameter for each year: log recruits from `start`, or without that a deviation.

    By default, the years from `first` to `last` are estimated. The rest lie on the curve.
    """
    if keys.deviation_years is not None:
        first, given_last = keys.deviation_years
        if not ((years >= first) & (years <= given_last)).any():
            raise InputError(f"deviation_years lie outside {years[0]} to {years[-1]}. Correct them.")
        last = min(last, given_last)
    counted, random = (years >= first) & (years <= last) & (keys.deviations != "none"), keys.deviations == "random"
    name, value = ("deviation", 0.0) if start is None else ("log_recruits", float(np.log(start)))
    yearly = [
        Parameter(
            f"{name}_{year}",
            value * estimated,
            scale="plain",
            estimated=estimated,
            vector=YEARLY,
            random=random,
            spread=0.1,
        )
        for year, estimated in zip(years, counted.tolist(), strict=True)
    ]
    sigma = Parameter("sigma_recruits", sd, 0.01, 3, estimated=random)
    parameters = [sigma] if keys.deviations == "none" else [sigma, *yearly]
    return parameters, RecruitmentYears(counted * 1.0, counted & (start is not None))
