"""What a run writes opens the right way up, keeps names as text, and does not depend on the side of 180°."""

import json

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import geoprawn as gp
from tests.export import receivers
from tests.making import STRIP, boxes

NAMES = ["<script>alert(1)</script>", "=1+1", "../x"]
VALUE = "=cmd|../up"


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    """A survey whose density rises to the north, and less steeply to the east."""
    folder, random = tmp_path_factory.mktemp("mapped"), np.random.default_rng(1)
    lon, lat = random.uniform([150, -20], [151.5, -19.5], (120, 2)).T
    density = (1 + 20 * (lat + 20) + 2 * (lon - 150)) * random.lognormal(0, 0.1, 120)
    pd.DataFrame({"lon": lon, "lat": lat, VALUE: density}).to_csv(folder / "t.csv", index=False)
    boxes(dict(zip(NAMES, STRIP.values(), strict=True)), folder / "r.geojson")
    gp.write_results(gp.map_records(folder / "t.csv", VALUE, folder / "r.geojson", cell_km=0.5), folder / "out")
    return folder / "out"


@pytest.mark.parametrize("source", ["{}.tif", "netcdf:{}.nc:estimate"])
def test_gdal_finds_each_value_where_it_belongs(mapped, source):
    places = gpd.GeoSeries.from_xy([150.1, 150.1, 151.4], [-19.95, -19.55, -19.95], crs=4326)
    with rasterio.open(source.format(mapped / "rasters" / "cmd_up")) as raster:
        found = [value[0] for value in raster.sample(places.to_crs(raster.crs).get_coordinates().to_numpy())]
        assert raster.transform.e == -500 and np.isnan(raster.nodata)
    assert_allclose(found, [2.2, 10.2, 4.8], rtol=0.25)


def test_the_rasters_are_cloud_optimised_and_follow_cf(mapped):
    with rasterio.open(mapped / "rasters" / "cmd_up.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG" and raster.overviews(1)
        assert raster.descriptions[:2] == ("estimate", "variance")
    surface = xr.load_dataset(mapped / "rasters" / "cmd_up.nc")
    assert surface.attrs["Conventions"].startswith("CF-")
    assert surface["y"].attrs["standard_name"] == "projection_y_coordinate"
    assert (
        surface[surface["estimate"].attrs["grid_mapping"]].attrs["grid_mapping_name"] == "lambert_azimuthal_equal_area"
    )


def test_a_column_s_name_is_never_given_as_a_cf_unit(mapped):
    with netCDF4.Dataset(mapped / "rasters" / "cmd_up.nc") as file:
        assert file["estimate"].long_name == f"estimate of {VALUE}" and file.title and file.history
        assert {name for name, variable in file.variables.items() if "units" in variable.ncattrs()} == {"x", "y"}
        # The numeric types of CF 1.8, section 2.2.
        assert {variable.dtype.str[1:] for variable in file.variables.values()} <= {"i1", "i2", "i4", "f4", "f8"}


def test_the_geopackage_holds_the_regions_and_their_fractions(mapped):
    regions = gpd.read_file(mapped / "regions.gpkg", layer="regions")
    assert list(regions["name"]) == NAMES
    assert_allclose(regions.to_crs(4326).bounds, list(STRIP.values()), atol=1e-6)
    assert_allclose(regions["fraction__cmd_up"], np.array([6.5, 7.5, 8.5]) / 22.5, atol=0.015)


def test_hostile_names_stay_text_in_every_result(mapped):
    assert sorted(path.name for path in mapped.parent.iterdir()) == ["out", "r.geojson", "t.csv"]
    assert "<script>" not in (page := (mapped / "report.html").read_text("utf-8")) and "&lt;script&gt;" in page
    for path in mapped.glob("*.csv"):
        assert not any(
            cell.startswith("=") for cell in pd.read_csv(path, dtype=str, header=None).fillna("").values.ravel()
        )
    results = gp.load_results(mapped)
    assert list(results.tables["fractions"]["region"]) == list(results.datasets["areas"]["area"].values[:3]) == NAMES
    assert set(results.tables["fractions"]["variable"]) == {VALUE}


def test_draws_of_the_fractions_span_their_intervals(mapped, tmp_path):
    draws = receivers.matlab(gp.export_results(mapped, "mat", tmp_path, draws=2000))["fraction_draws"][..., 0]
    table = gp.load_results(mapped).tables["fractions"]
    assert_allclose(draws.sum(axis=1), 1)
    assert_allclose(np.median(draws, axis=0), table["fraction"], atol=1e-3)
    assert_allclose(
        np.ptp(np.quantile(draws, [0.05, 0.95], axis=0), axis=0),
        table["fraction_upper"] - table["fraction_lower"],
        rtol=0.15,
    )


@pytest.mark.parametrize(
    ("manifest", "cause"),
    [
        (json.dumps({"format_version": 2, "geoprawn_version": "9.1"}), "format_version 2, from geoprawn 9.1.*Upgrade"),
        ('{"format_version": 1, "fil', "damaged"),
        ("[]", "not written by geoprawn"),
        (None, "no run.json"),
    ],
)
def test_results_that_cannot_be_opened_say_why(tmp_path, manifest, cause):
    if manifest:
        (tmp_path / "run.json").write_text(manifest)
    with pytest.raises(gp.InputError, match=cause):
        gp.load_results(tmp_path)


@pytest.mark.parametrize("form", ["signed", "0 to 360", "cut at 180"])
def test_a_survey_across_180_degrees_gives_the_same_totals(tmp_path, example, form):
    def totals(shift):
        def moved(lon):
            return (lon + shift + 180) % 360 - 180 if form != "0 to 360" else lon + shift

        survey, regions = pd.read_csv(example / "survey.csv").head(115), gpd.read_file(example / "regions.geojson")
        survey.assign(lon=moved(survey["lon"])).to_csv(tmp_path / "t.csv", index=False)
        if form == "cut at 180":
            shapes, world = regions.translate(shift), shapely.box(-180, -90, 180, 90)
            shapes = shapes.intersection(world).union(shapes.translate(-360).intersection(world))
        else:
            shapes = regions.geometry.transform(lambda xy: np.column_stack([moved(xy[:, 0]), xy[:, 1]]))
        regions.set_geometry(shapes).to_file(tmp_path / "r.geojson")
        results = gp.map_records(tmp_path / "t.csv", "tiger_kg", tmp_path / "r.geojson", cell_km=2)
        return results.tables["fractions"][["area_km2", "total"]]

    assert_allclose(totals(36.7), totals(0), rtol=0.005)
