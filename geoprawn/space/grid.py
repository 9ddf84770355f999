"""The raster grid that surfaces are predicted on."""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import rioxarray  # noqa: F401  (adds the .rio accessor)
import xarray as xr
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from geoprawn.errors import InputError
from geoprawn.space.projection import local_crs, project

MOST_CELLS = 16_000_000
_USUAL_CELLS = 30_000


def round_size(size: float) -> float:
    """The largest of 1, 2, 5, 10, 20, ... (or their tenths) that is not above `size`.

    >>> round_size(3.7), round_size(0.06)
    (2.0, 0.05)
    """
    power = 10.0 ** math.floor(math.log10(size))
    return max(round(step * power, 12) for step in (1, 2, 5) if step * power <= size * (1 + 1e-12))


@dataclass(frozen=True)
class Grid:
    """A raster grid of square cells, whose rows run from north to south.

    `Grid.covering` makes one that fits a set of regions.

    Parameters
    ----------
    crs : pyproj.CRS
        The coordinate reference system. Its unit must be the metre.
    west : float
        The x of the grid's western edge, in metres.
    north : float
        The y of the grid's northern edge, in metres.
    cell_km : float
        The side of a cell, in km.
    rows : int
        The number of cells from north to south.
    columns : int
        The number of cells from west to east.

    Examples
    --------
    >>> import pyproj, geoprawn as gp
    >>> grid = gp.Grid(pyproj.CRS(32755), west=500_000, north=8_000_000, cell_km=2, rows=2, columns=3)
    >>> grid.x.tolist(), grid.y.tolist()
    ([501000.0, 503000.0, 505000.0], [7999000.0, 7997000.0])
    """

    crs: CRS
    west: float
    north: float
    cell_km: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, regions: gpd.GeoDataFrame, cell_km: float | None = None, *, crs: CRS | None = None) -> "Grid":
        """Make a grid over the bounding box of some regions.

        Parameters
        ----------
        regions : GeoDataFrame
            The polygons to cover. They must have a CRS.
        cell_km : float, optional
            The side of a cell, in km. By default, the largest of 1, 2 or 5 times a power of ten that gives about 30,000
            cells or more, or fewer over a narrow strip.
        crs : pyproj.CRS, optional
            The grid's CRS, whose unit must be the metre. By default, the regions' CRS if it is in metres and its scale
            is true to 0.3% there, and otherwise an equal-area projection about their centre.

        Returns
        -------
        Grid
            A grid of at most 16 million cells, with its edges at multiples of the cell size.

        Examples
        --------
        >>> import geopandas as gpd, shapely, geoprawn as gp
        >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 520e3, 8010e3)], crs=32755)  # 20 by 10 km
        >>> gp.Grid.covering(bank, cell_km=2).shape
        (5, 10)
        """
        crs = local_crs(regions) if crs is None else CRS(crs)
        if crs.axis_info[0].unit_name != "metre":
            raise InputError(f"A grid needs a CRS in metres, and {crs.name} is not. Leave crs out.")
        west, south, east, north = project(regions, crs).total_bounds
        side = max(east - west, north - south)
        if cell_km is None:
            area = max((east - west) * (north - south), side**2 / 100, 1.0)
            cell_km = round_size(math.sqrt(area / _USUAL_CELLS) / 1000)
        if not 0 < cell_km < math.inf:
            raise InputError(f"The cell size must be above zero, not {cell_km}. Change --cell-km or cell_km.")
        size = cell_km * 1000
        west, north = math.floor(west / size) * size, math.ceil(north / size) * size
        rows, columns = max(math.ceil((north - south) / size), 1), max(math.ceil((east - west) / size), 1)
        if rows * columns > MOST_CELLS:
            raise InputError(
                f"Cells of {cell_km:g} km make a grid of {rows * columns:,} cells, and the limit is "
                f"{MOST_CELLS:,}. Raise --cell-km or cell_km."
            )
        return cls(crs, west, north, float(cell_km), rows, columns)

    @classmethod
    def of(cls, surface: xr.Dataset | xr.DataArray) -> "Grid":
        """Find the grid that a surface lies on.

        Parameters
        ----------
        surface : xarray.Dataset or xarray.DataArray
            A raster such as `krige` returns: square cells, north up, with `x` and `y` in a CRS in metres.

        Returns
        -------
        Grid
            The surface's grid.

        Examples
        --------
        >>> import geopandas as gpd, shapely, geoprawn as gp
        >>> bank = gpd.GeoDataFrame(geometry=[shapely.box(500e3, 8000e3, 510e3, 8010e3)], crs=32755)
        >>> corners = gpd.points_from_xy([501e3, 509e3, 501e3, 509e3], [8001e3, 8001e3, 8009e3, 8009e3])
        >>> tows = gpd.GeoDataFrame({"density": [10, 20, 30, 40]}, geometry=corners, crs=32755)
        >>> surface = gp.krige(tows, "density", gp.Grid.covering(bank, cell_km=2))
        >>> gp.Grid.of(surface).shape
        (5, 5)
        """
        crs = None if surface.rio.crs is None else CRS(surface.rio.crs)
        if crs is None or crs.axis_info[0].unit_name != "metre" or not {"x", "y"} <= set(surface.coords):
            raise InputError("The surface needs x and y in a CRS in metres. Pass the Dataset that krige returned.")
        x, y = surface["x"].values, surface["y"].values
        cell_km = float(surface.attrs.get("cell_km") or abs(surface.rio.resolution()[0]) / 1000)
        half = cell_km * 500
        grid = cls(crs, float(x[0] - half), float(y[0] + half), cell_km, len(y), len(x))
        if not (np.allclose(grid.x, x, rtol=0, atol=half / 100) and np.allclose(grid.y, y, rtol=0, atol=half / 100)):
            raise InputError("The surface was resampled or flipped. Pass the Dataset that krige returned.")
        return grid

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.rows, self.columns

    @property
    def x(self) -> NDArray[np.float64]:
        """Cell centres from west to east, in metres."""
        return self.west + (np.arange(self.columns) + 0.5) * self.cell_km * 1000

    @property
    def y(self) -> NDArray[np.float64]:
        """Cell centres from north to south, in metres."""
        return self.north - (np.arange(self.rows) + 0.5) * self.cell_km * 1000


