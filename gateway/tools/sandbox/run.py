"""The venue and its market, in one process, so that neither can outlive the other."""

import os
import signal
import sys
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, closing, suppress
from pathlib import Path

import structlog
import trio
from structlog.typing import EventDict

from engine.state.terms import DOLLAR
from gateway.address import Address, reachable_host
from gateway.client import Client, LoginRejected, connect
from gateway.config.client_tls import context_for_port
from gateway.config.settings import Config, Settings
from gateway.errors import GatewayError
from gateway.serve import Server, running
from gateway.server.ready import ReadyFile
from gateway.tasks import background
from gateway.tools.sandbox.commentary import Commentary
from gateway.tools.sandbox.folder import MARKET_PORT, USUAL_DOLLARS, quiet_symbols
from gateway.tools.sandbox.keeper import MarketHoursKeeper
from gateway.tools.sandbox.pacer import Pacer
from gateway.tools.sandbox.welcome import welcome
from gateway.tools.simulator.port_traders import PortTraders
from gateway.tools.simulator.run import DAY_ENDED, DEFAULT_RATE, NOT_OPEN_YET, Simulator
from gateway.tools.simulator.view import closes_that_matter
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
_ROUTINE = {"ready", "day_began", "day_removed", "snapshot_written"}

_OTHER_DOLLARS = 100
_SYMBOLS_TRADED = 8


