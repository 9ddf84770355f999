"""The figures of a survey's GLMM."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import special

from geoprawn.glmm.model import Model
from geoprawn.numerics import Floats
from geoprawn.plots.style import COLOURS, WIDTH, panels, wrapped
from geoprawn.settings import ALL
from geoprawn.survey.plots.catches import grid_of

_MOST_MARKS = 2000
_MOST_LABELS = 12


def _title(variable: str, group: str) -> str:
    return wrapped(variable if group == ALL else f"{variable} {group}")


def index_series(index: pd.DataFrame) -> Figure:
    """Each variable's total in each group, with its limits. Groups that are numbers, such as years, are to scale."""
    variables = index.groupby("variable", sort=False)
    figure, axes = panels(len(variables), 2, 0.45, min(WIDTH, 6.5 * len(variables)))
    for panel, (variable, rows) in zip(axes, variables, strict=True):
        place = pd.to_numeric(rows["group"], errors="coerce").to_numpy(float)
        if np.isnan(place).any():
            place, step = np.arange(len(rows)), -(-len(rows) // _MOST_LABELS)
            panel.set_xticks(
                place[::step], [wrapped(name, 16) for name in rows["group"][::step]], rotation=40, ha="right"
            )
        else:
            panel.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        panel.vlines(place, rows["total_lower"], rows["total_upper"], COLOURS[0])
        panel.plot(place, rows["total"], "o", color=COLOURS[0])
        panel.set(title=wrapped(variable), ylabel=wrapped(f"total ({rows['unit'].iloc[0]})", 30), ylim=(0, None))
        if rows["total_upper"].max() >= 1000:
            panel.yaxis.set_major_formatter("{x:,.0f}")
    return figure


def smooth_curves(table: pd.DataFrame, models: Mapping[tuple[str, str], Model]) -> Figure:
    """The effect of each covariate in each of these fits."""
    shown = [(name, smooth) for name, model in models.items() for smooth in model.smooths]
    curves = table.groupby(["variable", "group", "covariate"])
    figure, axes = grid_of(len(shown), 0.65)
    for panel, (name, smooth) in zip(axes, shown, strict=True):
        curve = curves.get_group((*name, smooth.name))
        panel.fill_between(curve["value"], curve["lower"], curve["upper"], color=COLOURS[0], alpha=0.2, linewidth=0)
        panel.plot(curve["value"], curve["effect"], color=COLOURS[0])
        marks = smooth.values[:: -(-len(smooth.values) // _MOST_MARKS)]
        panel.vlines(marks, 0, 0.03, "black", linewidth=0.3, alpha=0.5, transform=panel.get_xaxis_transform())
        panel.set(title=_title(*name), xlabel=wrapped(smooth.name), ylabel="factor on the density")
        panel.set_ylim(0, min(curve["upper"].max(), 3 * curve["effect"].max()) * 1.05)
    return figure


def residual_quantiles(residuals: Mapping[tuple[str, str], Floats]) -> Figure:
    """Each fit's residuals against the quantiles of the normal distribution."""
    figure, axes = grid_of(len(residuals), 0.75)
    for panel, (name, values) in zip(axes, residuals.items(), strict=True):
        expected = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
        panel.scatter(expected, np.sort(values), 6, COLOURS[0], linewidths=0)
        panel.axline((0, 0), slope=1, color=COLOURS[1], linewidth=1)
        panel.set(title=_title(*name), xlabel="normal quantile", ylabel="residual")
    return figure
