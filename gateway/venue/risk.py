"""A port's own limits, and the operator's blocks."""

from msgspec.structs import replace

from engine.prices.pegs import Nbbo, allowed_price, pegged_price
from engine.prices.sliding import may_slide
from engine.state.order import Account, Order
from engine.state.terms import MAX_SHARES, SECOND, Cross, Peg, RejectReason, Side, TimeInForce
from gateway.config.settings import PortSettings
from gateway.venue.record.notes import ChosenReject
from gateway.venue.state import State


class RiskAccount(Account):
    def __init__(self, number: int, state: State) -> None:
        super().__init__(number)
        self.state = state
        self.disabled = False
        self.disabled_mpids: set[str] = set()  # by the client itself
        self.chosen_reject = ChosenReject(number)
        self._rejects_next = False
        self._max_open_orders = 0
        self._max_shares = MAX_SHARES
        self._max_notional = 0
        self._rate = 0
        self._busy_until = 0

    def configure(self, settings: PortSettings) -> None:
        self.is_fix = settings.protocol.startswith("fix")
        self.slides = settings.price_slide
        self._max_open_orders = settings.max_open_orders
        self._max_shares = settings.max_shares or MAX_SHARES
        self._max_notional = settings.max_notional or 0
        self._rate = settings.max_messages_per_second or 0

    def reset_rate(self) -> None:
        self._busy_until = 0

    def recall(self, chosen: ChosenReject) -> None:
        self.chosen_reject, self._rejects_next = chosen, chosen.is_due

    def choose_reject(self, chosen: ChosenReject) -> None:
        self.state.write(chosen)
        self.recall(chosen)

    def refusal_of(self, order: Order, total: int, chain: Order) -> RejectReason | None:
        if self._rejects_next and not order.chain and self.state.settings.venue.fault_injection:
            self.choose_reject(replace(self.chosen_reject, is_due=False))
            return RejectReason.ON_DEMAND
        mpid = order.stamp.mpid
        if self.disabled or mpid in self.state.blocked_mpids or mpid in self.disabled_mpids:
            return RejectReason.BLOCKED
        if total > self._max_shares:
            return RejectReason.MAX_SHARES
        if not self.is_within_notional(order, total, chain):
            return RejectReason.MAX_NOTIONAL
        if self.orders.count >= self._max_open_orders and _could_add_an_order(order):
            return RejectReason.OPEN_ORDERS
        if self._rate and not self._within_rate():
            return RejectReason.MESSAGE_RATE
        return None

    def is_within_notional(self, order: Order, total: int, chain: Order) -> bool:
        if not self._max_notional:
            return True
        at_worst = chain.notional + chain.open_within(total) * self._highest_price_for(order)
        return at_worst <= self._max_notional

    def may_cross(self, order: Order, shares: int, price: int) -> bool:
        rest = 0 if order.at_market else (order.open - shares) * order.price
        return (
            not self._max_notional or order.notional + shares * price + rest <= self._max_notional
        )

    def _highest_price_for(self, order: Order) -> int:
        """A buy pays no more than its limit, but a sell can get far more than it asks."""
        market, price, slide = self.state.market, order.price, order.slide()
        if order.peg() is not Peg.NONE:  # it is valued again each time that it moves
            pegged = pegged_price(market, order, Nbbo(market, order.security))
            price = allowed_price(market, order, pegged)
        if not order.at_market and order.side is Side.BUY:
            return price if slide is None else max(price, slide.reach)
        if not order.at_market and order.post_only and not may_slide(order):
            return price
        price = max(price, order.price)
        levels = market.book_of(order).opposite(order.side).levels
        prices = [level.price for level in levels[:1] + levels[-1:]]
        quotes = [venue.quote_facing(order) for venue in market.routing_tables[order.route]]
        prices += [quote.price for quote in quotes if quote is not None]
        return max([0 if order.at_market else price, *prices])

    def _within_rate(self) -> bool:
        """Each message uses up 1/rate of a second. A port may be up to a second ahead of the clock,
        which allows a burst of one second's worth."""
        now = self.state.clock.now
        busy_until = max(self._busy_until, now) + SECOND // self._rate
        if busy_until > now + SECOND:
            return False
        self._busy_until = busy_until
        return True


def _could_add_an_order(order: Order) -> bool:
    is_at_once = order.time_in_force is TimeInForce.IOC and order.asked_cross() is Cross.NONE
    return not (order.chain or order.min_quantity or is_at_once)
