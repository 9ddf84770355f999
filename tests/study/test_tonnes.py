"""The model's size beside the survey's total and the logbook's landings."""

from dataclasses import replace

import pandas as pd
import pytest

import geoprawn as gp
from tests.making import value, warned
from tests.study.fisheries import SLOPE, steady_study
from tests.worlds import FISH, build
from tests.worlds.life import UNFISHED_RECRUITS


@pytest.fixture(scope="module")
def world():
    return build(SLOPE, life=replace(FISH, plus_group=True), pressure=1)


def checked(world, folder, too_small=1):
    steady_study(world, folder)
    logbook = pd.read_csv(folder / "logbook.csv")
    logbook["Stock catch (lb)"] = logbook["days"] / world.effort * world.catch_t / 0.45359237e-3
    species = {"stock": {"stock_unit": "kg/km²", "status": {"catch_t": world.catch_t / too_small}}}
    simulation = {"replicates": 1, "resolution": "regions"}
    return gp.run(steady_study(world, folder, logbook={"file": logbook}, species=species, simulation=simulation))


def test_a_true_status_gives_the_survey_s_total_and_the_landings(world, tmp_path):
    results, biomass_t = checked(world, tmp_path), world.start.biomass.sum() / 12 * UNFISHED_RECRUITS / 1000
    assert results.tables["tonnes"]["observed_t"].tolist() == pytest.approx(
        [biomass_t, biomass_t, world.catch_t], rel=0.02
    )
    assert results.tables["tonnes"]["ratio"].tolist() == pytest.approx([1, 1, 1], rel=0.1)  # its ogives are guessed
    assert not warned(results, " t of 'stock'")


def test_a_catch_in_the_wrong_unit_is_caught_by_both(world, tmp_path):
    results = checked(world, tmp_path, too_small=10)
    assert value(results.tables["tonnes"], "ratio", quantity="catch") == pytest.approx(0.1, rel=0.01)
    assert warned(results, "The survey finds") and warned(results, "The model catches")
