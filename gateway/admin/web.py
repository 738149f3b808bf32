"""`/healthz`, `/metrics` and the status page. Read-only."""

import logging
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs, urlsplit

import hypercorn
import hypercorn.trio
import structlog
import trio
from msgspec import json
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.address import Address
from gateway.admin import views
from gateway.admin.answers import Admin
from gateway.admin.metrics import Metrics
from gateway.config.pairs import firm_tables
from gateway.server.sockets import bind
from gateway.text import Row

log = structlog.get_logger()

Response = tuple[int, str, bytes]

_TEXT, _JSON = "text/plain; charset=utf-8", "application/json"
_FILES = {
    "/": ("index.html", "text/html; charset=utf-8"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src data:; frame-ancestors 'none'"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_DEPTH = 10


class Site:
    def __init__(self, admin: Admin) -> None:
        self.admin = admin
        self.metrics = Metrics(admin)
        folder = files("gateway.admin") / "page"
        self.files = {
            path: (200, kind, (folder / name).read_bytes()) for path, (name, kind) in _FILES.items()
        }

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        if scope["type"] == "lifespan":
            for stage in "startup", "shutdown":
                await receive()
                await send({"type": f"lifespan.{stage}.complete"})
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            status, kind, body = await self._respond(scope)
            headers = [(b"content-type", kind.encode()), *_HEADERS]
            await send({"type": "http.response.start", "status": status, "headers": headers})
            await send({"type": "http.response.body", "body": body})

    async def _respond(self, scope: Any) -> Response:
        if not self._is_our_name(scope):
            return 421, _TEXT, b"unknown Host; add the name to venue.http_names\n"
        if scope["method"] not in ("GET", "HEAD"):
            return 405, _TEXT, b"this site is read-only\n"
        match scope["path"]:
            case "/healthz":
                return self._health(scope["query_string"] == b"role=leader")
            case "/metrics":
                return 200, CONTENT_TYPE_LATEST, self.metrics.render()
            case "/config.json":
                settings = self.admin.sequencer.venue.state.settings
                firms = await trio.to_thread.run_sync(firm_tables, settings)
                return 200, _JSON, json.encode({"symbols": settings.venue.symbols, "firms": firms})
            case "/state.json":
                query = parse_qs(scope["query_string"].decode("latin-1"))
                return 200, _JSON, json.encode(self._state(query.get("symbol", [""])[0]))
        return self.files.get(scope["path"], (404, _TEXT, b"not found\n"))

    def _health(self, must_lead: bool) -> Response:
        role = self.admin.role
        well = not role.trouble and (role.leading or not must_lead)
        report = {"status": "ok" if well else "unavailable", **role.summary()}
        return 200 if well else 503, _JSON, json.encode(report)

    def _state(self, symbol: str) -> Row:
        venue = self.admin.sequencer.venue
        symbols = venue.state.settings.venue.symbols
        book: Row = {"symbol": "", "bids": [], "offers": []}
        if symbols:  # a new standby has none yet
            book = views.book_of(
                venue, symbol if symbol in symbols else symbols[0], _DEPTH, hidden=False
            )
        return {
            "status": self.admin.status(),
            "ports": views.port_rows(self.admin.listeners),
            "book": book,
            **views.recent_events(venue),
        }

    def _is_our_name(self, scope: Any) -> bool:
        """Without this check, any site could read the page by pointing its own name at us."""
        try:
            name = urlsplit(f"//{dict(scope['headers']).get(b'host', b'').decode()}").hostname
        except ValueError:
            return False
        venue = self.admin.context.config.settings.venue
        ours = (
            "localhost",
            "127.0.0.1",
            "::1",
            scope["server"][0],
            venue.http_host,
            *venue.http_names,
        )
        return name in [known.lower() for known in ours]


async def serve_web(admin: Admin, task_status: trio.TaskStatus[int]) -> None:
    venue, site = admin.context.config.settings.venue, Site(admin)
    sock = bind("venue.http_port", Address(venue.http_host, venue.http_port or 0))
    admin.sequencer.on_batch = site.metrics.observe_batch
    config = hypercorn.Config()
    config.errorlog = logging.getLogger("hypercorn")  # its greeting would break the JSON log
    config.include_server_header = False
    config.graceful_timeout = 0
    with sock:
        task_status.started(sock.getsockname()[1])
        while True:
            try:
                config.bind = [f"fd://{sock.dup().detach()}"]
                await hypercorn.trio.serve(site, config, mode="asgi")
            except Exception as error:  # nothing that happens to the page may stop trading
                log.error("http_failed", cause=repr(error))
            await trio.sleep(1)
