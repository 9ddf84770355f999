"""Movement as arrows on the map, and as a heat map of the matrix."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from scipy.ndimage import distance_transform_edt

from geoprawn.movement.cells import CellMovement
from geoprawn.plots.chart import Chart
from geoprawn.plots.style import WIDTH, panels, wrapped
from geoprawn.space.grid import round_size

_ARROWS_ACROSS = 18
_LEAST_DRIFT = 0.01  # of the spread. Converging meridians alone give a random walk a slighter one.
_MOST_LABELLED = 12
_PALE = LinearSegmentedColormap.from_list("pale", ["white", "#9ecae1"])  # so that arrows stand out


def _open_water(chart: Chart, movement: CellMovement) -> np.ndarray:
    """The cells in the regions from which land bars no move, since a barred one would show as drift."""
    inside = shapely.contains_xy(chart.zones.domain, *chart.project(*movement.lattice.centres))
    clear = inside & (movement.lattice.neighbours[1][:, ::2].min(axis=1) > 0.95)
    return clear if clear.any() else inside


def _maps(axes: list[Axes], chart: Chart, movements: Mapping[str, CellMovement]) -> None:
    """Drift as arrows over spread as shading, on one scale for all the panels."""
    first, (west, _, east, _) = next(iter(movements.values())), chart.bounds
    lattice, clear = first.lattice, _open_water(chart, first)
    lon, lat = lattice.centres
    x, y = chart.project(lon, lat)
    every = max(round((east - west) / 1000 / lattice.sides_km[1] / _ARROWS_ACROSS), 1)
    row, column = np.divmod(np.arange(len(x)), lattice.shape[1])
    shown = (row % every == 0) & (column % every == 0) & clear
    # North on the chart is not quite up, away from its middle.
    ahead = chart.project(lon[shown], lat[shown] + 1e-3)
    turn = np.exp(1j * np.angle((ahead[1] - y[shown]) - 1j * (ahead[0] - x[shown])))
    drifts = [((1, 1j) @ np.array(movement.drift_km()))[shown] * turn for movement in movements.values()]
    nearest = distance_transform_edt(~clear.reshape(lattice.shape), return_distances=False, return_indices=True)
    spreads = [movement.spread_km().reshape(lattice.shape)[tuple(nearest)] for movement in movements.values()]
    fastest = float(np.quantile(np.append(np.abs(drifts), 0), 0.95))
    style: dict[str, Any] = {"scale": fastest * _ARROWS_ACROSS / 1.5, "width": 0.005, "color": "black", "zorder": 5}
    for panel, title, drift, spread in zip(axes, movements, drifts, spreads, strict=True):
        grid = x.reshape(lattice.shape), y.reshape(lattice.shape)
        shade = panel.pcolormesh(*grid, spread, cmap=_PALE, vmin=0, vmax=np.max(spreads) + 1e-3, shading="nearest")
        shade.set_clip_path(chart.clip(panel))
        chart.draw(panel, title, names=len(axes) == 1)
        if fastest > max(1e-3, _LEAST_DRIFT * float(np.mean(spreads))):
            arrows = panel.quiver(x[shown], y[shown], drift.real, drift.imag, **style)
            key = f"{round_size(fastest):g} km a month"
            panel.quiverkey(arrows, 0.4, -0.09, round_size(fastest), key, labelpos="E", fontproperties={"size": 8})
            panel.set_xlabel(" ")  # room for the key
    axes[0].figure.colorbar(shade, ax=axes, shrink=0.6, label="Spread in a month (km)")


def _heat_map(axes: Axes, table: pd.DataFrame) -> None:
    names = list(table["from"].unique())
    matrix = table["probability"].to_numpy().reshape(len(names), -1)
    image = axes.imshow(matrix, "Blues", PowerNorm(0.5, 0, 1))
    labels, size = [wrapped(name, 16) for name in names], min(8, 220 / len(names))
    axes.set_xticks(range(len(names)), labels, rotation=45, ha="right", rotation_mode="anchor", size=size)
    axes.set_yticks(range(len(names)), labels, size=size)
    axes.set(xlabel="To", ylabel="From", title="Chance of each move in a month")
    if len(names) > _MOST_LABELLED:
        axes.figure.colorbar(image, ax=axes, shrink=0.7)
        return
    for (row, column), chance in np.ndenumerate(matrix):
        if chance >= 0.005:
            axes.text(
                column,
                row,
                f"{chance:.2f}",
                ha="center",
                va="center",
                size=7,
                color="white" if chance > 0.4 else "black",
            )


def movement_figure(chart: Chart, movement: CellMovement, table: pd.DataFrame, mixed: bool = False) -> Figure:
    """Drift on the map, which is the travellers' in a `mixed` stock, beside the rows of ``movement.csv``."""
    figure, (left, right) = panels(2, 2, float(np.clip(chart.aspect * 0.9, 0.8, 1.2)))
    _maps([left], chart, {"Drift and spread of travellers" if mixed else "Drift and spread": movement})
    _heat_map(right, table)
    return figure


def groups_figure(chart: Chart, movements: Mapping[str, CellMovement]) -> Figure:
    """A map of each group's movement."""
    figure, axes = panels(len(movements), 4, chart.aspect * 0.8, min(WIDTH, 1 + 3.2 * len(movements)))
    _maps(axes, chart, movements)
    return figure
