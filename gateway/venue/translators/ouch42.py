"""OUCH 4.2, translated."""

from typing import Final

from engine.events import Prevention
from engine.matching import forgone_liquidity
from engine.order import Order
from engine.terms import SECOND, CancelReason, Liquidity, RejectReason, Side, TimeInForce
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.codes import (
    BREAK_CODES,
    CANCEL_CODES,
    DISPLAY_CODES,
    LIQUIDITY_CODES,
    POST_ONLY_CODES,
    REJECT_CODES,
    SIDE_CODES,
    SIDES,
    capacity_of,
    set_display,
    strategy_code,
)
from gateway.venue.translators.translator import Port
from protocol import ouch42
from protocol.layout import codec_of
from protocol.soup.packets import frame, sequenced

_ENTER: Final = codec_of(ouch42.EnterOrder).fast.unpack
_REPLACE: Final = codec_of(ouch42.ReplaceOrder).fast.unpack
_CANCEL: Final = codec_of(ouch42.CancelOrder).fast.unpack
_MODIFY: Final = codec_of(ouch42.ModifyOrder).fast.unpack
_ENTER_SIZE: Final[int] = codec_of(ouch42.EnterOrder).fast.size
_CANCEL_SIZE: Final[int] = codec_of(ouch42.CancelOrder).fast.size

_SYSTEM_EVENT: Final = sequenced(ouch42.SystemEvent)
_ACCEPTED: Final = sequenced(ouch42.Accepted)
_REPLACED: Final = sequenced(ouch42.Replaced)
_CANCELED: Final = sequenced(ouch42.Canceled)
_AIQ_CANCELED: Final = codec_of(ouch42.AiqCanceled).fast.pack
_EXECUTED: Final = sequenced(ouch42.Executed)
_BROKEN: Final = sequenced(ouch42.BrokenTrade)
_REJECTED: Final = sequenced(ouch42.Rejected)
_MODIFIED: Final = sequenced(ouch42.Modified)


def check_message(message: bytes) -> None:
    """Raise ProtocolError for an unknown type or a wrong length."""
    size = len(message)
    if not (
        (size == _ENTER_SIZE and message[0] == ord("O"))
        or (size == _CANCEL_SIZE and message[0] == ord("X"))
    ):
        ouch42.INBOUND.decode(message)


