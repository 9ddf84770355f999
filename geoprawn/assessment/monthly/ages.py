"""The age-structured models as a study's biology."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from geoprawn.assessment.backend import Array
from geoprawn.assessment.estimate import Estimate
from geoprawn.assessment.models.two_gear import TwoGearKeys
from geoprawn.assessment.monthly.spawning import with_spawning
from geoprawn.assessment.monthly.stock import Cohorts, MonthlyStock
from geoprawn.biology.curves import mean_weight_kg
from geoprawn.biology.parameters import Biology, Sex

_PARAMETERS = ("unfished_recruits", "steepness", "mode_month", "concentration")
_ONE_GEAR = "The gears are one, in their recent mix, so a closure or a change of effort falls on them all."


def _drawn(fitted: Estimate) -> tuple[dict[str, Array], Array, float]:
    """The parameters' columns, the best fit's share of fishing by month and gear, and its recent fishing mortality."""
    run = fitted.outlook.run
    draws = {name: fitted.draws[name] for name in _PARAMETERS} | {"catchability": run.catchability}
    draws["mode_month"] = draws["mode_month"] - 12 * np.floor(draws["mode_month"][0] / 12)
    recent = np.average(run.years.fishing_mortality[0], weights=fitted.case.problem.data.fishery.recent)
    return draws, run.state[1][0], float(recent)


def from_size_age(fitted: Estimate, biology: Biology) -> MonthlyStock:
    """The size- and age-structured model, which has a study's own biology."""
    (draws, fishing, recent), state = _drawn(fitted), fitted.outlook.run.state[0]
    timed = biology.model_copy(update={"fishing": biology.fishing.model_copy(update={"catch_timing": "start"})})
    natural = fitted.draws["natural_mortality_per_month"]
    return MonthlyStock(Cohorts(timed, fishing[:, 0]), draws, natural, state.older, state.eggs[:, -1], recent, {})


def from_two_gear(fitted: Estimate, keys: TwoGearKeys) -> MonthlyStock:
    """The model with gears. They become one, which kills each age as they did together in the recent years."""
    (draws, fishing, recent), data = _drawn(fitted), fitted.case.problem.data
    natural, season = fitted.draws["natural_mortality_per_month"], fishing.sum(axis=1)
    fixed = keys.biology.model_dump(include={"first_age_months", "last_age_months"})
    fixed |= {"natural_mortality_per_month": float(natural[0]), "fishing": {"catch_timing": "start"}}
    cohorts = Cohorts.of(fixed, keys.biology.model_dump(include=set(Sex.model_fields)), draws, season)
    numbers = cohorts.numbers(0.0) + 1e-300
    selectivity = (numbers * (fishing @ data.selectivity)).sum(axis=0) / (season @ numbers)
    sex = _growth(cohorts.biology, data.weight_kg, numbers.sum(axis=0))
    gear = cohorts.biology.fishing.model_copy(update={"selectivity": selectivity.clip(max=1).tolist()})
    cohorts = replace(cohorts, biology=cohorts.biology.model_copy(update={"female": sex, "male": sex, "fishing": gear}))
    cohorts = with_spawning(cohorts, data.eggs, recent)
    eggs = cohorts.unfished_eggs(draws) * fitted.outlook.last_spawners_to_unfished
    sources = dict.fromkeys(("female", "male"), "derived: fitted to the assessment's weights at age") | {
        "spawning": "derived: fitted to the assessment's eggs by month and age",
        "fishing.selectivity": "derived: the assessment's gears together, in their recent mix",
    }
    older, differences = fitted.outlook.run.state[0].older, (_ONE_GEAR,) if len(keys.catch) > 1 else ()
    return MonthlyStock(cohorts, draws, natural, older, eggs, recent, sources, differences)


def _growth(biology: Biology, weights_kg: Array, numbers: Array) -> Sex:
    """The von Bertalanffy curve nearest to these weights at age, each age counting by its biomass."""
    given, ages = biology.female, biology.first_age_months + np.arange(biology.ages)
    importance = np.sqrt(numbers * weights_kg / (numbers @ weights_kg))

    def curve(values: Array) -> Sex:
        k, t0, log_a = values.tolist()
        return given.model_copy(update={"k_per_month": k, "t0_months": t0, "weight_a": float(np.exp(log_a))})

    def errors(values: Array) -> Array:
        return importance * (mean_weight_kg(ages, [curve(values)]) / weights_kg.clip(min=1e-300) - 1)

    start = [given.k_per_month, given.t0_months, np.log(given.weight_a)]
    return curve(least_squares(errors, start, bounds=([0, -np.inf, -np.inf], [2, np.inf, np.inf])).x)
