"""What an assessment hands to the closure model: each stock's ``biology.toml`` and ``draws.csv``."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from geoprawn.assessment.estimate import Estimate, summary
from geoprawn.assessment.fit_stocks import AssessedStock
from geoprawn.assessment.models.size_age import SizeAgeKeys
from geoprawn.assessment.monthly.ages import from_size_age, from_two_gear
from geoprawn.assessment.monthly.agreement import NOTABLE_ERROR, held_to_catch
from geoprawn.assessment.monthly.delay import from_ddust, from_delay_difference
from geoprawn.assessment.monthly.lobster import from_lobster
from geoprawn.assessment.monthly.stock import MonthlyStock
from geoprawn.biology.parameters import ASSESSED, MOST_STEEPNESS
from geoprawn.errors import InputError, listing
from geoprawn.feedback import assume, warn
from geoprawn.io.biology import DIFFERENCES, NO_CATCHABILITY, TIMING_SOURCE, biology_file_names

_MONTHLY: dict[str, Callable[[Estimate, Any], MonthlyStock]] = {
    "delay-difference": from_delay_difference,
    "ddust": from_ddust,
    "two-gear": from_two_gear,
    "lobster": from_lobster,
}
_RECRUITMENT = {
    "unfished": "unfished_recruits",
    "steepness": "steepness",
    "mode_month": "mode_month",
    "concentration": "concentration",
}
_MEAN_ON_CURVE = ("delay-difference", "lobster")  # the models whose mean recruitment lies there, as a study's does
_ABOVE_CURVE = 0.05
_MOST_ERROR = 0.1
_NOTABLE_LOSS = 0.02  # of the draws
_NOTABLE_AUTOCORRELATION = 0.3


def biologies_for_study(
    fits: Mapping[str, Estimate], stocks: Mapping[str, AssessedStock], title: str, simulated: bool
) -> tuple[dict[str, str], dict[str, pd.DataFrame]]:
    """The biology files by name, and the tables of draws by stem. If a stock has none, a note says why."""
    texts, tables = {}, {}
    for name, (file, stem) in biology_file_names(list(stocks)).items():
        fitted, subject = fits[name], "these results" if len(stocks) == 1 else f"'{name}'"
        if not fitted.has_draws:
            continue
        if not np.isfinite(fitted.outlook.run.catchability[0]):
            assume(f"These results cannot be a study's biology, and have no E_MSY. {NO_CATCHABILITY}")
            continue
        try:
            stock = _monthly_stock(fitted, stocks[name], subject)
        except InputError as error:
            assume(f"A study cannot take its biology from {subject}: {error}")
            continue
        rows = _possible_draws(stock, subject)
        keys = _keys(fitted, stock, rows)
        keys["name"] = title if len(stocks) == 1 else f"{title}: {name}"
        keys["illustrative"] = stock.cohorts.biology.illustrative or simulated
        keys["uncertainty"] = {"draws": f"{stem}.csv"}
        texts[file] = _fishery(stock, keys["fishing"]["catchability"]) + tomli_w.dumps(keys)
        tables[stem] = rows.iloc[1:]
        if stocks[name].keys.model not in _MEAN_ON_CURVE:
            _check_mean_recruits(fitted)
    return texts, tables


def _monthly_stock(fitted: Estimate, assessed: AssessedStock, subject: str) -> MonthlyStock:
    """The stock in a study's terms. Any but the size-age model's is held to the assessment's steady states."""
    if not fitted.outlook.msy.catch_kg[0] > 0:
        raise InputError("the stock cannot replace itself even unfished. Check the stock-recruit plot.")
    if fitted.outlook.run.catchability[0] > 10:
        raise InputError("one unit of effort takes the whole stock. Check the units.")
    keys = assessed.keys
    if isinstance(keys, SizeAgeKeys):
        return from_size_age(fitted, assessed.source.biology(keys.biology))
    stock, errors = held_to_catch(fitted, _MONTHLY[keys.model](fitted, keys))
    worst = max(map(abs, errors.values()))
    misses = listing([f"{name} by {error:+.1%}" for name, error in errors.items()])
    found = f"in monthly ages, the steady state up to MSY differs from this assessment's in {misses}"
    if worst > _MOST_ERROR:
        raise InputError(
            f"{found}. Monthly ages cannot follow a long step in a short life, a `shape` other than 1, or a natural "
            "mortality that changes with age. Assess without those, or with the model size-age."
        )
    if worst > NOTABLE_ERROR:
        warn(f"For a study that takes its biology from {subject}: {found}. Allow for that in comparing the two.")
    return stock


