"""An order, and the things that it belongs to."""

from __future__ import annotations

from collections.abc import Callable
from typing import Final

from librt.strings import read_i64_le
from mypy_extensions import i64, mypyc_attr

from engine.state.aiq import Stamp
from engine.state.extra_terms import ExtraTerms, Slide, Swept, Waiting, kind_of
from engine.state.firm import Likeness
from engine.state.progress import Progress
from engine.state.symbol_state import UNTOUCHED, SymbolState
from engine.state.terms import (
    MAX_PRICE,
    Cross,
    Display,
    Peg,
    RejectReason,
    Route,
    Side,
    TimeInForce,
    Trading,
)
from engine.state.totals import Totals

_FEW: Final = 16  # orders, which are quicker to walk than to index
_SHARDS: Final = 64
_ORDERS_A_SORT: Final = 4096
# It differs from run to run, so that a client cannot choose tokens that all share a shard.
_MIXER: Final[i64] = hash(b"shard") | 1


class OrderIndex:
    """Orders by token, in no set order.

    It is many small dicts, since growing or listing one of a million would stop trading for longer
    than a client should wait.
    """

    def __init__(self) -> None:
        self.count = 0
        self.shards: list[dict[bytes, Order]] = [{} for _ in range(_SHARDS)]
        self.stamps: set[Stamp] = set()  # of all the orders that it has had
        self._last_stamp: Stamp | None = None

    def get(self, token: bytes) -> Order | None:
        return self._shard(token).get(token)

    def add(self, order: Order) -> None:
        shard = self._shard(order.token)
        before = len(shard)
        shard[order.token] = order
        self.count += len(shard) - before
        if order.stamp is not self._last_stamp:
            self._last_stamp = order.stamp
            self.stamps.add(order.stamp)

    def discard(self, order: Order) -> bool:
        """False if it was not there."""
        shard = self._shard(order.token)
        if order.token not in shard:
            return False
        del shard[order.token]
        self.count -= 1
        return True

    def values(self) -> list[Order]:
        return [order for shard in self.shards for order in shard.values()]

    def _shard(self, token: bytes) -> dict[bytes, Order]:
        """It mixes with native integers, since `hash` gives a number that must be boxed."""
        size: i64 = len(token)
        mixed: i64 = 0
        word: i64
        at: i64 = 0
        while at < size:
            if size < 8:
                word, at = token[at], at + 1
            else:
                word, at = read_i64_le(token, min(at, size - 8)), at + 8
            mixed = (mixed + word) * _MIXER
        return self.shards[mixed >> 58 & (_SHARDS - 1)]


