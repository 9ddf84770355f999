"""The report's account of how far to trust a projection."""

from geoprawn.errors import listing
from geoprawn.plots.doubts import sources_figure, survey_check_figure
from geoprawn.report.numbers import change, percent
from geoprawn.report.page import Block, Picture, Section, Table
from geoprawn.study.results import Results

_MOST_PANELS = 48
# What each source is called, and what would narrow it.
_SOURCES = {
    "maps": ("the survey's maps", "more survey sites"),
    "movement": ("movement", "more tags"),
    "fleet": ("how the fleet responds", "a study of how the fleet has answered earlier closures"),
    "biology": ("biology", "a better assessment"),
    "variation": ("variation between years", None),
}


def _source_blocks(results: Results) -> list[Block]:
    table = results.tables["uncertainty"].dropna()
    if table.empty:
        return []
    sentences = []
    for species, rows in table[table["metric"] == "spawners"].groupby("species", sort=False):
        rows = rows.sort_values("share", ascending=False)
        top, known = rows.iloc[0], rows[rows["source"] != "variation"].iloc[0]
        text = f"Of the variance of the effect on {species} spawners, {top['share']:.0%} comes from "
        text += _SOURCES[top["source"]][0]
        if known["share"] >= 0.05:
            text += f"; of new data, {_SOURCES[known['source']][1]} would narrow it most"
        sentences.append(text + ".")
    silent = [_SOURCES[name][0] for name, rows in table.groupby("source", sort=False) if not rows["sd"].any()]
    if silent:
        sentences.append(f"No uncertainty was given for {listing(silent)}, so the intervals leave that out.")
    caption = (
        f"The variance of the effect of '{table['scenario'].iloc[0]}' when one source varies and the others stay at "
        "their best estimates, as a share of their sum."
    )
    figure = sources_figure(table, {name: words[0] for name, words in _SOURCES.items() if name in set(table["source"])})
    return [" ".join(sentences), Picture.of(figure, caption, results)]


def _survey_blocks(results: Results) -> list[Block]:
    table = results.tables["survey_check"]
    keys = ["species", "variable", "region"]
    mean = table.groupby(keys, sort=False)[["surveyed", "modelled"]].mean().map(percent).reset_index()
    blocks: list[Block] = [Table(mean, "Shares in the survey and in the model: means over the surveys", folded=True)]
    if len(mean) <= _MOST_PANELS:
        caption = (
            "Each region's share in each survey, with its interval (points), and in the model once it has settled "
            "at the starting effort (line)."
        )
        blocks.insert(0, Picture.of(survey_check_figure(table), caption, results))
    return blocks


def _resolution_blocks(results: Results) -> list[Block]:
    table = results.tables["resolution"]
    shown = table.drop(columns="baseline").assign(
        regions=table["regions"].map(change),
        cells=table["cells"].map(change),
        agree=table["agree"].map({True: "yes", False: "no"}),
    )
    return [Table(shown, "Effects at best estimates, on regions and on cells", folded=bool(table["agree"].all()))]


def doubt_sections(results: Results) -> list[Section]:
    """Where the spread comes from, and the checks against the survey and the other resolution."""
    parts = [
        ("uncertainty", "Where the uncertainty comes from", _source_blocks),
        ("survey_check", "The model against the survey", _survey_blocks),
        ("resolution", "Regions against cells", _resolution_blocks),
    ]
    return [Section(title, blocks(results)) for name, title, blocks in parts if name in results.tables]
