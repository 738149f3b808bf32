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
from engine.prices.protections import lowest_short_price
from engine.state.book import Book, BookSide
from engine.state.market import Market
from engine.state.order import Order, Security
from engine.state.terms import Cross, Side, Trading

_LEAST_WIDTH: Final = 5000


class Quotes:
    """The prices that hold some orders back in a cross. Each is 0 if there is none."""

    def __init__(self, bid: int, offer: int, lowest_short: int) -> None:
        self.bid = bid  # our best displayed
        self.offer = offer
        self.lowest_short = lowest_short


class Imbalance:
    """With no shares paired and none left, there is too little to tell, and no price."""

    def __init__(self, paired: int, left: int, reference: int, near: int, far: int) -> None:
        self.paired = paired
        self.left = left  # above 0 for buys, below for sells
        self.reference = reference
        self.near = near
        self.far = far


NO_IMBALANCE: Final = Imbalance(0, 0, 0, 0, 0)


class Crossing:
    def __init__(
        self, market: Market, security: Security, cross: Cross, with_the_book: bool = True
    ) -> None:
        """Without the book it has no `outcome`, and gives only an early imbalance."""
        self.security = security
        self.cross = cross
        self._tick = market.tick
        book = market.books[security.number]
        bid, offer = book.bids.best_displayed_price(), book.offers.best_displayed_price()
        self.quotes = Quotes(bid, offer, lowest_short_price(market, security))
        self.waiting = [order for order in market.waiting_in(security) if takes_part(order, cross)]
        self.range, self._inside = self._ranges(book.bids, book.offers)
        self._buys, self._sells = self._queue_of(self.waiting, 1), self._queue_of(self.waiting, -1)
        self.resting = self._resting_within_reach(book) if with_the_book else []
        self.outcome: Outcome | None = None
        if with_the_book:
            buys = self._queue_of(self.resting, 1, self._buys)
            self.outcome = self._best(
                buys, self._queue_of(self.resting, -1, self._sells), self.range
            )

    def trades(self) -> list[tuple[Order, Order, int]]:
        """Each one's buy, sell and shares. A reserve order trades part by part."""
        orders = {_key_of(order): order for order in self.waiting + self.resting}
        pairs = [] if self.outcome is None else trades_of(self.outcome)
        return [(orders[buy], orders[sell], shares) for buy, sell, shares in pairs]

    def imbalance(self) -> Imbalance:
        is_halt, near = self.cross is Cross.HALT, self.outcome
        reference = near if is_halt else self._best(self._buys, self._sells, self._inside)
        if reference is None or not (reference.shares or reference.imbalance()):
            return NO_IMBALANCE
        imbalance = Imbalance(reference.shares, reference.imbalance(), reference.price, 0, 0)
        if is_halt:
            imbalance.near = imbalance.far = reference.price
        elif near is not None:
            imbalance.near = near.price if near.shares else 0
            far = self._best(self._buys, self._sells, self.range)
            if far is not None and far.shares and not far.leaves_a_market_order_short():
                imbalance.far = far.price
        return imbalance

    def _resting_within_reach(self, book: Book) -> list[Order]:
        orders = self.waiting + book.crossed_orders()
        buying = sum([order.open for order in orders if order.side is Side.BUY])
        selling = sum([order.open for order in orders]) - buying
        bids = _within_reach(book.bids, selling, self._tick)
        return bids + _within_reach(book.offers, buying, self._tick)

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

    def _ranges(
        self, bids: BookSide, offers: BookSide
    ) -> tuple[PriceRange | None, PriceRange | None]:
        """The cross's own, and that of its reference price. None if there is no price at all."""
        # The book of a symbol that is not trading may be crossed.
        bid, offer = sorted([self.quotes.bid, self.quotes.offer])
        security = self.security
        if self.cross is Cross.HALT or not bid:
            bid = offer = security.last_price or security.previous_close
        highest, midpoint = ticks.highest(self._tick), (bid + offer) // 2
        if bid and self.cross is not Cross.HALT:
            width = max(_LEAST_WIDTH, (bid + offer) // 20)
            whole = PriceRange(max(1, bid - width), min(highest, offer + width), midpoint)
            return whole, PriceRange(bid, offer, midpoint)
        if not bid:
            limits = [limit_in_cross(order, self.cross, self.quotes) for order in self.waiting]
            limits += [level.price for side in (bids, offers) for level in side.levels]
            limits = [limit for limit in limits if limit != AT_MARKET]
            if not limits:
                return None, None
            midpoint = (min(limits) + max(limits)) // 2
        return PriceRange(1, highest, midpoint), PriceRange(1, highest, midpoint)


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
    is_open = security.trades() and (cross is not Cross.OPENING or _is_continuous(security))
    if not is_open or (cross is not Cross.HALT and security.number not in market.waiting):
        return NO_IMBALANCE
    return Crossing(market, security, cross, cross is Cross.HALT or not is_early).imbalance()


def _key_of(entry: Order) -> int:
    is_a_slice = entry.reserve is not None and entry is not entry.reserve.hidden
    return -entry.priority if is_a_slice else entry.ref


def _is_continuous(security: Security) -> bool:
    return security.state.trading is Trading.CONTINUOUS


def _within_reach(side: BookSide, shares: int, tick: int) -> list[Order]:
    """The best prices' orders, to a tick at which they hold more than so many shares, and one price
    more. Any further price trades no more and leaves more short, so the rest of a deep book cannot
    change the outcome."""
    orders: list[Order] = []
    last_price = short_at_a_tick = 0
    for level in reversed(side.levels):
        if level.price != last_price and shares < 0:
            if shares < short_at_a_tick < 0:
                break
            if ticks.round_down(last_price, tick) == last_price:  # a reload may change the tick
                short_at_a_tick = shares
        before = len(orders)
        level.add_entries_to(orders)
        last_price = level.price
        # A hidden short sale may be repriced, and so may not be there to use those shares up.
        shares -= sum([o.open for o in orders[before:] if not o.whole().is_a_hidden_short_sale()])
    return orders
