"""The engine's events, as OUCH 5.0 messages."""

from collections.abc import Callable
from typing import Final

from librt.strings import BytesWriter, read_u32_be, write_u32_be, write_u64_be
from mypy_extensions import u8

from engine.events import Prevention
from engine.state.aiq import Method
from engine.state.order import Order
from engine.state.terms import CancelReason, Liquidity, RejectReason
from gateway.text import quoted
from gateway.venue.port import Port
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.codes import (
    BREAK_CODES,
    CANCEL_CODES,
    CROSS_CODES,
    DISPLAY_CODES,
    LIFETIME_CODES,
    LIFETIMES,
    SIDE_CODES,
    SLID,
    strategy_code,
)
from gateway.venue.translators.labels import Labels
from gateway.venue.translators.mistakes import ROUTES_ON_OFFER, AsSent
from gateway.venue.translators.ouch import OuchTranslator, ouch_as_sent, ouch_price_of
from gateway.venue.translators.ouch50.options import (
    NOT_ON_ACCEPTED,
    NOT_ON_REPLACED,
    Options,
    options_in,
)
from gateway.venue.translators.terms import TERMS
from protocol import ouch50
from protocol.layout import Message, packer
from protocol.ouch50 import Tag, write_options
from protocol.soup.packets import start_of

_LONGEST_APPENDAGE: Final = 256


def _starts_of(message: type[Message]) -> list[bytes]:
    """The start of its packet, by the size of its appendage."""
    return [start_of(message, size) for size in range(_LONGEST_APPENDAGE)]


_ACCEPTED: Final = _starts_of(ouch50.Accepted)
_REPLACED: Final = _starts_of(ouch50.Replaced)
_CANCELED: Final = _starts_of(ouch50.Canceled)
_AIQ_CANCELED: Final = packer(ouch50.AiqCanceled)
_EXECUTED: Final = _starts_of(ouch50.Executed)
_CORRECTED_FILL: Final = packer(ouch50.Executed)
_BROKEN: Final = packer(ouch50.BrokenTrade)
_REJECTED: Final = packer(ouch50.Rejected)
_CANCEL_PENDING: Final = packer(ouch50.CancelPending)
_CANCEL_REJECT: Final = packer(ouch50.CancelReject)
_PRIORITY_UPDATE: Final = packer(ouch50.PriorityUpdate)
_RESTATED: Final = packer(ouch50.Restated)
_MODIFIED: Final = packer(ouch50.Modified)

# The start of a Sequenced Data packet, by the size of its message.
_HEADERS: Final = [(1 + size).to_bytes(2, "big") + b"S" for size in range(512)]
_CANCEL_CODES: Final = CANCEL_CODES | {CancelReason.LEFT_BY_CROSS: b"I"}  # 5.0 has no C
KEPT_OPTIONS_AT: Final = 20  # in an echo
_NO_OPTIONS: Final = b"\0\0"
_FIRM_ONLY: Final = write_options({Tag.FIRM: b"    "})[:-4]


# An order's `echo` is its channel, capacity, UserRefNum and ClOrdID, and then an appendage of the
# options that a replacement inherits.
def echo_of(channel: u8, capacity: bytes, user_ref: int, client_id: bytes) -> bytes:
    out = BytesWriter()
    out.append(channel)
    out.write(capacity)
    write_u32_be(out, user_ref)
    out.write(client_id)
    return out.getvalue()


def capacity_in(echo: bytes) -> bytes:
    return echo[1:2]


def user_ref_in(echo: bytes) -> int:
    return read_u32_be(echo, 2)


def client_id_in(echo: bytes) -> bytes:
    return echo[6:20]


def channel_option(channel: int) -> bytes:
    return write_options({Tag.USER_REF_INDEX: bytes([channel])}) if channel else b""


