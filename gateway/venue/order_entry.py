"""The one path from a port to the engine: every protocol's orders are stamped and checked here."""

from msgspec.structs import replace

from engine.engine import Engine
from engine.prices import ticks
from engine.prices.pegs import is_midpoint
from engine.prices.protections import let_a_short_sale_rest
from engine.state.aiq import Stamp
from engine.state.extra_terms import NO_EXTRA_TERMS, ExtraTerms, with_swept
from engine.state.order import Order
from engine.state.terms import (
    CancelReason,
    Cross,
    Display,
    Peg,
    Phase,
    RejectReason,
    Route,
    Side,
    TimeInForce,
    Trading,
)
from engine.trading.checks import flaw_in, flaw_in_numbers
from gateway.venue.order_request import OrderRequest
from gateway.venue.port import Port


class InvalidReplacement:
    def __init__(self, flaw: RejectReason, order: Order) -> None:
        self.flaw = flaw
        self.order = order


class OrderEntry:
    def __init__(self, port: Port, engine: Engine) -> None:
        self.port = port
        self._engine = engine

    def find(self, token: bytes) -> Order | None:
        """The open order that a request is about, once its symbol is owed no work."""
        orders = self.port.account.orders
        order = orders.get(token)
        if order is None or self._engine.backlog.is_empty():
            return order
        self._engine.attend_to(order.security)
        return orders.get(token)

    def enter(self, request: OrderRequest) -> None:
        self._engine.attend_to(request.security)
        stamp = self.port.stamp_for(request.firm)
        order = self._order_for(request, stamp or self.port.own_stamp(), request.shares)
        order.route = _route_of(request, self.port.route)
        self._engine.enter(order, _first_flaw(request, stamp is not None))
        self._engine.attend_to(order.security)

    def reject(self, request: OrderRequest, reason: RejectReason) -> None:
        stamp = self.port.stamp_for(request.firm) or self.port.own_stamp()
        order = self._order_for(request, stamp, request.shares)
        self._engine.reject(order, request.shares, reason)

    def replace(
        self,
        previous: Order,
        request: OrderRequest,
        *,
        keep_if_invalid: bool = False,
        keep_priority: bool = False,
    ) -> InvalidReplacement | None:
        """Returns what is invalid in the request, unless it has been rejected for that.

        By OUCH's rules, an invalid request cancels the original, and a valid one goes to the back
        of the queue. FIX differs in both, so it passes `keep_if_invalid`, and `keep_priority` for
        a request that only lowers the size.
        """
        engine, total, mpid = self._engine, request.shares, previous.stamp.mpid_bytes
        stamp = self.port.stamp_for(mpid)
        order = self._order_for(request, stamp or previous.stamp, previous.open_within(total))
        order.route = _route_of(request, previous.later_route())
        if (swept := previous.swept()) is not None:
            order.extra = with_swept(order.extra, swept)
        account = self.port.account
        if account.refuses_next and not self.port.has_used(order.token) and account.takes_refusal():
            order.chain = previous.chain
            engine.reject(order, total, RejectReason.ON_DEMAND)
            return None
        if engine.is_locked(previous):  # it is rejected, whatever its terms
            engine.replace(previous, order, total)
            return None
        bad_option = None if keep_if_invalid else _flaw_in_options(request, order)
        if bad_option is not None and not self.port.follows_nasdaq:
            # The client must learn why, which a cancel of the original would not tell it.
            engine.reject(order, total, bad_option)
            return None
        flaw = _first_flaw(request, stamp is not None and request.firm in (b"", mpid))
        if (order.side is Side.BUY) != (previous.side is Side.BUY):
            flaw = RejectReason.SIDE
        if flaw is None:
            flaw = flaw_in(engine.market, order, total)
        if request.keeps_reserve:  # after the checks, since the round lot may have changed
            order.extra = replace(order.extra or NO_EXTRA_TERMS, max_floor=previous.max_floor())
        if flaw is not None:
            if not keep_if_invalid and not self.port.has_used(order.token):
                self.cancel(previous)
        elif keep_priority and order.only_reduces(previous):
            engine.amend(previous, order, total)
        else:
            engine.replace(previous, order, total)
        engine.attend_to(previous.security)
        return None if flaw is None else InvalidReplacement(flaw, order)

    def modify(self, order: Order, side: Side, total: int) -> RejectReason | None:
        """Returns why it was ignored, if it was."""
        adds_shares = total > self.total_of(order)
        stamp = self.port.stamp_for(order.stamp.mpid_bytes) if adds_shares else order.stamp
        if stamp is None:
            return RejectReason.FIRM
        objection = self._engine.modify(order, side, total, stamp)
        self._engine.attend_to(order.security)
        return objection

    def is_locked(self, order: Order) -> bool:
        return self._engine.is_locked(order)

    def total_of(self, order: Order) -> int:
        return self._engine.market.total_of(order)

    def cancel(self, order: Order, total: int = 0) -> None:
        self._engine.cancel(order, CancelReason.USER, total)
        self._engine.attend_to(order.security)

    def cancel_all(self, orders: list[Order]) -> None:
        self._engine.cancel_all(orders, CancelReason.USER)

    def disable(self, mpid: str) -> None:
        """The client asks that this MPID's new orders on its port be rejected."""
        self.port.account.disabled_mpids.add(mpid)

    def enable(self, mpid: str) -> None:
        self.port.account.disabled_mpids.discard(mpid)

    def _order_for(self, request: OrderRequest, stamp: Stamp, open_shares: int) -> Order:
        """Even a flawed request becomes an order, so that its reject can be recorded."""
        if request.aiq is not None:
            chosen = self.port.stamp_as_chosen(stamp, request.aiq)
            if chosen is not None:
                stamp = chosen
            elif request.flaw is None:
                request.flaw = RejectReason.AIQ
        order = Order(
            self.port.account,
            request.token,
            stamp,
            request.security,
            Side.BUY if request.side is None else request.side,
            open_shares,
            request.price,
            request.time_in_force,
            request.display,
        )
        order.expires_at = request.expires_at
        order.min_quantity = request.shares if request.fill_or_kill else request.min_quantity
        order.post_only = request.post_only
        order.iso = request.iso
        order.extra = request.extra
        order.echo = request.echo
        if request.at_market:
            self._put_at_market(order)
        elif request.extra is not None and request.extra.peg:
            self._peg(order, request.extra)
        return order

    def _peg(self, order: Order, extra: ExtraTerms) -> None:
        if extra.has_no_limit:
            order.price = self._worst_price_for(order)
        order.extra = replace(extra, entered_price=order.price)
        if is_midpoint(extra.peg) or (extra.peg is Peg.PRIMARY and extra.peg_offset):
            order.display = Display.HIDDEN

    def _worst_price_for(self, order: Order) -> int:
        return ticks.highest(self._engine.market.tick) if order.side is Side.BUY else 1

    def _put_at_market(self, order: Order) -> None:
        """It has the worst price that is allowed, and is an IOC unless it waits or rests."""
        market = self._engine.market
        order.at_market = True
        order.price = self._worst_price_for(order)
        is_for_now = market.phase is Phase.MARKET and order.asked_cross() is Cross.NONE
        if is_for_now and let_a_short_sale_rest(market, order):
            return
        is_out_of_hours = market.phase is Phase.PRE_MARKET or market.phase is Phase.POST_MARKET
        # Nasdaq's FIX has no way for a market order to name the halt cross.
        is_stopped = order.security.state.trading is not Trading.CONTINUOUS
        may_wait = is_stopped and self.port.follows_nasdaq and not order.post_only
        is_held = (is_out_of_hours or may_wait) and order.time_in_force is TimeInForce.DAY
        if not is_held and order.asked_cross() is Cross.NONE:
            order.time_in_force, order.expires_at = TimeInForce.IOC, 0


def _route_of(request: OrderRequest, usual: Route) -> Route:
    if request.route is not None:
        return request.route
    if request.extra is None or (request.cross() is Cross.NONE and not request.peg()):
        return usual
    return Route.NONE


def _flaw_in_options(request: OrderRequest, order: Order) -> RejectReason | None:
    """In the terms that only OUCH 5.0's options can give."""
    if request.has_bad_option:
        return RejectReason.OTHER
    if request.flaw is RejectReason.AIQ:
        return RejectReason.AIQ
    return flaw_in_numbers(order)


def _first_flaw(request: OrderRequest, firm_is_allowed: bool) -> RejectReason | None:
    """A request may have several flaws, and its reject can name only one."""
    if request.has_bad_option:
        return RejectReason.OTHER
    if request.side is None:
        return RejectReason.SIDE
    return request.flaw if firm_is_allowed else RejectReason.FIRM
