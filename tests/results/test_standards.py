"""GeoJSON follows RFC 7946, netCDF maps follow CF, and figures show names in any script."""

import json
from itertools import pairwise

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import shapely
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.image import imread

import geoprawn as gp
from geoprawn.design.outline import geojson_text
from geoprawn.feedback import collect_notes
from geoprawn.io.netcdf import write_cf_netcdf
from geoprawn.plots import fonts
from geoprawn.plots.style import finished, name_ticks, panels
from geoprawn.report.page import Page, render
from geoprawn.space.antimeridian import for_geojson
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.projection import local_crs
from tests.making import STRIP, boxes


def shapes_in(text):
    shapes = [shapely.geometry.shape(feature["geometry"]) for feature in json.loads(text)["features"]]
    assert all(part.exterior.is_ccw and part.is_valid for part in shapely.get_parts(shapes))
    return shapes


def test_cells_east_of_180_degrees_have_negative_longitudes():
    records = pd.DataFrame({"lon": [179.95, -179.95], "lat": -16.05, "effort": 1, "catch": [3, 7]})
    records = pd.concat([records.assign(vessel=boat) for boat in "abcde"], ignore_index=True).assign(date="2020-03-25")
    records.loc[1::2, "date"] = "2020-03-26"
    text = gp.summarise_logbook(records, grid_minutes=6).texts["cells.geojson"]
    catches = [feature["properties"]["catch"] for feature in json.loads(text)["features"]]
    assert dict(zip(catches, shapely.bounds(shapes_in(text)).tolist(), strict=True)) == {
        15: pytest.approx([179.9, -16.1, 180, -16]),
        35: pytest.approx([-180, -16.1, -179.9, -16]),
    }


def test_a_polygon_across_180_degrees_is_cut_there():
    # The example of RFC 7946, section 3.1.9.
    (cut,) = for_geojson([shapely.box(170, 40, 190, 50, ccw=False)])
    assert cut.equals(shapely.MultiPolygon([shapely.box(170, 40, 180, 50), shapely.box(-180, 40, -170, 50)]))
    assert all(part.exterior.is_ccw for part in cut.geoms)


def test_a_projected_closure_across_180_degrees_keeps_its_area():
    square = gpd.GeoDataFrame(geometry=[shapely.box(800e3, 8200e3, 840e3, 8240e3)], crs=32760)
    (shape,) = shapes_in(geojson_text(square, [1], False))
    assert len(shape.geoms) == 2 and shape.bounds[::2] == (-180, 180)
    assert gpd.GeoSeries([shape], crs=4326).to_crs(32760).area.item() == pytest.approx(40e3**2, rel=1e-4)


@pytest.mark.parametrize(
    ("label", "units", "long_name"),
    [
        ("kg/km²", ["kg km-2", "kg2 km-4"], "estimate of catch"),
        ("nights per km²", [None, None], "estimate of catch (nights per km²)"),
        ("kg/nm2", [None, None], "estimate of catch (kg/nm2)"),
    ],
)
def test_a_netcdf_map_has_units_only_where_udunits_means_the_same(tmp_path, label, units, long_name):
    grid = Grid.covering(regions := boxes(STRIP), 20, crs=local_crs(regions))
    surface = as_surface(grid, estimate=np.ones(grid.shape), variance=np.ones(grid.shape))
    write_cf_netcdf(surface.assign_attrs(variable="catch", units=label), tmp_path / "a.nc", {})
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        assert [getattr(file[name], "units", None) for name in ("estimate", "variance")] == units
        assert file["estimate"].long_name == long_name


@pytest.fixture
def only_font(tmp_path, monkeypatch):
    """The one installed font draws 海 as a solid square, one em wide."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "sea"])
    font.setupCharacterMap({ord("海"): "sea"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "sea": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "sea": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": tmp_path.name, "styleName": "Regular"})
    font.setupOS2(usWeightClass=400)
    font.setupPost()
    font.save(tmp_path / "sea.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "sea.ttf")])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    fonts._installed.cache_clear()
    yield
    fonts._installed.cache_clear()


def test_a_figure_falls_back_on_an_installed_font(only_font, tmp_path, caplog):
    def draw():
        figure = Figure(figsize=(2, 2))
        figure.text(0.2, 0.2, "海", size=72, weight="bold")
        return figure

    with collect_notes() as notes:
        finished(draw, False).savefig(tmp_path / "a.png", dpi=100)
    assert not notes and not caplog.records
    assert (1 - imread(tmp_path / "a.png")[..., 0]).sum() == pytest.approx(100**2, rel=0.03)


def test_one_warning_names_text_that_no_font_can_draw(only_font, cli, tmp_path):
    boxes({"海": STRIP["west"], "虎": STRIP["east"]}, "regions.geojson")
    printed = cli("stations regions.geojson --sites 10 --out out")
    assert printed.count("Warning: No installed font can draw text such as '虎', so") == 1
    assert "No installed font" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("name", "slant"), [("Reef", 0), ("海" * 6, 45), ("Залив Петра Великого", 45)])
def test_names_along_an_axis_slant_rather_than_collide(only_font, name, slant):
    def draw():
        figure, axes = panels(3, 3, 0.7)
        name_ticks(axes, [name] * 5)
        return figure

    (figure := finished(draw, False)).draw_without_rendering()
    labels = figure.axes[0].get_xticklabels()
    assert {label.get_rotation() for label in labels} == {slant}
    assert slant or not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in pairwise(labels))
    assert figure.axes[0].bbox.height > 1.8 * figure.dpi


def test_figures_after_an_arabic_name_keep_their_order():
    """By Unicode's bidirectional algorithm, a left-to-right mark ends the name's run."""
    html = render("page.html", page=Page(["In البحر 2, −5% and خليج عدن 38%"]))
    assert "In البحر 2\u200e, −5% and خليج عدن\u200e 38%" in html
