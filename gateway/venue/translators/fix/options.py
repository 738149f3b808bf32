"""Reads an order's terms from a NewOrderSingle or an OrderCancelReplaceRequest."""

from typing import Final

from engine.order import Order
from engine.terms import MAX_PRICE, MAX_SHARES, NEVER, RejectReason, Side, TimeInForce
from gateway.venue.state import State
from gateway.venue.translators.codes import set_display
from gateway.venue.translators.fix.reports import LIFETIME_CODES, SIDE_CODES
from protocol.fix import tags
from protocol.fix.values import Timestamps, parse_scaled

SIDES: Final = {code: side for side, code in SIDE_CODES.items()}
_FILL_OR_KILL: Final = b"4"
_LIFETIMES: Final = {
    **{code: lifetime for lifetime, code in LIFETIME_CODES.items()},
    _FILL_OR_KILL: TimeInForce.IOC,
}

# Instructions that we know and do not offer, each with the values that ask for nothing.
_NOT_OFFERED: Final[dict[int, tuple[bytes, ...]]] = {
    tags.EXEC_INST: (b"f",),
    tags.SECURITY_TYPE: (b"CS",),
    65: (),  # SymbolSfx
    99: (b"0",),  # StopPx
    111: (b"0",),  # MaxFloor
    152: (),  # CashOrderQty
    168: (),  # EffectiveTime
    210: (b"0",),  # MaxShow
    211: (b"0",),  # PegDifference
    388: (),  # DiscretionInst
    389: (b"0",),  # DiscretionOffset
    432: (),  # ExpireDate
    9355: (b"N",),  # CrossTradeFlag
}


def tag_not_offered(request: dict[int, bytes]) -> int:
    for tag in request:
        if tag in _NOT_OFFERED and request[tag] not in _NOT_OFFERED[tag]:
            return tag
    return 0


def firm_in(request: dict[int, bytes]) -> bytes:
    """ClientID, or else the first of FIX 4.4's parties if that is the executing firm."""
    is_firm = request.get(tags.PARTY_ROLE) == b"1"
    return request.get(tags.CLIENT_ID, request.get(tags.PARTY_ID, b"") if is_firm else b"")


def describes(request: dict[int, bytes], order: Order) -> bool:
    """Do a cancel's or a replace's symbol and side, where given, fit the order?"""
    side = SIDES.get(request[tags.SIDE]) if tags.SIDE in request else order.side
    symbol = order.security.symbol.encode()
    same_side = side is not None and (side is Side.BUY) == (order.side is Side.BUY)
    return same_side and request.get(tags.SYMBOL, symbol) == symbol


def shares_in(request: dict[int, bytes], tag: int) -> int:
    """What is not a fair number of shares comes out as too many."""
    shares = parse_scaled(request.get(tag, b"0"), 0)
    return MAX_SHARES + 1 if shares is None else min(shares, MAX_SHARES + 1)


def set_terms(
    order: Order, request: dict[int, bytes], state: State, timestamps: Timestamps
) -> RejectReason | None:
    if tag_not_offered(request):
        return RejectReason.OTHER
    if not set_display(order, request.get(tags.DISPLAY, b"Y")):
        return RejectReason.DISPLAY
    order.iso = tags.EXEC_INST in request
    if tags.MIN_QTY in request:
        order.min_quantity = shares_in(request, tags.MIN_QTY)
    lifetime = request.get(tags.TIME_IN_FORCE, b"0")
    if lifetime == _FILL_OR_KILL:
        order.min_quantity = order.open
    time_in_force = _LIFETIMES.get(lifetime)
    if time_in_force is None or (time_in_force is TimeInForce.TIMED) != (
        tags.EXPIRE_TIME in request
    ):
        return RejectReason.TIME_IN_FORCE
    order.time_in_force = time_in_force
    if time_in_force is TimeInForce.TIMED:
        expires_at = timestamps.parse(request[tags.EXPIRE_TIME]) or 0
        if not state.clock.now < expires_at < NEVER:
            return RejectReason.TIME_IN_FORCE
        order.expires_at = expires_at
    order_type = request.get(tags.ORD_TYPE, b"2")
    if order_type == b"2":
        order.price = min(parse_scaled(request.get(tags.PRICE, b"0"), 4) or 0, MAX_PRICE + 1)
    elif order_type == b"1":
        order.at_market, order.time_in_force, order.expires_at = True, TimeInForce.IOC, 0
        order.price = MAX_PRICE - MAX_PRICE % state.market.tick if order.side is Side.BUY else 1
    else:
        return RejectReason.ORDER_TYPE
    return None
