"""A closure's effect and the stock's status, against a simulator that knows the true population."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest

import geoprawn as gp
from geoprawn.simulation.settings import Closure, Scenario
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from geoprawn.study.scenarios.resolution import Comparison, chosen_trials
from tests.making import amend, even_study, value, warned
from tests.study.fisheries import SLOPE, changes, evaluated, logged_in_closure, written
from tests.worlds import LONG_LIVED, box, build
from tests.worlds.life import UNFISHED_RECRUITS


def two_banks(x, y):
    return 0.002 + np.exp(-(((x - 0.2) / 0.12) ** 2)) + np.exp(-(((x - 0.8) / 0.12) ** 2))


def test_a_fish_that_keeps_to_two_banks_rebuilds_on_the_closed_one(tmp_path):
    world = build(life=LONG_LIVED, habitat=two_banks, spread_km=2, pressure=1.5, closure=box(0, 0, 0.5, 1), columns=18)
    assert world.spawners > 0.5
    assert changes(evaluated(written(world, tmp_path))) == pytest.approx((world.spawners, world.catch), rel=0.15)


def test_closing_ground_that_is_never_fished_does_nothing(tmp_path):
    world = build(SLOPE, access=lambda x, y: x > 1 / 3, pressure=1, spread_km=4)
    results = evaluated(written(world, tmp_path))
    assert results.tables["effects"][["change", "lower", "upper"]].abs().max().max() < 0.002
    assert warned(results, "never shut out any effort")


def test_ground_that_is_poor_because_it_is_fished_down_recovers(tmp_path):
    world = build(access=lambda x, y: np.where(x < 1 / 3, 5.0, 1.0))
    density = world.start.biomass.mean(axis=(0, 1))
    assert density[0] < 0.7 * density[-1] and world.spawners > 0.05
    assert changes(evaluated(written(world, tmp_path, steady=True)))[0] == pytest.approx(world.spawners, rel=0.25)


@pytest.mark.parametrize("response", [0, 1, 2])
def test_the_response_is_the_power_of_catch_rate_that_the_fleet_follows(tmp_path, response):
    # Animals spill from the closed strip into the middle one, which draws a fleet the more, the keener it is.
    # Every age is selected, so what a first unit of effort would catch is in proportion to biomass.
    world = build(spread_km=4, regions=3)
    study = amend(written(world, tmp_path, steady=True), "fishery", response=response)
    table = evaluated(study, resolution="regions", replicates=1).tables["by_area"].query("year == 10")
    logs = np.log(table.query("effort > 0").set_index(["area", "scenario"])[["effort", "biomass_t"]])
    middle, far = (logs.loc[own].loc["closed"] - logs.loc[own].loc["open"] for own in ("strip 2", "strip 3"))
    effort, biomass = middle - far
    assert biomass > 0.03
    assert effort / biomass == pytest.approx(response, rel=0.05, abs=1e-6)


def test_effort_that_leaves_is_what_the_logbook_had_in_the_closure(tmp_path):
    study = written(build(SLOPE), tmp_path)
    results = evaluated(study, displaced="leaves", resolution="cells")
    lost = results.datasets["trajectories"]["lost_effort"].sel(scenario="closed").mean("replicate")
    np.testing.assert_allclose(lost, logged_in_closure(study), rtol=0.02)


def test_a_season_too_short_for_its_effort_msy_is_refused_with_the_cause(tmp_path):
    study = amend(even_study(tmp_path), "fishery", season=[9, 10])
    with pytest.raises(gp.InputError, match=r"fishing mortality of .* effort_msy was applied to a season of only"):
        gp.run(study)


@pytest.fixture(scope="module")
def patchy():
    return build(SLOPE, habitat=lambda x, y: 0.1 + two_banks(x, y), spread_km=0, survey_months=(6,), survey_sites=60)


@pytest.mark.parametrize(("resolution", "minutes"), [("regions", 6), ("cells", 6), ("cells", 1.5), ("auto", 6)])
def test_the_status_is_the_true_one_on_any_cells(tmp_path, patchy, resolution, minutes):
    study = amend(written(patchy, tmp_path, steady=True), "movement", grid_minutes=minutes)
    table = gp.run(study, resolution=resolution).tables["performance"]
    assert value(table, "estimate", metric="spawners") == pytest.approx(patchy.depletion, abs=0.03)


def test_a_stated_catchability_gives_the_status_of_one_area(tmp_path, patchy):
    one_area = build(pressure=patchy.settings.pressure)
    study = written(patchy, tmp_path, steady=True)
    amend(tmp_path / "biology.toml", "fishing", effort_msy=None, catchability=one_area.fishing_msy / 1000)
    table = gp.run(study).tables["performance"]
    assert value(table, "estimate", metric="spawners") == pytest.approx(one_area.depletion, rel=0.02)


def test_very_variable_recruitment_gives_msy_at_e_msy_and_the_unfished_stock_at_none(tmp_path):
    world = build(life=replace(LONG_LIVED, last_age=96), columns=6, rows=3, cell_minutes=4)
    study = amend(written(world, tmp_path), "simulation", years=30, replicates=200, resolution="regions")
    amend(tmp_path / "biology.toml", "recruitment", variance=0.64)
    with study.open("a") as file:
        file.write('[[scenario]]\nname = "E_MSY"\n[[scenario]]\nname = "none"\neffort = 0\n')
    runs = gp.run(study).datasets["trajectories"].sel(year=slice(21, 30))
    msy_t = world.start.catch * UNFISHED_RECRUITS / 1000
    assert runs["catch"].sel(scenario="E_MSY").mean().item() == pytest.approx(msy_t, rel=0.08)
    assert runs["spawners"].sel(scenario="none").mean().item() == pytest.approx(1, rel=0.08)


def test_a_noisy_survey_s_error_reaches_the_interval_which_holds_the_truth(tmp_path):
    from_maps = []
    for survey_months in (), (3, 9):
        world = build(SLOPE, spread_km=0, survey_months=survey_months, survey_sites=40, fleet="habit", keenness=0)
        tables = evaluated(written(world, tmp_path, steady=True)).tables
        from_maps.append(value(tables["uncertainty"], "sd", metric="spawners", source="maps"))
    assert from_maps[1] > 2 * from_maps[0]
    effects = tables["effects"].set_index("metric")
    for metric, truth in (("spawners", world.spawners), ("catch", world.catch)):
        assert effects.loc[metric, "lower"] < truth < effects.loc[metric, "upper"]


def test_coarse_cells_that_agree_do_not_hide_the_refuges_that_the_logbook_shows(tmp_path):
    # In the closure, every other column of the logbook's squares is never fished. Larger cells all blur that alike.
    stripes = {"access": lambda x, y: np.where(x < 1 / 3, 2.0 * (x * 24 % 2 < 1), 1.0), "fleet": "habit"}
    world = build(columns=24, rows=24, **stripes)
    study = amend(amend(written(world, tmp_path, steady=True), "fishery", response=0), "logbook", grid_minutes=None)
    data, closure = load_study(*open_study(study)), gpd.read_file(tmp_path / "closure.geojson")
    scenarios = [Scenario(name="open"), Scenario(name="closed", closure=[Closure(area="closure")])]
    areas = {"closure": closure.to_crs(data.space.zones.crs).union_all()}
    comparison = Comparison(scenarios, {"closed": "open"}, data.study.simulation)
    run, coarser = chosen_trials(ModelBuilder.of(data), areas, comparison)
    assert run.minutes == world.settings.cell_minutes
    truth = [world.spawners, world.catch]
    assert (abs(run.effects - truth) < abs(coarser.effects - truth)).all()
