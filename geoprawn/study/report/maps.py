"""The report's maps and tables of shares."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import pandas as pd

from geoprawn.plots.amounts import legible
from geoprawn.plots.maps import Panel, surface_maps
from geoprawn.report.numbers import interval_label, number, percent, with_limits
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock
from geoprawn.results.spatial import Layer
from geoprawn.settings import ALL
from geoprawn.study.plots.sites import site_maps
from geoprawn.study.results import MapResults, StudyResults
from geoprawn.survey.read.survey import label_of
from geoprawn.survey.report.maps import group_maps, survey_sections

_BESIDE_INCHES = 4.8  # of a map that stands beside the answer


def _panel(results: StudyResults, layer: Layer, title: str) -> Panel:
    unit = results.units.get(layer.variable) or layer.surface.attrs.get("units", layer.variable)
    return Panel(title, layer.surface["estimate"], unit, layer.sites, unknown=layer.surface.get("unknown"))


def _source(results: StudyResults) -> str:
    """How a study's maps of the stock were made."""
    if "survey" not in results.settings:
        return (
            "Kriged from the logbook's catch rates. Hatched water is unknown: it was not fished, or too few boats "
            "fished it."
        )
    made = "Kriged" if results.layers[0].glmm is None else "Fitted by a GLMM"
    return f"{made} from all survey records. Dots are sites."


def _outlined(closures: int) -> str:
    return ("", " The thick outline is the closure.", " The thick outlines are closures, each in its own colour.")[
        min(closures, 2)
    ]


def shares_table(rows: pd.DataFrame, caption: str, folded: bool = False) -> TableBlock:
    """Rows of ``fractions.csv`` or ``overlap.csv`` for reading."""
    shown = rows[["variable", "group", "region", "area_km2"]].rename(columns={"area_km2": "area (km²)"})
    shown["total"] = [with_limits(*row) for row in rows[["total", "total_lower", "total_upper"]].to_numpy()]
    if "unit" in rows:  # tables of format 1 have none
        shown["unit"] = rows["unit"]
    limits = rows[["fraction", "fraction_lower", "fraction_upper"]].to_numpy()
    shown["share"] = [with_limits(share, lower, upper, percent) for share, lower, upper in limits]
    shown.loc[rows["total"].isna().to_numpy(), ["total", "share"]] = "unknown"
    shown["covered"] = [f"{share:.0%}" for share in rows["covered"]]
    if "unknown" in rows:
        shown["unknown water"] = ["" if pd.isna(share) else f"{share:.0%}" for share in rows["unknown"]]
        caption += " From catch rates, an estimate counts only known water, and its interval allows for the rest."
    return TableBlock(shown.drop(columns="group") if (rows["group"] == ALL).all() else shown, caption, folded)


def shares_blocks(table: pd.DataFrame, level: float) -> list[Block]:
    """The shares of all records together, with those of each group folded beneath."""
    pooled = table["group"] == ALL
    caption = f"Brackets hold the {interval_label(level).strip()}."
    if pooled.all() or not pooled.any():
        return [shares_table(table, caption)]
    return [
        shares_table(table[pooled], caption),
        shares_table(table[~pooled], "Each survey on its own", folded=True),
    ]


def _answer(rows: pd.DataFrame, level: float) -> str:
    """The region with the largest share, short of the whole domain."""
    first = rows.iloc[0]
    subject = f"'{first['variable']}'" + ("" if first["group"] == ALL else f" in {first['group']}")
    if rows["fraction"].isna().all():
        return f"{subject} is zero throughout the domain."
    parts = rows[rows["fraction"] < 1 - 1e-6]
    top = rows.loc[(parts if len(parts) else rows)["fraction"].idxmax()]
    share = with_limits(top["fraction"], top["fraction_lower"], top["fraction_upper"], percent, interval_label(level))
    unit = "" if top.get("unit", top["variable"]) == top["variable"] else f" {top['unit']}"
    total = with_limits(top["total"], top["total_lower"], top["total_upper"]) + unit
    if not len(parts):
        total = with_limits(top["total"], top["total_lower"], top["total_upper"], label=interval_label(level))
        return f"{subject} totals {total}{unit} in {top['region']}."
    together = rows["fraction"].sum()
    rest = f" All the regions together hold {percent(together)}." if len(rows) > 1 and together < 0.999 else ""
    most = ", the most of any region," if len(parts) == len(rows) else ","
    return f"{top['region']} holds {share} of {subject}{most} with a total of {total}.{rest}"


