"""The traders in the opening and closing crosses.

They enter their orders as soon as they can, so a cross trades however far the clock is moved.
"""

from functools import partial

from engine.state.terms import MINUTE, Cross
from engine.state.timetable import CutOffs
from gateway.tools.simulator.orders import Kind, OwnOrder, Side
from gateway.tools.simulator.view import View

_KEEN_TICKS = -10  # behind the fair price, so through it
_LIGHT_LOTS, _HEAVY_LOTS = 10, 25
_SMALL_SHARES, _OFFSET_SHARES = 100, 100_000
# Outside the best prices, an imbalance-only order leaves the imbalance for the feed to show.
_OUTSIDE_TICKS = range(2, 9)
_FIRST_TICKS = 4
_MOST_OFFSETS = 4  # on each side. They pile up only while they cannot be cancelled


def investor(view: View) -> None:
    """Has a market order and a limit order on each side of each cross, with one side heavier."""
    schedule, random = view.rules.schedule, view.random
    for cross in [cut_offs.cross for cut_offs in _crosses_to_join(view)]:
        for kind in Kind.MARKET_IN_CROSS, Kind.LIMIT_IN_CROSS:
            for side in Side:
                if schedule.is_in_time(cross, kind) and not view.waiting(cross, kind, side):
                    lots = random.randint(2, 6)
                    if kind is Kind.MARKET_IN_CROSS:
                        lots += _HEAVY_LOTS if side is _heavier_side(view, cross) else _LIGHT_LOTS
                    view.enter_for_cross(cross, kind, side, 100 * lots, _KEEN_TICKS)


def offsetter(view: View) -> None:
    """Takes up whatever is left over, with imbalance-only orders on both sides.

    They stay just outside the best prices, and join them after the last cut-off.
    """
    for cut_offs in _crosses_to_join(view):
        for side in Side:
            _keep_an_offset(view, cut_offs, side)


def _keep_an_offset(view: View, cut_offs: CutOffs, side: Side) -> None:
    def behind(order: OwnOrder) -> int:
        return view.ticks_behind(side, order.price)

    now, cross = view.rules.schedule.now, cut_offs.cross
    orders = view.waiting(cross, Kind.IMBALANCE_ONLY, side)
    if now < cut_offs.changes - MINUTE:  # so that a cancel does not meet the cut-off
        for order in orders:
            if behind(order) not in _OUTSIDE_TICKS and not order.cancelling:
                view.cancel(order)
        orders = [order for order in orders if not order.cancelling]
    if len(orders) >= _MOST_OFFSETS:
        return
    enter = partial(view.enter_for_cross, cross, Kind.IMBALANCE_ONLY, side)
    at_the_best = sum(behind(order) <= 1 for order in orders)
    if now >= cut_offs.late_orders:
        if at_the_best < 2:  # one may be the small one
            enter(_OFFSET_SHARES, _KEEN_TICKS)
    elif all(behind(order) > _OUTSIDE_TICKS[-1] for order in orders):
        enter(_OFFSET_SHARES, _FIRST_TICKS)
    elif now >= cut_offs.changes and not at_the_best:
        # This draws the reference price, which caps late orders, to where the cross will be.
        enter(_SMALL_SHARES, _KEEN_TICKS)


def _crosses_to_join(view: View) -> list[CutOffs]:
    """The book comes first. Its quotes also show that we know the time, the tick and the price."""
    return view.rules.schedule.crosses_ahead() if view.is_two_sided else []


def _heavier_side(view: View, cross: Cross) -> Side:
    for side in Side:
        for order in view.waiting(cross, Kind.MARKET_IN_CROSS, side):
            return side if order.shares > 100 * _HEAVY_LOTS else side.opposite
    return view.random.choice(list(Side))
