"""Carries out a symbol's cross: its fills, and what becomes of the orders that waited for it."""

from collections.abc import Callable, Iterable
from itertools import chain
from typing import Final

from msgspec.structs import replace

from engine.cross.participants import (
    Crossing,
    imbalance_of,
    opening_tests,
    passes,
    range_after_the_open,
    role_of,
    stays_out,
    waiting_for,
)
from engine.cross.price import Outcome, trades_of
from engine.cross.queue import IMBALANCE_ONLY
from engine.day.band_reference import BandReference
from engine.prices import bands, cut_offs
from engine.prices.protections import limit_of
from engine.state.firm import Firm
from engine.state.market import Market
from engine.state.order import Order, Security, in_runs, priority_of, ref_of
from engine.state.symbol_state import Collars
from engine.state.terms import (
    CROSS_LIQUIDITY,
    MINUTE,
    CancelReason,
    Cross,
    Phase,
    Side,
    TimeInForce,
    Trading,
)
from engine.trading.placing import Placer

_QUOTING_PERIOD: Final = 5 * MINUTE
# So that a cross is priced a bounded number of times for limits in dollars. From these pricings on,
# all the orders are left out that might break theirs: at that price, and at any.
_PRICING_FOR_ALL_AT_ITS_PRICE: Final = 3
_PRICING_FOR_ALL_AT_ANY_PRICE: Final = 6


