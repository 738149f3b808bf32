"""The routing options MOPP and MOPB: Nasdaq Rule 4758(a)(1)(A).

A sweep sends part of an order, called a leg, to each venue that shows a price within its limit.
"""

from engine.away import Leg, Quote, Sweep
from engine.matching import Matcher
from engine.order import Order
from engine.terms import CancelReason, Liquidity, Route


class Sweeper:
    def __init__(self, matcher: Matcher) -> None:
        self.matcher = matcher
        self.market = matcher.market
        self.events = matcher.events

    def route(self, order: Order) -> None:
        sweep = Sweep(order, order.route, self._targets(order))
        self.events.swept(sweep)
        if order.route is Route.MOPB and order.open < sum([q.shares for q in sweep.targets]):
            self.matcher.cancel(order, order.open, CancelReason.UNDERSIZED)
            return
        plan = _share_out(order.open, sweep.targets)
        for target in plan:
            if not target.venue:
                opposite = self.market.book_of(order).opposite(order.side)
                self.matcher.take(order, opposite, target.price, order.open - target.shares)
        if not order.open:
            return
        for target in plan:
            if target.venue:
                number, epoch = self.market.next_ref(), self.market.away[target.venue].epoch
                sweep.legs.append(Leg(number, target.venue, epoch, target.price, target.shares))
                self.events.routed(sweep, sweep.legs[-1])
        self.market.hold(order)
        self._advance(sweep)

    def report(self, leg_number: int, filled: int, price: int, returned: int, remark: str) -> int:
        """Take in a leg's result. Returns the filled shares that no open leg accounts for."""
        sweep = self.market.sweep_of_leg.get(leg_number)
        if sweep is None:
            return filled
        leg = next(leg for leg in sweep.legs if leg.number == leg_number)
        shares = min(filled, leg.out)
        if shares:
            leg.filled += shares
            match = self.market.next_match()
            self.matcher.fill(sweep.order, shares, price, Liquidity.ROUTED, match)
        if returned and leg.out:
            leg.returned += min(returned, leg.out)
            leg.remark = remark
        self._advance(sweep)
        return filled - shares

    def cancel_on_return(self, order: Order, reason: CancelReason, total: int) -> None:
        sweep = self.market.sweeps[order.ref]
        if total < sweep.cancel_to:
            sweep.cancel_to, sweep.cancel_reason = total, reason
            self.events.swept(sweep)

    def _targets(self, order: Order) -> list[Quote]:
        """Best price first; at one price our own book, then the routing table's order."""
        opposite = self.market.book_of(order).opposite(order.side)
        own = opposite.protected_level(self.market.round_lot)
        quotes = [] if own is None else [Quote("", own.price, own.shares)]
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
        unwanted = order.open - order.open_within(sweep.cancel_to)
        if unwanted > 0:
            self.matcher.cancel(order, unwanted, sweep.cancel_reason)
        if not order.open:
            return
        reason = self._reason_to_cancel_the_rest(order)
        if reason is not None:
            self.matcher.cancel(order, order.open, reason)
            return
        # The rest is an intermarket sweep order (ISO), which may ignore away quotes: our legs have
        # taken those quotes, even if the venues' feeds do not show that yet.
        order.route, order.iso = Route.NONE, True
        order.priority = self.market.next_ref()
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


def _share_out(shares: int, targets: list[Quote]) -> list[Quote]:
    plan = []
    for target in targets:
        if shares > 0:
            plan.append(Quote(target.venue, target.price, min(shares, target.shares)))
        shares -= target.shares
    return plan
