import pandas as pd
import pytest

from geoprawn.simulation.structural_error import with_structural_error


def widened(change, lower, upper, metric="spawners", scenario="closed"):
    row = {"scenario": scenario, "species": "cod", "metric": metric, "change": change, "lower": lower, "upper": upper}
    return tuple(with_structural_error(pd.DataFrame([row]), ["closed"], 0.9).loc[0, ["change", "lower", "upper"]])


def test_the_error_is_added_in_quadrature_to_each_side():
    half_width = 1.6449 * (0.18**2 + 0.006**2) ** 0.5
    assert widened(1, 1, 1.4) == pytest.approx(
        (1, 1 - half_width, 1 + ((1.15 * 0.4) ** 2 + half_width**2) ** 0.5), abs=1e-4
    )


def test_gains_and_losses_that_cancel_still_leave_some_error():
    assert widened(0, -0.02, 0.02)[2] == pytest.approx(((1.15 * 0.02) ** 2 + (1.6449 * 0.006) ** 2) ** 0.5, abs=1e-5)


@pytest.mark.parametrize("change", [0, -1])
def test_no_effect_and_a_whole_loss_stay_certain(change):
    assert widened(change, change, change) == (change, change, change)


def test_effort_and_other_scenarios_keep_their_intervals():
    assert widened(0.3, 0.2, 0.4, metric="effort") == widened(0.3, 0.2, 0.4, scenario="more") == (0.3, 0.2, 0.4)


def test_under_a_quota_the_error_falls_on_the_effort():
    rows = {"metric": ["catch", "effort"], "change": [0.0, 0.2], "lower": [-0.05, 0.2], "upper": [0.0, 0.2]}
    effects = pd.DataFrame(rows | {"scenario": "closed", "species": "cod"})
    catch, effort = with_structural_error(effects, ["closed"], 0.9, free_effort=["closed"]).itertuples()
    assert (catch.lower, catch.upper) == pytest.approx((-0.05, 0))
    assert effort.lower < 0.15 < 0.25 < effort.upper


def test_under_a_quota_the_replicates_own_interval_is_stretched():
    rows = {"metric": ["spawners", "catch"], "change": 0.0, "lower": -0.5, "upper": [0.4, 0.0]}
    effects = pd.DataFrame(rows | {"scenario": "closed", "species": "cod"})
    spawners, catch = with_structural_error(effects, ["closed"], 0.9, ["closed"], ["closed"]).itertuples()
    assert (spawners.lower, spawners.upper) == pytest.approx((0.5 ** (1.15 * 2.25) - 1, 0.4 * 1.15 * 2.25), abs=1e-3)
    assert (catch.lower, catch.upper) == (-0.5, 0)
