import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geoprawn as gp
from geoprawn.io.regions import coast_around, hull
from geoprawn.study.read.data import load_study
from geoprawn.study.read.study import open_study
from tests.making import STRIP, boxes, even_study, unconditioned, value

NUMBERS = ["estimate", "lower", "upper"]


def scenario_rows(results, name):
    table = results.tables["performance"]
    return table.loc[table["scenario"] == name, NUMBERS].to_numpy()


@pytest.mark.parametrize("rule", ["area", "published"])
@pytest.mark.parametrize("seed", range(2))
def test_unconditioned_cutting_a_uniform_still_stock_changes_nothing(tmp_path, seed, rule):
    study, rng = unconditioned(even_study(tmp_path, fishery=f'fleet_rule = "{rule}"')), np.random.default_rng(seed)
    blob = shapely.MultiPoint(rng.uniform((150, -20.1), (151.4, -19.5), (4, 2))).convex_hull
    closure = boxes({"blob": STRIP["west"]}).set_geometry([blob], crs=4326)
    whole, cut = gp.run(study), gp.evaluate(study, closure, months=[1])  # January is out of season
    assert len(cut.model.places.area_km2) > 3
    for name in ("open", "closed"):
        np.testing.assert_allclose(scenario_rows(cut, name), scenario_rows(whole, "status quo"), rtol=1e-9, atol=1e-9)


def test_a_closure_without_an_open_twin_is_given_one(tmp_path):
    scenario = '[[scenario]]\nname = "shut"\neffort = 5000\nclosure = [{ area = "middle" }]'
    results = gp.run(even_study(tmp_path, scenario))
    direct = gp.evaluate(tmp_path, boxes({"middle": STRIP["middle"]}), effort=5000)
    assert set(results.tables["performance"]["scenario"]) == {"shut"}
    change = value(results.tables["effects"], "change", baseline="shut, unmanaged", metric="spawners")
    assert change == pytest.approx(value(direct.tables["effects"], "change", metric="spawners"), rel=1e-6)


def test_a_closure_s_own_months_apply_unless_others_are_given(tmp_path):
    study = even_study(tmp_path)
    boxes({"closure": STRIP["middle"]}, tmp_path / "closure.geojson", months=["12-2"])
    assert value(gp.evaluate(study, tmp_path / "closure.geojson").tables["effects"], "change", metric="catch") == 0
    assert (
        value(
            gp.evaluate(study, tmp_path / "closure.geojson", months="3-5").tables["effects"],
            "change",
            metric="catch",
        )
        != 0
    )


def test_a_closure_elsewhere_is_refused(tmp_path):
    with pytest.raises(gp.InputError, match="no water in the study's regions"):
        gp.evaluate(even_study(tmp_path), boxes({"far": (150, 19.5, 151, 20)}))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("replicate = 5", "in 'simulation', there is no key 'replicate'. Did you mean 'replicates'?"),
        (
            '[[scenario]]\nname = "a"\neffort = -1',
            r"'scenario\[1\].effort' is '-1', but should be greater than or equal to 0",
        ),
        ('[[scenario]]\nname = "a"\nclosure = [{ area = "midle" }]', "Did you mean 'middle'"),
        ('[[scenario]]\nname = "a"\n[[scenario]]\nname = "a"', "more than one scenario is called a"),
        ('[[scenario]]\nname = "a"\nfleet_effort = { PNG = 5 }', "unknown fleet 'PNG'"),
        ("[[scenario]]\neffort = 5", r"'scenario\[1\].name' is missing"),
        ("years = 10,", "not valid TOML"),
    ],
)
def test_a_bad_study_is_named(tmp_path, extra, message):
    with pytest.raises(gp.InputError, match=message):
        gp.run(even_study(tmp_path, extra))


def test_a_newer_study_is_refused(tmp_path):
    (tmp_path / "study.toml").write_text("format_version = 2\nnovelty = true")
    with pytest.raises(gp.InputError, match="Upgrade geoprawn"):
        gp.run(tmp_path)


def test_a_logbook_with_no_regions_states_the_margin_of_its_region():
    """The records span a square of about 111 km, and the margin adds a side of 80 km and a rounded corner to each."""
    records = pd.DataFrame({"lon": [150, 151, 150, 151], "lat": [-0.5, -0.5, 0.5, 0.5], "days": 5})
    results = gp.run(gp.Study(logbook={"file": records, "grid_minutes": 0}, space={"cell_km": 10}))
    assert results.zones.area_km2 == pytest.approx([111**2 + 4 * 111 * 80 + 3 * 80**2], rel=0.03)
    assert any("hull of the records, widened by 80 km" in note.text for note in results.notes)


@pytest.mark.parametrize(("east", "desert_is_water"), [(14.2, False), (15, True)])
def test_no_stock_is_put_on_the_land_in_a_logbook_s_hull_unless_boats_fished_there(east, desert_is_water):
    """The coast of Namibia runs along about 14.5°E here."""
    records = pd.DataFrame({"lon": [13.5, east, 13.5, east], "lat": [-24, -24, -23, -23], "days": 5})
    study = gp.Study(
        logbook={"file": records, "grid_minutes": 0},
        space={"cell_km": 10},
        species={"prawn": {"biology": "torres-endeavour"}},
        fishery={"effort": 20},
    )
    water = load_study(*open_study(study)).space.zones.frame.to_crs(4326).geometry.iloc[0]
    assert shapely.contains_xy(water, [14, 14.8], -23.5).tolist() == [True, desert_is_water]


def test_that_land_takes_in_lakes_and_reaches_beyond_the_region():
    """Off Palm Beach, with Lake Okeechobee in the region's margin and Arcadia beyond it."""
    points = gpd.GeoSeries.from_xy([-79.95, -79.8, -79.9], [26.6, 26.9, 27.4], crs=4326)
    land = coast_around(points, hull([points], 80)).geometry.iloc[0]
    assert shapely.contains_xy(land, [-80.8, -81.9, -79.5], [26.95, 27.2, 27]).tolist() == [True, True, False]
