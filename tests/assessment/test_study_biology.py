"""A study that is fed by an assessment gives that assessment's catch and depletion."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geoprawn as gp
from geoprawn.example.stocks import size_age
from geoprawn.feedback import collect_notes
from geoprawn.io.biology import read_biology
from geoprawn.io.inputs import Inputs
from geoprawn.study.read.study import open_study
from tests.assessment.handover import best_run, fed, spatial_model
from tests.simulation.models import single_area

ASSESSED = {}
ROUTES = {
    "effort": '[effort]\ncolumn = "nights"\n[index.logbook]\ncolumn = "rate"',
    "rate": '[index.logbook]\ncolumn = "rate"\nkg_per_effort = true',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A stock's records to 2001, when it was fished hard, assessed by each route to catchability."""
    folder = tmp_path_factory.mktemp("handover")
    records = size_age(np.random.default_rng(0), sigma_recruits=0).table
    noise = np.random.default_rng(1).lognormal(0, 0.005, len(records))
    records = records.assign(rate=records["catch_kg"] / records["nights"] * noise)
    records.to_csv(folder / "records.csv", index=False)
    records.query("year <= 2001").to_csv(folder / "assessed.csv", index=False)
    for name, route in ROUTES.items():
        keys = 'model = "size-age"\nfile = "assessed.csv"\nbiology = "torres-endeavour"\nstarts = 1'
        (folder / "file.toml").write_text(f'format_version = 1\n{keys}\n[catch]\ncolumn = "catch_kg"\n{route}')
        with collect_notes():
            ASSESSED[name] = gp.assess(folder / "file.toml", replicates=40)
            gp.write_results(ASSESSED[name], folder / name)
    return folder


def life_of(folder, name):
    with collect_notes() as notes:
        return read_biology("prawn", name, Inputs(folder)), [note.text for note in notes]


@pytest.fixture(scope="module")
def example_model(example):
    return spatial_model(example)


def test_effort_and_a_catch_rate_both_give_the_fishing_mortality_of_a_night(folder):
    yearly = pd.read_csv(folder / "rate" / "trajectories.csv").query("quantity == 'fishing_mortality' and year > 1996")
    nights = pd.read_csv(folder / "assessed.csv").query("year > 1996")["nights"].sum()
    for route in ROUTES:
        fishing = life_of(folder, route)[0].biology.fishing
        # Taken as a harvest rate, it would be 6% lower.
        assert fishing.catchability == pytest.approx(yearly["estimate"].sum() / nights, rel=0.01)
        assert fishing.catch_timing == "start"


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("spatial", [False, True])
def test_the_next_year_has_the_catch_that_the_simulator_went_on_to_take(folder, example_model, route, spatial):
    following = pd.read_csv(folder / "records.csv").query("year == 2002").sum()
    model = fed(example_model if spatial else single_area(), life_of(folder, route)[0], float(following["nights"]))
    catch_t = best_run(model, following["nights"], 1)[0]["catch"].item()
    assert 1000 * catch_t == pytest.approx(following["catch_kg"], rel=0.02)


@pytest.mark.parametrize("share_of_msy", [0.5, 1.0])
@pytest.mark.parametrize("spatial", [False, True])
def test_a_study_settles_on_the_assessment_s_yield_curve(folder, example_model, spatial, share_of_msy):
    estimates = pd.read_csv(folder / "effort" / "estimates.csv").set_index("quantity")["estimate"]
    expected = pd.read_csv(folder / "effort" / "yield.csv").set_index("fishing_to_msy").loc[share_of_msy]
    effort = share_of_msy * estimates["effort_msy"]
    runs, points = best_run(
        fed(example_model if spatial else single_area(), life_of(folder, "effort")[0], effort), effort, 30
    )
    last, within = runs.isel(year=-1), 0.02 if spatial else 0.002
    assert last["catch"].item() == pytest.approx(expected["estimate"], rel=within)
    assert (last["biomass"] / last["biomass_unfished"]).item() == pytest.approx(expected["depletion"], rel=within)
    assert points["msy_t"] == pytest.approx(estimates["msy"], rel=within)
    assert points["biomass_unfished_t"] == pytest.approx(last["biomass_unfished"].item(), rel=0.002)


@pytest.mark.parametrize("route", ROUTES)
def test_results_that_state_no_timing_take_the_catch_at_the_start(folder, route):
    shutil.copytree(folder / route, folder / f"old-{route}")
    file = folder / f"old-{route}" / "biology.toml"
    file.write_text(re.sub(r".*catch_timing.*\n", "", file.read_text("utf-8")), "utf-8")
    life, notes = life_of(folder, f"old-{route}")
    assert life.biology.fishing.catch_timing == "start"
    assert any("as a harvest rate" in text for text in notes) == (route == "rate")
    assert not any("as a harvest rate" in text for text in life_of(folder, route)[1])

    file.write_text(file.read_text("utf-8").replace("[fishing]", '[fishing]\ncatch_timing = "baranov"'), "utf-8")
    assert life_of(folder, f"old-{route}")[0].biology.fishing.catch_timing == "baranov"
    assert life_of(folder, "torres-endeavour")[0].biology.fishing.catch_timing == "baranov"


def test_an_assessment_in_memory_or_loaded_stands_for_its_folder(folder):
    draws = []
    for given in (folder / "rate", ASSESSED["rate"], gp.load_results(folder / "rate")):
        settings, inputs = open_study(gp.Study(species={"prawn": {"biology": given}}))
        draws.append(read_biology("prawn", settings.species["prawn"].biology, inputs).posterior.to_numpy())
    np.testing.assert_allclose(draws[1:], [draws[0]] * 2, rtol=1e-9)


def test_a_simulated_assessment_makes_the_study_simulated(folder):
    simulated = replace(ASSESSED["rate"], inputs=Inputs(simulated=True))
    settings, inputs = open_study(gp.Study(species={"prawn": {"biology": simulated}}))
    read_biology("prawn", settings.species["prawn"].biology, inputs)
    assert inputs.simulated
