"""The backdrop of every map: land, outlines, names, degree ticks and a scale bar."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import Stroke, withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox
from pyproj import Transformer

from geoprawn.io.coast import coast
from geoprawn.plots.labels import Spreader
from geoprawn.plots.style import COLOURS, wrapped
from geoprawn.space.grid import round_size
from geoprawn.space.projection import LONLAT, lonlat_bounds, polygonal, to_lonlat, unwrap
from geoprawn.space.zones import Zones, dissolve

# Unsnapped, since snapping to pixels takes the foot off the L of a name such as LI.
HALO = [Stroke(linewidth=2.2, foreground="white", snap=False), Stroke(snap=False)]
_MOST_NAMES = 15
_UNDER_MAPS = -1
_LEADER = {
    "arrowstyle": "-",
    "linewidth": 0.5,
    "shrinkA": 0,
    "shrinkB": 0,
    "path_effects": [withStroke(linewidth=1.5, foreground="white")],
}


def outline(geometry: shapely.Geometry) -> Path:
    """A polygon, with its holes, as a path."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(geometry)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(ring), closed=True) for ring in rings))


class Chart:
    """The sea around some zones, in their CRS.

    Without `land`, the GSHHG coast is drawn. No result has left that land out, so it lies under the maps, with only its
    shore over them.
    """

    def __init__(
        self,
        zones: Zones,
        land: shapely.Geometry | None = None,
        closures: Mapping[str, shapely.Geometry] | None = None,
    ) -> None:
        self.zones, self.closures = zones, closures or {}
        self._colours = {name: COLOURS[1 + index % 5] for index, name in enumerate(self.closures)}
        west, south, east, north = zones.domain.bounds
        width, height = east - west, north - south
        across, up = (
            max(0.06 * max(width, height), (other / 2 - side) / 2) for side, other in ((width, height), (height, width))
        )
        self.bounds = (west - across, south - up, east + across, north + up)
        self.frame = shapely.box(*self.bounds)
        self.aspect = (height + 2 * up) / (width + 2 * across)
        self._detail = max(width, height) / 1500
        edge = gpd.GeoSeries([self.frame.segmentize(self._detail * 50)], crs=zones.crs)
        self._degrees = lonlat_bounds(edge)
        self._land_order = _UNDER_MAPS if land is None else 2
        if land is None:
            land = dissolve(gpd.GeoDataFrame(geometry=[coast(self._degrees)], crs=LONLAT), zones.crs)
        self._land = self._path(land)
        self._outlines = [self._path(polygon) for polygon in zones.polygons]
        self._domain = self._path(zones.domain)

    def showing(self, closures: Collection[str]) -> "Chart":
        """The same chart with only some of its closures, each in its own colour still."""
        chart = copy.copy(self)
        chart.closures = {name: area for name, area in self.closures.items() if name in closures}
        return chart

    def _path(self, geometry: shapely.Geometry) -> Path:
        return outline(geometry.simplify(self._detail))

    def _without_islets(self, polygon: shapely.Geometry) -> shapely.Geometry:
        """The polygon without the small holes that land has left in it."""
        return shapely.MultiPolygon(
            [
                shapely.Polygon(part.exterior, [ring for ring in part.interiors if not self._is_islet(ring)])
                for part in shapely.get_parts(polygon)
            ]
        )

    def _is_islet(self, ring: shapely.LinearRing) -> bool:
        hole = shapely.Polygon(ring)
        return bool(hole.area < 0.002 * self.frame.area and hole.intersection(self.zones.domain).area < hole.area / 2)

    def clip(self, axes: Axes) -> PathPatch:
        """A patch that clips an image to the domain."""
        return PathPatch(self._domain, transform=axes.transData)

    def draw(self, axes: Axes, title: str = "", names: bool = True) -> None:
        """Draw over whatever the axes already show."""
        axes.add_artist(PathPatch(self._land, facecolor="#d9d2c0", linewidth=0, zorder=self._land_order))
        axes.add_artist(PathPatch(self._land, fill=False, edgecolor="#8c8570", linewidth=0.5, zorder=2))
        for path in self._outlines:
            axes.add_artist(PathPatch(path, fill=False, edgecolor="#222222", linewidth=0.7, zorder=3))
        for name, closure in self.closures.items():
            style = {
                "edgecolor": self._colours[name],
                "linewidth": 1.8,
                "zorder": 4,
                "path_effects": [withStroke(linewidth=3, foreground="white")],
            }
            axes.add_artist(PathPatch(self._path(self._without_islets(closure)), fill=False, **style))  # type: ignore[arg-type]
        west, south, east, north = self.bounds
        axes.set(xlim=(west, east), ylim=(south, north), aspect="equal", facecolor="#f3f7fa")
        axes.set_title(wrapped(title, 40))
        axes.spines[:].set_visible(True)
        self._ticks(axes)
        length = round_size((east - west) / 4000)
        margin, y = 0.05 * (east - west), south + 0.04 * (north - south)
        x = min(  # the bar's right end, in whichever corner it hides less
            (east - margin, west + margin + length * 1000),
            key=lambda x: shapely.box(x - length * 1000, south, x, y + margin).intersection(self.zones.domain).area,
        )
        axes.plot(
            [x - length * 1000, x],
            [y, y],
            color="black",
            linewidth=2,
            solid_capstyle="butt",
            zorder=6,
            path_effects=HALO,
        )
        scale = axes.annotate(
            f"{length:g} km",
            (x - length * 500, y),
            (0, 3),
            textcoords="offset points",
            ha="center",
            size=7,
            zorder=6,
            path_effects=HALO,
        )
        if names:
            self._names(axes, scale)

    def _names(self, axes: Axes, scale: Text) -> None:
        """Name the closures and then the regions, the largest first. One alone needs no name."""
        shapes: dict[str, tuple[shapely.Geometry, dict[str, Any]]] = {}
        if 1 < len(self.closures) <= _MOST_NAMES:
            for name, area in self.closures.items():
                tag = {"facecolor": "white", "edgecolor": self._colours[name], "boxstyle": "square,pad=0.12"}
                shapes[name] = area, {"bbox": tag}
        for index in np.argsort(-self.zones.area_km2) if 1 < len(self.zones.names) <= _MOST_NAMES else ():
            shapes.setdefault(
                self.zones.names[index], (self._open_part(self.zones.polygons[index]), {"path_effects": HALO})
            )
        names = []
        for name, (shape, style) in shapes.items():
            if (shown := shape.intersection(self.frame)).area > 0:
                spot = shapely.get_point(shapely.maximum_inscribed_circle(shown, self._detail * 10), 0)
                style |= {"ha": "center", "va": "center", "size": 7.5, "zorder": 7, "arrowprops": _LEADER}
                names.append(
                    axes.annotate(wrapped(name, 18), (spot.x, spot.y), (0, 0), textcoords="offset points", **style)
                )
        outlines = [Bbox.from_extents(*area.bounds) for area in self.closures.values()]
        axes.add_artist(Spreader(axes, names, [scale], outlines))

    def _open_part(self, region: shapely.Geometry) -> shapely.Geometry:
        """Where a region's name will not be taken for a closure's: outside them, unless that leaves little of it."""
        rest = polygonal(region.difference(shapely.union_all([shapely.Polygon(), *self.closures.values()])))
        return rest if rest.area > region.area / 4 else region

    def _ticks(self, axes: Axes) -> None:
        """Ticks where round meridians and parallels cross the bottom and left edges."""
        west, south, east, north = self.bounds
        x, y = np.linspace(west, east, 100), np.linspace(south, north, 100)
        lon = unwrap(to_lonlat(x, np.full(100, south), self.zones.crs)[0], (self._degrees[0] + self._degrees[2]) / 2)
        lat = to_lonlat(np.full(100, west), y, self.zones.crs)[1]
        for axis, along, degrees, letters in ((axes.xaxis, x, lon, "EW"), (axes.yaxis, y, lat, "NS")):
            order = np.argsort(degrees)
            ticks = np.array(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max()))
            ticks = ticks[(ticks >= degrees.min()) & (ticks <= degrees.max())]
            labels = [
                f"{abs(tick):.7g}°{letters[int(tick < 0)] * bool(tick % 180)}" for tick in unwrap(ticks, 0).round(6)
            ]
            axis.set_ticks(np.interp(ticks, degrees[order], along[order]), labels, size=7)

    def project(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Positions in degrees, on the chart."""
        return Transformer.from_crs(LONLAT, self.zones.crs, always_xy=True).transform(lon, lat)
