"""Brings a venue back to the state that its journal's facts describe."""

from engine.away import Sweep
from engine.order import Order, by_priority
from engine.terms import Liquidity, Route
from gateway.venue.record import facts
from gateway.venue.recovery.reader import FactReader


class Restorer(FactReader):
    """A snapshot is written while trading goes on, so it may show an order in a later state than
    the facts that follow it. Facts give totals, so applying them all still ends right."""

    def queue_snapshot_orders(self) -> None:
        """A snapshot lists its orders by port; the books need them by priority."""
        for order in by_priority(list(self.orders.values())):
            self._place(order)

    def on_image(self, kind: int, order: Order, detail: int) -> None:
        if kind == facts.OPEN:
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
        if liquidity is not Liquidity.ROUTED:
            order.security.last_price = price

    def on_sweep(self, sweep: Sweep) -> None:
        self.market.track(sweep)
        for leg in sweep.legs:
            self.market.last_ref = max(self.market.last_ref, leg.number)

    def on_finished(self, order: Order) -> None:
        self.market.retire(order)

    def _place(self, order: Order) -> None:
        if order.rare is not None and order.waiting() is not None:
            self.market.keep_waiting(order)
        elif order.route is Route.NONE:
            self.market.rest(order)
        else:
            self.market.hold(order)
