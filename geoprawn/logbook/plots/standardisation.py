"""Figures of a standardised index: the index, what moved it, fishing power and residuals."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import stats

from geoprawn.plots.style import COLOURS, SCALE, WIDTH, name_ticks, panels, wrapped

MOST_SERIES = 12
_GREY = COLOURS[7]
_STEPS = {"month": 12, "quarter": 4}


def timeline(table: pd.DataFrame, by: Sequence[str], year_start: int = 1) -> tuple[pd.Series, list[str]]:
    """Each row's place along the x axis, and the columns that are left to tell series apart."""
    lower = {name.lower(): name for name in by}
    first = lower.get("year", by[0])
    if not pd.api.types.is_numeric_dtype(table[first]):
        return table[first].astype(str), [name for name in by if name != first]
    part = next((name for name in _STEPS if name in lower and "year" in lower), None)
    x = table[first].astype(float)
    if part and pd.api.types.is_numeric_dtype(table[lower[part]]):
        step = (table[lower[part]] - (year_start if part == "month" else 1)) % _STEPS[part]
        return x + (step + 0.5) / _STEPS[part], [name for name in by if name not in (first, lower[part])]
    return x, [name for name in by if name != first]


def _line(axes: Axes, x: pd.Series, y: pd.Series, **style: object) -> None:
    """A line that breaks where the series has a gap."""
    if pd.api.types.is_numeric_dtype(x):
        along, values = x.to_numpy(), y.to_numpy(float)[np.argsort(x.to_numpy())]
        along = np.sort(along)
        gaps = np.flatnonzero(np.diff(along) > 1.5 * np.diff(along).min(initial=np.inf)) + 1
        axes.plot(np.insert(along, gaps, np.nan), np.insert(values, gaps, np.nan), marker="o", ms=2.5, **style)  # type: ignore[arg-type]
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        axes.plot(list(x), y, "o", ms=4, **style | {"linestyle": "none"})  # type: ignore[arg-type]


def _fit_names(axes: Sequence[Axes], x: pd.Series) -> None:
    """Make room for the names along an axis that is not of numbers."""
    if not pd.api.types.is_numeric_dtype(x):
        name_ticks(axes, [label.get_text() for label in axes[0].get_xticklabels()])


def _with_interval(axes: Axes, x: pd.Series, rows: pd.DataFrame, column: str, label: str) -> None:
    _line(axes, x, rows[column], color=COLOURS[0], label=label)
    axes.vlines(list(x), rows["lower"], rows["upper"], color=COLOURS[0], alpha=0.35, linewidth=min(6, 120 / len(x) + 1))


def index_figure(index: pd.DataFrame, x: pd.Series, rest: list[str]) -> Figure:
    """The index with its interval, beside the nominal rate: a panel for each series."""
    series = list(index.groupby(rest, sort=False, observed=True))[:MOST_SERIES] if rest else [((), index)]
    figure, axes = panels(len(series), 3, 0.38 if len(series) == 1 else 0.7, sharex=True, sharey=True)
    for panel, (names, rows) in zip(axes, series, strict=True):
        _line(panel, x[rows.index], rows["nominal"], color=COLOURS[1], linestyle="--", linewidth=1, label="nominal")
        _with_interval(panel, x[rows.index], rows, "index", "standardised")
        parts = (name if isinstance(name, str) else f"{by} {name}" for by, name in zip(rest, names, strict=True))
        panel.set_title(wrapped(", ".join(parts)))
    _fit_names(axes, x)
    # One wide interval must not flatten the rest.
    top = min(index[["upper", "nominal"]].max(axis=None), 2 * index[["index", "nominal"]].max(axis=None))
    axes[0].set_ylim(0, 1.08 * top)
    figure.supylabel("Relative catch rate (mean 1)", size=9)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def influence_figure(nominal: pd.Series, steps: pd.DataFrame, x: pd.Series) -> Figure:
    """The path from the nominal rate to the index. `steps` has the rate after each term is taken out in turn."""
    figure, axes = panels(steps.shape[1], 3, 0.62, WIDTH * min(1, steps.shape[1] / 2), sharey=True)
    before = nominal
    for panel, (term, after) in zip(axes, steps.items(), strict=True):
        _line(panel, x, nominal, color=COLOURS[1], linestyle="--", linewidth=0.8, label="nominal", alpha=0.6)
        _line(panel, x, before, color=_GREY, linewidth=1, label="before this term")
        _line(panel, x, after, color=COLOURS[0], label="after it")
        panel.set_title(f"{wrapped(term, 30)}: up to {np.abs(after / before - 1).max():.1%}")
        before = after
    _fit_names(axes, x)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.supylabel("Relative catch rate", size=9)
    return figure


