"""Figures of a logbook: its cells, its yearly totals and its catch history."""

from collections.abc import Mapping, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geoprawn.plots.chart import Chart, outline
from geoprawn.plots.style import COLOURS, SCALE, WIDTH, name_ticks, panels, wrapped

_SOURCES = ("logbook", "landings", "filled", "recreational")


def cell_maps(chart: Chart, shapes: gpd.GeoSeries, maps: Sequence[tuple[str, pd.Series, str]], shared: bool) -> Figure:
    """A map for each title, values by cell and unit. Maps that are compared must be `shared`, on one scale."""
    width = min(WIDTH * 0.7, 6.5 / chart.aspect) if len(maps) == 1 else WIDTH
    figure, axes = panels(len(maps), 2 if len(maps) in (2, 4) else 3, chart.aspect * 0.72, width)
    paths = {name: outline(shape) for name, shape in shapes.items()}
    for place, (panel, (title, values, unit)) in enumerate(zip(axes, maps, strict=True)):
        known, scaled = values.dropna(), pd.concat([m[1] for m in maps]) if shared else values
        scale = Normalize(0, float(np.nan_to_num(scaled.max())) or 1)
        cells = PathCollection([paths[name] for name in known.index], array=known, cmap=SCALE, norm=scale, linewidths=0)
        cells.set_transform(panel.transData)
        panel.add_collection(cells)
        chart.draw(panel, title, names=place == 0)
        if not shared or place == len(maps) - 1:
            figure.colorbar(cells, ax=axes if shared else panel, label=wrapped(unit, 40), shrink=0.7, aspect=25)
    return figure


def yearly_figure(series: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel of stacked bars for each frame, which has a row for each year."""
    figure, axes = panels(len(series), 2, 0.5, WIDTH if len(series) > 1 else WIDTH * 0.7)
    for panel, (title, parts) in zip(axes, series.items(), strict=True):
        numeric = pd.api.types.is_numeric_dtype(parts.index)
        base, years = np.zeros(len(parts)), parts.index if numeric else parts.index.astype(str)
        bars = []
        for place, (name, values) in enumerate(parts.fillna(0).items()):
            colour = COLOURS[(_SOURCES.index(name) if set(parts) <= set(_SOURCES) else place) % len(COLOURS)]
            bars.append(panel.bar(years, values, bottom=base, color=colour))
            base = base + values.to_numpy()
        panel.set(title=wrapped(title, 50), xlabel="Year", ylim=(0, 1.25 * base.max() or 1))
        panel.yaxis.set_major_formatter("{x:,.10g}")
        if numeric:
            panel.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
            panel.ticklabel_format(axis="x", useOffset=False)
        else:
            name_ticks([panel], list(years))
        if len(bars) > 1:
            panel.legend(bars, [" " + wrapped(name, 24) for name in parts], ncols=4, loc="upper left", fontsize=8)
    return figure
