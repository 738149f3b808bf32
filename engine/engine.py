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
    """Commands in, events out. The same commands always give the same events.

    A caller that has found a `fault` in an order's terms still submits it, so that repeated tokens
    are judged in one place.
    """

    def __init__(self, market: Market, events: EventHandler) -> None:
        self.market = market
        self.events = events
        self.matcher = Matcher(market, events)
        self.sweeper = Sweeper(self.matcher)

    def enter(self, order: Order, fault: RejectReason | None = None) -> None:
        if not self.market.used_tokens.add(order.account, order.token):
            return
        reason = fault if fault is not None else self.fault_in(order)
        if reason is None:
            reason = self.refusal_of(order, order.open)
        if reason is not None:
            self.events.rejected(order, reason)
            return
        self._admit(order)
        order.chain = order.ref
        self.events.accepted(order)
        if order.route is Route.NONE:
            self.matcher.work(order)
        else:
            self.sweeper.route(order)

    def replace(self, previous: Order, order: Order, fault: RejectReason | None = None) -> None:
        """`order.open` is the size of the whole chain. Priority is lost."""
        if self.market.used_tokens.get(order.account, order.token) is not None:
            return
        if fault is not None or self.fault_in(order) is not None:
            self.cancel(previous, CancelReason.USER)
            return
        self.market.used_tokens.add(order.account, order.token)
        order.chain = previous.chain
        routing = previous.route is not Route.NONE
        reason = RejectReason.LEGS_OUT if routing else self.refusal_of(order, order.open)
        if reason is not None:
            self.events.rejected(order, reason)
            return
        self._admit(order)
        order.open = previous.open_within(order.open)
        order.filled = previous.filled
        order.decremented = previous.decremented
        order.notional = previous.notional
        self.events.withdrawn(previous)
        self.events.replaced(order, previous)
        self.market.retire(previous)
        if order.open:
            self.matcher.work(order)

    def cancel(self, order: Order, reason: CancelReason, total: int = 0) -> None:
        """Cut the chain down to `total` shares, keeping priority."""
        shares = order.open - order.open_within(total)
        if order.route is not Route.NONE:
            self.sweeper.cancel_on_return(order, reason, total)
        elif shares > 0:
            self.matcher.cancel(order, shares, reason)

    def cancel_all(self, orders: list[Order], reason: CancelReason) -> int:
        """Returns how many are cancelled now; others may wait for their legs."""
        # Sorted, because the order of an account's dict need not survive a restart.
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

    def amend(self, order: Order, token: bytes, total: int) -> None:
        """Lower a resting order's size under a new, unused token, keeping priority."""
        self.market.used_tokens.add(order.account, token)
        self.market.rename(order, token)
        self.modify(order, order.side, total)

    def expire(self, now: int) -> None:
        self.market.now = now
        while (order := self.market.expiries.pop_due(now)) is not None:
            self.cancel(order, CancelReason.EXPIRED)

    def fault_in(self, order: Order) -> RejectReason | None:
        if not order.security.listed:
            return RejectReason.SYMBOL
        if not 0 < order.open <= MAX_SHARES:
            return RejectReason.SHARES
        price = order.price
        if not 0 < price <= MAX_PRICE or (price >= DOLLAR and price % self.market.tick):
            return RejectReason.PRICE
        if order.min_quantity > order.open:
            return RejectReason.MIN_QUANTITY
        if order.route is not Route.NONE and (order.post_only or order.min_quantity or order.iso):
            return RejectReason.ROUTING_TERMS
        return None

    def refusal_of(self, order: Order, shares: int) -> RejectReason | None:
        """Why an order with valid terms cannot be taken now."""
        if not self.market.is_open:
            return RejectReason.CLOSED
        if order.security.halted:
            return RejectReason.HALTED
        if order.route is not Route.NONE and not self.market.routing_is_open:
            return RejectReason.ROUTING_CLOSED
        return order.account.refusal_of(order, shares)

    def _admit(self, order: Order) -> None:
        order.ref = order.priority = self.market.next_ref()
        if order.min_quantity:
            order.time_in_force = TimeInForce.IOC
            order.expires_at = 0


def _ref_of(order: Order) -> int:
    return order.ref