class Auctioneer:
    def __init__(self, placer: Placer, band_reference: BandReference) -> None:
        self.placer = placer
        self.band_reference = band_reference
        self.matcher = placer.matcher
        self.market = placer.market
        self.events = placer.events

    def note_caps(self, security: Security, cross: Cross) -> None:
        """Take the reference price now as a cap for late limit orders."""
        imbalance, state = imbalance_of(self.market, security, cross, True), security.state
        close = security.previous_close if cross is Cross.OPENING else 0
        reference = imbalance.reference if imbalance.paired else 0
        caps = cut_offs.caps_from([close, reference], imbalance.left, self.market.tick)
        if cross is Cross.OPENING:
            state = replace(state, opening_caps=caps)
        else:
            state = replace(state, closing_caps=state.closing_caps + caps)
        self.band_reference.change(security, state)

    def open(self, security: Security) -> None:
        if not security.trades() or security.state.trading is not Trading.CONTINUOUS:
            self._call_off(security, Cross.OPENING, CancelReason.HALTED)
            return
        if self._has_orders(security):
            crossing = Crossing(self.market, security, Cross.OPENING)
            if self._run(crossing, self._passes_the_opening_tests):
                return
            self.events.priced(crossing, True)
        self._call_off(security, Cross.OPENING, CancelReason.OPENING_PRICE)

    def close(self, security: Security) -> None:
        """What it releases waits on, for `release` once the day orders have gone."""
        if security.trades() and self._has_orders(security):
            self._run(Crossing(self.market, security, Cross.CLOSING), None)
        else:
            self._call_off(security, Cross.CLOSING, CancelReason.LEFT_BY_CROSS)

    def release(self, security: Security, cross: Cross) -> None:
        """Those that still wait for that cross meet the book as incoming orders."""
        self.placer.conform_book(security, waiting_for(self.market, security, cross))
        self.market.touch(security)

    def widen_for_the_close(self, security: Security) -> bool:
        """Once. True if this was it."""
        collars = security.state.collars
        if collars is None or collars.for_the_close:
            return False
        wider = bands.widened_for_the_close(collars, self.market.tick)
        self.band_reference.change(security, replace(security.state, collars=wider))
        return True

    def begin_quoting(self, security: Security, trading: Trading, collars: Collars | None) -> None:
        reopens_at = self.market.now + _QUOTING_PERIOD
        state = replace(security.state, trading=trading, collars=collars, reopens_at=reopens_at)
        self.band_reference.change(security, replace(state, at_band=0, at_band_since=0))

    def try_to_reopen(self, security: Security) -> None:
        """A price outside the collars, or a market order that would be left, adds five minutes."""
        crossing, collars = Crossing(self.market, security, Cross.HALT), security.state.collars
        if not self._run(crossing, _may_reopen):
            self.events.priced(crossing, True)
            below, above = _sides_that_fail(crossing)
            wider = collars and bands.widened(collars, below, above, self.market.tick)
            self.begin_quoting(security, security.state.trading, wider)

    def reopen_now(self, security: Security) -> None:
        if not self._run(Crossing(self.market, security, Cross.HALT), _is_within_the_collars):
            self._run(Crossing(self.market, security, Cross.HALT, is_collared=True), None)

    def _has_orders(self, security: Security) -> bool:
        return (
            security.number in self.market.waiting
            or security.state.trading is not Trading.CONTINUOUS
            or self.market.books[security.number].is_crossed()  # as by a post-only order
        )

    def _passes_the_opening_tests(self, crossing: Crossing) -> bool:
        """Orders that meet only outside the range are tested too, or they would trade next."""
        outcome, within = crossing.outcome, crossing.range
        if outcome is not None and not outcome.shares:
            outcome, within = crossing.outcome_in(crossing.no_range), crossing.no_range
        if outcome is None or not outcome.shares:
            return True
        price = outcome.price
        if passes(price, opening_tests(self.market, crossing.security, crossing.quotes, price)):
            return True
        crossing.outcome, crossing.range = outcome, within  # for the record
        return False

    def _run(self, crossing: Crossing, may_take_place: Callable[[Crossing], bool] | None) -> bool:
        """False, with nothing changed, if it may not take place. An order whose fill would break
        its port's or its firm's limit is left out, and we price again."""
        pricings = 1
        while may_take_place is None or may_take_place(crossing):
            outcome = crossing.outcome
            trades = [] if outcome is None else trades_of(outcome)
            too_large = [] if outcome is None else self._too_large(crossing, trades, outcome.price)
            if outcome is None or not too_large:
                self._finish(crossing, trades)
                return True
            if pricings >= _PRICING_FOR_ALL_AT_ANY_PRICE:
                too_large = self._at_risk_anywhere(crossing)
            elif pricings >= _PRICING_FOR_ALL_AT_ITS_PRICE:
                too_large = self._at_risk_in(crossing, outcome)
            crossing.leave_out(too_large)
            pricings += 1
        return False

    def _too_large(
        self, crossing: Crossing, trades: list[tuple[Order, Order, int]], price: int
    ) -> list[Order]:
        fills: dict[Order, int] = {}
        for buy, sell, shares in trades:
            self.market.progress.step()
            for order in buy.whole(), sell.whole():
                if order.has_a_limit_in_dollars():
                    fills[order] = fills.get(order, 0) + shares
        by_port = self._those(fills, lambda order: not _may_fill(order, fills[order], price))
        return by_port + self._past_their_firms(
            crossing, by_port, fills, lambda order: fills[order] * (price - order.valued_at())
        )

    def _at_risk_in(self, crossing: Crossing, outcome: Outcome) -> list[Order]:
        price = outcome.price
        willing = outcome.buys.orders_willing_at(price) + outcome.sells.orders_willing_at(price)
        return self._at_risk_at(crossing, [each.whole() for each in willing], price)

    def _at_risk_anywhere(self, crossing: Crossing) -> list[Order]:
        collars, within = crossing.security.state.collars, crossing.range
        assert within is not None
        top = max(within.high, within.midpoint) if collars is None else collars.upper
        orders = self._all_in(crossing.security, crossing.cross)
        return self._at_risk_at(crossing, self._those(orders, lambda o: not stays_out(o)), top)

    def _at_risk_at(self, crossing: Crossing, orders: list[Order], price: int) -> list[Order]:
        by_port = self._those(orders, lambda order: _is_at_risk(order, price))
        return by_port + self._past_their_firms(
            crossing,
            by_port,
            orders,
            lambda order: order.open * max(0, _highest(order, price) - order.valued_at()),
        )

    def _past_their_firms(
        self,
        crossing: Crossing,
        going: list[Order],
        orders: Iterable[Order],
        rise_of: Callable[[Order], int],
    ) -> list[Order]:
        """Those of `orders` that must go too, if the cross raises each one's value by that much.
        The newest go first, and those that it raises before the others."""
        progress, gone = self.market.progress, {*crossing.left_out, *going}
        limited = self._those(orders, lambda o: o.stamp.firm.max_gross != 0 and o not in gone)
        rises = {order: rise_of(order) for order in in_runs(limited, priority_of, progress)}
        added: dict[Firm, int] = {}
        for order in chain(gone, rises):
            progress.step()
            firm = order.stamp.firm
            added[firm] = added.get(firm, 0) + rises.get(order, -order.exposure)
        chosen = []
        for is_raised in True, False:
            for order, rise in reversed(rises.items()):
                progress.step()
                firm = order.stamp.firm
                if (rise > 0) == is_raised and not firm.has_room_for(added[firm]):
                    added[firm] -= order.exposure + rise
                    chosen.append(order)
        return chosen

    def _all_in(self, security: Security, cross: Cross) -> Iterable[Order]:
        book = self.market.books[security.number]
        waiting = waiting_for(self.market, security, cross)
        return chain(book.bids.orders(), book.offers.orders(), waiting)

    def _those(self, orders: Iterable[Order], is_chosen: Callable[[Order], bool]) -> list[Order]:
        chosen = []
        for order in orders:
            self.market.progress.step()
            if is_chosen(order):
                chosen.append(order)
        return chosen

    def _finish(self, crossing: Crossing, trades: list[tuple[Order, Order, int]]) -> None:
        """Anti-internalization does not apply here."""
        market, outcome = self.market, crossing.outcome
        security, cross = crossing.security, crossing.cross
        collars = security.state.collars
        has_bands = market.has_bands and market.phase is Phase.MARKET
        for order in in_runs(list(crossing.left_out), ref_of, market.progress):
            self.matcher.cancel(order, order.open, CancelReason.RISK_LIMIT)
        self.events.priced(crossing, False)
        self.placer.note_opening(security)
        if outcome is not None and outcome.shares:
            for buy, sell, shares in trades:
                market.progress.step()
                match = market.next_match()
                for order in buy, sell:
                    liquidity = CROSS_LIQUIDITY[cross][role_of(order, cross) == IMBALANCE_ONLY]
                    self.matcher.fill(order, shares, outcome.price, liquidity, match)
            market.note_trade(security, outcome.price)
            if cross is Cross.CLOSING:  # market hours have just ended
                security.closing_trade = market.last_match, outcome.price
            self.events.crossed(security, cross, outcome.shares, outcome.price)
            if has_bands:
                self.band_reference.set_reference(security, outcome.price)
        elif cross is not Cross.HALT:
            self.events.crossed(security, cross, 0, 0)
        elif has_bands and security.state.trading is Trading.PAUSED and collars is not None:
            # Under the old bands, the quote that began the pause would begin another.
            self.band_reference.set_reference(security, collars.reference)
        state = replace(security.state, trading=Trading.CONTINUOUS, reopens_at=0, collars=None)
        self.band_reference.change(security, state)
        self.band_reference.take_trades(security)
        self.placer.just_crossed.add(security.number)
        if cross is Cross.OPENING:  # or one share in the cross would free the rest of the tests
            market.opening_range = range_after_the_open(market, security, crossing.quotes)
        self.let_go(security, cross, CancelReason.LEFT_BY_CROSS, crossing.collars)
        market.opening_range = None

    def _call_off(self, security: Security, cross: Cross, reason: CancelReason) -> None:
        self.events.crossed(security, cross, 0, 0)
        if security.number in self.market.waiting:
            self.let_go(security, cross, reason, None)

    def let_go(
        self, security: Security, cross: Cross, leftover: CancelReason, collars: Collars | None
    ) -> None:
        """Cancel what cannot outlast the cross, oldest first. If collars held its price back, that
        includes the orders beyond them, which would otherwise trade there at once."""
        market = self.market
        for order in waiting_for(market, security, cross):
            market.progress.step()
            if (reason := _reason_to_cancel(market, order, cross, leftover)) is not None:
                self.matcher.cancel(order, order.open, reason)
        if collars is not None:
            beyond = self._those(self._all_in(security, cross), lambda o: _is_beyond(o, collars))
            for order in in_runs(beyond, priority_of, market.progress):
                expires_now = cross is not Cross.HALT and cut_offs.is_for_market_hours(order)
                if not expires_now:
                    self.matcher.cancel(order, order.open, CancelReason.OUTSIDE_BAND)
        if cross is not Cross.CLOSING:
            self.release(security, cross)
        market.touch(security)


