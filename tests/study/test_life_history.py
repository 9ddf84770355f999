"""Studies that describe a species by its life history and its status."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

import geoprawn as gp
from geoprawn.biology.life_history import LifeHistory, biology_of, completed
from geoprawn.errors import InputError
from geoprawn.study.report.first_screen import first_screen
from tests.making import amend, value, warned
from tests.study.fisheries import SLOPE, changes, evaluated, first_year
from tests.worlds import FISH, build, write

LIFE, STATUS = "species.stock.life_history", "species.stock.status"


@pytest.fixture(scope="module")
def world():
    return build(SLOPE, life=FISH, pressure=1)


@pytest.fixture
def study(world, tmp_path):
    study = amend(write(world, tmp_path, by_life_history=True) / "study.toml", LIFE, sigma_recruits=0)
    amend(study, "fishery", effort_noise=0)
    return amend(study, "simulation", replicates=16, resolution="regions")


def test_the_stock_starts_at_its_status_and_a_closure_has_the_simulator_s_effect(world, study):
    results = evaluated(study, resolution="cells")
    np.testing.assert_allclose(first_year(results, "spawners"), world.depletion, rtol=0.01)
    np.testing.assert_allclose(first_year(results, "catch"), world.catch_t, rtol=0.01)
    assert changes(results)[0] == pytest.approx(world.spawners, rel=0.25)


def test_a_ricker_stock_has_the_simulator_s_status_msy_and_effect(tmp_path):
    world = build(SLOPE, life=replace(FISH, ricker=True, steepness=1.1), pressure=1.2)
    study = amend(write(world, tmp_path, by_life_history=True) / "study.toml", "simulation", replicates=16)
    results = evaluated(amend(study, "fishery", effort_noise=0))
    np.testing.assert_allclose(first_year(results, "spawners"), world.depletion, rtol=0.01)
    assert results.tables["reference_points"]["effort_msy"].item() == pytest.approx(100 / 1.2, rel=0.05)
    assert changes(results)[0] == pytest.approx(world.spawners, rel=0.25)
    with pytest.raises(InputError, match="at most 1 on a Beverton"):
        evaluated(amend(study, LIFE, curve="beverton-holt"))


def test_biomass_and_fishing_mortality_may_stand_for_catch_and_depletion(study):
    text = (
        study.read_text().replace("depletion =", "fishing_mortality = 0.3 #").replace("catch_t =", "biomass_t = 900 #")
    )
    study.write_text(text)
    results = evaluated(amend(study, LIFE, min_size_cm=0.1))
    np.testing.assert_allclose(first_year(results, "biomass"), 900, rtol=0.01)
    np.testing.assert_allclose(first_year(results, "fishing_mortality"), 0.3, rtol=0.05)


def test_the_replicates_draw_from_ranges(study):
    amend(study, STATUS, depletion=[0.2, 0.6], catch_t=[100, 200])
    results = evaluated(amend(study, LIFE, natural_mortality_per_year=[0.5, 0.8]))
    evenly = (np.arange(16) + 0.5) / 16
    np.testing.assert_allclose(np.sort(first_year(results, "spawners")), 0.2 + 0.4 * evenly, rtol=0.015)
    np.testing.assert_allclose(np.sort(first_year(results, "catch")), 100 + 100 * evenly, rtol=0.015)
    spread = results.tables["uncertainty"].query("metric == 'spawners'")
    assert spread.loc[spread["sd"].idxmax(), "source"] == "biology"


def test_a_value_that_is_left_out_is_listed_as_assumed(study):
    study.write_text(study.read_text().replace("natural_mortality_per_year =", "max_age_years = 7 #"))
    results = evaluated(study, replicates=1)
    source = value(results.tables["assumptions"], "source", setting="natural_mortality_per_year")
    assert source.startswith("assumed") and "Then et al. 2015" in source
    assert any("Rules of thumb give 'stock' natural_mortality_per_year = 0.824" in note.text for note in results.notes)


def test_a_fishery_for_males_leaves_the_eggs_alone(study):
    results = evaluated(amend(study, LIFE, caught="males", sigma_recruits=0.5))
    effects = results.tables["effects"].set_index("metric")[["change", "lower", "upper"]]
    assert not effects.loc["spawners"].any()
    assert effects.loc["mature_males", "lower"] > 0
    assert "stock mature males" in " ".join(results.answer)
    assert "MSY level is only a stand-in" in first_screen(results).table.caption
    assert results.tables["by_area"]["spawners"].isna().all()
    with pytest.raises(InputError, match="no closure adds eggs"):
        gp.design_closure(study, "stock")


def test_an_age_at_maturity_becomes_its_length():
    values = completed(LifeHistory(l_inf_cm=80, k_per_year=np.log(2) / 3, maturity_age_years=3))[0]
    assert [values["maturity_l50_cm"], values["selectivity_l50_cm"]] == pytest.approx([40, 40])


def test_every_missing_or_impossible_value_is_named_at_once(study):
    study.write_text(study.read_text().replace("k_per_year", "# ").replace("catch_t", "# "))
    amend(study, LIFE, steepness=75, min_size_cm=450, max_age_years=12)
    amend(study, STATUS, depletion=[0.5, 0.3])
    with pytest.raises(InputError) as refusal:
        gp.run(study)
    for name in "k_per_year", "steepness", "min_size_cm", "max_age_years", "catch_t", "depletion":
        assert name in str(refusal.value)


def test_a_depletion_that_no_fishing_can_reach_is_refused(study):
    amend(study, STATUS, depletion=0.05)
    with pytest.raises(InputError, match="spawn before they can be caught"):
        evaluated(amend(study, LIFE, min_size_cm=27))


@pytest.mark.parametrize("keys", [{"caught": "males"}, {"steepness": 1, "min_size_cm": 24}], ids=str)
def test_a_stand_in_for_msy_is_in_proportion_to_the_stock(study, keys):
    amend(amend(study, LIFE, **keys), STATUS, depletion=None, fishing_mortality=0.4)
    small, large = (gp.run(amend(study, STATUS, catch_t=tonnes), replicates=1) for tonnes in (10, 1000))
    msy_t = [results.tables["reference_points"]["msy_t"].item() for results in (small, large)]
    assert msy_t[1] == pytest.approx(100 * msy_t[0], rel=1e-3)
    assert 5 < msy_t[0] < 40


def test_an_effort_is_in_per_cent_of_today_s_where_the_study_gives_none(study):
    assert warned(evaluated(study, effort=300, replicates=1), "300 was read as 3 times today's")
    with pytest.raises(InputError, match="69 times today's"):
        evaluated(study, trigger_effort=6867)


def test_the_oldest_animals_are_all_mature_and_selected_however_late_that_begins():
    biology = biology_of(LifeHistory(l_inf_cm=40, k_per_year=0.3, max_age_years=50, maturity_age_years=10))
    spawning = biology.spawning
    assert biology.fishing.selectivity[-1] > 0.95
    assert expit(spawning.maturity_constant + 400 * spawning.maturity_slopes[0]) > 0.99


def test_the_short_example_runs_at_its_status(example):
    results = gp.run(example / "short-study.toml", replicates=1, resolution="regions")
    assert results.datasets["trajectories"]["spawners"][0, 0, 0, 0] == pytest.approx(0.55, abs=0.1)
