"""The survey GLMM's accuracy and speed.

    python -m benchmarks.glmm folds DATA [SEED]   held-out tows, beside kriging and GPBoost; a seed draws new folds
    python -m benchmarks.glmm shares [SURVEYS]    the poorest region's share of simulated stocks, beside kriging
    python -m benchmarks.glmm scale               time and memory on large simulated surveys

DATA holds pcod_qcs and snowcrab_gsl. GPBoost is used if it is installed. Set OMP_NUM_THREADS=1.
"""

import resource
import sys
import time
from collections.abc import Iterator
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import stats
from scipy.interpolate import BSpline

import geoprawn as gp
from geoprawn.feedback import collect_notes
from geoprawn.glmm.density import Density
from geoprawn.glmm.fit import fit_model
from geoprawn.glmm.model import Model, Tows
from geoprawn.glmm.posterior import Places, Posterior
from geoprawn.glmm.smooths import Smooth
from tests.glmm.seas import SEAS, STRIPS, trials, years_of_tows

Rows = Iterator[dict[str, Any]]


def surveys(data: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each real survey's tows, with their published folds."""
    cod = pd.read_csv(data / "pcod_qcs" / "pcod.csv").rename(columns={"density": "y"})
    yield "cod", cod.assign(fold=pd.read_csv(data / "pcod_qcs" / "folds.csv")["fold"])
    years = []
    for year, folds in pd.read_csv(data / "snowcrab_gsl" / "folds.csv").groupby("year"):
        tows = pd.read_csv(data / "snowcrab_gsl" / f"tows_{year}.csv").iloc[folds["row"]]
        names = {f"{prefix}{axis}": axis[:3] for prefix in ("", "d_") for axis in ("longitude", "latitude")}
        years.append(tows.rename(columns=names | {"d_t_per_km2": "y"}).assign(year=year, fold=folds["fold"].values))
    yield "crab", pd.concat(years, ignore_index=True)


def ours(known: pd.DataFrame, hidden: pd.DataFrame, **options: Any) -> np.ndarray:
    """The whole command, with its limits and checks, but on coarse cells since no map is wanted."""
    box = shapely.box(*known[["lon", "lat"]].min(), *known[["lon", "lat"]].max())
    regions = gpd.GeoDataFrame({"name": ["sea"]}, geometry=[box], crs=4326)
    known, hidden = (tows.rename(columns={"y": "density"}) for tows in (known, hidden))
    with collect_notes():
        results = gp.map_records(known, "density", regions, by="year", at=hidden, cell_km=20, **options)
    return results.tables["predictions"]["estimate"].to_numpy()


def _km(tows: pd.DataFrame) -> np.ndarray:
    return np.column_stack([tows["lon"] * np.cos(np.radians(tows["lat"].mean())), tows["lat"]]) * 111.2


def fit_alone(known: pd.DataFrame, hidden: pd.DataFrame) -> np.ndarray:
    """The fit and the predictions with their limits, as GPBoost is timed: no reading, maps, totals or checks."""
    xy, count, years = _km(pd.concat([known, hidden])), len(known), np.unique(known["year"])
    smooth = Smooth("depth", known["depth"].to_numpy(float))
    model = Model(Tows(xy[:count], known["y"].to_numpy(), years.searchsorted(known["year"])), [smooth])
    density, depth = Density(Posterior(fit_model(model, [0]))), smooth.scaled(hidden[["depth"]].to_numpy(float))
    places, predicted = Places(xy[count:], depth, 0 * depth), np.empty(len(hidden))
    for group, year in enumerate(years):
        rows = np.flatnonzero(hidden["year"] == year)
        predicted[rows] = density.predict(places[rows], group, 0.9)[0]
    return predicted


def gpboost(known: pd.DataFrame, hidden: pd.DataFrame) -> np.ndarray:
    """A Tweedie model with the year, a spline of log depth and a Matérn field in Vecchia's approximation."""
    from gpboost import GPModel

    tows = pd.concat([known, hidden])
    xy = _km(tows)
    depth = np.log(tows["depth"].clip(known["depth"].min(), known["depth"].max()))
    knots = np.r_[[depth.min()] * 4, depth.quantile([1 / 3, 2 / 3]), [depth.max()] * 4]
    terms = np.hstack(
        [
            np.ones((len(tows), 1)),
            pd.get_dummies(tows["year"], drop_first=True),
            BSpline.design_matrix(depth, knots, 3).toarray()[:, 1:],
        ]
    )
    count, mean = len(known), known["y"].mean()
    # Its default, iterative solver takes several times as long on these tows.
    solver = {"gp_approx": "vecchia", "matrix_inversion_method": "cholesky", "num_parallel_threads": 1}
    model = GPModel(gp_coords=xy[:count], likelihood="tweedie", **solver)
    model.fit(known["y"].to_numpy() / mean, terms[:count])
    return mean * model.predict(gp_coords_pred=xy[count:], X_pred=terms[count:], predict_response=True)["mu"]


def folds(data: str, seed: str = "") -> Rows:
    """Scores of five-fold cross-validation. Predictions are floored at 1% of the mean catch."""
    methods = {"kriging": ours, "glmm": lambda *tows: ours(*tows, method="glmm", smooth="depth")}
    methods["glmm's fit alone"] = fit_alone
    methods |= {"gpboost": gpboost} if find_spec("gpboost") else {}
    for name, tows in surveys(Path(data)):
        fold = tows["fold"].to_numpy() if not seed else np.random.default_rng(int(seed)).permutation(tows["fold"])
        tows = tows[["year", "lon", "lat", "depth", "y"]]
        for method, predict in methods.items():
            predicted, start = np.empty(len(tows)), time.process_time()
            for hidden in (fold == each for each in set(fold)):
                predicted[hidden] = predict(tows[~hidden], tows[hidden])
            seconds, mean = time.process_time() - start, np.maximum(predicted, tows["y"].mean() / 100)
            yield {
                "survey": name,
                "method": method,
                "deviance": np.mean(4 * (tows["y"] ** 0.5 - mean**0.5) ** 2 / mean**0.5),
                "spearman": stats.spearmanr(mean, tows["y"]).statistic,
                "predicted ÷ caught": mean.sum() / tows["y"].sum(),
                "cpu_s": seconds,
            }


def shares(surveys: str = "200", seed: str = "1", *names: str) -> Rows:
    """Percentages. A bias is of the mean over the surveys, and `held` is how often the 90% limits hold the truth."""
    for name in names or SEAS:
        methods = {"kriging": {}, "glmm": {"method": "glmm"}}
        if name in ("drop-off", "gullies"):
            methods["glmm with depth"] = {"method": "glmm", "smooth": "depth"}
        for method, options in methods.items():
            table = trials(name, int(surveys), int(seed), **options)
            whole, parts = table[table["region"] == "all"], table[table["region"] != "all"]
            poorest = parts.loc[parts.groupby("survey")["true_fraction"].idxmin()]
            # The plain mean is unbiased, and has most of the same error, so it steadies the estimate of the bias.
            excess = (whole["total"] - whole["plain_total"]) / whole["true_total"]
            yield {
                "stock": name,
                "method": method,
                "poorest bias": 100 * (poorest["fraction"].sum() / poorest["true_fraction"].sum() - 1),
                "poorest held": 100 * poorest["fraction_held"].mean(),
                "shares held": 100 * parts["fraction_held"].mean(),
                "total bias": 100 * excess.mean(),
                "its error": 100 * excess.sem(),
                "total held": 100 * whole["total_held"].mean(),
            }


def _timed(tows: int, years: int) -> dict[str, Any]:
    survey, truth = years_of_tows(np.random.default_rng(0), years, tows)
    start = time.process_time()
    with collect_notes():
        index = gp.map_records(survey, "density", STRIPS, by="year", method="glmm", smooth="depth").tables["index"]
    return {
        "tows": tows * years,
        "years": years,
        "cpu_s": time.process_time() - start,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        "worst year %": 100 * (index["total"] / truth - 1).abs().max(),
    }


def scale() -> Rows:
    """The whole command, with its maps and limits, each in a process of its own."""
    for size in ((5000, 10), (250, 4), (250, 40)):
        with get_context("spawn").Pool(1) as pool:
            yield pool.apply(_timed, size)


if __name__ == "__main__":
    study = {"folds": folds, "shares": shares, "scale": scale}[sys.argv[1]]
    for row in study(*sys.argv[2:]):
        print(
            ", ".join(
                f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}" for name, value in row.items()
            ),
            flush=True,
        )