def moves_figure(nominal: pd.Series, steps: pd.DataFrame, x: pd.Series) -> Figure:
    """The size of each of those steps, on one scale."""
    figure, (axes,) = panels(1, 1, 0.3)
    for place, (term, after) in enumerate(steps.items()):
        style = {"color": COLOURS[place % len(COLOURS)], "linestyle": "-" if place < len(COLOURS) else ":"}
        before = steps.iloc[:, place - 1] if place else nominal
        _line(axes, x, after / before - 1, label=" " + wrapped(term, 24), linewidth=1.2, **style)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _fit_names([axes], x)
    axes.set_ylabel("Change to the index")
    figure.legend(loc="outside right upper")
    return figure


def power_figure(power: pd.DataFrame) -> Figure:
    """Fishing power by year."""
    figure, (axes,) = panels(1, 1, 0.38, WIDTH * 0.75)
    _with_interval(axes, x := timeline(power, ["year"])[0], power, "power", "")
    _fit_names([axes], x)
    axes.axhline(1, color=_GREY, linewidth=0.6)
    axes.set_ylim(min(axes.get_ylim()[0], 0.95), max(axes.get_ylim()[1], 1.05))
    axes.set_ylabel(f"Fishing power against {power['year'].iloc[0]}")
    return figure


def residual_figure(residuals: pd.DataFrame, along: pd.Series) -> Figure:
    """Four views of the residuals. `along` is each record's value of the index's first column."""
    figure, (spread, shape, quantiles, trend) = panels(4, 2, 0.55)
    values = residuals["residual"].to_numpy()
    spread.hexbin(residuals["fitted"], values, gridsize=45, bins="log", mincnt=1, cmap=SCALE, linewidths=0)
    spread.set(xlabel="Fitted value, on the log scale", ylabel="Residual", title="Spread: an even band is good")
    normal = np.linspace(-4, 4, 200)
    shape.hist(values, 60, range=(min(values.min(), -4), max(values.max(), 4)), density=True, color=COLOURS[5])
    shape.plot(normal, stats.norm.pdf(normal), color="black", linewidth=1)
    shape.set(xlabel="Residual", ylabel="Density", title="Shape, against the normal curve")
    reach = stats.norm.isf(0.5 / len(values))
    expected = np.linspace(-reach, reach, min(len(values), 120))
    quantiles.plot(
        expected, np.quantile(values, stats.norm.cdf(expected), method="hazen"), "o", ms=2.5, color=COLOURS[0]
    )
    quantiles.axline((0, 0), slope=1, color="black", linewidth=0.8)
    quantiles.set(xlabel="Normal quantile", ylabel="Residual", title="Tails: points on the line are good")
    limits = residuals["residual"].groupby(along, observed=True).quantile([0.05, 0.5, 0.95]).unstack()
    limits = limits.set_axis(["lower", "median", "upper"], axis=1).rename_axis("x").reset_index()
    _with_interval(trend, x := timeline(limits, ["x"])[0], limits, "median", "")
    _fit_names([trend], x)
    trend.set(xlabel=wrapped(along.name), ylabel="Residual", title="The median and the middle 90%")
    for axes in (spread, trend):
        axes.axhline(0, color="black", linewidth=0.6)
    return figure
