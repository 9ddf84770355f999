"""The report of ``geoprawn run`` and ``geoprawn evaluate``."""

import math
from collections.abc import Mapping, Sequence

from geoprawn.biology.parameters import Biology
from geoprawn.errors import all_of
from geoprawn.io.biology import illustrative_label
from geoprawn.movement.report import movement_blocks
from geoprawn.report.numbers import interval_label, number, percent, with_limits
from geoprawn.report.page import Block, Page, Section
from geoprawn.settings import ALL
from geoprawn.study.report.assumptions import assumptions_section
from geoprawn.study.report.by_area import by_area_section
from geoprawn.study.report.conditioning import is_conditioned
from geoprawn.study.report.diagnostics import diagnostic_sections
from geoprawn.study.report.first_screen import first_screen, proposal_tables
from geoprawn.study.report.maps import closure_map, regions_map, shares_blocks, study_maps
from geoprawn.study.report.performance import scenario_sections
from geoprawn.study.report.scenarios import effect_sentences
from geoprawn.study.report.what_if import what_if_section
from geoprawn.study.report.who_pays import who_pays_section
from geoprawn.study.results import StudyResults
from geoprawn.survey.report.maps import survey_sections

_MOST_SENTENCES = 3


def overlap_sentences(results: StudyResults) -> list[str]:
    """What each closure holds."""
    if "overlap" not in results.tables:
        return []
    logged = [f"effort of {fleet.name}" for fleet in results.fishery.fleet]
    several = results.tables["overlap"]["variable"].isin(logged).any()
    words = {"effort": "the main fleet's effort" if several else "the logbook's effort"} | {
        e: f"the {e}" for e in logged
    }
    where = "" if "survey" in results.settings else " (counting only water with a known catch rate)"
    for species, columns in results.variables.items():
        words = {column: f"{species} {role}{where}" for role, column in columns.items() if role != "recruits"} | words
    overlap, label, sentences = results.tables["overlap"], interval_label(results.level), []
    for name, rows in overlap[(overlap["group"] == ALL) & overlap["variable"].isin(words)].groupby(
        "region", sort=False
    ):
        shares = [
            with_limits(row.fraction, row.fraction_lower, row.fraction_upper, percent, "" if index else label)
            + f" of {words[row.variable]}"
            if math.isfinite(row.total)
            else f"an unknown share of {words[row.variable].removesuffix(where)}"
            for index, row in enumerate(rows.itertuples())
        ]
        subject = (
            f"The closed area '{name}'" if results.command == "run" or name in results.proposals else "The closure"
        )
        sentences.append(f"{subject} ({number(rows['area_km2'].iloc[0])} km²) holds {all_of(shares)}.")
    return sentences[: max(_MOST_SENTENCES, len(results.proposals))]


def study_page(results: StudyResults, lead: Sequence[Block] = ()) -> Page:
    """The answer, a map, and then all that the study's data allow. Any `lead` comes before its own maps."""
    tables, maps, projected = results.tables, [*lead, *study_maps(results)], results.model is not None
    if not lead and results.focus is not None:
        maps.insert(0, closure_map(results))
    maps = maps or [regions_map(results)]
    held = overlap_sentences(results)
    answer = (
        effect_sentences(results) if projected else held or ["The study was mapped. It has no closure and no biology."]
    )
    scenarios = scenario_sections(results) if projected else []
    sections = [Section("The proposals side by side", proposal_tables(results)), who_pays_section(results)]
    sections += [*scenarios[:1], what_if_section(results)]
    if "overlap" in tables:
        blocks = [*held * projected, *shares_blocks(tables["overlap"], results.level)]
        sections.append(Section("Inside the closure", blocks))
    sections += [by_area_section(results), *scenarios[1:]]
    sections += diagnostic_sections(results)
    sections.append(Section("More maps", maps[1:]))
    if "fractions" in tables:
        sections.append(Section("Fractions by region", shares_blocks(tables["fractions"], results.level)))
    stocks = dict.fromkeys(columns["stock"] for columns in results.variables.values() if "stock" in columns)
    sections += survey_sections(results, stocks)
    sections.append(Section("Movement", movement_blocks(results, is_conditioned(results))))
    biologies = {} if results.model is None else {stock.name: stock.biology for stock in results.model.species}
    if biologies:
        sections.append(assumptions_section(results))
    labels = study_labels(results.settings.get("caveat"), biologies)
    return Page(answer, maps[:1], sections, labels, first_screen(results))


def study_labels(caveat: str | None, biologies: Mapping[str, Biology]) -> list[str]:
    """What a study says of itself, and of any biology that is only illustrative."""
    return ([caveat] if caveat else []) + [
        illustrative_label(name) for name, biology in biologies.items() if biology.illustrative
    ]