def _potential_sentences(results: MapResults) -> list[str]:
    if "potential_catch" not in results.tables:
        return []
    return [
        f"Fished as the rest of the domain is, {row.region} could yield "
        f"{with_limits(row.catch, row.catch_lower, row.catch_upper)} by {label_of(row.variable, row.group)}, where the "
        f"rest yields {number(row.fished_catch)}."
        for row in results.tables["potential_catch"].groupby("variable", sort=False).tail(1).itertuples()
    ]


def map_page(results: MapResults) -> Page:
    """The report of ``geoprawn map``."""
    fractions, answer = results.tables["fractions"], []
    pictures: list[Block] = []
    for variable, rows in fractions.groupby("variable", sort=False):
        answer.append(_answer(rows[rows["group"] == rows["group"].iloc[-1]], results.level))
        pictures.append(group_maps([layer for layer in results.layers if layer.variable == variable], results))
    shares = Section("Totals and fractions", shares_blocks(fractions, results.level))
    sections = [shares, Section("More maps", pictures[1:]), *survey_sections(results)]
    return Page(answer + _potential_sentences(results), pictures[:1], sections)


def _is_effort(layer: Layer) -> bool:
    return layer.sites is None and "unknown" not in layer.surface


def _effort_panels(results: StudyResults) -> Iterator[tuple[Panel, str]]:
    """Each map of effort, and how it is drawn."""
    for layer in filter(_is_effort, results.layers):
        (raster,), drawn = legible([layer.surface["estimate"]])
        yield replace(_panel(results, layer, "Effort"), values=raster), drawn


def study_maps(results: StudyResults) -> list[Block]:
    """A study's pooled maps: a picture for each species, and one for effort."""
    pooled = {layer.variable: layer for layer in results.layers if layer.group == ALL and not _is_effort(layer)}
    source, outlined = _source(results), _outlined(len(results.closures))
    pictures: list[Block] = []
    for species, columns in results.variables.items():
        if shown := [_panel(results, pooled[column], f"{species}: {role}") for role, column in columns.items()]:
            pictures.append(
                Picture(
                    f"map {species}",
                    partial(surface_maps, results.chart, shown),
                    source + outlined,
                    results.simulated,
                )
            )
    for panel, drawn in _effort_panels(results):
        pictures.append(
            Picture(
                "map effort",
                partial(surface_maps, results.chart, [panel]),
                f"All the effort in the logbook. {drawn}{outlined}",
                results.simulated,
            )
        )
    return pictures


def closure_map(results: StudyResults) -> Picture:
    """The proposals, over the first species' spawners or stock, or else over the effort or the bare regions."""
    assert results.zones is not None
    chart, pooled = results.chart_of(results.proposals), {m.variable: m for m in results.layers if m.group == ALL}
    stocks = (
        (_panel(results, pooled[columns[role]], f"{species}: {role}"), _source(results))
        for species, columns in results.variables.items()
        for role in ("spawners", "stock")
        if role in columns
    )
    efforts = ((panel, f"The logbook's effort. {drawn}") for panel, drawn in _effort_panels(results))
    if shown := next(chain(stocks, efforts), None):
        draw, caption = partial(surface_maps, chart, [shown[0]], inches=_BESIDE_INCHES), shown[1]
    else:
        draw = partial(site_maps, results.zones, results.land, chart.closures, {}, _BESIDE_INCHES)
        caption = "The regions. The study has no records to map."
    return Picture("map closure", draw, caption + _outlined(len(chart.closures)), results.simulated)


def regions_map(results: StudyResults) -> Picture:
    """The map of a study that has no survey and no logbook."""
    assert results.zones is not None
    caption = "The regions. The study has no records to map." + _outlined(len(results.closures))
    return Picture(
        "map regions", partial(site_maps, results.zones, results.land, results.closures, {}), caption, results.simulated
    )
