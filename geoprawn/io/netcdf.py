"""Writing netCDF files. Maps follow the CF conventions."""

import errno
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr

from geoprawn import __version__
from geoprawn.io.interrupts import uninterrupted

# Only what UDUNITS reads as a fishery means it. To UDUNITS, `nm` is a nanometre and a `ton` is a short ton.
_UDUNITS = {
    **{symbol: (symbol, 1) for symbol in ("kg", "g", "t", "lb", "mm", "cm", "m", "km", "h")},
    **{symbol + square: (symbol, 2) for symbol in ("m", "km") for square in ("²", "2", "^2")},
    "ha": ("hm", 2),
    "hours": ("h", 1),
}


def udunits(label: str, power: int = 1) -> str | None:
    """A unit, or its square, as CF spells it. None if any part of it is not known.

    >>> udunits("kg per km²"), udunits("kg/ha", 2), udunits("boat-days per km²")
    ('kg km-2', 'kg2 hm-4', None)
    """
    parts = re.split(r"\s*/\s*| per ", label)
    if not all(part in _UDUNITS for part in parts):
        return None
    terms = [(_UDUNITS[part][0], _UDUNITS[part][1] * (-power if at else power)) for at, part in enumerate(parts)]
    return " ".join(symbol if exponent == 1 else f"{symbol}{exponent}" for symbol, exponent in terms)


def write_netcdf(dataset: xr.Dataset, path: Path, tags: Mapping[str, str]) -> None:
    """Any arrays, with `tags` as attributes of the file."""
    dataset = (_as_cf(dataset) if {"x", "y"} <= set(dataset.dims) else dataset).assign_attrs(tags)
    try:
        with uninterrupted():
            dataset.to_netcdf(path, engine="netcdf4")
    except (RuntimeError, PermissionError) as error:  # netCDF's only words for a full disk
        raise OSError(errno.EIO, f"{path.name} could not be written") from error


def write_cf_netcdf(surface: xr.Dataset, path: Path, tags: Mapping[str, str]) -> None:
    """The layers of one map. A unit that CF cannot spell is given in words, in the `long_name`."""
    variable, layers = surface.attrs["variable"], {}
    for name, layer in surface.data_vars.items():
        if layer.dims == ("y", "x"):
            label = layer.attrs.get("units", surface.attrs.get("units"))
            power = 2 if name == "variance" and "units" not in layer.attrs else 1
            attrs = {"long_name": f"{name} of {variable}"}
            if label and (units := udunits(label, power)):
                attrs["units"] = units
            elif label:
                attrs["long_name"] += f" ({label}{', squared' * (power == 2)})"
            layers[name] = (layer.dims, layer.values.astype("float32"), attrs, {"zlib": True, "complevel": 1})
    attrs = {name: str(value) for name, value in surface.attrs.items()}
    dataset = xr.Dataset(layers, {"y": surface["y"].values, "x": surface["x"].values}, attrs)
    dataset = dataset.rio.write_crs(surface.rio.crs).rio.write_transform(surface.rio.transform())
    write_netcdf(dataset, path, {"title": f"Map of {variable}", **tags})


def _as_cf(maps: xr.Dataset) -> xr.Dataset:
    """Maps under CF 1.8, which has no 64-bit integers. GDAL reads them upside down unless the axes are marked."""
    maps = maps.rio.write_crs(maps.rio.crs).rio.write_coordinate_system()
    for name, variable in maps.variables.items():
        if variable.dtype == np.int64:
            variable.encoding["dtype"] = "int32"
        if name in maps.dims:
            variable.encoding["_FillValue"] = None
        if not variable.attrs.keys() & {"long_name", "standard_name", "grid_mapping_name"}:
            variable.attrs["long_name"] = str(name)
    return maps.assign_attrs(Conventions="CF-1.8", history=f"Written by geoprawn {__version__}")
