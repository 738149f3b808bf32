"""The traders' requests and replies, to and from OUCH."""

import re
from dataclasses import replace

from engine.state.terms import Peg, RejectReason
from gateway.client.orders import as_ouch50
from gateway.tools.simulator.orders import (
    LOT,
    Accepted,
    Cancel,
    Filled,
    Heard,
    Kind,
    Locked,
    OwnOrder,
    Reduced,
    Refusal,
    Refused,
    Reply,
    Repriced,
    Request,
    Side,
)
from gateway.venue.translators.codes import (
    CROSS_CODES,
    PEG_CODES,
    REJECT_CODES,
    REJECT_NUMBERS,
    SLID,
)
from protocol import ouch42, ouch50
from protocol.layout import Message
from protocol.ouch50 import Tag

PROTOCOLS = ("ouch42", "ouch50")

_PREFIX = "SIM"
_OUR_TOKEN = re.compile(rf"{_PREFIX}(\d+)", re.ASCII)
# Time in force, and display.
_TERMS = {
    Kind.POST_ONLY: (ouch42.SYSTEM_HOURS, "P"),
    Kind.LIMIT: (ouch42.SYSTEM_HOURS, "Y"),
    Kind.IOC: (ouch42.IOC, "Y"),
    # What a cross leaves of an IOC is cancelled.
    Kind.MARKET_IN_CROSS: (ouch42.IOC, "Y"),
    Kind.LIMIT_IN_CROSS: (ouch42.IOC, "Y"),
    Kind.IMBALANCE_ONLY: (ouch42.IOC, "I"),
    Kind.RESERVE: (ouch42.SYSTEM_HOURS, "P"),
    Kind.SLIDING: (ouch42.SYSTEM_HOURS, "P"),
    Kind.PRIMARY_PEG: (ouch42.MARKET_HOURS, "Y"),
    Kind.MARKET_PEG: (ouch42.MARKET_HOURS, "Y"),
    Kind.MIDPOINT_PEG: (ouch42.MARKET_HOURS, "M"),
    Kind.SCAN: (ouch42.IOC, "Y"),
}
_OUCH50_OPTIONS: dict[Kind, dict[int, bytes]] = {
    Kind.RESERVE: {Tag.MAX_FLOOR: LOT.to_bytes(4)},
    Kind.PRIMARY_PEG: {Tag.PRICE_TYPE: PEG_CODES[Peg.PRIMARY]},
    Kind.MARKET_PEG: {Tag.PRICE_TYPE: PEG_CODES[Peg.MARKET]},
    Kind.MIDPOINT_PEG: {Tag.PRICE_TYPE: PEG_CODES[Peg.MIDPOINT]},
    Kind.SCAN: {Tag.ROUTE: b"SCAN"},
}
_SLID = SLID.decode()
_SELF_TRADE = "Q"
_REASONS = {
    RejectReason.SYMBOL: Refusal.UNLISTED,
    RejectReason.HALTED: Refusal.HALTED,
    RejectReason.CLOSED: Refusal.CLOSED,
    RejectReason.BLOCKED: Refusal.BLOCKED,
    RejectReason.CROSS: Refusal.NO_CROSS,
    RejectReason.TOO_LATE: Refusal.NO_CROSS,
    RejectReason.NO_REFERENCE: Refusal.NO_CROSS,
    RejectReason.LIMIT_PROTECTION: Refusal.TOO_FAR,
    RejectReason.PRICE: Refusal.PRICE,  # on OUCH 4.2, its code is that of the line above too
    RejectReason.SHARES: Refusal.SIZE,
    RejectReason.MAX_SHARES: Refusal.SIZE,
    RejectReason.MAX_NOTIONAL: Refusal.SIZE,
    RejectReason.MESSAGE_RATE: Refusal.RATE,
}
_REFUSALS: dict[str | int, Refusal] = {
    code: refusal
    for reason, refusal in _REASONS.items()
    for code in (REJECT_CODES[reason].decode(), REJECT_NUMBERS[reason])
}


