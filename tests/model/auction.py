"""The three crosses, by their letters O, C and H, and what the imbalance feed says of them."""

from collections import Counter
from itertools import count

from tests.model import firms, gate, placing
from tests.model.cross import HIGHEST_PRICE, Entry, best, pairs
from tests.model.schedule import MINUTE

_FLAGS = {"O": "OM", "C": "CL", "H": "KK"}  # the second is an IO's


def waiting_for(symbol, cross):
    return [o for o in symbol.waiting() if o.waits == cross or (o.waits, cross) == ("H", "C")]


def taking_part(symbol, cross):
    return [o for o in waiting_for(symbol, cross) if not (o.is_late and o.market)]


def price(symbol, cross, with_the_book=True, within="range", without=()):
    """`within` is range, inside, collars or nothing. None if there is nothing to take it from."""
    bid, offer, lowest_short = symbol.inside(True), symbol.inside(False), symbol.lowest_short()
    waiting, book = (
        tuple(
            _entry(o, part, cross, bid, offer, lowest_short) for o in orders for part in o.parts()
        )
        for orders in (taking_part(symbol, cross), symbol.book())
    )
    bid, offer, bounds = _inside_and_range(symbol, cross, within)
    if not bid:
        if not (limits := [entry.limit for entry in waiting + book if entry.limit]):
            return None
        bid, offer = min(limits), max(limits)
    midpoint = (bid + offer) // 2
    if within == "collars":
        bounds = symbol.collars.lower, symbol.collars.upper
        midpoint = sorted([midpoint, *bounds])[1]
    entries = waiting + book if with_the_book else waiting
    entries = tuple(entry for entry in entries if entry.ref[0] not in without)
    return best(entries, bounds, midpoint, symbol.venue.settings.venue.tick)


