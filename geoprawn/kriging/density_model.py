"""Possible densities behind a survey's catches, from a Gaussian field of log density and Tweedie errors.

Kriging errors are symmetric, and stay close to a map that is too smooth. These draws are as patchy as a stock is, and
they follow covariates as far as the catches bear that out. The fit is by penalised quasi-likelihood.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg, optimize
from scipy.spatial.distance import cdist

from geoprawn.kriging.model import KrigingModel, cell_points, kriged_cells
from geoprawn.kriging.simulate import unconditional
from geoprawn.kriging.sites import compact_groups
from geoprawn.kriging.solver import chunks
from geoprawn.kriging.variogram import MATERN_3_2, correlation
from geoprawn.numerics import Floats, antithetic
from geoprawn.space.grid import Grid, block_middles, nearest_cells

_POWER = 1.6  # of the mean, to which the variance of catches is proportional
_MOST_SITES, _BLOCK_SITES = 2048, 256  # beyond which neighbours are averaged, and their likelihood is taken in blocks
_BLOCKS_IN_SPACING = 4  # density is alike over so small a part of the distance between sites
_ROUNDS, _REFITS = 16, (0, 4, 8)
_INTERCEPT_SD = 3.0
# A lognormal tail would put much of a patchy stock in one unsampled spot. So no draw exceeds the richest site's fitted
# density by more than this factor.
_MOST_OVER_SITES = 1.5
# Logarithms of the scale in site spacings, of the field's standard deviation and of the dispersion.
_FIRST, _BOUNDS, _SCALE_SD = np.log([2, 0.8, 0.6]), ((-1.2, 3.5), (-4, 0.7), (-7, 4)), 1.5


@dataclass(frozen=True)
class _Tows:
    """Positions in site spacings, mean catches over the survey's mean, the sites in each, and the covariates."""

    at: Floats
    catch: Floats
    count: Floats
    terms: Floats


def density_draws(surface: xr.Dataset, count: int, seed: list[int], covariates: Floats) -> NDArray[np.float32]:
    """An even number of draws, up to 100, by draw and raster cell. They come in pairs of opposite errors.

    `covariates` are rasters, by covariate, row and column. The surface's own drift is added to them.
    """
    grid, kriged, cells = Grid.of(surface), KrigingModel.of(surface), kriged_cells(surface)
    sites, spacing, mean = kriged.sites, kriged.sites.spacing_km, kriged.sites.values.mean()
    chosen, block = block_middles(grid, cells, spacing / _BLOCKS_IN_SPACING)
    points, by_cell = cell_points(surface, grid, chosen), covariates.reshape(len(covariates), grid.rows * grid.columns)
    at_sites, at_cells = by_cell[:, nearest_cells(grid, sites.xy_km)].T, by_cell[:, chosen].T
    terms, cell_terms = _centred_terms(
        np.hstack([sites.terms(sites), at_sites]), np.hstack([sites.terms(points), at_cells])
    )
    groups = compact_groups(sites.km, -(-len(sites) // _MOST_SITES))
    middle, guess = sites.km.mean(axis=0), 0.8 * np.maximum(kriged.left_out[0], 0) / mean + 0.2
    at, catch, terms, guess = (
        np.array([by_site[rows].mean(axis=0) for rows in groups])
        for by_site in ((sites.km - middle) / spacing, sites.values / mean, terms, guess)
    )
    tows = _Tows(at, catch, np.array([len(rows) for rows in groups], float), terms)
    rng = np.random.default_rng(seed)
    logs = _log_draws(tows, np.log(guess), (points.km - middle) / spacing, cell_terms, rng, count // 2)
    draws = np.zeros((count, grid.rows * grid.columns), np.float32)
    draws[:, cells] = (mean * np.exp(logs)).astype(np.float32)[:, block]
    return draws


def _centred_terms(site_terms: Floats, cell_terms: Floats) -> tuple[Floats, Floats]:
    """Terms whose coefficients have standard normal priors. Each is clipped to its range at the sites."""
    shift = site_terms.mean(axis=0)
    shift[0] -= _INTERCEPT_SD
    return site_terms - shift, cell_terms.clip(site_terms.min(axis=0), site_terms.max(axis=0)) - shift


def _covariance(log_parameters: Floats, distances: Floats, terms: Floats, others: Floats) -> Floats:
    return (
        np.exp(2 * log_parameters[1]) * correlation(MATERN_3_2, distances * np.exp(-log_parameters[0]))
        + terms @ others.T
    )


def _fit_log_parameters(
    log_parameters: Floats, tows: _Tows, distances: Floats, working: Floats, noise: Floats
) -> Floats:
    """The scale, deviation and dispersion that best explain the working values, whose variances follow `noise`."""
    blocks = [(rows, distances[np.ix_(rows, rows)]) for rows in compact_groups(tows.at, _BLOCK_SITES)]

    def cost(log_parameters: Floats) -> float:
        total = ((log_parameters[0] - _FIRST[0]) / _SCALE_SD) ** 2 / 2
        for rows, block_distances in blocks:
            covariance = _covariance(log_parameters, block_distances, tows.terms[rows], tows.terms[rows])
            root = linalg.cholesky(covariance + np.diag(np.exp(log_parameters[2]) * noise[rows]), lower=True)
            whitened = linalg.solve_triangular(root, working[rows], lower=True)
            total += whitened @ whitened / 2 + np.log(np.diag(root)).sum()
        return float(total)

    return optimize.minimize(cost, log_parameters, method="L-BFGS-B", bounds=_BOUNDS, options={"maxiter": 8}).x


def _log_draws(
    tows: _Tows, log_density: Floats, at: Floats, terms: Floats, rng: np.random.Generator, pairs: int
) -> Floats:
    """Log densities by draw and position, starting from a `log_density` at each tow."""
    log_parameters, distances = _FIRST, cdist(tows.at, tows.at)
    for step in range(_ROUNDS):
        working = log_density + tows.catch * np.exp(-log_density) - 1
        noise = np.exp((_POWER - 2) * log_density) / tows.count
        if step in _REFITS:
            log_parameters = _fit_log_parameters(log_parameters, tows, distances, working, noise)
            covariance = _covariance(log_parameters, distances, tows.terms, tows.terms)
        noise *= np.exp(log_parameters[2])
        factor = linalg.cho_factor(covariance + np.diag(noise), overwrite_a=True, check_finite=False)
        weights = linalg.cho_solve(factor, working)
        log_density = log_density + (covariance @ weights - log_density).clip(-1, 1)
    count = len(log_density)
    field = (
        np.exp(log_parameters[1])
        * unconditional(rng, MATERN_3_2, np.vstack([tows.at, at]) * np.exp(-log_parameters[0]))[:, :pairs]
    )
    field += np.vstack([tows.terms, terms]) @ rng.standard_normal((terms.shape[1], pairs))
    simulated_tows = field[:count] + np.sqrt(noise)[:, None] * rng.standard_normal((count, pairs))
    weights = np.column_stack([weights, linalg.cho_solve(factor, simulated_tows)])
    predicted = np.vstack(
        [
            _covariance(log_parameters, cdist(at[chunk], tows.at), terms[chunk], tows.terms) @ weights
            for chunk in chunks(len(at), count)
        ]
    )
    drawn = predicted[:, 0] + antithetic((field[count:] - predicted[:, 1:]).T)
    return np.minimum(drawn, log_density.max() + np.log(_MOST_OVER_SITES))
