"""The few things most to distrust in an answer, ranked by how far each could move it.

The what-if runs, the sources of uncertainty and the check on other cells measure that distance. Where the model and
its records disagree, it is taken to be the effect times the share by which they do. Where the records
do not reach, it is the change in the effect if that water were like the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from geoprawn.numerics import normal_quantile
from geoprawn.report.numbers import change, number, percent
from geoprawn.study.report.what_if import shifts, supposing
from geoprawn.study.results import StudyResults
from geoprawn.study.scenarios.contradictions import MISPLACED
from geoprawn.study.scenarios.diagnostics import often_short, survey_gaps
from geoprawn.study.scenarios.tonnes import disagrees

_MOST = 3
_LEAST = 0.0005
_NOTABLE, _MOSTLY = 0.1, 0.5  # of water that no record reaches
_APART = (0.01, 0.25)  # a best estimate is far from the median beyond both: outright, and as a share
# The source of uncertainty that a what-if is another view of.
_TOPICS = {"spread": "movement", "fleet response": "fleet", "natural mortality": "biology"}
_UNCERTAIN = {
    "maps": "The records leave doubt about where the stock is",
    "movement": "How far animals move is uncertain",
    "fleet": "Where the fleet fishes, and where it would go, is uncertain",
    "biology": "The stock's biology and status are uncertain",
}


@dataclass(frozen=True)
class Doubt:
    """A sentence, and how far its cause could move a relative change in spawners or catch."""

    topic: str
    reach: float
    text: str


def _points(shift: float) -> str:
    return f"{abs(shift) * 100:,.1f} percentage points"


def _subject(row: pd.Series) -> str:
    return f"the effect on {row['species']} {row['metric'].replace('_', ' ')}"


def _what_ifs(rows: pd.DataFrame, effects: pd.DataFrame) -> Iterator[Doubt]:
    """A shift is from the best estimate. Where the answer, a median, is far from that, the two must not be added."""
    medians = effects.set_index(["species", "metric"])["change"]
    for _, row in shifts(rows).iterrows():
        direction = "higher" if row["change"] > row["best"] else "lower"
        clause = supposing(row["assumption"], row["setting"]).partition(" (")[0]
        text = f"If {clause}, {_subject(row)} is {_points(row['shift'])} {direction}."
        median = medians[row["species"], row["metric"]]
        added = median + row["change"] - row["best"]
        turned = added * row["change"] < 0 and abs(added - row["change"]) > _APART[0]
        if turned or abs(added - row["change"]) > max(_APART[0], _APART[1] * abs(median)):
            text = (
                f"If {clause}, {_subject(row)} goes from {change(row['best'])} to {change(row['change'])} (in one run "
                "at best estimates, not the median above)."
            )
        yield Doubt(_TOPICS.get(row["assumption"], row["assumption"]), row["shift"], text)


def _sources(results: StudyResults, rows: pd.DataFrame) -> Iterator[Doubt]:
    words = dict(_UNCERTAIN)
    if results.model is not None and results.model.places.effort is None:
        words["fleet"] = "With no logbook, where the fleet fishes is a guess"
    for _, row in rows[rows["source"].isin(list(words))].iterrows():
        reach = normal_quantile(results.level) * row["sd"]
        yield Doubt(
            row["source"], reach, f"{words[row['source']]}. That could move {_subject(row)} by {_points(reach)}."
        )


def _cells(results: StudyResults, rows: pd.DataFrame) -> Iterator[Doubt]:
    if "other_cells" not in rows and results.settings["simulation"]["resolution"] == "cells":
        return
    for _, row in rows.iterrows():
        reach = abs(row["cells"] - row.get("other_cells", row["regions"]))
        yield Doubt("cells", reach, f"On places of another size, {_subject(row)} differs by {_points(reach)}.")


def _uncaught(results: StudyResults, effects: pd.DataFrame) -> Iterator[Doubt]:
    """A quota that cannot be caught moves the catch as far as its interval reaches."""
    share = often_short(results.datasets["trajectories"]).get(effects["scenario"].iloc[0])
    for _, row in effects[effects["metric"] == "catch"].iterrows() if share else ():
        reach = row["change"] - row["lower"]
        text = f"In {share:.0%} of the simulations the quota cannot be caught in some year, so {_subject(row)} may be"
        yield Doubt("quota", reach, f"{text} {_points(reach)} lower.")


def _misfits(results: StudyResults, effect: pd.Series) -> Iterator[Doubt]:
    """`effect` is each species' larger change, in spawners or in catch."""
    tables = results.tables
    for _, row in tables["tonnes"].iterrows() if "tonnes" in tables else ():
        species, modelled, observed = row["species"], row["modelled_t"], row["observed_t"]
        if disagrees(row["quantity"], modelled, observed):
            amounts = f"{number(observed)} t of {species}, and the model has {number(modelled)} t"
            does = "less" if observed > modelled else "more"
            text = f"In the stock's range, the survey finds {amounts}. If the survey is right, a closure does {does}."
            if row["quantity"] == "catch":
                text = f"The logbook has a yearly catch of {amounts}. Figures in tonnes may be off as far."
            apart = 1 - min(modelled, observed) / max(modelled, observed)
            yield Doubt("tonnes", apart * effect[species], text)
    if "conditioning" in tables:
        for species, quantity, share in tables["conditioning"].query(f"misplaced > {MISPLACED}").to_numpy():
            what = "the effort" if quantity == "effort" else f"{species} {quantity}"
            text = f"The records contradict each other: the model has {percent(share)} of {what} elsewhere than mapped."
            yield Doubt("records", share * effect[species], text)
    elif "survey_check" in tables:
        for _, row in survey_gaps(tables["survey_check"]).iterrows():
            gap, more = abs(row["modelled"] - row["surveyed"]), "more" if row["modelled"] > row["surveyed"] else "less"
            text = (
                f"The model's share of {row['species']} {row['variable']} in {row['region']} is {_points(gap)} {more}"
            )
            yield Doubt(
                "records",
                gap / max(row["modelled"], row["surveyed"]) * effect[row["species"]],
                f"{text} than surveyed.",
            )


