"""FIX requests that both dialects take, from terms that are given as OUCH 4.2 has them."""

import time

from engine.state.terms import SECOND
from gateway.client.orders import FIX_SIDES, Change
from gateway.client.peg_and_reserve import PEGGED, PegAndReserve
from gateway.client.terms import LIFETIMES
from gateway.errors import InputError
from gateway.prices import format_dollars
from protocol import ouch42
from protocol.fix import tags
from protocol.fix.message import TAGS, FixMessage
from protocol.fix.values import Timestamps

Fields = dict[int | str, object]

_NO_PARTY_IDS, _PARTY_ID_SOURCE = 453, 447
_NAMES_THE_ORDER = (tags.SYMBOL, tags.SIDE, tags.ORDER_QTY)
_OTHER_TERMS = (
    *(tags.ACCOUNT, tags.RULE_80A, tags.ORDER_CAPACITY, tags.GROUP_ID),
    *(tags.TIME_IN_FORCE, tags.EXPIRE_TIME, tags.DISPLAY),
    *(tags.EXEC_INST, tags.PEG_DIFFERENCE, tags.MAX_FLOOR),
)


def as_fix(
    order: ouch42.EnterOrder, route: str, peg_and_reserve: PegAndReserve, protocol: str
) -> FixMessage:
    fields: Fields = {
        tags.CL_ORD_ID: order.token,
        tags.SYMBOL: order.symbol,
        tags.SIDE: FIX_SIDES[order.side],
        **_size_and_price(order.shares, order.price),
        **_lifetime(order.time_in_force),
        tags.DISPLAY: order.display,
        tags.CROSS_TRADE_FLAG: None if order.cross_type == "N" else order.cross_type,
        tags.MIN_QTY: order.min_quantity or None,
        tags.LOCATE_REQD: "N" if order.side in "TE" else None,
        tags.EXEC_BROKER: route or None,
        **_firm(order.firm, protocol),
        **_by_tag(peg_and_reserve),
    }
    return _request("NewOrderSingle", fields)


def fix_cancel(order: str, token: str, report: FixMessage | None, protocol: str) -> FixMessage:
    """`report` is the venue's last on that order."""
    names: Fields = {tags.ORIG_CL_ORD_ID: order, tags.CL_ORD_ID: token}
    return _request("OrderCancelRequest", names | _repeat(report, _NAMES_THE_ORDER, protocol))


def fix_replace(change: Change, report: FixMessage | None, protocol: str) -> FixMessage:
    fields: Fields = {tags.ORIG_CL_ORD_ID: change.order, tags.CL_ORD_ID: change.token}
    fields |= _repeat(report, _NAMES_THE_ORDER + _OTHER_TERMS, protocol)
    fields |= _size_and_price(change.shares, change.price) | _by_tag(change.peg_and_reserve)
    if report is not None and report[tags.ORD_TYPE] == PEGGED:
        # A peg that is given no Price would keep its limit.
        fields |= {tags.ORD_TYPE: PEGGED, tags.PRICE: fields[tags.PRICE] or 0}
    if change.lifetime is not None:
        fields |= _lifetime(change.lifetime)
    if change.display is not None:
        fields[tags.DISPLAY] = change.display
    return _request("OrderCancelReplaceRequest", fields)


def _size_and_price(shares: int, price: int) -> Fields:
    limit = None if price == ouch42.MARKET_PRICE else format_dollars(price)
    kind: Fields = {tags.HANDL_INST: 1, tags.ORD_TYPE: 1 if limit is None else 2}
    return kind | {tags.ORDER_QTY: shares, tags.PRICE: limit}


def _by_tag(peg_and_reserve: PegAndReserve) -> Fields:
    return {TAGS[name]: value for name, value in peg_and_reserve.fix_fields().items()}


def _lifetime(seconds: int) -> Fields:
    code = LIFETIMES.get(min(seconds, ouch42.SYSTEM_HOURS))
    return {tags.TIME_IN_FORCE: code or "6", tags.EXPIRE_TIME: None if code else _in(seconds)}


def _firm(mpid: str, protocol: str) -> Fields:
    if mpid and protocol == "fix44":
        return {_NO_PARTY_IDS: 1, tags.PARTY_ID: mpid, _PARTY_ID_SOURCE: "C", tags.PARTY_ROLE: 1}
    return {tags.CLIENT_ID: mpid or None}


def _repeat(report: FixMessage | None, wanted: tuple[int, ...], protocol: str) -> Fields:
    if report is None:
        return {}
    firm = _firm(report[tags.CLIENT_ID] or report[tags.PARTY_ID] or "", protocol)
    return {**{tag: report[tag] for tag in wanted}, **firm}


def _in(seconds: int) -> str:
    return Timestamps().format(time.time_ns() + seconds * SECOND).decode()


def _request(kind: str, fields: Fields) -> FixMessage:
    given = {tag: value for tag, value in fields.items() if value is not None}
    try:
        request = FixMessage(kind, given, transact_time=_in(0))
        request.body()
    except ValueError:
        bad = next(v for v in map(str, given.values()) if not (v.isascii() and v.isprintable()))
        raise InputError(f"{bad!a} cannot go in a FIX field; use printable ASCII") from None
    return request
