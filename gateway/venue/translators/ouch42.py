"""OUCH 4.2, translated."""

from typing import Final

from librt.strings import BytesWriter, write_u32_be, write_u64_be

from engine.events import Prevention
from engine.state.aiq import Method
from engine.state.order import Order
from engine.state.terms import (
    SECOND,
    CancelReason,
    Liquidity,
    Peg,
    RejectReason,
    Route,
    TimeInForce,
)
from gateway.text import quoted
from gateway.venue.order_request import OrderRequest
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.codes import (
    BREAK_CODES,
    CANCEL_CODES,
    CROSS_CODES,
    DISPLAY_CODES,
    IMBALANCE_ONLY,
    MIDPOINT,
    POST_ONLY_CODES,
    SIDE_CODES,
    SIDES,
    SLID,
    capacity_of,
    read_display,
    strategy_code,
)
from gateway.venue.translators.labels import Labels
from gateway.venue.translators.mistakes import AsSent
from gateway.venue.translators.ouch import (
    OuchTranslator,
    ouch_as_sent,
    ouch_price_of,
    read_market_price,
)
from protocol import ouch42
from protocol.cursor import Cursor
from protocol.layout import codec_of, packer
from protocol.soup.packets import frame, sequenced, start_of

_TOKEN_SIZE: Final = 14
_REPLACE: Final = codec_of(ouch42.ReplaceOrder).fast.unpack
_MODIFY: Final = codec_of(ouch42.ModifyOrder).fast.unpack
_ENTER_SIZE: Final[int] = codec_of(ouch42.EnterOrder).fast.size
_CANCEL_SIZE: Final[int] = codec_of(ouch42.CancelOrder).fast.size

_IOC: Final[int] = ouch42.IOC
_EXTENDED_TRADING_CLOSE: Final[int] = ouch42.EXTENDED_TRADING_CLOSE
_MARKET_HOURS: Final[int] = ouch42.MARKET_HOURS
_SYSTEM_HOURS: Final[int] = ouch42.SYSTEM_HOURS

_ACCEPTED: Final = start_of(ouch42.Accepted)
_REPLACED: Final = start_of(ouch42.Replaced)
_CANCELED: Final = start_of(ouch42.Canceled)
_AIQ_CANCELED: Final = packer(ouch42.AiqCanceled)
_EXECUTED: Final = start_of(ouch42.Executed)
_CORRECTION: Final = sequenced(ouch42.TradeCorrection)
_BROKEN: Final = sequenced(ouch42.BrokenTrade)
_REJECTED: Final = sequenced(ouch42.Rejected)
_MODIFIED: Final = sequenced(ouch42.Modified)
_CANCEL_PENDING: Final = sequenced(ouch42.CancelPending)
_CANCEL_REJECT: Final = sequenced(ouch42.CancelReject)
_PRIORITY_UPDATE: Final = sequenced(ouch42.PriorityUpdate)


def check_message(message: bytes) -> None:
    """Raise ProtocolError for an unknown type or a wrong length."""
    size = len(message)
    if not (
        (size == _ENTER_SIZE and message[0] == ord("O"))
        or (size == _CANCEL_SIZE and message[0] == ord("X"))
    ):
        ouch42.INBOUND.decode(message)


