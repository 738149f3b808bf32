"""Each time two orders met: a trade, or a prevention."""

from dataclasses import dataclass

from engine.order import Order
from engine.terms import Liquidity
from gateway.audit.days import DayReader


@dataclass
class Prevented:
    now: int
    incoming: Order
    resting: Order
    shares: int
    price: int
    incoming_lost: int = 0
    resting_lost: int = 0


class MatchReader(DayReader):
    """The journal has a fact for each of the two orders; this pairs them."""

    def __init__(self) -> None:
        super().__init__()
        self._resting: Order | None = None
        self._latest: Prevented | None = None

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        pass

    def on_prevention(self, prevented: Prevented) -> None:
        """The incoming order's loss may be filled in after this call."""

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if liquidity is Liquidity.REMOVED and self._resting is not None:
            self.on_trade(order, self._resting, shares, price, match)
        self._resting = order

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        last = self._latest
        # The resting order's loss comes first. A routed order can meet the same order twice.
        is_second_half = order.ref == incoming and last is not None and not last.incoming_lost
        if (
            last is None
            or not is_second_half
            or (last.incoming.ref, last.resting.ref) != (incoming, resting)
        ):
            orders = self.orders[incoming], self.orders[resting]
            last = self._latest = Prevented(self.state.clock.now, *orders, prevented, price)
            self.on_prevention(last)
        if order.ref == incoming:
            last.incoming_lost = shares
        else:
            last.resting_lost = shares
