"""Venues on free loopback ports, from a few lines of settings."""

import copy
import signal
import socket
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from secrets import token_hex
from tempfile import mkdtemp
from typing import Any, Self

import tomli_w

from gateway.admin import requests
from gateway.client.describe import describe
from gateway.config.load import load_config
from gateway.config.paths import path_in
from gateway.harness.attached import AttachedVenue
from gateway.harness.defaults import fill_in
from gateway.harness.expectation import ExpectationFailed, Price
from gateway.harness.loop import Loop
from gateway.harness.process import LogEntry, ServerProcess
from gateway.harness.trader import Trader
from protocol.ouch42 import Accepted

Levels = Iterable[tuple[int, Price]]

_HOST = "127.0.0.1"
_LOGIN_KEYS = ("address", "username", "password")


class Harness:
    """Owns venues and their clients, and ends them all when it is closed."""

    def __init__(self, folder: Path, timeout: float = 10.0) -> None:
        self.folder = folder
        self.timeout = timeout
        self.loop = Loop()
        self.cleanup = ExitStack()
        self.cleanup.callback(self.loop.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.cleanup.close()

    def create(self, ports: Mapping[str, Mapping[str, Any]], **tables: Any) -> "Venue":
        """A venue that has its addresses but is not running yet."""
        # Port by port, since a test may well give several the same dict.
        separate = {name: copy.deepcopy(dict(port)) for name, port in ports.items()}
        venue = Venue(self, {**copy.deepcopy(tables), "ports": separate})
        self.cleanup.callback(venue.kill)
        return venue

    def start(self, ports: Mapping[str, Mapping[str, Any]], **tables: Any) -> "Venue":
        """`ports` and the other `tables` are those of a config file."""
        venue = self.create(ports, **tables)
        venue.start()
        return venue

    def free_port(self) -> int:
        holder = self.cleanup.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((_HOST, 0))
        port: int = holder.getsockname()[1]
        # Linux lets the server bind beside this socket, which keeps the number from everyone else.
        if sys.platform != "linux":
            holder.close()
        return port


class Venue(AttachedVenue):
    process: ServerProcess

    def __init__(self, harness: Harness, config: dict[str, Any]) -> None:
        self.config = config  # edits take effect at the next start or reload
        self.config_path = Path(mkdtemp(prefix="venue-", dir=harness.folder)) / "gateway.toml"
        self.aways: dict[str, Venue] = {}
        self._harness = harness
        self._running = False
        self._interrupted: list[Trader] = []
        self.write_config()
        super().__init__(self.loaded, harness.loop, harness.timeout)

    @property
    def data_dir(self) -> Path:
        return self.loaded.data_dir

    def write_config(self) -> None:
        written = tomli_w.dumps(fill_in(self.config, self._harness.free_port))
        self.config_path.write_text(written, encoding="utf-8")
        self.loaded = load_config(self.config_path)

    def launch(self, wrapper: Sequence[str] = ()) -> None:
        """Start the server without waiting for its ports, which a standby does not open."""
        self.write_config()
        self.process = ServerProcess(self.config_path, self.timeout, wrapper)
        self._running = True

    def start(self, wrapper: Sequence[str] = ()) -> None:
        """Start the server. Clients that were connected when it went down log in again."""
        self.launch(wrapper)
        self.wait_for_log("ready")
        day_goes_on = not any(entry["event"] == "day_began" for entry in self.process.log)
        for trader in self._interrupted:
            if trader.name in self.config["ports"] and day_goes_on:
                trader.reconnect()

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Returns the server's exit code."""
        self._running = False
        self._interrupted = [t for t in self.traders.values() if t.ending is None]
        return self.process.stop(how)

    def kill(self) -> None:
        if self._running:
            self.stop(signal.SIGKILL)

    def restart(self) -> None:
        self.kill()
        self.start()

    def reload(self) -> None:
        """Apply edits to `config` without a restart."""
        self.write_config()
        self.ask(requests.Reload(dry_run=False))

    def seed(self, symbol: str = "", *, bids: Levels = (), offers: Levels = ()) -> None:
        """Rest displayed orders, each of (shares, price), from a port and an MPID of their own."""
        if "seed" not in self.config["ports"]:
            self.config["ports"]["seed"] = {"mpid": "SEED"}
            self.reload()
        client = self.client("seed")
        for side, levels in ("B", bids), ("S", offers):
            for shares, price in levels:
                token, where = token_hex(7), {"symbol": symbol} if symbol else {}
                client.enter(token, side, shares, price, **where)
                while getattr(reply := client.receive(), "token", "") != token:
                    pass  # about earlier seeds
                if not isinstance(reply, Accepted):
                    raise ExpectationFailed(f"cannot seed {shares} at {price}: {describe(reply)}")

    def add_away(self, name: str, **options: Any) -> "Venue":
        """Start another venue, and route to it. `options` go in its `[away]` table."""
        ports = {"orders": {"mpid": "RTER"}, "feed": {"protocol": "itch50"}}
        symbols = self.config["venue"]["symbols"]
        away = self.aways[name] = self._harness.start(
            ports, venue={"name": name, "symbols": symbols}
        )
        self.config.setdefault("away", {})[name] = away.as_away("orders", "feed") | options
        if self._running:
            self.reload()
        return away

    def wait_for_quotes(self) -> None:
        """Until this venue knows the present quotes of its away venues that are running."""
        for name, away in self.aways.items():
            if away._running:
                count, session = away.settle()["feed"], away.ask(requests.Status())["session"]
                self.ask(requests.AwaitFeed(name, session, count, self.timeout))

    def wait_for_log(self, event: str, *, count: int = 1, **fields: object) -> LogEntry:
        return self.process.wait_for_log(event, count=count, **fields)

    def as_away(self, orders: str, quotes: str) -> dict[str, Any]:
        """An `[away]` table by which another venue routes to these two ports of this one."""
        return {"orders": self._away_login(orders), "quotes": self._away_login(quotes)}

    def _away_login(self, port: str) -> dict[str, str]:
        login = dict(zip(_LOGIN_KEYS, (self.address(port), *self.credentials(port)), strict=True))
        if certificate := self.loaded.settings.ports[port].tls_cert:
            login["tls_ca"] = str(path_in(self.config_path.parent, certificate))
        return login