class Wire:
    """One connection's names for the traders' orders, which they number from 0.

    Tokens count up from the port's next sequence number. Each order gets at least one numbered
    reply, so no earlier run of that day can have got as far.
    """

    def __init__(self, first_token: int, first_user_ref: int | None) -> None:
        """`first_user_ref` is None on OUCH 4.2."""
        self._first_token = first_token
        self._first_user_ref = first_user_ref

    def encode(self, request: Request) -> Message:
        token = f"{_PREFIX}{self._first_token + request.number}"
        user_ref = None if self._first_user_ref is None else self._first_user_ref + request.number
        if isinstance(request, Cancel):
            return ouch42.CancelOrder(token) if user_ref is None else ouch50.CancelOrder(user_ref)
        side = "B" if request.side is Side.BUY else "S"
        lifetime, display = _TERMS[request.kind]
        price = ouch42.MARKET_PRICE if request.kind is Kind.MARKET_IN_CROSS else request.price
        terms = token, side, request.shares, request.symbol, price, lifetime
        cross = CROSS_CODES[request.cross].decode()
        order = ouch42.EnterOrder(*terms, display=display, cross_type=cross)
        return order if user_ref is None else _on_ouch50(order, request, user_ref)

    def decode(self, message: object) -> Heard | None:
        if (time := getattr(message, "timestamp", None)) is None:
            return None
        return Heard(time, self._reply_in(message), opens_the_day(message))

    def _reply_in(self, message: object) -> Reply | None:
        if self._first_user_ref is not None:
            return _reply(message, getattr(message, "user_ref", -1) - self._first_user_ref)
        ours = _OUR_TOKEN.fullmatch(getattr(message, "token", ""))
        return _reply(message, int(ours[1]) - self._first_token) if ours else None


class Leftovers:
    """Finds, in a port's past messages, the orders that a simulator has left open."""

    def __init__(self) -> None:
        self._open: dict[str | int, int] = {}  # shares, by token or UserRefNum

    def read(self, message: object) -> None:
        name = getattr(message, "token", None) or getattr(message, "user_ref", "")
        if isinstance(message, ouch42.Accepted | ouch50.Accepted):
            token = getattr(message, "client_order_id", str(name))
            if _OUR_TOKEN.fullmatch(token) and message.state != "D":
                self._open[name] = message.shares
        elif name in self._open and isinstance(reply := _reply(message, 0), Filled | Reduced):
            self._open[name] -= reply.shares
            if self._open[name] <= 0:
                del self._open[name]

    def cancels(self) -> list[Message]:
        return [
            ouch42.CancelOrder(name) if isinstance(name, str) else ouch50.CancelOrder(name)
            for name in self._open
        ]


def opens_the_day(message: object) -> bool:
    """Both versions have the same System Event."""
    return isinstance(message, ouch42.SystemEvent) and message.event == "S"


def _on_ouch50(order: ouch42.EnterOrder, own: OwnOrder, user_ref: int) -> ouch50.EnterOrder:
    plain = as_ouch50(replace(order, display="N") if own.kind is Kind.MIDPOINT_PEG else order, "")
    options = (plain.options or {}) | _OUCH50_OPTIONS.get(own.kind, {})
    if own.peg_offset:
        options[Tag.PEG_OFFSET] = own.peg_offset.to_bytes(4, signed=True)
    return replace(plain, user_ref=user_ref, options=options)


def _reply(message: object, number: int) -> Reply | None:
    match message:
        case ouch42.Accepted() | ouch50.Accepted():
            return Accepted(number, message.state != "D", message.price, message.display == _SLID)
        case ouch42.Rejected() | ouch50.Rejected():
            return Refused(number, _REFUSALS.get(message.reason, Refusal.OTHER))
        case ouch42.Executed() | ouch50.Executed():
            return Filled(number, message.shares, message.price, message.match)
        case ouch42.Canceled() | ouch50.Canceled():
            return Reduced(number, message.shares, was_self_trade=message.reason == _SELF_TRADE)
        case ouch42.AiqCanceled() | ouch50.AiqCanceled():
            return Reduced(number, message.shares, was_self_trade=True)
        case ouch42.PriorityUpdate() | ouch50.PriorityUpdate():
            return Repriced(number, message.price, message.display == _SLID)
        case ouch42.CancelPending() | ouch50.CancelPending():
            return Locked(number)
        case ouch42.CancelReject() | ouch50.CancelReject():
            return Locked(number)
    return None
