"""The verbs of `gateway/admin/requests.py` as methods, for any running venue."""

import json
import sys
from collections.abc import Awaitable, Callable, Collection, Iterable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from ouchgate_shared import control
from ouchgate_shared.errors import BadRequest, VenueError
from ouchgate_shared.seeds import SEED_REFUSED
from ouchgate_shared.words import require_exact, suggest

Row = dict[str, Any]
Price = int | str | Decimal  # an integer is in $0.0001, as on the wire; the others are dollars
Levels = Iterable[tuple[int, Price]]

_MAY_TAKE_LONG = ("trades", "break_trade", "seed", "quote")  # the journal is searched, or synced


class ExpectationFailed(AssertionError):
    pass


class Controls:
    timeout: float

    @property
    def data_dir(self) -> Path:
        raise NotImplementedError

    @property
    def aio(self) -> "Threaded":
        """The same methods, to be awaited: `await venue.aio.wait_for_login("one")`."""
        return Threaded(self)

    def orders(self, port: str | None = None, symbol: str | None = None) -> list[Row]:
        """The open ones, oldest first."""
        return list(self.request("orders", port=port, symbol=symbol))

    def book(self, symbol: str = "", *, with_feeds: bool = False) -> Row:
        """Its `bids` and `offers`, best first; and if asked, each feed's `next_feed_message`."""
        return dict(self.request("book", symbol=symbol or "", with_feeds=bool(with_feeds)))

    def trades(self, port: str | None = None, symbol: str | None = None) -> list[Row]:
        """The whole day's, oldest first."""
        return list(self.request("trades", port=port, symbol=symbol))

    def problems(self, port: str | None = None) -> list[Row]:
        """What clients got wrong, oldest first."""
        return list(self.request("problems", port=port))

    def messages(self, port: str | None = None) -> list[Row]:
        """What clients lately sent and heard, decoded, oldest first."""
        return list(self.request("messages", port=port))

    def seed(self, symbol: str = "", *, bids: Levels = (), offers: Levels = ()) -> None:
        """Rest displayed orders, each of (shares, price), from a port and an MPID of their own."""
        self._rest("seed", symbol, bids, offers)

    def quote(
        self, symbol: str = "", *, bids: Levels | None = None, offers: Levels | None = None
    ) -> None:
        """Like `seed`, but in place of the earlier seeds on each side that is given."""
        self._rest("quote", symbol, bids, offers)

    def fault(self, port: str, kind: str, value: str | float | None = None) -> Row:
        """As `ouchgate ctl fault`. It spares what was sent before the call."""
        return dict(self.request("fault", port=port, kind=kind, value=value))

    def cancel(self, port: str, token: str | int) -> Row:
        """Cancel one order from the venue's side. `token` is as `orders` gives it."""
        return dict(self.request("cancel", port=port, token=str(token)))

    def halt(self, symbol: str, reason: str | None = None) -> Row:
        """`reason` is Nasdaq's code for the feed, such as "T1"."""
        return dict(self.request("halt", symbol=symbol, reason=reason))

    def resume(self, symbol: str, *, cross: bool = False) -> Row:
        """With `cross`, by way of a quoting period and a halt cross."""
        return dict(self.request("resume", symbol=symbol, cross=bool(cross)))

    def kick(self, port: str) -> Row:
        """Close that port's connection from the venue's side."""
        return dict(self.request("kick", port=port))

    def break_trade(self, match: int | None = None) -> Row:
        """By default, the latest."""
        return dict(self.request("break_trade", match=match))

    def end_day(self) -> Row:
        return dict(self.request("end_day"))

    def advance_clock(self, seconds: float = 0, *, to: str | None = None) -> Row:
        """By that long, or to the next time of day or phase `to`, such as "16:00" or "market"."""
        return dict(self.request("advance_clock", seconds=float(seconds), to=to))

    def settle(self) -> dict[str, int]:
        """Wait until all that was sent has been dealt with. Returns each port's last number."""
        return dict(self.request("settle", **self._what_was_sent()))

    def last_numbers(self) -> dict[str, int]:
        """Like `settle`, but quicker: it knows only of bytes that have reached the venue."""
        return dict(self.request("settle", **self._what_was_sent(), in_flight=False))

    def port_row(self, port: str) -> Row:
        return dict(next(row for row in self.request("ports") if row["port"] == port))

    def request(self, verb: str, /, **arguments: object) -> Any:
        """The server settles first, if that verb should follow all that clients have sent."""
        __tracebackhide__ = True
        request = {"type": verb, **arguments, "settle": self._what_was_sent()}
        patience = self.timeout * (10 if verb in _MAY_TAKE_LONG else 1) + 1
        return control.ask(self.data_dir, json.dumps(request, default=str).encode(), patience)

    def _what_was_sent(self) -> Row:
        return {"bytes_sent": self._bytes_sent(), "seconds": self.timeout}

    def _bytes_sent(self) -> dict[str, int]:
        """By port, for the clients whose bytes we can count."""
        return {}

    def _rest(self, verb: str, symbol: str, bids: Levels | None, offers: Levels | None) -> None:
        __tracebackhide__ = True
        sides = {"bids": bids, "offers": offers}
        given = {side: _exact(levels) for side, levels in sides.items() if levels is not None}
        most = control.MOST_LEVELS
        try:
            for start in range(0, max([1, *map(len, given.values())]), most):
                piece = {side: levels[start : start + most] for side, levels in given.items()}
                self.request("seed" if start else verb, symbol=symbol or "", **piece)
        except VenueError as error:
            if isinstance(error, BadRequest) or not str(error).startswith(SEED_REFUSED):
                raise
            raise ExpectationFailed(str(error)) from None


def _exact(levels: Levels) -> list[tuple[int, Price]]:
    """Shares may be any kind of integer, such as NumPy's."""
    exact = []
    for shares, price in levels:
        require_exact("price", price)
        exact.append((int(shares) if hasattr(shares, "__index__") else shares, price))
    return exact


def require_port(port: str, known: Collection[str]) -> str:
    if port not in known:
        raise ValueError(f"there is no port {port!r}; {suggest(port, known)}")
    return port


def is_in_asyncio() -> bool:
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio is not None and bool(asyncio.get_running_loop())
    except RuntimeError:
        return False


class Threaded:
    """Runs each method of `target` in a thread, for a test whose client shares its event loop."""

    def __init__(self, target: object) -> None:
        self._target = target

    def __getattr__(self, name: str) -> Callable[..., Awaitable[Any]]:
        method = getattr(self._target, name)

        async def call(*arguments: Any, **options: Any) -> Any:
            __tracebackhide__ = True
            work = partial(method, *arguments, **options)
            if is_in_asyncio():
                import asyncio

                await asyncio.sleep(0)  # a task that is about to send goes first
                return await asyncio.to_thread(work)
            import trio

            return await trio.to_thread.run_sync(work)

        return call
