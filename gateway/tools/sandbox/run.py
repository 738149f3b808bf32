"""The venue and its market, in one process, so that neither can outlive the other."""

import json
import os
import signal
import sys
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import structlog
import trio
from structlog.typing import EventDict

from gateway.address import Address, reachable_host
from gateway.admin import requests
from gateway.admin.channel import ask
from gateway.client import Client, LoginRejected, connect
from gateway.config.client_tls import context_for_port
from gateway.config.load import load_config
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.serve import serve
from gateway.server.ready import ReadyFile, remove_if_stale
from gateway.tasks import background
from gateway.tools.sandbox.commentary import Commentary
from gateway.tools.sandbox.folder import MARKET_PORT
from gateway.tools.sandbox.pacer import Pacer
from gateway.tools.sandbox.prices import prices_for
from gateway.tools.sandbox.welcome import welcome
from gateway.tools.simulator.port_traders import PortTraders
from gateway.tools.simulator.run import DAY_ENDED, DEFAULT_RATE, NOT_OPEN_YET, Simulator
from gateway.tools.simulator.wire import extra_kinds_on

log = structlog.get_logger()

_START_POLL_SECONDS = 0.01
_POLL_SECONDS = 1.0
_BUILD_SECONDS = 5.0
# With nobody to trade with, the market only fills the disk.
_IDLE_AFTER_SECONDS = 60.0
_IDLE_RATE = DEFAULT_RATE / 10
# However short the day is, the traders need a few turns between one cut-off and the next.
_LEAST_TURNS_A_DAY = 100
_HIGHEST_RATE = 50.0
_JOIN_SECONDS = 3.0


