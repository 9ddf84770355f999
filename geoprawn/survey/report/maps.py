"""The report's sections on a survey: checks, design-based estimates, variograms and uncertainty."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from geoprawn.errors import listing
from geoprawn.kriging.model import KrigingModel
from geoprawn.plots.amounts import legible
from geoprawn.plots.maps import Panel, surface_maps
from geoprawn.plots.units import unit_label
from geoprawn.report.numbers import interval_label, with_limits
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.results.spatial import Layer, SpatialResults
from geoprawn.settings import ALL
from geoprawn.survey.plots.catches import left_out, variograms
from geoprawn.survey.report.catches import catch_sections
from geoprawn.survey.report.glmm import glmm_sections

_MOST_PANELS = 24
_CHECKS = {
    "sites": "30 sites or more",
    "pattern": "neighbouring sites predict each other",
    "range": "the range is one that the survey can show",
    "cross-validation": "errors are the size that the variogram says",
    "extrapolation": "the map is within reach of the sites",
    "negatives": "negative estimates are negligible",
    "largest tow": "no one site dominates",
    "convergence": "the GLMM converged",
    "residuals": "the residuals are as the GLMM expects",
    "design": "the mapped and design-based totals agree",
}


def _title(layer: Layer) -> str:
    return layer.variable if layer.group == ALL else layer.group


def unit_of(layer: Layer) -> str:
    """What a map's colours measure."""
    return str(layer.surface.attrs.get("units") or unit_label(layer.variable))


def group_maps(layers: Sequence[Layer], results: SpatialResults, name: str = "map") -> Picture:
    """One variable's maps on one scale."""
    shown, variable = [], layers[0].variable
    for layer in layers[-_MOST_PANELS:]:
        surface, sites, catches = layer.surface, layer.sites, None
        if sites is not None and surface.attrs["clipped"]:
            sites = gpd.GeoSeries.from_xy(*(surface[f"site_{axis}_km"].values * 1000 for axis in "xy"))
            catches = surface["site_value"].values
        shown.append(Panel(_title(layer), surface["estimate"], unit_of(layer), sites, catches))
    if shown[0].catches is not None:
        made = "kriged" if layers[0].glmm is None else "from the GLMM"
        caption = f"{variable}, {made}. A circle's area is in proportion to its site's value, and crosses are zeros."
    elif shown[0].sites is not None:
        caption = f"{variable}, kriged. Dots are sites."
    else:
        rasters, drawn = legible([panel.values for panel in shown])
        shown = [replace(panel, values=raster) for panel, raster in zip(shown, rasters, strict=True)]
        caption = f"{variable} for each km², where it was recorded. {drawn}"
    cut = f" Only the last {_MOST_PANELS} groups are drawn." if len(layers) > _MOST_PANELS else ""
    return Picture(
        f"{name} {variable}", partial(surface_maps, results.chart, shown, shared=True), caption + cut, results.simulated
    )


def _check_blocks(checks: pd.DataFrame) -> list[Block]:
    rows = []
    for name, findings in checks.groupby("check", sort=False):
        failed = findings[~findings["passed"]]
        where = listing((f"{row.variable} {row.group}".removesuffix(f" {ALL}") for row in failed.itertuples()), 4)
        detail = (
            findings["finding"].iloc[0]
            if len(findings) == 1
            else f"{len(failed)} of {len(findings)}: {where}"
            if where
            else f"all {len(findings)} maps"
        )
        rows.append(
            (
                _CHECKS[name],
                "✗\u00a0failed" if len(failed) else "✓\u00a0passed",
                detail,
                failed["advice"].max() if len(failed) else "",
            )
        )
    table = pd.DataFrame(rows, columns=["check", "result", "found", "advice"])
    return [
        TableBlock(table if table["advice"].any() else table.drop(columns="advice"), "Every figure is in checks.csv.")
    ]


def _with_limits(table: pd.DataFrame, name: str) -> list[str]:
    return [with_limits(*row) for row in table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy()]


def _design_blocks(design: pd.DataFrame, results: SpatialResults) -> list[Block]:
    names = {"area_km2": "area (km²)", "mean_se": "standard error", "kriged_total": "mapped total"}
    shown = design.assign(total=_with_limits(design, "total")).drop(columns=["total_se", "total_lower", "total_upper"])
    shown = shown.drop(columns=[name for name in ("group", "sites", "stratum") if (design[name] == ALL).all()])
    shown, pooled = shown.rename(columns=names), design["group"] == ALL
    first = (design["stratum"] == ALL) & (pooled | (not pooled.any()))
    method = "Stratified means" if "stratum" in shown else "Plain means, which hold if the sites were placed at random"
    caption = f"{method}. Only sites in the domain count. Brackets hold the {interval_label(results.level).strip()}."
    rest = [TableBlock(shown[~first], "Each stratum and survey", folded=True)] if not first.all() else []
    return [TableBlock(shown[first].drop(columns="stratum", errors="ignore"), caption), *rest]


