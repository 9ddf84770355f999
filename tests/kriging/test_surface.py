import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from pykrige import OrdinaryKriging
from pyproj import CRS
from scipy import special

import geoprawn as gp
from geoprawn.kriging import solver
from geoprawn.kriging.empirical import empirical_variogram
from geoprawn.kriging.sites import prepare_sites
from geoprawn.kriging.variogram import RATES
from geoprawn.space.grid import as_surface

UTM = CRS(32755)
GRID = gp.Grid(UTM, 500_000, 7_830_000, 2.0, 15, 20)


def scattered(count=60, seed=0):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, 40, count), rng.uniform(0, 30, count)
    values = 5 + 2 * np.sin(x / 7) + y / 10 + rng.normal(0, 0.3, count)
    return gpd.GeoDataFrame(
        {"z": values}, geometry=gpd.points_from_xy(500_000 + 1000 * x, 7_800_000 + 1000 * y), crs=UTM
    )


def raster(function, grid=GRID):
    """A function of km east and north of the grid's south-west corner."""
    x, y = np.meshgrid((grid.x - grid.west) / 1000, (grid.y - grid.north) / 1000 + grid.rows * grid.cell_km)
    return as_surface(grid, depth=function(x, y))["depth"]


DEPTH = raster(lambda x, y: 20 + 10 * np.cos(x / 3) + y)


@pytest.fixture
def meuse(data):
    sites = gp.read_points(data / "meuse" / "meuse.csv", crs=28992)
    return sites.assign(log_zinc=np.log(sites["zinc"]))


@pytest.mark.parametrize("model", ["exponential", "spherical", "gaussian"])
def test_kriging_equals_pykrige(model):
    sites = scattered()
    surface = gp.krige(sites, "z", GRID, variogram=gp.Variogram(model, 2.0, 25.0, 0.3))
    peer = OrdinaryKriging(
        sites.geometry.x, sites.geometry.y, sites["z"], model, {"psill": 2.0, "range": 25_000, "nugget": 0.3}
    )
    estimate, variance = peer.execute("grid", GRID.x, GRID.y)
    np.testing.assert_allclose(surface["estimate"], estimate, atol=1e-6, rtol=0)
    np.testing.assert_allclose(surface["variance"], variance, atol=1e-6, rtol=0)


