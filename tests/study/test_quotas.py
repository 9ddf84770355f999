"""Management by quota, and closures that hold in some years or for some of the effort."""

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.errors import InputError
from tests.making import amend, even_study, value
from tests.study.fisheries import SLOPE, changes, evaluated, written
from tests.worlds import build


@pytest.fixture(scope="module")
def world():
    return build(SLOPE, pressure=0.7)


@pytest.fixture
def study(world, tmp_path):
    return amend(written(world, tmp_path, steady=True), "simulation", replicates=8, resolution="regions")


def test_under_a_quota_a_closure_has_the_simulator_s_smaller_effect(world, study):
    catch_t = evaluated(study).datasets["trajectories"]["catch"].sel(scenario="open", year=1).mean().item()
    results = evaluated(study, quota=0.9 * catch_t, resolution="cells")
    truth = world.effects(quota_t=0.9 * world.catch_t)
    assert truth["spawners"] < world.spawners - 0.03
    assert changes(results) == pytest.approx((truth["spawners"], 0), abs=0.015)
    assert value(results.tables["effects"], "change", metric="effort") > 0.05
    assert "The catch is held at a quota of" in " ".join(results.answer)
    by_effort = value(results.tables["what_if"], "change", setting="by effort", metric="spawners")
    assert by_effort == pytest.approx(world.spawners, abs=0.025)


def test_a_closure_that_reopens_gives_its_gain_back(world, study):
    results = evaluated(study, years="1-3")
    spawners = results.datasets["trajectories"]["spawners"].mean("replicate").squeeze()
    gain = spawners.sel(scenario="closed") / spawners.sel(scenario="open") - 1
    assert gain.sel(year=3) > 0.04
    assert gain.sel(year=10) == pytest.approx(world.effects(closed_years=[1, 2, 3])["spawners"], abs=0.005)
    assert "Effort is held fixed" in " ".join(results.answer)


def test_effort_that_ignores_a_closure_takes_away_part_of_its_gain(world, study):
    truth = world.effects(compliance=0.5)
    amend(study, "fishery", response=world.settings.keenness)  # boats are drawn to the stock that builds up
    assert changes(evaluated(study, compliance=0.5, resolution="cells")) == pytest.approx(
        (truth["spawners"], truth["catch"]), abs=0.01
    )
    assert changes(evaluated(study, compliance=0, replicates=1)) == pytest.approx((0, 0), abs=1e-12)


def test_a_quota_that_cannot_be_caught_is_reported(study):
    results = evaluated(study, quota=1e6)
    assert any("The quota cannot be caught" in note.text for note in results.notes)
    assert "not held fixed, since it often cannot be caught" in results.answer[-1]
    assert value(results.tables["performance"], "estimate", scenario="open", metric="quota_uncaught") > 0.9


def test_a_quota_on_one_fleet_does_not_fix_the_catch_or_narrow_its_interval(study):
    fleet = '\n[[fishery.fleet]]\nname = "small"\nregions = ["strip 2"]\neffort = 20\n'
    study.write_text(study.read_text() + fleet)
    by_effort = evaluated(study)
    study.write_text(study.read_text() + "quota_t = { stock = 0.02 }")
    results = evaluated(study)
    widths = [
        np.ptp(r.tables["effects"].query("metric == 'catch'")[["lower", "upper"]].values) for r in (by_effort, results)
    ]
    assert widths[1] == pytest.approx(widths[0], rel=0.2)
    assert "not held fixed, since a fleet has no quota" in results.answer[-1]
    study.write_text(study.read_text().replace("effort = 20\n", ""))
    with pytest.raises(InputError, match="needs its usual effort"):
        evaluated(study)


def test_where_a_quota_collapses_the_stock_the_answer_gives_levels_and_no_ratio(world, study):
    quota_t = 1.5 * world.catch_t
    years = world.population.project(world.start, 0.7 * world.fishing_msy, (), 1.5 * world.start.catch)
    assert years[-1].eggs.sum() < years[0].eggs.sum() / 3
    answer = evaluated(study, quota=quota_t).answer[0]
    assert answer.startswith("The quota is not safe") and "100% of the replicates of 'open'" in answer


