"""A port's and its firms' limits, and the operator's blocks."""

from msgspec.structs import replace

from engine.prices.pricing import would_rest_moving
from engine.prices.value import likely_price, visible_price
from engine.state.order import Account, Order
from engine.state.terms import MAX_SHARES, SECOND, Cross, Phase, RejectReason, Route, TimeInForce
from gateway import limits
from gateway.config.settings import PortSettings
from gateway.venue.rates import LeakyBucket
from gateway.venue.record.notes import ChosenRefusal, ChosenReject
from gateway.venue.state import State
from protocol.table import OUCH42


class RiskAccount(Account):
    def __init__(self, number: int, state: State) -> None:
        super().__init__(number)
        self.state = state
        self.disabled = False
        self.disabled_mpids: set[str] = set()  # by the client itself
        self.chosen_reject = ChosenReject(number)
        self._rejects_next = False
        self.refuses_next = False  # replace or cancel
        self._max_open_orders = 0
        self._least_moving_limit = 0  # of its firms: a book with fewer needs no closer look
        self._max_shares = MAX_SHARES
        self._rate = 0
        self._sent = LeakyBucket(SECOND)

    def configure(self, settings: PortSettings) -> None:
        self.is_fix = settings.is_fix
        self.slides = settings.price_slide
        self.follows_nasdaq = settings.follows_nasdaq
        self.may_limit_a_halt_order = settings.speaks is not OUCH42
        self.most_updates = limits.UPDATES * self.follows_nasdaq
        self.most_primary_peg_updates = limits.PRIMARY_PEG_UPDATES * self.follows_nasdaq
        self._max_open_orders = settings.max_open_orders
        self._least_moving_limit = min(map(self.max_moving_orders, settings.mpids), default=0)
        self._max_shares = settings.max_shares or MAX_SHARES
        self.max_notional = settings.max_notional or 0
        self._rate = settings.max_messages_per_second or 0

    def max_moving_orders(self, mpid: str) -> int:
        firm = self.state.settings.firms.get(mpid)
        return limits.MOVING_ORDERS if firm is None else firm.max_moving_orders

    def reset_rate(self) -> None:
        self._sent = LeakyBucket(SECOND)

    def recall(self, chosen: ChosenReject) -> None:
        self.chosen_reject, self._rejects_next = chosen, chosen.is_due

    def choose_reject(self, chosen: ChosenReject) -> None:
        self.state.write(chosen)
        self.recall(chosen)

    def choose_refusal(self, is_due: bool) -> None:
        if is_due != self.refuses_next:
            self.state.write(ChosenRefusal(self.number, is_due))
            self.refuses_next = is_due

    def takes_refusal(self) -> bool:
        """True if this replace or cancel is to be refused on demand, which uses up that fault."""
        if self.refuses_next and self.state.settings.venue.fault_injection:
            self.choose_refusal(False)
            return True
        return False

    def refusal_of(self, order: Order, total: int, chain: Order) -> RejectReason | None:
        if self._rejects_next and not order.chain and self.state.settings.venue.fault_injection:
            self.choose_reject(replace(self.chosen_reject, is_due=False))
            return RejectReason.ON_DEMAND
        mpid = order.stamp.mpid
        if self.disabled or mpid in self.state.blocked_mpids or mpid in self.disabled_mpids:
            return RejectReason.BLOCKED
        if total > self._max_shares:
            return RejectReason.MAX_SHARES
        if self.max_notional and self._value_of(order, total, chain) > self.max_notional:
            return RejectReason.MAX_NOTIONAL
        if order.stamp.firm.is_limited:
            refusal = self._refusal_by_its_firm(order, total, chain)
            if refusal is not None:
                return refusal
        if self.orders.count >= self._max_open_orders and _could_add_an_order(order):
            return RejectReason.OPEN_ORDERS
        moving = len(self.state.market.books[order.security.number].moving)
        if moving >= self._least_moving_limit and self._is_a_moving_order_too_many(order):
            return RejectReason.MOVING_ORDERS
        if self._rate and not self._within_rate():
            return RejectReason.MESSAGE_RATE
        return None

    def _is_a_moving_order_too_many(self, order: Order) -> bool:
        """One that first trades, waits or is routed is judged when it comes to rest."""
        market = self.state.market
        if market.book_of(order).has_room_to_move(order):
            return False
        lifetime = order.time_in_force
        if order.ref or not order.open or order.min_quantity or lifetime is TimeInForce.IOC:
            return False
        is_for_a_cross = order.at_market or order.asked_cross() is not Cross.NONE
        if is_for_a_cross or order.route is not Route.NONE:
            return False
        is_in_its_hours = lifetime is not TimeInForce.DAY or market.phase is Phase.MARKET
        return is_in_its_hours and would_rest_moving(market, order)

    def _refusal_by_its_firm(self, order: Order, total: int, chain: Order) -> RejectReason | None:
        firm, now = order.stamp.firm, self.state.clock.now
        if order.security.symbol in firm.restricted:
            return RejectReason.RESTRICTED
        most = 0 if order.chain else firm.max_duplicates
        if most and firm.recent.has(most, order.likeness(), now):
            return RejectReason.DUPLICATES
        if not firm.max_gross or (chain is not order and order.only_reduces(chain)):
            return None
        rise = chain.open_within(total) * self.price_for_its_firm(order) - chain.exposure
        return None if rise <= 0 or firm.has_room_for(rise) else RejectReason.GROSS_NOTIONAL

    def price_for_its_firm(self, order: Order) -> int:
        return order.valued_at() if order.waiting() else likely_price(self.state.market, order)

    def _value_of(self, order: Order, total: int, chain: Order) -> int:
        return chain.notional + chain.open_within(total) * visible_price(self.state.market, order)

    def _within_rate(self) -> bool:
        """Each message uses up 1/rate of a second. A port may be up to a second ahead of the clock,
        which allows a burst of one second's worth. The rounding decides stored rejects."""
        return self._sent.take(self.state.clock.now, SECOND // self._rate)


def _could_add_an_order(order: Order) -> bool:
    is_at_once = order.time_in_force is TimeInForce.IOC and order.asked_cross() is Cross.NONE
    return not (order.chain or order.min_quantity or is_at_once)