def test_kriging_equals_gstat_on_meuse(data, meuse):
    peer = pd.read_csv(data / "meuse" / "ref_kriging_logzinc.csv")
    grid = gp.Grid(CRS(28992), peer["x"].min() - 20, peer["y"].max() + 20, 0.04, 104, 78)
    surface = gp.krige(meuse, "log_zinc", grid, variogram=gp.Variogram("spherical", 0.59060780, 0.8970209, 0.05066243))
    found = surface.sel(x=peer["x"].to_xarray(), y=peer["y"].to_xarray(), method="nearest")
    np.testing.assert_allclose(found["estimate"], peer["ordinary"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(found["variance"], peer["ordinary_var"], atol=1e-6, rtol=0)


def test_the_empirical_variogram_equals_gstat_s(data, meuse):
    peer = pd.read_csv(data / "meuse" / "ref_variogram_logzinc.csv")
    found = empirical_variogram(prepare_sites(meuse, "log_zinc", CRS(28992)))
    np.testing.assert_allclose(found.semivariance, peer["gamma"], rtol=1e-3)


def test_repeated_sites_are_replicates():
    sites, model = scattered(), gp.Variogram("exponential", 2.0, 25.0)
    twice = pd.concat([sites.assign(z=sites["z"] + 1), sites.assign(z=sites["z"] - 1)])
    np.testing.assert_allclose(
        gp.krige(twice, "z", GRID, variogram=model)["estimate"],
        gp.krige(sites, "z", GRID, variogram=model)["estimate"],
    )


def test_the_fit_does_not_depend_on_units():
    sites = scattered()
    small, large = (gp.fit_variogram(sites.assign(z=sites["z"] * scale), "z") for scale in (1e-6, 1e6))
    assert small.range_km == pytest.approx(large.range_km, rel=1e-3)
    assert small.sill * 1e24 == pytest.approx(large.sill, rel=1e-3)


def test_kriging_with_drift_equals_gstat_on_meuse(data, meuse):
    peer, cells = (pd.read_csv(data / "meuse" / name) for name in ("ref_kriging_logzinc.csv", "meuse.grid.csv"))
    grid = gp.Grid(CRS(28992), peer["x"].min() - 20, peer["y"].max() + 20, 0.04, 104, 78)
    root = np.sqrt(cells.set_index(["y", "x"])["dist"].to_xarray()).rio.write_crs(28992)
    surface = gp.krige(
        meuse.assign(root=np.sqrt(meuse["dist"])),
        "log_zinc",
        grid,
        variogram=gp.Variogram("exponential", 0.17641559, 3 * 0.3403201, 0.05712231),
        drift={"root": root},
        within=gpd.GeoDataFrame(geometry=gpd.points_from_xy(cells["x"], cells["y"]).buffer(5), crs=28992),
    )
    found = surface.sel(x=peer["x"].to_xarray(), y=peer["y"].to_xarray(), method="nearest")
    np.testing.assert_allclose(found["estimate"], peer["drift"], atol=1e-6, rtol=0)
    np.testing.assert_allclose(found["variance"], peer["drift_var"], atol=1e-6, rtol=0)


@pytest.mark.parametrize("smoothness", [1.5, 2.5])
def test_the_matern_model_is_the_bessel_form_with_its_practical_range(smoothness):
    model, distance = gp.Variogram("matern", 1.0, 10.0, smoothness=smoothness), np.array([0.1, 2, 10, 25])
    lag = distance * RATES[model.shape] / 10
    bessel = 2 ** (1 - smoothness) / special.gamma(smoothness) * lag**smoothness * special.kv(smoothness, lag)
    np.testing.assert_allclose(model.covariance(distance), bessel)
    assert bessel[2] == pytest.approx(0.05, abs=1e-5)


def test_anisotropy_equals_pykrige():
    sites = scattered()
    surface = gp.krige(sites, "z", GRID, variogram=gp.Variogram("exponential", 2.0, 25.0, 0.3, bearing=60, ratio=0.4))
    given = (sites.geometry.x, sites.geometry.y, sites["z"], "exponential", {"psill": 2, "range": 25e3, "nugget": 0.3})
    # PyKrige's angle is anticlockwise from east.
    estimate, _ = OrdinaryKriging(*given, anisotropy_angle=30, anisotropy_scaling=2.5).execute("grid", GRID.x, GRID.y)
    np.testing.assert_allclose(surface["estimate"], estimate, atol=1e-8, rtol=0)


@pytest.mark.parametrize("model", ["exponential", "spherical", "gaussian", "matern"])
@pytest.mark.parametrize("options", [{}, {"neighbours": 12}, {"drift": DEPTH}], ids=["all", "local", "drift"])
def test_the_engines_agree(model, options):
    variogram = gp.Variogram(model, 2.0, 25.0, 0.3, bearing=20, ratio=0.7)
    ours, theirs = (
        gp.krige(scattered(), "z", GRID, variogram=variogram, engine=engine, **options)
        for engine in ("geoprawn", "pykrige")
    )
    xr.testing.assert_allclose(ours, theirs, atol=1e-8, rtol=0)


def test_local_kriging_with_drift_equals_a_fresh_solve_for_each_cell():
    sites, grid = scattered(150), gp.Grid(UTM, 500_000, 7_830_000, 1.0, 30, 40)
    depth, variogram = raster(lambda x, y: np.cos(x / 3) + y / 9, grid), gp.Variogram("exponential", 2.0, 25.0, 0.1)
    surface = gp.krige(sites, "z", grid, variogram=variogram, drift=depth, neighbours=20)
    xy = np.column_stack([surface["site_x_km"], surface["site_y_km"]])
    terms = np.column_stack([np.ones(150), surface["site_drift"]])
    for row, column in np.random.default_rng(0).integers(grid.shape, size=(60, 2)):
        distance = np.hypot(*(xy - np.array([grid.x[column], grid.y[row]]) / 1000).T)
        near = distance.argsort()[:20]
        among = 2 * np.exp(-3 * np.linalg.norm(xy[near, None] - xy[near], axis=2) / 25) + 0.1 * np.eye(20)
        right = np.append(2 * np.exp(-3 * distance[near] / 25), [1, depth[row, column]])
        solved = np.linalg.solve(np.block([[among, terms[near]], [terms[near].T, np.zeros((2, 2))]]), right)
        assert surface["estimate"][row, column] == pytest.approx(solved[:20] @ surface["site_value"].values[near])
        assert surface["variance"][row, column] == pytest.approx(2.1 - solved @ right)


@pytest.mark.parametrize("neighbours", [None, 10])
def test_a_cell_on_a_site_has_its_value(neighbours):
    sites = scattered()
    sites.loc[0, ["z", "geometry"]] = 40.0, shapely.Point(GRID.x[7], GRID.y[4])
    cell = gp.krige(sites, "z", GRID, neighbours=neighbours).isel(y=4, x=7)
    assert (cell["estimate"], cell["variance"]) == (40, 0)


def test_a_stock_that_follows_a_raster_in_degrees_is_recovered():
    lon, lat = np.arange(146.9, 147.5, 0.002), np.arange(-20, -19.5, 0.002)  # south up
    depth = xr.DataArray(30 + 20 * np.sin(40 * lon) + 50 * (lat[:, None] + 20), {"y": lat, "x": lon}).rio.write_crs(
        4326
    )

    def at(points):
        lonlat = points.to_crs(4326)
        return depth.sel(x=lonlat.x.to_xarray(), y=lonlat.y.to_xarray(), method="nearest").values

    sites = scattered()
    surface = gp.krige(sites.assign(z=2 + 3 * at(sites.geometry)), "z", GRID, drift=depth)
    centres = gpd.GeoSeries.from_xy(*(own.ravel() for own in np.meshgrid(GRID.x, GRID.y)), crs=UTM)
    np.testing.assert_allclose(surface["estimate"].values.ravel(), 2 + 3 * at(centres))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"drift": DEPTH[:, :8]}, "has no value at"),
        ({"drift": DEPTH * 0}, "does not vary"),
        ({"drift": [DEPTH, 2 * DEPTH]}, "same thing"),
        ({"drift": {"dept": DEPTH}}, "no column 'dept'"),
        ({"neighbours": 2}, "too few"),
        ({"engine": "gstat"}, "no engine"),
        ({"variogram": "linear"}, "no variogram model"),
        ({"variogram": gp.Variogram("gaussian", 1, 500)}, "Give it a nugget"),
        ({"variogram": gp.Variogram("gaussian", 1, 500), "neighbours": 30}, "Give it a nugget"),
    ],
)
def test_impossible_settings_are_refused(options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.krige(scattered(), "z", GRID, **options)


@pytest.mark.parametrize(
    ("variogram", "pays"),
    [
        (gp.Variogram("exponential", 2.0, 25.0, 0.3), True),
        (gp.Variogram("matern", 2.0, 15.0, 0.1, bearing=30, ratio=0.7), True),
        (gp.Variogram("gaussian", 2.0, 0.5, 0.1), False),
    ],
    ids=["exponential", "anisotropic", "too sharp to interpolate"],
)
@pytest.mark.parametrize("count", [100, 260])
def test_the_short_cut_by_tiles_changes_nothing(monkeypatch, variogram, pays, count):
    grid, solved, long_way = gp.Grid(UTM, 500_000, 7_830_000, 0.125, 240, 320), [], solver.GlobalSolver._sums

    def counted(self, targets, known):
        solved.append(len(targets))
        return long_way(self, targets, known)

    monkeypatch.setattr(solver.GlobalSolver, "_sums", counted)
    island = shapely.Point(515_000, 7_812_000).buffer(3000)  # it leaves gaps in some tiles' rows and columns
    sea = gpd.GeoDataFrame(geometry=[shapely.box(500_000, 7_800_000, 540_000, 7_830_000) - island], crs=UTM)
    options = {"variogram": variogram, "drift": DEPTH, "within": sea}
    quick = gp.krige(scattered(count), "z", grid, **options)
    assert not pays or sum(solved) < 240 * 320 / 2
    monkeypatch.setattr(solver, "_TILED_SITES", 1000)
    xr.testing.assert_allclose(quick, gp.krige(scattered(count), "z", grid, **options), 0, 1e-7)
