"""Conditional simulation: maps that are as patchy as the stock, and agree with the survey."""

from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import special, stats

from geoprawn.errors import InputError
from geoprawn.feedback import track
from geoprawn.kriging.kriged import Kriged, cell_points, kriged_cells
from geoprawn.kriging.solver import chunks
from geoprawn.kriging.totals import check_unchanged
from geoprawn.kriging.variogram import EXPONENTIAL, GAUSSIAN, MATERN_3_2, MATERN_5_2, SPHERICAL
from geoprawn.space.grid import Grid
from geoprawn.space.zones import ratio

Floats = NDArray[np.float64]
MOST_VALUES = 250_000_000  # replicates × cells
_WAVES = 1024
_BATCH = 50  # replicates that share one set of waves
_FREEDOM = {EXPONENTIAL: 1, MATERN_3_2: 3, MATERN_5_2: 5}  # twice the smoothness


def simulate_surfaces(surface: xr.Dataset, replicates: int = 100, *, seed: int = 0) -> xr.DataArray:
    """Possible maps of the true density, without the noise of single tows, by (replicate, y, x).

    Each is the kriged map plus a draw of its error. For a density the draw is made lognormal, so that
    it is never negative and every cell keeps its mean and variance.
    """
    check_unchanged(surface)
    grid, kriged, cells = Grid.of(surface), Kriged.of(surface), kriged_cells(surface)
    most = MOST_VALUES // (grid.rows * grid.columns)
    if not 1 <= replicates <= most:
        raise InputError(f"This grid allows 1 to {most:,} replicates, not {replicates:,}. Give fewer, or larger cells.")
    estimate = surface["estimate"].values.ravel()[cells, None]
    maps = np.full((replicates, grid.rows * grid.columns), np.nan, np.float32)
    errors = _Errors(surface, kriged)
    for start in track(range(0, replicates, _BATCH), "Simulating"):
        error = errors.standard(np.random.default_rng([seed, start]))
        drawn = estimate * errors.factor(error) if kriged.clipped else estimate + errors.sd * error
        maps[start : start + _BATCH, cells] = drawn.T[: replicates - start]
    like = surface["estimate"]
    coords = {"replicate": np.arange(1, replicates + 1), **like.coords}
    found = xr.DataArray(maps.reshape(-1, *grid.shape), coords, ("replicate", *like.dims), surface.attrs["variable"])
    return found.assign_attrs(cell_km=grid.cell_km).rio.write_crs(grid.crs)


def relative_errors(surface: xr.Dataset, count: int, seed: list[int]) -> NDArray[np.floating]:
    """Up to 100 draws of a true density over its map, by draw and cell. They come in pairs of opposite errors."""
    errors = _Errors(surface, Kriged.of(surface))
    factors = np.ones((count, surface["estimate"].size), np.float32)
    standard = errors.standard(np.random.default_rng(seed))
    for draw in range(count):
        factors[draw, errors.cells] = errors.factor((-1) ** draw * standard[:, [draw // 2]])[:, 0]
    return factors


class _Errors:
    """The kriging error of each cell's true density."""

    def __init__(self, surface: xr.Dataset, kriged: Kriged) -> None:
        self.cells, self._kriged = kriged_cells(surface), kriged
        self._at = cell_points(surface, Grid.of(surface), self.cells)
        estimate, variance = (surface[name].values.ravel()[self.cells, None] for name in ("estimate", "variance"))
        self._scale = kriged.variance_factor(self._at.xy_km)[:, None]
        self.sd = np.sqrt(np.maximum(variance - kriged.variogram.nugget * self._scale, 0))
        self._sigma = np.sqrt(np.log1p(ratio(self.sd, estimate) ** 2))

    def standard(self, rng: np.random.Generator) -> Floats:
        """A batch of draws (columns), each over its standard deviation."""
        solver, variogram, count = self._kriged.solver, self._kriged.variogram, len(self._kriged.sites)
        positions = np.vstack([solver.positions, solver.scaled(self._at.km)])
        field = np.sqrt(variogram.partial_sill) * unconditional(rng, variogram.shape, positions)
        tows = field[:count] + rng.normal(0, np.sqrt(variogram.nugget), (count, _BATCH))
        return ratio((field[count:] - solver.interpolate(self._at, tows)) * np.sqrt(self._scale), self.sd)

    def factor(self, standard: Floats) -> Floats:
        """Those as lognormal factors with a mean of one."""
        return np.exp(self._sigma * standard - self._sigma**2 / 2)


def unconditional(rng: np.random.Generator, shape: int, positions: Floats) -> Floats:
    """A batch of standard normal fields (columns), each a sum of waves drawn from the model's spectrum.

    Waves serve any number of dimensions and any layout of points, which a Fourier transform does not.
    """
    dimensions = 3 if shape == SPHERICAL else positions.shape[1]
    direction = rng.standard_normal((dimensions, _WAVES))
    quantiles = (np.arange(_WAVES) + rng.random(_WAVES)) / _WAVES
    waves = direction / np.linalg.norm(direction, axis=0) * _frequencies(shape, dimensions, quantiles)
    heights = (rng.standard_normal((2, _WAVES, _BATCH)) / np.sqrt(_WAVES)).astype(np.float32)
    fields = np.empty((len(positions), _BATCH))
    for chunk in chunks(len(positions), _WAVES):
        turns = positions[chunk] @ waves[: positions.shape[1]] / (2 * np.pi)
        phase = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        fields[chunk] = np.cos(phase) @ heights[0] + np.sin(phase) @ heights[1]
    return fields


def _frequencies(shape: int, dimensions: int, quantiles: Floats) -> Floats:
    """The length of a wave vector: a Matérn spectrum is a multivariate t, and a Gaussian one is normal."""
    if shape == GAUSSIAN:
        return np.sqrt(2 * stats.chi2.ppf(quantiles, dimensions))
    if shape == SPHERICAL:
        return np.interp(quantiles, *_spherical_spectrum())
    return np.sqrt(dimensions / _FREEDOM[shape] * stats.f.ppf(quantiles, dimensions, _FREEDOM[shape]))


@cache
def _spherical_spectrum() -> tuple[Floats, Floats]:
    """The spherical model is the overlap of two balls, so its radial density is j₁(r / 2)²."""
    radius = np.arange(0.05, 20_000, 0.1)
    mass = np.cumsum(special.spherical_jn(1, radius / 2) ** 2)
    return mass / mass[-1], radius + 0.05
