"""Who takes part in a symbol's cross, and within what range. It changes nothing."""

from typing import Final

from engine.cross.price import (
    AT_MARKET,
    BOOK_ORDER,
    CROSS_ORDER,
    IMBALANCE_ONLY,
    Interest,
    Outcome,
    PriceRange,
    Queue,
    best_outcome,
    trades_of,
)
from engine.prices import ticks
from engine.prices.protections import leeway, lowest_short_price
from engine.state.book import BookSide
from engine.state.market import Market
from engine.state.order import Order, Security
from engine.state.terms import NEVER, Cross, Side, Trading


class Quotes:
    """The prices that hold some orders back in a cross. Each is 0 if there is none."""

    def __init__(self, bid: int, offer: int, lowest_short: int) -> None:
        self.bid = bid  # our best displayed
        self.offer = offer
        self.lowest_short = lowest_short


class Imbalance:
    def __init__(self, paired: int, left: int, reference: int, near: int, far: int) -> None:
        self.paired = paired
        self.left = left  # above 0 for buys, below for sells
        self.reference = reference
        self.near = near
        self.far = far


NO_IMBALANCE: Final = Imbalance(0, 0, 0, 0, 0)


class Crossing:
    def __init__(
        self,
        market: Market,
        security: Security,
        cross: Cross,
        with_the_book: bool = True,
        is_collared: bool = False,
    ) -> None:
        """Without the book it has no `outcome`, and gives only an early imbalance. Any collars
        are its range at the close, and if it `is_collared`."""
        self.security = security
        self.cross = cross
        self._tick = market.tick
        self._book = book = market.books[security.number]
        bid, offer = book.bids.best_displayed_price(), book.offers.best_displayed_price()
        self.quotes = Quotes(bid, offer, lowest_short_price(market, security))
        self.waiting = [order for order in market.waiting_in(security) if takes_part(order, cross)]
        self.left_out: set[Order] = set()
        self.resting: list[Order] = []
        self.range: PriceRange | None = None  # None if there is no price at all
        self.no_range: PriceRange | None = None
        self._inside: PriceRange | None = None  # that of the reference price
        self.collars = security.state.collars if is_collared or cross is Cross.CLOSING else None
        self._find_ranges(market)
        self._buys, self._sells = self._queue_of(self.waiting, 1), self._queue_of(self.waiting, -1)
        self.outcome: Outcome | None = None
        if with_the_book or self.collars is not None:
            self._find_price()

    def leave_out(self, orders: list[Order]) -> None:
        """The quotes and the range stay as they were."""
        self.left_out.update(orders)
        self.waiting = [order for order in self.waiting if order not in self.left_out]
        self._buys, self._sells = self._queue_of(self.waiting, 1), self._queue_of(self.waiting, -1)
        self._find_price()

    def _find_price(self) -> None:
        book, orders = self._book, self.waiting + self._book.crossed_orders()
        buying = sum([order.open for order in orders if order.side is Side.BUY])
        selling = sum([order.open for order in orders]) - buying
        if self.collars is not None and self.cross is Cross.HALT:
            buying = selling = NEVER  # held away from its own price, it may reach any order
        bids = _within_reach(book.bids, selling, self._tick, self.left_out)
        self.resting = bids + _within_reach(book.offers, buying, self._tick, self.left_out)
        self.outcome = self.outcome_in(self.range)

    def outcome_in(self, within: PriceRange | None) -> Outcome | None:
        buys = self._queue_of(self.resting, 1, self._buys)
        return self._best(buys, self._queue_of(self.resting, -1, self._sells), within)

    def trades(self) -> list[tuple[Order, Order, int]]:
        """Each one's buy, sell and shares. A reserve order trades part by part."""
        orders = {_key_of(order): order for order in self.waiting + self.resting}
        pairs = [] if self.outcome is None else trades_of(self.outcome)
        return [(orders[buy], orders[sell], shares) for buy, sell, shares in pairs]

    def imbalance(self) -> Imbalance:
        near = reference = self.outcome
        if self.collars is not None:
            far = _far_price(self.outcome_in(self.no_range))
        elif self.cross is Cross.HALT:
            far = 0 if near is None or not (near.shares or near.imbalance()) else near.price
        else:
            reference, far = self._best(self._buys, self._sells, self._inside), 0
        if reference is None or not (reference.shares or reference.imbalance() or far):
            return NO_IMBALANCE
        imbalance = Imbalance(reference.shares, reference.imbalance(), reference.price, 0, far)
        if near is reference:
            imbalance.near = reference.price
        elif near is not None:
            imbalance.near = near.price if near.shares else 0
            imbalance.far = _far_price(self._best(self._buys, self._sells, self.range))
        return imbalance

    def _queue_of(self, orders: list[Order], sign: int, others: Queue | None = None) -> Queue:
        interest = [self._interest_of(o) for o in orders if (o.side is Side.BUY) == (sign > 0)]
        if others is None:
            return Queue(interest, sign)
        return Queue(others.interest + interest, sign) if interest else others

    def _best(self, buys: Queue, sells: Queue, within: PriceRange | None) -> Outcome | None:
        return None if within is None else best_outcome(buys, sells, within, self._tick)

    def _interest_of(self, order: Order) -> Interest:
        role = role_of(order, self.cross)
        limit = limit_in_cross(order.whole(), self.cross, self.quotes)
        is_hidden = order.ranks_as_hidden() and order.asked_cross() is Cross.NONE
        return Interest(_key_of(order), role, order.open, limit, is_hidden, order.priority)

    def _find_ranges(self, market: Market) -> None:
        # The book of a symbol that is not trading may be crossed.
        bid, offer = sorted([self.quotes.bid, self.quotes.offer])
        if self.cross is Cross.HALT or not bid:
            recent = _recent_trade(market, self.security) if self.cross is Cross.OPENING else 0
            bid = offer = recent or self.security.known_price()
        highest, midpoint = ticks.highest(self._tick), (bid + offer) // 2
        if not bid:
            limits = [limit_in_cross(order, self.cross, self.quotes) for order in self.waiting]
            limits += [level.price for level in self._book.bids.levels + self._book.offers.levels]
            limits = [limit for limit in limits if limit != AT_MARKET]
            if not limits:
                return
            midpoint = (min(limits) + max(limits)) // 2
        self.range = self._inside = self.no_range = PriceRange(1, highest, midpoint)
        if bid and self.cross is not Cross.HALT:
            width = leeway(midpoint)
            self.range = PriceRange(max(1, bid - width), min(highest, offer + width), midpoint)
            self._inside = PriceRange(bid, offer, midpoint)
        if self.collars is not None:
            low, high = self.collars.lower, self.collars.upper
            self.range = PriceRange(low, high, min(max(low, midpoint), high))


