"""Polygons as GeoJSON must have them (RFC 7946): cut at 180°, with outer rings anticlockwise."""

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from geoprawn.space.projection import polygonal


def for_geojson(polygons: ArrayLike) -> NDArray[np.object_]:
    """Polygons in degrees that run unbroken across 180°, with every longitude from −180 to 180.

    >>> shapely.bounds(for_geojson([shapely.box(180, 0, 181, 1)])).tolist()
    [[-180.0, 0.0, -179.0, 1.0]]
    """
    shapes = np.array(polygons, object)
    beyond = np.abs(shapely.bounds(shapes)[:, ::2]).max(axis=1) > 180
    shapes[beyond] = [_cut(shape) for shape in shapes[beyond]]
    return shapely.orient_polygons(shapes)


def _cut(shape: shapely.Geometry) -> shapely.Geometry:
    # Rounding keeps an edge at 180.00000000000003 from leaving a sliver on the far side.
    shape, parts = polygonal(shapely.transform(shape, lambda xy: xy.round(10))), []
    for turn in (-360, 0, 360):
        part = polygonal(shape.intersection(shapely.box(turn - 180, -90, turn + 180, 90)))
        parts += list(shapely.get_parts(shapely.transform(part, lambda xy, by=turn: (xy - (by, 0)).round(10))))
    return polygonal(shapely.union_all(parts))
