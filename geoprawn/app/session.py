"""The candidate closures of one study, and the work on them."""

import logging
import secrets
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context
from dataclasses import asdict, dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from geoprawn.app.answers import Answer, labels
from geoprawn.app.first_look import first_look
from geoprawn.app.outlines import Outline
from geoprawn.app.reports import ReportJob, ReportOrder
from geoprawn.app.terms import Terms
from geoprawn.design.outline import degrees_and_minutes, geojson_text
from geoprawn.errors import InputError
from geoprawn.feedback import collect_notes, show_progress
from geoprawn.simulation.projection import check_size
from geoprawn.simulation.settings import Scenario
from geoprawn.space.projection import lonlat_bounds, unwrap
from geoprawn.study.read.data import StudyData
from geoprawn.study.workflows.closures import closure_scenarios, evaluate_closure

FAILED = "That failed. See the terminal."


@dataclass
class Candidate:
    """A closure, and what is known of it so far. `key` cannot be guessed, and names it in links."""

    number: int
    name: str
    outline: Outline
    terms: Terms
    scenarios: list[Scenario]
    key: str = field(default_factory=lambda: secrets.token_hex(12))
    progress: str = "Waiting"
    first_look: str | None = None  # blank if there is none to be had
    removed: bool = False
    answer: Future[Answer] = field(init=False)
    report: ReportJob | None = None

    def for_page(self) -> dict[str, Any]:
        """How things stand. It is `busy` while there is more to come."""
        state: dict[str, Any] = {"key": self.key, "number": self.number, "name": self.name}
        state |= {"outline": self.outline.key, "terms": self.terms.model_dump(), "busy": not self.answer.done()}
        if state["busy"]:
            state |= {"progress": self.progress, "first_look": self.first_look}
        elif error := self.answer.exception():
            state["error"] = _reason(error)
        else:
            state["answer"] = asdict(self.answer.result())
        if self.report is None:
            return state
        if not self.report.html.done():
            return state | {"busy": True, "report": {}}
        error = self.report.html.exception()
        return state | {"report": {"error": _reason(error)} if error else {"folder": str(self.report.folder)}}


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, InputError) else FAILED


def _log_fault(job: Future[Any]) -> None:
    if not job.cancelled() and not isinstance(error := job.exception(), InputError | CancelledError | None):
        logging.getLogger(__name__).error("geoprawn serve met a fault.", exc_info=error)


class Session:
    """One study. Answers are worked out one at a time, and so are reports, but neither holds up the page."""

    def __init__(self, data: StudyData, out: Path) -> None:
        check_size(2, len(data.species), data.study.simulation)
        self.data, self.out = data, out
        self.candidates: dict[str, Candidate] = {}
        self.outlines: dict[str, Outline] = {}
        self._numbers = count(1)
        self._answers, self._reports = ThreadPoolExecutor(1), ThreadPoolExecutor(1)

    def warm_up(self) -> None:
        """Compile the kernel and find any fault in the study, before the first question."""
        polygons = self.data.space.zones.frame[:1]
        with collect_notes():
            evaluate_closure(self.data.with_replicates(1), polygons, closure_scenarios(polygons), brief=True)

    def keep(self, outline: Outline) -> None:
        """Hold polygons for the page to refer to. Those that miss the regions are refused, with where they lie."""
        west, south, east, north = lonlat_bounds(outline.polygons)
        lat, lon = (south + north) / 2, float(unwrap((west + east) / 2, 0))
        with collect_notes():
            place = f"around {degrees_and_minutes(lat, 'NS')}, {degrees_and_minutes(lon, 'EW')}"
            self.data.space.water_in(outline.polygons, place)
        self.outlines[outline.key] = outline

    def add(self, outline: Outline, terms: Terms, name: str = "") -> Candidate:
        """Start to evaluate a closure. One that is plainly wrong is refused at once, and not kept."""
        scenarios = terms.scenarios(outline.polygons)
        self.data.study.check_scenario(scenarios[1])
        self.keep(outline)
        number = next(self._numbers)
        candidate = Candidate(number, self._unused(name.strip() or f"Candidate {number}"), outline, terms, scenarios)
        candidate.answer = self._answers.submit(self._evaluate, candidate)
        candidate.answer.add_done_callback(_log_fault)
        self.candidates[candidate.key] = candidate
        return candidate

    def _unused(self, name: str) -> str:
        taken = {candidate.name for candidate in self.candidates.values()}
        return next(own for n in count(1) if (own := name if n == 1 else f"{name} ({n})") not in taken)

    def _evaluate(self, candidate: Candidate) -> Answer:
        candidate.progress = "Conditioning the model"
        self._look(candidate)
        self._attend(candidate)
        with collect_notes(), show_progress(partial(self._follow, candidate)):
            results = evaluate_closure(self.data, candidate.outline.polygons, candidate.scenarios, brief=True)
            return Answer.of(results, candidate.outline.notes, labels(self.data))

    def _look(self, candidate: Candidate) -> None:
        if candidate.first_look is None:
            candidate.first_look = ""
            with suppress(Exception):  # the candidate's own evaluation reports any fault, and no other's may suffer
                asked = self.data, candidate.outline.polygons, candidate.scenarios
                candidate.first_look = Context().run(first_look, *asked)

    def _attend(self, working: Candidate) -> None:
        """Between steps of one candidate's work, give those that wait their first look, and stop if it was removed."""
        for candidate in list(self.candidates.values()):
            self._look(candidate)
        if working.removed:
            raise CancelledError

    def _follow(self, candidate: Candidate, steps: Sequence[Any], description: str) -> Iterator[Any]:
        for done, step in enumerate(steps):
            candidate.progress = f"{description}: {done / len(steps):.0%}"
            self._attend(candidate)
            yield step

    def rename(self, candidate: Candidate, name: str) -> None:
        """A report bears the name, so one that is under way starts again, and one that was made is let go."""
        if not (name := name.strip()):
            raise InputError("A candidate needs a name.")
        if name == candidate.name:
            return
        if self._unused(name) != name:
            raise InputError(f"Another candidate is called '{name}'. Choose a different name.")
        report, candidate.name, candidate.report = candidate.report, name, None
        if report is not None and not report.html.done():
            report.stop()
            self.report(candidate)

    def remove(self, candidate: Candidate) -> None:
        """Forget a candidate, and stop any work on it."""
        del self.candidates[candidate.key]
        candidate.removed = True
        candidate.answer.cancel()
        if candidate.report is not None:
            candidate.report.stop()

    def geojson(self, candidate: Candidate) -> str:
        """The polygon, with its months."""
        months = candidate.scenarios[1].closure[0].months
        return geojson_text(candidate.outline.polygons, months, self.data.inputs.simulated)

    def report(self, candidate: Candidate) -> ReportJob:
        """The candidate's whole report, which is started if need be. Its results go in a new folder under `out`."""
        if (job := candidate.report) is None or (job.html.done() and job.html.exception()):
            polygons, notes = candidate.outline.polygons, candidate.outline.notes
            order = ReportOrder(
                self.data, candidate.name, polygons, notes, candidate.scenarios, self.geojson(candidate)
            )
            job = candidate.report = ReportJob(order, self.out, self._reports, self._answers)
            job.html.add_done_callback(_log_fault)
        return job

    def close(self) -> None:
        """Stop all work."""
        for candidate in list(self.candidates.values()):
            self.remove(candidate)
        self._reports.shutdown()
        self._answers.shutdown()
