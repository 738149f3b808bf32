"""Where an order goes under the day's rules: to wait for a cross, or to a book at a price that it
may have. And how resting orders move when those prices do."""

from typing import Final

from msgspec.structs import replace

from engine.prices import cut_offs
from engine.prices.pegs import may_wait_for_a_quote
from engine.prices.pricing import has_a_price, may_move, set_price
from engine.prices.protections import (
    bands_of,
    let_a_short_sale_rest,
    limit_within,
    lowest_short_price,
    reprice,
    set_collar,
)
from engine.prices.repricing import must_move_again
from engine.state.extra_terms import NO_EXTRA_TERMS, Waiting
from engine.state.order import Order, Security, by_priority
from engine.state.terms import (
    SECOND,
    CancelReason,
    Cross,
    Peg,
    Phase,
    Route,
    Side,
    TimeInForce,
)
from engine.trading.matching import Matcher
from engine.trading.misplaced import Misplaced
from engine.trading.routing import Sweeper

_WAIT_FOR_A_QUOTE: Final = SECOND


class Placer:
    def __init__(self, matcher: Matcher, sweeper: Sweeper) -> None:
        self.matcher = matcher
        self.sweeper = sweeper
        self.market = matcher.market
        self.events = matcher.events
        self._misplaced = Misplaced(self.market)
        # Books that a cross may have left locked. In any other, a lock is a post-only order's.
        self.just_crossed: set[int] = set()

    def prepare(self, order: Order) -> None:
        """Settle a new order's terms, before it is acknowledged."""
        market, cross = self.market, order.asked_cross()
        if cross is not Cross.NONE:
            if cut_offs.is_late(market, order):
                cap = cut_offs.cap_of(market, order)
                reprice(order, cap if order.is_worse(order.price, cap) else order.price)
            _mark_waiting(order, cross, cut_offs.turns_imbalance_only(market, order))
        elif order.time_in_force is TimeInForce.DAY and market.phase is Phase.PRE_MARKET:
            assert market.timetable is not None
            _mark_waiting(order, Cross.OPENING, market.now >= market.timetable.opening.plain_orders)
        elif cut_offs.must_wait_to_reopen(order) and not self._is_after_its_close(order):
            _mark_waiting(order, Cross.HALT)
        elif not has_a_price(market, order):
            self._mark_waiting_for_a_quote(order)
        else:
            if market.protects_limit_orders:
                set_collar(market, order)
            set_price(market, order)

    def place(self, order: Order) -> None:
        self.market.touch(order.security)
        if order.waiting() is not None:
            self.market.keep_waiting(order)
            self.events.held(order)
        elif self._is_after_its_close(order):
            self.matcher.cancel(order, order.open, CancelReason.AFTER_CLOSE)
        elif order.route is not Route.NONE and self.sweeper.may_route(order):
            self.sweeper.route(order)
        else:  # one that may not be routed now is an IOC, and stays here
            self.matcher.work(order)

    def place_again(self, order: Order) -> None:
        """An order that its client has sent to the back."""
        extra = order.extra
        if order.waiting() is None and not has_a_price(self.market, order):
            self.matcher.cancel(order, order.open, CancelReason.NO_QUOTE)
            return
        if order.waiting() is None and set_price(self.market, order):
            self.events.repriced(order)
        elif order.extra is not extra:
            self.events.returned(order)
        self.place(order)

    def follow_new_marking(self, order: Order) -> None:
        """A resting sale that its client has just marked short has not passed the price test, and
        one that is no longer short is free of it."""
        market, security = self.market, order.security
        if order.side is Side.SHORT:
            must_move = order.price < lowest_short_price(market, security)
        else:
            is_higher = order.price > limit_within(order, bands_of(market, security))
            must_move = is_higher and not order.follows_quotes()
        if must_move and order.waiting() is None:
            self.matcher.withdraw(order)
            self._bring_back(order)

    def defer_cancel(self, order: Order, reason: CancelReason, total: int) -> None:
        """Each answer is given once."""
        extra, waiting = order.extra or NO_EXTRA_TERMS, order.waiting()
        assert waiting is not None
        if not total and waiting.cancel is None:
            order.extra = replace(extra, waiting=replace(waiting, cancel=reason))
            self.events.cancel_pended(order)
        elif total and not waiting.has_refused_a_cancel:
            order.extra = replace(extra, waiting=replace(waiting, has_refused_a_cancel=True))
            self.events.cancel_refused(order)

    def conform_book(self, security: Security, released: list[Order]) -> bool:
        """Cancel or move the resting orders that may not stay as they are, and add those that a
        cross has released. All leave before any comes back, so none trades at a stale price.

        True if there were any.
        """
        market, book = self.market, self.market.books[security.number]
        self.matcher.refill()
        reasons = self._misplaced.in_book(book)
        has_just_crossed = bool(self.just_crossed) and security.number in self.just_crossed
        if not (reasons or released or has_just_crossed):
            return False
        moving = [*released]
        for order in by_priority(list(reasons)):
            may_wait = reasons[order] is CancelReason.NO_QUOTE and may_wait_for_a_quote(
                market, order
            )
            if may_wait or may_move(market, order, reasons[order]):
                moving.append(order)
            else:
                self.matcher.cancel(order, order.open, reasons[order])
        if has_just_crossed:
            self.just_crossed.remove(security.number)
            moving += [order for order in book.crossed_orders() if order not in reasons]
        self._move(by_priority(moving))
        return bool(moving or reasons)

    def note_opening(self, security: Security) -> None:
        if self.market.away and not self.market.books[security.number].is_empty():
            self.market.just_opened.add(security.number)
            self.market.review_next(security)

    def note_orders_from_a_halt(self, security: Security) -> None:
        """They have met neither each other nor the bands."""
        self._misplaced.followed.pop(security.number, None)
        if self.market.books[security.number].is_crossed():
            self.just_crossed.add(security.number)

    def _move(self, orders: list[Order]) -> None:
        """Pegs come back after the others, which may change the quotes that they follow. Market
        orders come last, so that they meet the whole book."""
        for order in orders:
            self.matcher.withdraw(order)
        for order in orders:
            if order.peg() is Peg.NONE and not order.at_market:
                self._bring_back(order)
        for order in orders:
            if order.peg() is not Peg.NONE:
                self._bring_back_a_peg(order)
        for order in orders:
            if order.at_market:
                if not let_a_short_sale_rest(self.market, order):
                    order.time_in_force = TimeInForce.IOC
                if self.market.protects_limit_orders:
                    set_collar(self.market, order)
                self._bring_back(order)

    def _bring_back_a_peg(self, order: Order) -> None:
        """A market peg that has taken its quote goes straight on to the next. Otherwise every
        other peg would move once for each price that it takes."""
        market = self.market
        if not has_a_price(market, order) and may_wait_for_a_quote(market, order):
            self._mark_waiting_for_a_quote(order)
            self.events.returned(order)
            self.place(order)
            return
        if order.extra is not None and order.waits_for_a_quote():
            order.extra = replace(order.extra, waiting=None)
            if market.protects_limit_orders and not order.extra.collar:
                set_collar(market, order)
        self._bring_back(order)
        while order.peg() is Peg.MARKET and order.open and must_move_again(market, order):
            self.matcher.withdraw(order)
            self._bring_back(order)

    def _bring_back(self, order: Order) -> None:
        self.market.progress.step()
        if not has_a_price(self.market, order):
            self.matcher.cancel(order, order.open, CancelReason.NO_QUOTE)
            return
        if order.waiting() is None and not self.matcher.allows_an_update(order):
            return
        order.priority, extra = self.market.next_ref(), order.extra
        is_released, valued_at = False, 0
        if extra is not None and extra.waiting is not None:
            order.route, is_released = extra.waiting.route, not extra.waiting.has_rested
            valued_at = extra.waiting.valued_at
            first_priority = order.priority if is_released else extra.first_priority
            order.extra = replace(extra, waiting=None, first_priority=first_priority)
        if cut_offs.must_wait_to_reopen(order):
            _mark_waiting(order, Cross.HALT, has_rested=not is_released, valued_at=valued_at)
            self.events.returned(order)
        elif (set_price(self.market, order) and not order.at_market) or not is_released:
            self.events.repriced(order)
        else:
            self.events.returned(order)
        self.place(order)
        self.matcher.refill()

    def _mark_waiting_for_a_quote(self, order: Order) -> None:
        """One whose quote has come and gone before its turn gets no more time."""
        if not order.waits_for_a_quote():
            waiting = Waiting(Cross.NONE, until=self.market.now + _WAIT_FOR_A_QUOTE)
            order.extra = replace(order.extra or NO_EXTRA_TERMS, waiting=waiting)

    def _is_after_its_close(self, order: Order) -> bool:
        return order.time_in_force is TimeInForce.DAY and self.market.phase is Phase.POST_MARKET


def _mark_waiting(
    order: Order, cross: Cross, is_late: bool = False, has_rested: bool = False, valued_at: int = 0
) -> None:
    waiting = Waiting(cross, is_late, order.route, has_rested=has_rested, valued_at=valued_at)
    order.extra, order.route = replace(order.extra or NO_EXTRA_TERMS, waiting=waiting), Route.NONE
