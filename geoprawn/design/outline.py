"""A closure as a polygon file, and as the corners that a notice to fishers would list."""

import json
from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.movement.lattice import Lattice
from geoprawn.numerics import Flags, Floats
from geoprawn.space.antimeridian import for_geojson
from geoprawn.space.projection import LONLAT, in_degrees, lonlat_bounds, polygonal, unwrap


def outline_of(lattice: Lattice, shape: Flags) -> gpd.GeoDataFrame:
    """A raster's closed cells as one feature with no more corners than it needs. It is unbroken at 180°."""
    row, column = np.nonzero(shape)
    squares = shapely.union_all(shapely.box(column, -row - 1, column + 1, -row)).normalize().simplify(0)
    corner = (lattice.west, lattice.north)
    outline = shapely.transform(squares, lambda xy: (xy * lattice.size + corner).round(9))
    return gpd.GeoDataFrame({"name": ["closure"]}, geometry=[outline], crs=LONLAT)


def geojson_text(polygons: gpd.GeoDataFrame, months: Sequence[int], simulated: bool) -> str:
    """One feature with its `months`, in degrees and cut at 180° (RFC 7946)."""
    shapes, (west, _, east, _) = polygons.geometry.to_numpy(), lonlat_bounds(polygons)
    if polygons.crs != LONLAT:
        shapes = in_degrees(shapes, polygons.crs, (west + east) / 2)
    (shape,) = for_geojson([shapely.union_all([polygonal(part) for part in shapes])])
    properties = {"name": "closure", "months": ",".join(map(str, months))} | ({"simulated": "yes"} if simulated else {})
    feature = {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(shape)}
    return json.dumps({"type": "FeatureCollection", "features": [feature]}) + "\n"


def degrees_and_minutes(value: float, letters: str) -> str:
    """An angle as a skipper reads it.

    >>> degrees_and_minutes(-9.6, "NS"), degrees_and_minutes(142.9999999, "EW")
    ("9° 36.000' S", "143° 00.000' E")
    """
    degrees, thousandths = divmod(round(abs(value) * 60_000), 60_000)
    return f"{degrees}° {thousandths / 1000:06.3f}' {letters[value < 0]}"


def _clockwise(ring: shapely.LinearRing) -> Floats:
    xy = shapely.get_coordinates(ring.reverse() if ring.is_ccw else ring)[:-1]
    return np.roll(xy, -np.lexsort((xy[:, 0], -xy[:, 1]))[0], axis=0)


def corner_table(outline: shapely.Geometry) -> pd.DataFrame:
    """The rows of ``corners.csv``: each ring clockwise from its north-west corner. An inner ring bounds open water."""
    polygons = sorted(shapely.get_parts(outline), key=lambda polygon: (polygon.bounds[0], -polygon.bounds[3]))
    rings = {
        f"closure {number}" if len(polygons) > 1 else "closure": polygon.exterior
        for number, polygon in enumerate(polygons, 1)
    }
    holes = [ring for polygon in polygons for ring in polygon.interiors]
    rings |= {f"open area {number}": ring for number, ring in enumerate(holes, 1)}
    rows = [
        (name, point, degrees_and_minutes(lat, "NS"), degrees_and_minutes(float(unwrap(lon, 0)), "EW"))
        for name, ring in rings.items()
        for point, (lon, lat) in enumerate(_clockwise(ring).tolist(), 1)
    ]
    return pd.DataFrame(rows, columns=["ring", "point", "latitude", "longitude"])