class Account:
    """One port's open orders, by token."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.key = number.to_bytes(2, "big")
        self.orders = OrderIndex()
        self.is_fix = False
        self.follows_nasdaq = False
        self.may_limit_a_halt_order = True  # OUCH 4.2's Cross Type H must be at the market
        self.slides = False
        self.max_notional = 0  # for one chain; 0 for no limit
        self.most_updates = 0  # likewise
        self.most_primary_peg_updates = 0

    def refusal_of(self, order: Order, total: int, chain: Order) -> RejectReason | None:
        """The risk check: why the port may not have this order for `total` shares, if so.

        `chain` is the order with the chain's totals so far: this one, or the one that it replaces.
        """
        return None

    def max_moving_orders(self, mpid: str) -> int:
        """For that firm, over all its ports, in one symbol."""
        return 1 << 30


class Quote:
    """A protected quote. `venue` is empty for our own."""

    def __init__(self, venue: str, price: int, shares: int) -> None:
        self.venue = venue
        self.price = price
        self.shares = shares
        self.added_at = 0  # the last ref when it was shown or gained shares; 0 if it was depth
        self.was_refilled = False  # another quote at its price has taken its place

    def copy(self) -> Quote:
        return Quote(self.venue, self.price, self.shares)


class Security:
    def __init__(self, number: int, symbol: str) -> None:
        self.number = number
        self.symbol = symbol
        self.symbol_bytes = symbol.encode()
        self.listed = False
        self.halted = False
        self.is_nasdaq_listed = True
        self.previous_close = 0
        self.luld_tier = 2
        self.fell_yesterday = False
        self.last_price = 0  # of today's last unbroken trade here
        self.last_trade = (0, 0)  # its match number and time
        self.closing_trade = (0, 0)  # the match number and price of the last in market hours
        self.state: SymbolState = UNTOUCHED
        self.round_lot = 100
        self.has_followers = False  # resting orders whose prices follow the quotes
        self.is_crossed = False  # an away quote is beyond the price of an order that rests here
        self.last_imbalance: object = None  # `imbalance_of` keeps it, until an order changes

    def trades(self) -> bool:
        return self.listed and not self.halted

    def closing_price(self) -> int:
        """As things stand. 0 if there is none."""
        return self.closing_trade[1] or self.previous_close

    def known_price(self) -> int:
        """One share outside market hours can have any price, so that is the last resort."""
        return self.closing_price() or self.last_price


# Orders and levels are always unlinked by hand. Hiding them from the cycle collector keeps its
# pauses independent of the size of the book.
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self,
        account: Account,
        token: bytes,
        stamp: Stamp,
        security: Security,
        side: Side,
        shares: int,
        price: int,
        time_in_force: TimeInForce = TimeInForce.DAY,
        display: Display = Display.ANONYMOUS,
    ) -> None:
        self.account = account
        self.token = token
        self.stamp = stamp
        self.security = security
        self.side = side
        self.price = price
        self.time_in_force = time_in_force
        self.display = display
        self.expires_at = 0
        self.min_quantity = 0
        self.post_only = False
        self.iso = False
        self.at_market = False  # a market order; `price` is then the worst price that is allowed
        self.route = Route.NONE  # set only until its sweep is over; it is in no book meanwhile
        self.extra: ExtraTerms | None = None
        self.echo = b""  # what the client sent that replies must repeat; the engine never reads it

        self.open = shares
        # An order and its replacements are a chain. These three are the whole chain's totals.
        self.filled = 0
        self.decremented = 0  # shares lost to anti-internalization
        self.notional = 0  # the value of the fills
        self.exposure = 0  # its part of its firm's `open`; 0 while it is not counted there

        self.ref = 0  # the order reference number, given when it is accepted
        self.chain = 0  # the ref of the chain's first order
        self.priority = 0  # its ref, or a later number if it has since gone to the back
        self.level: Level | None = None
        self.ahead: Order | None = None
        self.behind: Order | None = None
        self.expiry_place = -1  # in `Expiries`, while it is there
        self.reserve: Reserve | None = None  # while it rests in parts, or is one of them
        self.counted_at = 0  # the price that it shows, if its level alone does not tell the quote
        # The away quotes that it may ignore until it next goes to the back, each with the one that
        # stands in for it. A restart forgets them, with the quotes themselves.
        self.swept_quotes: dict[Quote, Quote | None] | None = None

    def is_worse(self, price: int, than: int) -> bool:
        """For this order, as the one that pays or is paid."""
        return price > than if self.side is Side.BUY else price < than

    def is_beyond_its_collar(self, price: int) -> bool:
        extra = self.extra
        return extra is not None and extra.collar != 0 and self.is_worse(price, extra.collar)

    def may_fill(self, shares: int, price: int, set_aside: int) -> bool:
        """Would its port's and its firm's limits hold, with that much more to come?"""
        if not self.has_a_limit_in_dollars():
            return True
        value = shares * price + set_aside
        return self.port_allows(value) and self.stamp.firm.has_room_for(value - self.exposure)

    def has_a_limit_in_dollars(self) -> bool:
        return self.account.max_notional != 0 or self.stamp.firm.max_gross != 0

    def port_allows(self, value: int) -> bool:
        most = self.account.max_notional
        return not most or self.notional + value <= most

    def valued_at(self) -> int:
        """The price of each open share, for its firm's limit. Never 0."""
        waiting = self.waiting()
        if waiting is not None and waiting.valued_at:
            return waiting.valued_at
        return 1 if self.at_market else self.price

    def likeness(self) -> Likeness:
        """The same for new orders that are duplicates."""
        return self.security.number, int(self.side), self.open, self.given_limit()

    def open_within(self, total: int) -> int:
        """The open shares that keep the whole chain within `total`."""
        return max(0, total - self.filled - self.decremented)

    def total(self) -> int:
        return self.open + self.filled + self.decremented

    def swept(self) -> Swept | None:
        return None if self.extra is None else self.extra.swept

    def waiting(self) -> Waiting | None:
        return None if self.extra is None else self.extra.waiting

    def waits_for_a_quote(self) -> bool:
        waiting = self.waiting()
        return waiting is not None and waiting.until != 0

    def ends_at(self) -> int:
        """When it expires, or has waited too long for a quote. 0 for never."""
        waiting = self.waiting()
        until = 0 if waiting is None else waiting.until
        return until if until and not 0 < self.expires_at <= until else self.expires_at

    def updates(self) -> int:
        return 0 if self.extra is None else self.extra.updates

    def asked_cross(self) -> Cross:
        """The cross that the client entered it for, until that is over."""
        extra = self.extra
        return Cross.NONE if extra is None or extra.first_priority else extra.cross

    def entered_price(self) -> int:
        return self.price if self.extra is None else self.extra.entered_price or self.price

    def given_limit(self) -> int:
        """0 if its client gave none."""
        if self.at_market or (self.extra is not None and self.extra.has_no_limit):
            return 0
        return self.entered_price()

    def is_a_market_order(self) -> bool:
        """Even one that the short-sale test has given a price."""
        return not self.given_limit() and self.peg() is Peg.NONE

    def chain_route(self) -> Route:
        """How its chain is being routed, was, or will be."""
        extra = self.extra
        if extra is None:
            return self.route
        if extra.swept is not None:
            return extra.swept.route
        return self.route if extra.waiting is None else extra.waiting.route

    def later_route(self) -> Route:
        """The route that it has yet to take, when its wait is over."""
        waiting = self.waiting()
        return Route.NONE if waiting is None else waiting.route

    def is_managed(self) -> bool:
        """Does the venue reprice it as the market moves? The other kind is called fixed."""
        peg = self.peg()
        if peg is not Peg.NONE:
            return peg is not Peg.FIXED_MIDPOINT
        return self.account.is_fix or self.chain_route() is not Route.NONE

    def peg(self) -> Peg:
        return Peg.NONE if self.extra is None else self.extra.peg

    def slide(self) -> Slide | None:
        return None if self.extra is None else self.extra.slide

    def shown_price(self) -> int:
        slide = self.slide()
        return self.price if slide is None else slide.shown or self.price

    def ranks_as_hidden(self) -> bool:
        return self.display is Display.HIDDEN or self.shown_price() != self.price

    def is_a_hidden_short_sale(self) -> bool:
        """Only a short sale that was wholly displayed above the bid may keep its price."""
        return self.side is Side.SHORT and (
            self.waiting() is not None or self.ranks_as_hidden() or self.hidden_in_reserve() > 0
        )

    def follows_quotes(self) -> bool:
        slide = self.slide()
        return self.peg() is not Peg.NONE or (
            slide is not None and slide.slid_at != 0 and self.is_managed()
        )

    def max_floor(self) -> int:
        return 0 if self.extra is None else self.extra.max_floor

    def whole(self) -> Order:
        return self if self.reserve is None else self.reserve.whole

    def parts(self) -> list[Order]:
        """A resting reserve order's slices, oldest first, and then its reserve."""
        reserve = self.reserve
        if reserve is None:
            return []
        return [*reserve.slices] if reserve.hidden is None else [*reserve.slices, reserve.hidden]

    def hidden_in_reserve(self) -> int:
        reserve = self.reserve
        return 0 if reserve is None or reserve.hidden is None else reserve.hidden.open

    def feed_ref(self) -> int:
        """Its reference in market data: its own, unless it has gone to the back of a level."""
        extra = self.extra
        if extra is None:
            return self.priority
        has_come_back = extra.swept is not None and extra.swept.priority == self.priority
        return self.ref if has_come_back or extra.first_priority == self.priority else self.priority

    def only_reduces(self, previous: Order) -> bool:
        """As a replacement, does it leave all of `previous` alone but for lowering its size?"""
        # OUCH has several prices that stand for the market's, all above any real one.
        asks_for_the_market = min(self.entered_price(), previous.entered_price()) > MAX_PRICE
        return (
            previous.route is Route.NONE
            and self.route is previous.later_route()
            and self.open <= previous.open
            and (self.price == previous.entered_price() or asks_for_the_market)
            and (self.side, self.display) == (previous.side, previous.display)
            and (self.time_in_force, self.expires_at)
            == (previous.time_in_force, previous.expires_at)
            and self.post_only == previous.post_only
            and kind_of(self.extra) == kind_of(previous.extra)
            and not self.min_quantity
        )

    def is_barred_by_a_halt(self) -> bool:
        """Nasdaq takes orders in its own listings during a halt, for the cross that will end it."""
        security = self.security
        return security.halted and not (
            self.account.follows_nasdaq
            and security.is_nasdaq_listed
            and security.state.trading is not Trading.CONTINUOUS
        )

    def is_imbalance_only(self) -> bool:
        return self.extra is not None and self.extra.imbalance_only


