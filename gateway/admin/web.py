"""`/healthz`, `/metrics` and the status page, which only look; and the way to `/control`."""

from importlib.resources import files
from urllib.parse import parse_qsl, urlsplit
from uuid import uuid4

import trio
from msgspec import Raw, json
from prometheus_client import CONTENT_TYPE_LATEST

from gateway.address import Address
from gateway.admin import views
from gateway.admin.answers import Admin
from gateway.admin.firm_limits import exposure_rows
from gateway.admin.http import JSON, TEXT, CpuShares, HttpServer, Request, Response, SharedAnswer
from gateway.admin.http_control import control, is_for_control
from gateway.admin.http_login import refusal_of_login
from gateway.admin.metrics import Metrics
from gateway.admin.page_views import activity
from gateway.admin.page_views.search import Search
from gateway.config.exposure import is_loopback
from gateway.config.pairs import who_trades_with_whom
from gateway.config.settings import PAGE, Settings
from gateway.server.net.sockets import bind
from gateway.text import Row

_FILE_KINDS = {"html": "text/html; charset=utf-8", "css": "text/css", "js": "text/javascript"}
_PROBLEMS = 50


class Site:
    def __init__(self, admin: Admin) -> None:
        self.admin = admin
        self.metrics = Metrics(admin)
        self.shares = CpuShares()
        self.server = HttpServer(self.respond, self.shares, admin.context)
        self._files = {
            f"/{file.name.removesuffix('index.html')}": Response(200, kind, file.read_bytes())
            for file in (files("gateway.admin") / "page").iterdir()
            if (kind := _FILE_KINDS.get(file.name.rpartition(".")[2]))
        }
        self._metrics = SharedAnswer(self._render_metrics)
        self._ports = SharedAnswer(self._render_ports)
        self._problems = SharedAnswer(self._render_problems)
        self._last_problems = (0, 0), b"[]"
        self._config = SharedAnswer(self._render_config)
        self._last_config: tuple[Settings | None, bytes] = None, b""
        self._process = uuid4().hex  # fresh data may repeat a session and a config's revision

    async def respond(self, request: Request) -> Response:
        if not self._is_our_name(request):
            return Response(421, TEXT, b"unknown Host; add the name to venue.http_names\n")
        if is_for_control(request):
            return await control(self.admin, self.server, request)
        if request.path != "/healthz" and (refusal := self._refusal(request)):
            return refusal
        if request.method not in ("GET", "HEAD"):
            return Response(405, TEXT, b"only /control takes anything but GET and HEAD\n")
        asked = dict(parse_qsl(request.query))
        match request.path:
            case "/healthz":
                return self._health(request.query == "role=leader")
            case "/metrics":
                return Response(200, CONTENT_TYPE_LATEST, await self._metrics.get())
            case "/config.json":
                return Response(200, JSON, await self._config.get())
            case "/state.json":
                ports, problems = Raw(await self._ports.get()), Raw(await self._problems.get())
                async with self.shares.large.turn():
                    state = self._state(asked.get("symbol", ""), ports, problems)
                    return Response(200, JSON, json.encode(state))
            case "/search.json":
                search = Search(self.admin.context, self.shares.large, asked.get("for", ""))
                return Response(200, JSON, json.encode(await search.results()))
        return self._files.get(request.path, Response(404, TEXT, b"not found\n"))

    def _refusal(self, request: Request) -> Response | None:
        context = self.admin.context
        if not context.config.http_password:
            if request.path == "/metrics" or is_loopback(context.config.settings.venue.http_host):
                return None
            return Response(403, TEXT, b"off loopback, the page needs venue.http_password\n")
        return refusal_of_login(context, request, PAGE)

    def _health(self, must_lead: bool) -> Response:
        role = self.admin.role
        well = not role.trouble and (role.leading or not must_lead)
        report = {"status": "ok" if well else "unavailable", **role.summary()}
        return Response(200 if well else 503, JSON, json.encode(report))

    async def _render_metrics(self) -> bytes:
        pieces, done = self.metrics.render(), list[bytes]()
        while True:
            async with self.shares.metrics.turn():
                if (piece := next(pieces, None)) is None:
                    return b"".join(done)
                done.append(piece)

    async def _render_ports(self) -> bytes:
        async with self.shares.large.turn():
            return json.encode(views.port_rows(self.admin.listeners))

    async def _render_problems(self) -> bytes:
        problems = self.admin.context.problems
        async with self.shares.large.turn():
            counts = problems.totals.total(), problems.counts.total()
            if counts != self._last_problems[0]:
                self._last_problems = counts, json.encode(problems.rows(most=_PROBLEMS))
        return self._last_problems[1]

    async def _render_config(self) -> bytes:
        settings = self.admin.sequencer.venue.state.settings
        if settings is not self._last_config[0]:
            tables = await trio.to_thread.run_sync(who_trades_with_whom, settings)
            self._last_config = settings, json.encode({"symbols": settings.venue.symbols, **tables})
        return self._last_config[1]

    def _state(self, symbol: str, ports: Raw, problems: Raw) -> Row:
        venue = self.admin.sequencer.venue
        return {
            "process": self._process,
            "status": self.admin.status(),
            "ports": ports,
            "firms": exposure_rows(venue),
            "problems": problems,
            **activity.symbol_in_view(venue, symbol),
            **activity.recent_events(venue),
        }

    def _is_our_name(self, request: Request) -> bool:
        """Without this check, any site could read the page by pointing its own name at us."""
        try:
            name = urlsplit(f"//{request.headers.get('host', '')}").hostname
        except ValueError:
            return False
        venue = self.admin.context.config.settings.venue
        ours = "localhost", "127.0.0.1", "::1", request.server, venue.http_host, *venue.http_names
        return name in [known.lower() for known in ours]


async def serve_web(site: Site, task_status: trio.TaskStatus[int]) -> None:
    venue = site.admin.context.config.settings.venue
    with bind("venue.http_port", Address(venue.http_host, venue.http_port or 0)) as sock:
        task_status.started(sock.getsockname()[1])
        await site.server.serve(sock)
