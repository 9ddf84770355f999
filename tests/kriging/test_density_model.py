"""Draws of a stock's density, against the field that the tows were taken from."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geoprawn as gp
from geoprawn.kriging import density_model as latent
from geoprawn.kriging.density_model import density_draws
from geoprawn.space.grid import Grid, centres_km

CRS, WEST, SOUTH, SIDE = "EPSG:32655", 500, 100, 40


def bank(x, y):
    return 0.05 + np.exp(-((x - WEST - 12) ** 2 + (y - SOUTH - 20) ** 2) / 100)


def surveyed(density, sites, seed):
    """The kriged map of noisy tows, and the position of each of its cells."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, SIDE, (2, sites)) + np.array([[WEST], [SOUTH]])
    tows = gpd.GeoDataFrame(
        {"kg": density(x, y) * rng.gamma(2, 0.5, sites)}, geometry=gpd.points_from_xy(1000 * x, 1000 * y), crs=CRS
    )
    sea = shapely.box(*(1000 * np.array([WEST, SOUTH, WEST + SIDE, SOUTH + SIDE])))
    surface = gp.krige(tows, "kg", Grid.covering(gpd.GeoDataFrame(geometry=[sea], crs=CRS), 1, crs=tows.crs))
    grid = Grid.of(surface)
    return surface, *centres_km(grid, np.arange(grid.rows * grid.columns)).T


def share(maps, inside):
    return (maps * inside).sum(axis=-1) / maps.sum(axis=-1)


def no_covariates(surface):
    return np.zeros((0, *surface["estimate"].shape))


def test_the_draws_hold_a_bank_s_true_share_as_often_as_they_should():
    held = []
    for seed in range(12):
        surface, x, y = surveyed(bank, 120, seed)
        draws, mapped = density_draws(surface, 64, [seed], no_covariates(surface)), surface["estimate"].notnull()
        low, high = np.quantile(share(draws, x < WEST + 12), [0.05, 0.95])
        held.append(low < share(bank(x, y) * mapped.values.ravel(), x < WEST + 12) < high)
        assert high - low < 0.25 and (draws[:, mapped.values.ravel()] > 0).all()
    assert sum(held) >= 9


def test_the_noise_of_tows_that_are_often_empty_is_not_taken_for_patches():
    def even(x, y):
        rng = np.random.default_rng(len(x))
        return rng.gamma(rng.poisson(0.7, len(x)), 1.0)

    for sites in (200, 201, 202):
        surface, *_ = surveyed(even, sites, 0)
        draws = density_draws(surface, 32, [0], no_covariates(surface))[:, surface["estimate"].notnull().values.ravel()]
        of_tows = (1 + 2 / 0.7) * (1 + 1 / 2) - 1  # the squared CV of schools times gamma noise
        assert np.median(draws.var(axis=1) / draws.mean(axis=1) ** 2) < of_tows / 10


def test_nor_is_the_noise_of_a_small_survey():
    for seed in range(4):
        surface, x, y = surveyed(bank, 60, seed)
        mapped = surface["estimate"].notnull().values.ravel()
        draws, truth = density_draws(surface, 32, [0], no_covariates(surface))[:, mapped], bank(x, y)[mapped]
        assert np.median(draws.std(axis=1) / draws.mean(axis=1)) < 1.2 * truth.std() / truth.mean()


def test_a_covariate_shows_stripes_that_are_finer_than_the_survey():
    def stripes(x, y):
        return np.where(np.floor(x / 2) % 2 == 0, 3.0, 1.0)

    surface, x, y = surveyed(stripes, 150, 0)
    rich = stripes(x, y) > 2
    draws = density_draws(surface, 32, [0], rich.reshape(1, *surface["estimate"].shape).astype(float))
    assert share(draws, rich).mean() == pytest.approx(0.75, abs=0.06)


def test_a_survey_too_large_to_take_whole_is_averaged_without_bias(monkeypatch):
    monkeypatch.setattr(latent, "_MOST_SITES", 256)
    surface, x, y = surveyed(bank, 1000, 1)
    draws, truth = density_draws(surface, 32, [0], no_covariates(surface)), bank(x, y)
    assert draws.sum(axis=1).mean() == pytest.approx(truth[draws[0] > 0].sum(), rel=0.1)
    assert share(draws, x < WEST + 12).mean() == pytest.approx(share(truth * (draws[0] > 0), x < WEST + 12), abs=0.04)


def test_draws_of_a_survey_with_many_zeros_and_a_few_huge_tows_put_no_stock_in_one_spot():
    def shoals(x, y):
        rng = np.random.default_rng(5)
        return (rng.random(len(x)) < bank(x, y)) * rng.lognormal(0, 2, len(x))

    surface, *_ = surveyed(shoals, 150, 0)
    draws = density_draws(surface, 32, [0], no_covariates(surface))
    assert (draws.max(axis=1) / draws.sum(axis=1)).max() < 0.05
