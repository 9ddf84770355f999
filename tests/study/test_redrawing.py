"""A closure's effect owes nothing to how the regions or the closure are drawn."""

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from tests.making import STRIP, amend, boxes, even_study
from tests.study.fisheries import EAST, LINE, NORTH, SLOPE, SOUTH, WEST, changes, evaluated, written
from tests.worlds import build

NUMBERS = ["change", "lower", "upper"]


@pytest.fixture(scope="module")
def world():
    return build(SLOPE)


@pytest.fixture(scope="module")
def original(world, tmp_path_factory):
    return evaluated(written(world, tmp_path_factory.mktemp("original")))


def assert_alike(found, expected):
    """The median changes in spawners and in catch differ by less than their standard errors."""
    runs = expected.datasets["trajectories"].isel(species=0)
    outcomes = runs["spawners"].isel(year=-1), runs["catch"].mean("year")
    sd = [(own.sel(scenario="closed") / own.sel(scenario="open")).std().item() for own in outcomes]
    error = np.sqrt(np.pi / 2 / runs.sizes["replicate"]) * np.array(sd)
    np.testing.assert_array_less(np.abs(np.subtract(changes(found), changes(expected))), error)


def other_regions(folder):
    thirds = {"south": (WEST, SOUTH, EAST, -0.13), "a": (WEST, -0.13, 150.07, NORTH), "b": (150.07, -0.13, EAST, NORTH)}
    boxes(thirds, folder / "regions.geojson")


def a_rim_without_records(folder):
    boxes({"all": (WEST - 0.1, SOUTH - 0.1, EAST + 0.1, NORTH + 0.1)}, folder / "regions.geojson")


def as_much_water_again_surveyed_and_empty(folder):
    boxes({"all": (WEST, SOUTH, EAST + 0.4, NORTH)}, folder / "regions.geojson")
    lon, lat = np.meshgrid(np.arange(EAST + 1 / 60, EAST + 0.4, 1 / 30), np.arange(SOUTH + 1 / 60, NORTH, 1 / 30))
    empty = pd.DataFrame({"survey": "census", "lon": lon.ravel(), "lat": lat.ravel(), "kg": 0.0})
    pd.concat([pd.read_csv(folder / "survey.csv"), empty]).to_csv(folder / "survey.csv", index=False)


@pytest.mark.parametrize("redraw", [other_regions, a_rim_without_records, as_much_water_again_surveyed_and_empty])
def test_the_effect_moves_by_no_more_than_its_monte_carlo_error(tmp_path, world, original, redraw):
    study = written(world, tmp_path)
    redraw(tmp_path)
    assert_alike(evaluated(study), original)


def test_two_halves_are_the_whole(tmp_path, world, original):
    halves = {"a": (WEST, SOUTH, 150.055, NORTH), "b": (150.055, SOUTH, round(LINE, 6), NORTH)}
    study = written(world, tmp_path)
    for name, box in halves.items():
        boxes({name: box}, tmp_path / f"{name}.geojson")
    with study.open("a") as file:
        file.write('[[scenario]]\nname = "halves"\nclosure = [{ area = "a.geojson" }, { area = "b.geojson" }]\n')
    for results in gp.evaluate(study, boxes(halves)), gp.run(study):
        np.testing.assert_allclose(results.tables["effects"][NUMBERS], original.tables["effects"][NUMBERS], atol=1e-4)


def test_a_closure_that_cannot_act_leaves_the_fishery_as_it_was_uncut(tmp_path, world):
    study = amend(written(world, tmp_path, steady=True), "simulation", resolution="cells")
    uncut = gp.run(study).datasets["trajectories"].isel(scenario=0)
    cut = gp.evaluate(study, boxes({"patch": (150.11, -0.17, 150.29, -0.04)}), trigger_effort=1e6)
    for name in "spawners", "catch":
        found = cut.datasets["trajectories"][name].sel(scenario="closed")
        np.testing.assert_allclose(found.mean("replicate"), uncut[name].mean("replicate"), rtol=0.01)


def test_regions_beyond_a_stated_range_change_nothing(tmp_path):
    def run(regions, **space):
        study = amend(even_study(tmp_path, "[movement]\nspread_km = 6", regions=regions), "space", **space)
        return gp.evaluate(study, boxes({"west": STRIP["west"]}), resolution="cells")

    home = {name: STRIP[name] for name in ("west", "middle")}
    boxes(home, tmp_path / "range.geojson")
    assert_alike(run(STRIP, range="range.geojson"), run(home))