class Ouch42Translator(OuchTranslator):
    """An order's `echo` is its capacity."""

    def begin(self) -> None:
        self._message = b""  # the one being handled

    def receive(self, message: bytes) -> None:
        kind, self._message = message[0], message
        if kind == ord("O"):
            self._enter(message)
        elif kind == ord("X"):
            fields = Cursor(message)
            token = fields.text(_TOKEN_SIZE)
            if (order := self.entry.find(token)) is None:
                self.ignore_unknown("CancelOrder", token)
            else:
                self.cancel_down_to(order, fields.u32())
        elif kind == ord("U"):
            self._replace(message)
        elif kind == ord("M"):
            self._modify(message)
        else:  # Trade Now
            self.ignore("Trade Now is not offered")

    def as_sent(self) -> AsSent:
        message = ouch42.INBOUND.decode(self._message)
        fields = vars(message)
        sent = ouch_as_sent(f"{type(message).__name__} {quoted(fields['token'])}", fields)
        sent.minimum = str(fields.get("min_quantity", 0))
        sent.wanted(RejectReason.DISPLAY, "Display", fields.get("display"), "Y, A, N, P, L or M")
        lifetime = fields.get("time_in_force")
        allowed = "0, a number of seconds, 99998 or 99999"
        sent.wanted(RejectReason.TIME_IN_FORCE, "Time in Force", lifetime, allowed)
        return sent

    def _enter(self, message: bytes) -> None:
        fields = Cursor(message)
        token, side, shares = fields.text(_TOKEN_SIZE), SIDES.get(fields.code()), fields.u32()
        security, price, lifetime = self.security_named(fields.text(8)), fields.u32(), fields.u32()
        request = OrderRequest(token, security, side, shares, price)
        request.firm, display = fields.text(4), fields.code()
        request.echo, iso, minimum = capacity_of(fields.code()), fields.code(), fields.u32()
        request.flaw = self._read_terms(request, lifetime, display, iso, minimum)
        if (cross := fields.code()) != b"N":
            self.read_cross(request, cross)
        self.entry.enter(request)

    def _replace(self, message: bytes) -> None:
        _, existing, token, shares, price, lifetime, display, iso, minimum = _REPLACE(message)
        previous = self.entry.find(existing)
        if previous is None:
            self.ignore_unknown("ReplaceOrder", existing)
            return
        request = OrderRequest(token, previous.security, previous.side, shares, price)
        request.echo = previous.echo
        request.flaw = self._read_terms(request, lifetime, display, iso, minimum)
        if previous.extra is not None:
            request.inherit_cross(previous)
            read_market_price(request)
        invalid = self.entry.replace(previous, request)
        if invalid is not None and self.port.has_used(token):
            self.repeated(previous)
        elif invalid is not None:
            self.explain_invalid_replace(invalid.flaw, invalid.order)

    def _modify(self, message: bytes) -> None:
        _, token, side_code, shares = _MODIFY(message)
        order, side = self.entry.find(token), SIDES.get(side_code)
        if order is None:
            self.ignore_unknown("ModifyOrder", token)
            return
        objection = RejectReason.SIDE if side is None else self.entry.modify(order, side, shares)
        if objection is not None:
            self.explain_ignoring(objection, order)

    def _read_terms(
        self, request: OrderRequest, lifetime: int, display: bytes, iso: bytes, minimum: int
    ) -> RejectReason | None:
        if not read_display(request, display, self.has_crosses()):
            return RejectReason.DISPLAY
        request.min_quantity = minimum
        request.iso = iso[0] == ord("Y")
        if not request.iso and iso[0] != ord("N"):
            return RejectReason.OTHER
        if lifetime >= _SYSTEM_HOURS:
            request.time_in_force = TimeInForce.EXTENDED
        elif lifetime == _IOC:
            request.time_in_force = TimeInForce.IOC
        elif lifetime == _EXTENDED_TRADING_CLOSE:
            return RejectReason.TIME_IN_FORCE
        elif lifetime != _MARKET_HOURS:
            request.time_in_force = TimeInForce.TIMED
            request.expires_at = self.clock.now + lifetime * SECOND
        return None

    def _lifetime_of(self, order: Order) -> int:
        if order.time_in_force is TimeInForce.EXTENDED:
            return _SYSTEM_HOURS
        if order.time_in_force is TimeInForce.DAY:
            return _MARKET_HOURS
        return (order.expires_at - self.clock.now) // SECOND if order.expires_at else _IOC

    def labels_in(self, token: bytes, echo: bytes) -> Labels:
        return Labels(token, echo, b"")

    def accepted(self, order: Order) -> None:
        out = self._say_terms(_ACCEPTED, order)
        out.write(b"L ")  # live, and no BBO weight

    def replaced(self, order: Order, previous: Order) -> None:
        out = self._say_terms(_REPLACED, order)
        out.write(b"L" if order.open else b"D")
        out.write(previous.token)
        out.write(b" ")

    def _say_about(self, start: bytes, order: Order) -> BytesWriter:
        out = self.say(start)
        write_u64_be(out, self.clock.since_midnight)
        out.write(order.token)
        return out

    def _say_terms(self, start: bytes, order: Order) -> BytesWriter:
        out = self._say_about(start, order)
        out.write(SIDE_CODES[order.side])
        write_u32_be(out, order.open)
        out.write(self.state.wire_symbols[order.security.number])
        write_u32_be(out, ouch_price_of(order))
        write_u32_be(out, self._lifetime_of(order))
        out.write(order.stamp.mpid_bytes)
        out.write(_display_of(order))
        write_u64_be(out, order.ref)
        out.write(order.echo)
        out.write(b"Y" if order.iso else b"N")
        write_u32_be(out, order.min_quantity)
        out.write(b"N" if order.extra is None else CROSS_CODES[order.asked_cross()])
        return out

    def rejected(self, order: Order, reason: RejectReason) -> None:
        letter = self.reject_codes(reason, order)[0]
        self.say(_REJECTED(self.clock.since_midnight, order.token, letter))
        self.explain_reject(reason, order)

    def repeated(self, order: Order) -> None:
        self.ignore("that token has been used today, and each order needs a new one")

    def modified(self, order: Order, change: int) -> None:
        side = SIDE_CODES[order.side]
        self.say(_MODIFIED(self.clock.since_midnight, order.token, side, order.open))
        is_in_the_book = order.route is Route.NONE and order.waiting() is None
        if change > 0 and self.port.follows_nasdaq and is_in_the_book:
            self.repriced(order)

    def repriced(self, order: Order) -> None:
        now, display = self.clock.since_midnight, _display_of(order)
        self.say(_PRIORITY_UPDATE(now, order.token, order.price, display, order.feed_ref()))

    def cancel_pended(self, order: Order) -> None:
        self.say(_CANCEL_PENDING(self.clock.since_midnight, order.token))

    def cancel_refused(self, order: Order) -> None:
        self.say(_CANCEL_REJECT(self.clock.since_midnight, order.token))

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self._say_canceled(order, shares, CANCEL_CODES[reason])

    def _say_canceled(self, order: Order, shares: int, reason: bytes) -> None:
        out = self._say_about(_CANCELED, order)
        write_u32_be(out, shares)
        out.write(reason)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        out = self._say_about(_EXECUTED, order)
        write_u32_be(out, shares)
        write_u32_be(out, price)
        out.write(self.flag_of(liquidity))
        write_u64_be(out, match)

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        now, corrected_to = self.clock.since_midnight, trade.corrected_to()
        if corrected_to is None:
            self.say(_BROKEN(now, party.token, trade.match, BREAK_CODES[trade.reason]))
        else:
            fill = *corrected_to, self.flag_of(party.liquidity, trade), trade.match
            self.say(_CORRECTION(now, party.token, *fill, b"N"))  # OUCH has no other reason

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if prevention.method is Method.DECREMENT_NO_DETAILS:
            self._say_canceled(order, shares, b"Q")
            return
        message = _AIQ_CANCELED(
            self.clock.since_midnight,
            order.token,
            shares,
            b"Q",
            prevention.shares,
            prevention.price,
            self.flag_of(prevention.forgone_liquidity(order)),
            strategy_code(prevention.incoming.stamp),
        )
        self.say(frame(b"S" + (message if self.port.settings.aiq_strategy_byte else message[:-1])))


def _display_of(order: Order) -> bytes:
    if order.extra is not None:
        if order.is_imbalance_only():
            return IMBALANCE_ONLY
        if order.peg() is not Peg.NONE:
            return MIDPOINT
        if order.shown_price() != order.price:
            return SLID
    return (POST_ONLY_CODES if order.post_only else DISPLAY_CODES)[order.display]
