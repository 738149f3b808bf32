"""The matching rules, as plainly as they can be put: one list, sorted whenever it is needed."""

from copy import copy
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Stamp:
    mpid: str
    group: str
    method: str
    organization: str
    wide: bool


@dataclass(eq=False)
class Order:
    port: str
    token: str
    side: str
    symbol: str
    size: int  # as asked for: the whole chain's
    price: int
    lifetime: str = "day"  # or ioc, extended, timed
    expires: int | None = None
    display: str = "Y"
    post_only: bool = False
    iso: bool = False
    market: bool = False
    minimum: int = 0
    route: str = ""  # while it is being routed
    sent: dict = field(default_factory=dict)  # what only its protocol cares about
    stamp: Stamp | None = None
    open: int = 0
    filled: int = 0
    decremented: int = 0
    notional: int = 0
    routed_by: str = ""
    ref: int = 0
    chain: int = 0
    arrival: int = 0  # its time priority
    feed_ref: int = 0
    entered: int = 0  # the price that was sent
    limit: int = 0  # up to which it follows the bands
    cross: str = ""  # that it was entered for, until that is over
    named_cross: str = ""  # the same, for good
    by_lifetime: bool = False  # FIX named it with TimeInForce
    io: bool = False
    waits: str = ""  # for this cross
    is_late: bool = False  # a held day order that acts as an IO
    later_route: str = ""
    pending_cancel: str = ""  # its reason
    has_refused_a_cancel: bool = False

    @property
    def buys(self):
        return self.side == "B"

    @property
    def hidden(self):
        return self.display == "N"

    def left_of(self, size):
        return max(0, size - self.filled - self.decremented)

    def worse(self, price, than):
        """For this order, as the one that pays or is paid."""
        return price > than if self.buys else price < than

    def inherit_cross(self, previous):
        self.cross = self.named_cross = previous.cross
        self.by_lifetime, self.io = previous.by_lifetime, self.io or previous.io

    def fill(self, shares, price):
        self.open -= shares
        self.filled += shares
        self.notional += shares * price


def facing(incoming, book):
    """The resting orders on the other side, in priority."""
    sign = 1 if incoming.buys else -1
    orders = [o for o in book if o.symbol == incoming.symbol and o.buys != incoming.buys]
    return sorted(orders, key=lambda order: (sign * order.price, order.hidden, order.arrival))


def reachable(incoming, book, limit):
    return [order for order in facing(incoming, book) if not incoming.worse(order.price, limit)]


def prevented(incoming, resting):
    one_firm = incoming.mpid == resting.mpid or (
        incoming.wide and incoming.organization and incoming.organization == resting.organization
    )
    return incoming.method != "off" and one_firm and incoming.group in ("", resting.group)


def losses(method, resting, incoming):
    """The shares that a prevention takes from the resting order, and from the incoming one."""
    return {
        "decrement": (min(resting, incoming), min(resting, incoming)),
        "cancel_oldest": (resting, 0),
        "cancel_newest": (0, incoming),
        "cancel_both": (resting, incoming),
        "cancel_smallest": (resting * (resting <= incoming), incoming * (incoming <= resting)),
    }[method]


def match(incoming, book, limit, tell, next_match, for_legs=0, away_prices=(), prices=None):
    """Trade as far as possible, and return the shares executed. `for_legs` are held back."""
    prices = [] if prices is None else prices  # those that it has paid
    before = incoming.filled
    for resting in reachable(incoming, book, limit):
        shares = min(resting.open, incoming.open - for_legs)
        if shares <= 0:
            break
        sides = [(resting, "J" if resting.hidden else "A"), (incoming, "R")]
        if prevented(incoming.stamp, resting.stamp):
            method = incoming.stamp.method
            must_route = any(incoming.worse(p, away) for p in prices for away in away_prices)
            exposed = incoming.open - for_legs * (must_route or method == "decrement")
            for (order, flag), lost in zip(
                sides, losses(method, resting.open, exposed), strict=True
            ):
                if lost:
                    order.open -= lost
                    order.decremented += lost
                    tell("prevented", order, lost, shares, resting.price, flag, incoming.stamp)
        else:
            prices.append(resting.price)
            number = next_match()
            for order, flag in sides:
                order.fill(shares, resting.price)
                tell("executed", order, shares, resting.price, flag, number, "")
        if not resting.open:
            book.remove(resting)
    return incoming.filled - before


def would_execute(incoming, book, limit):
    return match(copy(incoming), [copy(order) for order in book], limit, lambda *_: None, int)
