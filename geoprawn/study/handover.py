"""What a size- and age-structured assessment hands to the closure model: ``biology.toml`` and ``draws.csv``."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geoprawn.assessment.estimate import Estimate, summary
from geoprawn.biology.parameters import ASSESSED, Biology
from geoprawn.feedback import inform, warn
from geoprawn.study.biology import BIOLOGY_FILE, DRAWS, NO_CATCHABILITY, TIMING_SOURCE
from geoprawn.study.results import Results

_RECRUITMENT = {
    "unfished": "unfished_recruits",
    "steepness": "steepness",
    "mode_month": "mode_month",
    "concentration": "concentration",
}
_SHARED_BY_ALL_DRAWS = ("natural_mortality_per_month", "sigma_recruits")
_ABOVE_CURVE = 0.05


def _toml(keys: Mapping[str, Any]) -> str:
    """Keys with one level of tables. JSON writes numbers, text and lists as TOML does."""

    def lines(own: Mapping[str, Any]) -> list[str]:
        plain = {name: value for name, value in own.items() if not isinstance(value, Mapping)}
        return [f"{name if name.isidentifier() else _json(name)} = {_json(value)}" for name, value in plain.items()]

    tables = [["", f"[{name}]", *lines(value)] for name, value in keys.items() if isinstance(value, Mapping)]
    return "\n".join([*lines(keys), *(line for table in tables for line in table), ""])


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def hand_over(fitted: Estimate, biology: Biology, results: Results) -> None:
    """Add the two files to the results, or say why they cannot be made."""
    run, draws = fitted.outlook.run, fitted.draws
    if not fitted.has_draws:
        return
    if not np.isfinite(run.catchability[0]):
        inform(f"These results cannot be a study's biology, and have no E_MSY. {NO_CATCHABILITY}")
        return
    columns = {name: draws[name] for name in _RECRUITMENT.values()} | {"catchability": run.catchability}
    columns["mode_month"] = columns["mode_month"] - 12 * np.floor(columns["mode_month"][0] / 12)
    middle = {
        name: float(summary(values, fitted.method, 0.5)["estimate"])
        for name, values in (columns | {name: draws[name] for name in _SHARED_BY_ALL_DRAWS}).items()
    }
    if middle["catchability"] > 10:
        warn("These results cannot be a study's biology: one unit of effort takes the whole stock. Check the units.")
        return
    state = run.state[0]
    columns["eggs"] = state.eggs[:, -1]
    columns |= {f"numbers_{biology.first_age_months + 1 + age}": own for age, own in enumerate(state.older.T)}
    results.tables[DRAWS] = pd.DataFrame(columns).iloc[1:]

    keys = biology.model_dump(exclude_unset=True, exclude_none=True)
    keys |= {"name": results.title, "natural_mortality_per_month": middle["natural_mortality_per_month"]}
    keys["illustrative"] = biology.illustrative or results.inputs.simulated
    keys["recruitment"] |= {key: middle[name] for key, name in _RECRUITMENT.items()} | {
        "variance": min(middle["sigma_recruits"] ** 2, 4)
    }
    keys["fishing"] = {name: own for name, own in keys["fishing"].items() if name != "effort_msy"} | {
        "catchability": middle["catchability"],
        "catch_timing": "start",
    }
    keys["uncertainty"] = {"draws": f"{DRAWS}.csv"}
    estimated = {parameter.name for parameter in fitted.parameters if parameter.estimated}
    how = f"{ASSESSED} of {fitted.case.years[0]} to {fitted.case.years[-1]}"
    sources = {
        name: text
        for name, text in biology.sources.items()
        if not name.startswith(("uncertainty", "fishing.effort_msy"))
    }
    origins = {f"recruitment.{key}": name for key, name in _RECRUITMENT.items()} | {
        "recruitment.variance": "sigma_recruits"
    }
    for key, name in (origins | {"natural_mortality_per_month": "natural_mortality_per_month"}).items():
        sources[key] = how if name in estimated else "assumed: fixed in the assessment"
    kind = "its posterior" if fitted.method == "mcmc" else "the normal approximation at its best fit"
    sources["fishing.catch_timing"] = TIMING_SOURCE
    keys["sources"] = sources | {"fishing.catchability": how, "uncertainty": f"{how}, from {kind}"}
    results.texts[BIOLOGY_FILE] = _toml(keys)
    if "natural_mortality_per_month" in estimated:
        warn(
            "A study takes one natural mortality for all its replicates, so it will lose that parameter's uncertainty."
        )
    _check_mean_recruits(fitted)


def _check_mean_recruits(fitted: Estimate) -> None:
    """The curve is fitted to the logarithms of recruits, so their mean lies above it. A study's lies on it."""
    counted = fitted.case.problem.data.recruiting.counted > 0
    if counted.any() and (above := np.exp(fitted.outlook.deviations[0, counted]).mean() - 1) > _ABOVE_CURVE:
        warn(
            f"Past recruits averaged {above:.0%} above the stock-recruit curve. A study keeps mean recruitment on the "
            "curve, so its catches and biomass will be lower than in this assessment's own projections."
        )
