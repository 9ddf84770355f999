"""Reopened ground, open access and travel from port."""

import numpy as np
import pytest

import geoprawn as gp
from tests.making import STRIP, boxes, value
from tests.study.fisheries import SLOPE, changes, steady_study
from tests.worlds import FISH, build


def test_reopened_ground_draws_the_simulator_s_effort_and_gives_up_its_spawners(tmp_path):
    world = build(SLOPE, life=FISH, standing=True, pressure=1)
    years = world.population.project(world.start, world.start.fishing, ())
    area = "closure.geojson"
    keys = {"fishery": {"closure": [{"area": area}]}, "scenario": [{"name": "reopened", "reopen": [area]}]}
    results = gp.run(steady_study(world, tmp_path, **keys))
    inside = results.tables["by_area"].query("area == @area")["effort"] / world.effort
    true = [year.effort[:, world.population.fleet.closed].sum() / 12 for year in years]
    np.testing.assert_allclose(inside, true, rtol=0.2)
    assert changes(results)[0] == pytest.approx(years[-1].eggs.sum() / world.start.eggs.sum() - 1, rel=0.25)
    assert results.areas()["closed"].max() == 0 < results.areas()["standing"].max()


def test_under_open_access_effort_leaves_as_in_the_simulator(tmp_path):
    world = build(SLOPE, life=FISH, pressure=1)
    results = gp.evaluate(
        steady_study(world, tmp_path, fishery={"open_access_rate": 0.5}), tmp_path / "closure.geojson"
    )
    effort = results.datasets["trajectories"]["effort"].median("replicate") / world.effort
    years = world.population.project(world.start, world.start.fishing, range(11), entry=0.5)
    np.testing.assert_allclose(effort.sel(scenario="open"), 1, rtol=0.01)
    left = [1 - year.fishing / world.start.fishing for year in years]
    np.testing.assert_allclose(1 - effort.sel(scenario="closed"), left, rtol=0.2, atol=1e-9)
    assert changes(results)[0] == pytest.approx(world.effects(entry=0.5)["spawners"], rel=0.2)
    assert "Effort enters and leaves with profit" in results.answer[-1]


def test_closing_the_ground_beside_the_port_costs_the_further_steaming():
    fishery = {"effort": 9000, "cost_per_effort": 100, "travel_cost_per_km": 2, "response": 0}
    study = gp.Study(
        space={"regions": boxes(STRIP)},
        species={"prawn": {"biology": "torres-endeavour"}},
        fishery=fishery | {"ports": [{"lon": 150, "lat": -19.75}]},
        simulation={"replicates": 1, "resolution": "regions", "years": 1},
    )
    results = gp.evaluate(study, boxes(STRIP)[:1])
    km = 104.8 * np.array([0.25, 0.75, 1.25])  # to the middle of each region
    cost = 100 + 2 * km
    expected = [np.average(km[open_], weights=1 / cost[open_]) for open_ in (np.s_[:], np.s_[1:])]
    by_fleet = results.tables["by_fleet"]
    np.testing.assert_allclose(by_fleet["km_from_port"], expected, rtol=0.02)
    np.testing.assert_allclose(by_fleet["cost"], 9000 * (100 + 2 * by_fleet["km_from_port"]))
    profit = value(results.tables["performance"], "estimate", scenario="closed", metric="profit")
    assert profit == pytest.approx((by_fleet["revenue"] - by_fleet["cost"]).iloc[1])