def _may_fill(order: Order, shares: int, price: int) -> bool:
    rest = 0 if order.at_market else (order.open - shares) * order.price
    return order.port_allows(shares * price + rest)


def _highest(order: Order, price: int) -> int:
    """At which it could fill, if the cross has that price or less."""
    return min(price, order.price) if order.side is Side.BUY and not order.at_market else price


def _is_at_risk(order: Order, price: int) -> bool:
    """Might some fill at that price, or less, break its limit? One share, or all, is the worst."""
    price = _highest(order, price)
    return not (_may_fill(order, 1, price) and _may_fill(order, order.open, price))


def _is_within_the_collars(crossing: Crossing) -> bool:
    return _sides_beyond_the_collars(crossing) == (False, False)


def _may_reopen(crossing: Crossing) -> bool:
    return _sides_that_fail(crossing) == (False, False)


def _sides_that_fail(crossing: Crossing) -> tuple[bool, bool]:
    """Below, and above."""
    outcome = crossing.outcome
    if outcome is None:  # there is no limit order, and no price to go by
        return crossing.has_waiting_orders(), crossing.has_waiting_orders()
    low, high = _sides_beyond_the_collars(crossing)
    return low or outcome.leaves_a_market_sell_short(), high or outcome.leaves_a_market_buy_short()


