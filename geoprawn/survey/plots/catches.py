"""A survey's figures, other than its maps of density."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.collections import PatchCollection
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Wedge
from matplotlib.ticker import MaxNLocator

from geoprawn.biology.growth import maturity
from geoprawn.kriging.empirical import empirical_variogram
from geoprawn.kriging.model import KrigingModel
from geoprawn.kriging.sites import compact_groups
from geoprawn.months import MONTHS
from geoprawn.plots.chart import Chart
from geoprawn.plots.maps import Panel, draw_surface, map_panels
from geoprawn.plots.style import COLOURS, WIDTH, panels, wrapped

_SEX_COLOURS = {"female": COLOURS[1], "male": COLOURS[0]}
_MOST_PIES = 200
_MOST_SLICES = 6
_MOST_LABELS = 150
_TITLE = 24  # the letters that fit over one of four panels abreast


def grid_of(count: int, aspect: float, **shared: bool) -> tuple[Figure, list]:
    """A figure of panels, up to four abreast."""
    columns = 3 if count in (5, 6, 9) else min(count, 4)
    return panels(count, columns, aspect, min(WIDTH, 4.2 * columns), **shared)


def variograms(fits: Mapping[str, KrigingModel]) -> Figure:
    """Each fitted variogram over its empirical one."""
    figure, axes = grid_of(len(fits), 0.55)
    for panel, (title, kriged) in zip(axes, fits.items(), strict=True):
        empirical = empirical_variogram(kriged.sites, kriged.variogram)
        distance = np.linspace(1e-9, empirical.distance_km.max() * 1.03, 100)
        panel.scatter(
            empirical.distance_km, empirical.semivariance, 4 + 30 * empirical.pairs / empirical.pairs.max(), COLOURS[0]
        )
        panel.plot(distance, kriged.variogram.semivariance(distance), color=COLOURS[1])
        panel.set(title=wrapped(title, _TITLE), xlim=(0, None), ylim=(0, None))
        panel.locator_params(nbins=4)
    figure.supxlabel("distance (km)", size=9)
    figure.supylabel("semivariance", size=9)
    return figure


def left_out(fits: Mapping[str, KrigingModel]) -> Figure:
    """Each site's value against its estimate from the other sites."""
    figure, axes = grid_of(len(fits), 0.75)
    for panel, (title, kriged) in zip(axes, fits.items(), strict=True):
        estimate, values = kriged.left_out[0], kriged.sites.values
        panel.scatter(
            np.maximum(estimate, 0) if kriged.clipped else estimate, values, 6, COLOURS[0], alpha=0.5, linewidths=0
        )
        panel.plot(*[[values.min(), values.max()]] * 2, color=COLOURS[1], linewidth=1)
        if kriged.clipped:
            roots = (lambda value: np.sign(value) * np.sqrt(np.abs(value)), lambda root: root * np.abs(root))
            panel.set_xscale("function", functions=roots)
            panel.set_yscale("function", functions=roots)
        panel.set_title(wrapped(title, _TITLE))
        panel.locator_params(nbins=3)
    figure.supxlabel("estimate from the other sites", size=9)
    figure.supylabel("observed", size=9)
    return figure


def grade_maps(chart: Chart, sizes: Sequence[xr.DataArray]) -> Figure:
    """One species' mean length by sex, classed into its grades, or into round lengths if it has none."""
    figure, axes = map_panels(chart, len(sizes), shared=True)
    if "grade_names" in sizes[0].attrs:
        starts, names = list(np.atleast_1d(sizes[0].attrs["grade_from_mm"])), sizes[0].attrs["grade_names"].split("\n")
        labels = [f"{wrapped(name, 20)} (from {start:g} mm)" for name, start in zip(names, starts, strict=True)]
        if starts[0] > 0:
            starts, labels = [0.0, *starts], [f"under {starts[0]:g} mm", *labels]
    else:
        span = min(float(size_map.min()) for size_map in sizes), max(float(size_map.max()) for size_map in sizes)
        starts = list(MaxNLocator(7).tick_values(*span)[:-1])
        labels = [f"from {start:g} mm" for start in starts]
    classes = BoundaryNorm([*starts, 1e9, 2e9] if len(starts) == 1 else [*starts, 1e9], 256)
    for panel, size in zip(axes, sizes, strict=True):
        image = draw_surface(
            panel, chart, Panel(f"{size.attrs['species']} {size.attrs['sex']}".strip(), size, "mm"), classes
        )
    patches = [
        Patch(color=image.cmap(classes(start)), label=label) for start, label in zip(starts, labels, strict=True)
    ]
    figure.legend(handles=patches[::-1], loc="outside right center", title="mean length")
    return figure


