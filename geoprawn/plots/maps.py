"""Maps of surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from geoprawn.plots.chart import Chart
from geoprawn.plots.style import SCALE, WIDTH, panels, wrapped

_SKEWED = 8  # times the median: a map that reaches so high is coloured by its square root


@dataclass(frozen=True)
class Panel:
    """One map: values by (y, x), what they measure, and any sites, with their `catches` if those are to show."""

    title: str
    values: xr.DataArray
    units: str
    sites: gpd.GeoSeries | None = None
    catches: np.ndarray | None = None
    unknown: xr.DataArray | None = None  # 1 in the water to hatch


def _scale(shown: Sequence[Panel]) -> Normalize:
    values = np.concatenate([panel.values.values.ravel() for panel in shown])
    values = values[np.isfinite(values) & (values != 0)]
    if not len(values):
        return Normalize(0, 1)
    # A few extreme cells must not wash out the rest. The colour bar's arrow shows that they exist.
    top = max(float(np.quantile(values, 0.998)), values.max() * (values.max() <= 0), 1e-300)
    if (shown[0].catches is not None or values.min() > 0) and top > _SKEWED * np.median(values):
        return PowerNorm(0.5, 0, top)
    return Normalize(min(values.min(), 0), top)


def _draw_sites(axes: Axes, panel: Panel, largest: float) -> None:
    assert panel.sites is not None
    x, y, size = panel.sites.x.to_numpy(), panel.sites.y.to_numpy(), float(np.clip(700 / len(panel.sites), 0.3, 5))
    if panel.catches is None or largest <= 0:
        axes.scatter(x, y, size, "white", edgecolors="black", linewidths=0.3, zorder=5)
        return
    empty, room = panel.catches == 0, axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    areas = np.maximum(12 * room * size * panel.catches[~empty] / largest, 0.3)
    axes.scatter(x[~empty], y[~empty], areas, "none", edgecolors="white", linewidths=0.6, zorder=5)
    axes.scatter(x[empty], y[empty], 1.5 * size, "#bbbbbb", marker="x", linewidths=0.4, zorder=5)


def draw_surface(
    axes: Axes, chart: Chart, panel: Panel, scale: Normalize, names: bool = True, largest: float = 0.0
) -> AxesImage:
    """Draw one panel with its backdrop. The `largest` catch gets the largest circle."""
    west, south, east, north = panel.values.rio.bounds()
    image = axes.imshow(panel.values.values, SCALE, scale, extent=(west, east, south, north), interpolation="nearest")
    image.set_clip_path(chart.clip(axes))
    if panel.unknown is not None and (unknown := panel.unknown.fillna(0)).any() and min(unknown.shape) > 1:
        hatching = axes.contourf(unknown["x"], unknown["y"], unknown, [0.5, 2], colors="none", hatches=["////"])
        hatching.set(edgecolor="#999999", linewidth=0, clip_path=chart.clip(axes))
    if panel.sites is not None:
        _draw_sites(axes, panel, largest)
    chart.draw(axes, panel.title, names)
    return image


def _outer_ticks(axes: Axes, left_to_draw: int) -> None:
    """Maps of one sea need degrees only along the left and the bottom."""
    place = axes.get_subplotspec()
    assert place is not None
    if not place.is_first_col():
        axes.set_yticks([])
    if left_to_draw > place.get_gridspec().ncols:
        axes.set_xticks([])


def map_panels(chart: Chart, count: int, shared: bool, inches: float = 6.5) -> tuple[Figure, list[Axes]]:
    """A figure for `count` maps, with room for one colour bar if it is `shared`, and else for one each.

    One map alone is about so many `inches` along its longer side.
    """
    columns = 2 if count in (2, 4) and not (shared and chart.aspect > 1) else 4 if shared and chart.aspect > 0.9 else 3
    width = max(inches / max(chart.aspect, 0.97), 0.6 * inches) if count == 1 else WIDTH
    return panels(count, 3 if count == 9 else columns, chart.aspect * (0.8 if shared else 0.68), width)


def surface_maps(chart: Chart, shown: Sequence[Panel], shared: bool = False, inches: float = 6.5) -> Figure:
    """Maps side by side. Those that are compared must be `shared`, which gives them one scale.

    Shared maps with catches also get an index on which the largest catch is 100, as in Turnbull et al. (2009).
    """
    figure, axes = map_panels(chart, len(shown), shared, inches)
    common = _scale(shown)
    largest = max((float(panel.catches.max()) for panel in shown if shared and panel.catches is not None), default=0.0)
    for index, (panel_axes, panel) in enumerate(zip(axes, shown, strict=True)):
        scale = common if shared else _scale([panel])
        image = draw_surface(panel_axes, chart, panel, scale, index == 0 or not shared, largest)
        if shared:
            _outer_ticks(panel_axes, len(shown) - index)
        if not shared or index == len(shown) - 1:
            where, label = axes if shared else panel_axes, wrapped(panel.units, 40)
            bar = figure.colorbar(image, ax=where, label=label, shrink=0.75, extend="max", aspect=25)
            if largest > 0:
                ways = (lambda value: 100 * value / largest, lambda index: index * largest / 100)
                bar.ax.secondary_yaxis("left", functions=ways).set_ylabel("index (the highest site is 100)")
    return figure
