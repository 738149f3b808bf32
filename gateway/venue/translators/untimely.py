"""Why the day's rules refused an order, in words. None of it goes on the wire."""

from engine.prices import cut_offs
from engine.prices.pegs import Nbbo
from engine.prices.protections import furthest_limit
from engine.state.order import Order
from engine.state.terms import Cross, RejectReason, Side, Trading
from gateway.hours import EASTERN, local_time
from gateway.venue.state import State
from gateway.venue.translators.reasons import describe_reject
from protocol.prices import format_dollars


def why_not_now(reason: RejectReason, order: Order, state: State) -> str:
    """Empty if it was for some other reason."""
    market, timetable, symbol = state.market, state.market.timetable, order.security.symbol
    now = f"it is {_time(market.now)}"
    if reason is RejectReason.CROSS:
        return _why_not_that_cross(order, state)
    if reason is RejectReason.LIMIT_PROTECTION:
        is_buy, furthest = order.side is Side.BUY, format_dollars(furthest_limit(market, order))
        best = format_dollars(market.best_quote(order.security, not is_buy))
        quote, bound = ("offer", "at most") if is_buy else ("bid", "at least")
        limit = format_dollars(order.price)
        return f"its limit is {limit}, and must be {bound} {furthest}: the best {quote} is {best}"
    if reason is RejectReason.NO_QUOTE or reason is RejectReason.CROSSED_MARKET:
        nbbo = Nbbo(market, order.security)
        bid, offer = [format_dollars(p) if p else "missing" for p in (nbbo.bid, nbbo.offer)]
        quotes = f"the best bid is {bid} and the best offer {offer}, apart from pegs and odd lots"
        return f"{describe_reject(reason)}: {quotes}"
    if reason is RejectReason.HALTED and not order.security.halted:
        return f"{symbol} is {order.security.state.trading.name.lower()}, so it has no midpoint"
    if timetable is None:
        return ""
    if reason is RejectReason.CLOSED:
        opening = local_time(timetable.opens_at, EASTERN)
        return f"the venue is closed; {now}, and it opens on {opening:%A %Y-%m-%d at %H:%M}"
    if reason is RejectReason.TOO_LATE:
        last = _time(cut_offs.last_time_for(timetable, order))
        return f"{now}, and such an order must come before {last}"
    if reason is RejectReason.LOCKED:
        times = timetable.opening if market.now < timetable.opening.at else timetable.closing
        return f"{now}, and an order for that cross cannot be changed from {_time(times.changes)}"
    if reason is RejectReason.AFTER_CLOSE:
        close = _time(timetable.closing.at)
        return f"{now}, and a day order ends at {close}; TimeInForce 5 lasts longer"
    if reason is RejectReason.NO_REFERENCE:
        close = "no previous close, and " if order.asked_cross() is Cross.OPENING else ""
        return f"it is late, and {symbol} has {close}no reference price that paired shares"
    return ""


def _why_not_that_cross(order: Order, state: State) -> str:
    cross, is_continuous = order.asked_cross(), order.security.state.trading is Trading.CONTINUOUS
    if order.is_imbalance_only() and (
        order.at_market or cross not in (Cross.OPENING, Cross.CLOSING)
    ):
        return "an imbalance-only order needs a limit, and the opening or the closing cross"
    if cross is Cross.NONE:
        needs_h = order.at_market and not is_continuous
        return (
            f"{order.security.symbol} is not trading, so a market order needs cross type H"
            * needs_h
        )
    if order.post_only or order.min_quantity or order.peg():
        return "an order for a cross cannot be post-only or pegged, or have a MinQty"
    if cross is Cross.HALT:
        return "cross type H is for a market order, while its symbol is paused or quoting"
    return 'the opening and closing crosses need venue.schedule = "nasdaq"' * (
        state.market.timetable is None
    )


def _time(now: int) -> str:
    return f"{local_time(now, EASTERN):%H:%M:%S %Z}"
