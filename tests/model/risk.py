"""Why a valid order cannot be taken now."""

from copy import copy

from tests.model import firms, placing, quotes
from tests.model.book import reachable

SECOND = 10**9


def refusal(venue, order, size, chain, by_the_day):
    """`chain` is the order that has the chain's totals so far."""
    port, mpid = venue.ports[order.port], order.stamp.mpid
    if not venue.is_open():
        return "closed"
    if venue.day.symbols[order.symbol].bars(order):
        return "halted"
    if order.route and not venue.within(venue.settings.routing.hours):
        return "routing closed"
    if reason := by_the_day(venue, order):
        return reason
    if port.rejects_next and not order.chain:
        reason, port.rejects_next = port.rejects_next, None
        return reason
    if {("block", mpid), ("disable", order.port)} & venue.switches or mpid in port.disabled_mpids:
        return "blocked"
    if size > (port.rules.max_shares or size):
        return "max shares"
    if exceeds_notional(venue, order, size, chain):
        return "max notional"
    if reason := firms.refusal(venue, order, size, chain):
        return reason
    could_rest = not (order.chain or order.minimum or (order.lifetime == "ioc" and not order.cross))
    open_orders = sum(other.port == order.port for other in venue.open_orders())
    if could_rest and open_orders >= port.rules.max_open_orders:
        return "open orders"
    if not has_room_to_move(venue, chain) and _would_only_rest_moving(venue, order, size, chain):
        return "moving orders"
    if rate := port.rules.max_messages_per_second:
        busy_until = max(port.busy_until, venue.now) + SECOND // rate
        if busy_until > venue.now + SECOND:
            return "rate"
        port.busy_until = busy_until
    return None


def has_room_to_move(venue, order):
    mpid = order.stamp.mpid
    moving = [o for o in venue.newest.values() if o.counts_as_moving and o.open]
    count = sum((o.stamp.mpid, o.symbol) == (mpid, order.symbol) for o in moving)
    return order.counts_as_moving or count < venue.settings.firm(mpid).max_moving_orders


def _would_only_rest_moving(venue, order, size, chain):
    is_new = not order.ref and chain.left_of(size)
    waits = order.cross or order.route or (order.lifetime == "day" and venue.phase != "market")
    if not is_new or waits or order.market or order.minimum or order.lifetime == "ioc":
        return False
    if not quotes.has_a_price(venue.day.symbols[order.symbol], order):
        return True
    trial = copy(order)
    trial.limit, trial.entered = order.price, order.entered or order.price
    if order.iso:
        trial.swept = {q.identity: None for q in venue.routing.protected(order.symbol, order.buys)}
    placing.reprice(venue, trial)
    is_trading = venue.day.symbols[order.symbol].state == "T"
    trades = is_trading and reachable(trial, venue.book, trial.reach or trial.price)
    return placing.is_moving(venue, trial) and not trades


def exceeds_notional(venue, order, size, chain):
    price = firms.visible_price(venue, order)
    limit = venue.ports[order.port].rules.max_notional
    return bool(limit) and chain.notional + chain.left_of(size) * price > limit
