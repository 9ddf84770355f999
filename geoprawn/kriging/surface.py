"""Kriging sites to a surface that remembers how it was made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from geoprawn.errors import InputError, suggest
from geoprawn.feedback import inform, warn
from geoprawn.kriging.diagnostics import check_surface, warn_of
from geoprawn.kriging.external_drift import sample
from geoprawn.kriging.fit import fit_surveys
from geoprawn.kriging.model import Cells, KrigingModel
from geoprawn.kriging.pykrige_engine import pykrige_predict
from geoprawn.kriging.sites import Points, Sites, prepare_sites
from geoprawn.kriging.totals import positive_limits
from geoprawn.kriging.variogram import Variogram
from geoprawn.kriging.water_distance import WaterDistance
from geoprawn.numerics import Floats, normal_quantile
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid, as_surface, centres_km
from geoprawn.space.projection import project
from geoprawn.space.zones import dissolve

ENGINES = ("geoprawn", "pykrige")
MOST_GLOBAL = 3000  # sites, above which each cell uses only its neighbours
USUAL_NEIGHBOURS = 32
MOST_NEIGHBOURS = 500


def krige(
    sites: gpd.GeoDataFrame,
    value: str,
    grid: Grid,
    *,
    variogram: Variogram | str | None = None,
    within: gpd.GeoDataFrame | None = None,
    allow_negative: bool = False,
    drift: xr.DataArray | Sequence[xr.DataArray] | Mapping[str, xr.DataArray] = (),
    barrier: gpd.GeoDataFrame | None = None,
    neighbours: int | None = None,
    engine: str = "geoprawn",
) -> xr.Dataset:
    """Map survey data by ordinary kriging, or by kriging with an external drift.

    Parameters
    ----------
    sites : GeoDataFrame
        A point for each tow, in any CRS. Tows at the same position are averaged, and three positions are the fewest.
    value : str
        The column of density or CPUE, such as kg/km². Keep the zeros, and do not take logarithms. Blanks are left out.
    grid : Grid
        The cells at whose centres to estimate.
    variogram : Variogram or str, optional
        A `Variogram` is used as it is. Given only a model's name, that model is fitted, and the variances are
        calibrated to the errors of cross-validation. By default, the exponential model is fitted.
    within : GeoDataFrame, optional
        Polygons to map. Cells that do not touch them are left blank. By default, every cell is mapped.
    allow_negative : bool, default False
        Keep negative estimates. Otherwise they become zero, provided that no site's value is negative.
    drift : DataArray, list of DataArray or dict of DataArray, optional
        Rasters of covariates, such as depth, that the mean follows linearly. Each needs a CRS. They are read at the
        sites too, unless they come as ``{column: raster}``, which names the columns that were measured at the sites.
    barrier : GeoDataFrame, optional
        Polygons, such as land or reef, that distance must go around. It rules out anisotropy and the spherical model.
    neighbours : int, optional
        The number of nearest sites that each estimate uses. By default, all of up to 3,000 sites, and otherwise 32.
    engine : {"geoprawn", "pykrige"}, default "geoprawn"
        The program that solves the kriging equations. PyKrige must be installed separately.

    Returns
    -------
    xarray.Dataset
        `estimate`, in the value's unit, and its kriging `variance`, by (y, x). It also keeps the sites and the
        variogram, which `zonal_fractions`, `cross_validate` and `simulate_surfaces` need.

    Examples
    --------
    Midway between four tows at the corners of a square, the estimate is their mean.

    >>> import geopandas as gpd, shapely, geoprawn as gp
    >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
    >>> corners = gpd.points_from_xy([501e3, 509e3, 501e3, 509e3], [8001e3, 8001e3, 8009e3, 8009e3])
    >>> tows = gpd.GeoDataFrame({"density": [10, 20, 30, 40]}, geometry=corners, crs=32755)
    >>> model = gp.Variogram("exponential", partial_sill=100, range_km=20)
    >>> surface = gp.krige(tows, "density", gp.Grid.covering(bank, cell_km=2), variogram=model)
    >>> round(float(surface["estimate"].sel(x=505e3, y=8005e3)), 6)
    25.0
    """
    cells = np.arange(grid.rows * grid.columns)
    if within is not None:
        cells = np.sort(coverage_km2([dissolve(within, grid.crs)], grid).indices)
        if not len(cells):
            raise InputError("The polygons `within` do not touch the grid. Check their position and CRS.")
    rasters = [drift] if isinstance(drift, xr.DataArray) else drift.values() if isinstance(drift, Mapping) else drift
    walls = None if barrier is None else dissolve(barrier, grid.crs)
    mapper = Mapper(grid, cells, sites.geometry, list(rasters), walls, neighbours, engine)
    prepared = mapper.sites(sites, value, measured=list(drift) if isinstance(drift, Mapping) else [])
    fitted = not isinstance(variogram, Variogram)
    if not isinstance(variogram, Variogram):
        (variogram,) = fit_surveys([prepared], variogram or "exponential")
    kriged = mapper.kriged(prepared, variogram, fitted, allow_negative)
    surface = mapper.surface(kriged, value)
    warn_of({f"'{value}'": check_surface(surface, kriged)})
    return surface


@dataclass(frozen=True)
class Mapper:
    """What all the maps of one survey share. `positions` are those of every site that will be used."""

    grid: Grid
    cells: Cells
    positions: gpd.GeoSeries
    drift: Sequence[xr.DataArray] = ()
    barrier: shapely.Geometry | None = None
    neighbours: int | None = None
    engine: str = "geoprawn"

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"There is no engine '{self.engine}'. {suggest(self.engine, ENGINES)}")
        if self.neighbours is not None and self.neighbours < 1:
            raise InputError(f"There cannot be {self.neighbours} neighbours. Give a number such as 32.")

    @cached_property
    def _water(self) -> WaterDistance | None:
        if self.barrier is None:
            return None
        xy = np.vstack([shapely.get_coordinates(self.positions.to_crs(self.grid.crs).values), self._centres * 1000])
        pad = self.grid.cell_km * 500
        (west, south), (east, north) = xy.min(axis=0) - pad, xy.max(axis=0) + pad
        if not self.barrier.intersects(shapely.box(west, south, east, north)):
            warn("The barrier lies outside the map, so distances are straight. Check its position and CRS.")
            return None
        return WaterDistance(self.barrier, (west, south, east, north))

    @cached_property
    def _centres(self) -> Floats:
        return centres_km(self.grid, self.cells)

    @cached_property
    def targets(self) -> Points:
        """The centres of the cells."""
        return self.points(self._centres, "cells")

    def points(self, xy_km: Floats, what: str = "positions") -> Points:
        """Positions with their drift and their place in the water. `what` names them in a message."""
        water_km = None if self._water is None else self._water.place(xy_km)
        return Points(xy_km, drift=self._drift_at(xy_km, what), water_km=water_km)

    def _drift_at(self, xy_km: Floats, what: str) -> Floats | None:
        columns = [sample(raster, xy_km, self.grid.crs, what) for raster in self.drift]
        return np.column_stack(columns) if columns else None

    def sites(self, frame: gpd.GeoDataFrame, value: str, label: str = "", measured: Sequence[str] = ()) -> Sites:
        """One map's sites. `measured` names a column of the frame for each drift, in place of the raster's values."""
        sites = prepare_sites(frame, value, self.grid.crs, label)
        if self.drift:
            frame = frame[frame[value].notna()]
            drift = self._measured(frame, measured) if measured else self._drift_at(self._km(frame), "sites")
            sites = prepare_sites(frame, value, self.grid.crs, label, drift)
        return sites if self._water is None else replace(sites, water_km=self._water.place(sites.xy_km))

    def _km(self, frame: gpd.GeoDataFrame) -> Floats:
        return shapely.get_coordinates(project(frame, self.grid.crs).geometry.values) / 1000

    def _measured(self, frame: gpd.GeoDataFrame, columns: Sequence[str]) -> Floats:
        for column in columns:
            if column not in frame:
                raise InputError(f"The sites have no column '{column}'. {suggest(column, frame.columns)}")
            if not np.isfinite(pd.to_numeric(frame[column], errors="coerce").astype(float)).all():
                raise InputError(f"The drift '{column}' is not a number at every site. Fill it in.")
        return frame[list(columns)].to_numpy(float)

    def kriged(self, sites: Sites, variogram: Variogram, fitted: bool, allow_negative: bool = False) -> KrigingModel:
        """The settings of one map."""
        neighbours = self.neighbours or (USUAL_NEIGHBOURS if len(sites) > MOST_GLOBAL else len(sites))
        if MOST_NEIGHBOURS < neighbours < len(sites):
            raise InputError(f"The limit is {MOST_NEIGHBOURS} neighbours. Give fewer, or enough for all the sites.")
        if self.neighbours is None and neighbours < len(sites):
            inform(f"With over {MOST_GLOBAL:,} sites, each cell is kriged from its {neighbours} nearest.")
        clipped = not allow_negative and bool(sites.values.min() >= 0)
        return KrigingModel(sites, variogram, neighbours if neighbours < len(sites) else 0, clipped, fitted)

    def surface(self, kriged: KrigingModel, variable: str) -> xr.Dataset:
        """The map. Its attribute `clipped_share` is the share of its total that came of raising negatives to zero."""
        if self.engine == "pykrige":
            estimate, variance = pykrige_predict(kriged.solver, self.targets, kriged.neighbours)
        else:
            estimate, variance = kriged.solver.predict(self.targets)
        added = 0.0
        if kriged.clipped and estimate.min() < 0:
            added = float(-estimate[estimate < 0].sum() / max(estimate[estimate > 0].sum(), np.finfo(float).tiny))
            estimate = np.maximum(estimate, 0)
        layers = np.full((2, self.grid.rows * self.grid.columns), np.nan)
        layers[:, self.cells] = estimate, variance * kriged.variance_factor(self._centres)
        surface = as_surface(self.grid, estimate=layers[0], variance=layers[1])
        surface.attrs |= {"variable": variable, "clipped_share": added}
        return kriged.stored_in(surface, self.cells, self.targets)

    def predict(self, surface: xr.Dataset, xy_km: Floats, level: float) -> Floats:
        """A map's estimate at any positions, and the limits of the true density there, without one tow's noise."""
        kriged = KrigingModel.of(surface)
        estimate, variance = kriged.solver.predict(self.points(xy_km, "rows to predict"))
        sd = np.sqrt(np.maximum(variance - kriged.variogram.nugget, 0) * kriged.variance_factor(xy_km))
        if kriged.clipped:
            return positive_limits(np.maximum(estimate, 0), sd, np.array(normal_quantile(level)))
        return estimate + np.array([[0], [-1], [1]]) * normal_quantile(level) * sd
