"""Figures of a stock assessment. Each takes one stock's rows of the result tables."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy.stats import chi2

from geoprawn.plots.style import COLOURS, SCALE, WIDTH, panels, wrapped

Tables = Mapping[str, pd.DataFrame]
_GUIDE = {"color": "grey", "linewidth": 0.7}
_DEPLETION = "Biomass ÷ unfished"


def _band(axes: Axes, x: pd.Series, rows: pd.DataFrame, middle: str = "estimate") -> None:
    axes.fill_between(x, rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.2, linewidth=0)
    axes.plot(x, rows[middle], color=COLOURS[0])


def _by_year(axes: Axes, title: str) -> None:
    axes.set(title=title, xlabel="Year", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _series(tables: Tables, quantity: str) -> pd.DataFrame:
    return tables["trajectories"][tables["trajectories"]["quantity"] == quantity]


def _reference_lines(axes: Axes, tables: Tables, limit: float) -> None:
    at_msy = tables["estimates"].set_index("quantity").at["msy_to_unfished", "estimate"]
    axes.axhline(at_msy, color=COLOURS[2], linestyle="--", linewidth=1, label="B_MSY")
    axes.axhline(limit, color=COLOURS[1], linestyle=":", linewidth=1.2, label="limit")


def status_figure(stocks: Mapping[str, Tables], limits: Mapping[str, float]) -> Figure:
    """Each stock's depletion through time, on one scale."""
    figure, axes = panels(len(stocks), 3, (0.3, 0.55, 0.7)[min(len(stocks), 3) - 1], sharey=True)
    for panel, (name, tables) in zip(axes, stocks.items(), strict=True):
        rows = _series(tables, "depletion")
        _band(panel, rows["year"], rows)
        _reference_lines(panel, tables, limits[name])
    for panel, name in zip(axes, stocks, strict=True):
        _by_year(panel, wrapped(name) if len(stocks) > 1 else "")
    axes[0].set_ylabel(_DEPLETION)
    axes[0].legend(loc="lower left", ncols=2)
    return figure


