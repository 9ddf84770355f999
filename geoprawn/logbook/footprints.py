"""Where logbook amounts were taken: at points, or anywhere in the cells of a reporting grid.

A logbook is a census, so every sum over whole cells is conserved. Within a cell's water, its amount follows a
`relief` from area-to-point kriging, and without one it is spread evenly.
"""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS
from scipy import sparse

from geoprawn.errors import InputError
from geoprawn.feedback import assume, inform, warn
from geoprawn.logbook.area_to_point import Subcells
from geoprawn.numerics import Flags, Floats, normal_quantile, on_lattice, ratio
from geoprawn.space.coverage import coverage_km2
from geoprawn.space.grid import Grid, as_surface
from geoprawn.space.projection import LONLAT, crs_of, lonlat_bounds, polygonal, project, unwrap
from geoprawn.space.zones import Zones, fraction_table

# Positions rounded to the minute are still positions, not grid cells.
_FINEST_DEGREES = 1.5 / 60
_FINEST_METRES = 500.0
_LATTICE_TOLERANCE = 0.02  # of a cell: room for centres written to few decimals
_FEWEST_LINES = 3
_HAIRLINE = 1e-6  # of a cell
_MOST_REMEMBERED = 50_000  # parts of places
_NOTABLE_SHARE = 0.1  # cells along the edge of a domain often put a few percent beyond it


