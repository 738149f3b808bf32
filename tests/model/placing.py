"""Whether the day's rules let an order in, where it goes, and at what price it may rest."""

from tests.model import quotes, risk


def fault_in_cross_terms(order):
    if order.io and (order.market or order.cross not in ("O", "C")):
        return "cross"
    if (order.cross and (order.post_only or order.minimum)) or (
        order.cross == "H" and not order.market
    ):
        return "cross"
    return "unroutable" if order.cross and order.route else None


def refusal(venue, order):
    symbol, schedule, cross = venue.day.symbols[order.symbol], venue.schedule, order.cross
    is_day = order.lifetime == "day" and not order.minimum
    if order.peg and (reason := quotes.refusal_of_a_peg(symbol, order)):
        return reason
    if cross == "H":
        return "cross" if symbol.state == "T" else None
    if cross and not schedule:
        return "cross"
    if cross:
        last = schedule.cross if order.io else schedule.late if order.market else schedule.only_io
        if venue.now >= last[cross]:
            return "too late"
        return "no reference" if _is_late(venue, order) and not _caps(symbol, cross) else None
    if is_day and venue.phase == "post" and venue.ports[order.port].is_fix:
        return "after close"
    if order.peg in ("R", "P") or order.no_limit:
        return None
    if order.market:
        return None if symbol.state == "T" or is_day else "cross"
    is_a_cross_order = is_day and schedule and venue.now < schedule.late["O"]
    if venue.protects("limit_order") and symbol.state == "T" and not is_a_cross_order:
        facing = symbol.best(not order.buys)
        through = order.price - facing if order.buys else facing - order.price
        if facing and not order.iso and through > 5_000 and through * 10 > facing:
            return "too far"
    return None


def is_locked(venue, order):
    times = venue.schedule.no_changes if venue.schedule else {}
    return order.waits in times and venue.now >= times[order.waits]


def cancel_too_late(venue, order, reason, size):
    if size and not order.has_refused_a_cancel:
        order.has_refused_a_cancel = True
        venue.tell("cancel_refused", order)
    elif not size and not order.pending_cancel:
        order.pending_cancel = reason
        venue.tell("cancel_pended", order)


def prepare(venue, order):
    """Before it is acknowledged."""
    symbol = venue.day.symbols[order.symbol]
    if order.cross:
        if _is_late(venue, order):
            caps = _caps(symbol, order.cross)
            order.price = order.limit = (
                min(order.price, max(caps)) if order.buys else max(order.price, min(caps))
            )
        _hold(order, order.cross)
    elif order.lifetime == "day" and venue.phase == "pre":
        _hold(order, "O")
        order.is_late = venue.now >= venue.schedule.late["O"]
    elif _waits_to_reopen(symbol, order) and (order.lifetime, venue.phase) != ("day", "post"):
        _hold(order, "H")
    else:
        reprice(venue, order, [] if order.iso else None)


def place(venue, order, is_excused=False):
    symbol = venue.day.symbols[order.symbol]
    is_too_low = order.side == "T" and order.price < symbol.lowest_short()
    size = order.open + order.filled + order.decremented
    if order.waits:
        venue.waiting.append(order)
        venue.tell("held", order)
    elif (order.lifetime, venue.phase) == ("day", "post"):
        venue.cancel_now(order, "after close")
    elif risk.exceeds_notional(venue, order, size, order):
        venue.cancel_now(order, "risk")
    elif order.route and symbol.state == "T" and not is_too_low:
        venue.routing.route(order)
    else:
        order.routed_by, order.route = order.routed_by or order.route, ""
        venue.meet_the_book(order, [] if is_excused else venue.routing.quotes(order))


def reprice(venue, order, away_quotes=None):
    """True if its price changed. By default it must respect all away quotes."""
    symbol, before = venue.day.symbols[order.symbol], (order.price, order.shown_price)
    order.price = quotes.pegged(symbol, order) if order.peg else _within(symbol.bands(), order)
    is_tested = order.side == "T" and order.lifetime != "ioc" and not order.peg
    if is_tested and order.price < symbol.lowest_short():
        order.price = order.limit = symbol.lowest_short()
    quotes.slide(symbol, order, venue.routing.facing(order) if away_quotes is None else away_quotes)
    if not _is_managed(venue, order):
        order.limit = order.price
    return (order.price, order.shown_price) != before