class Ouch50Replies(OuchTranslator):
    def begin(self) -> None:
        self.last_user_refs: dict[int, int] = {}  # by channel
        self.message = b""  # the request being handled
        self.options: Options = options_in(b"", 0, frozenset())  # and its options

    def as_sent(self) -> AsSent:
        return _as_sent(self.message, self.options, self.port)

    def labels_in(self, token: bytes, echo: bytes) -> Labels:
        return Labels(client_id_in(echo).rstrip(b" \0") or token, capacity_in(echo), b"")

    def reply(self, message: bytes, appendage: bytes) -> None:
        self.say(b"%b%b%b" % (_HEADERS[len(message) + len(appendage)], message, appendage))

    def reject(self, channel: int, user_ref: int, code: int, client_id: bytes) -> None:
        if self.options.channel_is_known:  # else it might use up another channel's numbers
            self.last_user_refs[channel] = user_ref
        else:
            channel = 0
        message = _REJECTED(self.clock.since_midnight, user_ref, code, client_id)
        self.reply(message, channel_option(channel))

    def accepted(self, order: Order) -> None:
        appendage = self._echoed_options(order, NOT_ON_ACCEPTED)
        self._write_terms(self._say_about(_ACCEPTED, order, appendage), order, appendage)

    def replaced(self, order: Order, previous: Order) -> None:
        appendage = self._echoed_options(order, NOT_ON_REPLACED)
        out = self._say_about(_REPLACED, previous, appendage)
        write_u32_be(out, user_ref_in(order.echo))
        self._write_terms(out, order, appendage)

    def rejected(self, order: Order, reason: RejectReason) -> None:
        echo, code = order.echo, self.options.reject_code or self.reject_codes(reason, order)[1]
        self.reject(echo[0], user_ref_in(echo), code, client_id_in(echo))
        self.explain_reject(reason, order)

    def repeated(self, order: Order) -> None:
        self.ignore("that UserRefNum has been used today")

    def modified(self, order: Order, change: int) -> None:
        self._tell(order.echo, _MODIFIED, SIDE_CODES[order.side], order.open)

    def repriced(self, order: Order) -> None:
        self._tell(order.echo, _PRIORITY_UPDATE, order.price, _display_of(order), order.feed_ref())

    def refilled(self, order: Order, part: Order) -> None:
        options: dict[int, bytes] = {
            Tag.SECONDARY_ORDER_REF: part.feed_ref().to_bytes(8, "big"),
            Tag.DISPLAY_QUANTITY: part.open.to_bytes(4, "big"),
            Tag.DISPLAY_PRICE: part.shown_price().to_bytes(8, "big"),
        }
        if order.echo[0]:
            options[Tag.USER_REF_INDEX] = order.echo[:1]
        message = _RESTATED(self.clock.since_midnight, user_ref_in(order.echo), b"R")
        self.reply(message, write_options(options))

    def cancel_pended(self, order: Order) -> None:
        self._tell(order.echo, _CANCEL_PENDING)

    def cancel_refused(self, order: Order) -> None:
        self._tell(order.echo, _CANCEL_REJECT)

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        self._say_canceled(order, shares, _CANCEL_CODES[reason])

    def _say_canceled(self, order: Order, shares: int, reason: bytes) -> None:
        appendage = channel_option(order.echo[0])
        out = self._say_about(_CANCELED, order, appendage)
        write_u32_be(out, shares)
        out.write(reason)
        out.write(appendage)

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        appendage = channel_option(order.echo[0]) or _NO_OPTIONS
        out = self._say_about(_EXECUTED, order, appendage)
        write_u32_be(out, shares)
        write_u64_be(out, price)
        out.write(self.flag_of(liquidity))
        write_u64_be(out, match)
        out.write(appendage)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if prevention.method is Method.DECREMENT_NO_DETAILS:
            self._say_canceled(order, shares, b"Q")
            return
        self._tell(
            order.echo,
            _AIQ_CANCELED,
            shares,
            b"Q",
            prevention.shares,
            prevention.price,
            self.flag_of(prevention.forgone_liquidity(order)),
            strategy_code(prevention.incoming.stamp),
        )

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        now, echo = self.clock.since_midnight, party.echo
        self._tell(echo, _BROKEN, trade.match, BREAK_CODES[trade.reason], client_id_in(echo))
        corrected_to = trade.corrected_to()
        if corrected_to is not None:  # this version has no message for a correction
            fill = *corrected_to, self.flag_of(party.liquidity, trade), trade.match
            message = _CORRECTED_FILL(now, user_ref_in(echo), *fill)
            self.reply(message, channel_option(echo[0]) or _NO_OPTIONS)

    def _tell(self, echo: bytes, pack: Callable[..., bytes], *fields: object) -> None:
        """A reply about an order, whose only option is its channel."""
        message = pack(self.clock.since_midnight, user_ref_in(echo), *fields)
        self.reply(message, channel_option(echo[0]))

    def _say_about(self, starts: list[bytes], order: Order, appendage: bytes) -> BytesWriter:
        out = self.say(starts[len(appendage)])
        write_u64_be(out, self.clock.since_midnight)
        write_u32_be(out, user_ref_in(order.echo))
        return out

    def _write_terms(self, out: BytesWriter, order: Order, appendage: bytes) -> None:
        """The rest of an Accepted or a Replaced, either of which uses up its UserRefNum."""
        self.last_user_refs[order.echo[0]] = user_ref_in(order.echo)
        out.write(SIDE_CODES[order.side])
        write_u32_be(out, order.open)
        out.write(self.state.wire_symbols[order.security.number])
        write_u64_be(out, ouch_price_of(order))
        out.write(LIFETIME_CODES[order.time_in_force])
        out.write(_display_of(order))
        write_u64_be(out, order.ref)
        out.write(capacity_in(order.echo))
        out.write(b"Y" if order.iso else b"N")
        out.write(b"N" if order.extra is None else CROSS_CODES[order.asked_cross()])
        out.write(b"L" if order.open else b"D")
        out.write(client_id_in(order.echo))
        out.write(appendage)

    def _echoed_options(self, order: Order, unlisted: frozenset[Tag]) -> bytes:
        """The request's options, with the MPID and the terms as the order was given them."""
        mpid = order.stamp.mpid_bytes
        if not self.options.values:
            return _FIRM_ONLY + mpid
        values = {**self.options.values, Tag.FIRM: mpid}
        if self.port.follows_nasdaq:
            values = {tag: value for tag, value in values.items() if tag not in unlisted}
        if order.extra is not None:
            for term in TERMS:
                if term.option in values:
                    values[term.option] = term.as_option(term.value_in(order.extra))
        return write_options(values)


