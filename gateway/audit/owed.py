"""What preventions cost a firm's customers.

An agency order's prevented shares are paired, in order, with its chain's later fills. Each pair
that did worse adds to what is owed, and one that did better takes nothing off.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from engine.state.aiq import Method
from engine.state.order import Order
from engine.state.terms import Liquidity, Route, Side, looks_here_first
from gateway.audit.matches import MatchReader, Prevented
from gateway.journal.day import read_batches
from gateway.text import Row
from gateway.venue.record import facts
from gateway.venue.record.notes import Broken
from gateway.venue.translators.labels import LABEL_COLUMNS
from protocol.prices import format_dollars

OWED_COLUMNS = [
    *("time", "mpid", "port", "token", *LABEL_COLUMNS, "symbol", "side"),
    *("prevented", "prevented_price", "filled", "paid", "owed", "unfilled", "lost", "open"),
]
_DECREMENTS = Method.DECREMENT, Method.DECREMENT_NO_DETAILS


class _Stop(NamedTuple):
    shares: int
    price: int
    room: int  # the chain's shares that had not filled by then


class _Fill(NamedTuple):
    shares: int
    price: int
    match: int


@dataclass
class _Chain:
    names: Row  # as they were at its first prevention
    latest: Order
    events: list[_Stop | _Fill] = field(default_factory=list)


def _shares_kept_apart(prevented: Prevented) -> int:
    """A prevention gives only the part of a reserve order that was met. A decrement goes on to the
    other parts, but a cancel keeps the two orders from those as well."""
    incoming, resting = prevented.incoming, prevented.resting
    takes_only_quotes = incoming.route is not Route.NONE and not looks_here_first(incoming.route)
    if not resting.max_floor() or takes_only_quotes or incoming.stamp.method in _DECREMENTS:
        return prevented.shares
    return min(incoming.open + prevented.incoming_lost, resting.open + prevented.resting_lost)


class _OwedReader(MatchReader):
    def __init__(self, mpid: str | None) -> None:
        super().__init__()
        self.mpid = mpid
        self.chains: dict[int, _Chain] = {}

    def on_prevention(self, prevented: Prevented) -> None:
        shares = _shares_kept_apart(prevented)
        for order in prevented.incoming, prevented.resting:
            if self.mpid not in (None, order.stamp.mpid):
                continue
            if (names := self.names_of(order))["capacity"] == "agency":
                chain = self.chains.setdefault(order.chain, _Chain(names, order))
                chain.events.append(_Stop(shares, prevented.price, order.open + order.decremented))

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if kind in (facts.REPLACED, facts.REQUEUED) and order.chain in self.chains:
            self.chains[order.chain].latest = order

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if order.chain in self.chains:
            self.chains[order.chain].events.append(_Fill(shares, price, match))

    def row(self, chain: _Chain) -> Row:
        """Call at the day's end, when it is known which fills stand."""
        waiting: deque[tuple[int, int]] = deque()  # prevented shares, and their price
        prevented = worth = filled = paid = owed = 0
        sign = 1 if chain.latest.side is Side.BUY else -1
        for event in chain.events:
            if isinstance(event, _Stop):
                # Shares that are waiting already would have traded the first time.
                if (shares := min(event.shares, event.room - (prevented - filled))) > 0:
                    waiting.append((shares, event.price))
                    prevented, worth = prevented + shares, worth + shares * event.price
                continue
            left, price = self._as_it_stands(event)
            while left and waiting:
                wanted, due = waiting.popleft()
                shares = min(left, wanted)
                if shares < wanted:
                    waiting.appendleft((wanted - shares, due))
                left, filled, paid = left - shares, filled + shares, paid + shares * price
                owed += shares * max(0, sign * (price - due))
        return chain.names | {
            "prevented": prevented,
            "prevented_price": format_dollars(round(worth / prevented)),
            "filled": filled,
            "paid": format_dollars(round(paid / filled)) if filled else None,
            "owed": format_dollars(owed),
            "unfilled": prevented - filled,
            "lost": chain.latest.decremented,
            "open": chain.latest.open,
        }

    def _as_it_stands(self, fill: _Fill) -> tuple[int, int]:
        shares, price = self.state.as_corrected(fill.match, fill.shares, fill.price)
        return 0 if (Broken, fill.match) in self.state.notes else shares, price


def owed_on(day: Path, mpid: str | None) -> Iterator[Row]:
    with _OwedReader(mpid) as reader:
        yield from map(reader.row, reader.read_all(read_batches(day)).chains.values())
