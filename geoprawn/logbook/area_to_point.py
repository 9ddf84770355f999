"""Area-to-point kriging (Kyriakidis 2004; Goovaerts 2008): how the amount in each cell of a grid lies within it.

Each cell is divided into subcells. The logarithm of their density is kriged from the means of the cell and of those
around it, and gives the cell's `relief`: its subcells' densities, to within a factor. A part of a cell takes the share
of that relief which lies over it. So every cell keeps its total, nothing is negative, and parts add up.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from scipy import ndimage, sparse
from scipy.spatial.distance import cdist

from geoprawn.kriging.variogram import MATERN_5_2, correlation
from geoprawn.numerics import Flags, Floats, Ints, ratio
from geoprawn.space.grid import Grid, centres_km
from geoprawn.space.scanline import covered_fractions

Shapes = NDArray[np.object_]
_SIDE = 8  # subcells along a cell
_REACH = 2  # cells on each side that a cell is kriged from
_OFFSET = 0.05  # of a cell's own density, added before logarithms are taken so that its neighbours may be empty
_LEAST = 0.01  # of its cell's density, that a subcell has
_SHORE_ERROR = 0.02  # the variance, in sills, of a half-dry cell's density as a measure of the whole cell's
_SOUNDINGS = 4  # along a cell, to find how much of it is water
_AT_ONCE = 4096


def _square(steps: Floats) -> Floats:
    """The (east, north) of a square of points, row by row from the north-west."""
    return np.column_stack([np.tile(steps, len(steps)), np.repeat(steps[::-1], len(steps))])


def _middles(count: int) -> Floats:
    return _square((np.arange(count) + 0.5) / count - 0.5)


_AROUND = _square(np.arange(-_REACH, _REACH + 1.0)).astype(np.int64)
_OWN = len(_AROUND) // 2


@cache
def _covariances(aspect: float) -> tuple[Floats, Floats]:
    """The mean covariance between the cells of a neighbourhood, and between each and the middle one's subcells.

    The points' covariance is a Matérn of smoothness 5/2, whose scale is the side of a square of one cell's area.
    """
    points = (_AROUND[:, None] + _middles(_SIDE)).reshape(-1, 2) * np.sqrt([aspect, 1 / aspect])
    between = correlation(MATERN_5_2, cdist(points, points)).reshape(2 * (len(_AROUND), _SIDE**2))
    to_subcells = between.mean(axis=1)
    return to_subcells.mean(axis=2), to_subcells[:, _OWN]


def _kriged(values: Floats, error: Floats, aspect: float) -> Floats:
    """Ordinary kriging of subcells from each row of neighbours' means. An infinite `error` leaves a neighbour out."""
    (between, to_subcells), known = _covariances(aspect), np.isfinite(error)
    system = between * (known[:, :, None] & known[:, None, :])
    system += np.where(known, error, 1)[:, :, None] * np.eye(len(_AROUND))
    of_values, of_mean = np.linalg.solve(system, np.stack([values * known, known], axis=2)).transpose(2, 0, 1)
    mean = (of_values.sum(axis=1) / of_mean.sum(axis=1))[:, None]
    return mean + (of_values - mean * of_mean) @ to_subcells


@dataclass(frozen=True)
class _Lattice:
    """The `cells` of one size, by their `position` in columns and rows."""

    cells: Ints
    position: Ints
    neighbour: Ints  # by cell and step: the number of the cell there, or -1 if the logbook has none
    wet: Floats  # by cell and step: the share of that cell that is water
    aspect: float

    def relief(self, density: Floats, chosen: Flags, census: bool = True) -> Floats:
        """The relief of the chosen cells, which must have a density. Only in a `census` is an empty cell a zero."""
        fished, position = self.position[density[self.cells] > 0], self.position[chosen, None] + _AROUND
        if np.ptp(fished, axis=0).max() < _REACH:  # too few cells to show a surface
            return np.ones((len(position), _SIDE**2))
        around = np.append(density, 0)[self.neighbour[chosen]]
        # An unfished cell is a zero, but land is not, nor is the sea beyond the outermost records.
        wet = np.maximum(self.wet[chosen] * (census | (around > 0)), (around > 0) / _SOUNDINGS**2)
        wet *= ((position >= fished.min(axis=0)) & (position <= fished.max(axis=0))).all(axis=2)
        logs, error = np.log(around / around[:, [_OWN]] + _OFFSET), _SHORE_ERROR * ratio(1 - wet, wet, np.inf)
        batches = (slice(start, start + _AT_ONCE) for start in range(0, len(logs), _AT_ONCE))
        kriged = np.vstack([_kriged(logs[batch], error[batch], self.aspect) for batch in batches])
        return np.maximum(np.exp(kriged) - _OFFSET, _LEAST)