def trajectory_figure(tables: Tables) -> Figure:
    """Biomass, recruits, catch and fishing mortality."""
    titles = {
        "biomass_t": "Biomass (t)",
        "recruits": "Recruits (number)",
        "catch_t": "Catch (t)",
        "fishing_mortality": "Fishing mortality a year",
    }
    lines = {
        "biomass_t": ("biomass_msy", "B_MSY"),
        "catch_t": ("msy", "MSY"),
        "fishing_mortality": ("fishing_mortality_msy", "F_MSY"),
    }
    (figure, axes), estimates = panels(4, 2, 0.42), tables["estimates"].set_index("quantity")["estimate"]
    for panel, (quantity, title) in zip(axes, titles.items(), strict=True):
        rows = _series(tables, quantity)
        _band(panel, rows["year"], rows)
        if quantity in lines:
            panel.axhline(
                estimates[lines[quantity][0]], color=COLOURS[2], linestyle="--", linewidth=1, label=lines[quantity][1]
            )
            panel.legend()
        _by_year(panel, title)
    return figure


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with a blank wherever the series has a gap, so that no line is drawn across it."""
    gaps = rows["time"].diff()
    blanks = pd.DataFrame({"time": rows.loc[gaps > 1.5 * min(gaps.min(), 1), "time"] - 1e-3})
    return pd.concat([rows, blanks]).sort_values("time")


def fit_figure(fits: pd.DataFrame) -> Figure:
    """Each series beside its fit, and its standardised residuals."""
    series = dict(list(fits.groupby("series", sort=False)))
    figure = Figure(figsize=(WIDTH, 0.3 + (1.9 if len(series) < 5 else 1.35) * len(series)), layout="constrained")
    grid = figure.subplots(len(series), 2, squeeze=False, width_ratios=[3, 2], sharex=True)
    for (left, right), (name, rows) in zip(grid, series.items(), strict=True):
        size, line = 2 if len(rows) > 100 else 4, _with_gaps(rows)
        marker = "_" if len(rows) < 100 else ""
        left.plot(rows["time"], rows["observed"], "o", color="#555555", markersize=size, label="observed")
        left.plot(line["time"], line["fitted"], color=COLOURS[1], linewidth=1, marker=marker, label="fitted")
        _by_year(left, wrapped(name, 70))
        right.plot(rows["time"], rows["residual"], "o", color=COLOURS[0], markersize=size)
        right.axhline(0, **_GUIDE)  # type: ignore[arg-type]
        right.set(
            title="Residual ÷ its standard deviation", ylim=np.array([-1.1, 1.1]) * max(3, rows["residual"].abs().max())
        )
        left.set_xlabel("")
        for panel in (left, right):  # a phone parts them from the bottom row
            panel.tick_params(labelbottom=True)
    for bottom in grid[-1]:
        bottom.set_xlabel("Year")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


def productivity_figure(tables: Tables, spawner_unit: str) -> Figure:
    """The stock-recruit curve, the yield curve and the phase plot."""
    figure, (recruits, steady, phase) = panels(3, 3, 0.9)
    rows = tables["stock_recruit"]
    curve, points = rows[rows["year"].isna()], rows[rows["year"].notna()]
    _band(recruits, curve["spawners"], curve)
    recruits.scatter(points["spawners"], points["estimate"], 12, points["year"].astype(int), cmap=SCALE, zorder=3)
    recruits.set(
        title="Stock and recruitment",
        xlabel=f"Spawners ({spawner_unit})",
        ylabel="Recruits (number)",
        xlim=(0, None),
        ylim=(0, None),
    )
    _band(steady, tables["yield"]["depletion"], tables["yield"])
    steady.axvline(_series(tables, "depletion")["estimate"].iloc[-1], color=COLOURS[1], linewidth=1, label="last year")
    steady.set(title="Steady yield", xlabel=_DEPLETION, ylabel="Catch (t)", xlim=(0, None), ylim=(0, None))
    steady.legend(loc="lower center")
    biomass, fishing = _series(tables, "biomass_to_msy"), _series(tables, "fishing_to_msy")
    phase.plot(biomass["estimate"], fishing["estimate"], **_GUIDE)  # type: ignore[arg-type]
    dots = phase.scatter(biomass["estimate"], fishing["estimate"], 12, biomass["year"], cmap=SCALE, zorder=3)
    x, y = biomass.iloc[-1], fishing.iloc[-1]
    phase.plot(
        [x["lower"], x["upper"], np.nan, x["estimate"], x["estimate"]],
        [y["estimate"], y["estimate"], np.nan, y["lower"], y["upper"]],
        color=COLOURS[1],
    )
    phase.axhline(1, color="black", linewidth=0.7)
    phase.axvline(1, color="black", linewidth=0.7)
    phase.set(
        title="Phase plot", xlabel="Biomass ÷ B_MSY", ylabel="Fishing mortality ÷ F_MSY", xlim=(0, None), ylim=(0, None)
    )
    figure.colorbar(dots, ax=phase, label="Year", ticks=MaxNLocator(5, integer=True))
    return figure


def risk_figure(tables: Tables, limit: float) -> Figure:
    """Median futures, and risk against the catch that each gives."""
    figure, (paths, chances) = panels(2, 2, 0.62)
    by_catch = tables["risk"]["unit"].iloc[0] == "t"
    catch, catch_label = ("planned", "Planned yearly catch (t)") if by_catch else ("catch_t", "Mean yearly catch (t)")
    risk, past = tables["risk"], _series(tables, "depletion").tail(10)
    _band(paths, past["year"], past)
    colours = colormaps[SCALE](np.linspace(0, 0.9, len(risk)))
    for colour, (planned, rows) in zip(colours, tables["projections"].groupby("planned"), strict=True):
        years, depletion = [past["year"].iloc[-1], *rows["year"]], [past["estimate"].iloc[-1], *rows["depletion"]]
        paths.plot(years, depletion, color=colour, label=f"{planned:,g}")
    _reference_lines(paths, tables, limit)
    _by_year(paths, f"{_DEPLETION}: the median future")
    paths.legend(
        title="Catch (t)" if by_catch else "Effort",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        ncols=1 + len(risk) // 12,
    )
    for column, label, style in (
        ("p_below_msy", "below B_MSY", (2, "o--")),
        ("p_below_limit", "below the limit", (1, "s:")),
    ):
        chances.plot(
            risk[catch], risk[column], style[1], color=COLOURS[style[0]], markersize=4, label=label, clip_on=False
        )
    chances.set(
        title=f"Risk in {tables['projections']['year'].max()}", xlabel=catch_label, ylabel="Chance", ylim=(0, 1)
    )
    chances.yaxis.set_major_formatter(PercentFormatter(1))
    chances.legend(loc="upper left")
    return figure


def profile_figure(profiles: pd.DataFrame, level: float) -> Figure:
    """For each parameter, the likelihood's parts and the depletion."""
    groups = dict(list(profiles.groupby("parameter", sort=False)))
    figure, axes = panels(2 * len(groups), 2, 0.5)
    for left, right, (name, rows) in zip(axes[::2], axes[1::2], groups.items(), strict=True):
        left.plot(rows["value"], rows["change"], "o-", color="black", markersize=3, label="total")
        parts = [column for column in rows if column.startswith("change in") and rows[column].abs().max() > 0.01]
        for colour, column in zip(COLOURS, parts, strict=False):
            left.plot(rows["value"], rows[column], color=colour, linewidth=1, label=column.removeprefix("change in "))
        left.axhline(rows["change"].min() + chi2.ppf(level, 1) / 2, **_GUIDE)  # type: ignore[arg-type]
        left.set(xlabel=name, ylabel="Fall in log-likelihood")
        left.legend(fontsize=8, ncols=2)
        right.plot(rows["value"], rows["depletion"], "o-", color=COLOURS[0], markersize=3)
        right.set(
            xlabel=name, ylabel=f"{_DEPLETION}, last year", ylim=(0, 1.1 * max(rows["depletion"].fillna(0).max(), 0.1))
        )
    return figure


