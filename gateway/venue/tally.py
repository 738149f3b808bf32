"""Counts and recent events, for `ctl`, the metrics and the status page. They are not journalled."""

from array import array
from collections import Counter, deque
from typing import Final

from engine.cross.participants import Imbalance
from engine.events import EventHandler, Prevention
from engine.state.aiq import Method, Stamp
from engine.state.order import Order, Security
from engine.state.terms import (
    CROSS_LIQUIDITY,
    SECOND,
    Cross,
    Liquidity,
    RejectReason,
    Side,
    is_removal,
)
from gateway.venue.clock import Clock

TRADES_KEPT: Final = 1000
AWAY: Final = -1  # in place of a port's number, for the side of a trade that is not ours
FILLS_KEPT_A_PORT: Final = 50
_PREVENTIONS_KEPT: Final = 20  # of the venue's, and of each port's
_MOST_ACTIVE: Final = 10
_CHART_POINTS: Final = 128
_NO_STAMP: Final = Stamp(0, "", "", Method.OFF)
CROSS_OF: Final = {flag: cross for cross, flags in CROSS_LIQUIDITY.items() for flag in flags}

Party = tuple[int, str, bytes, bytes]  # an order's port, MPID, token and echo
Crossed = tuple[Cross, int, int, int]  # a cross that traded, its time, its price and its shares


class Trade:
    """The fills that share a match number, in whichever order they come.

    It copies what it needs of each order, since an order may later be renamed or stamped afresh.
    """

    def __init__(self) -> None:
        self.keepers = 0  # the ports that have it among their last fills
        self.match = 0
        self.now = 0
        self.symbol = ""
        self.shares = 0
        self.price = 0
        self.liquidity = Liquidity.ADDED  # of the latest fill
        self.incoming: Side | None = None  # None if neither order came in to meet the other
        self.buy_port = AWAY
        self.buy_token = b""
        self.buy_echo = b""
        self.buy_stamp = _NO_STAMP
        self.sell_port = AWAY
        self.sell_token = b""
        self.sell_echo = b""
        self.sell_stamp = _NO_STAMP
        self.venue = ""  # that filled it, if it was routed

    def begin(self, match: int, now: int, symbol: str, shares: int, price: int) -> None:
        self.match = match
        self.now = now
        self.symbol = symbol
        self.shares = shares
        self.price = price
        self.incoming = None
        self.buy_port = AWAY
        self.sell_port = AWAY

    def add_side(self, order: Order, liquidity: Liquidity) -> None:
        if order.side is Side.BUY:
            self.buy_port = order.account.number
            self.buy_token = order.token
            self.buy_echo = order.echo
            self.buy_stamp = order.stamp
        else:
            self.sell_port = order.account.number
            self.sell_token = order.token
            self.sell_echo = order.echo
            self.sell_stamp = order.stamp
        self.liquidity = liquidity
        if is_removal(liquidity) or liquidity is Liquidity.ROUTED:
            self.incoming = order.side

    def parties(self) -> list[Party]:
        buyer = self.buy_port, self.buy_stamp.mpid, self.buy_token, self.buy_echo
        seller = self.sell_port, self.sell_stamp.mpid, self.sell_token, self.sell_echo
        return [party for party in (buyer, seller) if party[0] != AWAY]


class Prevented:
    """A prevention, with copies of what it needs of the orders, as a trade has."""

    def __init__(self, number: int, now: int, prevention: Prevention) -> None:
        self.number = number
        self.now = now
        self.symbol = prevention.incoming.security.symbol
        self.shares = prevention.shares
        self.price = prevention.price
        self.method = prevention.method
        self.incoming = party_of(prevention.incoming)
        self.resting = party_of(prevention.resting)


def party_of(order: Order) -> Party:
    return order.account.number, order.stamp.mpid, order.token, order.echo


class PortEvents:
    """One port's latest, which outlast other ports' however busy those are."""

    def __init__(self) -> None:
        self.fill_count = 0
        self.fills: list[Trade] = []  # a ring
        self.preventions: deque[Prevented] = deque(maxlen=_PREVENTIONS_KEPT)

    def add_fill(self, trade: Trade) -> None:
        if self.fill_count < FILLS_KEPT_A_PORT:
            self.fills.append(trade)
        else:
            place = self.fill_count % FILLS_KEPT_A_PORT
            self.fills[place].keepers -= 1
            self.fills[place] = trade
        trade.keepers += 1
        self.fill_count += 1


class RecentTrades:
    """A ring by match number. Its places are used again, so that few trades allocate."""

    def __init__(self) -> None:
        self._ring = [Trade() for _ in range(TRADES_KEPT)]

    def place_of(self, match: int) -> Trade:
        return self._ring[match % TRADES_KEPT]

    def place_for(self, match: int) -> Trade:
        """For a new trade. An old one that a port still keeps is left to that port."""
        if self.place_of(match).keepers:
            self._ring[match % TRADES_KEPT] = Trade()
        return self.place_of(match)

    def back_from(self, last_match: int, count: int = TRADES_KEPT) -> list[Trade]:
        """Newest first. Use them at once, since later trades overwrite them."""
        matches = range(last_match, max(0, last_match - count), -1)
        return [self.place_of(match) for match in matches if self.place_of(match).match == match]

    def clear(self) -> None:
        for trade in self._ring:
            trade.match = 0


