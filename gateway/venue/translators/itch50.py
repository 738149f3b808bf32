"""The displayed book, published as TotalView-ITCH 5.0."""

from typing import Final

from engine.events import Prevention
from engine.order import Order, Security
from engine.terms import CancelReason, Display, Liquidity, Side
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.translator import Translator
from protocol import itch50
from protocol.layout import Message
from protocol.soup.packets import frame, sequenced

_ADD: Final = sequenced(itch50.AddOrder)
_ADD_ATTRIBUTED: Final = sequenced(itch50.AddAttributedOrder)
_EXECUTED: Final = sequenced(itch50.OrderExecuted)
_CANCEL: Final = sequenced(itch50.OrderCancel)
_DELETE: Final = sequenced(itch50.OrderDelete)
_REPLACE: Final = sequenced(itch50.OrderReplace)
_TRADE: Final = sequenced(itch50.Trade)


class Itch50Translator(Translator):
    def begin(self) -> None:
        # In Nasdaq's dialect, an order that has left the book and may be about to be replaced: its
        # symbol's number, its reference and its display.
        self._leaving: tuple[int, int, Display] | None = None

    def day_began(self) -> None:
        market = self.state.market
        self._events("O")
        for security in self.state.securities.values():
            self.security_changed(security, True)
        if market.is_open:
            self.market_opened()
        for book in market.books:  # for a port added in mid-day
            for order in book.orders():
                self.rested(order)

    def market_opened(self) -> None:
        self._events("SQ")

    def day_ended(self) -> None:
        self._events("MEC")

    def security_changed(self, security: Security, is_new: bool) -> None:
        number, now, symbol = security.number, self.clock.since_midnight, security.symbol
        if is_new:
            round_lot = self.state.market.round_lot
            self._say(itch50.StockDirectory(number, 0, now, symbol, round_lot=round_lot))
        self._say(itch50.TradingAction(number, 0, now, symbol, "T" if security.trades() else "H"))
        if is_new and self.port.follows_nasdaq:
            self._say(itch50.RegShoRestriction(number, 0, now, symbol, "0"))

    def rested(self, order: Order) -> None:
        leaving = self._leaving
        if leaving is not None and leaving[2] is order.display:
            self._leaving, new_ref = None, order.feed_ref()
            self.say(
                _REPLACE(leaving[0], 0, self._now(), leaving[1], new_ref, order.open, order.price)
            )
            return
        self._delete_leaving()
        if order.display is Display.HIDDEN:
            return
        locate, ref, side = order.security.number, order.feed_ref(), _side_of(order)
        symbol, shares, price = self.state.wire_symbols[locate], order.open, order.price
        if order.display is Display.ATTRIBUTED:
            mpid = order.stamp.mpid.encode()
            self.say(
                _ADD_ATTRIBUTED(locate, 0, self._now(), ref, side, shares, symbol, price, mpid)
            )
        else:
            self.say(_ADD(locate, 0, self._now(), ref, side, shares, symbol, price))

    def withdrawn(self, order: Order) -> None:
        if _is_shown(order):
            self._leaving = order.security.number, order.feed_ref(), order.display
            if not self.port.follows_nasdaq:
                self._delete_leaving()

    def replaced(self, order: Order, previous: Order) -> None:
        if not order.open:
            self._delete_leaving()

    def modified(self, order: Order, change: int) -> None:
        if change < 0:
            self._reduced(order, -change)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self._reduced(order, shares)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        self._reduced(order, shares)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self._delete_leaving()
        locate = order.security.number
        if liquidity is Liquidity.ADDED:
            self.say(_EXECUTED(locate, 0, self._now(), order.feed_ref(), shares, match))
        elif liquidity is Liquidity.ADDED_HIDDEN:
            symbol = self.state.wire_symbols[locate]
            self.say(_TRADE(locate, 0, self._now(), 0, b"B", shares, symbol, price, match))

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        if party.liquidity is Liquidity.REMOVED:  # once for the two sides, and not for a leg
            locate = self.state.securities[trade.symbol].number
            self._say(itch50.BrokenTrade(locate, 0, self.clock.since_midnight, trade.match))

    def _reduced(self, order: Order, shares: int) -> None:
        self._delete_leaving()
        if not _is_shown(order):
            return
        if order.open:
            self.say(_CANCEL(order.security.number, 0, self._now(), order.feed_ref(), shares))
        else:
            self.say(_DELETE(order.security.number, 0, self._now(), order.feed_ref()))

    def _delete_leaving(self) -> None:
        """Order Replace can show only an order that goes straight back, displayed as it was."""
        leaving, self._leaving = self._leaving, None
        if leaving is not None:
            self.say(_DELETE(leaving[0], 0, self._now(), leaving[1]))

    def _events(self, codes: str) -> None:
        for code in codes:
            self._say(itch50.SystemEvent(0, 0, self.clock.since_midnight, code))

    def _say(self, message: Message) -> None:
        self.say(frame(b"S" + message.encode()))

    def _now(self) -> bytes:
        return self.clock.since_midnight.to_bytes(6, "big")


def _is_shown(order: Order) -> bool:
    return order.level is not None and order.level.displayed


def _side_of(order: Order) -> bytes:
    return b"B" if order.side is Side.BUY else b"S"
