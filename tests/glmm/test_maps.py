"""``map --method glmm``, on simulated stocks whose truth is known."""

import html
import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401  (adds the .rio accessor)

import geoprawn as gp
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes
from tests.glmm import seas
from tests.glmm.seas import CORNER, FINE, STRIPS, UTM, box, depth, placed, schools


def mapped(tows, **options):
    with collect_notes():
        return gp.map_records(tows, "density", STRIPS, **{"method": "glmm", "cell_km": 4} | options)


def depths(sign=1):
    return seas.depth_raster(lambda xy: sign * depth(xy))


@pytest.fixture(scope="module")
def years():
    return seas.years_of_tows(np.random.default_rng(3), 3, 120)


@pytest.fixture(scope="module")
def results(years):
    return mapped(years[0], by="year", smooth={"depth": depths()}, replicates=200, at=years[0])


@pytest.fixture(scope="module")
def one_year(years):
    return years[0][years[0]["year"] == 2001]


def test_the_index_follows_the_true_totals(results, years):
    index, whole = results.tables["index"], results.tables["fractions"].query("region == 'all'")
    assert (np.abs(np.log(index["total"] / years[1])) < 2.5 * index["log_se"]).all()
    assert index["log_se"].between(0.05, 0.2).all()
    assert index["total_upper"].to_numpy() == pytest.approx(whole["total_upper"].to_numpy())
    assert results.tables["checks"].set_index("check").loc[["convergence", "residuals"], "passed"].all()


def test_the_smooth_finds_the_depth_that_the_stock_likes(results, years):
    curve = results.tables["smooths"]
    liking = 0.04 + np.exp(-(((np.append(curve["value"], years[0]["depth"].median()) - 70) / 70) ** 2))
    assert pd.Series(liking[:-1] / liking[-1]).between(curve["lower"], curve["upper"]).mean() > 0.7
    assert curve["effect"].iloc[-1] < curve["effect"].max() / 10
    assert {"smooths", "residuals", "index"} <= {picture.name for picture in results.page().pictures}


def test_the_draws_are_about_the_map_and_as_wide_as_its_limits(results):
    index, sums = results.tables["index"], results.datasets["simulations"]["density"].sum(["x", "y"]).values
    cells = np.array([surface["estimate"].sum() for surface in results.maps.values()])
    assert sums.mean(axis=1) == pytest.approx(cells, rel=0.08)
    assert np.log(sums).std(axis=1) == pytest.approx(index["log_se"].to_numpy(), rel=0.3)


def test_predictions_at_the_tows_sum_to_their_catch(results):
    table = results.tables["predictions"]
    assert table["estimate"].sum() == pytest.approx(table["density"].astype(float).sum())
    assert (table["lower"].lt(table["estimate"]) & table["estimate"].lt(table["upper"])).all()


def test_the_exports_get_each_areas_error(one_year):
    with collect_notes():
        results = gp.map_records(one_year, "density", STRIPS[:4], method="glmm", cell_km=4)
    areas, table = results.areas(), results.tables["fractions"]
    sd = np.sqrt(np.log1p(np.diag(areas["covariance"][0])[:4] / table["total"] ** 2))
    assert 2 * 1.645 * sd.to_numpy() == pytest.approx(np.log(table["total_upper"] / table["total_lower"]), rel=0.15)
    with pytest.raises(InputError, match="GLMM"):
        gp.zonal_fractions(next(iter(results.maps.values())), STRIPS)


def test_the_poor_end_of_a_slope_is_not_overstated_as_kriging_does():
    biases = {}
    for method in ("kriging", "glmm"):
        poorest = seas.trials("plane", 8, seed=0, method=method).query("region == 'a'")
        biases[method] = poorest["fraction"].sum() / poorest["true_fraction"].sum() - 1
    assert abs(biases["glmm"]) < 0.25 < biases["kriging"]


def test_units_order_and_the_rasters_sign_change_nothing(one_year):
    plain = mapped(one_year, smooth={"depth": depths()}).tables["fractions"]
    turned = one_year[::-1].assign(density=one_year["density"] * 1e6)
    other = mapped(turned, smooth={"depth": depths(-1)}).tables["fractions"]
    assert other["total"].to_numpy() == pytest.approx(1e6 * plain["total"].to_numpy(), rel=5e-3)


