"""Esri JSON, loose KML and GeoJSON, tables of several outlines, and prediction grids."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Transformer

import geoprawn as gp
from tests.io.test_polygons import CLEAN, CORNERS, POLYGON, kml, text

pytestmark = pytest.mark.filterwarnings("error::geoprawn.errors.GeoprawnWarning")


def ring(*bounds, hole=False):
    """Esri's outer rings run clockwise."""
    return [list(corner) for corner in shapely.box(*bounds, ccw=hole).exterior.coords]


def esri(*geometries, **members):
    features = [{"attributes": {"NAME": f"a{n}"}, "geometry": own} for n, own in enumerate(geometries)]
    return json.dumps({"geometryType": "esriGeometryPolygon", "features": features} | members)


@pytest.mark.parametrize(
    ("reference", "code"),
    [
        ({"wkid": 4326}, 4326),
        ({"wkid": 102100, "latestWkid": 3857}, 3857),
        ({"wkt": CLEAN.crs.to_wkt("WKT1_ESRI")}, 4326),
    ],
)
def test_esri_json_keeps_its_names_parts_holes_and_crs(tmp_path, reference, code):
    rings = [ring(1, 1, 2, 2, hole=True), ring(5, 0, 6, 2), ring(0, 0, 4, 4)]
    content = esri({"rings": rings}, {"rings": [ring(7, 0, 8, 3)]}, spatialReference=reference)
    found = gp.read_regions(text("r.json", content)(tmp_path))
    assert dict(zip(found["name"], shapely.area(found.geometry.values), strict=True)) == {"a0": 16 - 1 + 2, "a1": 3}
    assert found.crs.equals(code, ignore_axis_order=True)


def test_esri_points_are_records(tmp_path):
    content = esri({"x": 143.5, "y": -9.5}, geometryType="esriGeometryPoint", spatialReference={"wkid": 4326})
    assert gp.read_points(text("r.json", content)(tmp_path)).geometry.item() == shapely.Point(143.5, -9.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (esri({"rings": [ring(0, 0, 1, 1)]}, exceededTransferLimit=True), "only some of its layer"),
        (CLEAN.to_json()[:-1] + ', "properties": {"exceededTransferLimit": true}}', "only some of its layer"),
        (esri({"curveRings": []}), "feature 1 has true curves"),
        (esri({"rings": [ring(0, 0, 1, 1)]}, transform={"scale": [2, 2]}), "quantized"),
        (esri({"rings": [[[0, 0], [0, 1], [1, None], [1, 0]]]}), "feature 1 has a missing or damaged shape"),
        (esri({"rings": [ring(0, 0, 1, 1)]}, spatialReference={"wkt": "other.prj"}), "not known"),
    ],
)
def test_json_that_would_give_another_area_is_refused(tmp_path, content, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.read_regions(text("r.json", content)(tmp_path))


def test_esri_json_has_the_limit_on_vertices(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOPRAWN_MAX_VERTICES", "4")
    with pytest.raises(gp.InputError, match="limit of 4 vertices"):
        gp.read_regions(text("r.json", esri({"rings": [ring(0, 0, 1, 1)]}))(tmp_path))


@pytest.mark.parametrize("name", ["urn:ogc:def:crs:OGC:1.3:CRS27", "urn:ogc:def:crs:OGC::CRS83", "EPSG:4202"])
def test_the_crs_of_geojson_is_as_gdal_reads_it(tmp_path, name):
    content = json.loads(CLEAN.to_json()) | {"crs": {"type": "name", "properties": {"name": name}}}
    path = text("r.geojson", json.dumps(content))(tmp_path)
    assert gp.read_regions(path).crs.datum == gpd.read_file(path).crs.datum != CLEAN.crs.datum


def test_a_crs_after_the_name_is_for_a_layer_too(tmp_path):
    CLEAN.to_file(tmp_path / "r.gpkg", layer="zones")
    assert gp.read_regions(f"{tmp_path}/r.gpkg#zones#EPSG:4202").crs.to_epsg() == 4202


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("r.kml", kml(POLYGON).replace("<Document>", '<Document xsi:schemaLocation="a b"><atom:author/>')),
        ("r.kml#f", kml(POLYGON)),
        ("r.geojson", "// zones\n" + CLEAN.to_json().replace("]]]", "],]]")),
    ],
)
def test_loose_kml_and_geojson_give_the_clean_polygons(tmp_path, name, content):
    text(name.partition("#")[0], content)(tmp_path)
    found = gp.read_regions(tmp_path / name)
    assert list(found["name"]) == list(CORNERS) and found.geom_equals(CLEAN.geometry).all()


