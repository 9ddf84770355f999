"""Reading a covariate: a raster, or a table of cell centres."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from geoprawn.errors import InputError, listing, plural
from geoprawn.feedback import inform
from geoprawn.io.frames import InMemory, Location
from geoprawn.io.interrupts import uninterrupted
from geoprawn.io.names import is_coordinate
from geoprawn.io.numbers import numbers, stray_codes
from geoprawn.io.points import read_located
from geoprawn.io.reading import Reading, file_and_part

MOST_PIXELS = 100_000_000
# Formats that hold their own values. Others, such as VRT, can name any file or address.
_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid"}


def read_drift(path: Location, reading: Reading) -> xr.DataArray:
    """`read_raster`, for kriging with an external drift."""
    raster = read_raster(path, reading)
    inform(f"{path.name}: a drift of {raster.shape[1]:,} by {raster.shape[0]:,} pixels, read at sites and cells alike.")
    return raster


def read_raster(path: Location, reading: Reading, column: str | None = None) -> xr.DataArray:
    """A GeoTIFF, an ASCII grid, ``FILE.nc#VARIABLE``, or ``TABLE#COLUMN``; or a DataArray, or a frame.

    `column` is the one to take from a table that is given without one.
    """
    file, part = (Path(path.name), None) if isinstance(path, InMemory) else file_and_part(path)
    if isinstance(path, InMemory):
        raster = _from_memory(path, reading, column)
    elif file.suffix.lower() in _DRIVERS:
        raster = _from_raster(file, part)
    elif file.suffix.lower() == ".nc":
        raster = _north_up(_from_netcdf(file, part), file)
    else:
        raster = _from_table(file, part or column, reading)
    if raster.rio.crs is None:
        if reading.crs is None:
            raise InputError(f"{file} states no CRS. Give it with --crs, or crs in a study.")
        raster = raster.rio.write_crs(reading.given_crs())
    return _without_codes(raster.rename(path.name))


def _without_codes(raster: xr.DataArray) -> xr.DataArray:
    values = raster.values.astype(float)
    values[values == raster.rio.nodata] = np.nan
    if (coded := stray_codes(values)).any():
        pixels = plural(coded.sum(), "pixel")
        inform(f"{raster.name} has {values[coded][0]:g} in {pixels}, which was taken for a blank.")
        values[coded] = np.nan
    return raster.copy(data=values).rio.write_nodata(np.nan)


def _check_size(pixels: int, file: Path) -> None:
    if pixels > MOST_PIXELS:
        raise InputError(
            f"{file} has {pixels:,} pixels, and the limit is {MOST_PIXELS:,}. Cut it to the survey's area."
        )


def _from_raster(file: Path, band: str | None) -> xr.DataArray:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(file, driver=_DRIVERS[file.suffix.lower()]) as source,
        ):
            _check_size(source.width * source.height, file)
            if (band or source.count > 1) and band not in [str(index) for index in source.indexes]:
                raise InputError(f"{file} has the bands {listing(source.indexes)}. Name one, as in {file.name}#1.")
            if source.transform.is_identity or not source.transform.is_rectilinear:
                raise InputError(f"{file} has no position, or is rotated. Save it again as a north-up GeoTIFF.")
            values, place, crs = source.read(int(band or 1), masked=True), source.transform, source.crs
    except rasterio.errors.RasterioError:
        raise InputError(f"{file} cannot be read as a raster. Save it again as a GeoTIFF.") from None
    y, x = (np.arange(size) + 0.5 for size in values.shape)
    raster = xr.DataArray(values.astype(float).filled(np.nan), {"y": place.f + place.e * y, "x": place.c + place.a * x})
    return raster if crs is None else raster.rio.write_crs(crs)


def _from_netcdf(file: Path, variable: str | None) -> xr.DataArray:
    try:
        with uninterrupted(), xr.open_dataset(file, engine="netcdf4", decode_coords="all") as dataset:
            names = [str(name) for name, layer in dataset.data_vars.items() if layer.squeeze().ndim == 2]
            if variable not in names and (variable or len(names) != 1):
                raise InputError(f"{file} has the layers {listing(names) or 'none'}. Name one as {file.name}#NAME.")
            _check_size(dataset[variable or names[0]].size, file)
            return dataset[variable or names[0]].squeeze().load()
    except OSError:
        raise InputError(f"{file} cannot be read as netCDF. Save it again, or as a GeoTIFF.") from None


def _from_memory(given: InMemory, reading: Reading, column: str | None) -> xr.DataArray:
    """A DataArray, or a frame of cell centres with that column or only one other."""
    if isinstance(given.data, xr.DataArray):
        if given.data.squeeze().ndim != 2:
            raise InputError(f"{given} has the dimensions {listing(given.data.dims)}. Select one layer of it.")
        return _north_up(given.data.squeeze(), Path(given.name))
    columns = [str(name) for name in given.frame if name != "geometry" and not is_coordinate(str(name))]
    columns = [name for name in columns if name == column] or columns
    if len(columns) != 1:
        raise InputError(f"{given} needs one column beside its positions, and has {listing(columns) or 'none'}.")
    return _from_table(given, columns[0], reading)


def _north_up(raster: xr.DataArray, file: Path) -> xr.DataArray:
    for x, y in (("x", "y"), ("lon", "lat"), ("longitude", "latitude")):
        if {x, y} <= set(raster.dims) & set(raster.coords):
            crs = raster.rio.crs or (None if x == "x" else "EPSG:4326")
            east, north = np.meshgrid(raster[x], raster[y])
            raster = _as_raster(east.ravel(), north.ravel(), raster.transpose(y, x).values.ravel(), file)
            return raster if crs is None else raster.rio.write_crs(crs)
    raise InputError(f"{file} has no coordinates x and y, or lon and lat. Save it as a GeoTIFF.")


def _from_table(file: Location, column: str | None, reading: Reading) -> xr.DataArray:
    if column is None:
        raise InputError(f"The drift {file} is not a GeoTIFF. If it is a table, name its column: {file.name}#depth.")
    table, points = read_located(file, replace(reading, keep={}, columns={}))
    values = numbers(table, table.column(column)).to_numpy()
    return _as_raster(points.x.to_numpy(), points.y.to_numpy(), values, table.path).rio.write_crs(points.crs)


def _as_raster(x: np.ndarray, y: np.ndarray, values: np.ndarray, file: Path) -> xr.DataArray:
    """Values at the centres of some of a lattice's cells, as a raster."""
    axes, places = {}, []
    for name, along in (("y", y), ("x", x)):
        gaps = np.diff(np.unique(along))
        count = round(np.ptp(along) / np.median(gaps[gaps < 1.5 * gaps.min()])) + 1 if len(gaps) else 0
        place = (along - along.min()) / (np.ptp(along) or 1) * (count - 1)
        if not 2 <= count <= MOST_PIXELS**0.6 or np.abs(place - np.rint(place)).max() > 0.2:
            raise InputError(f"The positions in {file} are not the centres of a regular grid. Give a raster.")
        axes[name] = np.linspace(along.min(), along.max(), count)
        places.append(np.rint(place).astype(int))
    _check_size(len(axes["y"]) * len(axes["x"]), file)
    raster = np.full((len(axes["y"]), len(axes["x"])), np.nan)
    raster[*places] = values
    if not np.allclose(raster[*places], values, equal_nan=True):
        raise InputError(
            f"{file} has several rows for one cell, with different values. Keep one row for each cell, such as "
            "its mean. For a covariate that changes from year to year, --method glmm --smooth COLUMN with no file "
            "kriges each year's from its sites."
        )
    return xr.DataArray(raster, axes)
