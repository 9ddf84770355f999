"""A start from the latest survey, just after a strong year class settled on one ground."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.errors import InputError
from tests.study.fisheries import SLOPE, steady_study
from tests.worlds import FISH, build

YOUNG = 12  # months of age in the survey's column of recruits


def census(world, numbers, year):
    sea, weight = world.population.sea, world.settings.life.weight_kg[:, None, None]
    lon, lat = sea.degrees(sea.x.ravel(), sea.y.ravel())
    maps = {"kg": (numbers[0] * weight).sum(axis=0).ravel(), "small": numbers[0, : YOUNG + 1].sum(axis=0).ravel()}
    maps["adults"] = np.tensordot(world.settings.life.eggs[YOUNG + 1 :], numbers[0, YOUNG + 1 :], 1).ravel()
    return pd.DataFrame({"survey": year, "date": f"{year}-12-31", "lon": lon, "lat": lat} | maps)


@pytest.fixture(scope="module")
def world():
    return build(
        SLOPE,
        life=replace(FISH, plus_group=True, selectivity=(0.0,) * 15 + (1.0,)),
        spread_km=0,
        pressure=1,
        fleet="habit",
    )


def study_of(world, folder, start_survey):
    today = world.start.numbers.copy()
    today[0, : YOUNG + 1, world.population.fleet.closed] *= 5
    survey = pd.concat(
        [census(world, today, 2024), *[census(world, world.start.numbers, 2020)] * 12], ignore_index=True
    )
    as_it_is = {"spawning_months": None, "selectivity_l50_cm": None, "min_size_cm": FISH.length_mm(26.5) / 10}
    keys = {
        "survey": {"file": survey},
        "species": {"stock": {"recruits": "small", "spawners": "adults", "life_history": as_it_is}},
        "fishery": {"response": 0},
    }
    return steady_study(
        world, folder, simulation={"start_survey": start_survey, "years": 4}, movement=None, **keys
    ), today


def test_a_strong_year_class_gives_the_simulator_s_catches(world, tmp_path):
    study, today = study_of(world, tmp_path, "latest")
    runs = gp.run(study).datasets["trajectories"]
    years = world.population.project(replace(world.start, numbers=today), world.start.fishing, (), years=4)
    true = [year.catch / world.start.catch for year in years]
    assert max(true) > 1.4
    np.testing.assert_allclose(runs["catch"].median("replicate").squeeze() / world.catch_t, true, rtol=0.1)


def test_a_survey_that_is_not_there_is_refused(world, tmp_path):
    with pytest.raises(InputError, match="'2025', which is no survey"):
        gp.run(study_of(world, tmp_path, 2025)[0])