def composition_pies(chart: Chart, table: pd.DataFrame) -> Figure:
    """A pie at each site, its area in proportion to the catch rate. Where sites are very many, neighbours share one."""
    rates = table.pivot(index=["lon", "lat"], columns="species", values="rate")
    rates = rates[rates.sum().sort_values(ascending=False).index]
    names, amounts = [wrapped(name, 24) for name in rates.columns], rates.to_numpy()
    if len(names) > _MOST_SLICES + 1:
        names = [*names[:_MOST_SLICES], "others"]
        amounts = np.column_stack([amounts[:, :_MOST_SLICES], amounts[:, _MOST_SLICES:].sum(axis=1)])
    xy = np.column_stack(chart.project(*(rates.index.get_level_values(axis).to_numpy() for axis in ("lon", "lat"))))
    groups = compact_groups(xy, -(-len(xy) // _MOST_PIES))
    xy, amounts = (np.array([by_site[rows].mean(axis=0) for rows in groups]) for by_site in (xy, amounts))
    totals, wedges = amounts.sum(axis=1), []
    widest = min(0.6 * np.sqrt(chart.zones.domain.area / len(xy)), np.sqrt(chart.frame.area) / 20)
    for site in np.argsort(-totals)[: np.count_nonzero(totals)]:
        edges = 90 + 360 * np.append(0, amounts[site].cumsum()) / totals[site]
        radius = widest * np.sqrt(totals[site] / totals.max())
        wedges += [
            Wedge(xy[site], radius, edges[at], edges[at + 1], facecolor=COLOURS[at], linewidth=0)
            for at in np.flatnonzero(amounts[site])
        ]
    figure, (axes,) = map_panels(chart, 1, shared=True)
    figure.set_figwidth(figure.get_figwidth() + 1.6)  # for the legend
    axes.add_collection(PatchCollection(wedges, match_original=True, zorder=5))
    axes.scatter(xy[totals == 0, 0], xy[totals == 0, 1], 8, "black", marker="x", linewidths=0.5, zorder=5)
    chart.draw(axes)
    title = f"largest pie: {totals.max():,.4g}\n{table['unit'].iloc[0].replace('_', ' ').replace('km2', 'km²')}"
    figure.legend(
        handles=[Patch(color=COLOURS[at], label=name) for at, name in enumerate(names)],
        loc="outside right center",
        title=title,
    )
    return figure


def length_frequencies(table: pd.DataFrame) -> Figure:
    """One species' lengths in each region, by sex, as shares of the region's animals."""
    regions, width = table.groupby("region", sort=False), float((table["to_mm"] - table["from_mm"]).iloc[0])
    figure, axes = grid_of(len(regions), 0.55, sharex=True, sharey=True)
    place = ((table["from_mm"] - table["from_mm"].min()) / width).round().astype(int)
    edges, handles = table["from_mm"].min() + width * np.arange(place.max() + 2), {}
    for panel, (region, rows) in zip(axes, regions, strict=True):
        for sex, counts in rows.groupby("sex"):
            shares = np.bincount(place[counts.index], 100 * counts["n"] / rows["n"].sum(), len(edges) - 1)
            handles[sex] = panel.stairs(shares, edges, color=_SEX_COLOURS.get(sex, COLOURS[7]), linewidth=1.3)
        panel.set_title(f"{wrapped(region, _TITLE)}\nn = {rows['n'].sum():,.0f}")
    figure.legend(handles.values(), handles, loc="outside upper right", ncols=3)
    figure.supxlabel("length (mm)", size=9)
    figure.supylabel("% of animals", size=9)
    return figure


def maturity_curves(table: pd.DataFrame) -> Figure:
    """Each species' fitted curve in the months that were surveyed."""
    species = table[table["source"] == "fitted"].groupby("species", sort=False)
    figure, axes = grid_of(len(species), 0.6)
    for panel, (name, rows) in zip(axes, species, strict=True):
        length = np.linspace(0, 1.7 * rows["length_50_mm"].abs().median(), 100)
        for row, colour in zip(rows.itertuples(), colormaps["viridis"](np.linspace(0, 0.85, len(rows))), strict=True):
            label = "all months" if pd.isna(row.month) else MONTHS[int(row.month) - 1]
            panel.plot(length, maturity(length, row.constant, row.slope), color=colour, label=label)
        panel.set(title=wrapped(name, _TITLE), xlabel="length (mm)", ylabel="share mature", ylim=(0, 1))
        panel.legend(loc="upper left", fontsize=7, ncols=-(-len(rows) // 6))
    return figure


def stations_map(chart: Chart, stations: pd.DataFrame) -> Figure:
    """The sites of a planned survey, with spares as rings."""
    figure, (axes,) = map_panels(chart, 1, shared=True)
    x, y = chart.project(stations["lon"].to_numpy(), stations["lat"].to_numpy())
    spare = (stations["spare"] == "yes").to_numpy()
    size = min(12, 6000 / len(stations))
    axes.scatter(x[~spare], y[~spare], size, COLOURS[0], zorder=8)  # above the names of the strata
    axes.scatter(x[spare], y[spare], size, "none", edgecolors=COLOURS[1], zorder=8)
    for name, *place in zip(stations["site"], x, y, strict=True) if len(stations) <= _MOST_LABELS else ():
        axes.annotate(name[1:].lstrip("0"), tuple(place), (2, 2), textcoords="offset points", size=5, zorder=9)
    chart.draw(axes)
    return figure