class Activity:
    """One symbol's trading here, with about a kilobyte of its past prices."""

    def __init__(self, security: Security, now: int, price: int) -> None:
        self.security = security
        self.trades = 0
        self.shares = 0
        self.first = price
        self.low = price
        self.high = price
        self.last = price
        self.last_at = now
        self.is_most_active = False
        self._seconds = array("I", [now // SECOND])
        self._prices = array("I", [price])
        self._step = SECOND
        self._step_ends_at = now + SECOND

    def add(self, now: int, shares: int, price: int) -> None:
        if now >= self._step_ends_at:
            self._end_step(now)
        self.trades += 1
        self.shares += shares
        self.last = price
        self.last_at = now
        if price < self.low:
            self.low = price
        elif price > self.high:
            self.high = price

    def history(self) -> list[tuple[int, int]]:
        """Seconds since 1970, with a price: the first, and then the last of each step of time."""
        points = [(self._seconds[at], self._prices[at]) for at in range(len(self._prices))]
        points.append((self.last_at // SECOND, self.last))
        return points

    def _end_step(self, now: int) -> None:
        if len(self._prices) == _CHART_POINTS:  # longer steps, so that the whole day fits
            self._seconds = self._seconds[::2]
            self._prices = self._prices[::2]
            self._step = (now - self._seconds[0] * SECOND) // len(self._prices)
        self._seconds.append(self.last_at // SECOND)
        self._prices.append(self.last)
        self._step_ends_at = now + self._step


class Tally(EventHandler):
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.trades = 0
        self.shares = 0
        self.rejects: Counter[RejectReason] = Counter()
        self.preventions: Counter[Method] = Counter()
        self.recent_trades = RecentTrades()
        self.first_match = 0  # above 1 after a start from a snapshot
        self.recent_preventions: deque[Prevented] = deque(maxlen=_PREVENTIONS_KEPT)
        self.crosses: dict[int, tuple[Crossed, ...]] = {}  # the day's, by security number
        # By shares, in no set order. It is kept up as trades come, so nobody need search for it.
        self.most_active: list[Activity] = []
        # What the feed last said of each cross, with the time: by security number and cross.
        self.last_imbalances: dict[tuple[int, Cross], tuple[int, Imbalance]] = {}
        self._shares_to_beat = 0  # none of the most active has fewer
        self._activities: list[Activity | None] = []  # by security number
        self._port_events: list[PortEvents] = []  # by port number
        self._last_prevention: Prevention | None = None
        self._prevention_count = 0

    def events_of(self, port: int) -> PortEvents:
        while len(self._port_events) <= port:
            self._port_events.append(PortEvents())
        return self._port_events[port]

    def activity_of(self, security: Security) -> Activity | None:
        number = security.number
        return self._activities[number] if number < len(self._activities) else None

    def rejected(self, order: Order, reason: RejectReason) -> None:
        self.rejects[reason] += 1

    def executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if self.recent_trades.place_of(match).match != match and liquidity is not Liquidity.ROUTED:
            self.trades += 1
            self.shares += shares
            self.add_to_any_cross(order.security, shares, price, liquidity)
        self.keep(order, shares, price, liquidity, match)

    def keep(self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int) -> None:
        """A fill, which may be one that is read back. The metrics count only those made here."""
        trade = self.recent_trades.place_of(match)
        if trade.match != match:
            trade = self.recent_trades.place_for(match)
            trade.begin(match, self.clock.now, order.security.symbol, shares, price)
            if not self.first_match:
                self.first_match = match
            if liquidity is not Liquidity.ROUTED:
                self._count(order.security, shares, price)
        trade.add_side(order, liquidity)
        if trade.buy_port != trade.sell_port:  # else the port has it from the other side
            self.events_of(order.account.number).add_fill(trade)

    def prevented(self, order: Order, shares: int, prevention: Prevention) -> None:
        if prevention is not self._last_prevention:  # both orders may hear of one
            self._last_prevention = prevention
            self.preventions[prevention.method] += 1
            self._prevention_count += 1
            prevented = Prevented(self._prevention_count, self.clock.now, prevention)
            self.recent_preventions.appendleft(prevented)
            incoming, resting = prevented.incoming[0], prevented.resting[0]
            self.events_of(incoming).preventions.append(prevented)
            if resting != incoming:
                self.events_of(resting).preventions.append(prevented)

    def imbalance(self, security: Security, cross: Cross, imbalance: Imbalance) -> None:
        self.last_imbalances[security.number, cross] = self.clock.now, imbalance

    def add_to_any_cross(
        self, security: Security, shares: int, price: int, flag: Liquidity
    ) -> None:
        """Once for each trade."""
        if (cross := CROSS_OF.get(flag)) is None:
            return
        crosses, now = self.crosses.get(security.number, ()), self.clock.now
        if crosses and crosses[-1][:3] == (cross, now, price):
            crosses, shares = crosses[:-1], shares + crosses[-1][3]
        self.crosses[security.number] = (*crosses, (cross, now, price, shares))

    def _count(self, security: Security, shares: int, price: int) -> None:
        activity = self.activity_of(security)
        if activity is None:
            while len(self._activities) <= security.number:
                self._activities.append(None)
            activity = Activity(security, self.clock.now, price)
            self._activities[security.number] = activity
        activity.add(self.clock.now, shares, price)
        if not activity.is_most_active and activity.shares > self._shares_to_beat:
            self._rank(activity)

    def _rank(self, activity: Activity) -> None:
        self.most_active.append(activity)
        activity.is_most_active = True
        if len(self.most_active) > _MOST_ACTIVE:
            least = activity
            for other in self.most_active:
                if other.shares < least.shares:
                    least = other
            self.most_active.remove(least)
            least.is_most_active = False
            self._shares_to_beat = least.shares
