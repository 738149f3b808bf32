"""The venue and its market, in one process, so that neither can outlive the other."""

import json
import os
import signal
import sys
from contextlib import AbstractAsyncContextManager, closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import structlog
import trio

from engine.terms import DOLLAR
from gateway.address import Address, reachable_host
from gateway.admin import requests
from gateway.admin.channel import ask
from gateway.client import Client, LoginRejected, connect
from gateway.config.client_tls import context_for_port
from gateway.config.load import load_config
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.sandbox.folder import MARKET_PORT
from gateway.sandbox.welcome import welcome
from gateway.serve import serve
from gateway.server.ready import ReadyFile, remove_if_stale
from gateway.simulator.port_traders import PortTraders
from gateway.simulator.run import DEFAULT_RATE, Simulator
from gateway.tasks import background

log = structlog.get_logger()

_DOLLARS = {"AAPL": 150, "MSFT": 300, "AMZN": 120, "INTC": 30}
_OTHER_DOLLARS = 100
_SYMBOLS_TRADED = 8
_START_POLL_SECONDS = 0.01
_POLL_SECONDS = 1.0
_BUILD_SECONDS = 5.0
# With nobody to trade with, the market only fills the disk.
_IDLE_AFTER_SECONDS = 60.0
_IDLE_RATE = DEFAULT_RATE / 10


class Sandbox:
    def __init__(self, config: Config, seed: int, *, is_temporary: bool) -> None:
        self._config = config
        self._is_temporary = is_temporary
        self._servers_ready_path = config.data_dir / "ready.json"
        symbols = config.settings.venue.symbols
        self._prices = {
            symbol: _DOLLARS.get(symbol, _OTHER_DOLLARS) * DOLLAR
            for symbol in sorted(symbols, key=lambda s: s not in _DOLLARS)[:_SYMBOLS_TRADED]
        }
        traders = PortTraders(self._prices, seed, self._tell)
        protocol = config.settings.ports[MARKET_PORT].protocol
        self._simulator = Simulator(traders, self._connect, protocol, self._tell)
        self._last_news = ""

    async def run(self, ready_path: Path | None, trace_path: Path | None) -> None:
        remove_if_stale(self._servers_ready_path)
        with closing(ReadyFile(ready_path)) as ready_file:
            async with background() as nursery:
                nursery.start_soon(self._keep_market_running)
                nursery.start_soon(self._announce, ready_file)
                nursery.start_soon(self._slow_down_when_idle)
                nursery.start_soon(_stop_with_the_terminal)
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
        while not self._servers_facts():  # noqa: ASYNC110 (a file cannot be waited for)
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
        config = self._config
        written: dict[str, Any] = {}
        while facts := self._servers_facts():  # a reload may change the ports
            if facts != written:
                ready_file.write(**facts, config=str(config.path), data_dir=str(config.data_dir))
            if not written:
                self._print_welcome(facts["ports"], facts["http_port"])
            written = facts
            await trio.sleep(_POLL_SECONDS)

    def _print_welcome(self, ports: dict[str, int], http_port: int | None) -> None:
        text = welcome(self._config, ports, http_port, self._prices, temporary=self._is_temporary)
        with suppress(OSError):  # nobody may be reading
            print(text, flush=True)

    async def _slow_down_when_idle(self) -> None:
        last_used = trio.current_time()
        list_ports = partial(ask, self._config.data_dir, requests.ListPorts())
        while True:
            await trio.sleep(_POLL_SECONDS)
            with suppress(GatewayError):
                ports = await trio.to_thread.run_sync(list_ports, abandon_on_cancel=True)
                if any(_is_in_use(port) for port in ports if port["port"] != MARKET_PORT):
                    last_used = trio.current_time()
            is_idle = trio.current_time() - last_used > _IDLE_AFTER_SECONDS
            self._simulator.rate = _IDLE_RATE if is_idle else DEFAULT_RATE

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