@dataclass(frozen=True)
class Footprints:
    """The distinct places of a logbook, as points or cell polygons, and the place of each record."""

    shapes: NDArray[np.object_]
    place: NDArray[np.intp]
    crs: CRS
    subcells: Subcells | None = None  # of a reporting grid

    @property
    def are_points(self) -> bool:
        """Whether the records have exact positions."""
        return bool(self.shapes[0].geom_type == "Point")

    @property
    def frame(self) -> gpd.GeoDataFrame:
        """The places."""
        return gpd.GeoDataFrame(geometry=self.shapes, crs=self.crs)

    def gather(self, amounts: Floats) -> Floats:
        """Sum the records' amounts by place. Blanks add nothing."""
        return np.bincount(self.place, np.nan_to_num(amounts), len(self.shapes)).astype(float)

    @cached_property
    def _parts(self) -> dict[tuple[bytes, int], shapely.Geometry]:
        """By a polygon's WKB and a place. A model's cells are cut again for each fleet, and for each closure."""
        return {}

    def cut_by(self, polygons: list[shapely.Geometry]) -> "Overlaps":
        """Where some polygons meet the places."""
        targets, known = np.array(polygons, dtype=object), self._parts
        polygon, place = shapely.STRtree(self.shapes).query(targets, "intersects")
        cut = np.zeros(len(place), bool)
        if not self.are_points:
            shapely.prepare(targets)
            cut = ~shapely.contains_properly(targets[polygon], self.shapes[place])
        keys = list(zip(shapely.to_wkb(targets)[polygon[cut]], place[cut].tolist(), strict=True))
        parts = np.array([known.get(key) for key in keys], dtype=object)
        new = shapely.is_missing(parts)
        parts[new] = shapely.intersection(self.shapes[place[cut][new]], targets[polygon[cut][new]])
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        known.update(zip(keys, parts, strict=True))
        return Overlaps(self, len(targets), polygon, place, cut, parts)

    def shares(
        self, polygons: list[shapely.Geometry], exclusive: bool = False, relief: Floats | None = None
    ) -> sparse.csr_array:
        """The share of each place's amount that lies in each polygon: polygons by places.

        Where the polygons are `exclusive`, a point on the line between them is shared out.
        """
        shares = self.cut_by(polygons).shares(relief)
        if exclusive and self.are_points:
            shares.data /= np.bincount(shares.indices)[shares.indices]
        return shares

    def in_squares(self, size_km: float) -> "Footprints":
        """Points gathered into a grid of squares. Cells stay as they are."""
        if not self.are_points:
            return self
        size = size_km * 1000
        corners, square = np.unique(shapely.get_coordinates(self.shapes) // size * size, axis=0, return_inverse=True)
        return Footprints(shapely.box(*corners.T, *(corners + size).T), square[self.place], self.crs)

    def widened(self, size_km: float) -> "Footprints":
        """Points as squares, so that a tiny polygon cannot draw a whole trip's effort. Cells stay as they are."""
        if not self.are_points:
            return self
        return Footprints(shapely.buffer(self.shapes, size_km * 500, cap_style="square"), self.place, self.crs)


@dataclass(frozen=True)
class Overlaps:
    """Each pair of a `polygon` and a `place` that meet, and the `parts` of those places that are `cut`."""

    footprints: Footprints
    polygons: int
    polygon: NDArray[np.intp]
    place: NDArray[np.intp]
    cut: Flags
    parts: NDArray[np.object_]

    @cached_property
    def _by_area(self) -> Floats:
        share = np.ones(len(self.place))
        share[self.cut] = shapely.area(self.parts) / shapely.area(self.footprints.shapes)[self.place[self.cut]]
        return share

    @cached_property
    def _cover(self) -> tuple[NDArray[np.intp], sparse.coo_array]:
        """The pairs that really divide their cell, and the subcells that they cover. Most only share an edge."""
        assert self.footprints.subcells is not None
        divides = abs(self._by_area - 0.5) < 0.5 - _HAIRLINE
        cover = self.footprints.subcells.cover(self.parts[divides[self.cut]], self.place[divides])
        return np.flatnonzero(divides), cover.tocoo()

    def shares(self, relief: Floats | None = None) -> sparse.csr_array:
        """The share of each place's amount that lies in each polygon: polygons by places."""
        share = self._by_area.copy()
        if relief is not None:
            pairs, cover = self._cover
            held = cover.data * relief[self.place[pairs[cover.row]], cover.col]
            share[pairs] = np.bincount(cover.row, held, len(pairs)).clip(max=1)
        return sparse.csr_array((share, (self.polygon, self.place)), shape=(self.polygons, len(self.footprints.shapes)))


def coordinates(points: gpd.GeoSeries) -> tuple[Floats, Floats]:
    """The points' x and y, with longitudes unbroken at 180°."""
    x, y = shapely.get_coordinates(points.values).T
    if crs_of(points).is_geographic:
        west, _, east, _ = lonlat_bounds(points)
        x = unwrap(x, (west + east) / 2)
    return x, y


def _evenly_spaced(values: Floats, size: float) -> bool:
    return on_lattice(values, values.min(), size, _LATTICE_TOLERANCE)


def lattice_size(x: Floats, y: Floats, geographic: bool) -> float | None:
    """The side of the square grid that all positions lie on, if there is one."""
    finest, unit = (_FINEST_DEGREES, 1 / 120) if geographic else (_FINEST_METRES, 1.0)
    lines = [np.unique(np.round(axis, 6)) for axis in (x, y)]
    if sum(len(line) for line in lines) <= _FEWEST_LINES:
        return None
    size = round(np.concatenate([np.diff(line) for line in lines]).min() / unit) * unit
    return size if size >= finest and all(_evenly_spaced(line, size) for line in lines) else None


def locate(
    records: gpd.GeoDataFrame,
    crs: CRS,
    grid_minutes: float | None = None,
    land: shapely.Geometry | None = None,
    record_minutes: Floats | None = None,
) -> Footprints:
    """Find each record's footprint in `crs`.

    Positions that all lie on a square grid are the centres of its cells. `grid_minutes` states the
    cell size outright, and 0 says that positions are exact. `record_minutes` is the size of each record's cell,
    where the logbook mixes sizes.
    """
    if grid_minutes is not None and not 0 <= grid_minutes <= 600:
        raise InputError(f"A logbook grid of {grid_minutes:g} minutes is impossible. Give 0 (exact positions) to 600.")
    if grid_minutes:
        records = records.to_crs(LONLAT)
    source_crs = crs_of(records)
    x, y = coordinates(records.geometry)
    size = lattice_size(x, y, source_crs.is_geographic) if grid_minutes is None else grid_minutes / 60
    sizes = np.full(len(x), size or 0.0)
    if record_minutes is not None and grid_minutes != 0 and (grid_minutes or 0) <= record_minutes.max():
        sizes = np.maximum(record_minutes, grid_minutes or 0) / 60
        size, (x, y) = sizes.min(), gathered(x, y, sizes, geographic=True)
    elif size:
        x, y = cell_centres(x, y, size, source_crs.is_geographic, stated=grid_minutes is not None)
    else:
        assume("Logbook positions were taken as exact. If they stand for grid cells, give the grid's size in minutes.")
    places, place = np.unique(np.column_stack([x, y, sizes]), axis=0, return_inverse=True)
    centres, halves = places[:, :2], places[:, 2:] / 2
    shapes = shapely.box(*(centres - halves).T, *(centres + halves).T) if size else shapely.points(centres)
    return _in_water(gpd.GeoDataFrame(geometry=shapes, crs=source_crs), place, crs, land if size else None)


def locate_cells(bounds: Floats, crs: CRS, land: shapely.Geometry | None) -> Footprints:
    """`locate` for records that give their cell's west, south, east and north in degrees."""
    cells, place = np.unique(bounds, axis=0, return_inverse=True)
    return _in_water(gpd.GeoDataFrame(geometry=shapely.box(*cells.T), crs=LONLAT), place.ravel(), crs, land)


def _in_water(places: gpd.GeoDataFrame, place: NDArray[np.intp], crs: CRS, land: shapely.Geometry | None) -> Footprints:
    shapes = np.array(project(places, crs).geometry.values)
    if land is not None:
        shapely.prepare(land)
        for index in np.flatnonzero(shapely.intersects(land, shapes)):
            water = polygonal(shapes[index].difference(land))
            shapes[index] = shapes[index] if water.is_empty else water
    if shapes[0].geom_type == "Point":
        return Footprints(shapes, place, crs)
    return Footprints(shapes, place, crs, Subcells(places.bounds.to_numpy(), crs_of(places), shapes, crs, land))


def gathered(x: Floats, y: Floats, size: float | Floats, geographic: bool) -> tuple[Floats, Floats]:
    """The centres of the cells that hold the positions. An edge goes east, and away from the equator."""
    sign = np.where(geographic & (y < 0), -1, 1)
    return (np.floor(x / size + 1e-9) + 0.5) * size, sign * (np.floor(sign * y / size + 1e-9) + 0.5) * size


def cell_centres(x: Floats, y: Floats, size: float, geographic: bool, stated: bool) -> tuple[Floats, Floats]:
    """Positions as the centres of cells: their own if they lie on such a grid, else those that hold them."""
    cells = f"{size * 60:g}′ cells" if geographic else f"{size / 1000:g} km cells"
    if not (_evenly_spaced(x, size) and _evenly_spaced(y, size)):
        inform(f"Logbook positions were gathered into {cells}.")
        return gathered(x, y, size, geographic)
    message = f"Logbook positions were taken as the centres of {cells}"
    if _evenly_spaced(np.array([0, x[0], y[0]]), size):
        warn(f"{message}, though they lie where the corners usually are. If they are corners, move them half a cell.")
    else:
        (inform if stated else assume)(
            message + ("." if stated else ", since they all lie on such a grid. If they are exact, set the grid to 0.")
        )

    def snap(axis: Floats) -> Floats:
        # Centres written to few decimals go back to the nearest half cell, where that is where they belong.
        halves = np.round(axis.min() / size * 2) * size / 2
        origin = halves if abs(halves - axis.min()) < _LATTICE_TOLERANCE * size else axis.min()
        return origin + np.round((axis - origin) / size) * size

    return snap(x), snap(y)


def rasterise(
    footprints: Footprints, amounts: Floats, grid: Grid, variable: str, relief: Floats | None = None
) -> xr.Dataset:
    """Amounts by place as a surface of amount per km², which sums back to their total."""
    if footprints.are_points:
        x, y = shapely.get_coordinates(footprints.shapes).T
        column = np.clip((x - grid.west) // (grid.cell_km * 1000), 0, grid.columns - 1)
        row = np.clip((grid.north - y) // (grid.cell_km * 1000), 0, grid.rows - 1)
        total = np.bincount((row * grid.columns + column).astype(int), amounts, grid.rows * grid.columns)
    else:
        weights = coverage_km2(list(footprints.shapes), grid)
        if relief is not None and footprints.subcells is not None:
            cell = np.repeat(np.arange(len(amounts)), np.diff(weights.indptr))
            weights.data *= footprints.subcells.in_raster(relief, cell, grid, weights.indices)
        total = weights.T @ ratio(amounts, weights.sum(axis=1))
    surface = as_surface(grid, estimate=total / grid.cell_km**2)
    return surface.assign_attrs(variable=variable, units=f"{variable} per km²")


def summarise_amounts(
    footprints: Footprints,
    amounts: Floats,
    zones: Zones,
    variable: str,
    group: str = "all",
    level: float = 0.9,
    relief: Floats | None = None,
) -> pd.DataFrame:
    """Rows of ``fractions.csv`` for amounts by place.

    The only error is not knowing where in a cell the fishing was. The intervals take the worst case,
    that each cell's amount lies at one spot, drawn from its relief. Exact positions give intervals of no width.
    """
    z = normal_quantile(level)
    shares = footprints.shares([*zones.inside, zones.domain], relief=relief)
    part, domain = shares[:-1].copy(), shares[[-1]].toarray().ravel()
    overlapping = zones.area_km2.sum() > (1 + 1e-6) * shapely.union_all(zones.polygons).area / 1e6
    if footprints.are_points and not overlapping:
        part = footprints.shares(zones.inside, exclusive=True)
    total, domain_total, square = part @ amounts, float(domain @ amounts), amounts**2
    beyond = 1 - domain_total / amounts.sum() if amounts.any() else 0.0
    if beyond > 1e-6:
        (warn if beyond > _NOTABLE_SHARE else inform)(
            f"{beyond:.1%} of '{variable}'{'' if group == 'all' else f' in group {group}'} lies outside the "
            "domain, and fractions are shares of the rest. For shares of the whole logbook, map it with --domain all."
        )
    fraction = ratio(total, domain_total, np.nan)
    variance = (part - part * part) @ square * (not footprints.are_points)
    domain_covariance = part @ ((1 - domain) * square)
    ratio_variance = variance - 2 * fraction * domain_covariance + fraction**2 * (domain * (1 - domain) @ square)
    signs = np.array([[0], [-z], [z]])
    certain = total if footprints.are_points else (part > 1 - 1e-9) @ amounts
    limits = np.clip(
        total + signs * np.sqrt(np.maximum(variance, 0)), np.minimum(certain, total), part.sign() @ amounts
    )
    shares_limits = np.clip(
        fraction + signs * ratio(np.sqrt(np.maximum(ratio_variance, 0)), domain_total, np.nan), 0, 1
    )
    covered = ratio(shapely.area(np.array(zones.inside, dtype=object)) / 1e6, zones.area_km2)
    return fraction_table(zones, variable, group, limits, shares_limits, covered)
