"""Routed orders and their legs, and the options MOPP and MOPB: Nasdaq Rule 4758(a)(1)(A).

A leg is the part of an order that goes to one venue. These two options send one at once to each
venue that shows a price within the limit. scan.py has the options that send one at a time.
"""

from engine.prices.pricing import set_price
from engine.state.away import Leg, Quote, Sweep
from engine.state.order import Order
from engine.state.rare_terms import Swept, with_swept
from engine.state.terms import MAX_SHARES, CancelReason, Liquidity, Route, Side, looks_here_first
from engine.trading.matching import Matcher
from engine.trading.scan import may_scan, scan


class Sweeper:
    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self.market = matcher.market
        self.events = matcher.events

    def route(self, order: Order) -> None:
        sweep = Sweep(
            order, order.route, [] if looks_here_first(order.route) else self._targets(order)
        )
        self.events.swept(sweep)
        if order.route is Route.MOPB and order.open < sum([q.shares for q in sweep.targets]):
            self.matcher.cancel(order, order.open, CancelReason.UNDERSIZED)
            return
        away = [target for target in sweep.targets if target.venue]
        blocked = self._take_our_own(order, sweep.targets, away)
        if not order.open:
            return
        # Shared out afresh, since shares that found nothing to trade with here can go elsewhere.
        for target in _share_out(order.open - blocked, away):
            self._add_leg(sweep, target, target.shares)
        self.market.hold(order)
        self._advance(sweep)

    def report(
        self, leg_number: int, filled: int, price: int, returned: int, remark: str, failed: bool
    ) -> int:
        """Take in a leg's result. Returns the filled shares that no open leg accounts for."""
        sweep = self.market.sweep_of_leg.get(leg_number)
        if sweep is None:
            return filled
        leg = next(leg for leg in sweep.legs if leg.number == leg_number)
        self.market.touch(sweep.order.security)
        shares = min(filled, leg.out)
        if shares:
            leg.filled += shares
            sweep.filling, match = leg, self.market.next_match()
            self.matcher.fill(sweep.order, shares, price, Liquidity.ROUTED, match)
        if returned and leg.out:
            leg.returned += min(returned, leg.out)
            leg.remark, leg.failed = remark, leg.failed or failed
        self._advance(sweep)
        return filled - shares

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

    def _add_leg(self, sweep: Sweep, target: Quote, shares: int) -> None:
        number, epoch = self.market.next_ref(), self.market.away[target.venue].epoch
        sweep.legs.append(Leg(number, target.venue, epoch, target.price, shares))
        self.events.routed(sweep, sweep.legs[-1])

    def _take_our_own(self, order: Order, targets: list[Quote], away: list[Quote]) -> int:
        """Returns the shares kept from trading by a better quote at a venue that gets no leg."""
        opposite, must_route = self.market.book_of(order).opposite(order.side), False
        unswept = self.matcher.away_price_reached(order, {(q.venue, q.price) for q in away})
        best_away = away[0].price if away else 0
        while ours := [target for target in _share_out(order.open, targets) if not target.venue]:
            price, keep = ours[0].price, order.open - ours[0].shares
            is_blocked = unswept != 0 and not opposite.reaches(unswept, price)
            limit = unswept if is_blocked else price
            must_route = self.matcher.take(order, opposite, limit, keep, best_away, must_route)
            if is_blocked or order.open <= keep:
                return max(0, order.open - keep)
            targets = self._targets(order)  # a prevention took our quote away, so we have a new one
        return 0

    def _targets(self, order: Order) -> list[Quote]:
        """Best price first; at one price our own book, then the routing table's order."""
        opposite = self.market.book_of(order).opposite(order.side)
        own = opposite.best_showing(order.security.round_lot, True, 0)
        quotes = [Quote("", own, opposite.shown_at(own))] if own else []
        for venue in self.market.routing_tables[order.route]:
            quote = venue.quote_facing(order)
            if quote is not None:
                quotes.append(quote)
        within_limit = [quote for quote in quotes if opposite.reaches(order.price, quote.price)]
        return sorted(within_limit, key=lambda quote: -opposite.sign * quote.price)

    def _advance(self, sweep: Sweep) -> None:
        self.market.track(sweep)
        if sweep.legs:
            self.events.swept(sweep)
        if sweep.is_out():
            return
        order = sweep.order
        if sweep.modify_to is not None and order.open:
            side, total = sweep.modify_to
            self.matcher.modify(order, side, order.open_within(total) - order.open)
        unwanted = order.open - order.open_within(sweep.cancel_to)
        if unwanted > 0:
            self.matcher.cancel(order, unwanted, sweep.cancel_reason)
        if not order.open:
            return
        reason = self._reason_to_cancel_the_rest(order)
        if reason is not None:
            self.matcher.cancel(order, order.open, reason)
        elif looks_here_first(sweep.route) and may_scan(self.market, order):
            self._scan_on(sweep)
        else:
            self._come_back(sweep)

    def _scan_on(self, sweep: Sweep) -> None:
        order, sweep.modify_to = sweep.order, None
        target = scan(self.matcher, sweep) if self._is_within_notional(order) else None
        if target is not None:
            sweep.targets.append(target)
            self._add_leg(sweep, target, min(order.open, target.shares))
            self._advance(sweep)
        elif order.open:
            self._come_back(sweep)

    def _come_back(self, sweep: Sweep) -> None:
        """It may ignore the quotes that its legs have cleared, which the feeds may still show."""
        market, order, cleared = self.market, sweep.order, sweep.cleared()
        order.route, order.priority = Route.NONE, market.next_ref()
        order.rare = with_swept(order.rare, Swept(sweep.route, order.priority))
        if set_price(market, order, market.away_price_facing(order, cleared)):
            self.events.repriced(order)
        else:
            self.events.returned(order)
        if self._is_within_notional(order):
            self.matcher.work_within(order, self.matcher.away_price_reached(order, cleared))

    def _is_within_notional(self, order: Order) -> bool:
        """Prices may have moved. If it is not, it has been cancelled."""
        if not order.account.is_within_notional(order, order.total(), order):
            self.matcher.cancel(order, order.open, CancelReason.RISK_LIMIT)
        return order.open > 0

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


def _share_out(shares: int, targets: list[Quote]) -> list[Quote]:
    plan = []
    for target in targets:
        if shares > 0:
            plan.append(Quote(target.venue, target.price, min(shares, target.shares)))
        shares -= target.shares
    return plan
