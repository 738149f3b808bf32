"""A running venue, reached through its config and its control socket."""

import ssl
from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from datetime import time
from typing import Any

from engine.terms import SECOND, BreakReason
from gateway.address import Address, reachable_host
from gateway.admin import channel, requests
from gateway.audit.days import find_day
from gateway.audit.reports import command_to_break
from gateway.client import Client, connect
from gateway.config.client_tls import context_for_port
from gateway.config.settings import Config
from gateway.harness.loop import Loop
from gateway.harness.trader import Trader
from gateway.suggest import suggest
from gateway.venue.record import commands
from gateway.venue.record.notes import Switch


class AttachedVenue:
    def __init__(self, loaded: Config, loop: Loop, timeout: float) -> None:
        self.loaded = loaded
        self.timeout = timeout
        self.traders: dict[str, Trader] = {}
        self._loop = loop

    def client(self, port: str, *, sequence: int = 0, tls: ssl.SSLContext | None = None) -> Trader:
        """That port's client: the one that is connected, or else a new one.

        It speaks TLS if the port does. Give `tls` to present a client certificate.
        """
        trader = self.traders.get(self._known(port))
        if trader is None or trader.ending is not None:
            trader = Trader(port, self, self._loop, self.timeout, sequence, tls)
            self.traders[port] = trader
        return trader

    def connect(self, port: str, **options: Any) -> AbstractAsyncContextManager[Client]:
        """`gateway.client.connect`, for that port."""
        options.setdefault("protocol", self.loaded.settings.ports[self._known(port)].protocol)
        options.setdefault("tls", context_for_port(self.loaded, port))
        return connect(self.address(port), *self.credentials(port), **options)

    def address(self, port: str) -> str:
        settings = self.loaded.settings
        number = settings.ports[self._known(port)].listen or self.port_row(port)["listen"]
        return str(Address(reachable_host(settings.venue.host), number))

    def credentials(self, port: str) -> tuple[str, str]:
        return self.loaded.settings.ports[self._known(port)].username, self.loaded.password_of(port)

    def halt(self, symbol: str) -> None:
        self.ask(commands.SetSwitch(Switch("halt", symbol, True)))

    def resume(self, symbol: str) -> None:
        self.ask(commands.SetSwitch(Switch("halt", symbol, False)))

    def kick(self, port: str) -> None:
        """Close that port's connection from the venue's side."""
        self.ask(commands.Kick(port))

    def break_trade(self, match: int | None = None) -> None:
        """By default, the latest."""
        self.settle()
        match = self.ask(requests.Status())["last_match"] if match is None else match
        day = find_day(self.loaded.data_dir, None)
        self.ask(command_to_break(day, match, BreakReason.ERRONEOUS))

    def end_day(self) -> None:
        self.ask(commands.EndDay(by_operator=True))

    def advance_clock(self, seconds: float = 0, *, to: str | None = None) -> None:
        """By that long, or to the next time that the venue's clock shows `to`, such as "16:00"."""
        self.settle()
        self.ask(
            requests.AdvanceClock(round(seconds * SECOND), time.fromisoformat(to) if to else None)
        )

    def settle(self) -> dict[str, int]:
        """Wait until all that was sent has been dealt with. Returns each port's last number."""
        sent = {name: t.bytes_sent for name, t in self.traders.items() if t.ending is None}
        return dict(self.ask(requests.Settle(sent, self.timeout)))

    def last_user_ref(self, port: str) -> int:
        """An OUCH 5.0 client's numbers must go on from those of the port's earlier clients."""
        return int(self.ask(requests.LastUserRef(port)))

    def port_row(self, port: str) -> Mapping[str, Any]:
        return dict(next(row for row in self.ask(requests.ListPorts()) if row["port"] == port))

    def ask(self, request: requests.Request) -> Any:
        return channel.ask(self.loaded.data_dir, request, self.timeout + 1)

    def _known(self, port: str) -> str:
        if port not in self.loaded.settings.ports:
            raise ValueError(
                f"there is no port {port!r}; {suggest(port, self.loaded.settings.ports)}"
            )
        return port
