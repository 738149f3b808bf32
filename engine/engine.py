"""The commands that every protocol is translated into."""

from engine.events import EventHandler
from engine.market import Market
from engine.matching import Matcher
from engine.order import Order
from engine.routing import Sweeper
from engine.terms import (
    DOLLAR,
    MAX_PRICE,
    MAX_SHARES,
    CancelReason,
    RejectReason,
    Route,
    Side,
    TimeInForce,
)


class Engine:
    """Commands in, events out. The same commands always give the same events."""

    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.matcher = Matcher(market, events)
        self.sweeper = Sweeper(self.matcher)

    def enter(self, order: Order, fault: RejectReason | None = None) -> None:
        """A caller that has already found a `fault` in the order passes it, to have it rejected."""
        if fault is None:
            fault = self.fault_in(order, order.open)
        if not self._admit(order, order.open, fault):
            return
        order.chain = order.ref
        self.events.accepted(order)
        self._work(order)

    def replace(self, previous: Order, order: Order, total: int) -> None:
        """Put a valid `order` in place of `previous`, for `total` shares over the whole chain."""
        order.chain = previous.chain
        fault = None if previous.route is Route.NONE else RejectReason.LEGS_OUT
        if not self._admit(order, total, fault):
            return
        order.filled = previous.filled
        order.decremented = previous.decremented
        order.notional = previous.notional
        self.events.withdrawn(previous)
        self.events.replaced(order, previous)
        self.market.retire(previous)
        if order.open:
            self._work(order)

    def reject(self, order: Order, total: int, reason: RejectReason) -> None:
        """Reject a request for `total` shares, unless it is a repeat."""
        self._admit(order, total, reason)

    def cancel(self, order: Order, reason: CancelReason, total: int = 0) -> None:
        """Cut the chain down to `total` shares, keeping priority."""
        shares = order.open - order.open_within(total)
        if order.route is not Route.NONE:
            self.sweeper.cancel_on_return(order, reason, total)
        elif shares > 0:
            self.matcher.cancel(order, shares, reason)

    def cancel_all(self, orders: list[Order], reason: CancelReason) -> int:
        """Returns how many are cancelled now; others may wait for their legs."""
        # Sorted, so that the replies come in the same order before and after a restart.
        for order in sorted(orders, key=_ref_of):
            self.cancel(order, reason)
        return len([order for order in orders if not order.open])

    def modify(self, order: Order, side: Side, total: int) -> None:
        """Change the chain's size, or the kind of sale. More shares cost priority."""
        change = order.open_within(total) - order.open
        if not 0 < total <= MAX_SHARES or (side is Side.BUY) != (order.side is Side.BUY):
            return
        if order.route is not Route.NONE:
            self.sweeper.cancel_on_return(order, CancelReason.USER, total)
            return
        if change > 0 and self.refusal_of(order, total) is not None:
            return
        order.side = side
        self.market.resize(order, order.open + change)
        if change > 0:
            self.events.withdrawn(order)
            order.priority = self.market.next_ref()
        self.events.modified(order, change)
        if change > 0:
            self.market.retire(order)
            self.matcher.rest(order)
        self.matcher.retire_if_done(order)

    def amend(self, order: Order, replacement: Order, total: int) -> None:
        """Apply a replacement that `only_reduces` the order, which keeps its ref and its place."""
        if not self.market.used_tokens.add(order.account, replacement.token):
            return
        self.events.renaming(order)
        self.market.rename(order, replacement.token)
        order.echo = replacement.echo
        self.modify(order, order.side, total)

    def expire(self, now: int) -> None:
        self.market.now = now
        while (order := self.market.expiries.pop_due(now)) is not None:
            self.cancel(order, CancelReason.EXPIRED)

    def fault_in(self, order: Order, total: int) -> RejectReason | None:
        """What is invalid in an order for `total` shares over its whole chain, if anything."""
        if not order.security.listed:
            return RejectReason.SYMBOL
        if not 0 < total <= MAX_SHARES:
            return RejectReason.SHARES
        price = order.price
        if not 0 < price <= MAX_PRICE or (price >= DOLLAR and price % self.market.tick):
            return RejectReason.PRICE
        if order.min_quantity > total:
            return RejectReason.MIN_QUANTITY
        if order.route is not Route.NONE and (order.post_only or order.min_quantity or order.iso):
            return RejectReason.ROUTING_TERMS
        return None

    def refusal_of(self, order: Order, total: int) -> RejectReason | None:
        """Why an order with valid terms cannot be taken now."""
        if not self.market.is_open:
            return RejectReason.CLOSED
        if order.security.halted:
            return RejectReason.HALTED
        if order.route is not Route.NONE and not self.market.routing_is_open:
            return RejectReason.ROUTING_CLOSED
        return order.account.refusal_of(order, total)

    def _admit(self, order: Order, total: int, fault: RejectReason | None) -> bool:
        """Use up the order's token, and then give it a ref or reject it."""
        if not self.market.used_tokens.add(order.account, order.token):
            return False  # a client may send a message twice, so a repeat must do nothing
        reason = fault if fault is not None else self.refusal_of(order, total)
        if reason is not None:
            order.open = total  # a reject is recorded with the size that was asked for
            self.events.rejected(order, reason)
            return False
        order.ref = order.priority = self.market.next_ref()
        if order.min_quantity:
            order.time_in_force = TimeInForce.IOC
            order.expires_at = 0
        return True

    def _work(self, order: Order) -> None:
        if order.route is Route.NONE:
            self.matcher.work(order)
        else:
            self.sweeper.route(order)


def _ref_of(order: Order) -> int:
    return order.ref
