"""The displayed book, published as TotalView-ITCH 5.0."""

from typing import Final

from librt.strings import BytesWriter, write_u16_be, write_u32_be, write_u64_be

from engine.events import Prevention
from engine.order import Order, Security
from engine.terms import CancelReason, Display, Liquidity, Side
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.translator import Translator
from protocol import itch50
from protocol.layout import Message
from protocol.soup.packets import frame, start_of

_ADD: Final = start_of(itch50.AddOrder)
_ADD_ATTRIBUTED: Final = start_of(itch50.AddAttributedOrder)
_EXECUTED: Final = start_of(itch50.OrderExecuted)
_CANCEL: Final = start_of(itch50.OrderCancel)
_DELETE: Final = start_of(itch50.OrderDelete)
_REPLACE: Final = start_of(itch50.OrderReplace)
_TRADE: Final = start_of(itch50.Trade)
_DIRECTORY: Final = start_of(itch50.StockDirectory)
_TRADING_ACTION: Final = start_of(itch50.TradingAction)
_REG_SHO: Final = start_of(itch50.RegShoRestriction)
_SYMBOL_ENDS_AT: Final = 19  # in each of those three


def _after_symbol(message: Message) -> bytes:
    return message.encode()[_SYMBOL_ENDS_AT:]


_TRADING: Final = _after_symbol(itch50.TradingAction(0, 0, 0, "", "T"))
_HALTED: Final = _after_symbol(itch50.TradingAction(0, 0, 0, "", "H"))
_NO_PRICE_TEST: Final = _after_symbol(itch50.RegShoRestriction(0, 0, 0, "", "0"))


class Itch50Translator(Translator):
    def begin(self) -> None:
        # In Nasdaq's dialect, an order that has left the book and may be about to be replaced: its
        # symbol's number, its reference and its display.
        self._leaving: tuple[int, int, Display] | None = None
        self._listings: dict[int, bytes] = {}  # the end of a Stock Directory, by round lot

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
        if is_new:
            round_lot = self.state.settings.round_lot_of(security.symbol)
            if round_lot not in self._listings:
                entry = itch50.StockDirectory(0, 0, 0, "", round_lot=round_lot)
                self._listings[round_lot] = _after_symbol(entry)
            self._say_of(_DIRECTORY, security, self._listings[round_lot])
        self._say_of(_TRADING_ACTION, security, _TRADING if security.trades() else _HALTED)
        if is_new and self.port.follows_nasdaq:
            self._say_of(_REG_SHO, security, _NO_PRICE_TEST)

    def rested(self, order: Order) -> None:
        leaving = self._leaving
        if leaving is not None and leaving[2] is order.display:
            self._leaving = None
            out = self._say_about(_REPLACE, leaving[0], leaving[1])
            write_u64_be(out, order.feed_ref())
            write_u32_be(out, order.open)
            write_u32_be(out, order.price)
            return
        self._delete_leaving()
        if order.display is Display.HIDDEN:
            return
        is_attributed = order.display is Display.ATTRIBUTED
        start = _ADD_ATTRIBUTED if is_attributed else _ADD
        out = self._say_about(start, order.security.number, order.feed_ref())
        self._write_terms(out, order.side, order.open, order.security, order.price)
        if is_attributed:
            out.write(order.stamp.mpid_bytes)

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
        if liquidity is Liquidity.ADDED:
            out = self._say_about(_EXECUTED, order.security.number, order.feed_ref())
            write_u32_be(out, shares)
            write_u64_be(out, match)
        elif liquidity is Liquidity.ADDED_HIDDEN:  # Nasdaq gives neither its reference nor its side
            out = self._say_about(_TRADE, order.security.number, 0)
            self._write_terms(out, Side.BUY, shares, order.security, price)
            write_u64_be(out, match)

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        if party.liquidity is Liquidity.REMOVED:  # once for the two sides, and not for a leg
            locate = self.state.securities[trade.symbol].number
            self._say(itch50.BrokenTrade(locate, 0, self.clock.since_midnight, trade.match))

    def _reduced(self, order: Order, shares: int) -> None:
        self._delete_leaving()
        if not _is_shown(order):
            return
        if order.open:
            write_u32_be(self._say_about(_CANCEL, order.security.number, order.feed_ref()), shares)
        else:
            self._say_about(_DELETE, order.security.number, order.feed_ref())

    def _delete_leaving(self) -> None:
        """Order Replace can show only an order that goes straight back, displayed as it was."""
        leaving, self._leaving = self._leaving, None
        if leaving is not None:
            self._say_about(_DELETE, leaving[0], leaving[1])

    def _events(self, codes: str) -> None:
        for code in codes:
            self._say(itch50.SystemEvent(0, 0, self.clock.since_midnight, code))

    def _say(self, message: Message) -> None:
        self.say(frame(b"S" + message.encode()))

    def _say_of(self, start: bytes, security: Security, end: bytes) -> None:
        """From ready-made parts, since a reload may list thousands of symbols while ports wait."""
        out = self.say(start)
        write_u16_be(out, security.number)
        write_u64_be(out, self.clock.since_midnight)
        out.write(self.state.wire_symbols[security.number])
        out.write(end)

    def _say_about(self, start: bytes, locate: int, ref: int) -> BytesWriter:
        out = self.say(start)
        write_u16_be(out, locate)
        write_u64_be(out, self.clock.since_midnight)  # a tracking number of 0, and six bytes
        write_u64_be(out, ref)
        return out

    def _write_terms(
        self, out: BytesWriter, side: Side, shares: int, security: Security, price: int
    ) -> None:
        out.write(b"B" if side is Side.BUY else b"S")
        write_u32_be(out, shares)
        out.write(self.state.wire_symbols[security.number])
        write_u32_be(out, price)


def _is_shown(order: Order) -> bool:
    return order.level is not None and order.level.displayed
