"""A run's regions, land and closures, in one projection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoprawn.errors import InputError, suggest
from geoprawn.feedback import assume, warn
from geoprawn.io.coast import coast
from geoprawn.io.inputs import Inputs, Readable
from geoprawn.io.polygons import read_polygons
from geoprawn.io.reading import Reading
from geoprawn.settings import ALL, Name, Positive
from geoprawn.space.grid import Grid
from geoprawn.space.pieces import without_overlaps
from geoprawn.space.projection import KM2, LONLAT, local_crs, lonlat_bounds, near_part, polygonal, unwrap
from geoprawn.space.zones import Zones, dissolve, make_zones

_MOSTLY_INSIDE = 0.9
_MOST_ASHORE = 0.1  # of the records
_WIDEST_COAST = 10.0  # degrees beyond a region


class SpaceSection(Readable):
    """``[space]``."""

    regions: Name | None = None
    land: Name | None = None
    range: Name | None = None
    only: list[Name] = []
    cell_km: Positive | None = None


def choose(regions: gpd.GeoDataFrame, only: Sequence[str]) -> gpd.GeoDataFrame:
    """The named regions, in the file's order, or all if none is named."""
    for name in only:
        if name not in set(regions["name"]):
            raise InputError(f"There is no region '{name}'. {suggest(name, regions['name'])}")
    return regions[regions["name"].isin(only)] if only else regions


def hull(shapes: Sequence[gpd.GeoSeries], margin_km: float) -> gpd.GeoDataFrame:
    """One region, `all`, around everything."""
    crs = local_crs(pd.concat([series.to_crs(shapes[0].crs) for series in shapes]))
    corners = np.concatenate([shapely.get_coordinates(series.to_crs(crs).values) for series in shapes])
    outline = shapely.multipoints(corners).convex_hull
    return gpd.GeoDataFrame({"name": [ALL]}, geometry=[outline.buffer(max(margin_km * 1000, 1), 2)], crs=crs)


def region_around(points: gpd.GeoSeries, margin_km: float) -> gpd.GeoDataFrame:
    """What stands for regions where none are given, with a note that says so. Only a logbook needs a margin."""
    margin = f", widened by {margin_km:g} km to hold whole logbook cells" if margin_km else ""
    assume(f"No regions were given, so the one region is the convex hull of the records{margin}.")
    return hull([points], margin_km)


def coast_around(points: gpd.GeoSeries, region: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """GSHHG's land about a region that nobody drew, unless so many records lie on it that it must be too coarse.

    It reaches as far again as the region, since animals stray. Lakes and other waters with no record count as land.
    """
    west, south, east, north = lonlat_bounds(region)
    margin = min(max(east - west, north - south), _WIDEST_COAST)
    bounds = west - margin, max(south - margin, -90), east + margin, min(north + margin, 90)
    x, y = shapely.get_coordinates(points.to_crs(LONLAT).values).T
    records, frame = shapely.points(unwrap(x, (west + east) / 2), y), shapely.box(*bounds)
    waters = shapely.get_parts(polygonal(frame.difference(coast(bounds))))
    water, afloat = shapely.STRtree(records).query(waters, "intersects")
    if len(np.unique(afloat)) < (1 - _MOST_ASHORE) * len(records):
        return None
    land = polygonal(frame.difference(shapely.union_all(waters[np.unique(water)])))
    if not land.intersects(shapely.box(west, south, east, north)):
        return None
    assume("The land in that region is GSHHG's, which is good to about 1 km. For another, give land under [space].")
    return gpd.GeoDataFrame(geometry=[land], crs=LONLAT)


def read_land(name: str | None, inputs: Inputs, reading: Reading, around: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """The land near the regions. A coast file may span the world, which no local projection can hold."""
    if name is None or (name in inputs.in_memory and len(inputs.in_memory[name].data) == 0):  # clipped to open sea
        return None
    return near_part(read_polygons(inputs.path(name), reading.for_outlines(), named=False), around)


@dataclass(frozen=True)
class Space:
    """Regions that do not overlap, with the land taken out, and the raster grid over them.

    `range` is the water of the stock's range, where the study states one.
    """

    zones: Zones
    land: shapely.Geometry | None
    grid: Grid
    range: shapely.Geometry | None = None

    @classmethod
    def read(
        cls,
        section: SpaceSection,
        inputs: Inputs,
        fallback: gpd.GeoDataFrame | None = None,
        fallback_land: gpd.GeoDataFrame | None = None,
    ) -> "Space":
        """The space of a study. With no regions file, the one region is `fallback`, and so for the land."""
        if section.regions is not None:
            regions = choose(read_polygons(inputs.path(section.regions), section.reading), section.only)
        elif fallback is not None:
            regions = fallback
        else:
            raise InputError("The study has no regions. Give them with regions = ... under [space].")
        grid = Grid.covering(regions, section.cell_km)
        land = fallback_land if section.land is None else read_land(section.land, inputs, section.reading, regions)
        zones = without_overlaps(make_zones(regions, grid.crs, land=land))
        space = cls(zones, None if land is None else dissolve(land, grid.crs), grid)
        if section.range is None:
            return space
        stated = read_polygons(inputs.path(section.range), section.reading.for_outlines(), named=False)
        return replace(space, range=space._water(stated, f"The range {section.range}"))

    def _water(self, polygons: gpd.GeoDataFrame, subject: str) -> shapely.Geometry:
        area = dissolve(near_part(polygons, self.zones.frame, whole=True), self.zones.crs)
        if self.land is not None:
            area = polygonal(area.difference(self.land))
        if area.intersection(self.zones.domain).area < 1:
            raise InputError(f"{subject} has no water in the study's regions. Check its position and CRS.")
        return area

    def water_in(self, polygons: gpd.GeoDataFrame, name: str) -> shapely.Geometry:
        """A closure's water, which must touch the regions."""
        area = self._water(polygons, f"The closure {name}")
        inside = area.intersection(self.zones.domain).area
        if inside < _MOSTLY_INSIDE * area.area:
            warn(
                f"Only {inside / KM2:,.1f} of the {area.area / KM2:,.1f} km² of the closure {name} lie in the "
                "study's regions. The rest is not counted."
            )
        return area

    def area(self, name: str, inputs: Inputs, reading: Reading) -> shapely.Geometry:
        """The closed area that a study names: a region, or else a polygon file."""
        if name in self.zones.names:
            return self.zones.polygons[self.zones.names.index(name)]
        if not inputs.has(name):
            raise InputError(f"The closure '{name}' is neither a region nor a file. {suggest(name, self.zones.names)}")
        return self.water_in(read_polygons(inputs.path(name), reading.for_outlines(), named=False), f"'{name}'")
