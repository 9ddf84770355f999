"""The closure and the trade-off that a search found."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.ticker import PercentFormatter

from geoprawn.plots.chart import Chart, outline
from geoprawn.plots.style import COLOURS, SCALE, panels
from geoprawn.report.numbers import change, percent


def closure_figure(chart: Chart, title: str) -> Figure:
    """The closed water, filled in."""
    figure, (axes,) = panels(1, 1, chart.aspect, min(5.0, 5 / chart.aspect))
    for area in chart.closures.values():
        axes.add_artist(PathPatch(outline(area), facecolor=COLOURS[1], alpha=0.3, linewidth=0))
    chart.draw(axes, title)
    return figure


def tradeoff_figure(
    table: pd.DataFrame, answer: pd.DataFrame, cut: pd.Series | None, limit: float, lost: str, interval: str
) -> Figure:
    """The rows of ``tradeoff.csv``, the `answer` from `gain_and_loss`, and any row of ``equivalent_cut.csv``."""
    figure, (axes,) = panels(1, 1, 0.72, 5.6)
    others = table[~table["recommended"]]
    if len(others):
        axes.step(others["catch_loss"], others["spawner_gain"], where="post", color="grey", linewidth=0.8)
        dots = axes.scatter(others["catch_loss"], others["spawner_gain"], 26, others["area_km2"], cmap=SCALE, vmin=0)
        dots.set(label="Other closures", edgecolor="grey", linewidth=0.5, zorder=3)
        figure.colorbar(dots, ax=axes, label="Area closed (km²)")
    (gain, *gains), (loss, *losses) = answer.to_numpy().tolist()
    named = f"Recommended: spawners {change(gain)}, {lost} {change(-loss)}"
    axes.plot(loss, gain, "*", color=COLOURS[1], markeredgecolor="white", markersize=17, label=named, zorder=4)
    if gains[0] < gains[1]:
        axes.plot(losses, [gain] * 2, [loss] * 2, gains, color=COLOURS[1], linewidth=1)[0].set_label(f"Its {interval}")
    if cut is not None:
        named = f"{percent(-cut['effort_change'])} less effort instead: catch {change(cut['catch_change'])}"
        axes.plot(-cut["catch_change"], gain, "D", color=COLOURS[6], fillstyle="none", label=named, zorder=5)
    axes.axvline(limit, color="grey", linestyle="--", linewidth=0.8, label=f"The limit: {limit * 100:g}% lost")
    axes.set(xlabel=f"{lost.capitalize()} lost (%; below zero, it rises)", ylabel="Spawners gained (%)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1, symbol=None))
    figure.legend(loc="outside upper left")
    return figure
