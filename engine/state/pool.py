"""Running totals of the orders that wait for a cross, so that pricing one need not walk them."""

from bisect import bisect_left
from typing import Final

from mypy_extensions import mypyc_attr

from engine.state.order import Order
from engine.state.terms import MAX_PRICE, Cross, Side

# In place of a market order's limit.
ANY_BUY: Final[int] = MAX_PRICE + 1
ANY_SELL: Final = 0
SPAN: Final = 256  # of priorities

# Their cross and side, and whether they are imbalance-only, hidden, and at the market.
Kind = tuple[Cross, Side, bool, bool, bool]


def kind_in_a_cross(order: Order) -> Kind:
    waiting = order.waiting()
    assert waiting is not None
    is_hidden = order.ranks_as_hidden() and order.asked_cross() is Cross.NONE
    is_imbalance_only = order.is_imbalance_only() or waiting.is_late
    return waiting.cross, order.side, is_imbalance_only, is_hidden, order.at_market


@mypyc_attr(acyclic=True)
class WaitingLevel:
    """Those at one limit. Once they are many, it also has their shares in each span of time."""

    def __init__(self) -> None:
        self.orders: dict[int, Order] = {}  # by priority
        self.spans: dict[int, int] | None = None

    def add(self, order: Order) -> None:
        self.orders[order.priority] = order
        if self.spans is None and len(self.orders) > SPAN:
            self.spans = {}
            for each in self.orders.values():
                self.count(each, each.open)
        else:
            self.count(order, order.open)

    def count(self, order: Order, shares: int) -> None:
        spans, span = self.spans, order.priority // SPAN
        if spans is not None:
            spans[span] = spans.get(span, 0) + shares
            if not spans[span]:
                del spans[span]

    def orders_in(self, span: int) -> list[Order]:
        times = range(span * SPAN, (span + 1) * SPAN)
        return [self.orders[time] for time in times if time in self.orders]


class Pool:
    """One symbol's waiting orders of one kind, with a level for each limit, lowest first."""

    def __init__(self, security_number: int, kind: Kind) -> None:
        self.security_number = security_number
        self.kind = kind
        self.prices: list[int] = []
        self.shares: list[int] = []
        self.levels: list[WaitingLevel] = []

    def add(self, order: Order) -> None:
        price = _limit_of(order)
        at = bisect_left(self.prices, price)
        if at == len(self.prices) or self.prices[at] != price:
            self.prices.insert(at, price)
            self.shares.insert(at, 0)
            self.levels.insert(at, WaitingLevel())
        self.shares[at] += order.open
        self.levels[at].add(order)

    def count(self, order: Order, shares: int) -> int:
        """Returns the place of its level."""
        at = bisect_left(self.prices, _limit_of(order))
        self.shares[at] += shares
        self.levels[at].count(order, shares)
        return at

    def remove(self, order: Order) -> None:
        at = self.count(order, -order.open)
        del self.levels[at].orders[order.priority]
        if not self.levels[at].orders:
            del self.prices[at], self.shares[at], self.levels[at]


def _limit_of(order: Order) -> int:
    if order.at_market:
        return ANY_BUY if order.side is Side.BUY else ANY_SELL
    return order.price