def opening_tests(market: Market, security: Security, quotes: Quotes, price: int) -> list[int]:
    """The previous close, a recent trade and our quote, each 0 if there is none."""
    close = security.previous_close
    return [close, _recent_trade(market, security), quotes.bid if price > close else quotes.offer]


def range_after_the_open(market: Market, security: Security, quotes: Quotes) -> tuple[int, int]:
    """From the lowest price that would pass the tests to the highest."""
    known = security.previous_close, _recent_trade(market, security)
    quote = quotes.offer if security.previous_close else quotes.bid  # as for a low price
    low = min([price for price in (*known, quote) if price], default=0)
    high = max(*known, quotes.bid) or NEVER
    return low - leeway(low), high + leeway(high)


def passes(price: int, tests: list[int]) -> bool:
    return not any(tests) or any(abs(price - test) <= leeway(test) for test in tests if test)


def takes_part(order: Order, cross: Cross) -> bool:
    """A symbol that is still paused at the close reopens in the closing cross."""
    waiting = order.waiting()
    if waiting is None or waiting.cross is cross:
        return True
    return cross is Cross.CLOSING and waiting.cross is Cross.HALT


def role_of(order: Order, cross: Cross) -> int:
    rare = order.rare
    if cross is Cross.HALT:
        return CROSS_ORDER
    if rare is None or rare.waiting is None:
        return BOOK_ORDER
    return IMBALANCE_ONLY if rare.imbalance_only or rare.waiting.is_late else CROSS_ORDER


def limit_in_cross(order: Order, cross: Cross, quotes: Quotes) -> int:
    is_buy, limit = order.side is Side.BUY, AT_MARKET if order.at_market else order.price
    if role_of(order, cross) == IMBALANCE_ONLY:
        inside = quotes.bid if is_buy else quotes.offer
        if inside:
            limit = min(order.price, inside) if is_buy else max(order.price, inside)
    return max(limit, quotes.lowest_short) if order.is_a_hidden_short_sale() else limit


def imbalance_of(market: Market, security: Security, cross: Cross, is_early: bool) -> Imbalance:
    if security.state.trading is Trading.CONTINUOUS:
        has_a_cross = cross is Cross.HALT or security.number in market.waiting
    else:
        has_a_cross = cross is not Cross.OPENING
    if not (has_a_cross and security.trades()):
        return NO_IMBALANCE
    return Crossing(market, security, cross, cross is Cross.HALT or not is_early).imbalance()


def _recent_trade(market: Market, security: Security) -> int:
    timetable = market.timetable
    is_recent = timetable is not None and security.last_trade[1] >= timetable.recent_trades_from
    return security.last_price if is_recent else 0


def _far_price(outcome: Outcome | None) -> int:
    if outcome is None or not outcome.shares or outcome.leaves_a_market_order_short():
        return 0
    return outcome.price


def _key_of(entry: Order) -> int:
    is_a_slice = entry.reserve is not None and entry is not entry.reserve.hidden
    return -entry.priority if is_a_slice else entry.ref


def _within_reach(side: BookSide, shares: int, tick: int, left_out: set[Order]) -> list[Order]:
    """The best prices' orders, to a tick at which they hold more than so many shares, and one price
    more. Any further price trades no more and leaves more short, so the rest of a deep book cannot
    change the outcome."""
    orders: list[Order] = []
    last_price = short_at_a_tick = 0
    for level in reversed(side.levels):
        entries: list[Order] = []
        level.add_entries_to(entries)
        if left_out and not (entries := [o for o in entries if o.whole() not in left_out]):
            continue
        if level.price != last_price and shares < 0:
            if shares < short_at_a_tick < 0:
                break
            if ticks.round_down(last_price, tick) == last_price:  # a reload may change the tick
                short_at_a_tick = shares
        orders += entries
        last_price = level.price
        # A hidden short sale may be repriced, and so may not be there to use those shares up.
        shares -= sum([o.open for o in entries if not o.whole().is_a_hidden_short_sale()])
    return orders
