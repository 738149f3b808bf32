"""Routed orders and their legs: Nasdaq Rule 4758(a)(1)(A).

A leg is the part of an order that goes to one venue. MOPP and MOPB send one at once to each venue
that shows a price within the limit. SCAN and SKIP take one price at a time, best first: our own
book, and then each away quote at that price.
"""

from typing import Final

from engine.prices.pricing import set_price
from engine.prices.protections import bands_of, limit_within, lowest_short_price
from engine.state.away import Leg, Sweep
from engine.state.extra_terms import Swept, with_swept
from engine.state.order import Order, Quote
from engine.state.terms import (
    MAX_SHARES,
    NEVER,
    CancelReason,
    Liquidity,
    Route,
    Side,
    TimeInForce,
    Trading,
    looks_here_first,
)
from engine.trading.matching import HeldBack, Matcher

_MOST_LEGS: Final = 100  # for one SCAN, whose legs are all stored again at each step


class Sweeper:
    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self.market = matcher.market
        self.events = matcher.events

    def may_route(self, order: Order) -> bool:
        """Not while its symbol is stopped, or at a price that the protections do not allow."""
        market, security = self.market, order.security
        allowed = limit_within(order, bands_of(market, security))
        is_too_low = order.side is Side.SHORT and order.price < lowest_short_price(market, security)
        is_trading = security.state.trading is Trading.CONTINUOUS
        return is_trading and not (is_too_low or order.is_worse(order.price, allowed))

    def route(self, order: Order) -> None:
        sweep = Sweep(order, order.route, [])
        if looks_here_first(order.route):
            self.events.swept(sweep)
        else:
            self._send_to_all(sweep)
        if order.open:
            self.market.hold(order)
            self._advance(sweep)

    def report(self, sweep: Sweep, leg: Leg, shares: int, price: int, returned: int) -> None:
        """Take in a leg's result. It must have at least the filled `shares` out."""
        self.market.touch(sweep.order.security)
        if shares:
            leg.filled += shares
            sweep.filling, match = leg, self.market.next_match()
            self.matcher.fill(sweep.order, shares, price, Liquidity.ROUTED, match)
        leg.returned += min(returned, leg.out)
        self._advance(sweep)

    def cancel_on_return(self, order: Order, reason: CancelReason, total: int) -> None:
        sweep = self.market.sweeps[order.ref]
        if total < sweep.cancel_to:
            sweep.cancel_to, sweep.cancel_reason = total, reason
            self.events.swept(sweep)

    def modify_on_return(self, order: Order, side: Side, total: int) -> None:
        """It takes the place of earlier changes of size, but does not undo a full cancel."""
        sweep = self.market.sweeps[order.ref]
        if side is order.side and total < self.market.total_of(order) and sweep.modify_to is None:
            self.cancel_on_return(order, CancelReason.USER, total)
        elif sweep.cancel_to:
            sweep.modify_to, sweep.cancel_to = (side, total), MAX_SHARES
            self.events.swept(sweep)

    def _send_to_all(self, sweep: Sweep) -> None:
        """A leg tells its venue that every better quote is swept, so none may pass one that is
        not: at a venue outside the routing table, or our own."""
        order = sweep.order
        routable = self._routable(order)
        order.swept_quotes = dict.fromkeys(routable)
        limit = self._limit_of(order)
        away = [q.copy() for q in routable if self._is_within(order, limit, q.price)]
        away, value, is_stopped = _best_first(order, away), 0, False
        sweep.targets = self._with_our_own(order, limit, away)
        self.events.swept(sweep)
        if order.route is Route.MOPB and order.open < sum([q.shares for q in sweep.targets]):
            self.matcher.cancel(order, order.open, CancelReason.UNDERSIZED)
        self._take_our_own(order, limit, away)
        for target in _share_out(order.open, away):
            if not order.may_fill(target.shares, target.price, value):
                is_stopped = True
                break
            value += target.shares * target.price
            self._add_leg(sweep, target, target.shares)
        left = order.open - sum([leg.shares for leg in sweep.legs])
        if is_stopped or (left and value and not _firm_has_room(order, value, left)):
            self.matcher.cancel(order, left, CancelReason.RISK_LIMIT)

    def _take_our_own(self, order: Order, limit: int, away: list[Quote]) -> None:
        """It goes round again if a prevention has taken our quote away, or if better prices have
        used up the shares that were meant for that quote and a leg would pass it."""
        opposite, held, price = self.market.book_of(order).opposite(order.side), HeldBack(), 0
        while ours := _hold_back(
            held, _share_out(order.open, self._with_our_own(order, limit, away))
        ):
            held.shares = order.open - ours.shares
            if ours.price == price:
                as_good = [quote.shares for quote in away if not order.is_worse(quote.price, price)]
                held.shares = sum(as_good)
            price = ours.price
            if (stop := self.matcher.take(order, opposite, price, held)) is not None:
                self.matcher.cancel(order, order.open - held.owed, stop)
                return
            stands = opposite.best_showing(order.security.round_lot, True, 0) == price
            legs = _share_out(order.open, away)
            is_passed = any(order.is_worse(leg.price, price) for leg in legs)
            if order.open <= held.shares and not (stands and is_passed):
                return

    def _with_our_own(self, order: Order, limit: int, away: list[Quote]) -> list[Quote]:
        """At one price our own book comes first, and then the routing table's order."""
        opposite = self.market.book_of(order).opposite(order.side)
        own = opposite.best_showing(order.security.round_lot, True, 0)
        is_a_target = own and self._is_within(order, limit, own)
        ours = [Quote("", own, opposite.shown_at(own))] if is_a_target else []
        return _best_first(order, ours + away)

    def _scan(self, sweep: Sweep) -> None:
        """Trade here up to the best away quote that is yet to be tried, and then send it a leg."""
        order, target, sweep.modify_to = sweep.order, None, None
        limit, tried = self._limit_of(order), {(leg.venue, leg.price) for leg in sweep.legs}
        for quote in self._routable(order)[::-1] if len(sweep.legs) < _MOST_LEGS else []:
            if (quote.venue, quote.price) not in tried and not order.is_worse(quote.price, limit):
                target, limit = quote, quote.price
        stop = self.matcher.take(order, self.market.book_of(order).opposite(order.side), limit)
        if not order.open:
            return
        if stop is None and target is not None:
            shares = min(order.open, target.shares)
            value, left = shares * max(limit, order.valued_at()), order.open - shares
            if order.is_beyond_its_collar(limit):
                stop = CancelReason.MARKET_COLLAR
            elif not (order.may_fill(shares, limit, 0) and _firm_has_room(order, value, left)):
                stop = CancelReason.RISK_LIMIT
            else:
                sweep.targets.append(target.copy())
                self._add_leg(sweep, target, shares)
                self._advance(sweep)
                return
        if stop is None:
            self._come_back(sweep)
        else:
            self.matcher.cancel(order, order.open, stop)

    def _routable(self, order: Order) -> list[Quote]:
        """A leg leaves in the present, so none goes for an order that will have expired by then."""
        market, ends_at = self.market, order.expires_at or NEVER
        if market.timetable is not None and order.time_in_force is TimeInForce.DAY:
            ends_at = market.timetable.closing.at
        table = market.routing_tables[order.route] if market.catching_up_to < ends_at else []
        quotes = [venue.quote_facing(order) for venue in table]
        return [quote for quote in quotes if quote is not None]

    def _limit_of(self, order: Order) -> int:
        """Nothing may pass a protected quote, even one that has failed or cannot be routed to."""
        away = self.market.away_price_facing(order)
        return away if away and order.is_worse(order.price, away) else order.price

    def _is_within(self, order: Order, limit: int, price: int) -> bool:
        return not (order.is_worse(price, limit) or order.is_beyond_its_collar(price))

    def _add_leg(self, sweep: Sweep, target: Quote, shares: int) -> None:
        number, epoch = self.market.next_ref(), self.market.away[target.venue].epoch
        sweep.legs.append(Leg(number, target.venue, epoch, target.price, shares))
        self.events.routed(sweep, sweep.legs[-1])

    def _advance(self, sweep: Sweep) -> None:
        market, order = self.market, sweep.order
        market.track(sweep)
        if sweep.legs:
            self.events.swept(sweep)
        if sweep.is_out():
            return
        if sweep.modify_to is not None and order.open:
            side, total = sweep.modify_to
            self.matcher.modify(order, side, order.open_within(total) - order.open)
        unwanted = order.open - order.open_within(sweep.cancel_to)
        if unwanted > 0:
            self.matcher.cancel(order, unwanted, sweep.cancel_reason)
        if not order.open:
            return
        sweep.note_swept_quotes(market.accessible)
        reason = self._reason_to_cancel_the_rest(order)
        if reason is not None:
            self.matcher.cancel(order, order.open, reason)
        elif looks_here_first(sweep.route) and market.routing_is_open and self.may_route(order):
            self._scan(sweep)
        else:
            self._come_back(sweep)

    def _come_back(self, sweep: Sweep) -> None:
        market, order = self.market, sweep.order
        order.route, order.priority = Route.NONE, market.next_ref()
        order.extra = with_swept(order.extra, Swept(sweep.route, order.priority))
        if set_price(market, order):
            self.events.repriced(order)
        else:
            self.events.returned(order)
        self.matcher.work(order)

    def _reason_to_cancel_the_rest(self, order: Order) -> CancelReason | None:
        if order.route is Route.MOPB:
            return CancelReason.IOC
        if 0 < order.expires_at <= self.market.now:
            return CancelReason.EXPIRED
        if not self.market.is_open:
            return CancelReason.END_OF_DAY
        if not order.security.trades():
            return CancelReason.SUPERVISORY
        return None


def _firm_has_room(order: Order, legs_value: int, left: int) -> bool:
    """The shares that stay here count too, while its legs are out."""
    return order.stamp.firm.has_room_for(legs_value + left * order.valued_at())


def _best_first(order: Order, quotes: list[Quote]) -> list[Quote]:
    return sorted(quotes, key=lambda quote: quote.price if order.side is Side.BUY else -quote.price)


def _share_out(shares: int, targets: list[Quote]) -> list[Quote]:
    plan = []
    for target in targets:
        if shares > 0:
            plan.append(Quote(target.venue, target.price, min(shares, target.shares)))
        shares -= target.shares
    return plan


def _hold_back(held: HeldBack, plan: list[Quote]) -> Quote | None:
    """Note what is owed to the quotes ahead of our own, and return that."""
    held.owed, held.value, held.best_price = 0, 0, plan[0].price if plan else 0
    for target in plan:
        if not target.venue:
            return target
        held.owed += target.shares
        held.value += target.shares * target.price
    return None
