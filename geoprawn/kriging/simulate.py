"""Conditional simulation: maps that are as patchy as the stock, and agree with the survey."""

from functools import cache

import numpy as np
import xarray as xr
from scipy import special, stats

from geoprawn.errors import InputError
from geoprawn.feedback import track
from geoprawn.kriging.model import KrigingModel, cell_points, kriged_cells
from geoprawn.kriging.solver import chunks
from geoprawn.kriging.totals import check_unchanged
from geoprawn.kriging.variogram import EXPONENTIAL, GAUSSIAN, MATERN_3_2, MATERN_5_2, SPHERICAL
from geoprawn.numerics import Floats, ratio
from geoprawn.space.grid import Grid

MOST_VALUES = 250_000_000  # replicates × cells
_WAVES = 1024
BATCH = 50  # replicates that share one set of waves
MATERN_1 = -1  # the GLMM's shape, which is no variogram's
_FREEDOM = {EXPONENTIAL: 1, MATERN_1: 2, MATERN_3_2: 3, MATERN_5_2: 5}  # twice the smoothness


def simulate_surfaces(surface: xr.Dataset, replicates: int = 100, *, seed: int = 0) -> xr.DataArray:
    """Draw possible maps of the true density, by conditional simulation.

    Each is the kriged map plus a draw of its error, without the nugget, which is the noise of single tows. For a
    density the draw is made lognormal, so that it is never negative and every cell keeps its mean and variance.

    Parameters
    ----------
    surface : xarray.Dataset
        A map that `krige` returned, unchanged.
    replicates : int, default 100
        The number of maps. Replicates × cells may be at most 250 million.
    seed : int, default 0
        The seed of the random numbers.

    Returns
    -------
    xarray.DataArray
        The maps by (replicate, y, x), in the unit of the kriged value. Pass them to `zonal_sums` for totals.

    Examples
    --------
    With no nugget, every map passes through the tows.

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
    >>> corners = gpd.points_from_xy([501e3, 509e3, 501e3, 509e3], [8001e3, 8001e3, 8009e3, 8009e3])
    >>> tows = gpd.GeoDataFrame({"density": [10, 20, 30, 40]}, geometry=corners, crs=32755)
    >>> model = gp.Variogram("exponential", partial_sill=100, range_km=20)
    >>> surface = gp.krige(tows, "density", gp.Grid.covering(bank, cell_km=2), variogram=model)
    >>> gp.simulate_surfaces(surface, 3).sel(x=509e3, y=8009e3).values.tolist()
    [40.0, 40.0, 40.0]
    """
    check_unchanged(surface)
    grid, kriged, cells = Grid.of(surface), KrigingModel.of(surface), kriged_cells(surface)
    most = MOST_VALUES // (grid.rows * grid.columns)
    if not 1 <= replicates <= most:
        raise InputError(f"This grid allows 1 to {most:,} replicates, not {replicates:,}. Give fewer, or larger cells.")
    at, solver, variogram = cell_points(surface, grid, cells), kriged.solver, kriged.variogram
    estimate, variance = (surface[name].values.ravel()[cells, None] for name in ("estimate", "variance"))
    factor = kriged.variance_factor(at.xy_km)[:, None]
    sd = np.sqrt(np.maximum(variance - variogram.nugget * factor, 0))
    sigma = np.sqrt(np.log1p(ratio(sd, estimate) ** 2))
    positions, count = np.vstack([solver.positions, solver.scaled(at.km)]), len(kriged.sites)
    maps = np.full((replicates, grid.rows * grid.columns), np.nan, np.float32)
    for start in track(range(0, replicates, BATCH), "Simulating"):
        rng = np.random.default_rng([seed, start])
        field = np.sqrt(variogram.partial_sill) * unconditional(rng, variogram.shape, positions)
        tows = field[:count] + rng.normal(0, np.sqrt(variogram.nugget), (count, BATCH))
        error = ratio((field[count:] - solver.interpolate(at, tows)) * np.sqrt(factor), sd)
        drawn = estimate * np.exp(sigma * error - sigma**2 / 2) if kriged.clipped else estimate + sd * error
        maps[start : start + BATCH, cells] = drawn.T[: replicates - start]
    return as_replicates(surface, maps)


def as_replicates(surface: xr.Dataset, maps: np.ndarray) -> xr.DataArray:
    """Draws by replicate and cell, as a stack of maps that are blank where the surface is."""
    template, grid = surface["estimate"], Grid.of(surface)
    maps[:, np.isnan(template.values.ravel())] = np.nan
    coords = {"replicate": np.arange(1, len(maps) + 1), **template.coords}
    stack = xr.DataArray(
        maps.reshape(-1, *grid.shape), coords, ("replicate", *template.dims), surface.attrs["variable"]
    )
    return stack.assign_attrs(cell_km=grid.cell_km).rio.write_crs(grid.crs)


def unconditional(rng: np.random.Generator, shape: int, positions: Floats) -> Floats:
    """A batch of standard normal fields (columns), each a sum of waves drawn from the model's spectrum.

    Waves serve any number of dimensions and any layout of points, which a Fourier transform does not.
    """
    dimensions = 3 if shape == SPHERICAL else positions.shape[1]
    direction = rng.standard_normal((dimensions, _WAVES))
    quantiles = (np.arange(_WAVES) + rng.random(_WAVES)) / _WAVES
    waves = direction / np.linalg.norm(direction, axis=0) * _frequencies(shape, dimensions, quantiles)
    heights = (rng.standard_normal((2, _WAVES, BATCH)) / np.sqrt(_WAVES)).astype(np.float32)
    fields = np.empty((len(positions), BATCH))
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
