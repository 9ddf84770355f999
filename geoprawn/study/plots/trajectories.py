"""Figures of simulated scenarios."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geoprawn.plots.style import COLOURS, WIDTH, panels, wrapped

_NARROWEST = 0.01  # of an axis of change, so that a catch held at its quota shows no rounding error


def at_least_one_per_cent(limits: tuple[float, float]) -> tuple[float, float]:
    """The limits of an axis of relative change, widened if they are too close."""
    middle, half = sum(limits) / 2, max(limits[1] - limits[0], _NARROWEST) / 2
    return middle - half, middle + half


def change_ticks(axis: Axis, most: int) -> None:
    """Round ticks of relative change, with their signs."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(lambda tick, _: f"{100 * tick:+,.6g}%".replace("-", "−") if abs(tick) > 1e-12 else "0")


def band(axes: Axes, values: xr.DataArray, level: float, index: int, label: str) -> None:
    """The median over replicates by year, with its interval."""
    lower, middle, upper = np.quantile(
        values.transpose("replicate", "year"), [0.5 - level / 2, 0.5, 0.5 + level / 2], axis=0
    )
    colour = COLOURS[index % len(COLOURS)]
    axes.fill_between(values["year"], lower, upper, color=colour, alpha=0.18, linewidth=0)
    axes.plot(
        values["year"],
        middle,
        ("-", "--", "-.", ":")[index % 4],
        color=colour,
        label=wrapped(label),
        marker="o" if len(middle) < 3 else "",
    )
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def legend_above(figure: Figure, axes: Axes) -> None:
    """One legend for the figure, from the lines of one panel. A label may start with an underscore."""
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    figure.legend(
        lines, [str(line.get_label()) for line in lines], loc="outside upper center", ncols=min(len(lines), 4)
    )


def compared_trajectories(runs: xr.Dataset, scenarios: list[str], level: float) -> Figure:
    """Biomass, spawners and catch of each species under a few scenarios."""
    species = runs["species"].values.tolist()
    shown = []
    for name in species:
        own = runs.sel(species=name)
        males = "mature_males" in own and bool(own["mature_males"].notnull().all())
        shown += [
            (name, "Biomass ÷ B_MSY", own["biomass"] / own["biomass_msy"]),
            (name, "Mature males ÷ unfished", own["mature_males"])
            if males
            else (name, "Eggs ÷ unfished eggs", own["spawners"]),
            (name, "Catch (t)", own["catch"]),
        ]
    figure, axes = panels(len(shown), 3, 0.65)
    for panel, (name, label, values) in zip(axes, shown, strict=True):
        for index, scenario in enumerate(scenarios):
            band(panel, values.sel(scenario=scenario), level, index, scenario)
        if "MSY" in label:
            panel.axhline(1, color="grey", linewidth=0.7)
        panel.set(title=wrapped(name), ylabel=label, xlabel="Year", ylim=(0, 1.05 * panel.dataLim.y1 or 1))
        panel.yaxis.set_major_formatter("{x:,.10g}")
    legend_above(figure, axes[0])
    return figure


def scenario_trajectories(runs: xr.Dataset, level: float) -> Figure:
    """Every scenario's biomass, on one scale."""
    scenarios, relative = runs["scenario"].values.tolist(), runs["biomass"] / runs["biomass_msy"]
    figure, axes = panels(len(scenarios), 5 if len(scenarios) > 8 else 4, 0.85, sharey=True)
    for panel, scenario in zip(axes, scenarios, strict=True):
        for index, name in enumerate(runs["species"].values.tolist()):
            band(panel, relative.sel(species=name, scenario=scenario), level, index, name)
        panel.axhline(1, color="grey", linewidth=0.7)
        panel.set_title(wrapped(scenario, 24), size=8)
    axes[0].set_ylim(0, None)
    figure.supxlabel("Year", size=9)
    figure.supylabel("Biomass ÷ B_MSY", size=9)
    legend_above(figure, axes[0])
    return figure


def effects_figure(effects: pd.DataFrame, metrics: dict[str, str]) -> Figure:
    """Relative changes with their intervals: a panel for each metric, and a row for each scenario."""
    scenarios = list(effects["scenario"].unique())
    species = list(effects.loc[effects["metric"] == "catch", "species"].unique())
    height = 0.7 + (0.2 + 0.12 * len(species)) * len(scenarios)
    figure, axes = panels(len(metrics), len(metrics), height * len(metrics) / WIDTH, sharey=True)
    for panel, (metric, title) in zip(axes, metrics.items(), strict=True):
        for index, name in enumerate(species):
            rows = effects[(effects["metric"] == metric) & (effects["species"] == name)]
            y = np.arange(len(rows)) + 0.5 * ((index + 0.5) / len(species) - 0.5)
            colour = COLOURS[index % len(COLOURS)]
            panel.hlines(y, rows["lower"], rows["upper"], colour)
            panel.plot(rows["change"], y, "osD^"[index % 4], color=colour, markersize=4, label=wrapped(name))
        panel.axvline(0, color="grey", linewidth=0.7)
        panel.set_xlim(at_least_one_per_cent(panel.get_xlim()))
        change_ticks(panel.xaxis, 4)
        panel.set(title=title, xlabel="Change")
    axes[0].set_yticks(range(len(scenarios)), [wrapped(name) for name in scenarios])
    axes[0].set_ylim(len(scenarios) - 0.5, -0.5)
    legend_above(figure, axes[0])
    return figure
