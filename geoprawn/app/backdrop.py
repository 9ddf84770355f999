"""What lies under every drawing: the land, the regions and the study's maps, in degrees."""

import io
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.image import imsave
from pyproj import Transformer

from geoprawn.app.outlines import rings_of
from geoprawn.feedback import collect_notes
from geoprawn.io.coast import coast
from geoprawn.numerics import Floats
from geoprawn.plots.style import SCALE
from geoprawn.plots.units import unit_label
from geoprawn.report.numbers import number
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.space.projection import LONLAT, in_degrees, lonlat_bounds, polygonal
from geoprawn.study.read.data import StudyData

_PIXELS = 700
_DETAIL = 4000  # outlines are true to the regions' extent over this
_MARGIN = 1.5  # how far the map reaches on each side, in the regions' extent
_BRIGHTEST = 0.995  # the quantile at which the colours end


@dataclass(frozen=True)
class MapImage:
    """One of the study's maps, with its legend. `values` run from south to north, and are blank where it has none."""

    title: str
    legend: str
    values: Floats

    @property
    def limits(self) -> tuple[float, float]:
        """The values of the first and the last colour."""
        known = self.values[np.isfinite(self.values)]
        low, high = (min(known.min(), 0), np.quantile(known, _BRIGHTEST)) if len(known) else (0, 1)
        return float(low), float(high if high > low else low + 1)

    def png(self) -> bytes:
        """The map in colour."""
        stream, (low, high) = io.BytesIO(), self.limits
        imsave(stream, self.values, vmin=low, vmax=high, cmap=SCALE, format="png", origin="lower")
        return stream.getvalue()


class Backdrop:
    """What every visit to the page shows. Longitudes run on past 180°."""

    def __init__(self, data: StudyData) -> None:
        zones, land = data.space.zones, data.space.land
        west, south, east, north = self.bounds = lonlat_bounds(zones.frame)
        self.middle, squeeze = (west + east) / 2, math.cos(math.radians((south + north) / 2))
        side = max((east - west) * squeeze, north - south)
        across, up = min(_MARGIN * side / squeeze, 180 - (east - west) / 2), _MARGIN * side
        self.reach = (west - across, max(south - up, -90), east + across, min(north + up, 90))
        self.names = zones.names
        self.regions = shapely.simplify(in_degrees(zones.polygons, zones.crs, self.middle), side / _DETAIL)
        dry = coast(self.reach)
        if land is not None:  # the study's own land stands as far as it or the regions reach
            own = in_degrees([land], zones.crs, self.middle)[0]
            stated = shapely.box(*shapely.total_bounds([own, shapely.box(*self.bounds)]))
            dry = polygonal(dry.difference(stated).union(polygonal(own)))
        self.land = dry.simplify(side / _DETAIL)
        self.images = self._images(data)

    def _images(self, data: StudyData) -> list[MapImage]:
        zones, (west, south, east, north) = data.space.zones, self.bounds
        middles = (np.arange(_PIXELS) + 0.5) / _PIXELS
        lon, lat = np.meshgrid(west + middles * (east - west), south + middles * (north - south))
        x, y = Transformer.from_crs(LONLAT, zones.crs, always_xy=True).transform(lon, lat)
        inside, images = shapely.contains_xy(zones.domain, x, y), []
        for title, legend, layer in _layers(data):
            row, column = (
                layer.surface.indexes[axis].get_indexer(coordinate[inside], "nearest")
                for axis, coordinate in (("y", y), ("x", x))
            )
            values = np.full(inside.shape, np.nan)
            values[inside] = layer.surface["estimate"].values[row, column]
            images.append(MapImage(title, legend, values))
        return images

    def for_page(self) -> dict[str, Any]:
        """All but the images themselves. Regions come largest first, which is how their names are given room."""
        regions = sorted(zip(self.names, self.regions, strict=True), key=lambda region: -region[1].area)
        return {
            "bounds": self.bounds,
            "reach": self.reach,
            "land": rings_of(self.land),
            "regions": [
                {"name": name, "polygons": rings_of(shape), "spots": _spots(shape)}
                for name, shape in regions
                if not shape.is_empty
            ],
            "maps": [
                {"title": image.title, "legend": image.legend, "limits": [number(limit) for limit in image.limits]}
                for image in self.images
            ],
            "colours": [to_hex(colour) for colour in colormaps[SCALE](np.linspace(0, 1, 9))],
        }


def _spots(region: shapely.Geometry) -> list[list[float]]:
    """Where a region's name may stand: in its middle, or else in that of one of its quarters."""
    region = polygonal(region)
    (west, south, east, north), (x, y) = region.bounds, region.point_on_surface().coords[0]
    quarters = shapely.intersection(region, shapely.box(x, y, [west, east, west, east], [north, north, south, south]))
    parts = [region, *sorted(quarters, key=lambda quarter: -quarter.area)]
    return shapely.get_coordinates(shapely.point_on_surface(parts)).tolist()


def _layers(data: StudyData) -> list[tuple[str, str, Layer]]:
    """Each map's title and legend. The logbook's map is the report's, without the cells that too few boats fished."""
    titles = {
        column: f"{name} {role}"
        for name, species in data.study.species.items()
        for role, column in species.columns.items()
    }
    units = {} if data.survey is None else data.survey.sites.units
    layers = [
        (titles[layer.variable], unit_label(layer.variable, units.get(layer.variable)), layer)
        for layer in data.layers
        if layer.group == ALL
    ]
    if (logbook := data.logbook) is not None:
        with collect_notes():
            effort = logbook.layers(data.space.zones, data.study.space.cell_km)[0]
        blank = (
            f". Blank: none, or under {logbook.min_boats} boats" if effort.surface["estimate"].isnull().any() else ""
        )
        layers.append(("effort", f"{logbook.unit} per km²{blank}", effort))
    return layers