def _display_of(order: Order) -> bytes:
    is_slid = order.extra is not None and order.shown_price() != order.price
    return SLID if is_slid else DISPLAY_CODES[order.display]


def _as_sent(data: bytes, options: Options, port: Port) -> AsSent:
    message = ouch50.INBOUND.decode(data)
    fields, values = vars(message), options.values
    name = f"{type(message).__name__} {fields.get('user_ref', '')}".rstrip()
    if fields.get("client_order_id"):
        name += f" ({quoted(fields['client_order_id'])})"
    sent = ouch_as_sent(name, fields)
    sent.firm = sent.firm or values.get(Tag.FIRM, b"").decode("latin-1").strip(" ")
    sent.minimum = str(options.number(Tag.MIN_QUANTITY))
    for term in TERMS:
        if term.option in values:
            came = term.as_text(term.from_option(values[term.option]))
            sent.terms[term.reason] = term, term.name, came
    if options.reject_code:
        sent.words[RejectReason.OTHER] = options.describe_objection()
    sent.wanted(RejectReason.DISPLAY, "Display", fields.get("display"), "Y, A or N")
    sent.wanted(RejectReason.DESTINATION, "Route", values.get(Tag.ROUTE), ROUTES_ON_OFFER)
    lifetime, seconds = fields.get("time_in_force", ""), options.number(Tag.EXPIRE_TIME)
    if lifetime.encode("latin-1") not in LIFETIMES:
        sent.wanted(RejectReason.TIME_IN_FORCE, "Time in Force", lifetime, "0, 3, 5 or 6")
    allowed = "from 1 to 86399" if lifetime == "6" else "0 unless Time in Force is 6"
    sent.wanted(RejectReason.TIME_IN_FORCE, "ExpireTime", seconds, allowed)
    asked = values.get(Tag.AIQ_STRATEGY, b"*"), values.get(Tag.AIQ_GROUP_ID, b"")
    sent.words[RejectReason.AIQ] = _why_not_the_aiq(*asked, port)
    return sent


def _why_not_the_aiq(strategy: bytes, group: bytes, port: Port) -> str:
    came = f"it asks for AIQ strategy {quoted(strategy)} and group {quoted(group)}"
    if not port.settings.order_level_aiq:
        return f"{came}, and the port's config does not have order_level_aiq = true"
    venue = port.state.settings.venue
    wider = "an affiliate in the config" if venue.aiq_rules == "2024" else 'aiq_rules = "2024"'
    return (
        f"{came}; the methods on offer are {', '.join(venue.aiq_methods)}, a lower-case letter"
        f" needs an organization, the affiliate level needs {wider}, and a group is letters and"
        " digits"
    )
