"""Trades as rows with both sides, from a day's journal or from a running venue's memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from engine.order import Order
from engine.terms import Liquidity, Side
from gateway.audit.days import DayReader
from gateway.journal.day import read_batches
from gateway.prices import format_dollars
from gateway.text import Row, token_text
from gateway.venue.operator import require
from gateway.venue.record.notes import Broken
from gateway.venue.tally import AWAY, Trade
from gateway.venue.venue import Venue

TRADE_COLUMNS = [
    *("time", "match", "symbol", "shares", "price"),
    *(f"{side}_{column}" for side in ("buy", "sell") for column in ("port", "token", "mpid")),
    *("incoming", "routed", "broken"),
]


class TradeFilter(NamedTuple):
    """A port or an MPID may be on either side."""

    port: str | None = None
    symbol: str | None = None
    mpid: str | None = None

    def check(self, venue: Venue) -> None:
        """Names that have left the config are good, since they may have traded earlier today."""
        if self.port is not None:
            require("port", self.port, [port.name for port in venue.ports])
        if self.symbol is not None:
            require("symbol", self.symbol, venue.state.securities)

    def takes(self, venue: Venue, trade: Trade) -> bool:
        sides = (trade.buy_port, trade.buy_mpid), (trade.sell_port, trade.sell_mpid)
        return self.symbol in (None, trade.symbol) and any(
            port != AWAY
            and self.port in (None, venue.ports[port].name)
            and self.mpid in (None, mpid)
            for port, mpid in sides
        )


def trade_row(venue: Venue, trade: Trade) -> Row:
    def party(port: int, token: bytes, mpid: str) -> tuple[str, str, str]:
        return ("", "", "") if port == AWAY else (venue.ports[port].name, token_text(token), mpid)

    values = (
        *(venue.time_text(trade.now), trade.match, trade.symbol, trade.shares),
        format_dollars(trade.price),
        *party(trade.buy_port, trade.buy_token, trade.buy_mpid),
        *party(trade.sell_port, trade.sell_token, trade.sell_mpid),
        "" if trade.incoming is None else "buy" if trade.incoming is Side.BUY else "sell",
        trade.routed,
        (Broken, trade.match) in venue.state.notes,
    )
    return dict(zip(TRADE_COLUMNS, values, strict=True))


def latest_trades(venue: Venue, wanted: TradeFilter, limit: int) -> Row:
    """Oldest first. `total` and `in_memory` count all trades, wanted or not."""
    wanted.check(venue)
    total = venue.state.market.last_match
    kept = venue.reporter.tally.recent_trades.back_from(total)
    found = [trade for trade in kept if wanted.takes(venue, trade)][:limit]
    rows = [trade_row(venue, trade) for trade in reversed(found)]
    return {"total": total, "in_memory": len(kept), "trades": rows}


class _TradeReader(DayReader):
    def __init__(self, wanted: TradeFilter) -> None:
        super().__init__()
        self.wanted = wanted
        self.found: list[Trade] = []
        self._trade = Trade()

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if self._trade.match != match:
            self._trade = Trade()
            self._trade.begin(match, self.state.clock.now, order.security.symbol, shares, price)
        self._trade.add_side(order, liquidity)
        is_listed = self.found and self.found[-1] is self._trade
        if not is_listed and self.wanted.takes(self.venue, self._trade):
            self.found.append(self._trade)


def trades_of_day(day: Path, wanted: TradeFilter) -> Iterator[Row]:
    """The whole day is read first, since its last command may break its first trade."""
    reader = _TradeReader(wanted).read_all(read_batches(day))
    wanted.check(reader.venue)
    return (trade_row(reader.venue, trade) for trade in reader.found)
