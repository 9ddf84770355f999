"""The maps that a closure's replicates draw, beside the kriged map.

python -m benchmarks.drawn_maps folds DATA        held-out real tows; DATA holds pcod_qcs and snowcrab_gsl
python -m benchmarks.drawn_maps shares [SURVEYS]  the shares of simulated stocks in sixteen squares
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geoprawn as gp
from benchmarks.glmm import Rows, surveys
from geoprawn.feedback import collect_notes
from geoprawn.kriging.density_model import density_draws
from geoprawn.simulation.conditioning import DRAWS
from geoprawn.space.grid import Grid, nearest_cells
from tests.glmm.seas import FINE, SEAS, at_random, field, placed


def mapped(tows: gpd.GeoDataFrame, at: gpd.GeoDataFrame, cell_km: float) -> tuple[np.ndarray, np.ndarray]:
    """The kriged density at some points, and its draws."""
    sea = gpd.GeoDataFrame(geometry=[shapely.box(*pd.concat([tows, at]).total_bounds)], crs=tows.crs)
    with collect_notes():
        surface = gp.krige(tows, "y", Grid.covering(sea, cell_km, crs=tows.crs))
    cells = nearest_cells(Grid.of(surface), shapely.get_coordinates(at.geometry) / 1000)
    draws = density_draws(surface, DRAWS, [0], np.zeros((0, *surface["estimate"].shape)))
    return surface["estimate"].values.ravel()[cells], draws[:, cells]


def folds(data: str) -> Rows:
    """Each year is mapped alone. Only shares matter, so its predictions are scaled to its catch, and floored at 1%."""
    for name, table in surveys(Path(data)):
        tows = gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=4326)
        tows, predicted = tows.to_crs(tows.estimate_utm_crs()), pd.DataFrame(0.0, table.index, ["kriging", "draws"])
        for (year, fold), hidden in tows.groupby(["year", "fold"]):
            kriged, draws = mapped(tows[(tows["year"] == year) & (tows["fold"] != fold)], hidden, 4)
            predicted.loc[hidden.index] = np.column_stack([kriged, draws.mean(axis=0)])
        caught = table["y"] / table.groupby("year")["y"].transform("mean")
        for method, mean in (predicted / predicted.groupby(table["year"]).transform("mean")).clip(lower=0.01).items():
            yield {
                "survey": name,
                "method": method,
                "deviance": np.mean(4 * (caught**0.5 - mean**0.5) ** 2 / mean**0.5),
            }


def _shoals(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Like the cod's: patches finer than the survey, nearly half of the tows empty, and a few huge."""
    broad, fine, xy = field(rng, 20), field(rng, 4), at_random(rng)
    at_tows, truth = (np.exp(0.8 * broad(where) + fine(where)) for where in (xy, FINE))
    schools = rng.poisson(np.sqrt(at_tows / truth.mean()))
    return xy, rng.gamma(schools, np.sqrt(at_tows / truth.mean())), truth


def _survey(name: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if name not in SEAS:
        return _shoals(rng)
    stock, sites, catch = SEAS[name]
    density, xy = stock(rng), sites(rng)
    return xy, catch(rng, density(xy) / density(FINE).mean()), density(FINE)


def shares(count: str = "40") -> Rows:
    """Percentages: the stock that is put in another square, and how often the draws' 90% limits hold a share."""
    squares = np.eye(16)[(FINE // 25).astype(int) @ [4, 1]]
    for name in [*SEAS, "shoals"]:
        scores = []
        for seed in range(int(count)):
            xy, catches, truth = _survey(name, np.random.default_rng(seed))
            kriged, draws = mapped(placed(xy, y=catches), placed(FINE), 2)
            true, kriged, draws = (m @ squares / m.sum(axis=-1, keepdims=True) for m in (truth, kriged, draws))
            low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=0)
            held = ((low <= true) & (true <= high))[true > 0.01].mean()
            scores.append([abs(kriged - true).sum() / 2, abs(median - true).sum() / 2, held])
        yield {"stock": name} | dict(zip(["kriging", "draws", "held"], 100 * np.mean(scores, axis=0), strict=True))


if __name__ == "__main__":
    print(pd.DataFrame({"folds": folds, "shares": shares}[sys.argv[1]](*sys.argv[2:])).round(2).to_string(index=False))
