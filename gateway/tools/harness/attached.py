"""A running venue, reached through its config and its control socket."""

import ssl
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import Any

from gateway.address import Address, reachable_host
from gateway.admin import requests
from gateway.client import Client, connect
from gateway.config.client_tls import context_for_port
from gateway.config.settings import Config
from gateway.tools.harness.loop import Loop
from gateway.tools.harness.trader import Trader
from pytest_ouchgate.controls import Controls, Row, require_port


class AttachedVenue(Controls):
    def __init__(self, loaded: Config, loop: Loop, timeout: float) -> None:
        self.loaded = loaded
        self.timeout = timeout
        self.traders: dict[str, Trader] = {}
        self._loop = loop

    @property
    def data_dir(self) -> Path:
        return self.loaded.data_dir

    def client(self, port: str, *, sequence: int = 0, tls: ssl.SSLContext | None = None) -> Trader:
        """That port's client: the one that is connected, or else a new one.

        On a GLIMPSE port it is always new, and has a whole snapshot.

        It speaks TLS if the port does. Give `tls` to present a client certificate.
        """
        trader = self.traders.get(self._known(port))
        if trader is None or not trader.is_logged_in:
            trader = Trader(port, self, self._loop, self.timeout, sequence, tls)
            self.traders[port] = trader
        return trader

    def connect(self, port: str, **options: Any) -> AbstractAsyncContextManager[Client]:
        """`gateway.client.connect`, for that port."""
        options.setdefault("protocol", self.loaded.settings.ports[self._known(port)].protocol)
        options.setdefault("tls", context_for_port(self.loaded, port))
        return connect(self.address(port), *self.credentials(port), **options)

    def advance_clock(self, seconds: float = 0, *, to: str | None = None) -> Row:
        session = self.loaded.settings.venue.schedule and self.request("status")["session"]
        done = super().advance_clock(seconds, to=to)
        if session and session != self.request("status")["session"]:
            for trader in self.traders.values():
                trader.day_has_ended = True
        return done

    def address(self, port: str) -> str:
        settings = self.loaded.settings
        number = settings.ports[self._known(port)].listen or self.port_row(port)["listen"]
        return str(Address(reachable_host(settings.venue.host), number))

    def credentials(self, port: str) -> tuple[str, str]:
        return self.loaded.settings.ports[self._known(port)].username, self.loaded.password_of(port)

    def last_user_ref(self, port: str) -> int:
        """An OUCH 5.0 or FIX client's numbers go on from those of the port's earlier clients."""
        return int(self.ask(requests.LastUserRef(port)))

    def ask(self, request: requests.Request) -> Any:
        """Unlike `request`, it never settles first."""
        return requests.ask(self.data_dir, request, self.timeout + 1)

    def _bytes_sent(self) -> dict[str, int]:
        return {name: t.bytes_sent for name, t in self.traders.items() if t.is_logged_in}

    def _known(self, port: str) -> str:
        return require_port(port, self.loaded.settings.ports)
