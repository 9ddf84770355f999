"""A smooth's covariate wherever a density is wanted: from its raster or, where that has none, kriged from the tows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr
from pyproj import CRS

from geoprawn.glmm.model import Model
from geoprawn.glmm.smooths import Smooth
from geoprawn.kriging.external_drift import pixels_at
from geoprawn.kriging.fit import fit_surveys
from geoprawn.kriging.model import KrigingModel
from geoprawn.kriging.sites import SAME_PLACE_KM, Points, Sites
from geoprawn.kriging.surface import USUAL_NEIGHBOURS
from geoprawn.kriging.variogram import Variogram
from geoprawn.numerics import Floats

_MOST_GLOBAL = 400  # sites
_CLEARLY_BETTER = 0.9


@dataclass(frozen=True)
class Covariate:
    """One of a model's smooths, with any raster of it. Positions are in `crs`."""

    model: Model
    smooth: Smooth
    raster: xr.DataArray | None
    crs: CRS

    def _sites(self, rows: slice) -> tuple[Sites, float]:
        """Some tows as sites, and the mean squared error of a typical variogram in predicting each from the others."""
        tows, values = self.model.tows[rows], self.smooth.scaled(self.smooth.values[rows])
        _, first, place = np.unique(
            np.round(tows.xy_km / SAME_PLACE_KM), axis=0, return_index=True, return_inverse=True
        )
        sites = Sites(tows[first].xy_km, np.bincount(place, values) / np.bincount(place), water_km=tows[first].water_km)
        typical = _kriging(sites, Variogram("exponential", 1, sites.diagonal_km / 2, nugget=0.05))
        return sites, float(np.mean((typical.left_out[0][place] - values) ** 2))

    @cached_property
    def _by_group(self) -> list[KrigingModel]:
        """Depth is best kriged from all the surveys, and temperature from each on its own. The tows show which."""
        (pooled, error), groups = self._sites(slice(None)), self.model.groups
        if len(groups) > 1:
            own, errors = zip(*map(self._sites, groups), strict=True)
            if np.array(errors)[self.model.tows.group].mean() < _CLEARLY_BETTER * error:
                return list(map(_fitted, own))
        return [_fitted(pooled)] * len(groups)

    @property
    def has_lasting_contours(self) -> bool:
        """Whether it has one map for all the surveys, and more than two values."""
        return self.smooth.is_curved and (self.raster is not None or self._by_group[0] is self._by_group[-1])

    def known(self, xy_km: Floats) -> Floats:
        """The raster's values, which are blank where it has none."""
        return np.full(len(xy_km), np.nan) if self.raster is None else pixels_at(self.raster, xy_km, self.crs)

    def source(self, group: int) -> int:
        """The first group whose kriged values are also this group's."""
        return 0 if self._by_group[group] is self._by_group[0] else group

    def filled(self, known: Floats, at: Points, group: int) -> tuple[Floats, Floats]:
        """Values on the smooth's scale, with the blanks kriged; and the standard error of each."""
        blank, values, error = np.flatnonzero(np.isnan(known)), self.smooth.scaled(known), np.zeros(len(known))
        if len(blank):
            values[blank], variance = self._by_group[group].solver.predict(
                Points(at.xy_km, water_km=at.water_km)[blank]
            )
            error[blank] = np.sqrt(np.maximum(variance, 0))
        return values, error


def _kriging(sites: Sites, variogram: Variogram) -> KrigingModel:
    return KrigingModel(sites, variogram, USUAL_NEIGHBOURS if len(sites) > _MOST_GLOBAL else 0)


def _fitted(sites: Sites) -> KrigingModel:
    """The values are made negative, so that the variogram is not fitted to their square roots as a density's is."""
    return _kriging(sites, fit_surveys([replace(sites, values=sites.values - 1)])[0])
