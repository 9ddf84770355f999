"""The report's account of a search for a closure."""

from dataclasses import replace
from functools import partial

import pandas as pd

from geoprawn.design.plots import closure_figure, tradeoff_figure
from geoprawn.design.results import LIMITED, gain_and_loss, limited_metric
from geoprawn.errors import plural
from geoprawn.report.numbers import interval_label, number
from geoprawn.report.page import Page, Picture, Section, TableBlock
from geoprawn.study.report.study import study_page
from geoprawn.study.results import StudyResults


def _sentence(results: StudyResults) -> str:
    """What is recommended, and for what."""
    asked, chosen = results.settings["design"], results.tables["tradeoff"].query("recommended").iloc[0]
    lost, corners = LIMITED[limited_metric(results)], results.tables["corners"]
    when = chosen["months"] if chosen["months"] == "all year" else f"in {chosen['months']}"
    polygons = corners.loc[corners["ring"].str.startswith("closure"), "ring"].nunique()
    return (
        f"For the most {asked['species']} spawners with at most {asked['max_catch_loss'] * 100:g}% of its {lost} lost, "
        f"the best closure found shuts {number(chosen['area_km2'])} km² {when}: {plural(polygons, 'polygon')} with "
        f"{len(corners)} corners{' in all' * (polygons > 1)}."
    )


def _map(results: StudyResults) -> Picture:
    """The recommended closure."""
    months = results.tables["tradeoff"].query("recommended")["months"].iloc[0]
    return Picture(
        "map closure",
        partial(closure_figure, results.chart, f"Closed {months}"),
        "The shaded water is closed.",
        results.simulated,
    )


def _equivalent_cut(results: StudyResults, species: str) -> pd.Series | None:
    """The species' row of ``equivalent_cut.csv``, if a cut would do and it is the catch that is limited."""
    cuts = results.tables["equivalent_cut"]
    cuts = cuts[(cuts["species"] == species) & (cuts["effort_change"] < 0)]
    return cuts.iloc[0] if len(cuts) and limited_metric(results) == "catch" else None


def _section(results: StudyResults) -> Section:
    """The corners, and the trade-off curve."""
    asked, lost = results.settings["design"], LIMITED[limited_metric(results)]
    answer, cut = gain_and_loss(results, asked["species"]), _equivalent_cut(results, asked["species"])
    caption = (
        "The star is the answer above. The dots are the search's other best closures, from a shorter run on its own "
        "cells. One may lie above the star if it is too near the limit, or if its further gain is too slight or "
        "unsure for its size or corners."
    )
    if cut is not None:
        caption += " The diamond is the cut in effort that gives the same spawners. Further left is cheaper."
    interval = interval_label(results.level).strip()
    draw = partial(tradeoff_figure, results.tables["tradeoff"], answer, cut, asked["max_catch_loss"], lost, interval)
    corners = TableBlock(
        results.tables["corners"],
        "Corners of the closure (WGS 84), joined along meridians and parallels. They are also in closure.geojson.",
    )
    caution = (
        "A search picks what the model rates highest, errors included, so the gain leans high. In simulated fisheries, "
        "about one designed closure in six gained only half as much as was reported, or less."
    )
    picture = Picture("tradeoff", draw, caption, results.simulated)
    return Section("The recommended closure", [picture, caution, corners])


def design_page(results: StudyResults) -> Page:
    """The recommendation and its trade-off, ahead of the report of `evaluate`."""
    page = study_page(results, [_map(results)])
    return replace(page, answer=[_sentence(results), *page.answer], sections=[_section(results), *page.sections])
