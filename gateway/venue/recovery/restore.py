"""Brings a venue back to the state that its journal's facts describe."""

from engine.state.away import Sweep
from engine.state.order import Order, by_priority
from engine.state.terms import NEVER, Liquidity, Route
from gateway.venue.record import facts
from gateway.venue.record.tagged_facts import Sliced
from gateway.venue.recovery.reader import FactReader
from gateway.venue.venue import VenueCore


class Restorer(FactReader):
    """A snapshot is written while trading goes on, so it may show an order in a later state than
    the facts that follow it. Facts give totals, so applying them all still ends right."""

    def __init__(self, venue: VenueCore) -> None:
        super().__init__(venue)
        self._unplaced: dict[int, Sliced] = {}  # by ref: the parts of a snapshot's orders
        self._routed_match = 0  # the next fact about a sweep shows which leg that fill was of

    def queue_snapshot_orders(self) -> None:
        """A snapshot lists its orders by port; the books need them by priority."""
        unplaced, self._unplaced = self._unplaced, {}
        later_slices = [
            (priority, ref, shares)
            for ref, sliced in unplaced.items()
            for priority, shares in sliced.slices
            if priority != self.orders[ref].priority
        ]
        later_slices.sort(reverse=True)
        for order in by_priority(list(self.orders.values())):
            self._add_slices_before(order.priority, later_slices)
            self._place(order)
            if (sliced := unplaced.get(order.ref)) is not None:
                first = tuple([each for each in sliced.slices if each[0] == order.priority])
                self.on_sliced(order, Sliced(order.ref, first, sliced.hidden))
        self._add_slices_before(NEVER, later_slices)

    def on_sliced(self, order: Order, sliced: Sliced) -> None:
        market = self.market
        wanted = dict(sliced.slices)
        market.last_ref = max(market.last_ref, max(wanted, default=0))
        if order.reserve is None:
            self._unplaced[order.ref] = sliced
            return
        for part in order.reserve.slices.copy():
            if part.priority in wanted:
                market.resize(part, wanted.pop(part.priority))
            else:
                market.drop_part(part)
        for priority, shares in wanted.items():
            market.add_slice(order, priority, shares)
        market.set_hidden(order, sliced.hidden)

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if kind == facts.OPEN:
            self._unplaced.pop(order.ref, None)  # it has changed since an earlier piece
            return
        self.market.used_tokens.add(order.account, order.token)
        self.market.last_ref = max(self.market.last_ref, order.priority)
        if kind == facts.REPLACED:
            self.market.retire(self.orders[detail])
        elif kind == facts.REQUEUED:
            self.market.retire(self.orders[order.ref])
        elif kind != facts.ACCEPTED:
            return
        self._place(order)  # for a moment even if it crosses: its fills come next

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        self.market.last_match = max(self.market.last_match, match)
        self.venue.reporter.tally.keep(order, shares, price, liquidity, match)
        if liquidity is Liquidity.ROUTED:
            self._routed_match = match

    def on_sweep(self, sweep: Sweep) -> None:
        match, self._routed_match = self._routed_match, 0
        if match and (before := self.market.sweeps.get(sweep.order.ref)) is not None:
            had = {leg.number: leg.filled for leg in before.legs}
            for leg in sweep.legs:
                if leg.filled > had.get(leg.number, 0):
                    self.venue.reporter.tally.recent_trades.place_of(match).venue = leg.venue
        self.market.track(sweep)
        for leg in sweep.legs:
            self.market.last_ref = max(self.market.last_ref, leg.number)

    def on_finished(self, order: Order) -> None:
        self.market.retire(order)

    def _add_slices_before(self, priority: int, slices: list[tuple[int, int, int]]) -> None:
        while slices and slices[-1][0] < priority:
            own_priority, ref, shares = slices.pop()
            self.market.add_slice(self.orders[ref], own_priority, shares)

    def _place(self, order: Order) -> None:
        if order.extra is not None and order.waiting() is not None:
            self.market.keep_waiting(order)
        elif order.route is Route.NONE:
            self.market.rest(order)
        else:
            self.market.hold(order)
