"""The places of the conditioned model: the cells of one lattice, cut by closures and by where fleets may fish."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from geoprawn.movement.lattice import Lattice
from geoprawn.numerics import Flags, Ints
from geoprawn.space.pieces import cut
from geoprawn.space.projection import LONLAT, polygonal, project
from geoprawn.space.zones import Zones
from geoprawn.study.operating_model.cells import cells_in
from geoprawn.study.operating_model.stock_range import StockRange

Shapes = NDArray[np.object_]
RANGE, REACH, REST = range(3)
_HAIRLINE_M = 2.0  # area over perimeter
_MINOR_PART = 0.05  # of its cell's largest
_FEWEST_BEYOND = 80  # cells that may always lie beyond the range


@dataclass(frozen=True)
class Layout:
    """Polygons, each of one `kind` of water. A `body` leaves out the specks that were joined to its place."""

    polygons: Shapes
    body: Shapes
    kind: Ints
    within: dict[str, Flags]

    def take(self, kept: Flags) -> "Layout":
        """Some of the places."""
        within = {name: inside[kept] for name, inside in self.within.items()}
        return Layout(self.polygons[kept], self.body[kept], self.kind[kept], within)

    def parts(self, zones: Zones) -> tuple[Shapes, Ints, Ints]:
        """The places as the regions divide them, in order, with the place and the region of each part."""
        regions = np.array(zones.polygons, dtype=object)
        shapely.prepare(regions)
        place, region = shapely.STRtree(regions).query(self.polygons, "intersects")
        shapes, split = self.polygons[place], ~shapely.contains_properly(regions[region], self.polygons[place])
        shapes[split] = [polygonal(shape) for shape in shapely.intersection(shapes[split], regions[region[split]])]
        whole = shapely.area(self.polygons)
        real = shapely.area(shapes) > 1e-4 * whole[place]
        left = np.flatnonzero(np.bincount(place, shapely.area(shapes), len(whole)) < (1 - 1e-3) * whole)
        beyond = [polygonal(shape) for shape in shapely.difference(self.polygons[left], zones.domain)]
        shapes = np.array([*shapes[real], *beyond], dtype=object)
        place, region = np.append(place[real], left), np.append(region[real], np.full(len(left), len(regions)))
        order = np.argsort(place, kind="stable")
        return shapes[order], place[order], region[order]


@lru_cache(16)
def _boxes(shape: shapely.Geometry, crs: CRS, minutes: float) -> Shapes:
    """The cells that a shape touches, which are the same for every closure."""
    zone = Zones([""], [shape], shape, crs)
    lattice = Lattice.around(zone, minutes)
    touched = np.unique(lattice.coverage_km2([shape], zone).indices)
    return project(gpd.GeoDataFrame(geometry=lattice.boxes()[touched], crs=LONLAT), crs).geometry.to_numpy()


def _in_cells(piece: shapely.Geometry, boxes: Shapes | None) -> list[tuple[shapely.Geometry, shapely.Geometry]]:
    """The piece's water in each cell, with its body. Water that land or a closure keeps apart stays apart."""
    if boxes is None:
        return [(piece, piece)]
    shapely.prepare(piece)
    boxes = boxes[shapely.intersects(piece, boxes)]
    whole = shapely.contains(piece, boxes)
    places = [(box, box) for box in boxes[whole]]
    for box in boxes[~whole]:
        parts = shapely.get_parts(polygonal(piece.intersection(box)))
        parts = parts[shapely.area(parts) > _HAIRLINE_M * shapely.length(parts)]
        if len(parts):
            parts = parts[np.argsort(-shapely.area(parts), kind="stable")]
            minor = shapely.area(parts) < _MINOR_PART * parts[0].area
            places.append((shapely.MultiPolygon([parts[0], *parts[minor]]), parts[0]))
            places += [(part, part) for part in parts[1:][~minor[1:]]]
    return places


def lay_out(
    stock_range: StockRange,
    zones: Zones,
    areas: Mapping[str, shapely.Geometry],
    access: list[str],
    minutes: float | None,
    fine_throughout: bool = False,
) -> Layout:
    """Cut the water by the closed `areas`, by the regions that limit `access`, and by cells of `minutes`.

    With no `minutes`, it is cut by every region instead. Cells beyond the range are larger, unless those in the
    regions must be `fine_throughout`.
    """
    named = dict(zip(zones.names, zones.polygons, strict=True))
    cutting = {f"area {name}": polygonal(area.intersection(zones.domain)) for name, area in areas.items()}
    cutting |= {f"region {name}": named[name] for name in (zones.names if minutes is None else access)}
    waters = [(RANGE, stock_range.range, minutes), (REST, stock_range.rest, minutes)]
    reach = stock_range.reach
    if fine_throughout:
        waters.append((REACH, polygonal(reach.intersection(zones.domain)), minutes))
        reach = polygonal(reach.difference(zones.domain))
    wider = None if minutes is None else 2 * minutes
    while wider and cells_in(reach, zones, wider) > max(
        cells_in(stock_range.range, zones, minutes or 0) / 4, _FEWEST_BEYOND
    ):
        wider *= 2
    rows = []
    for kind, shape, size in [*waters, (REACH, reach, wider and min(wider, 1200))]:
        if shape.area > _HAIRLINE_M * shape.length:
            pieces, boxes = cut([shape], cutting), None if size is None else _boxes(shape, zones.crs, size)
            for index, piece in enumerate(pieces.polygons):
                inside = [pieces.within[f"area {name}"][index] for name in areas]
                if piece.area > _HAIRLINE_M * piece.length:
                    rows += [(*place, kind, inside) for place in _in_cells(piece, boxes)]
    polygons, body, kinds, flags = zip(*rows, strict=True)
    within = dict(zip(areas, np.array(flags, bool).reshape(len(rows), len(areas)).T, strict=True))
    return Layout(np.array(polygons, dtype=object), np.array(body, dtype=object), np.array(kinds), within)
