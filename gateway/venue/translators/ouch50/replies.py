"""The engine's events, as OUCH 5.0 messages."""

from struct import Struct
from typing import Final

from engine.events import Prevention
from engine.matching import forgone_liquidity
from engine.order import Order
from engine.terms import CancelReason, Liquidity, RejectReason
from gateway.venue.record.commands import BreakTrade, Party
from gateway.venue.translators.codes import (
    BREAK_CODES,
    CANCEL_CODES,
    DISPLAY_CODES,
    LIFETIME_CODES,
    LIQUIDITY_CODES,
    OTHER,
    REJECT_NUMBERS,
    SIDE_CODES,
    strategy_code,
)
from gateway.venue.translators.ouch50.options import Options, options_in
from gateway.venue.translators.translator import Translator
from protocol import ouch42, ouch50
from protocol.layout import packer
from protocol.ouch50 import Tag, write_options
from protocol.soup.packets import sequenced

_SYSTEM_EVENT: Final = sequenced(ouch42.SystemEvent)
_ACCEPTED: Final = packer(ouch50.Accepted)
_REPLACED: Final = packer(ouch50.Replaced)
_CANCELED: Final = packer(ouch50.Canceled)
_AIQ_CANCELED: Final = packer(ouch50.AiqCanceled)
_EXECUTED: Final = packer(ouch50.Executed)
_BROKEN: Final = packer(ouch50.BrokenTrade)
_REJECTED: Final = packer(ouch50.Rejected)
_MODIFIED: Final = packer(ouch50.Modified)

_ECHO: Final = Struct(">BcI14s").pack
# The start of a Sequenced Data packet, by the size of its message.
_HEADERS: Final = [(1 + size).to_bytes(2, "big") + b"S" for size in range(512)]
_NO_OPTIONS: Final = b"\0\0"
_FIRM_ONLY: Final = write_options({Tag.FIRM: b"    "})[:-4]


# An order's `echo` is its channel, capacity, UserRefNum and ClOrdID, and then an appendage of the
# options that a replacement inherits.
def echo_of(channel: int, capacity: bytes, user_ref: int, client_id: bytes) -> bytes:
    return _ECHO(channel, capacity, user_ref, client_id)


def capacity_in(echo: bytes) -> bytes:
    return echo[1:2]


def user_ref_in(echo: bytes) -> int:
    return echo[2] << 24 | echo[3] << 16 | echo[4] << 8 | echo[5]


def client_id_in(echo: bytes) -> bytes:
    return echo[6:20]


def kept_options_in(echo: bytes) -> bytes:
    return echo[20:]


def channel_option(channel: int) -> bytes:
    return write_options({Tag.USER_REF_INDEX: bytes([channel])}) if channel else b""


class Ouch50Replies(Translator):
    def begin(self) -> None:
        self.last_user_refs: dict[int, int] = {}  # by channel
        self.options: Options = options_in(b"", frozenset())  # of the request being handled

    def capacity_of(self, order: Order) -> bytes:
        return capacity_in(order.echo)

    def day_began(self) -> None:
        self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"S"))

    def day_ended(self) -> None:
        self.say(_SYSTEM_EVENT(self.clock.since_midnight, b"E"))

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
        echo = order.echo
        user_ref = self.last_user_refs[echo[0]] = user_ref_in(echo)
        message = _ACCEPTED(
            self.clock.since_midnight,
            user_ref,
            SIDE_CODES[order.side],
            order.open,
            self.state.wire_symbols[order.security.number],
            order.price,
            LIFETIME_CODES[order.time_in_force],
            DISPLAY_CODES[order.display],
            order.ref,
            capacity_in(echo),
            b"Y" if order.iso else b"N",
            b"N",
            b"L",
            client_id_in(echo),
        )
        self.reply(message, self._echoed_options(order))

    def replaced(self, order: Order, previous: Order) -> None:
        echo = order.echo
        user_ref = self.last_user_refs[echo[0]] = user_ref_in(echo)
        message = _REPLACED(
            self.clock.since_midnight,
            user_ref_in(previous.echo),
            user_ref,
            SIDE_CODES[order.side],
            order.open,
            self.state.wire_symbols[order.security.number],
            order.price,
            LIFETIME_CODES[order.time_in_force],
            DISPLAY_CODES[order.display],
            order.ref,
            capacity_in(echo),
            b"Y" if order.iso else b"N",
            b"N",
            b"L" if order.open else b"D",
            client_id_in(echo),
        )
        self.reply(message, self._echoed_options(order))

    def rejected(self, order: Order, reason: RejectReason) -> None:
        echo, code = order.echo, self.options.reject_code or REJECT_NUMBERS.get(reason, OTHER)
        self.reject(echo[0], user_ref_in(echo), code, client_id_in(echo))

    def modified(self, order: Order, change: int) -> None:
        now, echo = self.clock.since_midnight, order.echo
        message = _MODIFIED(now, user_ref_in(echo), SIDE_CODES[order.side], order.open)
        self.reply(message, channel_option(echo[0]))

    def canceled(self, order: Order, shares: int, reason: CancelReason) -> None:
        now, echo = self.clock.since_midnight, order.echo
        message = _CANCELED(now, user_ref_in(echo), shares, CANCEL_CODES[reason])
        self.reply(message, channel_option(echo[0]))

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        now, echo = self.clock.since_midnight, order.echo
        message = _EXECUTED(
            now, user_ref_in(echo), shares, price, LIQUIDITY_CODES[liquidity], match
        )
        self.reply(message, channel_option(echo[0]) or _NO_OPTIONS)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        message = _AIQ_CANCELED(
            self.clock.since_midnight,
            user_ref_in(order.echo),
            shares,
            b"Q",
            prevention.shares,
            prevention.price,
            LIQUIDITY_CODES[forgone_liquidity(order, prevention)],
            strategy_code(prevention.incoming.stamp),
        )
        self.reply(message, channel_option(order.echo[0]))

    def broken(self, trade: BreakTrade, party: Party, order: Order | None) -> None:
        now, echo, reason = self.clock.since_midnight, party.echo, BREAK_CODES[trade.reason]
        message = _BROKEN(now, user_ref_in(echo), trade.match, reason, client_id_in(echo))
        self.reply(message, channel_option(echo[0]))

    def _echoed_options(self, order: Order) -> bytes:
        """The request's options, with the MPID that the order was given."""
        mpid = order.stamp.mpid.encode()
        if not self.options.values:
            return _FIRM_ONLY + mpid
        return write_options({**self.options.values, Tag.FIRM: mpid})