@dataclass(frozen=True, eq=False)
class Subcells:
    """A grid's cells: their west, south, east and north in the grid's CRS, and their `water` in the map's `crs`."""

    bounds: Floats
    grid_crs: CRS
    water: Shapes
    crs: CRS
    land: shapely.Geometry | None

    def _projected(self, points: Floats) -> Floats:
        transformer = Transformer.from_crs(self.grid_crs, self.crs, always_xy=True)
        return np.stack(transformer.transform(points[..., 0], points[..., 1]), axis=-1)

    @cached_property
    def _frames(self) -> tuple[Floats, Floats]:
        """For each cell, the corner and the matrix that take the map's metres to subcells east and north."""
        low, sides = self.bounds[:, None, :2], self.bounds[:, None, 2:] - self.bounds[:, None, :2]
        north_west, north_east, south_west, south_east = self._projected(
            low + sides * _square(np.array([0.0, 1.0]))
        ).swapaxes(0, 1)
        east, north = (
            north_east + south_east - north_west - south_west,
            north_west + north_east - south_west - south_east,
        )
        axes = np.stack([east, north], axis=2) / 2
        # A projected cell is not quite a parallelogram, so the frame is stretched to hold all of it.
        points, cell = shapely.get_coordinates(self.water, return_index=True)
        local = np.einsum("pij,pj->pi", np.linalg.inv(axes)[cell], points - south_west[cell])
        starts = np.searchsorted(cell, np.arange(len(axes)))
        least, most = np.minimum.reduceat(local, starts).clip(max=0), np.maximum.reduceat(local, starts).clip(min=1)
        corner = south_west + np.einsum("cij,cj->ci", axes, least)
        return corner, np.linalg.inv(axes * (most - least)[:, None] / _SIDE)

    def _local(self, points: Floats, cell: Ints) -> Floats:
        corner, matrix = self._frames
        return np.einsum("pij,pj->pi", matrix[cell], points - corner[cell])

    def cover(self, parts: Shapes, cell: Ints) -> sparse.csr_array:
        """How much of each subcell of its cell each part covers."""
        points, part = shapely.get_coordinates(parts, return_index=True)
        local = shapely.set_coordinates(parts.copy(), self._local(points, cell[part]))
        return covered_fractions(list(local), 0, _SIDE, 1, (_SIDE, _SIDE))

    @cached_property
    def _water_cover(self) -> Floats:
        return self.cover(self.water, np.arange(len(self.water))).toarray()

    @cached_property
    def _lattices(self) -> list[_Lattice]:
        """A logbook may mix sizes of cell. Each size is kriged on its own."""
        sides, lattices = self.bounds[:, 2:] - self.bounds[:, :2], []
        size = np.unique(sides.round(6), axis=0, return_inverse=True)[1].ravel()
        for cells in (np.flatnonzero(size == number) for number in range(size.max() + 1)):
            side, origin = sides[cells[0]], self.bounds[cells, :2].min(axis=0)
            position = np.rint((self.bounds[cells, :2] - origin) / side).astype(np.int64)
            reached = position[:, None] + _AROUND
            keys, which = np.unique(reached[..., 0] + 1j * reached[..., 1], return_inverse=True)
            which, number, wet = which.reshape(len(cells), -1), np.full(len(keys), -1), np.ones(len(keys))
            number[which[:, _OWN]] = cells
            if self.land is not None:
                middles = np.column_stack([keys.real, keys.imag])[:, None] + 0.5
                x, y = self._projected(origin + side * (middles + _middles(_SOUNDINGS))).transpose(2, 0, 1)
                wet = 1 - shapely.contains_xy(self.land, x, y).mean(axis=1)
            width, height = np.median(np.linalg.norm(np.linalg.inv(self._frames[1][cells]), axis=1), axis=0)
            lattices.append(
                _Lattice(cells, position, number[which], wet[which], round(float(width / height), 1) or 0.1)
            )
        return lattices

    def relief(self, amounts: Floats, hidden: Flags) -> Floats:
        """By cell and subcell, the share of the cell's amount that a subcell would hold if it were all water.

        The cells that are shown are kriged as if the `hidden` ones were unfished, so their shapes tell nothing of them.
        """
        density, relief = amounts / shapely.area(self.water), np.ones((len(amounts), _SIDE**2))
        for lattice in self._lattices:
            for known, wanted in ((density * ~hidden, ~hidden), (density, hidden)):
                if (chosen := (wanted & (density > 0))[lattice.cells]).any():
                    relief[lattice.cells[chosen]] = lattice.relief(known, chosen)
        return self._scaled(relief)

    def without_slope(self, relief: Floats, density: Floats) -> Floats:
        """A relief divided by that of another quantity, whose `density` in each cell is zero where it is not known."""
        slope = np.ones_like(relief)
        for lattice in self._lattices:
            if (chosen := density[lattice.cells] > 0).any():
                slope[lattice.cells[chosen]] = lattice.relief(density, chosen, census=False)
        return self._scaled(relief / slope)

    def _scaled(self, relief: Floats) -> Floats:
        return ratio(relief, (relief * self._water_cover).sum(axis=1, keepdims=True))

    def in_raster(self, relief: Floats, cell: Ints, grid: Grid, pixel: Ints) -> Floats:
        """The mean relief of each cell under a pixel of a raster that touches it."""
        half = 500 * grid.cell_km * np.linalg.norm(self._frames[1], axis=2)[cell]
        middle = self._local(1000 * centres_km(grid, pixel), cell)
        low = (middle - half).clip(0, _SIDE - np.minimum(half, 0.5))
        high = (middle + half).clip(np.minimum(half, 0.5), _SIDE)
        summed = np.pad(relief.reshape(-1, _SIDE, _SIDE)[:, ::-1], ((0, 0), (1, 0), (1, 0))).cumsum(1).cumsum(2)

        def to_the_south_west(east: Floats, north: Floats) -> Floats:
            return ndimage.map_coordinates(summed, [cell, north[:, 1], east[:, 0]], order=1, mode="nearest")

        within = sum(
            sign * to_the_south_west(east, north)
            for sign, east, north in ((1, high, high), (-1, low, high), (-1, high, low), (1, low, low))
        )
        return np.maximum(within, 0) / (high - low).prod(axis=1)