def move_if_too_low(symbol, order):
    if order.price < symbol.lowest_short() and not order.peg:
        _withdraw(symbol.venue, order)
        _bring_back(symbol, order)


def settle_book(symbol, released=()):
    """Move or cancel what may not stay as it is, and add the released. True if there was any."""
    venue = symbol.venue
    venue.refill()
    reasons = {order: _why_misplaced(symbol, order) for order in _oldest_first(symbol.book())}
    misplaced = [order for order in reasons if reasons[order]]
    for order in misplaced:
        if not _is_managed(venue, order) or reasons[order] == "no quote":
            venue.cancel_now(order, reasons[order])
    book, just_crossed, symbol.just_crossed = symbol.book(), symbol.just_crossed, False
    bid = max((order.price for order in book if order.buys), default=0)
    offer = min((order.price for order in book if not order.buys), default=bid + 1)
    crossed = [order for order in book if just_crossed and offer <= order.price <= bid]
    if symbol.just_opened and symbol.trades() and symbol.state == "T":
        crossed += [order for order in book if quotes.crosses_an_away_quote(symbol, order)]
        symbol.just_opened = False
    moving = _oldest_first({*released, *crossed, *(order for order in misplaced if order.open)})
    for order in moving:
        _withdraw(venue, order)
    for order in sorted(moving, key=lambda order: bool(order.peg)):
        if order.peg and not quotes.pegged(symbol, order):
            venue.cancel_now(order, "no quote")
            continue
        _bring_back(symbol, order)
        while order.peg == "P" and order.open and _why_misplaced(symbol, order) == "midpoint moved":
            _withdraw(venue, order)
            _bring_back(symbol, order)
    return bool(misplaced or moving)


def _why_misplaced(symbol, order):
    by_quotes = quotes.why_misplaced(symbol, order, _is_managed(symbol.venue, order))
    if by_quotes or order.peg or not symbol.trades():
        return by_quotes
    allowed = _within(symbol.bands(), order)
    is_off_the_band = order.worse(order.price, allowed) if order.slid_at else allowed != order.price
    is_tested = order.side == "T" and order.hides_shares and symbol.state == "T"
    is_too_low = is_tested and order.price < symbol.lowest_short()
    return "price not allowed" if is_off_the_band or is_too_low else None


def _withdraw(venue, order):
    venue.tell("withdrawn", order)
    venue.drop(order)


def _bring_back(symbol, order):
    venue, was_waiting = symbol.venue, order.waits
    order.arrival = venue.next_ref()
    order.feed_ref = order.ref if was_waiting else order.arrival
    order.route, order.later_route = order.later_route, ""
    order.waits, order.cross, order.is_late = "", "", False
    if _waits_to_reopen(symbol, order):
        _hold(order, "H")
    elif reprice(venue, order) or not was_waiting:
        venue.tell("repriced", order)
    place(venue, order)
    venue.refill()


def _hold(order, cross):
    order.waits, order.later_route, order.route = cross, order.route, ""


def _waits_to_reopen(symbol, order):
    return not symbol.trades() or (symbol.state != "T" and order.route and order.lifetime != "ioc")


def _is_late(venue, order):
    return order.cross != "H" and not order.io and venue.now >= venue.schedule.late[order.cross]


def _caps(symbol, cross):
    close = symbol.previous_close() if cross == "O" else 0
    return symbol.caps.get(cross, [symbol.nearest_tick(close)] if close else [])


def _within(bands, order):
    if not bands:
        return order.limit
    return min(order.limit, bands[1]) if order.buys else max(order.limit, bands[0])


def _is_managed(venue, order):
    if order.peg:
        return order.peg != "m"
    return venue.ports[order.port].is_fix or order.route or order.routed_by


def _oldest_first(orders):
    return sorted(orders, key=lambda order: order.arrival)
