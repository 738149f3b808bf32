"""The matching rules, as plainly as they can be put: one list, sorted whenever it is needed."""

from copy import copy
from dataclasses import dataclass

from protocol import ouch42


@dataclass(eq=False)
class Order:
    port: str
    token: str
    side: str
    symbol: str
    capacity: str
    mpid: str = ""
    group: str = ""
    method: str = "off"
    price: int = 0
    display: str = "Y"
    open: int = 0
    spent: int = 0  # the chain's fills and AIQ decrements
    accepted: int = 0  # orders that go together, as at the end of a day, go in this order
    arrival: int = 0  # its time priority
    expires: int | None = None

    @property
    def buys(self):
        return self.side == "B"

    @property
    def hidden(self):
        return self.display == "N"

    def spend(self, shares):
        self.open -= shares
        self.spent += shares


def reachable(incoming, book):
    """The resting orders that the incoming one's price reaches, in priority."""
    sign = 1 if incoming.buys else -1
    orders = [
        order
        for order in book
        if order.symbol == incoming.symbol
        and order.buys != incoming.buys
        and sign * order.price <= sign * incoming.price
    ]
    return sorted(orders, key=lambda order: (sign * order.price, order.hidden, order.arrival))


def prevented(incoming, resting):
    return (
        incoming.method != "off"
        and incoming.mpid == resting.mpid
        and incoming.group in ("", resting.group)
    )


def losses(method, resting, incoming):
    """The shares that a prevention takes from the resting order, and from the incoming one."""
    return {
        "decrement": (min(resting, incoming), min(resting, incoming)),
        "cancel_oldest": (resting, 0),
        "cancel_newest": (0, incoming),
        "cancel_both": (resting, incoming),
        "cancel_smallest": (resting * (resting <= incoming), incoming * (incoming <= resting)),
    }[method]


def match(incoming, book, say, match_numbers):
    """Trade as far as possible, and return the shares executed."""
    executed = 0
    for resting in reachable(incoming, book):
        if not incoming.open:
            break
        shares = min(resting.open, incoming.open)
        sides = [(resting, "J" if resting.hidden else "A"), (incoming, "R")]
        if prevented(incoming, resting):
            both_lose = losses(incoming.method, resting.open, incoming.open)
            for (order, flag), lost in zip(sides, both_lose, strict=True):
                if lost:
                    order.spend(lost)
                    say(order, ouch42.AiqCanceled, lost, "Q", shares, resting.price, flag)
        else:
            executed += shares
            number = next(match_numbers)
            for order, flag in sides:
                order.spend(shares)
                say(order, ouch42.Executed, shares, resting.price, flag, number)
        if not resting.open:
            book.remove(resting)
    return executed


def would_execute(incoming, book):
    copies = [copy(order) for order in book]
    return match(copy(incoming), copies, lambda *_: None, iter(range(len(copies))))