def test_a_barrier_keeps_a_rich_bank_from_the_empty_water_behind_it():
    rng = np.random.default_rng(2)
    xy = rng.random((260, 2)) * 100
    xy = xy[~((xy[:, 0] > 49) & (xy[:, 0] < 62))]  # none just behind the wall
    tows = placed(xy, density=schools(rng, np.where((xy[:, 0] < 50) & (xy[:, 0] > 30), 30, 0.3)))
    wall, at = gpd.GeoDataFrame(geometry=[box(49.5, -30, 50.5, 130)], crs=UTM), placed([[52, 50], [47, 50]])
    walled, open_sea = (
        mapped(tows, at=at, **more).tables["predictions"]["estimate"] for more in ({"barrier": wall}, {})
    )
    assert walled[0] < open_sea[0] / 3 and walled[1] > 15


def test_each_species_of_a_long_table_has_its_own_depths(one_year):
    rng, shallow = np.random.default_rng(0), one_year["depth"].to_numpy() < 140
    hauls = one_year.assign(haul=range(len(one_year)))
    rows = [
        hauls.assign(species=name, density=schools(rng, np.where(shallow == likes, 20, 1)))
        for name, likes in (("dab", True), ("ling", False))
    ]
    curves = mapped(pd.concat(rows), by="species", smooth="depth").tables["smooths"].groupby("group")["effect"]
    assert (curves.first() / curves.last())["dab"] > 5 > 0.2 > (curves.first() / curves.last())["ling"]


def test_a_covariate_that_changes_between_years_is_kriged_for_each():
    rng, tows = np.random.default_rng(4), []
    for year, sign in ((1, 1), (2, -1)):
        xy = rng.random((80, 2)) * 100
        warmth = 10 + sign * (xy[:, 0] - 50) / 25
        tows.append(placed(xy, year=year, warmth=warmth, density=schools(rng, 5 * np.exp(warmth - 10))))
    table = mapped(pd.concat(tows), by="year", smooth="warmth").tables["fractions"].set_index(["group", "region"])
    truth = (np.exp(2) - np.exp(1)) / (np.exp(2) - np.exp(-2))
    assert table.loc[[("1", "d"), ("2", "a")], "fraction"].to_numpy() == pytest.approx([truth] * 2, abs=0.07)


def test_a_giant_tow_raises_its_own_year_alone_and_is_named(years):
    tows = years[0].copy()
    tows.loc[200, "density"] = 10 * tows["density"][120:240].sum()
    results = mapped(tows, by="year")
    index, checks = results.tables["index"], results.tables["checks"].query("check == 'largest tow'")
    assert (index["total"] / years[1])[[0, 2]].to_numpy() == pytest.approx([1, 1], abs=0.25)
    assert index["log_se"][1] > 0.6 and checks["passed"].tolist() == [True, False, True]


def test_a_covariate_of_two_values_gets_a_line():
    rng = np.random.default_rng(0)
    xy = rng.random((100, 2)) * 100
    mud = np.sin(xy[:, 0] / 12) > 0
    index = mapped(placed(xy, mud=mud * 1, density=schools(rng, 5 + 10 * mud)), smooth="mud").tables["index"]
    assert index["total_lower"][0] < (5 + 10 * (np.sin(FINE[:, 0] / 12) > 0)).sum() < index["total_upper"][0]
    assert index["log_se"][0] < 0.2


@pytest.mark.parametrize("code", [-9999, np.float32(-99.9)])
def test_a_rasters_code_for_a_blank_is_no_depth(one_year, code):
    west = depths()["x"] < CORNER[0] + 10_000
    coded, blank = (mapped(one_year, smooth={"depth": depths().where(~west, fill)}) for fill in (code, np.nan))
    assert coded.tables["index"]["total"][0] == pytest.approx(blank.tables["index"]["total"][0])


def test_a_drifts_code_for_a_blank_is_no_depth_either(one_year):
    holed = depths().where(depths()["x"] > CORNER[0] + 30_000, -9999)
    with pytest.raises(gp.InputError, match="has no value at"):
        mapped(one_year, method="kriging", drift=holed)


