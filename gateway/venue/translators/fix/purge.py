"""Nasdaq's purge request: cancel many orders, or disable or enable an MPID on the port."""

from typing import Final

from engine.order import Order
from gateway.venue.translators.fix.echo import unpack_echo
from gateway.venue.translators.fix.nasdaq import group_in
from gateway.venue.translators.fix.options import SIDES
from gateway.venue.translators.fix.sequence import FixSequence
from protocol.fix import tags
from protocol.fix.dictionary import HEADER, route_back
from protocol.fix.nasdaq import LONGEST_NAME, PURGE_RESPONSE
from protocol.fix.values import parse_count
from protocol.fix.wire import join_fields

_CANCEL: Final = 1
_DISABLE: Final = 2
_ENABLE: Final = 3


def purge(translator: FixSequence, message: dict[int, bytes]) -> None:
    action, entry = parse_count(message[tags.PURGE_REQUEST_TYPE]), translator.entry
    reply = route_back(message) | {
        tag: value for tag, value in message.items() if tag not in HEADER
    }
    objection = _objection_to(translator, message, action)
    reply[tags.PURGE_REQUEST_RESPONSE] = b"0" if objection else b"%d" % action
    if objection:
        reply[tags.PURGE_REJECT_REASON] = objection
    translator.send(PURGE_RESPONSE, join_fields(reply))
    mpid = message[tags.CLIENT_ID].decode("latin-1")
    if objection:
        return
    if action == _CANCEL:
        orders = [order for order in translator.orders.values() if order.stamp.mpid == mpid]
        entry.cancel_all([order for order in orders if _is_chosen(order, message)])
    elif action == _DISABLE:
        entry.disable(mpid)
    else:
        entry.enable(mpid)


def _objection_to(translator: FixSequence, message: dict[int, bytes], action: int) -> bytes:
    symbol = message.get(tags.SYMBOL, b"").decode("latin-1")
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


def _is_chosen(order: Order, message: dict[int, bytes]) -> bool:
    echo, group, symbol = unpack_echo(order.echo), group_in(message), order.security.symbol.encode()
    return (
        echo.account in (b"", message[tags.ACCOUNT])
        and message.get(tags.SYMBOL, symbol) == symbol
        and (tags.SIDE not in message or SIDES[message[tags.SIDE]] is order.side)
        and (not group or parse_count(echo.value_of(tags.GROUP_ID)) == group)
    )
