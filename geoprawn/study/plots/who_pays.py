"""Figures of where and when a closure's gains and losses fall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PathCollection
from matplotlib.colors import FuncNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geoprawn.numerics import Floats
from geoprawn.plots.chart import Chart, outline
from geoprawn.plots.style import COLOURS, panels, wrapped
from geoprawn.study.plots.trajectories import at_least_one_per_cent, change_ticks, legend_above

_DIVERGING = "PuOr_r"  # purple for less and orange for more, which colour-blind readers can tell apart
_SPECKS = 0.002  # of the changed area, whose values may lie beyond the scale
_ROOTS = (lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda root: root * np.abs(root))


@dataclass(frozen=True)
class ChangeMap:
    """One map: a change by polygon. Maps with the same `subject` share a scale."""

    chart: Chart
    title: Sequence[str]  # in parts, each of which starts a line
    subject: str
    polygons: np.ndarray
    values: Floats
    unit: str


def _reach(maps: Sequence[ChangeMap]) -> float:
    sizes = np.abs(np.concatenate([shown.values for shown in maps]))
    areas = np.concatenate([shapely.area(shown.polygons) for shown in maps]) * (sizes > 0.01 * sizes.max(initial=0))
    if not areas.any():
        return 1.0
    return float(f"{np.quantile(sizes, 1 - _SPECKS, weights=areas, method='inverted_cdf'):.1g}")


def change_maps(maps: Sequence[ChangeMap], columns: int) -> Figure:
    """Maps of changes, on square-root scales, since what is taken from one place is spread thin over many."""
    figure, axes = panels(len(maps), columns, 0.66 * maps[0].chart.aspect)
    for panel, shown in zip(axes, maps, strict=True):
        reach = _reach([other for other in maps if other.subject == shown.subject])
        cells = PathCollection(
            [outline(polygon) for polygon in shown.polygons],
            array=shown.values,
            cmap=_DIVERGING,
            norm=FuncNorm(_ROOTS, -reach, reach),
            edgecolors="face",
            linewidths=0.2,
        )
        cells.set_transform(panel.transData)
        panel.add_collection(cells)
        shown.chart.draw(panel)
        panel.set_title("\n".join(wrapped(part, 30) for part in shown.title))
        panel.set_facecolor("#dfe5ea")  # so that water with no value differs from water with no change
        bar = figure.colorbar(cells, ax=panel, label=wrapped(shown.unit, 40), shrink=0.75, aspect=25, extend="both")
        ticks = reach * np.array([-1, -0.5, -0.1, 0, 0.1, 0.5, 1])
        bar.set_ticks(ticks.tolist(), labels=list(map(_signed, ticks)))
    return figure


def _signed(tick: float) -> str:
    """A round number with its sign, and no exponent.

    >>> _signed(9e-5), _signed(-3e6), _signed(0)
    ('+0.00009', '−3,000,000', '0')
    """
    return f"{Decimal(f'{tick:.6g}'):+,f}".replace("-", "−") if tick else "0"


def yearly_figure(table: pd.DataFrame, titles: Mapping[tuple[str, str], str], names: Mapping[str, str]) -> Figure:
    """The rows of ``yearly_effects.csv``: a panel for each species and metric, and a line for each named scenario."""
    figure, axes = panels(len(titles), 2 if len(titles) in (2, 4) else 3, 0.42 if len(titles) in (2, 4) else 0.65)
    for panel, ((species, metric), title) in zip(axes, titles.items(), strict=True):
        for index, (scenario, name) in enumerate(names.items()):
            rows = table[(table["scenario"] == scenario) & (table["species"] == species) & (table["metric"] == metric)]
            colour = COLOURS[(index + 1) % len(COLOURS)]
            panel.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.15, linewidth=0)
            marker = "osD^v"[index % 5]
            panel.plot(rows["year"], rows["change"], color=colour, marker=marker, markersize=3, label=wrapped(name))
        panel.axhline(0, color="black", linewidth=0.7)
        panel.set(title=wrapped(title), xlabel="Year", ylabel="Change", ylim=at_least_one_per_cent(panel.get_ylim()))
        panel.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
        change_ticks(panel.yaxis, 6)
    if len(names) > 1:
        legend_above(figure, axes[0])
    return figure