class Ouch42Port(Port):
    """An order's echo is its capacity."""

    def receive(self, message: bytes) -> None:
        kind = message[0]
        if kind == ord("O"):
            self._enter(message if len(message) == _ENTER_SIZE else message + b" ")
        elif kind == ord("X"):
            _, token, shares = _CANCEL(message)
            order = self.account.orders.get(token)
            if order is not None:
                self.engine.cancel(order, CancelReason.USER, shares)
        elif kind == ord("U"):
            self._replace(message)
        else:
            self._modify(message)

    def _enter(self, message: bytes) -> None:
        (
            _, token, side_code, shares, symbol, price, lifetime, firm, display, capacity, iso,
            minimum, cross, _,
        ) = _ENTER(message)  # fmt: skip
        stamp, side = self.stamp_for(firm), SIDES.get(side_code)
        order = Order(
            self.account,
            token,
            stamp or self.own_stamp(),
            self.state.by_wire_symbol.get(symbol) or self.state.market.unlisted,
            Side.BUY if side is None else side,
            shares,
            price,
        )
        order.echo, order.route = capacity_of(capacity), self.route
        fault = self._set_terms(order, lifetime, display, iso, minimum)
        if side is None:
            fault = RejectReason.SIDE
        elif stamp is None:
            fault = RejectReason.FIRM
        elif cross != b"N":
            fault = RejectReason.CROSS
        self.engine.enter(order, fault)

    def _replace(self, message: bytes) -> None:
        _, existing, token, shares, price, lifetime, display, iso, minimum = _REPLACE(message)
        previous = self.account.orders.get(existing)
        if previous is None:
            return
        stamp = self.stamp_for(previous.stamp.mpid.encode())
        order = Order(
            self.account,
            token,
            stamp or previous.stamp,
            previous.security,
            previous.side,
            shares,
            price,
        )
        order.echo = previous.echo
        fault = self._set_terms(order, lifetime, display, iso, minimum)
        self.engine.replace(previous, order, RejectReason.FIRM if stamp is None else fault)

    def _modify(self, message: bytes) -> None:
        _, token, side_code, shares = _MODIFY(message)
        order, side = self.account.orders.get(token), SIDES.get(side_code)
        if order is not None and side is not None:
            self.engine.modify(order, side, shares)

    def _set_terms(
        self, order: Order, lifetime: int, display: bytes, iso: bytes, minimum: int
    ) -> RejectReason | None:
        if not set_display(order, display):
            return RejectReason.DISPLAY
        order.min_quantity = minimum
        order.iso = iso[0] == ord("Y")
        if not order.iso and iso[0] != ord("N"):
            return RejectReason.OTHER
        if lifetime >= ouch42.SYSTEM_HOURS:
            order.time_in_force = TimeInForce.EXTENDED
        elif lifetime == ouch42.IOC:
            order.time_in_force = TimeInForce.IOC
        elif lifetime == ouch42.EXTENDED_TRADING_CLOSE:
            return RejectReason.TIME_IN_FORCE
        elif lifetime != ouch42.MARKET_HOURS:
            order.time_in_force = TimeInForce.TIMED
            order.expires_at = self.clock.now + lifetime * SECOND
        return None

    def _lifetime_of(self, order: Order) -> int:
        if order.time_in_force is TimeInForce.EXTENDED:
            return ouch42.SYSTEM_HOURS
        if order.time_in_force is TimeInForce.DAY:
            return ouch42.MARKET_HOURS
        return (order.expires_at - self.clock.now) // SECOND if order.expires_at else ouch42.IOC

    def day_began(self) -> None:
        self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"S"))

    def day_ended(self) -> None:
        self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"E"))

    def accepted(self, order: Order) -> None:
        self.say(
            _ACCEPTED(
                self.clock.since_midnight,
                order.token,
                SIDE_CODES[order.side],
                order.open,
                self.state.wire_symbols[order.security.number],
                order.price,
                self._lifetime_of(order),
                order.stamp.mpid.encode(),
                (POST_ONLY_CODES if order.post_only else DISPLAY_CODES)[order.display],
                order.ref,
                order.echo,
                b"Y" if order.iso else b"N",
                order.min_quantity,
                b"N",
                b"L",
                b" ",
            )
        )

    def replaced(self, order: Order, previous: Order) -> None:
        self.say(
            _REPLACED(
                self.clock.since_midnight,
                order.token,
                SIDE_CODES[order.side],
                order.open,
                self.state.wire_symbols[order.security.number],
                order.price,
                self._lifetime_of(order),
                order.stamp.mpid.encode(),
                (POST_ONLY_CODES if order.post_only else DISPLAY_CODES)[order.display],
                order.ref,
                order.echo,
                b"Y" if order.iso else b"N",
                order.min_quantity,
                b"N",
                b"L" if order.open else b"D",
                previous.token,
                b" ",
            )
        )

    def rejected(self, order: Order, reason: RejectReason) -> None:
        self.say(_REJECTED(self.clock.since_midnight, order.token, REJECT_CODES.get(reason, b"O")))

    def modified(self, order: Order, change: int) -> None:
        side = SIDE_CODES[order.side]
        self.say(_MODIFIED(self.clock.since_midnight, order.token, side, order.open))

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.say(_CANCELED(self.clock.since_midnight, order.token, shares, CANCEL_CODES[reason]))

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        flag = LIQUIDITY_CODES[liquidity]
        self.say(_EXECUTED(self.clock.since_midnight, order.token, shares, price, flag, match))

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        reason = BREAK_CODES[trade.reason]
        self.say(_BROKEN(self.clock.since_midnight, party.token, trade.match, reason))

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        message = _AIQ_CANCELED(
            ouch42.AiqCanceled.TYPE,
            self.clock.since_midnight,
            order.token,
            shares,
            b"Q",
            prevention.shares,
            prevention.price,
            LIQUIDITY_CODES[forgone_liquidity(order, prevention)],
            strategy_code(prevention.incoming.stamp),
        )
        self.say(frame(b"S" + (message if self.settings.aiq_strategy_byte else message[:-1])))