@mypyc_attr(acyclic=True)
class Reserve:
    """A resting reserve order is in no level itself. Its parts are, each as an order of its own."""

    def __init__(self, whole: Order) -> None:
        self.whole = whole
        self.slices: list[Order] = []
        self.hidden: Order | None = None

    def new_part(self, priority: int, shares: int, display: Display) -> Order:
        whole = self.whole
        part = Order(
            whole.account, whole.token, whole.stamp, whole.security, whole.side, shares, whole.price
        )
        part.ref, part.chain, part.priority = whole.ref, whole.chain, priority
        part.display, part.extra, part.reserve = display, whole.extra, self
        return part

    def first_part(self) -> Order | None:
        return self.slices[0] if self.slices else self.hidden


@mypyc_attr(acyclic=True)
class Crowd:
    """Orders that a cross treats alike but for their time, with running totals of their shares."""

    def __init__(self) -> None:
        self.orders: dict[Order, None] = {}
        self.shares = 0
        self.by_time: Totals | None = None  # once they are more than a few

    def add(self, order: Order) -> None:
        if self.by_time is None and len(self.orders) == _FEW:
            by_time = Totals()
            for each in self.orders:
                by_time.add(each.priority, each.open)
            self.by_time = by_time
        self.orders[order] = None
        self.count(order, order.open)

    def count(self, order: Order, change: int) -> None:
        self.shares += change
        if self.by_time is not None:
            self.by_time.add(order.priority, change)

    def remove(self, order: Order) -> None:
        self.count(order, -order.open)
        del self.orders[order]


