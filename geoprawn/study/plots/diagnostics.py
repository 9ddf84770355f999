"""Figures of the checks on a projection."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geoprawn.plots.style import COLOURS, WIDTH, name_ticks, panels, wrapped

_ALONE_INCHES = 5.4  # of a panel whose labels would collide if a phone made it narrower


def sources_figure(table: pd.DataFrame, names: Mapping[str, str]) -> Figure:
    """The rows of ``uncertainty.csv`` as stacked bars."""
    shares = table.pivot_table("share", ["species", "metric"], "source", sort=False)
    figure, (axes,) = panels(1, 1, (0.5 + 0.3 * len(shares)) / _ALONE_INCHES, _ALONE_INCHES)
    left = np.zeros(len(shares))
    for source, colour in zip(names, (*COLOURS[: len(names) - 1], COLOURS[-1]), strict=True):
        widths = shares[source].to_numpy()
        bars = axes.barh(range(len(widths)), widths, 0.75, left, color=colour, label=names[source])
        axes.bar_label(
            bars, [f"{share:.0%}" if share >= 0.05 else "" for share in widths], label_type="center", color="w"
        )
        left += widths
    axes.set_yticks(
        range(len(shares)), [wrapped(" ".join(key).replace("mature_males", "mature males")) for key in shares.index]
    )
    axes.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set_xlabel("Share of the variance")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def survey_check_figure(table: pd.DataFrame) -> Figure:
    """The rows of ``survey_check.csv``: a panel for each variable, and within it each region's months in order."""
    groups, regions = table.groupby(["species", "variable"], sort=False), list(table["region"].unique())
    width = WIDTH if len(groups) > 1 or len(regions) > 12 else _ALONE_INCHES
    figure, axes = panels(len(groups), 2, 0.42, width, sharey=True)
    for panel, ((species, variable), rows) in zip(axes, groups, strict=True):
        for index, region in enumerate(regions):
            shown = rows[rows["region"] == region].sort_values("month", kind="stable")
            x = index + 0.8 * ((np.arange(len(shown)) + 0.5) / max(len(shown), 1) - 0.5)
            panel.vlines(x, shown["lower"], shown["upper"], COLOURS[0], linewidth=0.8)
            panel.plot(x, shown["surveyed"], "o", color=COLOURS[0], markersize=2.5)
            panel.plot(x, shown["modelled"], "_-", color=COLOURS[1], markersize=12 if len(x) == 1 else 0)
        panel.yaxis.set_major_locator(MaxNLocator(5))
        panel.yaxis.set_major_formatter(PercentFormatter(1, 0))
        panel.set(title=wrapped(f"{species} {variable}"), xlim=(-0.6, len(regions) - 0.4))
    name_ticks(axes, regions, 7)
    axes[0].set_ylim(0, None)
    figure.supylabel("Share of the whole", size=9)
    months = ", ".join(map(str, sorted(table["month"].dropna().unique())))
    order = f"Within each region, surveys run in order of month ({months})"
    figure.supxlabel(order if table["month"].nunique() > 1 else "Region", size=9)
    figure.legend(axes[0].lines[:2], ["survey", "model"], loc="outside upper center", ncols=2)
    return figure
