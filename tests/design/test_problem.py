"""The search scores a closure as `evaluate` does the same polygon, on the mean of the maps' draws."""

import numpy as np
import pandas as pd
import pytest

from geoprawn.design.evaluator import NO_CELL
from geoprawn.design.outline import outline_of
from geoprawn.design.search import Candidate
from geoprawn.design.shortlist import error_of_median
from geoprawn.design.workflows.problem import DesignProblem, DesignSettings
from geoprawn.feedback import collect_notes
from geoprawn.simulation.conditioning import DRAWS, fit
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.operating_model.draws import centred_on_draws, with_plausible_draws
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from geoprawn.study.scenarios.resolution import Comparison, chosen_trials
from geoprawn.study.workflows.closures import closure_scenarios
from tests.making import boxes, even_study

MONTHS, EFFORT = (4, 5, 6, 7), 14000
# The regions end inside the last column of cells.
REGIONS = {"west": (150, -20, 150.6, -19.5), "east": (150.6, -20, 151.4, -19.5)}


def surveyed_study(folder, conditioning, space=""):
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform((150, -20), (151.4, -19.5), (60, 2)).T
    pd.DataFrame({"lon": lon, "lat": lat, "kg": rng.gamma(5, lon - 149.8)}).to_csv(folder / "survey.csv", index=False)
    boxes({"range": (150, -20, 151.75, -19.5)}, folder / "range.geojson")
    extra = f'conditioning = "{conditioning}"\nresolution = "cells"\nyears = 4\n[survey]\nfile = "survey.csv"\n'
    path = even_study(folder, extra + "[movement]\nspread_km = 6\ngrid_minutes = 15", regions=REGIONS)
    text = path.read_text().replace("[species.prawn]", f'{space}\n[species.prawn]\nstock = "kg"')
    path.write_text(text)
    return load_study(*open_study(path))


@pytest.mark.parametrize(
    ("conditioning", "displaced", "space"),
    [
        ("data", "moves", ""),
        ("data", "leaves", ""),
        ("data", "moves", 'range = "range.geojson"'),
        ("none", "moves", ""),
    ],
)
def test_a_candidate_scores_as_its_polygon_does(tmp_path, conditioning, displaced, space):
    with collect_notes():
        data = surveyed_study(tmp_path, conditioning, space)
        problem = DesignProblem.of(
            data, DesignSettings(species="prawn", effort=EFFORT, displaced=displaced, grid_minutes=15)
        )
        lon, lat = problem.lattice.centres
        northeast = ((lon > 150.75) & (abs(lat + 19.625) < 0.1)).reshape(problem.lattice.shape)
        candidate, polygon = Candidate(problem.units.cells(northeast), MONTHS), outline_of(problem.lattice, northeast)
        pair = closure_scenarios(polygon, MONTHS, EFFORT, displaced=displaced)
        comparison = Comparison(pair, {"closed": "open"}, data.study.simulation)
        areas = {"closure": data.space.water_in(polygon, "that was given")}
        trial = chosen_trials(builder := ModelBuilder.of(data), areas, comparison)[0]
        if (fitted := trial.fitted).model.is_conditioned:
            fitted = fit(centred_on_draws(with_plausible_draws(builder, trial.spatial_model, fitted.model)))
        effects = comparison.effects(fitted)["closed", "open", "prawn"]
    assert problem.model.is_conditioned == (conditioning == "data")
    assert (problem.cell == NO_CELL).any() == bool(space)
    assert effects["spawners"] > 0.01
    # A range beyond the regions is cut into places a little differently for the two.
    np.testing.assert_allclose(
        problem.evaluator([candidate])[0], [effects["spawners"], -effects["catch"]], atol=1e-3 if space else 1e-4
    )


def test_replicates_that_share_a_draw_count_as_one():
    rng, pairs = np.random.default_rng(0), DRAWS // 2
    pair = np.arange(20 * DRAWS) % DRAWS // 2
    shared = np.mean([error_of_median(rng.standard_normal(pairs)[pair]) for _ in range(10)])
    apart = np.mean([error_of_median(rng.standard_normal(len(pair))) for _ in range(10)])
    # The median of n standard normals has a variance of π / 2n.
    np.testing.assert_allclose([shared, apart], np.sqrt(np.pi / 2 / np.array([pairs, len(pair)])), rtol=0.25)


def test_the_search_takes_the_mean_of_the_drawn_maps(tmp_path):
    with collect_notes():
        data = surveyed_study(tmp_path, "data")
        model = DesignProblem.of(data, DesignSettings(species="prawn", grid_minutes=15)).model
    maps = model.species[0].observations.maps["stock"]
    estimate, *draws = maps / maps.sum(axis=1, keepdims=True)
    assert len(draws) == DRAWS
    np.testing.assert_allclose(estimate, np.mean(draws, axis=0))