def retrospective_figure(table: pd.DataFrame) -> Figure:
    """Biomass and depletion, as each year's assessment would have had them."""
    figure, axes = panels(2, 2, 0.5)
    runs = list(table[table["year"] >= table["last_year"].min() - 15].groupby("last_year"))
    for panel, column, title in zip(axes, ("biomass_t", "depletion"), ("Biomass (t)", _DEPLETION), strict=True):
        for colour, (_, rows) in zip(colormaps[SCALE](np.linspace(0.9, 0, len(runs))), runs, strict=True):
            panel.plot(rows["year"], rows[column], color=colour, marker="o", markersize=4, markevery=[-1], linewidth=1)
        _by_year(panel, title)
    return figure


def sensitivity_figure(table: pd.DataFrame, titles: Mapping[str, str]) -> Figure:
    """Each run's estimates and intervals."""
    runs, shown = list(table["run"].unique()), [name for name in titles if name in set(table["quantity"])]
    figure, axes = panels(len(shown), len(shown), (0.3 + 0.28 * len(runs)) * len(shown) / WIDTH, sharey=True)
    for panel, quantity in zip(axes, shown, strict=True):
        rows = table[table["quantity"] == quantity]
        y, colours = rows["run"].map(runs.index), np.where(rows["run"] == "ensemble", COLOURS[1], COLOURS[0])
        panel.hlines(y, rows["lower"], rows["upper"], colours.tolist())
        panel.scatter(rows["estimate"], y, 16, colours)
        panel.set_title(titles[quantity])
        panel.xaxis.set_major_locator(MaxNLocator(4))
    axes[0].set_yticks(range(len(runs)), [wrapped(run) for run in runs])
    axes[0].set_ylim(len(runs) - 0.5, -0.5)
    return figure
