"""A bare engine with one symbol. What it did is read from the orders' own totals."""

from itertools import count

from engine.engine import Engine
from engine.events import EventHandler
from engine.state.aiq import Method, Stamp
from engine.state.market import Market
from engine.state.order import Account, Order

OURS = Stamp(0, "ABCD", "", Method.OFF)
THEIRS = Stamp(1, "EFGH", "", Method.OFF)


def ours(method, group=""):
    return Stamp(2, "ABCD", group, method)


def totals(order):
    return order.open, order.filled, order.decremented


class BareEngine:
    def __init__(self):
        market = Market()
        self.security = market.add_security("AAPL")
        self.engine = Engine(market, EventHandler())
        self.account = Account(0)
        self._tokens = count()

    def order(self, side, shares, price=100_000, stamp=THEIRS, **terms):
        token = b"%14d" % next(self._tokens)
        order = Order(self.account, token, stamp, self.security, side, shares, price)
        for name, value in terms.items():
            setattr(order, name, value)
        return order

    def enter(self, *args, **terms):
        order = self.order(*args, **terms)
        self.engine.enter(order)
        return order

    def replace(self, previous, total):
        side, price = previous.side, previous.price
        order = self.order(side, previous.open_within(total), price, previous.stamp)
        self.engine.replace(previous, order, total)
        return order

    def resting(self):
        return sorted(self.account.orders.values(), key=lambda order: order.ref)