@mypyc_attr(acyclic=True)
class Crowds:
    """A level's entries, as a cross sees them: the short-sale test may hold some back."""

    def __init__(self) -> None:
        self.hidden_short_sales = Crowd()
        self.others = Crowd()

    def add(self, entry: Order) -> None:
        is_short = entry.whole().is_a_hidden_short_sale()
        (self.hidden_short_sales if is_short else self.others).add(entry)

    def holding(self, entry: Order) -> Crowd:
        return self.others if entry in self.others.orders else self.hidden_short_sales


@mypyc_attr(acyclic=True)
class Level:
    """The displayed, or the hidden, orders at one price: a queue linked through the orders."""

    def __init__(self, rank: int, price: int, displayed: bool) -> None:
        self.rank = rank
        self.price = price
        self.displayed = displayed
        self.shares = 0
        self.first: Order | None = None
        self.last: Order | None = None
        self.crowds: Crowds | None = None  # kept up once a cross has needed them

    def append(self, order: Order) -> None:
        last = self.last
        if last is None:
            self.first = order
        else:
            last.behind = order
        order.ahead = last
        order.level = self
        self.last = order
        self.shares += order.open
        if self.crowds is not None:
            self.crowds.add(order)

    def count(self, order: Order, change: int) -> None:
        self.shares += change
        if self.crowds is not None:
            self.crowds.holding(order).count(order, change)

    def as_crowds(self, progress: Progress) -> Crowds:
        crowds = self.crowds
        if crowds is None:
            crowds, order = Crowds(), self.first
            while order is not None:
                progress.step()
                crowds.add(order)
                order = order.behind
            self.crowds = crowds
        return crowds

    def add_entries_to(self, orders: list[Order]) -> None:
        order = self.first
        while order is not None:
            orders.append(order)
            order = order.behind

    def unlink(self, order: Order) -> None:
        ahead, behind = order.ahead, order.behind
        if ahead is None:
            self.first = behind
        else:
            ahead.behind = behind
        if behind is None:
            self.last = ahead
        else:
            behind.ahead = ahead
        order.ahead = None
        order.behind = None
        order.level = None
        self.shares -= order.open
        if self.crowds is not None:
            self.crowds.holding(order).remove(order)


def regroup(order: Order) -> None:
    """A resting order may have become a hidden short sale, or ceased to be one."""
    for entry in order.parts() or [order]:
        crowds = None if entry.level is None else entry.level.crowds
        if crowds is not None:
            crowds.holding(entry).remove(entry)
            crowds.add(entry)


def by_priority(orders: list[Order]) -> list[Order]:
    """Oldest first. An order that has gone to the back counts from then."""
    return sorted(orders, key=priority_of)


def in_runs(orders: list[Order], key: Callable[[Order], int], progress: Progress) -> list[Order]:
    """Sorts a run at a time, since no progress would show during one sort of a million orders."""
    if len(orders) <= _ORDERS_A_SORT:
        return sorted(orders, key=key)
    runs: dict[int, list[Order]] = {}
    for order in orders:
        runs.setdefault(key(order) // _ORDERS_A_SORT, []).append(order)
        progress.step()
    in_order: list[Order] = []
    for run in sorted(runs):
        in_order += sorted(runs[run], key=key)
        progress.step(len(runs[run]))
    return in_order


def priority_of(order: Order) -> int:
    return order.priority


def ref_of(order: Order) -> int:
    return order.ref
