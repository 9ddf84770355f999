"""Positions over the regions, for checking them by eye."""

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from geoprawn.io.coast import coast
from geoprawn.plots.chart import Chart, outline
from geoprawn.plots.style import COLOURS, WIDTH, panels
from geoprawn.space.projection import LONLAT, lonlat_bounds, unwrap
from geoprawn.space.zones import Zones

_MOST_POINTS = 20_000


def _distinct(points: gpd.GeoSeries) -> gpd.GeoSeries:
    points = points[~points.get_coordinates().duplicated().to_numpy()]
    return points.iloc[:: len(points) // _MOST_POINTS + 1].to_crs(LONLAT)


def site_maps(
    zones: Zones,
    land: shapely.Geometry | None,
    closures: Mapping[str, shapely.Geometry],
    sites: Mapping[str, gpd.GeoSeries],
    inches: float = 6.5,
) -> Figure:
    """A chart for each set of positions, and a wider map if any lie off the charts."""
    shown = {name: _distinct(points) for name, points in sites.items()}
    placed = {name: points.to_crs(zones.crs) for name, points in shown.items()}
    west, south, east, north = zones.domain.bounds
    reach = zones.domain.envelope.buffer(max(east - west, north - south) / 4)
    near = [
        points[points.within(reach)].total_bounds.reshape(2, 2)
        for points in placed.values()
        if points.within(reach).any()
    ]
    extent = shapely.union_all([zones.domain, *(shapely.multipoints(corners).buffer(1) for corners in near)])
    chart = Chart(Zones(zones.names, zones.polygons, extent, zones.crs), land, closures)
    far = [
        shown[name][~points.within(chart.frame)]
        for name, points in placed.items()
        if not points.within(chart.frame).all()
    ]
    count = max(len(sites), 1) + (1 if far else 0)
    columns = 3 if count == 3 or count > 4 or (count == 4 and chart.aspect > 1.5) else 2
    figure, axes = panels(count, columns, chart.aspect * 0.85, WIDTH if count > 1 else inches / max(chart.aspect, 0.97))
    if not sites:
        chart.draw(axes[0])
    for panel, (name, positions) in zip(axes, placed.items(), strict=False):
        panel.scatter(
            positions.x, positions.y, float(np.clip(4000 / len(positions), 1, 16)), COLOURS[0], linewidths=0, zorder=5
        )
        chart.draw(panel, f"{name} ({len(sites[name]):,})")
    if far:
        _overview(axes[-1], chart, pd.concat(far))
    return figure


def _overview(axes: Axes, chart: Chart, far: gpd.GeoSeries) -> None:
    """The chart's frame, and the positions beyond it with their row numbers."""
    west, south, east, north = lonlat_bounds(gpd.GeoSeries([chart.frame], crs=chart.zones.crs))
    lon, lat = unwrap(far.x, (west + east) / 2), far.y.to_numpy()
    box = shapely.box(west, south, east, north)
    left, bottom, right, top = shapely.GeometryCollection(
        [box, shapely.multipoints(np.column_stack([lon, lat]))]
    ).bounds
    half = 0.62 * max(right - left, top - bottom)
    x, y = (left + right) / 2, (bottom + top) / 2
    bounds = (x - min(half, 180), max(y - half, -90), x + min(half, 180), min(y + half, 90))
    axes.add_artist(PathPatch(outline(coast(bounds, "c" if half > 20 else "l")), facecolor="#d9d2c0", linewidth=0))
    axes.plot(*box.exterior.xy, color="black", linewidth=1.2, label="the chart")
    axes.scatter(lon, lat, 18, COLOURS[1], marker="x", linewidths=1, label="positions", zorder=3)
    for row, at in list(zip(far.index, zip(lon, lat, strict=True), strict=True)) if len(far) <= 5 else ():
        axes.annotate(f"row {row}", at, (4, 3), textcoords="offset points", size=7)
    axes.set(xlim=bounds[::2], ylim=bounds[1::2], aspect="equal", facecolor="#f3f7fa", title="Positions off the chart")
    axes.set(xlabel="degrees east", ylabel="degrees north")
    axes.legend(loc="lower left", fontsize=7)
