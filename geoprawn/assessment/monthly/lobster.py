"""The lobster model as monthly ages.

A year class arrives in the December before it is of age 1, so that the last surveys' recruits are among a study's
starting numbers. It is fished as age 1 and then as age 2, each from December to November, and spawns in the next
December. So the share that lives to spawn is the assessment's, in whichever months it is fished.
"""

import numpy as np

from geoprawn.assessment.estimate import Estimate
from geoprawn.assessment.models.lobster import LobsterKeys
from geoprawn.assessment.monthly.spawning import with_spawning
from geoprawn.assessment.monthly.stock import Cohorts, MonthlyStock

_FIRST, _LAST = 11, 35  # months of age
_MIDYEAR = 30  # of age 2
_SEASON = np.append(np.full(11, 1 / 11), 0)  # the model has none, and December belongs to the next year classes
_ONE_MONTH = 100.0  # the concentration of a pulse


def from_lobster(fitted: Estimate, keys: LobsterKeys) -> MonthlyStock:
    """The main gear, with its last selectivity. Each draw keeps its own unfished numbers of age 2 at midyear."""
    p, run, data = fitted.draws, fitted.outlook.run, fitted.case.problem.data
    m_1, m_2 = (p["natural_mortality_per_year"] + p["mortality_by_age"] / age for age in (1, 2))
    natural, spawners = float(m_2[0]) / 12, 1000 * p["unfished_spawners_t"] / data.weight_kg[2]
    recent = float(run.catchability[0] * data.fishery.effort.sum() / data.fishery.recent.sum())
    young = float(np.log1p(p["selectivity"][0, -1] * np.expm1(-recent)) / -recent)
    ones = np.ones(len(spawners))
    draws = {
        "unfished_recruits": spawners * np.exp(m_2 / 2 + natural * (_MIDYEAR - _FIRST)),
        "steepness": p["steepness"],
        "mode_month": 12 * ones,
        "concentration": _ONE_MONTH * ones,
        "catchability": run.catchability,
    }
    fixed = {"first_age_months": _FIRST, "last_age_months": _LAST, "natural_mortality_per_month": natural}
    fishing = {"catch_timing": "start", "selectivity": [young] * 12 + [1.0] * 12 + [0.0]}
    cohorts = Cohorts.of(fixed | {"fishing": fishing}, keys.growth.model_dump(), draws, _SEASON)
    eggs = np.zeros((12, cohorts.biology.ages))
    eggs[-1, -1] = data.weight_kg[2]
    cohorts, state = with_spawning(cohorts, eggs, recent), run.state[0]
    to_unfished = np.column_stack([state.age_1 * np.exp(-m_1), state.age_2]) / (spawners * np.exp(m_2))[:, None]
    older = draws["unfished_recruits"][:, None] * cohorts.january(0.0, draws) * to_unfished.repeat(12, axis=1)
    last_eggs = cohorts.unfished_eggs(draws) * fitted.outlook.last_spawners_to_unfished
    sources = dict.fromkeys(("recruitment.mode_month", "recruitment.concentration"), "derived: one pulse a year") | {
        "spawning": "derived: each year class spawns once, as it turns three",
        "fishing.selectivity": "derived: the assessment's last selectivity of age 1, and all of age 2",
    }
    return MonthlyStock(cohorts, draws, natural * ones, older, last_eggs, recent, sources)
