"""How a surface was kriged. The record travels in the Dataset, so it survives a netCDF file."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from geoprawn.errors import InputError
from geoprawn.kriging.sites import Points, Sites
from geoprawn.kriging.solver import Solver, solver_for
from geoprawn.kriging.variogram import Variogram
from geoprawn.numerics import Floats, ratio
from geoprawn.space.grid import Grid, centres_km

Cells = NDArray[np.intp]
_EXTRAS = {"drift": "covariate", "water_km": "water_axis"}
_REACH_IN_SPACINGS = (1.5, 4.0)
_MOST_NODES = 1500  # along each side of the lattice that holds the local mean


@dataclass(frozen=True)
class KrigingModel:
    """The sites and settings of one map.

    It is `clipped` if it is a density, which cannot be negative. Its errors are `calibrated` to the
    catches if the variogram was fitted; a variogram that was given is used unchanged.
    """

    sites: Sites
    variogram: Variogram
    neighbours: int = 0
    clipped: bool = False
    calibrated: bool = False

    @cached_property
    def solver(self) -> Solver:
        """The solver of the kriging equations."""
        return solver_for(self.sites, self.variogram, self.neighbours)

    @cached_property
    def left_out(self) -> tuple[Floats, Floats]:
        """Each site's estimate from the others, and its kriging variance."""
        return self.solver.leave_one_out()

    @property
    def standardised_squared_errors(self) -> Floats:
        """Each site's squared error when it is left out, over its kriging variance."""
        estimate, variance = self.left_out
        return ratio((self.sites.values - estimate) ** 2, variance)

    def variance_factor(self, xy_km: Floats) -> Floats:
        """What the variogram is multiplied by at each point: catches vary most where they are large.

        Half of the factor follows the local mean. The other half is the same everywhere, because poor ground
        also borrows error from the richer sites around it. Its mean over the sites is that of
        `standardised_squared_errors`.
        """
        if not self.calibrated or self.variogram.sill == 0:
            return np.ones(len(xy_km))
        if not self.clipped:
            return np.full(len(xy_km), self.standardised_squared_errors.mean())
        relative = self._local_mean(xy_km) / self._local_mean(self.sites.xy_km).mean()
        return self.standardised_squared_errors.mean() * (1 + relative) / 2

    def _local_mean(self, xy_km: Floats) -> Floats:
        corner, step, means = self._lattice
        return ndimage.map_coordinates(means, ((xy_km - corner) / step).T, order=1, mode="nearest")

    @cached_property
    def _lattice(self) -> tuple[Floats, float, Floats]:
        """A Gaussian smooth, one site spacing wide, in which the survey's mean counts as one more site."""
        sites, width = self.sites, self.sites.spacing_km
        step = max(width / 4, sites.diagonal_km / _MOST_NODES)
        corner = sites.xy_km.min(axis=0) - 4 * width
        index = np.rint((sites.xy_km - corner) / step).astype(int)
        sums = np.zeros((2, *(index.max(axis=0) + int(4 * width / step) + 2)))
        np.add.at(sums[0], tuple(index.T), sites.values)
        np.add.at(sums[1], tuple(index.T), 1)
        sd = width / step
        total, count = ndimage.gaussian_filter(sums, (0, sd, sd), mode="constant") * 2 * np.pi * sd**2
        return corner, step, (total + sites.values.mean()) / (count + 1)

    def reached(self, at: Points) -> NDArray[np.bool_]:
        """Whether points are within reach of a site."""
        return within_reach(self.sites, self.variogram.range_km, at)

    def stored_in(self, surface: xr.Dataset, cells: Cells, at: Points) -> xr.Dataset:
        """The surface with this record, and with what is known `at` its cells."""
        shape, coords = surface["estimate"].shape, {}
        for name, dimension in _EXTRAS.items():
            if (at_cells := getattr(at, name)) is not None:
                raster = np.full((shape[0] * shape[1], at_cells.shape[1]), np.nan)
                raster[cells] = at_cells
                coords[f"cell_{name}"] = (("y", "x", dimension), raster.reshape(*shape, -1))
        settings = {name: int(getattr(self, name)) for name in ("neighbours", "clipped", "calibrated")}
        variogram = {f"variogram_{name}": setting for name, setting in vars(self.variogram).items()}
        return with_sites(surface, self.sites).assign_coords(coords).assign_attrs(settings | variogram)

    @classmethod
    def of(cls, surface: xr.Dataset) -> "KrigingModel":
        """The record that a surface carries."""
        if surface.attrs.get("method") == "glmm":
            raise InputError(
                "That map is a GLMM's, and was not kriged. Give the regions, or replicates, to map_records."
            )
        if "site_value" not in surface.coords or "variogram_model" not in surface.attrs:
            raise InputError("The surface has lost its sites or variogram. Pass the Dataset that krige returned.")
        attrs, prefix = surface.attrs, "variogram_"
        return cls(
            stored_sites(surface),
            Variogram(
                **{key.removeprefix(prefix): setting for key, setting in attrs.items() if key.startswith(prefix)}
            ),
            int(attrs["neighbours"]),
            bool(attrs["clipped"]),
            bool(attrs["calibrated"]),
        )


def with_sites(surface: xr.Dataset, sites: Sites) -> xr.Dataset:
    """A survey's map with a record of its sites."""
    by_site = {"x_km": sites.xy_km[:, 0], "y_km": sites.xy_km[:, 1], "value": sites.values}
    coords: dict[str, tuple[tuple[str, ...], Floats]] = {f"site_{name}": (("site",), by_site[name]) for name in by_site}
    for name, dimension in _EXTRAS.items():
        if (values := getattr(sites, name)) is not None:
            coords[f"site_{name}"] = (("site", dimension), values)
    return surface.assign_coords(coords)


def stored_sites(surface: xr.Dataset) -> Sites:
    """The sites that `with_sites` recorded."""
    extras = {name: surface[f"site_{name}"].values for name in _EXTRAS if f"site_{name}" in surface.coords}
    return Sites(np.column_stack([surface["site_x_km"], surface["site_y_km"]]), surface["site_value"].values, **extras)


def within_reach(sites: Sites, range_km: float, at: Points) -> NDArray[np.bool_]:
    """Whether points are within a range of a site. That range is held to 1.5 to 4 site spacings."""
    reach_km = np.clip(range_km, *(sites.spacing_km * np.array(_REACH_IN_SPACINGS)))
    return KDTree(sites.km).query(at.km)[0] <= reach_km


def kriged_cells(surface: xr.Dataset) -> Cells:
    """The cells that have an estimate."""
    return np.flatnonzero(np.isfinite(surface["estimate"].values))


def cell_points(surface: xr.Dataset, grid: Grid, cells: Cells) -> Points:
    """The centres of kriged cells, with their drift and their place in the water."""
    extras = {
        name: surface[f"cell_{name}"].values.reshape(grid.rows * grid.columns, -1)[cells]
        for name in _EXTRAS
        if f"cell_{name}" in surface.coords
    }
    return Points(centres_km(grid, cells), **extras)
