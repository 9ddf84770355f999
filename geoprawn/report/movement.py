"""The report's account of movement."""

import pandas as pd

from geoprawn.movement.tables import EVERY, kind_labels, shown_groups
from geoprawn.plots.chart import Chart
from geoprawn.plots.movement import groups_figure, movement_figure
from geoprawn.report.holding import is_conditioned
from geoprawn.report.numbers import interval_label, percent
from geoprawn.report.page import Block, Page, Picture, Section, Table
from geoprawn.space.pieces import OUTSIDE
from geoprawn.study.results import Results

_MOST_MAPS = 16


def _square(table: pd.DataFrame, cells: pd.Series) -> pd.DataFrame:
    names = list(table["from"].unique())
    matrix = pd.DataFrame(cells.to_numpy().reshape(len(names), -1), columns=names)
    matrix.insert(0, "from", names, allow_duplicates=True)
    return matrix


def _title(*parts: str) -> str:
    return ", ".join(part for part in parts if part != EVERY) or "all animals"


def movement_blocks(results: Results, chart: Chart) -> list[Block]:
    """The picture of movement and its matrix, then those of each species, size and season."""
    if results.movement is None:
        return []
    table = results.tables["movement"]
    caption = "All animals together. The matrix is for animals spread evenly over the region that they start in."
    caption += " The model tilts these moves towards the stock's habitat." * is_conditioned(results)
    matrix = _square(table, table["probability"].map("{:.3f}".format))
    blocks: list[Block] = [
        Picture.of(movement_figure(chart, results.movement.typical, table), caption, results),
        Table(matrix, "The chance of each move in a month", folded=results.command != "movement"),
    ]
    if "movement_by_group" not in results.tables:
        return blocks
    maps = {
        _title(species, *labels): own
        for species, ways in shown_groups(results.movement).items()
        for labels, own in zip(kind_labels(ways), ways.movements[0], strict=True)
        if species != EVERY or ways.kind.any()
    }
    if 1 < len(maps) <= _MOST_MAPS:
        blocks.append(Picture.of(groups_figure(chart, maps), "Drift (arrows) and spread of each group.", results))
    for keys, rows in results.tables["movement_by_group"].groupby(["species", "stage", "months"], sort=False):
        cells = rows.apply("{0.probability:.2f} ({0.lower:.2f} to {0.upper:.2f})".format, axis=1)
        caption = f"Moves of {_title(*keys)}, with the {interval_label(results.level).strip()}"
        blocks.append(Table(_square(rows, cells.where(rows["upper"] >= 0.005, "–")), caption, folded=True))
    return blocks


def movement_page(results: Results, chart: Chart) -> Page:
    """The report of ``geoprawn movement``."""
    table = results.tables["movement"]
    inside = table[table["from"] != OUTSIDE]
    stays, moves = inside.loc[inside["from"] == inside["to"], "probability"], inside[inside["from"] != inside["to"]]
    top = moves.loc[moves["probability"].idxmax()]
    span = " to ".join(dict.fromkeys([percent(stays.min()), percent(stays.max())]))
    answer = (
        f"After a month, {span} of animals are still in their region. The likeliest move is from {top['from']} to "
        f"{top['to']}, at {percent(top['probability'])}."
    )
    picture, *rest = movement_blocks(results, chart)
    return Page([answer], [picture], [Section("Monthly movement", rest)])
