"""What stops a trade outside a cross, and what keeps an order from resting."""


def obstacle(venue, incoming, resting, is_quoted):
    """The order whose price is against the rules, and why. None if neither's is."""
    symbol, price = venue.day.symbols[resting.symbol], resting.price
    if is_beyond_the_collar(incoming, price):
        return incoming, "collar"
    if venue.lacks_quotes or passes_a_quote(venue, incoming, price):
        return incoming, "rule 611"
    if passes_a_quote(venue, resting, price) and not is_quoted:
        return resting, "crossed by a quote"
    buy, sell = (incoming, resting) if incoming.buys else (resting, incoming)
    lower, upper = symbol.bands() or (price, price)
    if not lower <= price <= upper:
        return buy if price > upper else sell, "price not allowed"
    if symbol.opening_tests:
        *known, bid, offer = symbol.opening_tests
        if price > max(*known, bid) and not is_near(price, [max(*known, bid)]):
            return buy, "opening price"
        lowest = min(filter(None, [*known, offer if known[0] else bid]), default=0)
        if price < lowest and not is_near(price, [lowest]):
            return sell, "opening price"
    is_tested = sell.side == "T" and (sell is incoming or sell.hides_shares)
    if is_tested and symbol.lowest_short() and price <= symbol.best(True):
        return sell, "ioc" if sell.lifetime == "ioc" else "price not allowed"
    return None


def is_near(price, known):
    gaps = [(abs(price - each), each) for each in known if each]
    return not gaps or any(gap <= 5_000 or 10 * gap <= each for gap, each in gaps)


def is_beyond_the_collar(order, price):
    best = order.best_at_arrival
    beyond = price - best if order.buys else best - price
    return bool(best) and beyond > 2_500 and beyond * 20 > best


def passes_a_quote(venue, order, price):
    return any(order.worse(price, quote.price) for quote in venue.routing.facing(order))


def passes_its_firms_limit(venue, order, value):
    most = venue.settings.firm(order.stamp.mpid).max_gross_notional
    return bool(most) and venue.gross_without(order) + value > most


def is_too_large(venue, order, value, for_its_firm_too=True):
    limit = venue.ports[order.port].rules.max_notional
    if for_its_firm_too and passes_its_firms_limit(venue, order, value):
        return True
    return bool(limit) and order.notional + value > limit


def may_rest(venue, order):
    if venue.day.symbols[order.symbol].state != "T":
        return True
    if order.hidden:
        return not passes_a_quote(venue, order, order.price)
    return all(order.worse(quote.price, order.shown_price) for quote in venue.routing.facing(order))


def shows_a_round_lot(venue, order):
    """Do the orders that rank as displayed at its price?"""
    level = [
        other
        for other in venue.book
        if (other.symbol, other.buys, other.price) == (order.symbol, order.buys, order.price)
    ]
    shown = sum(sum(other.shown_parts().values()) for other in level if not other.ranks_hidden)
    return shown >= venue.settings.round_lot_of(order.symbol)
