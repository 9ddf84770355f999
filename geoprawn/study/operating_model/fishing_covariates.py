"""What a logbook says of where the stock lies, as covariates of its density. The survey decides how far they count."""

import numpy as np
import shapely
import xarray as xr
from scipy import ndimage

from geoprawn.kriging.model import stored_sites
from geoprawn.logbook.footprints import rasterise
from geoprawn.logbook.read.located import EFFORT, Logbook
from geoprawn.numerics import Floats, ratio
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid

_LIGHT_FISHING, _NO_FISHING = 0.05, 0.02  # of the effort per km² that an animal usually meets
# In spacings between sites: the blur of effort, of the effort that stands in for unfished ground's, and of that ground.
_EFFORT_BLUR, _FILLING_BLUR, _UNFISHED_BLUR = 0.6, 1.0, 1.5
# The prior standard deviations of the coefficients.
_EFFORT_SD, _UNFISHED_SD, _AROUND_SD, _TREND_SD = 0.55, 0.7, 1.0, 0.3


def fishing_covariates(logbook: Logbook | None, surface: xr.Dataset, stock_range: shapely.Geometry) -> Floats:
    """Rasters on the survey's grid, scaled so that their coefficients have standard normal priors.

    Boats avoid rough ground as well as poor ground. So unfished ground takes the effort around it, and has terms of its
    own: one for the spot, and one for how much is unfished nearby. A trend stands for the pull of a port.
    """
    grid = Grid.of(surface)
    if logbook is None:
        return np.zeros((0, *grid.shape))
    spacing_km, stock = stored_sites(surface).spacing_km, np.nan_to_num(surface["estimate"].values)
    squares = logbook.footprints.widened(spacing_km)
    effort = rasterise(squares, logbook.by_month.sum(axis=0), grid, EFFORT)["estimate"].values
    water = coverage_km2([stock_range], grid).toarray().reshape(grid.shape) / grid.cell_km**2
    relative = ratio(effort * (stock * water).sum(), (effort * stock * water).sum())

    def blurred(values: Floats, spacings: float, weight: Floats) -> Floats:
        sigma = spacings * spacing_km / grid.cell_km
        total, count = (ndimage.gaussian_filter(a, sigma, mode="constant") for a in (values * weight, weight))
        return np.where(count > 0, ratio(total, count), values)

    unfished, log_effort = np.exp(-relative / _NO_FISHING), np.log(relative + _LIGHT_FISHING)
    around = blurred(log_effort, _FILLING_BLUR, water * (1 + _NO_FISHING - unfished))
    trend = []
    for axis in np.indices(grid.shape):
        offset = axis - ratio((axis * water).sum(), water.sum())
        trend.append(ratio(offset, np.sqrt(ratio((offset**2 * water).sum(), water.sum()))))
    return np.array(
        [
            _EFFORT_SD * blurred(log_effort + unfished * (around - log_effort), _EFFORT_BLUR, water),
            _UNFISHED_SD * unfished,
            _AROUND_SD * blurred(unfished, _UNFISHED_BLUR, water),
            *_TREND_SD * np.array(trend),
        ]
    )
