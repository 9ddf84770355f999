"""What the logbook hints of the stock on ground that neither boats nor the survey can tow."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid
from geoprawn.study.operating_model.builder import ModelBuilder
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from tests.study.fisheries import SLOPE, written
from tests.worlds import build

WEST, SOUTH, EAST, NORTH = 1 / 6, 1 / 3, 1 / 3, 2 / 3


def on_reef(x, y):
    return (x > WEST) & (x < EAST) & (y > SOUTH) & (y < NORTH)


def drawn_share_on_reef(world, folder):
    data, sea = load_study(*open_study(written(world, folder))), world.population.sea
    builder, zones = ModelBuilder.of(data), data.space.zones
    (reef,) = gpd.GeoSeries([shapely.box(*sea.degrees(WEST, SOUTH), *sea.degrees(EAST, NORTH))], crs=4326).to_crs(
        zones.crs
    )
    inside, whole = (
        coverage_km2([reef, zones.domain], Grid.of(builder.layers["kg"].surface)) @ builder.densities["stock"].T
    )
    return np.median(inside / whole)


def test_a_reef_in_rich_ground_is_not_taken_for_poor_ground(tmp_path):
    sea = {"habitat": lambda x, y: np.exp(-3 * x), "access": lambda x, y: ~on_reef(x, y), "columns": 24, "rows": 12}
    survey = {"survey_months": (6,), "survey_sites": 60, "survey_unfishable": False}
    worlds = [build(SLOPE, pressure=0.5, spread_km=4, seed=seed, **sea, **survey) for seed in range(4)]
    biomass, cells = worlds[0].start.biomass[5], worlds[0].population.sea
    truth = biomass[on_reef(cells.x, cells.y)].sum() / biomass.sum()
    assert np.mean([drawn_share_on_reef(world, tmp_path) for world in worlds]) == pytest.approx(truth, rel=0.25)