def test_kml_is_in_the_encoding_that_it_declares(tmp_path):
    content = kml(POLYGON).replace('"1.0"', '"1.0" encoding="ISO-8859-2"').replace("Deep", "Łeba")
    assert list(gp.read_regions(text("r.kml", content, "iso-8859-2")(tmp_path))["name"]) == ["Récif", "Łeba"]


def test_a_blank_field_of_names_is_passed_over(tmp_path):
    path = text("r.geojson", CLEAN.assign(name=None).to_json(drop_id=True))(tmp_path)
    assert list(gp.read_regions(path)["name"]) == ["region 1", "region 2"]
    assert list(gp.read_regions(CLEAN.assign(name=None, zone=["a", "b"]))["name"]) == ["a", "b"]


def test_a_polyset_has_an_area_for_each_pid_and_a_ring_for_each_sid():
    rings = {(1, 1): ring(0, 0, 4, 4), (1, 2): ring(1, 1, 2, 2), (1, 3): ring(5, 0, 6, 2), (2, 1): ring(7, 0, 8, 3)}
    rows = [(*ids, at, x + 10, y) for ids, own in rings.items() for at, (x, y) in enumerate(own[:-1], 1)]
    table = pd.DataFrame(rows, columns=["PID", "SID", "POS", "X", "Y"]).sample(frac=1, random_state=0)
    found = gp.read_regions(table.reset_index(drop=True), crs=4326)
    assert dict(zip(found["name"], shapely.area(found.geometry.values), strict=True)) == {"PID 1": 17, "PID 2": 3}


def test_the_corners_of_boxes_side_by_side_are_no_grid():
    corners = [corner for x in range(10, 14) for y in range(4) for corner in ring(x, y, x + 1, y + 1)]
    assert gp.read_regions(pd.DataFrame(corners, columns=["lon", "lat"])).geometry.item().area == 16


def centres(code, x, y, km, across):
    """A ring-shaped grid and an island, listed in degrees, and its true outline in the projection."""
    steps = np.mgrid[-across : across + 5, -across : across + 1].reshape(2, -1).T
    radius = np.hypot(*steps.T)
    xy = steps[((radius <= across) & (radius > across / 4)) | ((steps[:, 0] > across + 2) & (steps[:, 1] > 2))]
    xy = xy * km * 1000.0 + (x, y)
    lon, lat = Transformer.from_crs(code, 4326, always_xy=True).transform(*xy.T)
    outline = shapely.union_all(shapely.box(*(xy - km * 500).T, *(xy + km * 500).T))
    return pd.DataFrame({"Lat": lat, "Lon": lon, "Area_km2": km**2}).round(5), outline


@pytest.mark.parametrize(
    "grid",
    [(3338, -7e5, 9e5, 4, 8), (3338, -1.6e6, 8e5, 25, 20), (32609, 4e5, 5.7e6, 2, 12), (3577, 1e6, -1.2e6, 10, 5)],
)
def test_a_grid_that_is_even_in_a_projection_is_the_area_of_its_cells(grid):
    table, outline = centres(*grid)
    found = gp.read_regions(table).to_crs(grid[0]).geometry.item()
    assert found.symmetric_difference(outline).area < 1e-3 * outline.area


def test_a_grid_s_strata_may_be_one_cell_wide():
    table = centres(3338, -7e5, 9e5, 4, 8)[0]
    table["stratum"] = np.where(table.index < 4, "edge", "rest")
    assert (gp.read_regions(table).to_crs(3338).area / 16e6).tolist() == pytest.approx([4, len(table) - 4], rel=1e-3)


def test_a_grid_whose_cells_are_not_whole_says_so():
    with pytest.warns(gp.GeoprawnWarning, match="'Area_km2' sums to"):
        gp.read_regions(centres(3338, -7e5, 9e5, 4, 8)[0].assign(Area_km2=12))