class Sandbox:
    def __init__(
        self,
        config: Config,
        seed: int,
        *,
        is_temporary: bool,
        day_minutes: float | None = None,
        all_kinds: bool = True,
    ) -> None:
        self._config = config
        self._is_temporary = is_temporary
        self._servers_ready_path = config.data_dir / "ready.json"
        self._prices = prices_for(config.settings)
        has_schedule = bool(config.settings.venue.schedule)
        protocol = config.settings.ports[MARKET_PORT].protocol
        kinds = extra_kinds_on(protocol, config.settings) if all_kinds else ()
        traders = PortTraders(
            self._prices, seed, self._tell, has_schedule=has_schedule, extra_kinds=kinds
        )
        self._simulator = Simulator(traders, self._connect, protocol, self._tell)
        self._last_news = ""
        self._day_minutes = day_minutes
        self._commentary = Commentary()
        self._welcomed = trio.Event()
        self._pacer: Pacer | None = None
        self._least_rate = 0.0
        if day_minutes is not None:
            seconds = 60 * day_minutes
            self._pacer = Pacer(
                config, seconds, self._ask, self._commentary, self._wait_for_traders
            )
            self._least_rate = min(_HIGHEST_RATE, _LEAST_TURNS_A_DAY / seconds)
            self._simulator.rate = max(DEFAULT_RATE, self._least_rate)

    def is_own_doing(self, entry: EventDict) -> bool:
        """Whether a line of the log is about what `--day` does, which has its own commentary."""
        return self._pacer is not None and (
            entry["event"] == "day_ended"
            or entry.get("news") in (DAY_ENDED, NOT_OPEN_YET)
            or entry.get("action") == self._pacer.own_move
        )

    async def run(self, ready_path: Path | None, trace_path: Path | None) -> None:
        remove_if_stale(self._servers_ready_path)
        with closing(ReadyFile(ready_path)) as ready_file:
            async with background() as nursery:
                nursery.start_soon(self._keep_market_running)
                nursery.start_soon(self._announce, ready_file)
                nursery.start_soon(self._slow_down_when_idle)
                nursery.start_soon(_stop_with_the_terminal)
                if self._pacer is not None:
                    nursery.start_soon(self._pace, self._pacer)
                await serve(self._config, self._servers_ready_path, trace_path, [MARKET_PORT])

    def _servers_facts(self) -> dict[str, Any]:
        """Empty unless the ports are open."""
        with suppress(OSError):
            return dict(json.loads(self._servers_ready_path.read_text()))
        return {}

    def _connect(self, session: str, sequence: int) -> AbstractAsyncContextManager[Client]:
        config = self._config
        if (number := self._servers_facts().get("ports", {}).get(MARKET_PORT)) is None:
            raise GatewayError(f"the venue has no port named {MARKET_PORT}")
        port = config.settings.ports[MARKET_PORT]
        return connect(
            str(Address(reachable_host(config.settings.venue.host), number)),
            port.username,
            config.password_of(MARKET_PORT),
            protocol=port.protocol,
            reconnect_for=0,
            session=session,
            sequence=sequence,
            tls=context_for_port(config, MARKET_PORT, "", ""),
        )

    async def _wait_for_the_venue(self) -> None:
        await self._wait_until(lambda: bool(self._servers_facts()))

    async def _pace(self, pacer: Pacer) -> None:
        await self._wait_for_the_venue()
        await pacer.run()

    async def _wait_for_traders(self, session: str) -> None:
        """So that even a very short day has its crosses, and does not start without the user."""
        await self._welcomed.wait()
        simulator = self._simulator
        with trio.move_on_after(_JOIN_SECONDS):  # the user may have disabled them
            # Until they log in again, they know only of an earlier session. The names sort by age.
            await self._wait_until(
                lambda: simulator.session >= session and simulator.traders.is_in_the_crosses
            )

    async def _wait_until(self, is_so: Callable[[], bool]) -> None:
        while not is_so():  # noqa: ASYNC110 (a file and the traders have no events)
            await trio.sleep(_START_POLL_SECONDS)

    async def _keep_market_running(self) -> None:
        await self._wait_for_the_venue()
        while True:
            try:
                await self._simulator.run()
            except GatewayError as error:
                self._tell(f"The market has stopped, and will keep trying: {error}")
                if isinstance(error, LoginRejected):  # the user has disabled it, so none is coming
                    self._simulator.built.set()
            await trio.sleep(_POLL_SECONDS)
            with suppress(GatewayError):  # a reload may have changed the market's login
                config = await trio.to_thread.run_sync(load_config, self._config.path)
                if MARKET_PORT in config.settings.ports:
                    self._config = config

    async def _announce(self, ready_file: ReadyFile) -> None:
        await self._wait_for_the_venue()
        with trio.move_on_after(_BUILD_SECONDS):  # a user's large order may be in the market's way
            await self._simulator.built.wait()
            if self._pacer is not None:  # the venue is closed at first, but not for long
                await self._wait_until(self._has_a_market)
        is_closed = await self._is_closed()
        config = self._config
        written: dict[str, Any] = {}
        while facts := self._servers_facts():  # a reload may change the ports
            if facts != written:
                ready_file.write(**facts, config=str(config.path), data_dir=str(config.data_dir))
            if not written:
                self._print_welcome(facts["ports"], facts["http_port"], is_closed)
                if self._pacer is not None:
                    self._commentary.begin()
                self._welcomed.set()
            written = facts
            await trio.sleep(_POLL_SECONDS)

    def _has_a_market(self) -> bool:
        traders = self._simulator.traders
        return traders.is_built and not traders.rules.schedule.awaits_the_day

    async def _is_closed(self) -> bool:
        with suppress(GatewayError):
            return bool((await self._ask(requests.Status()))["state"] == "closed")
        return False

    async def _ask(self, request: requests.Request) -> Any:
        asking = partial(ask, self._config.data_dir, request)
        try:
            return await trio.to_thread.run_sync(asking, abandon_on_cancel=True)
        except GatewayError:
            if not self._servers_facts():  # the venue is stopping, which is no fault
                await trio.sleep_forever()
            raise

    def _print_welcome(self, ports: dict[str, int], http_port: int | None, closed: bool) -> None:
        text = welcome(
            *(self._config, ports, http_port, self._prices),
            temporary=self._is_temporary,
            day_minutes=self._day_minutes,
            closed=closed,
        )
        with suppress(OSError):  # nobody may be reading
            print(text, flush=True)

    async def _slow_down_when_idle(self) -> None:
        last_used = trio.current_time()
        while True:
            await trio.sleep(_POLL_SECONDS)
            with suppress(GatewayError):
                ports = await self._ask(requests.ListPorts())
                if any(_is_in_use(port) for port in ports if port["port"] != MARKET_PORT):
                    last_used = trio.current_time()
            is_idle = trio.current_time() - last_used > _IDLE_AFTER_SECONDS
            self._simulator.rate = max(self._least_rate, _IDLE_RATE if is_idle else DEFAULT_RATE)

    def _tell(self, news: str) -> None:
        if news != self._last_news and self._servers_facts():  # else the venue is stopping
            log.info("market", news=news)
        self._last_news = news


def _is_in_use(port: dict[str, Any]) -> bool:
    return bool(port["peer"] or port["open_orders"])


async def _stop_with_the_terminal() -> None:
    """Closing a terminal sends SIGHUP, which a venue takes for a request to reload."""
    if sys.stdout.isatty():
        while os.isatty(sys.stdout.fileno()):  # noqa: ASYNC110 (the server has the signal)
            await trio.sleep(_POLL_SECONDS)
        signal.raise_signal(signal.SIGTERM)
