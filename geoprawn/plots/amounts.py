"""A logbook's rasters, made fit to look at."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy.ndimage import label

from geoprawn.numerics import Floats

_BLANK = "Blank water was not fished, or is hidden because too few boats fished it."
_SQUARES_ACROSS = 60
_SPECK = 4  # cells: where the fished patches are smaller than this on average, they are too small to see


def _in_squares(values: Floats, side: int) -> Floats:
    """Each cell takes the mean of its square."""
    row, column = np.indices(values.shape) // side
    square = row * (column.max() + 1) + column
    return (np.bincount(square.ravel(), values.ravel()) / np.bincount(square.ravel()))[square]


def legible(rasters: Sequence[xr.DataArray]) -> tuple[list[xr.DataArray], str]:
    """Amounts per km² on one grid, blank where there are none, and a caption's words on that.

    Exact positions leave specks, which are averaged over larger squares.
    """
    amounts = [raster.fillna(0).values for raster in rasters]
    fished, caption = np.any(amounts, axis=0), _BLANK
    if (side := round(max(fished.shape) / _SQUARES_ACROSS)) > 1 and fished.sum() < _SPECK * label(fished)[1]:
        amounts = [_in_squares(values, side) for values in amounts]
        km = side * abs(rasters[0].rio.resolution()[0]) / 1000
        caption = f"It is averaged over squares of {km:.3g} km. {caption}"
    shown = [np.where(values == 0, np.nan, values) for values in amounts]
    return [raster.copy(data=values) for raster, values in zip(rasters, shown, strict=True)], caption
