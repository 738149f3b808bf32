"""Nasdaq's purge request: cancel many orders, or disable or enable an MPID on the port."""

from typing import Final

from engine.state.order import Order
from gateway.venue.search import Search
from gateway.venue.state import State
from gateway.venue.translators.fix.echo import unpack_echo
from gateway.venue.translators.fix.nasdaq import group_in
from gateway.venue.translators.fix.options import SIDES
from gateway.venue.translators.fix.sequence import FixSequence
from protocol.fix import tags
from protocol.fix.dictionary import HEADER, route_back
from protocol.fix.frame import Frame
from protocol.fix.nasdaq import LONGEST_NAME, PURGE_RESPONSE
from protocol.fix.values import parse_count
from protocol.fix.wire import join_fields

_CANCEL: Final = 1
_DISABLE: Final = 2
_ENABLE: Final = 3


class _PurgeSearch(Search):
    def __init__(self, mpid: str, message: Frame, state: State) -> None:
        security = state.securities.get(message.get(tags.SYMBOL).decode("latin-1"))
        super().__init__(mpid, security, SIDES.get(message.get(tags.SIDE)))
        self._account = message[tags.ACCOUNT]
        self._group = group_in(message) if tags.GROUP_ID in message else None

    def has_labels(self, order: Order) -> bool:
        echo = unpack_echo(order.echo)
        return echo.account in (b"", self._account) and (
            self._group is None or parse_count(echo.value_of(tags.GROUP_ID) or b"0") == self._group
        )


def purge(translator: FixSequence, message: Frame) -> None:
    action, entry = parse_count(message[tags.PURGE_REQUEST_TYPE]), translator.entry
    mpid = message[tags.CLIENT_ID].decode("latin-1")
    if objection := _objection_to(translator, message, action):
        _answer(translator, message, 0, objection)
        translator.explain_refusal(message, b"%b; it has %b" % (objection, _terms_of(message)))
    elif action == _CANCEL:
        orders = translator.port.find(_PurgeSearch(mpid, message, translator.state))
        if orders is not None:
            _answer(translator, message, action)
            entry.cancel_all(orders)
    else:
        _answer(translator, message, action)
        (entry.disable if action == _DISABLE else entry.enable)(mpid)


def _answer(translator: FixSequence, message: Frame, done: int, objection: bytes = b"") -> None:
    reply = route_back(message) | {
        tag: value for tag, value in message.fields.items() if tag not in HEADER
    }
    reply[tags.PURGE_REQUEST_RESPONSE] = b"%d" % done
    if objection:
        reply[tags.PURGE_REJECT_REASON] = objection
    translator.send(PURGE_RESPONSE, join_fields(reply))


def _objection_to(translator: FixSequence, message: Frame, action: int) -> bytes:
    symbol = message.get(tags.SYMBOL).decode("latin-1")
    if action not in (_CANCEL, _DISABLE, _ENABLE):
        return b"PurgeRequestType must be 1, 2 or 3"
    if message[tags.CLIENT_ID].decode("latin-1") not in translator.port.settings.mpids:
        return b"the port may not use that MPID"
    if len(message[tags.ACCOUNT]) > LONGEST_NAME:
        return b"Account has at most %d characters" % LONGEST_NAME
    if symbol and symbol not in translator.state.securities:
        return b"invalid symbol"
    if tags.SIDE in message and message[tags.SIDE] not in SIDES:
        return b"invalid side"
    return b"invalid GroupId" if group_in(message) is None else b""


def _terms_of(message: Frame) -> bytes:
    terms = tags.PURGE_REQUEST_TYPE, tags.CLIENT_ID, tags.SYMBOL, tags.SIDE, tags.GROUP_ID
    return b" ".join([b"%d=%b" % (tag, message[tag][:16]) for tag in terms if tag in message])
