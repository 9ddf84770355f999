"""Kriging a logbook's catch rates, each with an error that falls as its effort rises (Monestiez et al. 2006)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, optimize
from scipy.spatial.distance import cdist

from geoprawn.kriging.simulate import unconditional
from geoprawn.kriging.sites import compact_groups
from geoprawn.kriging.solver import chunks
from geoprawn.kriging.variogram import MATERN_3_2, correlation
from geoprawn.numerics import Floats, Ints, antithetic, ratio
from geoprawn.space.grid import Grid, centres_km

_MOST_CELLS, _BLOCK_CELLS = 2500, 200  # beyond which neighbours are merged, and their likelihood is taken in blocks
_NODES_IN_CELL, _MOST_NODES = 4, 20_000  # along a cell, and in all: the points between which the map is interpolated
_ROUNDS = 20
_BROAD = 0.15  # of the root of the fished area
# Logarithms of the scale in cells, and of the error variance in sills of a cell with the mean effort.
_BOUNDS = ((-1.0, 3.0), (-9.0, 3.0))
_SCALES, _ERRORS = np.linspace(*_BOUNDS[0], 3), np.linspace(-6, 0, 3)


def comparable_effort(cell: Ints, period: Ints, catch: Floats, effort: Floats) -> Floats:
    """Each record's effort times its period's relative catch rate, so that good months do not pass for good ground.

    Catch is fitted as effort × a cell's rate × a period's, by iterative proportional fitting.
    """
    comparable = effort
    for _ in range(_ROUNDS):
        rate = ratio(np.bincount(cell, catch), np.bincount(cell, comparable))
        comparable = effort * ratio(np.bincount(period, catch), np.bincount(period, effort * rate[cell]), 1)[period]
    return comparable * effort.sum() / comparable.sum()


@dataclass(frozen=True)
class KrigedRates:
    """By raster cell: the `estimate`, `draws` of the true rate in opposite pairs, and broad, standard `fields`."""

    estimate: Floats
    draws: Floats
    fields: Floats


def _factor(log_parameters: Floats, distances: Floats, weight: Floats) -> tuple[Floats, bool]:
    scale, error = np.exp(log_parameters)
    return linalg.cho_factor(correlation(MATERN_3_2, distances / scale) + np.diag(error / weight))


def _fit(at: Floats, rate: Floats, weight: Floats) -> tuple[Floats, float]:
    """The log parameters and the sill, by restricted maximum likelihood."""
    blocks = [(rows, cdist(at[rows], at[rows])) for rows in compact_groups(at, _BLOCK_CELLS)]

    def profiled(log_parameters: Floats) -> tuple[float, float]:
        squares = determinant = 0.0
        for rows, distances in blocks:
            factor = _factor(log_parameters, distances, weight[rows])
            of_rates, of_mean = linalg.cho_solve(factor, np.column_stack([rate[rows], np.ones(len(rows))])).T
            squares += rate[rows] @ of_rates - of_rates.sum() ** 2 / of_mean.sum()
            determinant += 2 * np.log(np.diag(factor[0])).sum() + np.log(of_mean.sum())
        freedom = len(rate) - len(blocks)
        sill = max(squares / freedom, 1e-8)
        return freedom * np.log(sill) + determinant, sill

    first = min((np.array([scale, error]) for scale in _SCALES for error in _ERRORS), key=profiled)
    best = optimize.minimize(lambda trial: profiled(trial)[0], first, method="L-BFGS-B", bounds=_BOUNDS, tol=1e-4).x
    return best, profiled(best)[1]


def krige_rates(
    centres: Floats, cell_km: float, catch: Floats, effort: Floats, grid: Grid, pairs: int, rng: np.random.Generator
) -> KrigedRates:
    """Ordinary kriging of catch over effort in cells with these `centres` in km, and up to 50 `pairs` of draws."""
    groups, mean = compact_groups(centres, -(-len(centres) // _MOST_CELLS)), catch.sum() / effort.sum()
    at = np.array([np.average(centres[rows], axis=0, weights=effort[rows]) for rows in groups]) / cell_km
    catch, effort = (np.array([amounts[rows].sum() for rows in groups]) for amounts in (catch, effort))
    rate, weight = catch / effort / mean, effort / effort.mean()
    log_parameters, sill = _fit(at, rate, weight)
    scale, error = np.exp(log_parameters)
    step = int(max(cell_km / _NODES_IN_CELL / grid.cell_km, np.sqrt(grid.rows * grid.columns / _MOST_NODES) + 0.5, 1))
    rows, columns = (np.arange(0, count + step - 1, step) for count in grid.shape)
    nodes = centres_km(grid, np.zeros(1, np.intp)) + grid.cell_km * np.stack(np.meshgrid(columns, -rows), 2).reshape(
        -1, 2
    )
    nodes, middle = nodes / cell_km, at.mean(axis=0)
    fields = unconditional(rng, MATERN_3_2, (np.vstack([at, nodes]) - middle) / scale)[:, :pairs]
    simulated = fields[: len(at)] + np.sqrt(error / weight)[:, None] * rng.standard_normal((len(at), pairs))
    solved = linalg.cho_solve(
        _factor(log_parameters, cdist(at, at), weight), np.column_stack([np.ones(len(at)), rate, simulated])
    )
    means = solved[:, 1:].sum(axis=0) / solved[:, 0].sum()
    dual, parts = solved[:, 1:] - solved[:, :1] * means, chunks(len(nodes), len(at))
    kriged = means + np.vstack([correlation(MATERN_3_2, cdist(nodes[part], at) / scale) @ dual for part in parts])
    estimate, fields = np.maximum(kriged[:, 0], 0), fields[len(at) :].T
    draws = _lognormal(estimate, antithetic(np.sqrt(sill) * (fields - kriged[:, 1:].T)))
    pixels = np.indices(grid.shape).reshape(2, -1) / step

    def on_grid(maps: Floats) -> Floats:
        shaped = maps.reshape(-1, len(rows), len(columns))
        return np.array([ndimage.map_coordinates(one, pixels, np.float32, order=1, mode="nearest") for one in shaped])

    broad = unconditional(rng, MATERN_3_2, (nodes - middle) / (_BROAD * np.sqrt(len(centres))))
    unrelated = antithetic(on_grid(broad[:, :pairs].T))
    return KrigedRates(mean * on_grid(estimate)[0].astype(float), np.float32(mean) * on_grid(draws), unrelated)


def _lognormal(estimate: Floats, errors: Floats) -> Floats:
    """Positive draws with the errors' variance. The estimate is their mean, unless it is near zero."""
    sd = errors.std(axis=0)
    mean = np.maximum(estimate, sd / 2)
    sigma = np.sqrt(np.log1p(ratio(sd, mean) ** 2))
    return mean * np.exp(sigma * ratio(errors, sd) - sigma**2 / 2)
