"""What an order must pass, by whichever way its shares are about to reach a book."""

from engine.market import Market
from engine.order import Order
from engine.terms import DOLLAR, MAX_PRICE, MAX_SHARES, RejectReason, Route


def fault_in(market: Market, order: Order, total: int) -> RejectReason | None:
    """What is invalid in an order for `total` shares over its whole chain, if anything."""
    if not order.security.listed:
        return RejectReason.SYMBOL
    if not 0 < total <= MAX_SHARES:
        return RejectReason.SHARES
    price = order.price
    if not 0 < price <= MAX_PRICE or (price >= DOLLAR and price % market.tick):
        return RejectReason.PRICE
    if order.min_quantity > total:
        return RejectReason.MIN_QUANTITY
    if order.route is not Route.NONE and (order.post_only or order.min_quantity or order.iso):
        return RejectReason.ROUTING_TERMS
    return None


def refusal_of(market: Market, order: Order, total: int, chain: Order) -> RejectReason | None:
    """Why an order with valid terms cannot be taken now. `chain` has the totals so far."""
    if not market.is_open:
        return RejectReason.CLOSED
    if order.security.halted:
        return RejectReason.HALTED
    if order.route is not Route.NONE and not market.routing_is_open:
        return RejectReason.ROUTING_CLOSED
    return order.account.refusal_of(order, total, chain)


def objection_to_growth(market: Market, order: Order, total: int) -> RejectReason | None:
    """More shares must pass all that a replacement would."""
    fault = fault_in(market, order, total)
    return refusal_of(market, order, total, order) if fault is None else fault
