"""The routing options SCAN and SKIP: Nasdaq Rule 4758(a)(1)(A).

They take one price at a time, best first: our own book, and then each away quote at that price.
"""

from engine.prices.protections import bands_of, lowest_short_price
from engine.state.away import Quote, Sweep
from engine.state.market import Market
from engine.state.order import Order
from engine.state.terms import Side, Trading
from engine.trading.matching import Matcher


def scan(matcher: Matcher, sweep: Sweep) -> Quote | None:
    """Trade here up to the best away quote yet to be tried. Returns that, if a leg is to go."""
    order = sweep.order
    opposite = matcher.market.book_of(order).opposite(order.side)
    # Nothing may pass a protected quote, even one that has failed or cannot be routed to.
    limit = matcher.away_price_reached(order, sweep.cleared()) or order.price
    tried = {(leg.venue, leg.price) for leg in sweep.legs}
    target: Quote | None = None
    for venue in reversed(matcher.market.routing_tables[sweep.route]):
        quote = venue.quote_facing(order)
        if quote is None or (quote.venue, quote.price) in tried:
            continue
        if opposite.reaches(limit, quote.price):
            target, limit = quote, quote.price
    matcher.take(order, opposite, limit)
    return target if order.open else None


def may_scan(market: Market, order: Order) -> bool:
    """The market may have moved while a leg was out. If so, what is left comes back."""
    security = order.security
    if not market.routing_is_open or security.state.trading is not Trading.CONTINUOUS:
        return False
    bands = bands_of(market, security)
    if order.side is Side.BUY:
        return bands is None or order.price <= bands.upper
    lowest = lowest_short_price(market, security) if order.side is Side.SHORT else 0
    return order.price >= max(lowest, 0 if bands is None else bands.lower)
