"""The report's account of movement."""

from functools import partial

import pandas as pd

from geoprawn.movement.plots import groups_figure, movement_figure
from geoprawn.movement.results import MovementResults
from geoprawn.movement.tables import kind_labels, shown_groups
from geoprawn.report.numbers import interval_label, number, percent
from geoprawn.report.page import Block, Page, Picture, Section, TableBlock
from geoprawn.settings import ALL
from geoprawn.space.pieces import OUTSIDE

_MOST_MAPS = 16


def _square(table: pd.DataFrame, cells: pd.Series) -> pd.DataFrame:
    names = list(table["from"].unique())
    matrix = pd.DataFrame(cells.to_numpy().reshape(len(names), -1), columns=names)
    matrix.insert(0, "from", names, allow_duplicates=True)
    return matrix


def _title(*parts: str) -> str:
    return ", ".join(part for part in parts if part != ALL) or "all animals"


def _residents_block(results: MovementResults) -> TableBlock:
    rows = results.tables["residents"].set_index(["quantity", "species"])
    shares = rows.loc["share"].apply("{0.estimate:.1%} ({0.lower:.1%} to {0.upper:.1%})".format, axis=1)
    spreads = rows.loc["spread_km"].map(number).apply("{0.estimate} ({0.lower} to {0.upper})".format, axis=1)
    table = pd.DataFrame({"share of residents": shares, "their spread in a month (km)": spreads})
    caption = (
        f"Residents, with the {interval_label(results.level).strip()}. They are taken to stay residents for life, so "
        "a power of the monthly matrix overstates how many animals leave in several months."
    )
    return TableBlock(table.rename(index=_title).reset_index(), caption)


def movement_blocks(results: MovementResults, conditioned: bool = False) -> list[Block]:
    """The picture of movement and its matrix, then those of each species, size and season."""
    if results.movement is None:
        return []
    table = results.tables["movement"]
    caption = "All animals together. The matrix is for animals spread evenly over the region that they start in."
    if conditioned:
        caption += " The model tilts these moves towards the stock's habitat."
    if (residents := results.movement.pooled.residents) is not None:
        caption += f" It includes the {percent(residents.share[0])} that are residents, and the map is of the rest."
    matrix = _square(table, table["probability"].map("{:.3f}".format))
    blocks: list[Block] = [
        Picture(
            "movement",
            partial(movement_figure, results.chart, results.movement.typical, table, residents is not None),
            caption,
            results.simulated,
        ),
        TableBlock(matrix, "The chance of each move in a month", folded=results.command != "movement"),
    ]
    if "residents" in results.tables:
        blocks.append(_residents_block(results))
    if "movement_by_group" not in results.tables:
        return blocks
    maps = {
        _title(species, *labels, "travellers" if schedule.residents else ALL): movement
        for species, schedule in shown_groups(results.movement).items()
        for labels, movement in zip(kind_labels(schedule), schedule.movements[0], strict=True)
        if species != ALL or schedule.kind.any()
    }
    if 1 < len(maps) <= _MOST_MAPS:
        blocks.append(
            Picture(
                "movement by group",
                partial(groups_figure, results.chart, maps),
                "Drift (arrows) and spread of each group.",
                results.simulated,
            )
        )
    for keys, rows in results.tables["movement_by_group"].groupby(["species", "stage", "months"], sort=False):
        cells = rows.apply("{0.probability:.2f} ({0.lower:.2f} to {0.upper:.2f})".format, axis=1)
        caption = f"Moves of {_title(*keys)}, with the {interval_label(results.level).strip()}"
        blocks.append(TableBlock(_square(rows, cells.where(rows["upper"] >= 0.005, "–")), caption, folded=True))
    return blocks


def movement_page(results: MovementResults) -> Page:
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
    if results.movement is not None and (residents := results.movement.pooled.residents) is not None:
        answer += (
            f" {percent(residents.share[0])} of the animals are residents, which spread by "
            f"{number(residents.spread_km[0])} km in a month. The rest travel."
        )
    picture, *rest = movement_blocks(results)
    return Page([answer], [picture], [Section("Monthly movement", rest)])
