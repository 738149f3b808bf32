"""A venue that a test owns: its config and its server."""

import os
import shutil
import signal
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any, Protocol, Self

from ouchgate_shared.control import CUTTING_FAULTS
from ouchgate_shared.errors import VenueError
from ouchgate_shared.seeds import SEED_MPID, SEED_PORT
from pytest_ouchgate.controls import (
    Controls,
    ExpectationFailed,
    Levels,
    Row,
    is_in_asyncio,
    require_port,
)
from pytest_ouchgate.defaults import fill_in
from pytest_ouchgate.process import LogEntry, Record, ServerProcess

_LOGIN_KEYS = ("address", "username", "password")
_OUTLAST_A_DAY = {"hours", "clock_start", "schedule", "protections", "preset"}
_NEEDS_OUR_CLIENTS = ("client", "connect", "traders")


class Owner(Protocol):
    folder: Path
    timeout: float
    trace: bool

    def free_port(self) -> int: ...
    def start(self, ports: Any, **tables: Any) -> Any: ...


class Venue(Controls):
    process: ServerProcess

    def __init__(self, harness: Owner, config: dict[str, Any]) -> None:
        __tracebackhide__ = True  # or pytest would show the config, with its passwords
        self.config = config  # edits take effect at the next start or reload
        folder = Path(mkdtemp(prefix="venue-", dir=harness.folder)).absolute()
        self.config_path = folder / "gateway.toml"
        self.timeout = harness.timeout
        self.aways: dict[str, Self] = {}
        self.is_running = False
        self._harness = harness
        self._clock_moved = False
        self.record = Record()
        self.write_config()

    @property
    def data_dir(self) -> Path:
        return self._path(self._written["venue"].get("data_dir", "data"))

    def address(self, port: str) -> str:
        host = self._written["venue"].get("host", "127.0.0.1")
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        return (f"[{host}]" if ":" in host else host) + f":{self._table_of(port)['listen']}"

    def endpoint(self, port: str) -> tuple[str, int]:
        """The address as sockets take it."""
        host, _, number = self.address(port).rpartition(":")
        return host.strip("[]"), int(number)

    def credentials(self, port: str) -> tuple[str, str]:
        table = self._table_of(port)
        if "password_file" in table:
            return table["username"], self._path(table["password_file"]).read_text().strip()
        if "password_env" in table:
            return table["username"], os.environ[table["password_env"]]
        return table["username"], table.get("password", "")

    def write_config(self) -> None:
        import tomli_w  # a pytest run that starts no venue need not load it

        self._written = fill_in(self.config, self._harness.free_port)
        self.config_path.write_text(tomli_w.dumps(self._written), encoding="utf-8")

    def launch(self, wrapper: Sequence[str] = ()) -> None:
        """Start the server without waiting for its ports, which a standby does not open."""
        self.write_config()
        trace = self._harness.trace
        self.process = ServerProcess(self.config_path, self.timeout, wrapper, trace=trace)
        self.record.follow(self.process)
        self.is_running = True

    def start(self, wrapper: Sequence[str] = ()) -> None:
        self.launch(wrapper)
        self.wait_for_log("ready")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        """Returns the server's exit code."""
        self.is_running = False
        return self.process.stop(how)

    def kill(self) -> None:
        if self.is_running:
            self.stop(signal.SIGKILL)

    def restart(self) -> None:
        self.kill()
        self.start()

    def reload(self) -> None:
        """Apply edits to `config` without a restart."""
        self.write_config()
        self.request("reload")

    def reset(self) -> None:
        """Make a venue that tests share as good as new, with the same config and addresses."""
        # With a new data_dir, a session's name agrees with a clock that has gone back.
        if (
            self._clock_moved
            or _OUTLAST_A_DAY & set(self.config["venue"])
            or not any(map(self._written["venue"].get, ["fault_injection", "clock_control"]))
            or self.aways
            or not self.is_running
            or self.process.child.poll() is not None
        ):
            self._start_afresh()
            return
        self.request("reset")
        self.record.forget()

    def fault(self, port: str, kind: str, value: str | float | None = None) -> Row:
        self.settle()
        logins = self._logins_so_far()[port]
        done = super().fault(port, kind, value)
        if kind in CUTTING_FAULTS:
            self.record.stale_logins[port] = logins
        elif kind == "clear" and self.port_row(port)["state"] == "connected":
            self.record.stale_logins[port] = min(self.record.stale_logins[port], logins - 1)
        return done

    def kick(self, port: str) -> Row:
        logins = self._logins_so_far()[port]
        done = super().kick(port)
        self.record.stale_logins[port] = logins
        return done

    def end_day(self) -> Row:
        logins = self._logins_so_far()
        done = super().end_day()
        self.record.stale_logins = logins
        return done

    def advance_clock(self, seconds: float = 0, *, to: str | None = None) -> Row:
        done = super().advance_clock(seconds, to=to)
        self._clock_moved = True
        return done

    def wait_for_login(self, port: str, count: int | None = None) -> None:
        """Until a client has logged in, before this call or during it.

        A login from before the test last cut or kicked the port, ended the day or restarted the
        server does not do. With `count`, wait instead for that many logins in all.
        """
        __tracebackhide__ = True
        self._table_of(port)
        wanted = self.record.stale_logins[port] + 1 if count is None else count
        if self.process.wait_until(lambda: self.record.logins()[port] >= wanted):
            return
        lines = [
            f"port {port} has had {self.record.logins()[port]} logins, and no login number {wanted}"
        ]
        try:
            lines += [f"problem   {row['problem']}" for row in self.problems(port)[-3:]]
        except VenueError as error:
            lines.append(f"because   {error}")
        if is_in_asyncio():
            lines.append("this call blocks the event loop; use `await venue.aio.wait_for_login()`")
        raise ExpectationFailed("\n  ".join(lines))

    def wait_for_log(self, event: str, *, count: int = 1, **fields: object) -> LogEntry:
        __tracebackhide__ = True
        return self.process.wait_for_log(event, count=count, **fields)

    def add_away(self, name: str, **options: Any) -> Self:
        """Start another venue, and route to it. `options` go in its `[away]` table."""
        ports = {"orders": {"mpid": "RTER"}, "feed": {"protocol": "itch50"}}
        listed = {k: v for k, v in self.config["venue"].items() if k in ("symbols", "symbols_file")}
        away: Self = self._harness.start(ports, venue={"name": name, **listed})
        self.aways[name] = away
        self.config.setdefault("away", {})[name] = away.as_away("orders", "feed") | options
        if self.is_running:
            self.reload()
        return away

    def wait_for_quotes(self) -> None:
        """Until this venue knows the present quotes of its away venues that are running."""
        for name, away in self.aways.items():
            if away.is_running:
                count, session = away.last_numbers()["feed"], away.request("status")["session"]
                terms = {"session": session, "count": count, "seconds": self.timeout}
                self.request("await_feed", venue=name, **terms)

    def as_away(self, orders: str, quotes: str) -> dict[str, Any]:
        """An `[away]` table by which another venue routes to these two ports of this one."""
        return {"orders": self._away_login(orders), "quotes": self._away_login(quotes)}

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            hint = '; it needs pytest_plugins = ["gateway.testing"]' * (name in _NEEDS_OUR_CLIENTS)
            raise AttributeError(f"this venue has no {name!r}{hint}", name=name, obj=self)

    def _logins_so_far(self) -> Counter[str]:
        self.request("ports")  # the server answers a login just before it logs it
        return self.record.logins()

    def _start_afresh(self) -> None:
        if self.config_path.parent.resolve() not in self.data_dir.resolve().parents:
            raise ValueError(f"a reset would have to delete {self.data_dir}, which is not ours")
        self.kill()
        for away in self.aways.values():
            away.reset()
        if self.data_dir.exists():
            shutil.rmtree(self.data_dir)
        self.record = Record()
        self._clock_moved = False
        self.start()

    def _rest(self, verb: str, symbol: str, bids: Levels | None, offers: Levels | None) -> None:
        __tracebackhide__ = True
        if SEED_PORT not in self.config["ports"]:
            self.config["ports"][SEED_PORT] = {"mpid": SEED_MPID}
            self.reload()
        super()._rest(verb, symbol, bids, offers)

    def _table_of(self, port: str) -> dict[str, Any]:
        return dict(self._written["ports"][require_port(port, self._written["ports"])])

    def _path(self, written: str) -> Path:
        return self.config_path.parent / os.path.expanduser(written.strip())

    def _away_login(self, port: str) -> dict[str, str]:
        login = dict(zip(_LOGIN_KEYS, (self.address(port), *self.credentials(port)), strict=True))
        if certificate := self._table_of(port).get("tls_cert"):
            login["tls_ca"] = str(self._path(certificate))
        return login
