"""Serving the page to this computer alone."""

import asyncio
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPServerRequest
from tornado.netutil import bind_sockets
from tornado.web import Application, ErrorHandler

from geoprawn.app.backdrop import Backdrop
from geoprawn.app.outlines import MOST_UPLOAD_BYTES
from geoprawn.app.routes import WITH_POLYGONS, routes
from geoprawn.app.session import Session
from geoprawn.errors import InputError

LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.1
_MOST_BODY_BYTES = 10_000  # of any request that holds no polygons


def listen(port: int) -> list[socket.socket]:
    """Take the port."""
    try:
        return bind_sockets(port, LOOPBACK)
    except OSError as error:
        raise InputError(f"Port {port} cannot be used ({error.strerror}). Give another, or --port 0 for any.") from None


class _Guarded(Application):
    """Answers only its own page. A site elsewhere could otherwise reach it by a name that resolves to loopback."""

    hosts: list[str]

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> Any:
        headers, origins = request.headers, [None, *(f"http://{host}" for host in self.hosts)]
        embedded = (
            headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and headers.get("Sec-Fetch-Dest") != "document"
        )
        if headers.get("Host") not in self.hosts or headers.get("Origin") not in origins or embedded:
            return self.get_handler_delegate(request, ErrorHandler, {"status_code": 403})
        if request.method == "POST" and request.path in WITH_POLYGONS:
            request.connection.set_max_body_size(MOST_UPLOAD_BYTES)  # type: ignore[union-attr]
        return super().find_handler(request, **kwargs)


def address_of(sockets: list[socket.socket]) -> str:
    """Where the page is."""
    return f"http://{LOOPBACK}:{sockets[0].getsockname()[1]}/"


def run_server(session: Session, backdrop: Backdrop, sockets: list[socket.socket]) -> None:
    """Serve until interrupted. The server has a thread of its own, since a notebook's already runs an event loop."""
    port, stopping = sockets[0].getsockname()[1], threading.Event()

    async def serve() -> None:
        # The page shows its own refusals, so the terminal need not list them.
        application = _Guarded(routes(session, backdrop), log_function=lambda handler: None)
        application.hosts = [f"{LOOPBACK}:{port}", f"localhost:{port}"]
        http = HTTPServer(application, max_body_size=_MOST_BODY_BYTES)
        http.add_sockets(sockets)
        while not stopping.is_set():
            await asyncio.sleep(_POLL_SECONDS)
        http.stop()
        await http.close_all_connections()

    with ThreadPoolExecutor(1) as thread:
        serving = thread.submit(asyncio.run, serve())
        try:
            while not serving.done():
                time.sleep(_POLL_SECONDS)
        finally:
            stopping.set()
    serving.result()
