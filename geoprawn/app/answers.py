"""What the page says of a closure. It is all plain text, which the page never reads as HTML."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from geoprawn.app.plain import has_advice, plainly
from geoprawn.feedback import Note
from geoprawn.report.numbers import change, number, with_limits
from geoprawn.space.projection import KM2
from geoprawn.study.read.data import StudyData
from geoprawn.study.report.scenarios import effect_sentences
from geoprawn.study.report.study import overlap_sentences, study_labels
from geoprawn.study.results import StudyResults
from geoprawn.study.workflows.closures import CLOSURE


@dataclass(frozen=True)
class Answer:
    """The sentences that `evaluate` prints, its warnings, and the cells of the table that compares candidates.

    The `warnings` are in plain words. `advice` has, in full, those that name flags or keys.
    """

    sentences: list[str]
    warnings: list[str]
    cells: dict[str, str]
    advice: list[str]

    @classmethod
    def of(cls, results: StudyResults, notes: Sequence[Note] = (), labelled: Container[str] = ()) -> "Answer":
        """The answer in these results. `notes` are from reading the polygons. What is `labelled` heads the page."""
        projected = "effects" in results.tables
        sentences = (effect_sentences(results) if projected else []) + overlap_sentences(results)
        warnings = [note.text for note in [*notes, *results.notes] if note.warning and note.text not in labelled]
        cells = {"area (km²)": number(_area_km2(results)), "closed": _timing(results)}
        if projected:
            cells |= {"effort": _effort(results)} | _effects(results)
        return cls(sentences, list(map(plainly, warnings)), cells, [text for text in warnings if has_advice(text)])


def _area_km2(results: StudyResults) -> float:
    """The report's own figure: all the closure's water, in the regions or not."""
    if "overlap" in results.tables:
        return float(results.tables["overlap"]["area_km2"].iloc[0])
    return float(results.closures[CLOSURE].area / KM2)


def _timing(results: StudyResults) -> str:
    closed = results.scenarios[1]
    return closed.closure[0].timing + (f", {100 * closed.compliance:g}% compliance" if closed.compliance < 1 else "")


def _effort(results: StudyResults) -> str:
    closed, (effort, quota) = results.scenarios[1], results.tables["scenarios"][["effort", "quota"]].iloc[0]
    if closed.effort is None and closed.open_access(results.fishery)[0]:
        held = "open access"
    elif quota:
        held = f"to catch {quota}" + ("" if closed.effort is None else f", at most {number(closed.effort)}")
    else:
        held = f"{number(effort)} {results.fishery.effort_unit}".replace(" %", "%")
    return held + ("; displaced effort leaves" if closed.displaced == "leaves" else "")


def _effects(results: StudyResults) -> dict[str, str]:
    """Each species' changes. Where effort follows a quota or profit, what the closure costs shows in that too."""
    effects, closed, cells = results.tables["effects"], results.scenarios[1], {}
    shown = {
        (row.species, row.metric): with_limits(row.change, row.lower, row.upper, change) for row in effects.itertuples()
    }
    for name in effects.loc[effects["metric"] == "catch", "species"]:
        for metric in (_mature(name, shown), "catch"):
            unsafe = results.collapses(name)  # a change is then a ratio of remnants
            cells[f"{name} {metric.replace('_', ' ')}"] = "the quota is not safe" if unsafe else shown[name, metric]
    if any(closed.quotas(results.fishery)) or any(closed.open_access(results.fishery)):
        cells["change in effort"] = next(text for (_, metric), text in shown.items() if metric == "effort")
    return cells


def _mature(species: str, measured: Container[tuple[str, str]]) -> str:
    """Where only males are caught, the eggs do not change, and the males are what a closure protects."""
    return "mature_males" if (species, "mature_males") in measured else "spawners"


def labels(data: StudyData) -> list[str]:
    """What must be read before any answer."""
    simulated = ["The records behind this page are simulated."] if data.inputs.simulated else []
    return simulated + study_labels(data.study.caveat, data.biologies)
