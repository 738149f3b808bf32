"""Each time an order met another, or an away quote: a trade, or a prevention."""

from dataclasses import dataclass

from engine.state.aiq import AiqLevel, Stamp, share_an_owner
from engine.state.away import Leg, Sweep
from engine.state.order import Order
from engine.state.terms import Liquidity, is_removal
from gateway.audit.days import DayReader
from gateway.venue.tally import CROSS_OF


def is_one_firm(one: Stamp, other: Stamp) -> bool:
    """By any owner, whatever prevention either asked for."""
    return share_an_owner(one, other, AiqLevel.ANY)


@dataclass
class Prevented:
    now: int
    incoming: Order
    resting: Order
    shares: int
    price: int
    incoming_lost: int = 0
    resting_lost: int = 0


@dataclass
class LegFill:
    match: int
    shares: int
    price: int
    order: Order
    token: bytes  # the order's, at the time


class LegReader(DayReader):
    """A routed fill does not say which leg it was of, but the next fact about its sweep does."""

    def __init__(self) -> None:
        super().__init__()
        self._routed: LegFill | None = None
        self._filled: dict[int, int] = {}  # by leg number

    def on_leg_filled(self, leg: Leg, fill: LegFill) -> None:
        pass

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        if liquidity is Liquidity.ROUTED:
            self._routed = LegFill(match, shares, price, order, order.token)

    def on_sweep(self, sweep: Sweep) -> None:
        fill, self._routed = self._routed, None
        if fill is not None:
            leg = next(leg for leg in sweep.legs if leg.filled > self._filled.get(leg.number, 0))
            self._filled[leg.number] = leg.filled
            self.on_leg_filled(leg, fill)


class MatchReader(DayReader):
    """The journal has a fact for each of the two orders; this pairs them."""

    def __init__(self) -> None:
        super().__init__()
        self._last_fill: tuple[Order, int] | None = None  # its order, and its match number
        self._latest: Prevented | None = None

    def on_trade(
        self, incoming: Order, resting: Order, shares: int, price: int, match: int
    ) -> None:
        pass

    def on_cross_trade(self, buy: Order, sell: Order, shares: int, price: int, match: int) -> None:
        """In a cross, neither order is the incoming one."""

    def on_prevention(self, prevented: Prevented) -> None:
        """If both orders lose shares, the incoming one does so only after this call."""

    def on_executed(
        self, order: Order, shares: int, price: int, liquidity: Liquidity, match: int
    ) -> None:
        first, self._last_fill = self._last_fill, (order, match)
        if first is None or first[1] != match:
            return
        if is_removal(liquidity):
            self.on_trade(order, first[0], shares, price, match)
        elif liquidity in CROSS_OF:
            self.on_cross_trade(first[0], order, shares, price, match)

    def on_prevented(
        self, order: Order, shares: int, prevented: int, price: int, incoming: int, resting: int
    ) -> None:
        last = earlier = self._latest
        # The resting order's loss comes first. A routed order can meet the same order twice.
        is_second_half = order.ref == incoming and last is not None and not last.incoming_lost
        if (
            last is None
            or not is_second_half
            or (last.incoming.ref, last.resting.ref) != (incoming, resting)
        ):
            orders = self.orders[incoming], self.orders[resting]
            last = self._latest = Prevented(self.state.clock.now, *orders, prevented, price)
        if order.ref == incoming:
            last.incoming_lost = shares
        else:
            last.resting_lost = shares
        if last is not earlier:
            self.on_prevention(last)
