"""The three crosses, by their letters O, C and H, and what the imbalance feed says of them."""

from tests.model import placing
from tests.model.cross import Entry, best, pairs

_FLAGS = {"O": "OM", "C": "CL", "H": "KK"}  # the second is an IO's


def waiting_for(symbol, cross):
    return [o for o in symbol.waiting() if o.waits == cross or (o.waits, cross) == ("H", "C")]


def price(symbol, cross, with_the_book=True, within_the_inside=False):
    """None if there is nothing to take a price from."""
    bid, offer, lowest_short = symbol.inside(True), symbol.inside(False), symbol.lowest_short()
    waiting, book = (
        tuple(
            _entry(o, part, cross, bid, offer, lowest_short) for o in orders for part in o.parts()
        )
        for orders in (waiting_for(symbol, cross), symbol.book())
    )
    bid, offer = min(bid, offer), max(bid, offer)
    if cross == "H" or not bid:
        bid = offer = symbol.last_price or symbol.previous_close()
    width = 0 if within_the_inside else max(5_000, (bid + offer) // 20)
    bounds = (bid - width, offer + width) if bid and cross != "H" else None
    if not bid:
        if not (limits := [entry.limit for entry in waiting + book if entry.limit]):
            return None
        bid, offer = min(limits), max(limits)
    entries = waiting + book if with_the_book else waiting
    return best(entries, bounds, (bid + offer) // 2, symbol.venue.settings.venue.tick)


def imbalance(symbol, cross, is_early=False):
    """The shares paired and left, and the reference, near and far prices."""
    reference = None
    if _may_trade(symbol, cross):
        reference = price(symbol, cross, with_the_book=cross == "H", within_the_inside=True)
    if not reference or not (reference.shares() or reference.imbalance()):
        return 0, 0, 0, 0, 0
    near = far = reference.price if cross == "H" else 0
    if cross != "H" and not is_early:
        whole, alone = price(symbol, cross), price(symbol, cross, with_the_book=False)
        near = whole.price if whole.shares() else 0
        far = alone.price if alone.shares() and not alone.market_orders_left() else 0
    return reference.shares(), reference.imbalance(), reference.price, near, far


def note_caps(symbol, cross):
    if not symbol.waiting():
        return
    paired, left, reference, *_ = imbalance(symbol, cross, is_early=True)
    prices = [reference if paired else 0, symbol.previous_close() if cross == "O" else 0]
    symbol.caps.setdefault(cross, []).extend(
        symbol.tick_from(cap, left > 0) if left else symbol.nearest_tick(cap)
        for cap in filter(None, prices)
    )


def run(symbol, cross):
    """Returns the orders that it releases, which are yet to meet the book."""
    if _may_trade(symbol, cross):
        return _trade(symbol, cross, _price_within_risk_limits(symbol, cross))
    symbol.venue.publish("crossed", symbol.name, cross, 0, 0, 0)
    return _release(symbol, cross, "halted" if cross == "O" else "left by cross")


def try_to_reopen(symbol):
    result, collars = _price_within_risk_limits(symbol, "H"), symbol.collars
    stuck = result.market_orders_left() if result else waiting_for(symbol, "H")
    below, above = any(not each.buys for each in stuck), any(each.buys for each in stuck)
    if result and result.shares() and collars:
        below, above = below or result.price < collars.lower, above or result.price > collars.upper
    if below or above:
        symbol.extend(below, above)
    else:
        placing.settle_book(symbol, _trade(symbol, "H", result))


def _may_trade(symbol, cross):
    return symbol.trades() and (cross != "O" or symbol.state == "T")


def _entry(order, piece, cross, bid, offer, lowest_short):
    role = "io" if order.io or order.is_late else "cross"
    role = "cross" if cross == "H" else role if order.waits else "book"
    limit = None if order.market else order.price
    if role == "io":
        limits = filter(None, [limit, bid if order.buys else offer])
        limit = (min if order.buys else max)(limits, default=None)
    if order.side == "T" and lowest_short and (order.waits or order.hides_shares):
        limit = max(limit or 0, lowest_short)
    hidden, time = order.place_of(piece)
    shares = order.size_of(piece)
    return Entry((order, piece), order.buys, role, shares, limit, hidden and not order.cross, time)


def _price_within_risk_limits(symbol, cross):
    venue = symbol.venue
    while result := price(symbol, cross):
        too_large = []
        for order in symbol.book() + symbol.waiting():
            shares = sum(filled for entry, filled in result.fills.items() if entry.ref[0] is order)
            most = venue.ports[order.port].rules.max_notional
            rest = 0 if order.market else (order.open - shares) * order.price
            if shares and most and order.notional + shares * result.price + rest > most:
                too_large.append(order)
        if not too_large:
            break
        venue.cancel_all("risk", too_large.__contains__)
    return result


def _trade(symbol, cross, result):
    symbol.just_opened |= bool(symbol.book() or symbol.waiting())
    venue, number = symbol.venue, 0
    for *entries, shares in pairs(result) if result else ():
        number = venue.next_match()
        for entry in entries:
            (order, piece), flag = entry.ref, _FLAGS[cross][entry.role == "io"]
            order.fill(shares, result.price, piece)
            venue.tell("executed", order, shares, result.price, flag, number, "")
            venue.drop_if_done(order)
    if number:
        symbol.note_trade(result.price)
        venue.publish("crossed", symbol.name, cross, result.shares(), result.price, number)
        if venue.protects("luld") and venue.phase == "market":
            symbol.set_reference(result.price)
    elif cross != "H":
        venue.publish("crossed", symbol.name, cross, 0, 0, 0)
    elif symbol.state == "P" and venue.protects("luld") and venue.phase == "market":
        symbol.set_reference(symbol.collars.reference)
    if symbol.state != "T":
        symbol.state, symbol.collars = "T", None
        venue.publish("symbol_changed", symbol.name, False)
    symbol.look_at_new_trades()
    symbol.just_crossed = True
    return _release(symbol, cross, "left by cross")


def _release(symbol, cross, leftover):
    for order in sorted(waiting_for(symbol, cross), key=lambda order: order.arrival):
        ends_here = order.cross == "C" or (order.cross and leftover == "halted")
        if order.pending_cancel:
            symbol.venue.cancel_now(order, order.pending_cancel)
        elif ends_here or order.market or order.io or order.lifetime == "ioc":
            symbol.venue.cancel_now(order, leftover)
        elif cross == "C" and order.lifetime == "day":
            symbol.venue.cancel_now(order, "expired")
    return waiting_for(symbol, cross)
