"""Trades as rows with both sides, from a day's journal or from a running venue's memory."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from engine.state.aiq import Stamp
from engine.state.away import Leg
from engine.state.order import Order
from engine.state.terms import Liquidity, Side
from gateway.audit.matches import LegFill, LegReader, is_one_firm
from gateway.journal.day import read_batches
from gateway.text import Row, token_text
from gateway.venue.operator import require
from gateway.venue.record.notes import Broken
from gateway.venue.tally import AWAY, CROSS_OF, Trade
from gateway.venue.translators.labels import LABEL_COLUMNS, are_agency_and_principal
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars

TRADE_COLUMNS = [
    *("time", "match", "symbol", "shares", "price"),
    *(f"{side}_{column}" for side in ("buy", "sell") for column in ("port", "token", "mpid")),
    *("incoming", "routed", "broken", "cross", "same_firm"),
    *(f"{side}_{column}" for side in ("buy", "sell") for column in LABEL_COLUMNS),
    *("agency_principal", "venue"),
]


class TradeFilter(NamedTuple):
    """A port or an MPID may be on either side."""

    port: str | None = None
    symbol: str | None = None
    mpid: str | None = None
    cross: bool = False  # only those in a cross
    same_firm: bool = False  # only those with one firm on both sides
    agency_principal: bool = False  # only those between one firm's agency and principal orders

    def check(self, venue: VenueCore) -> None:
        """Names that have left the config are good, since they may have traded earlier today."""
        if self.port is not None:
            require("port", self.port, [port.name for port in venue.ports])
        if self.symbol is not None:
            require("symbol", self.symbol, venue.state.securities)

    def takes(self, venue: VenueCore, trade: Trade) -> bool:
        if self.cross and trade.liquidity not in CROSS_OF:
            return False
        if self.same_firm and not _has_one_firm(trade):
            return False
        if self.agency_principal and not _is_agency_with_principal(venue, trade):
            return False
        sides = (trade.buy_port, trade.buy_stamp), (trade.sell_port, trade.sell_stamp)
        return self.symbol in (None, trade.symbol) and any(
            port != AWAY
            and self.port in (None, venue.ports[port].name)
            and self.mpid in (None, stamp.mpid)
            for port, stamp in sides
        )


def _has_one_firm(trade: Trade) -> bool:
    are_both_ours = AWAY not in (trade.buy_port, trade.sell_port)
    return are_both_ours and is_one_firm(trade.buy_stamp, trade.sell_stamp)


def _is_agency_with_principal(venue: VenueCore, trade: Trade) -> bool:
    if not _has_one_firm(trade):
        return False
    buy = venue.translators[trade.buy_port].labels_in(trade.buy_token, trade.buy_echo)
    sell = venue.translators[trade.sell_port].labels_in(trade.sell_token, trade.sell_echo)
    return are_agency_and_principal(buy, sell)


def trade_row(venue: VenueCore, trade: Trade) -> Row:
    def party(port: int, token: bytes, stamp: Stamp) -> tuple[str, str, str]:
        if port == AWAY:
            return "", "", ""
        return venue.ports[port].name, token_text(token), stamp.mpid

    def labels(port: int, token: bytes, echo: bytes) -> Iterable[str]:
        if port == AWAY:
            return "", "", ""
        return venue.translators[port].labels_in(token, echo).row().values()

    shares, price = venue.state.as_corrected(trade.match, trade.shares, trade.price)
    values = (
        *(venue.time_text(trade.now), trade.match, trade.symbol, shares),
        format_dollars(price),
        *party(trade.buy_port, trade.buy_token, trade.buy_stamp),
        *party(trade.sell_port, trade.sell_token, trade.sell_stamp),
        "" if trade.incoming is None else "buy" if trade.incoming is Side.BUY else "sell",
        trade.liquidity is Liquidity.ROUTED,
        (Broken, trade.match) in venue.state.notes,
        CROSS_OF[trade.liquidity].name.lower() if trade.liquidity in CROSS_OF else "",
        _has_one_firm(trade),
        *labels(trade.buy_port, trade.buy_token, trade.buy_echo),
        *labels(trade.sell_port, trade.sell_token, trade.sell_echo),
        _is_agency_with_principal(venue, trade),
        trade.venue if trade.liquidity is Liquidity.ROUTED else "",
    )
    return dict(zip(TRADE_COLUMNS, values, strict=True))


def latest_trades(venue: VenueCore, wanted: TradeFilter, limit: int) -> Row:
    """Oldest first. `total` and `in_memory` count all trades, wanted or not."""
    wanted.check(venue)
    total = venue.state.market.last_match
    kept = venue.reporter.tally.recent_trades.back_from(total)
    found = [trade for trade in kept if wanted.takes(venue, trade)]
    rows = [trade_row(venue, trade) for trade in reversed(found[:limit])]
    left_out = len(found) - len(rows)
    return {"total": total, "in_memory": len(kept), "left_out": left_out, "trades": rows}


class _TradeReader(LegReader):
    def __init__(self, wanted: TradeFilter) -> None:
        super().__init__()
        self.wanted = wanted
        self.found: list[Trade] = []
        self._trade = Trade()

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        super().on_executed(order, shares, price, liquidity, match)
        if self._trade.match != match:
            self._trade = Trade()
            self._trade.begin(match, self.state.clock.now, order.security.symbol, shares, price)
        self._trade.add_side(order, liquidity)
        is_listed = self.found and self.found[-1] is self._trade
        if not is_listed and self.wanted.takes(self.venue, self._trade):
            self.found.append(self._trade)

    def on_leg_filled(self, leg: Leg, fill: LegFill) -> None:
        self._trade.venue = leg.venue


def trades_of_day(day: Path, wanted: TradeFilter) -> Iterator[Row]:
    """The whole day is read first, since its last command may break its first trade."""
    with _TradeReader(wanted) as reader:
        for trade in reader.read_all(read_batches(day)).found:
            yield trade_row(reader.venue, trade)