def centres_km(grid: Grid, cells: NDArray[np.intp]) -> NDArray[np.float64]:
    """The (x, y) centres of cells, which are numbered row by row."""
    row, column = np.divmod(cells, grid.columns)
    return np.column_stack([grid.x[column], grid.y[row]]) / 1000


def nearest_cells(grid: Grid, xy_km: NDArray[np.float64]) -> NDArray[np.intp]:
    """The number of the cell that holds each (x, y), or of the nearest one."""
    x, y = 1000 * xy_km.T
    row, column = ((metres // (1000 * grid.cell_km)).astype(np.intp) for metres in (grid.north - y, x - grid.west))
    return np.ravel_multi_index((row, column), grid.shape, mode="clip")


def block_middles(grid: Grid, cells: NDArray[np.intp], side_km: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The cell nearest the middle of each square block of about this side, and the block of every cell."""
    side = max(round(side_km / grid.cell_km), 1)
    (row, down), (column, across) = np.divmod(cells // grid.columns, side), np.divmod(cells % grid.columns, side)
    order = np.argsort(np.hypot(down - (side - 1) / 2, across - (side - 1) / 2), kind="stable")
    _, first, block = np.unique((row * grid.columns + column)[order], return_index=True, return_inverse=True)
    return cells[order[first]], block[np.argsort(order)]


def as_surface(grid: Grid, **layers: NDArray[np.float64]) -> xr.Dataset:
    """A georeferenced Dataset of layers that hold one value for each cell."""
    surface = xr.Dataset(
        {name: (("y", "x"), values.reshape(grid.shape)) for name, values in layers.items()},
        coords={"y": grid.y, "x": grid.x},
        attrs={"cell_km": grid.cell_km},
    )
    size = grid.cell_km * 1000
    surface.rio.write_crs(grid.crs, inplace=True)
    surface.rio.write_coordinate_system(inplace=True)
    surface.rio.write_transform(Affine(size, 0, grid.west, 0, -size, grid.north), inplace=True)
    return surface
