"""Possible densities behind a survey's catches, from a Gaussian field, a softplus link and Tweedie errors.

Kriging errors are symmetric, and stay close to a map that is too smooth. These draws are as patchy as a stock is, and
they follow covariates as far as the catches bear that out. The fit is by Laplace's approximation, since
quasi-likelihood takes the noise of a survey with many empty tows for patches.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg, optimize
from scipy.spatial.distance import cdist
from scipy.special import expit

from geoprawn.kriging.model import KrigingModel, cell_points, kriged_cells
from geoprawn.kriging.simulate import unconditional
from geoprawn.kriging.sites import compact_groups
from geoprawn.kriging.solver import chunks
from geoprawn.kriging.variogram import MATERN_3_2, correlation
from geoprawn.likelihoods import Tweedie
from geoprawn.numerics import Floats, antithetic
from geoprawn.space.grid import Grid, block_middles, nearest_cells

_MOST_SITES, _BLOCK_SITES = 2048, 256  # beyond which neighbours are averaged, and their likelihood is taken in blocks
_BLOCKS_IN_SPACING = 4  # density is alike over so small a part of the distance between sites
_ROUNDS, _REFITS, _LONGEST_STEP = 15, (0, 3, 6, 9), 1.5
_SERIES_NODES = 100
_INTERCEPT_SD = 3.0
# A lognormal tail overstates the best ground, and puts much of a patchy stock in one unsampled spot. So density rises
# only in proportion to the field beyond this many times the density that an animal usually lives at.
_KNEE = 2.0
_MOST_OVER_SITES = 1.5  # of a draw, over the richest site's fitted density
# The logarithms of the field's scale in site spacings and of its standard deviation, then the Tweedie's free two.
_FIRST, _BOUNDS, _SCALE_SD = np.log([2, 0.8, 1, 1.5]), ((-1.2, 3.5), (-4, 1.1), (-7, 4), (-1.5, 3)), 1.5


@dataclass(frozen=True)
class _Tows:
    """Positions in site spacings, catches over the survey's mean, the covariates, and the density at the knee."""

    at: Floats
    catches: Tweedie
    terms: Floats
    knee: float

    def density(self, field: Floats) -> Floats:
        """The softplus link."""
        return self.knee * np.logaddexp(0, field - np.log(self.knee))

    def as_gaussian(self, field: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """Each tow's working value and its variance, for a step of Newton's method."""
        density = self.density(field)
        slopes = self.catches.slopes(np.log(density), parameters[2:])
        stretch = density / (self.knee * expit(field - np.log(self.knee)))
        return field + stretch * slopes.score / slopes.weight, stretch**2 / slopes.weight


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
    tows = _Tows(at, Tweedie(catch, _SERIES_NODES), terms, _KNEE * float(guess @ catch / catch.sum()))
    rng = np.random.default_rng(seed)
    relative = _draws(tows, np.log(guess), (points.km - middle) / spacing, cell_terms, rng, count // 2)
    draws = np.zeros((count, grid.rows * grid.columns), np.float32)
    draws[:, cells] = (mean * relative).astype(np.float32)[:, block]
    return draws


def _centred_terms(site_terms: Floats, cell_terms: Floats) -> tuple[Floats, Floats]:
    """Terms whose coefficients have standard normal priors. Each is clipped to its range at the sites."""
    shift = site_terms.mean(axis=0)
    shift[0] -= _INTERCEPT_SD
    return site_terms - shift, cell_terms.clip(site_terms.min(axis=0), site_terms.max(axis=0)) - shift


def _covariance(parameters: Floats, distances: Floats, terms: Floats, others: Floats) -> Floats:
    return np.exp(2 * parameters[1]) * correlation(MATERN_3_2, distances * np.exp(-parameters[0])) + terms @ others.T


def _fit_parameters(parameters: Floats, tows: _Tows, distances: Floats, field: Floats) -> Floats:
    """The parameters of greatest marginal likelihood, by Laplace's approximation about the `field` at the tows."""
    blocks = [(rows, distances[np.ix_(rows, rows)]) for rows in compact_groups(tows.at, _BLOCK_SITES)]

    @lru_cache(3)  # a step in the catches' own parameters leaves these as they were
    def covariances(*of_field: float) -> list[Floats]:
        return [_covariance(np.array(of_field), apart, tows.terms[rows], tows.terms[rows]) for rows, apart in blocks]

    def cost(parameters: Floats) -> float:
        working, noise = tows.as_gaussian(field, parameters)
        total, moved = ((parameters[0] - _FIRST[0]) / _SCALE_SD) ** 2 / 2 - np.log(noise).sum() / 2, working.copy()
        for (rows, _), covariance in zip(blocks, covariances(*parameters[:2]), strict=True):
            factor = linalg.cho_factor(covariance + np.diag(noise[rows]), overwrite_a=True, check_finite=False)
            weights = linalg.cho_solve(factor, working[rows], check_finite=False)
            moved[rows] -= noise[rows] * weights
            total += weights @ moved[rows] / 2 + np.log(np.diag(factor[0])).sum()
        # The catches are judged at the field that Newton's step reaches. Its parabola would favour no noise at all.
        return float(total - tows.catches.slopes(np.log(tows.density(moved)), parameters[2:]).total)

    return optimize.minimize(cost, parameters, method="L-BFGS-B", bounds=_BOUNDS, options={"maxiter": 8}).x


def _draws(tows: _Tows, field: Floats, at: Floats, terms: Floats, rng: np.random.Generator, pairs: int) -> Floats:
    """Densities by draw and position, starting from a `field` at each tow."""
    parameters, distances = _FIRST, cdist(tows.at, tows.at)
    for step in range(_ROUNDS):
        if step in _REFITS:
            parameters = _fit_parameters(parameters, tows, distances, field)
            covariance = _covariance(parameters, distances, tows.terms, tows.terms)
        working, noise = tows.as_gaussian(field, parameters)
        factor = linalg.cho_factor(covariance + np.diag(noise), overwrite_a=True, check_finite=False)
        weights = linalg.cho_solve(factor, working)
        field = field + (covariance @ weights - field).clip(-_LONGEST_STEP, _LONGEST_STEP)
    count, scaled = len(field), np.vstack([tows.at, at]) * np.exp(-parameters[0])
    free = np.exp(parameters[1]) * unconditional(rng, MATERN_3_2, scaled)[:, :pairs]
    free += np.vstack([tows.terms, terms]) @ rng.standard_normal((terms.shape[1], pairs))
    simulated_tows = free[:count] + np.sqrt(noise)[:, None] * rng.standard_normal((count, pairs))
    weights = np.column_stack([weights, linalg.cho_solve(factor, simulated_tows)])
    predicted = np.vstack(
        [
            _covariance(parameters, cdist(at[chunk], tows.at), terms[chunk], tows.terms) @ weights
            for chunk in chunks(len(at), count)
        ]
    )
    drawn = predicted[:, 0] + antithetic((free[count:] - predicted[:, 1:]).T)
    return np.minimum(tows.density(drawn), _MOST_OVER_SITES * tows.density(field).max())
