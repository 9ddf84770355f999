"""Reading a covariate, such as depth, from a raster."""

import numpy as np
import xarray as xr
from pyproj import CRS, Transformer
from scipy import ndimage

from geoprawn.errors import InputError
from geoprawn.numerics import Floats
from geoprawn.space.projection import to_lonlat, unwrap

_GAP_PIXELS = 3  # the coastlines of two sources differ slightly


def pixels_at(raster: xr.DataArray, xy_km: Floats, crs: CRS) -> Floats:
    """The raster's pixel at each point, or the nearest one with a value if that is close, or else a blank."""
    name, raster = raster.name or "the raster", raster.squeeze()
    if raster.ndim != 2 or raster.rio.crs is None:
        raise InputError(f"The raster '{name}' must be one layer with a CRS. Give it one with .rio.write_crs().")
    raster_crs = CRS(raster.rio.crs)
    values = raster.transpose(raster.rio.y_dim, raster.rio.x_dim).values.astype(float)
    blank = ~np.isfinite(values) | (values == raster.rio.nodata)
    x, y = Transformer.from_crs(crs, raster_crs, always_xy=True).transform(*(xy_km * 1000).T)
    if raster_crs.is_geographic:
        x = unwrap(x, float(raster[raster.rio.x_dim].mean()))
    column, row = np.floor(~raster.rio.transform(recalc=True) * (np.asarray(x), np.asarray(y)))
    pixel = [
        np.nan_to_num(index).clip(0, size - 1).astype(int)
        for index, size in zip((row, column), blank.shape, strict=True)
    ]
    if blank[*pixel].any() and not blank.all():
        pixel = list(ndimage.distance_transform_edt(blank, return_distances=False, return_indices=True)[:, *pixel])
    missing = blank[*pixel] | ~(np.hypot(pixel[0] - row, pixel[1] - column) <= _GAP_PIXELS)
    return np.where(missing, np.nan, values[*pixel])


def sample(raster: xr.DataArray, xy_km: Floats, crs: CRS, what: str) -> Floats:
    """`pixels_at`, for a drift that must have a value at every point. `what` names the points."""
    values, name = pixels_at(raster, xy_km, crs), raster.name or "the raster"
    if (missing := np.isnan(values)).any():
        east, north = xy_km[missing.argmax()] * 1000
        lon, lat = to_lonlat(east, north, crs)
        raise InputError(
            f"The drift '{name}' has no value at {missing.sum():,} of the {what}, such as {lon:.3f}°, {lat:.3f}°. "
            "Give a raster that covers them, or leave them out."
        )
    return values
