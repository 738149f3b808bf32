"""A firm's limits. Its use of them is added up afresh each time."""

from tests.model import placing, quotes
from tests.model.schedule import SECOND


def has_limits(settings, mpid):
    firm = settings.firm(mpid)
    return bool(firm.max_gross_notional or firm.restricted_symbols or firm.max_duplicates)


def gross(venue, mpid, without=None):
    """An order that is meeting the book is not open, unless it has replaced a larger one and has
    yet to trade."""
    sides = [side for n, sides in venue.trades.items() if n not in venue.broken for side in sides]
    filled = sum(shares * price for order, shares, price, _ in sides if order.stamp.mpid == mpid)
    orders = {*venue.open_orders(), venue.reducing} - {None, without}
    return filled + sum(value_of(venue, order) for order in orders if order.stamp.mpid == mpid)


def price_of(order):
    return (order.waits and order.valued_at) or (1 if order.market else order.price)


def value_of(venue, order):
    legs = [leg for sweep in venue.routing.sweeps if sweep.order is order for leg in sweep.legs]
    price = price_of(order)
    at_home = order.open - sum(leg.out for leg in legs)
    return at_home * price + sum(leg.out * max(price, leg.quote.price) for leg in legs)


def visible_price(venue, order):
    """By its own price, and the best quote that its client could see."""
    symbol = venue.day.symbols[order.symbol]
    price = quotes.pegged(symbol, order) if order.peg else order.price
    shown = [symbol.inside(not order.buys)]
    shown += [quote.price for quote in venue.routing.routable_quotes(order)]
    if not order.buys:
        return max(price or quotes.held_back(symbol, order, 0), *shown)  # a peg may have no quote
    return min(filter(None, shown), default=0) if order.market else price


def likely_price(venue, order):
    symbol, price = venue.day.symbols[order.symbol], visible_price(venue, order)
    is_early = (order.lifetime, venue.phase) == ("day", "pre") and not order.minimum
    will_wait = order.cross or is_early or placing.waits_to_reopen(symbol, order)
    waits = order.waits != "quote" if order.waits else will_wait
    if (order.market or (waits and not order.buys)) and price in (0, order.price):
        price = max(price, symbol.closing_price() or symbol.last_price)
    return price or 1


def value_while_waiting(order, price):
    if order.waits and not order.valued_at and price != price_of(order):
        order.valued_at = price


def likeness(order):
    limit = 0 if order.market or order.no_limit else order.entered or order.price
    return order.stamp.mpid, order.symbol, order.side, order.size, limit


def refusal(venue, order, size, chain):
    mpid, firm = order.stamp.mpid, venue.settings.firm(order.stamp.mpid)
    if order.symbol in firm.restricted_symbols:
        return "restricted"
    alike = [at for at, each in venue.new_orders if each == likeness(order)]
    recent = sum(venue.now - at < SECOND for at in alike)
    if firm.max_duplicates and not order.chain and recent >= firm.max_duplicates:
        return "duplicates"
    if not firm.max_gross_notional or (chain is not order and only_reduces(order, chain)):
        return None
    price = price_of(order) if order.waits else likely_price(venue, order)
    value = chain.left_of(size) * price
    is_too_much = gross(venue, mpid, chain) + value > firm.max_gross_notional
    return "gross notional" if is_too_much and value > value_of(venue, chain) else None


def only_reduces(order, previous):
    terms = ["io", "side", "display", "lifetime", "expires", "post_only", "minimum"]
    terms += ["peg", "offset", "max_floor", "no_limit"]
    same = all(getattr(previous, term) == getattr(order, term) for term in terms)
    are_markers = min(order.entered, previous.entered) >= 2_000_000_000  # OUCH's, for the market
    same = same and (order.price == previous.entered or are_markers)
    same = same and not previous.route and order.route == previous.later_route
    return same and previous.left_of(order.size) <= previous.open


def left_out_of_a_cross(venue, rises, gone):
    """`rises` has what the cross would add to each order's value."""
    chosen = []
    for order in sorted(rises, key=lambda order: (rises[order] <= 0, -order.arrival)):
        mpid, out = order.stamp.mpid, {*gone, *chosen}
        most = venue.settings.firm(mpid).max_gross_notional
        if most and order not in out:
            after = gross(venue, mpid)
            after -= sum(value_of(venue, each) for each in out if each.stamp.mpid == mpid)
            after += sum(rises[o] for o in rises.keys() - out if o.stamp.mpid == mpid)
            chosen += [order] * (after > most)
    return chosen