def _unseen(results: StudyResults, effect: float, found: list[Doubt]) -> Iterator[Doubt]:
    """An effect follows the closure's share of the stock, so it is out by as much as either side of that share is.

    Of a closure that is mostly unseen, the effect is no measure, and the doubt comes first. The intervals of a map of
    catch rates allow for unknown water, so this names the cause of the doubt on the maps, and takes its place.
    """
    if results.unseen is None or results.focus is None:
        return
    surveyed, plan = "survey" in results.settings, results.plan(results.focus[0])
    topic, lacks = ("survey", "The surveyed ground leaves out") if surveyed else ("maps", "No catch rate is known in")
    least = max((doubt.reach for doubt in found if doubt.topic == topic), default=0.0)
    if (share := results.unseen.inside) > _NOTABLE:
        reach = math.inf if share > _MOSTLY else effect * share / (1 - share)
        ground = " and ".join(["the closure"] * bool(plan.closure) + ["the reopened ground"] * bool(plan.reopen))
        text = f"{lacks} {share:.0%} of {ground}, so the stock there is unknown."
        yield Doubt(topic, max(reach, least), text)
    if (share := results.unseen.overall) > _NOTABLE and plan.is_spatial:
        text = f"{lacks} {share:.0%} of the water, so how much of the stock lives there is unknown."
        yield Doubt(topic, max(effect * share, least), text)


def doubts(results: StudyResults) -> list[str]:
    """Sentences on the scenario in focus, the farthest-reaching first, and no two on one topic."""
    assert results.focus is not None
    own = {
        name: table[table["scenario"] == results.focus[0]]
        for name, table in results.tables.items()
        if name in ("effects", "what_if", "uncertainty", "resolution")
    }
    headline = own["effects"][own["effects"]["metric"].isin(["spawners", "mature_males", "catch"])]
    found = list(_misfits(results, headline["change"].abs().groupby(headline["species"]).max()))
    first = []
    if any(map(results.collapses, headline["species"].unique())):  # so points of change mean nothing
        first = ["The quota often collapses the stock, and whether it does turns on the stated status and biology."]
    else:
        found += _uncaught(results, headline)
        found += _what_ifs(own["what_if"], headline) if "what_if" in own else []
        found += _sources(results, own["uncertainty"]) if "uncertainty" in own else []
        found += _cells(results, own["resolution"]) if "resolution" in own else []
    found = [*_unseen(results, headline["change"].abs().max(), found), *found]  # first, to win a tie
    by_topic: dict[str, str] = {}
    for doubt in sorted((doubt for doubt in found if doubt.reach >= _LEAST), key=lambda doubt: -doubt.reach):
        by_topic.setdefault(doubt.topic, doubt.text)
    return [*first, *by_topic.values()][:_MOST]
