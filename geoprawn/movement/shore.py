"""Land as a barrier on a lattice, however thin it is."""

from dataclasses import replace

import numpy as np
import shapely

from geoprawn.movement.lattice import Lattice
from geoprawn.space.projection import in_degrees, polygonal
from geoprawn.space.zones import Zones


def with_barriers(lattice: Lattice, land: shapely.Geometry | None, zones: Zones) -> Lattice:
    """The lattice with every move blocked whose straight line crosses land.

    A cell that land cuts in parts keeps only the one with most water in the regions, or else the largest.
    Otherwise animals would enter it from one side of a reef, and be counted on the other.
    """
    if land is None or land.is_empty:
        return lattice
    shapes = np.array([land, shapely.union_all(zones.polygons)], dtype=object)
    land, regions = map(polygonal, in_degrees(shapes, zones.crs, lattice.middle_lon))
    shapely.prepare(land)
    boxes, anchors, water = lattice.boxes(), np.column_stack(lattice.centres), lattice.water.copy()
    coastal = shapely.intersects(land, boxes) & (water > 0)
    stranded, row_of = [], np.arange(len(water)) // lattice.shape[1]
    for row in np.unique(row_of[coastal]):
        cells = np.flatnonzero(coastal & (row_of == row))
        strip, wanted = shapely.intersection([land, regions], shapely.box(*shapely.total_bounds(boxes[cells])))
        for cell, wet in zip(cells, shapely.difference(boxes[cells], polygonal(strip)), strict=True):
            parts = shapely.get_parts(wet)
            if len(parts) > 1:
                inside = shapely.area(shapely.intersection(parts, polygonal(wanted))) / lattice.size**2
                parts = parts[np.lexsort((shapely.area(parts), inside.round(3)))]
            *minor, main = list(parts) or [wet]
            stranded += minor
            water[cell] = main.area / lattice.size**2
            if main.area > 0 and not shapely.contains_xy(main, *anchors[cell]):
                anchors[cell] = shapely.get_coordinates(main.representative_point())[0]
    target = lattice.neighbours[0]
    origin, way = np.nonzero(coastal[:, None] | coastal[target])
    lines = shapely.linestrings(np.stack([anchors[origin], anchors[target[origin, way]]], axis=1))
    blocked = np.zeros(target.shape, bool)
    blocked[origin, way] = shapely.intersects(land, lines)
    return replace(lattice, water=water, blocked=blocked, stranded=shapely.union_all(stranded) if stranded else None)
