"""Simulated stocks on a sea 100 km square, whose totals are known. Only `trials` calls geoprawn."""

import geopandas as gpd
import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds the .rio accessor)
import shapely
import xarray as xr

import geoprawn as gp
from geoprawn.feedback import collect_notes

UTM, CORNER = 32755, np.array([450_000, 7_800_000])
FINE = np.stack(np.meshgrid(np.arange(0.5, 100), np.arange(0.5, 100)), axis=-1).reshape(-1, 2)


def box(west, south, east, north):
    return shapely.box(*(np.array([west, south, east, north]) * 1000 + np.tile(CORNER, 2)))


STRIPS = gpd.GeoDataFrame(
    {"name": ["a", "b", "c", "d", "all"]},
    geometry=[*(box(west, 0, west + 25, 100) for west in range(0, 100, 25)), box(0, 0, 100, 100)],
    crs=UTM,
)


def placed(xy, **columns):
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*(np.asarray(xy) * 1000 + CORNER).T), crs=UTM)


def field(rng, scale_km):
    """A standard normal field, as a function of position."""
    waves, phases = rng.standard_t(4, (2, 60)) / scale_km, rng.uniform(0, 2 * np.pi, 60)
    return lambda xy: np.cos(xy @ waves + phases).sum(axis=1) / np.sqrt(30)


def depth(xy):
    """A shelf whose edge curves, and drops from 40 m to 240 m."""
    return 140 + 100 * np.tanh((xy[:, 0] - 62 - 14 * np.sin(xy[:, 1] / 16)) / 18)


def plane(rng):
    """Twenty times as dense in the east as in the west."""
    patches = field(rng, 10)
    return lambda xy: np.exp(0.03 * xy[:, 0] + 0.8 * patches(xy))


def drop_off(rng):
    patches = field(rng, 10)
    return lambda xy: (0.04 + np.exp(-(((depth(xy) - 70) / 70) ** 2))) * np.exp(0.6 * patches(xy))


def beds(rng):
    """Nothing at all on four tenths of the ground."""
    ground, patches = field(rng, 12), field(rng, 6)
    return lambda xy: np.maximum(ground(xy) + 0.25, 0) * np.exp(0.5 * patches(xy))


def rough_depth(xy):
    """Banks and gullies about 20 km apart, from 40 m to 240 m."""
    return 140 + 100 * np.tanh(0.7 * field(np.random.default_rng(0), 6)(xy))


def gullies(rng):
    """A stock whose favourite depth changes along the coast."""
    patches = field(rng, 1)
    return lambda xy: np.exp(patches(np.column_stack([rough_depth(xy) / 50, xy.sum(axis=1) / 50])))


def counts(rng, mean):
    """Negative binomial, and so not the model's own distribution."""
    return rng.poisson(3 * mean * rng.gamma(0.7, 1 / 0.7, len(mean))) / 3


def schools(rng, mean):
    """Tweedie, with a power of 1.5."""
    return rng.gamma(rng.poisson(2 * np.sqrt(mean)), np.sqrt(mean) / 2)


def one_in_each_square(rng):
    return (rng.random((121, 2)) + np.indices((11, 11)).reshape(2, -1).T) * 100 / 11


def at_random(rng):
    return rng.random((150, 2)) * 100


SEAS = {
    "plane": (plane, one_in_each_square, counts),
    "drop-off": (drop_off, at_random, schools),
    "beds": (beds, at_random, schools),
    "gullies": (gullies, at_random, schools),
}
DEPTHS = {"gullies": rough_depth}


def survey_of(name, rng):
    """Tows of a stock whose mean density is 1, and the true total of each of the `STRIPS`."""
    stock, design, catch = SEAS[name]
    density, xy = stock(rng), design(rng)
    truth = np.bincount((FINE[:, 0] // 25).astype(int), density(FINE))
    tows = placed(xy, density=catch(rng, density(xy) * 1e4 / truth.sum()), depth=DEPTHS.get(name, depth)(xy))
    return tows, np.append(truth / truth.sum(), 1) * 1e4


def years_of_tows(rng, years, count):
    """A stock with a lasting pattern and one of each year's own, and its true total in each year."""
    lasting, tows, totals = drop_off(rng), [], []
    for year in range(years):
        own, level, xy = field(rng, 15), rng.lognormal(1, 0.5), rng.random((count, 2)) * 100
        at_tows, everywhere = (level * lasting(at) * np.exp(0.4 * own(at)) for at in (xy, FINE))
        tows.append(placed(xy, year=2001 + year, density=schools(rng, at_tows), depth=depth(xy)))
        totals.append(everywhere.sum())
    return pd.concat(tows, ignore_index=True), np.array(totals)


def depth_raster(metres):
    """A function of position, on cells of 1 km."""
    axes = {"y": CORNER[1] + FINE[::100, 1] * 1000, "x": CORNER[0] + FINE[:100, 0] * 1000}
    return xr.DataArray(metres(FINE).reshape(100, 100), axes).rio.write_crs(UTM)


def trials(name, surveys, seed, **options):
    """The rows of ``fractions.csv`` for each of some surveys, beside the truth."""
    tables = []
    for survey in range(surveys):
        tows, truth = survey_of(name, np.random.default_rng([seed, survey]))
        with collect_notes():
            table = gp.map_records(tows, "density", STRIPS, cell_km=4, **options).tables["fractions"]
        known = {"true_total": truth, "true_fraction": truth / 1e4, "plain_total": tows["density"].mean() * 1e4}
        tables.append(table.assign(survey=survey, **known))
    table = pd.concat(tables, ignore_index=True)
    for column in ("total", "fraction"):
        table[f"{column}_held"] = table[f"true_{column}"].between(table[f"{column}_lower"], table[f"{column}_upper"])
    return table