class Sandbox:
    _server: Server

    def __init__(
        self,
        config: Config,
        seed: int,
        *,
        is_temporary: bool,
        day_minutes: float | None = None,
        all_kinds: bool = True,
    ) -> None:
        self._first_config = config
        self._is_temporary = is_temporary
        self._prices = _prices_for(config.settings)
        has_schedule = bool(config.settings.venue.schedule)
        protocol = config.settings.ports[MARKET_PORT].protocol
        kinds = extra_kinds_on(protocol, config.settings) if all_kinds else ()
        lots = {symbol: config.settings.round_lot_of(symbol) for symbol in self._prices}
        traders = PortTraders(
            self._prices, seed, self._tell, has_schedule=has_schedule, lots=lots, extra_kinds=kinds
        )
        self._simulator = Simulator(traders, self._connect, protocol, self._tell)
        self._last_news = ""
        self._day_minutes = day_minutes
        self._commentary = Commentary()
        self._welcomed = trio.Event()
        self._least_rate = 0.0
        if day_minutes is not None:
            self._least_rate = min(_HIGHEST_RATE, _LEAST_TURNS_A_DAY / (60 * day_minutes))
            self._simulator.rate = max(DEFAULT_RATE, self._least_rate)

    async def run(self, ready_path: Path | None, trace_path: Path | None) -> None:
        structlog.configure([self._drop_own_doings, *structlog.get_config()["processors"]])
        with closing(ReadyFile(ready_path)) as ready_file:
            serving = running(self._first_config, None, trace_path, [MARKET_PORT])
            async with serving as self._server, background() as nursery:
                self._server.context.problems.simulated_port = MARKET_PORT
                nursery.start_soon(_stop_with_the_terminal)
                await self._server.has_led.wait()
                if self._day_minutes is None:
                    keeper = MarketHoursKeeper(self._server.context, self._tell)
                    await keeper.open_the_market()
                    nursery.start_soon(keeper.run)
                else:
                    context, seconds = self._server.context, 60 * self._day_minutes
                    pacer = Pacer(context, seconds, self._commentary, self._wait_for_traders)
                    nursery.start_soon(pacer.run)
                    self._server.admin.after_reset = self._wait_for_the_day
                nursery.start_soon(self._announce, ready_file)
                nursery.start_soon(self._slow_down_when_idle)
                await self._keep_market_running()

    def _drop_own_doings(self, _logger: object, _level: str, entry: EventDict) -> EventDict:
        """The log is for the user's clients, and `--day` has its own commentary."""
        event = entry["event"]
        is_the_markets = entry.get("port") == MARKET_PORT and event != "operator_action"
        is_the_days = event == "day_ended" or entry.get("news") in (DAY_ENDED, NOT_OPEN_YET)
        if is_the_markets or event in _ROUTINE or (is_the_days and self._day_minutes is not None):
            raise structlog.DropEvent
        return entry

    def _connect(self, session: str, sequence: int) -> AbstractAsyncContextManager[Client]:
        config = self._server.context.config
        if (number := self._server.listeners.tcp_ports().get(MARKET_PORT)) is None:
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

    async def _wait_for_traders(self, session: str) -> None:
        """So that even a very short day has its crosses, and does not start without the user."""
        await self._welcomed.wait()
        simulator = self._simulator
        with trio.move_on_after(_JOIN_SECONDS):  # the user may have disabled them
            # Until they log in again, they know only of an earlier session. The names sort by age.
            await self._wait_until(
                lambda: (
                    (simulator.session >= session and simulator.traders.is_in_the_crosses)
                    or self._server.sequencer.venue.session != session
                )
            )

    async def _wait_for_the_day(self) -> None:
        """A reset puts the clock back into the night, when a test could do nothing."""
        sequencer = self._server.sequencer
        with trio.move_on_after(_JOIN_SECONDS):
            await self._wait_until(lambda: sequencer.venue.state.is_open_at(sequencer.clock()))

    async def _wait_until(self, is_so: Callable[[], bool]) -> None:
        while not is_so():  # noqa: ASYNC110 (the traders have no events)
            await trio.sleep(_START_POLL_SECONDS)

    async def _keep_market_running(self) -> None:
        while True:
            try:
                await self._simulator.run()
            except GatewayError as error:
                self._tell(f"The market has stopped, and will keep trying: {error}")
                if isinstance(error, LoginRejected):  # the user has disabled it, so none is coming
                    self._simulator.built.set()
            await trio.sleep(_POLL_SECONDS)

    async def _announce(self, ready_file: ReadyFile) -> None:
        with trio.move_on_after(_BUILD_SECONDS):  # a user's large order may be in the market's way
            await self._simulator.built.wait()
            if self._day_minutes is not None:  # the venue is closed at first, but not for long
                await self._wait_until(self._has_a_market)
        server, config = self._server, self._first_config
        paths = {"config": str(config.path), "data_dir": str(config.data_dir)}
        server.listeners.on_change = lambda: ready_file.write(**server.addresses(), **paths)
        server.listeners.on_change()
        self._print_welcome()
        if self._day_minutes is not None:
            self._commentary.begin()
        self._welcomed.set()

    def _has_a_market(self) -> bool:
        traders = self._simulator.traders
        return traders.is_built and not traders.rules.schedule.awaits_the_day

    def _print_welcome(self) -> None:
        server = self._server
        text = welcome(
            *(server.context.config, server.listeners.tcp_ports(), server.http_port, self._prices),
            temporary=self._is_temporary,
            day_minutes=self._day_minutes,
            closed=not server.sequencer.venue.state.is_open_at(server.sequencer.clock()),
        )
        with suppress(OSError):  # nobody may be reading
            print(text, flush=True)

    async def _slow_down_when_idle(self) -> None:
        last_used = trio.current_time()
        while True:
            await trio.sleep(_POLL_SECONDS)
            if self._is_in_use():
                last_used = trio.current_time()
            is_idle = trio.current_time() - last_used > _IDLE_AFTER_SECONDS
            self._simulator.rate = max(self._least_rate, _IDLE_RATE if is_idle else DEFAULT_RATE)

    def _is_in_use(self) -> bool:
        holders, ports = self._server.context.holders, self._server.sequencer.venue.port_named
        users = (port for name, port in ports.items() if name != MARKET_PORT)
        return any(holders[port.name] or port.account.orders.count for port in users)

    def _tell(self, news: str) -> None:
        if news != self._last_news and self._server.role.leading:  # else the venue is stopping
            log.info("market", news=news)
        self._last_news = news


async def _stop_with_the_terminal() -> None:
    """Closing a terminal sends SIGHUP, which a venue takes for a request to reload."""
    if sys.stdout.isatty():
        while os.isatty(sys.stdout.fileno()):  # noqa: ASYNC110 (the server has the signal)
            await trio.sleep(_POLL_SECONDS)
        signal.raise_signal(signal.SIGTERM)


def _prices_for(settings: Settings) -> dict[str, int]:
    """Which symbols the traders take, and near what prices."""
    quiet = quiet_symbols(settings)
    symbols = [symbol for symbol in settings.venue.symbols if symbol not in quiet]
    symbols = sorted(symbols, key=lambda symbol: symbol not in USUAL_DOLLARS)[:_SYMBOLS_TRADED]
    usual = {symbol: USUAL_DOLLARS.get(symbol, _OTHER_DOLLARS) * DOLLAR for symbol in symbols}
    return usual | closes_that_matter(settings, symbols)
