"""An incoming order meets the book: trades, preventions and what is left."""

from engine.aiq import losses, prevents
from engine.book import BookSide
from engine.events import Listener, Prevention
from engine.market import Market
from engine.order import Order
from engine.terms import CancelReason, Display, Liquidity, TimeInForce


class Matcher:
    def __init__(self, market: Market, listener: Listener) -> None:
        self.market = market
        self.listener = listener

    def work(self, order: Order) -> None:
        opposite = self.market.book_of(order).opposite(order.side)
        if order.post_only and opposite.first_within(order.price) is not None:
            self.cancel(order, order.open, CancelReason.POST_ONLY)
            return
        if not order.min_quantity or _meets_min_quantity(order, opposite):
            self.take(order, opposite, order.price)
        if not order.open:
            return
        if order.time_in_force is TimeInForce.IOC:
            self.cancel(order, order.open, CancelReason.IOC)
        else:
            self.rest(order)

    def take(self, incoming: Order, opposite: BookSide, limit: int) -> None:
        while incoming.open:
            resting = opposite.first_within(limit)
            if resting is None:
                return
            if prevents(incoming.stamp, resting.stamp):
                self._prevent(incoming, resting)
            else:
                shares, match = min(incoming.open, resting.open), self.market.next_match()
                self.fill(resting, shares, resting.price, resting_liquidity(resting), match)
                self.fill(incoming, shares, resting.price, Liquidity.REMOVED, match)

    def rest(self, order: Order) -> None:
        self.market.rest(order)
        self.listener.rested(order)

    def fill(self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int) -> None:
        self.market.resize(order, order.open - shares)
        order.filled += shares
        order.notional += shares * price
        self.listener.executed(order, shares, price, liquidity, match)
        self.retire_if_done(order)

    def cancel(self, order: Order, shares: int, reason: CancelReason) -> None:
        self.market.resize(order, order.open - shares)
        self.listener.canceled(order, shares, reason)
        self.retire_if_done(order)

    def retire_if_done(self, order: Order) -> None:
        if not order.open:
            self.market.retire(order)

    def _prevent(self, incoming: Order, resting: Order) -> None:
        prevention = Prevention(incoming, resting)
        incoming_loss, resting_loss = losses(prevention.method, incoming.open, resting.open)
        self._decrement(resting, resting_loss, prevention)
        self._decrement(incoming, incoming_loss, prevention)

    def _decrement(self, order: Order, shares: int, prevention: Prevention) -> None:
        if shares:
            self.market.resize(order, order.open - shares)
            order.decremented += shares
            self.listener.prevented(order, shares, prevention)
            self.retire_if_done(order)


def resting_liquidity(order: Order) -> Liquidity:
    return Liquidity.ADDED_HIDDEN if order.display is Display.HIDDEN else Liquidity.ADDED


def forgone_liquidity(order: Order, prevention: Prevention) -> Liquidity:
    return resting_liquidity(order) if order is prevention.resting else Liquidity.REMOVED


def _meets_min_quantity(incoming: Order, opposite: BookSide) -> bool:
    """A dry run of `take`: only shares that would really execute count."""
    left, needed = incoming.open, incoming.min_quantity
    for resting in opposite.orders():
        if left < needed or not opposite.reaches(incoming.price, resting.price):
            break
        if prevents(incoming.stamp, resting.stamp):
            left -= losses(incoming.stamp.method, left, resting.open)[0]
        elif resting.open >= needed:
            return True
        else:
            left -= resting.open
            needed -= resting.open
    return False
