"""The page's controls, and what they do."""

import asyncio
import base64
import binascii
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

import geopandas as gpd
import shapely
from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import (
    Button,
    CheckboxButtonGroup,
    ColumnDataSource,
    CustomJS,
    Div,
    FileInput,
    NumericInput,
    Select,
    TextInput,
)

from geoprawn.app import answers
from geoprawn.app.chart import Backdrop, Map, rings_of
from geoprawn.app.session import MOST_UPLOAD_BYTES, TOO_LARGE, EvaluatedClosure, Session, drawn, uploaded
from geoprawn.errors import InputError
from geoprawn.feedback import Note
from geoprawn.io.opening import SELF_CONTAINED_SUFFIXES
from geoprawn.months import MONTHS
from geoprawn.space.projection import LONLAT, in_degrees, project, unwrap
from geoprawn.study.workflows.closures import chosen_years, closure_scenarios

_WIDTH = 540
_MOST_EDITABLE_CORNERS = 300
_HELP = (
    "<p><b>Draw:</b> press and hold for the first corner, click for each further one, and press Esc to finish. "
    "Drag a polygon to move it; click it and press Backspace to delete it.</p>"
    "<p><b>Move corners:</b> choose the second polygon tool, press and hold on a polygon, and drag its corners.</p>"
)
# The size is checked in the browser first, since the server drops a connection that sends too much.
_SEND = """
if (!input.value) return
if (input.value.length * 0.75 > most) status.text = too_large
else sent.data = {name: [input.filename], content: [input.value], time: [Date.now()]}
"""


def _text(text: str = "", **options: Any) -> Div:
    return Div(text=text, stylesheets=[answers.STYLE], disable_math=True, **options)