def test_values_with_no_noise_are_mapped_as_they_are():
    xy = np.random.default_rng(0).random((60, 2)) * 100
    shares = mapped(placed(xy, density=np.exp(xy[:, 0] / 50))).tables["fractions"]["fraction"]
    assert shares[:4].to_numpy() == pytest.approx(np.diff(np.exp(np.arange(5) / 2)) / np.expm1(2), abs=0.01)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"density": lambda t: t["density"] - 0.5}, {}, "negative values"),
        ({"density": lambda t: t["density"].where(t.index < 6, 0)}, {}, "needs 10 catches"),
        ({"depth": 50}, {"smooth": "depth"}, "the same at every site"),
        ({"depth": lambda t: t["depth"].mask(t.index == 4)}, {"smooth": "depth"}, "no value at 1 site"),
        ({"depth": lambda t: t["depth"].mask(t.index == 4, -999)}, {"smooth": "depth"}, "code for a missing value"),
        ({"depth": lambda t: t["depth"].mask(t.index == 4, 999.9)}, {"smooth": "depth"}, "code for a missing value"),
        ({"depth": lambda t: t["depth"] / 1.83}, {"smooth": {"depth": depths()}}, "Give both in one unit"),
        ({}, {"smooth": {"depth": pd.concat(placed(FINE, depth=depth(FINE) + n) for n in (0, 1))}}, "several rows"),
        ({}, {"smooth": "depths"}, "no column 'depths'"),
        ({}, {"smooth": "depth.tif"}, "needs a name before it"),
        ({}, {"smooth": ["depth", "Depth"]}, "two smooths"),
        ({}, {"smooth": "depth", "method": "kriging"}, "only the GLMM has a smooth"),
        ({}, {"drift": depths()}, "as a smooth"),
    ],
)
def test_what_cannot_be_fitted_is_refused(one_year, change, options, message):
    with pytest.raises(InputError, match=message):
        mapped(one_year.assign(**change), **options)


def test_the_command_that_kriging_advises_runs(cli, one_year):
    tows = pd.DataFrame(one_year.drop(columns="geometry")).assign(E=one_year.geometry.x, N=one_year.geometry.y)
    tows.to_csv("my tows.csv", index=False)
    STRIPS.to_file("strips.gpkg")
    cli(
        "map 'my tows.csv' --value density --regions strips.gpkg --cell-km 5 --crs EPSG:32755 "
        "--column x=E --column y=N --keep year=2001 --anisotropy --out a"
    )
    page = html.unescape(Path("a/report.html").read_text())
    command = re.search(r"follows depth. Run: geoprawn ([^<]*)", page)[1]
    cli(f"{command} --out b")
    assert set(pd.read_csv("b/smooths.csv")["covariate"]) == {"depth"}


def test_an_even_stock_gets_no_advice():
    rng = np.random.default_rng(0)
    xy = rng.random((100, 2)) * 100
    assert not mapped(placed(xy, density=rng.gamma(5, 1, 100), depth=depth(xy)), method="kriging").advice


@pytest.mark.parametrize("has_raster", [True, False])
def test_patches_that_run_along_the_contours_are_mapped_along_them(has_raster):
    rng = np.random.default_rng(1)
    density, xy, checked = seas.gullies(rng), rng.random((300, 2)) * 100, FINE[::7]
    tows = placed(xy, density=schools(rng, 3 * density(xy) / density(FINE).mean()), depth=seas.rough_depth(xy))
    smooth = {"depth": seas.depth_raster(seas.rough_depth)} if has_raster else "depth"
    tables = mapped(tows, smooth=smooth, cell_km=2, at=placed(checked, row=range(len(checked)))).tables
    assert "km_across_contours depth" in set(tables["glmm"]["parameter"])
    predicted, truth = tables["predictions"], 3 * density(checked) / density(FINE).mean()
    assert pd.Series(truth).between(predicted["lower"], predicted["upper"]).mean() > 0.85
    assert tables["fractions"]["total"].iloc[-1] == pytest.approx(1e4 * predicted["estimate"].mean(), rel=0.03)


def test_the_fields_ignore_the_contours_of_a_covariate_that_means_nothing(one_year):
    tows = one_year.assign(noise=np.random.default_rng(0).random(len(one_year)))
    assert not mapped(tows, smooth="noise").tables["glmm"]["parameter"].str.contains("contours").any()
