"""Each model against a separate simulator, and its steady state against its own history."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

from geoprawn.assessment.backend import jax
from geoprawn.assessment.joint_msy import best_efforts
from geoprawn.assessment.models.ages import AgeModel
from geoprawn.assessment.monthly.stock import Cohorts
from geoprawn.assessment.optimise import maximise
from geoprawn.assessment.outlook import AT_MSY, SHARES_OF_MSY, future, history, outlook
from geoprawn.assessment.parameters import by_name
from geoprawn.assessment.read.assessment_file import read_assessment
from geoprawn.io.inputs import Inputs
from tests.assessment.handover import best_fit_alone, differences, handed_over, one_cell
from tests.assessment.simulated import EXAMPLES, recover


def example_case(example, name):
    folder = example / "assessments"
    return next(iter(read_assessment(folder / f"{name}.toml", Inputs(folder)).stocks.values())).case


def starting_values(case, **changes):
    values = np.array([changes.get(own.name, own.value) for own in case.problem.parameters], float)
    return by_name(case.problem.layout, values[None])


# The simulators' own values.
TRUTHS = {
    "size-age": {"unfished_recruits": 2e8, "mode_month": 0.8, "concentration": 2.5},
    "delay-difference": {"catchability": 1.3e-4, "concentration": 2.0},
    "ddust": {"unfished_recruits": 3e8, "steepness": 0.5, "catchability_sin": 0.25, "sigma_recruits": 0.2},
    "two-gear": {"mode_month": 1.5, "concentration": 2.0},
    "lobster": {"natural_mortality_per_year": 0.7, "selectivity_1989": 0.16},
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_truth_is_recovered_within_three_standard_errors(name, tmp_path):
    draws = 1000 if name == "delay-difference" else 200  # its long tails need more to give a standard deviation
    for row, fitted in recover(name, 0, tmp_path, draws=draws):
        assert not fitted.fits[0].biased
        assert row["converged"]
        assert abs(row["estimate"] - row["truth"]) < 3 * fitted.outlook.depletion[1:, -1].std() < 0.6 * row["truth"]
        for parameter, truth in TRUTHS[name.removesuffix("-deterministic")].items():
            values = fitted.values[:, [own.name for own in fitted.parameters].index(parameter)]
            assert abs(values[0] - truth) < 3 * values[1:].std(), parameter
        if name == "delay-difference":  # a stock that is drawn too large has too large an unfished size as well
            sizes = fitted.outlook.run.years.biomass_kg[1:, -1], fitted.outlook.unfished.biomass_kg[1:]
            assert spearmanr(*sizes).statistic > 0.3
        if name != "size-age-deterministic":
            check_that_fishing_leads_to_the_steady_state(best_fit_alone(fitted))
        else:  # so well known that the delta method must give what each draw gives in the model, kinks and all
            exact = outlook(fitted.case, fitted.draws).depletion[:, -1]
            assert np.abs(fitted.outlook.depletion[:, -1] - exact).mean() < 0.1 * exact.std()
    if not name.startswith("size-age"):
        *_, assessed = read_assessment(tmp_path / f"{name}.toml", Inputs(tmp_path)).stocks.values()
        check_that_a_study_follows(fitted, assessed, tmp_path)


def check_that_a_study_follows(fitted, assessed, folder):
    """It has the draws' spawners, and from the best fit the assessment's own next year and yield curve."""
    life, seen = handed_over(fitted, assessed, folder)[0], fitted.outlook
    cohorts, drawn = Cohorts(life.biology, np.zeros(12)), {name: own.to_numpy() for name, own in life.posterior.items()}
    spawners = (seen.run.years.spawners[:, -1] / seen.unfished.spawners)[1:]
    np.testing.assert_allclose(drawn["eggs"] / cohorts.unfished_eggs(drawn), spawners[np.isfinite(spawners)], rtol=1e-6)
    best = best_fit_alone(fitted)
    life, advice, _ = handed_over(best, assessed, folder)
    found = pd.DataFrame(differences(best, life, advice, one_cell())).abs()
    assert (found.loc[["catch", "spawners"]] < 0.02).all(axis=None), found
    # Only two-gear measures biomass as a study does. Where that matters, the study is told.
    assert found.loc["biomass"].max() < 0.02 or "compare their spawners" in life.biology.sources["differences"]
    assert found.loc["biomass"].max() < 0.02 or assessed.keys.model != "two-gear"


def test_one_start_finds_the_season_of_the_example(example):
    # From too large a stock, the concentration would run to a false optimum near 70 if it did not wait.
    problem = example_case(example, "size-age").problem
    assert maximise(problem).values[problem.names.index("concentration")] == pytest.approx(2.5, abs=0.8)


def check_that_fishing_leads_to_the_steady_state(fitted):
    """With no noise, the catch or effort of a point on the yield curve must end at that point."""
    seen, point = fitted.outlook, AT_MSY // 2
    effort = seen.effort_msy * SHARES_OF_MSY[point]
    level = effort if fitted.case.by_effort else seen.curve.catch_kg[:, point]
    quiet = fitted.draws | {"sigma_recruits": np.zeros(len(level))}
    years = future(fitted.case, quiet, seen.run, level, np.zeros((len(level), 60)))
    # A constant catch has a slightly different season from a constant fishing mortality.
    tolerance = 1e-4 if fitted.case.by_effort or fitted.case.observed.shape[2] == 1 else 0.02
    for name, steady in seen.curve._asdict().items():
        assert getattr(years, name)[0, -1] == pytest.approx(steady[0, point], rel=tolerance), name


def test_turnbull_s_parameters_give_the_msy_of_table_5_9(example):
    case = example_case(example, "size-age")
    season = np.array([0, 0, 0.17, 0.16, 0.14, 0.105, 0.10, 0.105, 0.10, 0.08, 0.04, 0])
    p = starting_values(case, unfished_recruits=2.406e8, mode_month=0.816, concentration=2.519)
    seen = outlook(case, p)
    assert seen.run.state[1][0, :, 0] == pytest.approx(season, abs=0.03)
    assert 1060 < seen.msy.catch_kg[0] / 1000 < 1184
    assert seen.msy.biomass_kg[0] / seen.unfished.biomass_kg[0] == pytest.approx(0.43, abs=0.015)


def test_a_plus_group_is_the_same_as_many_more_ages(example):
    case = example_case(example, "two-gear")
    data, p = case.problem.data, {name: own[0] for name, own in starting_values(case).items()}

    def totals(model, ages):
        same_when_old = np.minimum(np.arange(ages), 7)
        own = data._replace(
            **{name: getattr(data, name)[..., same_when_old] for name in ("weight_kg", "eggs", "selectivity")}
        )
        run = history(replace(case, model=model, problem=replace(case.problem, data=own)), p)
        return [*run.years.biomass_kg, *jax.jit(model.steady)(p, own, run, 1.0)]

    np.testing.assert_allclose(totals(AgeModel(True, 2), 8), totals(AgeModel(False, 2), 140), rtol=1e-9)


def test_the_recommended_catch_is_the_target_share_of_next_year_s_stock(example):
    case = example_case(example, "lobster")
    seen = outlook(case, starting_values(case, selectivity_2002=0.1))
    state, weights = seen.run.state[0], [0.614, 1.124]  # kg at 21 and 30 months, on Phillips et al.'s curve
    exploitable = weights[0] * 0.1 * state.age_1 * np.exp(-0.525) + weights[1] * state.age_2 * np.exp(-0.35)
    assert seen.run.derived["recommended_catch"] == pytest.approx(0.15 * exploitable / 1000, rel=2e-3)


def parabolas(*msy):
    return np.outer(msy, np.maximum(SHARES_OF_MSY * (2 - SHARES_OF_MSY), 0))


def test_the_joint_msy_gives_each_species_its_own_where_it_can():
    effort, catch = best_efforts(np.array([120.0, 210.0]), parabolas(5, 7), np.array([10.0, 10.0]))
    assert effort == pytest.approx([100, 200]) and catch == pytest.approx([5, 7])


def test_a_weak_species_is_only_by_catch_at_the_joint_msy():
    # With x the second's effort over 1,000, the catch is 2x(2 − 2x) + 7x(2 − x), which peaks at x = 9/11.
    effort, catch = best_efforts(np.array([250.0, 1000.0]), parabolas(1, 7), np.array([2.0, 10.0]))
    assert effort == pytest.approx([0, 9000 / 11], rel=0.025) and catch.sum() == pytest.approx(81 / 11, rel=1e-3)
