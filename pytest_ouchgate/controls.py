"""What a test can ask of any running venue, over its control socket."""

import json
from collections.abc import Collection
from datetime import time
from difflib import get_close_matches
from pathlib import Path
from subprocess import PIPE
from typing import Any

from pytest_ouchgate import control
from pytest_ouchgate.child import Child
from pytest_ouchgate.errors import VenueError
from pytest_ouchgate.in_flight import wait_until_read
from pytest_ouchgate.process import OUCHGATE
from pytest_ouchgate.threaded import Threaded

Row = dict[str, Any]

_ALL = 1 << 31
_NANOSECONDS = 10**9


class Controls:
    timeout: float

    @property
    def data_dir(self) -> Path:
        raise NotImplementedError

    @property
    def aio(self) -> Threaded:
        """The same methods, to be awaited: `await venue.aio.wait_for_login("one")`."""
        return Threaded(self)

    def orders(self, port: str | None = None, symbol: str | None = None) -> list[Row]:
        """The open ones, oldest first."""
        self.settle()
        return list(self.request("ListOrders", port=port, symbol=symbol, limit=_ALL)["orders"])

    def book(self, symbol: str = "") -> Row:
        """Its `bids` and `offers`, best first."""
        self.settle()
        return dict(self.request("ShowBook", symbol=symbol or self._first_symbol(), levels=_ALL))

    def trades(self, port: str | None = None, symbol: str | None = None) -> list[Row]:
        """The whole day's, oldest first."""
        self.settle()
        # Only so that a misspelt name is refused: it would look like a day without trades.
        self.request("ListOrders", port=port, symbol=symbol, limit=0)
        recent = self.request("ListTrades", port=None, symbol=None, limit=_ALL)
        rows = recent["trades"]
        if len(rows) < recent["total"]:  # the server keeps only the latest, and none over a restart
            rows = json.loads(self._run("audit", "trades", "--json"))
        return [
            row
            for row in rows
            if port in (None, row["buy_port"], row["sell_port"]) and symbol in (None, row["symbol"])
        ]

    def problems(self, port: str | None = None) -> list[Row]:
        """What clients got wrong, oldest first."""
        self.settle()
        return list(self.request("ListProblems", port=port))

    def fault(self, port: str, kind: str, value: str | float | None = None) -> None:
        """As `ouchgate ctl fault`. It spares what was sent before the call."""
        self.settle()
        self._arm(port, kind, None if value is None else str(value))

    def cancel(self, port: str, token: str | int) -> None:
        """Cancel one order from the venue's side. `token` is as `orders` gives it."""
        self.settle()
        self.request("CancelOneOrder", port=port, symbol=None, token=str(token), ref=None)

    def halt(self, symbol: str) -> None:
        self._switch("halt", symbol, True)

    def resume(self, symbol: str, *, cross: bool = False) -> None:
        """With `cross`, by way of a quoting period and a halt cross."""
        self.settle()  # so that a halt cross has the orders that were sent for it
        if cross:
            self.request("Reopen", symbol=symbol)
        else:
            self._switch("halt", symbol, False)

    def kick(self, port: str) -> None:
        """Close that port's connection from the venue's side."""
        self.request("Kick", port=port)

    def break_trade(self, match: int | None = None) -> None:
        """By default, the latest."""
        self.settle()
        match = self.request("Status")["last_match"] if match is None else match
        request = json.dumps({"type": "BreakTrade", "match": match}).encode()
        control.ask(self.data_dir, request, 10 * self.timeout)  # the journal is searched

    def end_day(self) -> None:
        self.request("EndDay", by_operator=True)

    def advance_clock(self, seconds: float = 0, *, to: str | None = None) -> None:
        """By that long, or to the next time of day or phase `to`, such as "16:00" or "market"."""
        self.settle()
        phase = to if to and not to[0].isdigit() else None
        until = time.fromisoformat(to).isoformat() if to and not phase else None
        self.request("MoveClock", nanoseconds=round(seconds * _NANOSECONDS), to=until, phase=phase)

    def settle(self) -> dict[str, int]:
        """Wait until all that was sent has been dealt with. Returns each port's last number."""
        if tcp_ports := self._ports_of_other_clients():
            wait_until_read(tcp_ports, self.timeout)
        return self.last_numbers()

    def last_numbers(self) -> dict[str, int]:
        """Like `settle`, but quicker: it knows only of bytes that have reached the venue."""
        return dict(self.request("Settle", bytes_sent=self._bytes_sent(), seconds=self.timeout))

    def port_row(self, port: str) -> Row:
        return dict(next(row for row in self.request("ListPorts") if row["port"] == port))

    def request(self, name: str, /, **fields: object) -> Any:
        __tracebackhide__ = True
        return self.ask({"type": name, **fields})

    def ask(self, request: Any) -> Any:
        __tracebackhide__ = True
        return control.ask(self.data_dir, json.dumps(request).encode(), self.timeout + 1)

    def _first_symbol(self) -> str:
        raise NotImplementedError

    def _bytes_sent(self) -> dict[str, int]:
        """By port, for the clients whose bytes we can count."""
        return {}

    def _ports_of_other_clients(self) -> set[int]:
        counted = self._bytes_sent()
        return {row["listen"] for row in self.request("ListPorts") if row["port"] not in counted}

    def _arm(self, port: str, kind: str, value: str | None) -> None:
        self.request("Fault", port=port, kind=kind, value=value)

    def _switch(self, kind: str, name: str, on: bool) -> None:
        self.request("SetSwitch", switch={"type": "Switch", "kind": kind, "name": name, "on": on})

    def _run(self, *words: str) -> str:
        """An `ouchgate` command, for what takes reading the journal."""
        command = [*OUCHGATE, *words, "--data-dir", str(self.data_dir)]
        with Child(command, stdout=PIPE, stderr=PIPE, text=True) as child:
            try:
                output, errors = child.communicate(timeout=10 * self.timeout)
            finally:
                child.kill()
        if child.returncode:
            raise VenueError(errors.strip().removeprefix("ouchgate: "))
        return str(output)


def require_port(port: str, known: Collection[str]) -> str:
    if port not in known:
        close = get_close_matches(port.lower(), known, n=1)
        allowed = ", ".join(list(known)[:40]) + f" and {len(known) - 40:,} more" * (len(known) > 40)
        hint = f"did you mean {close[0]}?" if close else f"allowed: {allowed}"
        raise ValueError(f"there is no port {port!r}; {hint}")
    return port
