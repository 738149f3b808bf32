"""When an order may be entered for a cross, and until when it may be changed."""

from engine.prices import ticks
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import (
    Cross,
    Peg,
    Phase,
    RejectReason,
    Route,
    Side,
    TimeInForce,
    Trading,
    is_scheduled,
)
from engine.state.timetable import Timetable


def flaw_in_cross_terms(order: Order) -> RejectReason | None:
    cross = order.asked_cross()
    if order.is_imbalance_only() and (order.at_market or not is_scheduled(cross)):
        return RejectReason.CROSS
    if cross is Cross.NONE:
        return None
    if order.post_only or order.min_quantity:
        return RejectReason.CROSS
    if cross is Cross.HALT and not (order.at_market or order.account.may_limit_a_halt_order):
        return RejectReason.CROSS
    return None if order.route is Route.NONE else RejectReason.ROUTING_TERMS


def refusal_by_the_clock(market: Market, order: Order) -> RejectReason | None:
    cross, timetable = order.asked_cross(), market.timetable
    is_continuous = order.security.state.trading is Trading.CONTINUOUS
    if cross is Cross.HALT:
        return RejectReason.CROSS if is_continuous else None
    if cross is Cross.NONE:
        if is_a_day_order(order) and market.phase is Phase.POST_MARKET and order.account.is_fix:
            return RejectReason.AFTER_CLOSE
        needs_a_cross = order.at_market and not (is_continuous or is_a_day_order(order))
        return RejectReason.CROSS if needs_a_cross else None
    if timetable is None:
        return RejectReason.CROSS
    if market.now >= last_time_for(timetable, order):
        return RejectReason.TOO_LATE
    lacks_a_cap = is_late(market, order) and not cap_of(market, order)
    return RejectReason.NO_REFERENCE if lacks_a_cap else None


def last_time_for(timetable: Timetable, order: Order) -> int:
    cut_offs = timetable.cut_offs(order.asked_cross())
    if order.is_imbalance_only() or _is_a_lasting_loo(order):
        return cut_offs.at
    return cut_offs.plain_orders if order.at_market else cut_offs.late_orders


def is_late(market: Market, order: Order) -> bool:
    """Is it a late limit-on-open or limit-on-close order, whose price is capped?"""
    extra, timetable = order.extra, market.timetable
    if extra is None or timetable is None or extra.imbalance_only or not is_scheduled(extra.cross):
        return False
    is_past_the_cut_off = market.now >= timetable.cut_offs(extra.cross).plain_orders
    return is_past_the_cut_off and not turns_imbalance_only(market, order)


def turns_imbalance_only(market: Market, order: Order) -> bool:
    """In the last 30 seconds before the open, a limit-on-open order that is not IOC does."""
    timetable = market.timetable
    is_time = timetable is not None and market.now >= timetable.opening.late_orders
    return is_time and _is_a_lasting_loo(order)


def cap_of(market: Market, order: Order) -> int:
    """0 if there is no price to take it from."""
    security = order.security
    caps = security.state.closing_caps
    if order.asked_cross() is Cross.OPENING:
        without_a_reference = caps_from([security.previous_close], 0, market.tick)
        opening_caps = security.state.opening_caps
        caps = without_a_reference if opening_caps is None else opening_caps
    return max(caps, default=0) if order.side is Side.BUY else min(caps, default=0)


def caps_from(prices: list[int], imbalance: int, tick: int) -> tuple[int, ...]:
    """A price between two ticks goes towards the side that has shares left."""
    return tuple([_rounded(price, imbalance, tick) for price in prices if price])


def is_locked(market: Market, order: Order) -> bool:
    """Is it too late for its client to cancel or change it?"""
    waiting, timetable = order.waiting(), market.timetable
    return bool(waiting and timetable and timetable.locks(waiting.cross, market.now))


def must_wait_to_reopen(order: Order) -> bool:
    """A halt may keep it off the book. While its symbol is stopped nothing is routed, and a
    market order has no price to rest at."""
    is_stopped = order.security.state.trading is not Trading.CONTINUOUS
    may_wait = is_stopped and order.time_in_force is not TimeInForce.IOC
    cannot_rest = order.route is not Route.NONE or order.at_market
    return order.is_barred_by_a_halt() or (may_wait and cannot_rest)


def waits_for_a_cross(market: Market, order: Order) -> bool:
    """Does it, or will it once it is accepted, whether or not it names one?"""
    if (waiting := order.waiting()) is not None:
        return waiting.cross is not Cross.NONE
    is_before_its_hours = is_a_day_order(order) and market.phase is Phase.PRE_MARKET
    return (
        order.asked_cross() is not Cross.NONE or is_before_its_hours or must_wait_to_reopen(order)
    )


def is_for_market_hours(order: Order) -> bool:
    return order.time_in_force is TimeInForce.DAY or order.peg() is not Peg.NONE


def is_a_day_order(order: Order) -> bool:
    return order.time_in_force is TimeInForce.DAY and not order.min_quantity


def _is_a_lasting_loo(order: Order) -> bool:
    is_a_loo = not (order.at_market or order.is_imbalance_only())
    lasts = order.time_in_force is not TimeInForce.IOC
    return order.asked_cross() is Cross.OPENING and is_a_loo and lasts


def _rounded(price: int, imbalance: int, tick: int) -> int:
    if imbalance:
        return ticks.round_up(price, tick) if imbalance > 0 else ticks.round_down(price, tick)
    return ticks.nearest(100 * price, tick)
