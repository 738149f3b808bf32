"""Why an order's shares did not trade: its place in the queue, and what passed it by."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from engine.cross.participants import takes_part
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import CancelReason, Cross, Display, Route, Side
from gateway.audit.books import may_rest
from gateway.audit.describe import count_shares, describe_cross, dollars, name_facing

# These cancels come between other things, so they find a book at rest.
FROM_OUTSIDE = {CancelReason.USER, CancelReason.DISCONNECT, CancelReason.SUPERVISORY}
FROM_OUTSIDE |= {CancelReason.EXPIRED, CancelReason.END_OF_DAY}

_AHEAD = "at its price, with orders that were ahead of it"
_LOCKED = "at its price, with orders that only locked it, since one of the two was post-only"
_MOVED = "at or through its price, while the venue had it off the book to place it again"
_BEYOND = "at prices that did not reach its own"
_SHOWN_LATER = "joined the queue after it, but displayed shares go before"
_OVERTOOK = "came after it, but before it lost its place"


class Place(NamedTuple):
    """At one price, the lower goes first."""

    is_hidden: bool
    priority: int


def first_entry(order: Order) -> Order:
    return order if order.reserve is None else min(order.parts() or [order], key=place_of)


def place_of(entry: Order) -> Place:
    return Place(entry.ranks_as_hidden(), entry.priority)


class Watch:
    """Follows one chain in a rebuilt book. It keeps only totals, however much trades."""

    def __init__(self, market: Market, order: Order) -> None:
        self.order = order
        self._book = market.book_of(order)
        self._held_by = ""  # what keeps its price short of its limit
        self._since = order.priority  # with which it first rested at this price
        self._priority = 0  # of its latest place
        self._places = 0
        self._first_place = self._last_place = ""
        self._traded: Counter[str] = Counter()  # others' shares, by how they passed it
        self._later: Counter[str] = Counter()  # those of `_AHEAD` that came after it, by why
        self._off_the_book: Counter[str] = Counter()  # likewise, by what it waited for
        self._nearest: dict[str, tuple[int, int, int]] = {}  # a gap, that price, and its own
        self._last_best = 0  # on the other side, since its own price last changed
        self._missed = 0
        self._last_missed = ""
        self._was_locked = self._was_stopped = self._saw_a_cross = self._was_prevented = False
        # A cancel of many orders must not make it seem that this one reached the front.
        self._cancels: object = None
        self._canceled_ahead = 0
        self._ending = ""
        self._unfilled = 0  # the shares with which it ended

    def follow(self, order: Order, held_by: str) -> None:
        """It has arrived, or has gone to the back."""
        before, self.order = self.order, order
        is_moved = order.price != before.price
        if is_moved or not may_rest(before):
            self._since, self._last_best = order.priority, 0
        if is_moved or order.ref != before.ref or not (held_by and self._held_by):
            self._held_by = held_by
        self._unfilled = 0 if order.open else before.open

    def look(self) -> None:
        """Call it when no order is on its way into the book or through it."""
        order = self.order
        if not may_rest(order):
            return
        if (priority := first_entry(order).priority) != self._priority:
            self._priority, self._places = priority, self._places + 1
            ahead = self._ahead()
            place = f"behind {count_shares(ahead)}" if ahead else "first in the queue"
            self._last_place = f"{place} at {dollars(order.price)}"
            self._first_place = self._first_place or self._last_place
        opposite = self._book.opposite(order.side)
        best = opposite.best_price()
        if best == order.price and (other := opposite.first_within(best)) is not None:
            self._was_locked |= _only_locks(order, other.whole())
        if best and best != self._last_best:
            self._last_best = best
            self._note_nearness("quote", best)

    def end_batch(self) -> None:
        """Only now is its symbol's state sure, since a batch's notes are read before its facts."""
        self.look()
        self._cancels = None
        self._was_stopped |= bool(self._stoppage())

    def add_trade(self, resting: Order, place: Place, shares: int, price: int) -> None:
        """Between two other orders. `place` is where the resting one was."""
        order = self.order
        if not may_rest(order):
            self._add_trade_off_the_book(shares, price)
            return
        if order.is_worse(price, order.price):
            is_held = self._held_by and order.given_limit() and self._is_within_its_limit(price)
            how = f"within its limit, while {self._held_by} held it back" if is_held else _BEYOND
            self._note_nearness(how, price)
        elif not self._is_on_its_side(resting):
            how = _LOCKED if _only_locks(order, resting) else _MOVED
        elif price != order.price or place > (own := place_of(first_entry(order))):
            how = _MOVED
        else:
            how = _AHEAD
            if place.priority > own.priority:
                self._later[f"{_SHOWN_LATER} {self._hidden_shares()}"] += shares
            elif place.priority > self._since:
                self._later[_OVERTOOK] += shares
        self._traded[how] += shares

    def add_cross_trade(self, cross: Cross, shares: int, price: int) -> None:
        """The story tells in full of a cross in which it takes part."""
        if self.order.route is Route.NONE and takes_part(self.order, cross):
            self._saw_a_cross = True
        else:
            self._add_trade_off_the_book(shares, price)

    def add_cancel(self, order: Order, shares: int, now: int, reason: CancelReason) -> None:
        """Of any order, which must still have those shares."""
        own = self.order
        if (now, reason) != self._cancels or reason is CancelReason.USER:
            self._cancels, self._canceled_ahead = (now, reason), 0
        if reason in FROM_OUTSIDE:
            self.look()
        if order is own and shares == own.open:
            self._end(reason)
        elif may_rest(own) and may_rest(order) and order is not own:
            is_in_its_queue = order.price == own.price and self._is_on_its_side(order)
            for entry in reversed(order.parts() or [order]) if is_in_its_queue else ():
                lost = min(shares, entry.open)
                self._canceled_ahead += lost * (place_of(entry) < place_of(first_entry(own)))
                shares -= lost

    def is_reached_by(self, other: Order) -> bool:
        order = self.order
        is_facing = may_rest(order) and other.waiting() is None and not self._is_on_its_side(other)
        return is_facing and not order.is_worse(other.price, order.price)

    def add_miss(self, words: str) -> None:
        self._missed, self._last_missed = self._missed + 1, words

    def add_loss(self, shares: int) -> None:
        """To a prevention."""
        self._unfilled = 0 if self.order.open else shares
        self._was_prevented = not self.order.open

    def describe(self) -> list[str]:
        """A heading and its lines, or nothing if the story has said all."""
        shares, lines = self.order.open or self._unfilled, list(self._reasons())
        tense = (
            f"{'has' if shares == 1 else 'have'} not traded" if self.order.open else "did not trade"
        )
        return [f"Why {count_shares(shares)} {tense}:", *lines] if shares and lines else []

    def _reasons(self) -> Iterator[str]:
        order = self.order
        if self._was_prevented and self._places:
            yield "Self-trade prevention cancelled them. Before that:"
        for what, shares in self._off_the_book.items():
            traded = f"{count_shares(shares)} traded here within its limit"
            yield f"While it waited for {what}, {traded}."
        if self._places:
            yield from self._describe_places()
            yield from self._describe_trades()
            yield from self._describe_other_side()
        if order.open and (state := self._stoppage()):
            yield f"{order.security.symbol} is {state} now, so nothing trades until it reopens."
        elif self._was_stopped:
            yield f"{order.security.symbol} was halted or paused for some of that time."
        if self._ending:
            yield self._ending
        elif order.open and not may_rest(order):
            yield f"It is off the book now, and waits for {self._awaited()}."
        elif order.open:
            levels = self._book.own(order.side).levels
            better = sum(each.shares for each in levels if order.is_worse(each.price, order.price))
            ahead = self._ahead()
            words = f"{count_shares(ahead)} at its price, and {better} at better prices"
            yield f"Ahead of it now: {words if ahead or better else 'nothing'}."

    def _describe_places(self) -> Iterator[str]:
        order, moves = self.order, self._places - 1
        yield f"It came to rest {self._first_place}."
        if moves:
            times = "once, and was" if moves == 1 else f"{moves} times, and was last"
            yield f"It took a new place {times} {self._last_place}."
        if self._held_by and may_rest(order):
            limit = order.given_limit()
            short = f", short of its limit of {dollars(limit)}" * bool(limit)
            yield f"Its price of {dollars(order.price)} was set by {self._held_by}{short}."

    def _describe_trades(self) -> Iterator[str]:
        if not self._traded:
            others = "Nothing else" if self.order.filled else "Nothing"
            crosses = ", except in a cross" * self._saw_a_cross
            yield f"{others} traded in {self.order.security.symbol} while it rested{crosses}."
        for how, shares in self._traded.items():
            nearest = f" The nearest was {self._name_nearest(how)}." if how in self._nearest else ""
            yield f"{count_shares(shares)} traded {how}.{nearest}"
            for why, later in self._later.items() if how is _AHEAD else ():
                yield f"  {later} of those {why}."

    def _describe_other_side(self) -> Iterator[str]:
        name = name_facing(self.order)
        if "quote" not in self._nearest:
            yield f"No {name} rested here meanwhile."
        elif self._nearest["quote"][0] > 0:
            yield f"The best {name} here came no nearer than {self._name_nearest('quote')}."
        if self._was_locked:
            yield f"The best {name} locked it, and did not trade: one of the two is post-only."
        if self._missed:
            many = f"{self._missed} orders reached its price and were cancelled. The last was"
            one = "One order reached its price and was cancelled:"
            yield f"{one if self._missed == 1 else many} {self._last_missed}."

    def _end(self, reason: CancelReason) -> None:
        order = self.order
        self._unfilled = order.open
        if reason not in FROM_OUTSIDE:
            return
        if order.waiting() is not None:
            self._ending = f"It was cancelled while it waited for {self._awaited()}."
        elif may_rest(order) and (ahead := self._ahead() + self._canceled_ahead):
            self._ending = f"At its end it was still behind {count_shares(ahead)} at its price."

    def _ahead(self) -> int:
        """At its price. It counts from the back, which a new order is near."""
        first = first_entry(self.order)
        side, level = self._book.own(first.side), first.level
        assert level is not None
        shares = level.shares - first.open
        if not level.displayed:
            shares += side.shown_at(level.price) - side.slid.get(level.price, 0)
        entry = first.behind
        while entry is not None:
            shares, entry = shares - entry.open, entry.behind
        return shares

    def _add_trade_off_the_book(self, shares: int, price: int) -> None:
        is_waiting = self.order.waiting() is not None or self.order.route is not Route.NONE
        if is_waiting and self._is_within_its_limit(price):
            self._off_the_book[self._awaited()] += shares

    def _note_nearness(self, what: str, price: int) -> None:
        gap = price - self.order.price if self.order.side is Side.BUY else self.order.price - price
        now = gap, price, self.order.price
        self._nearest[what] = min(self._nearest.get(what, now), now)

    def _name_nearest(self, what: str) -> str:
        gap, price, own = self._nearest[what]
        then = f" from its price then of {dollars(own)}" * (own != self.order.price)
        return f"{dollars(price)}, {dollars(gap)} away{then}"

    def _awaited(self) -> str:
        if (waiting := self.order.waiting()) is None:
            return "its legs at away venues"
        return f"{'a' if waiting.cross is Cross.NONE else 'the'} {describe_cross(waiting.cross)}"

    def _stoppage(self) -> str:
        security = self.order.security
        trading = security.state.trading
        return "halted" if security.halted else trading.name.lower() * bool(trading)

    def _hidden_shares(self) -> str:
        if self.order.display is Display.HIDDEN:
            return "hidden ones"
        return (
            "a slid order, which ranks as hidden" if self.order.ranks_as_hidden() else "a reserve"
        )

    def _is_within_its_limit(self, price: int) -> bool:
        limit = self.order.given_limit()
        return not (limit and self.order.is_worse(price, limit))

    def _is_on_its_side(self, other: Order) -> bool:
        return (other.side is Side.BUY) == (self.order.side is Side.BUY)


def _only_locks(one: Order, other: Order) -> bool:
    return one.price == other.price and (one.post_only or other.post_only)