def _potential_blocks(table: pd.DataFrame) -> list[Block]:
    shown = table.assign(catch=_with_limits(table, "catch")).drop(columns=["catch_lower", "catch_upper"])
    caption = (
        "The fished ground's catch, times this region's stock relative to that ground's. It assumes the same fishing "
        "power and effort for each unit of stock, and is no estimate of a sustainable catch."
    )
    return [TableBlock(shown.rename(columns=lambda name: name.replace("_", " ")), caption)]


def _errors(layers: Sequence[Layer], results: SpatialResults, shared: bool) -> Picture:
    if layers[0].glmm is not None:
        logs = [
            xr.apply_ufunc(np.log1p, layer.surface["variance"] / layer.surface["estimate"] ** 2) ** 0.5
            for layer in layers
        ]
        shown = [
            Panel(_title(layer), sd, "standard error of log density", layer.sites)
            for layer, sd in zip(layers, logs, strict=True)
        ]
        caption = "The standard error of the density's logarithm. At 0.7, one standard error doubles or halves it."
        return Picture(
            f"standard error {layers[0].variable}",
            partial(surface_maps, results.chart, shown, shared),
            caption,
            results.simulated,
        )
    shown = [
        Panel(_title(layer), layer.surface["variance"] ** 0.5, f"standard error ({unit_of(layer)})", layer.sites)
        for layer in layers
    ]
    subject = f"one tow's {layers[0].variable}" if shared else "one site's value"
    caption = (
        f"The standard error in predicting {subject}. It is larger far from sites and, for a density, on rich ground."
    )
    return Picture(
        f"standard error {layers[0].variable}",
        partial(surface_maps, results.chart, shown, shared),
        caption,
        results.simulated,
    )


def survey_sections(results: SpatialResults, stocks: Collection[str] | None = None) -> list[Section]:
    """The tables of `survey_tables`. A study has `stocks`, which are drawn by survey, and only pooled diagnostics."""
    tables, layers = results.tables, [layer for layer in results.layers if layer.sites is not None]
    if "checks" not in tables:
        return []
    by_variable = {
        name: [layer for layer in layers if layer.variable == name]
        for name in dict.fromkeys(layer.variable for layer in layers)
    }
    by_survey: list[Block] = []
    fitted: list[Block] = []
    if stocks is None:
        sets = [group[-_MOST_PANELS:] for group in by_variable.values()]
        errors = [_errors(group, results, shared=True) for group in sets]
        sets = [layers[-_MOST_PANELS:]] if len(layers) == len(sets) else sets
    else:
        sets = [[layer for layer in layers if layer.group == ALL][:_MOST_PANELS]]
        errors = [_errors([layer for layer in sets[0] if layer.variable in stocks] or sets[0], results, shared=False)]
        surveys = [[layer for layer in by_variable.get(name, ()) if layer.group != ALL] for name in stocks]
        by_survey += [group_maps(group, results, "surveys") for group in surveys if len(group) > 1]
    for group in sets if "variograms" in tables else ():
        fits = {
            f"{layer.variable} {layer.group}".removesuffix(f" {ALL}"): KrigingModel.of(layer.surface) for layer in group
        }
        caption = "Variograms. Lines were fitted by likelihood, not to the dots, whose area shows their pairs."
        fitted.append(Picture("variograms", partial(variograms, fits), caption, results.simulated))
        if stocks is None:
            caption = "Cross-validation, on square-root scales for a density. Points should lie about the line."
            fitted.append(Picture("cross-validation", partial(left_out, fits), caption, results.simulated))
    if "variograms" in tables:
        caption = "The variograms, with the bias and error of cross-validation"
        fitted.append(TableBlock(tables["variograms"], caption, folded=True))
    return [
        Section("A method that may do better", [results.advice] if results.advice else []),
        Section("Potential catch", _potential_blocks(tables["potential_catch"]) if "potential_catch" in tables else []),
        Section("Each survey", by_survey),
        *(glmm_sections(results, layers) if "glmm" in tables else []),
        Section("Design-based estimates", _design_blocks(tables["stratified"], results)),
        Section("Checks of the maps", _check_blocks(tables["checks"])),
        Section("Uncertainty of the maps", errors),
        Section("Variograms", fitted),
        *catch_sections(results),
    ]
