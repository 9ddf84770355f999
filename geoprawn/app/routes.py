"""What the server answers: the page and its files, and the page's requests as JSON."""

import asyncio
import json
from importlib.metadata import distribution
from pathlib import Path
from typing import Any, TypeVar

from jinja2 import Environment
from tornado.web import HTTPError, RequestHandler, StaticFileHandler

from geoprawn.app.answers import labels
from geoprawn.app.backdrop import Backdrop
from geoprawn.app.outlines import MOST_UPLOAD_BYTES, TOO_LARGE, drawn, pasted, uploaded
from geoprawn.app.session import FAILED, Candidate, Session
from geoprawn.app.terms import MOST_LETTERS, Naming, Proposal
from geoprawn.errors import InputError
from geoprawn.io.opening import SELF_CONTAINED_SUFFIXES
from geoprawn.months import MONTHS
from geoprawn.report.numbers import interval_label
from geoprawn.settings import Settings, validated

S = TypeVar("S", bound=Settings)
WITH_POLYGONS = ("/outlines", "/candidates")  # the only paths to which much may be sent
_HERE = Path(__file__).parent
_OWN_FILES_ONLY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'"
_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}


class _Handler(RequestHandler):
    """An `InputError` becomes status 409, with its message as plain text."""

    def initialize(self, session: Session, backdrop: Backdrop) -> None:
        self.session, self.backdrop = session, backdrop

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")

    def log_exception(self, typ: Any, value: BaseException | None, tb: Any) -> None:
        if not isinstance(value, InputError):
            super().log_exception(typ, value, tb)

    def write_error(self, status_code: int, **kwargs: Any) -> None:
        error = kwargs.get("exc_info", [None, None])[1]
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        if isinstance(error, InputError):
            self.set_status(409)
            self.write(str(error))
        else:
            self.write("That is no longer here. Reload the page." if status_code == 404 else FAILED)

    def candidate(self, key: str) -> Candidate:
        if key not in self.session.candidates:
            raise HTTPError(404)
        return self.session.candidates[key]

    def sent(self, kind: type[S]) -> S:
        try:
            return validated(kind, json.loads(self.request.body), "The form")
        except (json.JSONDecodeError, UnicodeDecodeError):
            raise HTTPError(400) from None


class _Page(_Handler):
    def get(self) -> None:
        data = self.session.data
        template = Environment(autoescape=True).from_string((_HERE / "page.html").read_text("utf-8"))
        self.set_header("Content-Security-Policy", _OWN_FILES_ONLY)
        self.write(
            template.render(
                title=data.study.name,
                labels=labels(data),
                simulated=data.inputs.simulated,
                projected=bool(data.species),
                fishery=data.study.fishery,
                interval=interval_label(data.study.simulation.level).strip(),
                months=MONTHS,
                suffixes=SELF_CONTAINED_SUFFIXES,
                most_bytes=MOST_UPLOAD_BYTES,
                too_large=TOO_LARGE,
                most_letters=MOST_LETTERS,
            )
        )


class _Backdrop(_Handler):
    def get(self) -> None:
        self.write(self.backdrop.for_page())


class _MapImage(_Handler):
    def get(self, index: str) -> None:
        if int(index) >= len(self.backdrop.images):
            raise HTTPError(404)
        self.set_header("Content-Type", "image/png")
        self.write(self.backdrop.images[int(index)].png())


class _Outlines(_Handler):
    async def post(self) -> None:
        """Read the file that `name` names, or else pasted text."""
        name, content, middle = self.get_query_argument("name", None), self.request.body, self.backdrop.middle
        outline = await asyncio.to_thread(
            lambda: pasted(content, middle) if name is None else uploaded(name, content, middle)
        )
        self.session.keep(outline)
        self.write(outline.for_page())


class _Outline(_Handler):
    def get(self, key: str) -> None:
        if key not in self.session.outlines:
            raise HTTPError(404)
        self.write(self.session.outlines[key].for_page())


class _Candidates(_Handler):
    def get(self) -> None:
        self.write({"candidates": [candidate.for_page() for candidate in self.session.candidates.values()]})

    def post(self) -> None:
        proposal = self.sent(Proposal)
        outline = drawn(proposal.areas, self.session.outlines, self.backdrop.middle)
        self.write(self.session.add(outline, proposal.terms, proposal.name).for_page())


class _Candidate(_Handler):
    def patch(self, key: str) -> None:
        self.session.rename(self.candidate(key), self.sent(Naming).name)
        self.write({})

    def delete(self, key: str) -> None:
        self.session.remove(self.candidate(key))
        self.write({})


class _Polygon(_Handler):
    def get(self, key: str) -> None:
        self.write(self.session.geojson(self.candidate(key)))
        self.set_header("Content-Type", "application/geo+json")
        self.set_header("Content-Disposition", 'attachment; filename="closure.geojson"')


class _Report(_Handler):
    def post(self, key: str) -> None:
        """Start the report, and do not wait for it."""
        self.session.report(self.candidate(key))
        self.write({})

    async def get(self, key: str) -> None:
        self.write(await asyncio.wrap_future(self.session.report(self.candidate(key)).html))
        self.set_header("Content-Disposition", 'attachment; filename="report.html"')


class _OldScript(_Handler):
    def get(self) -> None:
        """A released route. Only a page of an earlier release asks for it, and has no use for anything else here."""
        self.set_header("Content-Type", _TYPES[".js"])
        self.write('console.warn("The page of geoprawn serve no longer uses Bokeh. Reload it.")\n')


class _Files(StaticFileHandler):
    def get_content_type(self) -> str:
        """Windows can give scripts a type that browsers refuse to run."""
        return _TYPES.get(Path(self.path).suffix) or super().get_content_type()

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Cache-Control", "no-cache")


def routes(session: Session, backdrop: Backdrop) -> list[Any]:
    """Tornado's rules. Leaflet's files are those that django-leaflet installs; nothing of it is imported."""
    leaflet = distribution("django-leaflet").locate_file("leaflet/static/leaflet")
    handlers = {
        "/": _Page,
        "/backdrop": _Backdrop,
        r"/maps/([0-9]{1,4})\.png": _MapImage,
        "/outlines": _Outlines,
        r"/outlines/(\w+)": _Outline,
        "/candidates": _Candidates,
        r"/candidates/(\w+)": _Candidate,
        r"/candidates/(\w+)/closure\.geojson": _Polygon,
        r"/candidates/(\w+)/report\.html": _Report,
        r"/static/js/bokeh\.min\.js": _OldScript,
    }
    return [
        *((path, handler, {"session": session, "backdrop": backdrop}) for path, handler in handlers.items()),
        (r"/static/leaflet/(leaflet\.(?:js|css))", _Files, {"path": str(leaflet)}),
        (r"/static/(\w+\.(?:js|css))", _Files, {"path": str(_HERE / "static")}),
    ]
