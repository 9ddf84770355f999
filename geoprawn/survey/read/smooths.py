"""The covariates of ``--smooth``: their values at the sites, and their rasters."""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoprawn.errors import InputError, plural, suggest
from geoprawn.feedback import inform
from geoprawn.io.inputs import Inputs
from geoprawn.io.names import key
from geoprawn.io.numbers import DECLARE_MISSING, numbers, stray_codes
from geoprawn.io.rasters import read_raster
from geoprawn.io.reading import Reading
from geoprawn.io.table import Table
from geoprawn.kriging.diagnostics import figure
from geoprawn.kriging.external_drift import pixels_at
from geoprawn.space.projection import local_crs

_WIDEST_GAP = 0.5  # standard deviations, between a raster and a usual site


@dataclass(frozen=True)
class SmoothSource:
    """A covariate's value at each site, and its raster in the same unit. `header` is its column, if it has one."""

    name: str
    header: str | None
    values: pd.Series
    raster: xr.DataArray | None


def name_and_file(smooth: str) -> tuple[str, str | None]:
    """The two parts of ``COLUMN=FILE``.

    >>> name_and_file("depth=grid.csv#z"), name_and_file("depth")
    (('depth', 'grid.csv#z'), ('depth', None))
    """
    name, _, file = (part.strip() for part in smooth.partition("="))
    return name, file or None


def own_values(table: Table, name: str) -> tuple[str | None, pd.Series]:
    """A table's column for a covariate, and its numbers. Without one, they are all blank."""
    if key(name) not in map(key, table.cells.columns):
        return None, pd.Series(np.nan, table.cells.index)
    values = numbers(table, header := table.column(name))
    coded = pd.Series(stray_codes(values.to_numpy(float)), values.index)
    table.refuse(header, coded, "looks like a code for a missing value", DECLARE_MISSING)
    return header, values


def read_smooth(smooth: str, table: Table, points: gpd.GeoSeries, reading: Reading, inputs: Inputs) -> SmoothSource:
    """A covariate. The sites' own values come first, and the raster fills their blanks."""
    name, file = name_and_file(smooth)
    header, values = own_values(table, name)
    if file is None:
        if header is None:
            advice = (
                f"A file needs a name before it: --smooth depth={name}."
                if Path(name).suffix
                else suggest(name, table.cells.columns)
            )
            raise InputError(f"{table.path} has no column '{name}' to smooth. {advice}")
        inform(f"'{header}' was kriged from the sites, since its smooth names no file.")
        return SmoothSource(name, header, values, None)
    raster, crs = read_raster(inputs.path(file), reading, name), local_crs(gpd.GeoDataFrame(geometry=points))
    mapped = pd.Series(pixels_at(raster, shapely.get_coordinates(points.to_crs(crs).values) / 1000, crs), points.index)
    if mapped.isna().all():
        raise InputError(f"{raster.name} has no value at any site of {table.path}. Check its position and CRS.")
    if header is None:
        inform(f"{table.path.name} has no column '{name}', so that was read from {raster.name} at the sites too.")
    elif (both := mapped.notna() & values.notna()).sum() > 2:
        gaps = {sign: (sign * mapped - values)[both].abs().median() for sign in (1, -1)}
        if gaps[sign := min(gaps, key=gaps.__getitem__)] > _WIDEST_GAP * values.std():
            raise InputError(
                f"At the sites, '{header}' of {table.path} averages {figure(values[both].mean())} and {raster.name} "
                f"{figure(mapped[both].mean())}, and they usually differ by {figure(gaps[sign])}. Give both in one "
                f"unit. To use the file alone, name it as no column is named: --smooth mapped_{name}={file}."
            )
        if sign < 0:
            inform(f"{raster.name} has the opposite sign to '{header}', and was turned round.")
            raster, mapped = raster.copy(data=-raster.values), -mapped
    if header is not None and (filled := (values.isna() & mapped.notna()).sum()):
        inform(f"'{header}' is blank at {plural(filled, 'site')}, where it was read from {raster.name}.")
    return SmoothSource(name, header, values.fillna(mapped), raster)