class BrowserTab:
    """The page as one browser tab sees it."""

    def __init__(self, session: Session, backdrop: Backdrop, document: Document) -> None:
        self.session, self.backdrop, self.document, self.map = session, backdrop, document, Map(backdrop)
        # A file's polygons stand as they were read until they are edited: the map cannot hold them exactly.
        self.given: gpd.GeoDataFrame | None = None
        self.given_notes: list[Note] = []
        self.changed = False  # since the last question
        self.shown: dict[str, list[list[float]]] = {}
        fishery, projected = session.data.study.fishery, bool(session.data.species)
        narrow: dict[str, Any] = {"width": 170, "visible": projected}
        self.months = CheckboxButtonGroup(labels=list(MONTHS), active=list(range(12)), width=_WIDTH)
        self.months.stylesheets = [".bk-btn { padding: 6px 0 } .bk-btn.bk-active { background: #0072b2; color: white }"]
        effort_is_free = fishery.quota_t or fishery.open_access_rate
        self.effort = NumericInput(
            title=f"{'Most effort' if effort_is_free else 'Effort'} ({fishery.effort_unit})",
            value=None if effort_is_free else fishery.effort,
            mode="float",
            **narrow,
        )
        self.trigger = NumericInput(title="Trigger effort", placeholder="none", mode="float", **narrow)
        self.displaced = Select(title="Displaced effort", value="moves", options=["moves", "leaves"], **narrow)
        self.years = TextInput(title="Closed years", placeholder="all, or as 1-3", max_length=80, **narrow)
        self.repeat = NumericInput(title="Repeat every (years)", placeholder="never", **narrow)
        self.compliance = NumericInput(title="Compliance (%)", value=100, low=0, high=100, mode="float", **narrow)
        choices = [("", "all fleets"), *((name, name) for name in fishery.fleet_names)]
        self.fleet = Select(title="Closed to", value="", options=choices, width=170, visible=bool(fishery.fleet))
        self.name = TextInput(title="Name", max_length=80, width=170)
        self.button = Button(label="Evaluate", button_type="primary", align="end", width=170)
        self.earlier = Select(title="Show an earlier candidate", width=170)
        self.status, self.answer = (_text(width=_WIDTH, name=name) for name in ("status", "answer"))
        self.table = _text()
        clear = Button(label="Clear the map", align="end")
        clear.on_click(lambda: self._show(None))
        self.button.on_click(self._evaluate)
        self.earlier.on_change("value", self._recall)
        further = self.years, self.repeat, self.compliance, self.fleet
        terms = [(control, "value") for control in (self.effort, self.trigger, self.displaced, *further)]
        for model, name in [(self.map.drawing, "data"), (self.map.fixed, "data"), (self.months, "active"), *terms]:
            model.on_change(name, self._outdate)
        controls = column(
            _text(_HELP, width=_WIDTH),
            row(self._file_input(), clear),
            _text("Closed months"),
            self.months,
            row(self.effort, self.trigger, self.displaced),
            row(self.years, self.repeat, self.compliance),
            self.fleet,
            row(self.name, self.button, self.earlier),
            self.status,
            self.answer,
        )
        self._list_candidates()
        document.title = session.data.study.name
        top = row(column(self.map.choice, self.map.plot), controls, spacing=16)
        document.add_root(column(_text(answers.heading(session.data)), top, self.table, margin=(0, 16)))

    def _outdate(self, attr: str, old: Any, new: Any) -> None:
        """An answer must not stand beside a polygon or terms that it is not for. It stays among the candidates."""
        self.answer.text, self.changed = "", True
        if self.button.disabled:
            self.status.text = answers.working()

    def _file_input(self) -> FileInput:
        sent = ColumnDataSource({"name": [], "content": [], "time": []}, name="upload")
        chooser = FileInput(title="Or upload polygons", accept=list(SELF_CONTAINED_SUFFIXES), syncable=False, width=350)
        arguments = {"input": chooser, "sent": sent, "status": self.status, "most": MOST_UPLOAD_BYTES}
        chooser.js_on_change(
            "value", CustomJS(args=arguments | {"too_large": answers.message(TOO_LARGE, True)}, code=_SEND)
        )
        sent.on_change("data", lambda attr, old, new: self._upload(new["name"][0], new["content"][0]))
        return chooser

    def _upload(self, filename: str, content: str) -> None:
        try:
            polygons, notes = uploaded(filename, base64.b64decode(content))
            months = closure_scenarios(polygons)[1].closure[0].months
        except (InputError, binascii.Error) as error:
            self.status.text = answers.message(str(error), error=True)
            return
        self._show(polygons)
        self.given_notes = notes
        if "months" in polygons:
            self.months.active = [month - 1 for month in months]
        editable = "" if self.shown["xs"] else " It has holes or too many corners to be edited here."
        self.status.text = answers.message(f"Read {filename}.{editable}")

    def _show(self, polygons: gpd.GeoDataFrame | None) -> None:
        """Put polygons on the map, in place of what is there."""
        self.given, self.given_notes, parts, middle = polygons, [], [], self.backdrop.middle
        if polygons is not None and polygons.crs.is_geographic:
            shapes = shapely.get_parts(polygons.to_crs(LONLAT).geometry.to_numpy())
            parts = [shapely.transform(s, lambda x, y: (unwrap(x, middle), y), interleaved=False) for s in shapes]
        elif polygons is not None:
            crs = self.session.data.space.zones.crs
            parts = list(
                shapely.simplify(shapely.get_parts(in_degrees(project(polygons, crs).geometry, crs, middle)), 1e-5)
            )
        corners = shapely.get_num_coordinates(parts).sum() if parts else 0
        editable = corners <= _MOST_EDITABLE_CORNERS and not any(part.interiors for part in parts)
        rings = [shapely.get_coordinates(part)[:-1] for part in parts] if editable else []
        self.shown = {"xs": [ring[:, 0].tolist() for ring in rings], "ys": [ring[:, 1].tolist() for ring in rings]}
        self.map.drawing.data = {name: [list(ring) for ring in coordinates] for name, coordinates in self.shown.items()}
        self.map.fixed.data = dict(rings_of([] if editable else parts))

    def _polygons(self) -> gpd.GeoDataFrame:
        now = {name: [list(ring) for ring in self.map.drawing.data[name]] for name in ("xs", "ys")}
        if self.given is not None and now == self.shown:
            return self.given
        polygons = drawn(now["xs"], now["ys"])
        if self.given is None or self.shown["xs"]:
            return polygons
        return gpd.GeoDataFrame(geometry=[*polygons.geometry, *project(self.given, LONLAT).geometry], crs=LONLAT)

    def _evaluate(self) -> None:
        try:
            if not self.months.active:
                raise InputError("No month is closed. Choose at least one.")
            polygons, years = self._polygons(), chosen_years(self.years.value.strip() or None)
        except InputError as error:
            self.status.text, self.answer.text = answers.message(str(error), error=True), ""
            return
        self.button.disabled, self.status.text, self.answer.text = True, answers.working(), ""
        terms = {"months": sorted(month + 1 for month in self.months.active), "displaced": self.displaced.value}
        terms |= {"effort": self.effort.value, "trigger_effort": self.trigger.value}
        fleets = [self.fleet.value] if self.fleet.value else None
        terms["timing"] = {"years": years, "repeat_every_years": self.repeat.value, "fleets": fleets}
        terms["compliance"] = 1 if self.compliance.value is None else self.compliance.value / 100
        self.changed = False
        self._when_done(self.session.queue.submit(self.session.look, polygons, **terms), self._look)
        self._when_done(
            self.session.queue.submit(self.session.evaluate, polygons, self.name.value, **terms), self._finish
        )

    def _when_done(self, job: Future[Any], then: Callable[[Future[Any]], None]) -> None:
        loop, add = asyncio.get_running_loop(), self.document.add_next_tick_callback
        job.add_done_callback(lambda done: loop.call_soon_threadsafe(add, partial(then, done)))

    def _look(self, job: Future[Any]) -> None:
        if self.button.disabled and not self.changed:
            self.status.text = answers.working(job.result())

    def _finish(self, job: Future[EvaluatedClosure]) -> None:
        self.button.disabled = False
        if (error := job.exception()) is not None:
            expected = isinstance(error, InputError)
            self.status.text = answers.message(str(error) if expected else "That failed. See the terminal.", True)
            if not expected:
                raise error
            return
        self.status.text, self.name.value = "", ""
        if not self.changed:
            self.answer.text = answers.answer(job.result(), self.given_notes)
        self._list_candidates()

    def _list_candidates(self) -> None:
        candidates = list(self.session.candidates.values())
        self.table.text = answers.comparison(candidates)
        self.earlier.update(
            options=[("", ""), *((candidate.key, candidate.name) for candidate in candidates)], value=""
        )
        self.earlier.visible = bool(candidates)

    def _recall(self, attr: str, old: str, new: str) -> None:
        if (candidate := self.session.candidates.get(new)) is None:
            return
        closed = candidate.scenarios[1]
        self._show(candidate.polygons)
        self.months.active = [month - 1 for month in closed.closure[0].months]
        self.effort.value, self.trigger.value = closed.effort, closed.closure[0].trigger_effort or None
        self.years.value = ",".join(map(str, closed.closure[0].years or ()))
        self.repeat.value, self.compliance.value = closed.closure[0].repeat_every_years, 100 * closed.compliance
        self.fleet.value = (closed.closure[0].fleets or [""])[0]
        self.displaced.value, self.status.text, self.answer.text = closed.displaced, "", answers.answer(candidate)
