"""The report's account of how the effect changes under other assumptions."""

import pandas as pd

from geoprawn.report.numbers import change
from geoprawn.report.page import Block, Section, TableBlock
from geoprawn.study.results import StudyResults
from geoprawn.study.scenarios.what_if import BEST

_LEAST_SHIFT = 0.001
_WORDS = {
    (BEST, "as run"): "nothing is changed",
    ("spread", "half"): "animals spread half as far",
    ("spread", "twice"): "animals spread twice as far",
    ("fleet response", "0"): "the fleet keeps to its usual grounds (response 0)",
    ("fleet response", "2"): "the fleet follows the stock keenly (response 2)",
    ("larvae", "one pool"): "larvae come from one pool",
    ("open access", "none"): "no effort enters or leaves with profit",
    ("management", "by effort"): "effort is held fixed, not the catch",
    ("displaced effort", "leaves"): "displaced effort leaves the fishery",
    ("displaced effort", "moves"): "displaced effort moves to open ground",
}
_VERBS = {
    "larvae": "larvae settle near their parents, drifting about",
    "spread": "animals spread",
    "natural mortality": "natural mortality is",
}


def supposing(assumption: str, setting: str) -> str:
    """A row of ``what_if.csv`` as the clause after "if".

    >>> supposing("natural mortality", "a quarter lower")
    'natural mortality is a quarter lower'
    """
    return _WORDS.get((assumption, setting), f"{_VERBS.get(assumption, assumption)} {setting}")


def shifts(rows: pd.DataFrame) -> pd.DataFrame:
    """One scenario's rows of ``what_if.csv``, with the `best` estimate of each change and the `shift` from it."""
    keys = ["species", "metric"]
    rows = rows.join(rows[rows["assumption"] == BEST].set_index(keys)["change"].rename("best"), on=keys)
    return rows.assign(shift=(rows["change"].round(3) - rows["best"].round(3)).abs().round(3))  # as the table has them


def _greatest_shifts(rows: pd.DataFrame) -> list[str]:
    """The two assumptions that take any species' spawners or catch farthest from its best estimate."""
    rows = shifts(rows)
    largest = rows[rows["shift"] >= _LEAST_SHIFT].sort_values("shift", ascending=False, kind="stable")
    leads = ("The answer moves most", "Of the other assumptions, it moves most")
    return [
        f"{lead} if {row['if']}: the change in {row['species']} {row['metric'].replace('_', ' ')} is then "
        f"{100 * row['shift']:,.1f} percentage points {'higher' if row['change'] > row['best'] else 'lower'}."
        for lead, (_, row) in zip(leads, largest.drop_duplicates("assumption").iterrows(), strict=False)
    ] or [f"None of these assumptions moves the answer by {100 * _LEAST_SHIFT:g} percentage points."]


def what_if_section(results: StudyResults) -> Section:
    """The scenario in focus, or else the one that changes spawners most, under each other assumption."""
    if "what_if" not in results.tables:
        return Section("What if", [])
    table, effects = results.tables["what_if"], results.tables["effects"]
    spawners = effects[effects["metric"].isin(["spawners", "mature_males"])]
    largest = spawners.iloc[spawners["change"].fillna(0).abs().to_numpy().argmax()]
    scenario, baseline = results.focus or (largest["scenario"], largest["baseline"])
    rows = table[table["scenario"] == scenario]
    rows = rows.assign(**{"if": list(map(supposing, rows["assumption"], rows["setting"]))})
    changes = rows.pivot_table("change", "if", ["species", "metric"], "first", dropna=False, sort=False)
    shown = (
        changes.map(change)
        .set_axis([f"{name} {metric.replace('_', ' ')}" for name, metric in changes.columns], axis=1)
        .reset_index()
    )
    method = (
        "The records do not settle these assumptions. Each row changes one and keeps all else at its best estimate, "
        "so the first row can differ from the median of the replicates."
    )
    if changes.isna().to_numpy().any():
        method += " A dash means that the model could not be held to the records."
    if table["scenario"].nunique() > 1:
        method += " The other scenarios are in what_if.csv."
    blocks: list[Block] = [
        " ".join(_greatest_shifts(rows)),
        TableBlock(shown, f"'{scenario}' against '{baseline}', at best estimates"),
    ]
    return Section("What if", [*blocks, method])