def _sides_beyond_the_collars(crossing: Crossing) -> tuple[bool, bool]:
    outcome, collars = crossing.outcome, crossing.security.state.collars
    if outcome is None or collars is None or not outcome.shares:
        return False, False
    return outcome.price < collars.lower, outcome.price > collars.upper


def _is_beyond(order: Order, collars: Collars) -> bool:
    limit = limit_of(order) if order.follows_quotes() else order.price
    return limit > collars.upper if order.side is Side.BUY else limit < collars.lower


def _reason_to_cancel(
    market: Market, order: Order, cross: Cross, leftover: CancelReason
) -> CancelReason | None:
    waiting, asked = order.waiting(), order.asked_cross()
    if waiting is not None and waiting.cancel is not None:
        return waiting.cancel
    if 0 < order.expires_at <= market.now:
        return CancelReason.EXPIRED
    if asked is Cross.CLOSING or leftover is CancelReason.OPENING_PRICE:
        return leftover
    is_late = waiting is not None and waiting.is_late
    if asked is Cross.OPENING and (leftover is CancelReason.HALTED or is_late):
        return leftover
    if stays_out(order) and leftover is not CancelReason.HALTED:
        return None
    if order.at_market or order.is_imbalance_only() or order.time_in_force is TimeInForce.IOC:
        return leftover
    if order.time_in_force is not TimeInForce.DAY or market.phase is Phase.MARKET:
        return None
    return CancelReason.EXPIRED if cross is Cross.CLOSING else leftover