def test_a_collapse_is_seen_in_a_baseline_that_the_study_does_not_list(world, study):
    closure = [{"area": "closure.geojson"}]
    scenario = {"name": "bank", "closure": closure, "quota_t": {"stock": 1.5 * world.catch_t}}
    results = gp.run(gp.Study.from_file(study, scenario=[scenario]))
    assert "100% of the replicates of 'bank, unmanaged'" in results.answer[0]
    results = gp.run(gp.Study.from_file(study, scenario=[{"name": "today"}, scenario | {"closure": []}]))
    assert any("often collapses the stock under 'bank'" in note.text for note in results.notes)


def test_an_export_says_what_it_cannot_carry(study, tmp_path, cli):
    results = evaluated(study, quota=0.5, compliance=0.9, replicates=2)
    gp.write_results(results, tmp_path / "results")
    said = " ".join(cli("export results --format r --out exported").split())
    assert "quotas are not exported" in said
    assert "as if all effort kept to them" in said


def test_a_quota_of_nothing_has_a_report(study):
    assert "by 0.0%" in evaluated(study, quota=0).answer[0]


def test_under_a_quota_design_limits_the_loss_of_catch_rate(tmp_path):
    study = even_study(tmp_path)
    catch_t = value(gp.run(study, replicates=1).tables["performance"], "estimate", metric="catch")
    study.write_text(study.read_text().replace("[fishery]", f"[fishery]\nquota_t = {{ prawn = {0.7 * catch_t} }}"))
    results = gp.design_closure(study, "prawn", candidates=100, grid_minutes=15, replicates=32, resolution="regions")
    effects = results.tables["effects"].set_index("metric")["change"]
    assert effects["catch"] == pytest.approx(0, abs=1e-3)
    assert effects["cpue"] >= -0.05
    assert "5% of its catch rate lost" in results.answer[0]


def test_a_study_s_quota_holds_in_each_scenario_that_does_not_lift_it(study):
    study.write_text(study.read_text().replace("[fishery]", "[fishery]\nquota_t = { stock = 0.5 }"))
    with study.open("a") as file:
        file.write('\n[[scenario]]\nname = "usual"\n[[scenario]]\nname = "lower"\nquota_t = { stock = 0.2 }\n')
        file.write('[[scenario]]\nname = "by effort"\nquota_t = {}\n')
    results = gp.run(study)
    catch = results.tables["performance"].query("metric == 'catch'").set_index("scenario")["estimate"]
    assert catch[["usual", "lower"]].tolist() == pytest.approx([0.5, 0.2], rel=2e-4)
    effort = value(results.tables["performance"], "estimate", scenario="by effort", metric="effort")
    assert effort == pytest.approx(700)
    described = results.tables["scenarios"].set_index("scenario")["quota"]
    pd.testing.assert_series_equal(
        described, pd.Series({"usual": "0.5 t of stock", "lower": "0.2 t of stock", "by effort": ""}), check_names=False
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quota": {"stok": 5}}, "quota for 'stok'.*'stock'"),
        ({"quota": -5}, "quota"),
        ({"quota": "lots"}, "quota"),
        ({"quota": 5, "displaced": "leaves"}, "the boats that stay would catch its share"),
        ({"compliance": 90}, "compliance"),
        ({"years": "3-1"}, "not a choice of years"),
        ({"years": "2027-2030"}, "years of the projection, counted from 1"),
        ({"years": [11]}, "after the projection's 10 years"),
        ({"repeat_every_years": 3}, "needs the closed years"),
        ({"years": "1-4", "repeat_every_years": 3}, "never reopen"),
    ],
)
def test_options_that_cannot_be_meant_are_refused(study, options, message):
    with pytest.raises(InputError, match=message):
        evaluated(study, **options)