def _possible_draws(stock: MonthlyStock, subject: str) -> pd.DataFrame:
    """The best fit, and then the rows of ``draws.csv``: those of stocks that can replace themselves."""
    first_age = stock.cohorts.biology.first_age_months
    numbers = {f"numbers_{first_age + 1 + age}": by_draw for age, by_draw in enumerate(stock.older.T)}
    rows = pd.DataFrame(stock.draws | {"eggs": stock.eggs} | numbers)
    possible = np.isfinite(rows).all(axis=1) & rows["steepness"].between(0.2, MOST_STEEPNESS, inclusive="right")
    if lost := (~possible).sum():
        (warn if lost > _NOTABLE_LOSS * len(rows) else assume)(
            f"A study that takes its biology from {subject} leaves out {lost:,} of the {len(rows) - 1:,} draws, which "
            f"cannot replace themselves or have a steepness over {MOST_STEEPNESS}, so it may understate the risk."
        )
    return rows[possible]


def _keys(fitted: Estimate, stock: MonthlyStock, rows: pd.DataFrame) -> dict[str, Any]:
    """The biology with the estimates, and where each came from."""

    def middle(values: Any) -> float:
        return float(summary(np.asarray(values), fitted.method, 0.5)["estimate"])

    biology = stock.cohorts.biology
    keys = biology.model_dump(exclude_unset=True, exclude_none=True)
    keys["natural_mortality_per_month"] = middle(stock.natural_mortality)
    keys["recruitment"] |= {key: middle(rows[name]) for key, name in _RECRUITMENT.items()}
    keys["recruitment"]["variance"] = min(middle(fitted.draws["sigma_recruits"]) ** 2, 4)
    keys["fishing"].pop("effort_msy", None)
    keys["fishing"]["catchability"] = middle(rows["catchability"])
    how = f"{ASSESSED} of {fitted.case.years[0]} to {fitted.case.years[-1]}"
    sources = {
        name: text
        for name, text in biology.sources.items()
        if not name.startswith(("uncertainty", "fishing.effort_msy"))
    }
    fixed = {parameter.name for parameter in fitted.parameters if not parameter.estimated}
    origins = {f"recruitment.{key}": name for key, name in (_RECRUITMENT | {"variance": "sigma_recruits"}).items()}
    origins["natural_mortality_per_month"] = _natural_mortality(fitted)
    sources |= {key: "assumed: fixed in the assessment" if name in fixed else how for key, name in origins.items()}
    kind = "its posterior" if fitted.method == "mcmc" else "the normal approximation at its best fit"
    if lost := len(fitted.values) - len(rows):
        kind += f", less {lost:,} of {len(fitted.values) - 1:,} draws that cannot replace themselves or are too steep"
    sources |= {
        "fishing.catch_timing": TIMING_SOURCE,
        "fishing.catchability": how,
        "uncertainty": f"{how}, from {kind}",
    }
    if differences := [*stock.differences, *_left_out(fitted)]:
        sources[DIFFERENCES] = " ".join(differences)
    return keys | {"sources": sources | stock.sources}


def _natural_mortality(fitted: Estimate) -> str:
    """That parameter's name, which has the model's unit of time."""
    return next(name for name in fitted.draws if name.startswith("natural_mortality"))


def _fishery(stock: MonthlyStock, catchability: float) -> str:
    """A comment with the keys that give a study the assessment's recent fishing."""
    shares = ", ".join(f"{share:.3f}" for share in stock.cohorts.season)
    return (
        "# A study has this assessment's recent fishing mortality, and its season, with these keys under [fishery]:\n"
        f"# start_effort = {stock.recent_mortality / catchability:.5g}\n# effort_pattern = [{shares}]\n\n"
    )


def _left_out(fitted: Estimate) -> Iterator[str]:
    """What the assessment has, and no biology can."""
    if any(parameter.estimated for parameter in fitted.parameters if parameter.name == _natural_mortality(fitted)):
        yield "All replicates take one natural mortality, so they lose that parameter's uncertainty."
    if "autocorrelation" in fitted.draws and fitted.draws["autocorrelation"][0] > _NOTABLE_AUTOCORRELATION:
        yield "Recruitment is independent from year to year, so it lacks the assessment's runs of good and bad years."


def _check_mean_recruits(fitted: Estimate) -> None:
    """The curve is fitted to the logarithms of recruits, so their mean lies above it. A study's lies on it."""
    counted = fitted.case.problem.data.recruiting.counted > 0
    if counted.any() and (above := np.exp(fitted.outlook.deviations[0, counted]).mean() - 1) > _ABOVE_CURVE:
        warn(
            f"Past recruits averaged {above:.0%} above the stock-recruit curve. A study keeps mean recruitment on the "
            "curve, so its catches and biomass will be lower than in this assessment's own projections."
        )
