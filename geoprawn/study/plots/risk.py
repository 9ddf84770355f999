"""Figures of risk, and of where effort goes (Turnbull et al. 2009, Figures 4.8 to 4.10)."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geoprawn.plots.style import COLOURS, WIDTH, panels, wrapped

_NOT_BLUE = (*COLOURS[1:5], *COLOURS[6:])


def _styles(effort: pd.Series, plain: list[str]) -> dict[str, dict[str, Any]]:
    """Scenarios with no measure are solid blues that darken with effort. The rest are dashed, in other colours."""
    blues = colormaps["Blues"](np.linspace(0.4, 1, len(plain))) if len(plain) > 1 else COLOURS
    styles: dict[str, dict[str, Any]] = {
        name: {"color": blue, "marker": "o"}
        for name, blue in zip(effort[plain].sort_values().index, blues, strict=False)
    }
    for index, name in enumerate(effort.index.difference(plain, sort=False)):
        colour, marker = _NOT_BLUE[index % len(_NOT_BLUE)], "sD^vP"[index % 5]
        styles[name] = {"color": colour, "marker": marker, "linestyle": "--", "markerfacecolor": "none"}
    return styles


def risk_figure(risk: pd.DataFrame, effort: pd.Series, steady: list[str], unit: str) -> Figure:
    """Risk by year, and the last year's against the `effort` of each scenario. The `steady` ones are joined up."""
    species, columns = risk.groupby("species", sort=False), 2 if effort.round().nunique() > 2 else 1
    count, styles = columns * len(species), _styles(effort, steady)
    figure, axes = panels(count, 2, 0.5, WIDTH if count > 1 else 0.6 * WIDTH, sharey=True)
    for row, (name, rows) in enumerate(species):
        by_year, by_effort = axes[columns * row], axes[columns * row + columns - 1]
        last = rows[rows["year"] == rows["year"].max()].set_index("scenario")["p_below_msy"]
        for scenario, yearly in rows.groupby("scenario", sort=False):
            style: dict[str, Any] = styles[str(scenario)] | {"markersize": 4.5}
            by_year.plot(yearly["year"], yearly["p_below_msy"], label=wrapped(scenario, 40), linewidth=1, **style)
            if columns > 1:
                by_effort.plot(effort[scenario], last[scenario], zorder=3, **style)
        by_year.set(title=wrapped(name), xlabel="Year", ylabel="Chance below B_MSY", ylim=(-0.03, 1.03))
        by_year.yaxis.set_major_formatter(PercentFormatter(1))
        by_year.xaxis.set_major_locator(MaxNLocator(10, integer=True))
        if columns > 1:
            order = effort[steady].sort_values().index
            by_effort.plot(effort[order], last[order], color="grey", linewidth=0.8)
            by_effort.set(title=wrapped(f"{name}, last year"), xlabel=wrapped(f"Mean effort fished ({unit})", 60))
    lines = axes[0].lines
    figure.legend(lines, [str(line.get_label()) for line in lines], loc="outside upper center", ncols=3, fontsize=8)
    figure.set_figheight(figure.get_figheight() + 0.17 * np.ceil(len(lines) / 3))
    return figure


def effort_figure(table: pd.DataFrame, scenarios: list[str], unit: str) -> Figure:
    """The rows of ``effort_by_region.csv`` as stacked bars. Beyond eight regions, the least fished are joined."""
    total = table.groupby("region", sort=False)["effort"].sum()
    named = total.nlargest(len(COLOURS) - 1 if len(total) > len(COLOURS) else len(COLOURS)).index
    table = table.assign(region=table["region"].where(table["region"].isin(named), "the other regions"))
    figure, axes = panels(len(scenarios), 3, 0.75 if len(scenarios) > 2 else 0.5, sharey=True)
    for panel, scenario in zip(axes, scenarios, strict=True):
        effort = table[table["scenario"] == scenario].pivot_table("effort", "month", "region", "sum", sort=False)
        below = effort.cumsum(axis=1) - effort
        bars = [
            panel.bar(effort.index, effort[region], bottom=below[region], color=colour)
            for region, colour in zip(effort, COLOURS, strict=False)
        ]
        panel.set_xticks(range(1, 13), list("JFMAMJJASOND"))
        panel.set_title(wrapped(scenario))
    axes[0].set_ylabel(wrapped(f"Effort ({unit})"))
    names = [wrapped(name, 20) for name in effort]
    figure.legend([bar[0] for bar in bars][::-1], names[::-1], loc="outside right center")
    return figure
