"""The report's account of how far to trust a projection."""

from functools import partial

from geoprawn.errors import all_of
from geoprawn.report.numbers import change
from geoprawn.report.page import Block, Picture, Section, TableBlock
from geoprawn.study.plots.diagnostics import sources_figure
from geoprawn.study.report.conditioning import conditioning_section, is_conditioned
from geoprawn.study.results import StudyResults

# What each source is called, and what would narrow it.
_SOURCES = {
    "maps": ("the stock's maps", "more survey sites"),
    "movement": ("movement", "more tag returns"),
    "fleet": ("the fleet", "records of exactly where it fishes and of how it answered earlier closures"),
    "biology": ("biology", "a better assessment"),
    "variation": ("variation between years", None),
}


def _assumed_errors(results: StudyResults) -> list[str]:
    """The parts of a conditioned model's intervals that no record measures."""
    model = results.model
    if model is None or not model.is_conditioned:
        return []
    moving = [stock.observations for stock in model.species if stock.observations and stock.observations.movement]
    low, high = model.fishery.response_range
    drawn = {
        "the stated rate of spread": any(observed.movement and not observed.movement.observed for observed in moving),
        "where unmapped recruits arrive": any("recruits" not in observed.maps for observed in moving),
        "how closely effort follows the stock": model.places.effort is None
        or (model.fleet_draws is not None and model.fleet_draws.effort is not None),
        "how the fleet responds to a closure": model.ground.logbook_rule and low < high,
    }
    assumed = [name for name, varies in drawn.items() if varies]
    return [f"The uncertainty of these is assumed, not measured: {'; '.join(assumed)}."] if assumed else []


def _source_blocks(results: StudyResults) -> list[Block]:
    table = results.tables["uncertainty"].dropna()
    if table.empty:
        return []
    sentences = []
    for (species, metric), rows in table[table["metric"] != "catch"].groupby(["species", "metric"], sort=False):
        rows = rows.sort_values("share", ascending=False)
        top, known = rows.iloc[0], rows[rows["source"] != "variation"].iloc[0]
        text = f"Of the variance of the effect on {species} {metric.replace('_', ' ')}, {top['share']:.0%} comes from "
        text += _SOURCES[top["source"]][0]
        if known["share"] >= 0.05:
            text += f"; of new data, {_SOURCES[known['source']][1]} would narrow it most"
        sentences.append(text + ".")
    silent = [_SOURCES[name][0] for name, rows in table.groupby("source", sort=False) if not rows["sd"].any()]
    if silent:
        sentences.append(f"No uncertainty was given for {all_of(silent)}, so the intervals leave that out.")
    sentences += _assumed_errors(results)
    if is_conditioned(results):
        sentences.append(
            "A closure's intervals also allow for what the model lacks, such as larvae that settle near their parents. "
            "That allowance was set on simulated fisheries, and is not in these shares."
        )
    caption = (
        f"The variance of the effect of '{table['scenario'].iloc[0]}' when one source varies and the others stay at "
        "their best estimates, as a share of their sum."
    )
    if is_conditioned(results) and "survey_check" in results.tables:
        caption += " Maps are drawn from a latent Gaussian model of log density. Their best estimate is the map shown."
    draw = partial(
        sources_figure, table, {name: words[0] for name, words in _SOURCES.items() if name in set(table["source"])}
    )
    return [" ".join(sentences), Picture("uncertainty", draw, caption, results.simulated)]


def _resolution_blocks(results: StudyResults) -> list[Block]:
    table = results.tables["resolution"]
    first, resolution = table.iloc[0], results.settings["simulation"]["resolution"]
    on_cells = resolution == "cells" or (resolution == "auto" and is_conditioned(results))
    cells = f"cells of {first['cell_minutes']:g}′" if "cell_minutes" in table else "cells"
    text, effects = f"The results are those on {cells if on_cells else 'the regions'}.", {"cells": cells}
    if "other_cells" in table:
        effects["other_cells"] = other = f"cells of {first['other_minutes']:g}′"
        text += f" Cells were halved to see whether the effect had settled, and these were compared with {other}."
    text += " A region mixes its animals at once, so where regions and cells differ, cells are the better guide."
    shown = table[["scenario", "species"]].assign(
        metric=table["metric"].str.replace("_", " "),
        **{f"on {title}": table[column].map(change) for column, title in (effects | {"regions": "regions"}).items()},
    )
    checked = table[["regions", "cells"]].notna().all(axis=1)
    shown["regions agree"] = table["agree"].map({True: "yes", False: "no"}).where(checked, "–")
    return [text, TableBlock(shown, "Effects at best estimates", folded=bool(table["agree"].all()))]


def diagnostic_sections(results: StudyResults) -> list[Section]:
    """Where the spread comes from, and the checks against the data and on other places."""
    tables = results.tables
    return [
        Section("Where the uncertainty comes from", _source_blocks(results) if "uncertainty" in tables else []),
        conditioning_section(results),
        Section("The size of the model's places", _resolution_blocks(results) if "resolution" in tables else []),
    ]