def _inside_and_range(symbol, cross, within):
    bid, offer = sorted([symbol.inside(True), symbol.inside(False)])
    if cross == "H" or not bid:
        recent = _recent_trade(symbol) if cross == "O" else 0
        bid = offer = recent or symbol.closing_price() or symbol.last_price
    width = 0 if within == "inside" else max(5_000, (bid + offer) // 20)
    bounds = (bid - width, offer + width) if bid and cross != "H" and within != "nothing" else None
    return bid, offer, bounds


def imbalance(symbol, cross, is_early=False):
    """The shares paired and left, and the reference, near and far prices."""
    reference, far = None, 0
    is_collared = cross == "C" and symbol.collars
    if _may_trade(symbol, cross) and is_collared:
        reference = price(symbol, cross, within="collars")
        far = _far(price(symbol, cross, within="nothing"))
    elif _may_trade(symbol, cross):
        reference = price(symbol, cross, with_the_book=cross == "H", within="inside")
    if not reference or not (reference.shares() or reference.imbalance() or far):
        return 0, 0, 0, 0, 0
    near = reference.price if cross == "H" or is_collared else 0
    if cross == "H":
        far = near
    elif not (is_collared or is_early):
        whole, far = price(symbol, cross), _far(price(symbol, cross, with_the_book=False))
        near = whole.price if whole.shares() else 0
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
    leftover = "halted" if cross == "O" else "left by cross"
    if _may_trade(symbol, cross):
        within = "collars" if symbol.collars else "range"
        attempts = list(_attempts(symbol, cross, within))
        if cross == "C" or all(_may_open(symbol, *attempt) for attempt in attempts):
            return _trade(symbol, cross, *attempts[-1], symbol.collars)
        symbol.just_opened, leftover = True, "opening price"
    symbol.venue.publish("crossed", symbol.name, cross, 0, 0, 0)
    return release(symbol, cross, leftover)


def try_to_reopen(symbol):
    attempts = list(_attempts(symbol, "H"))
    for result, _ in attempts:
        stuck = result.market_orders_left() if result else waiting_for(symbol, "H")
        below, above = _outside_the_collars(symbol, result)
        below |= any(not each.buys for each in stuck)
        above |= any(each.buys for each in stuck)
        if below or above:
            symbol.extend(below, above)
            return
    placing.settle_book(symbol, _trade(symbol, "H", *attempts[-1]))


def reopen_now(symbol):
    attempts = list(_attempts(symbol, "H"))
    if not any(any(_outside_the_collars(symbol, result)) for result, _ in attempts):
        return _trade(symbol, "H", *attempts[-1])
    return _trade(symbol, "H", *list(_attempts(symbol, "H", "collars"))[-1], symbol.collars)


def _outside_the_collars(symbol, result):
    if not (result and result.shares() and symbol.collars):
        return False, False
    return result.price < symbol.collars.lower, result.price > symbol.collars.upper


def _may_open(symbol, result, without):
    if result and not result.shares():
        result = price(symbol, "O", within="nothing", without=without)
    if not (result and result.shares()):
        return True
    close = symbol.previous_close()
    known = close, _recent_trade(symbol), symbol.inside(result.price > close)
    return gate.is_near(result.price, known)


def _recent_trade(symbol):
    since = symbol.venue.schedule.cross["O"] - 15 * MINUTE
    return [0, *(traded for _, traded, at, _ in symbol.unbroken if at >= since)][-1]


def _far(result):
    return result.price if result and result.shares() and not result.market_orders_left() else 0


def _may_trade(symbol, cross):
    return cross == "H" or (symbol.trades() and (cross != "O" or symbol.state == "T"))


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


def _attempts(symbol, cross, within="range"):
    """Each result, and the orders that it does without since they would break their limits."""
    without = []
    for attempt in count(1):
        result, fills = price(symbol, cross, within=within, without=without), Counter()
        yield result, without
        for entry, shares in result.fills.items() if result else ():
            fills[entry.ref[0]] += shares
        too_large = [o for o in fills if fills[o] and _breaks(symbol, o, fills[o], result.price)]
        rises = {o: fills[o] * (result.price - firms.price_of(o)) for o in fills if fills[o]}
        too_large += firms.left_out_of_a_cross(symbol.venue, rises, without + too_large)
        if not too_large:
            return
        if attempt >= 3:
            orders, top = fills, result.price
            if attempt == 6:
                bounds = _inside_and_range(symbol, cross, within)[2] or (1, HIGHEST_PRICE)
                top = symbol.collars.upper if symbol.collars else bounds[1]
                orders = symbol.book() + taking_part(symbol, cross)
            too_large = [o for o in orders if any(_breaks(symbol, o, n, top) for n in (1, o.open))]
            tops = {o: min(top, o.price) if o.buys else top for o in orders}
            rises = {o: o.open * max(0, tops[o] - firms.price_of(o)) for o in orders}
            too_large += firms.left_out_of_a_cross(symbol.venue, rises, without + too_large)
        without = without + too_large


def _breaks(symbol, order, shares, price):
    most = symbol.venue.ports[order.port].rules.max_notional
    price = min(price, order.price) if order.buys and not order.market else price
    rest = 0 if order.market else (order.open - shares) * order.price
    return most and order.notional + shares * price + rest > most


def _trade(symbol, cross, result, without, collars=None):
    """`collars` are those that held its price back."""
    inside = symbol.inside(True), symbol.inside(False)
    symbol.venue.cancel_all("risk", without.__contains__)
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
    if cross == "O":
        symbol.opening_tests = symbol.previous_close(), _recent_trade(symbol), *inside
    left = release(symbol, cross, "left by cross") + symbol.book()
    for order in sorted(left, key=lambda order: order.arrival) if collars and result else ():
        limit = order.limit if order.slid_at and not order.peg else order.price
        expires = cross == "C" and (order.lifetime == "day" or order.peg)
        if order.worse(limit, collars.upper if order.buys else collars.lower) and not expires:
            venue.cancel_now(order, "price not allowed")
    return waiting_for(symbol, cross)


def release(symbol, cross, leftover):
    for order in sorted(waiting_for(symbol, cross), key=lambda order: order.arrival):
        ends_here = order.cross == "C" or (order.cross and (leftover == "halted" or order.is_late))
        ends_here = ends_here or leftover == "opening price"
        ends_here = ends_here or (order.market and (leftover == "halted" or not order.is_late))
        if order.pending_cancel:
            symbol.venue.cancel_now(order, order.pending_cancel)
        elif order.expires and order.expires <= symbol.venue.now:
            symbol.venue.cancel_now(order, "expired")
        elif ends_here or order.io or order.lifetime == "ioc":
            symbol.venue.cancel_now(order, leftover)
        elif order.lifetime == "day" and symbol.venue.phase != "market":
            symbol.venue.cancel_now(order, "expired" if cross == "C" else leftover)
    return waiting_for(symbol, cross)
