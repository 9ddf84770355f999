import json

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geoprawn as gp
from geoprawn.design.outline import corner_table, geojson_text, outline_of
from geoprawn.design.results import gain_and_loss
from geoprawn.movement.lattice import Lattice
from tests.making import STRIP, boxes, even_study, value

SPREAD = "[movement]\nspread_km = 6\ngrid_minutes = 15"


def test_the_recommendation_gives_the_same_figures_in_evaluate(cli, tmp_path):
    even_study(tmp_path, SPREAD)
    boxes({"port": (151.3, -19.7, 151.4, -19.6)}, tmp_path / "port.geojson")
    options = "--effort 15000 --replicates 1000 --resolution cells --out"
    output = cli(f"design . --species prawn --candidates 600 --lock-in west --lock-out port.geojson {options} found")
    assert "the best closure found shuts" in output
    cli(f"evaluate . --closure found/closure.geojson {options} again")
    designed, again = (pd.read_csv(tmp_path / name / "effects.csv") for name in ("found", "again"))
    pd.testing.assert_frame_equal(designed, again, rtol=1e-9)
    assert value(designed, "change", metric="catch") >= -0.05
    assert value(designed, "lower", metric="spawners") > 0
    closure = gp.read_regions(tmp_path / "found" / "closure.geojson").geometry.iloc[0]
    corners = shapely.get_coordinates(closure)
    np.testing.assert_allclose(corners * 4, (corners * 4).round(), atol=1e-9)  # the cells are of 15 minutes
    assert len(pd.read_csv(tmp_path / "found" / "corners.csv")) == len(np.unique(corners, axis=0)) <= 12
    cut = pd.read_csv(tmp_path / "found" / "equivalent_cut.csv").iloc[0]
    assert f"{-cut['effort_change']:.1%} less effort" in " ".join(output.split())
    assert closure.covers(shapely.box(*STRIP["west"]))
    assert not closure.intersects(shapely.box(151.3, -19.7, 151.4, -19.6))
    curve = pd.read_csv(tmp_path / "found" / "tradeoff.csv")
    (chosen,) = curve[curve["recommended"]].itertuples()
    assert chosen.spawner_gain == pytest.approx(value(again, "change", metric="spawners"))
    assert chosen.catch_loss == pytest.approx(-value(again, "change", metric="catch"))
    assert curve[~curve["recommended"]]["spawner_gain"].is_monotonic_increasing
    assert curve["catch_loss"].is_monotonic_increasing


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--species prwn", "Did you mean 'prawn'"),
        ("--species prawn --max-catch-loss 5", "should be less than 1"),
        ("--species prawn --months 12-2", "Nobody fishes"),
        ("--species prawn --lock-in wset", "Did you mean 'west'"),
        ("--species prawn --lock-in west --lock-in east --lock-out middle --max-corners 6", "No shape of up to 6"),
        ("--species prawn --max-corners 3", "greater than or equal to 4"),
        ("--species prawn --lock-in west --max-area-km2 100", "larger than --max-area-km2"),
        ("--species prawn --max-area-km2 1 --candidates 100", "No closure was found"),
        (
            "--species prawn --effort 1000 --max-catch-loss 0 --displaced leaves --candidates 100",
            "No closure was found",
        ),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(cli, tmp_path, options, message):
    even_study(tmp_path, SPREAD)
    assert message in cli(f"design . {options}", status=2)
    assert not (tmp_path / "geoprawn-results").exists()


def test_corners_run_clockwise_and_holes_are_named():
    lattice = Lattice(179.8, -9.5, 0.1, (3, 3), np.ones(9))
    polygons = outline_of(lattice, np.arange(9).reshape(3, 3) != 4)
    table = corner_table(polygons.geometry.iloc[0])
    assert table["ring"].tolist() == ["closure"] * 4 + ["open area 1"] * 4
    assert table["longitude"][:4].tolist() == ["179° 48.000' E", "179° 54.000' W", "179° 54.000' W", "179° 48.000' E"]
    assert table["latitude"][:4].tolist() == ["9° 30.000' S"] * 2 + ["9° 48.000' S"] * 2
    (feature,) = json.loads(geojson_text(polygons, [11, 12, 1], False))["features"]
    shape = shapely.geometry.shape(feature["geometry"])
    assert (shape.bounds[0], shape.bounds[2], shape.area) == pytest.approx((-180, 180, 0.08))
    assert feature["properties"]["months"] == "11,12,1"


def test_the_limits_on_area_and_corners_hold_and_the_star_is_the_answer(tmp_path):
    limits = {"max_area_km2": 1500, "max_corners": 4, "grid_minutes": 12}  # whose cells reach beyond the regions
    results = gp.design_closure(
        even_study(tmp_path, SPREAD), "prawn", effort=15000, candidates=200, resolution="cells", **limits
    )
    rectangle = shapely.from_geojson(results.texts["closure.geojson"]).geoms[0]
    assert rectangle.equals(rectangle.envelope)
    km2 = abs(Geod(ellps="WGS84").geometry_area_perimeter(rectangle.segmentize(0.01))[0]) / 1e6
    assert km2 <= 1500
    assert f"shuts {km2:,.0f} km²" in results.answer[0]
    marks = {line.get_marker(): line.get_xydata()[0] for line in results.plot("tradeoff").axes[0].lines}
    gain, catch = (value(results.tables["effects"], "change", metric=metric) for metric in ("spawners", "catch"))
    assert marks["*"].tolist() == [-catch, gain]
    assert marks["D"].tolist() == [-results.tables["equivalent_cut"]["catch_change"].item(), gain]


def test_the_least_closure_is_tried_where_larger_ones_lose_far_more_in_their_own_runs(tmp_path, monkeypatch):
    def on_finer_cells(results, species):
        table = gain_and_loss(results, species)
        areas.append(results.closures["closure"].area)
        table.loc["loss", "change"] += 0.5 * (len(areas) == 1)
        return table

    areas = []
    monkeypatch.setattr("geoprawn.design.workflows.closure.gain_and_loss", on_finer_cells)
    options = {"effort": 15000, "candidates": 100, "replicates": 8, "resolution": "cells"}
    results = gp.design_closure(even_study(tmp_path, SPREAD), "prawn", **options)
    assert areas[1] == results.closures["closure"].area < areas[0]


def test_separate_polygons_are_numbered_from_the_west():
    outline = outline_of(Lattice(150, -19, 0.5, (2, 2), np.ones(4)), ~np.eye(2, dtype=bool)).geometry.iloc[0]
    firsts = corner_table(outline).query("point == 1")
    assert firsts.to_numpy().tolist() == [
        ["closure 1", 1, "19° 30.000' S", "150° 00.000' E"],
        ["closure 2", 1, "19° 00.000' S", "150° 30.000' E"],
    ]
