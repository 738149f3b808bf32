"""Whether the day's rules let an order in, where it goes, and at what price it may rest."""

from itertools import product

from tests.model import gate, quotes
from tests.model.book import reachable
from tests.model.schedule import SECOND


def fault_in_cross_terms(venue, order):
    if order.io and (order.market or order.cross not in ("O", "C")):
        return "cross"
    if order.cross and (order.post_only or order.minimum):
        return "cross"
    is_on_ouch42 = venue.ports[order.port].rules.protocol == "ouch42"
    if order.cross == "H" and not order.market and is_on_ouch42:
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
        if venue.now >= (schedule.cross if _is_taken_as_io(venue, order) else last)[cross]:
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
        order.is_late = _is_taken_as_io(venue, order)
    elif order.lifetime == "day" and venue.phase == "pre":
        _hold(order, "O")
        order.is_late = venue.now >= venue.schedule.late["O"]
    elif waits_to_reopen(symbol, order) and (order.lifetime, venue.phase) != ("day", "post"):
        _hold(order, "H")
    elif not quotes.has_a_price(symbol, order):
        _hold_for_a_quote(venue, order)
    else:
        _set_collar(symbol, order)
        reprice(venue, order)


def _set_collar(symbol, order):
    venue, is_at_market = symbol.venue, order.market or (order.no_limit and not order.peg)
    if venue.protects("limit_order") and (is_at_market or order.peg in ("R", "P")):
        here = [each.price for each, _ in reachable(order, venue.book, _any_price(order))]
        ours = symbol.best(order.buys) if order.peg == "R" else 0
        order.best_at_arrival = symbol.best_shown(not order.buys) or [*here, ours][0]


def place(venue, order):
    symbol = venue.day.symbols[order.symbol]
    is_too_low = order.side == "T" and order.price < symbol.lowest_short()
    if order.waits:
        order.counts_as_moving = order.waits == "quote"
        venue.waiting.append(order)
        venue.tell("held", order)
    elif (order.lifetime, venue.phase) == ("day", "post"):
        venue.cancel_now(order, "after close")
    elif order.route and symbol.state == "T" and not is_too_low:
        venue.routing.route(order)
    else:
        order.routed_by, order.route = order.routed_by or order.route, ""
        venue.meet_the_book(order)


def reprice(venue, order):
    """True if its price changed."""
    symbol, before = venue.day.symbols[order.symbol], (order.price, order.shown_price)
    order.price = quotes.pegged(symbol, order) if order.peg else _within(symbol.bands(), order)
    is_tested = order.side == "T" and order.lifetime != "ioc" and not order.peg
    if is_tested and order.price < symbol.lowest_short():
        order.price = symbol.lowest_short()
    quotes.slide(symbol, order)
    if not _is_managed(venue, order):
        order.limit = order.price
    return (order.price, order.shown_price) != before


def let_a_short_sale_rest(symbol, order):
    """For a market order. True if the short-sale test is to give it a price."""
    is_plain = not (order.io or order.peg or order.minimum or order.post_only)
    is_tested = (order.side, order.lifetime) == ("T", "day") and symbol.lowest_short() > 0
    if is_plain and is_tested and symbol.trades() and symbol.state == "T":
        order.market, order.no_limit = False, True
    return not order.market


def is_moving(venue, order):
    is_raised = not order.buys and order.price > order.entered and (order.hidden or order.max_floor)
    is_held = _is_managed(venue, order) and (order.price != order.limit or is_raised)
    return bool(order.peg or order.slid_at or is_held)


def follow_new_marking(symbol, order):
    is_too_low = order.side == "T" and order.price < symbol.lowest_short()
    is_freed = order.side != "T" and order.price > _within(symbol.bands(), order)
    if (is_too_low or (is_freed and not order.slid_at)) and not order.peg:
        _withdraw(symbol.venue, order)
        _bring_back(symbol, order)


def settle_book(symbol, released=()):
    """Move or cancel what may not stay as it is, and add the released. True if there was any."""
    venue = symbol.venue
    venue.refill()
    has_just_opened = symbol.just_opened and symbol.trades() and symbol.state == "T"
    symbol.just_opened &= not has_just_opened
    for order in symbol.book() if has_just_opened else ():
        order.swept = {}
    reasons = {
        order: _why_misplaced(symbol, order) or _why_beyond_a_quote(symbol, order, has_just_opened)
        for order in _oldest_first(symbol.book())
    }
    misplaced = [order for order in reasons if reasons[order]]
    held = [o for o in symbol.waiting() if o.waits == "quote"]
    is_trading = symbol.trades() and symbol.state == "T"
    with_a_quote = [order for order in held if is_trading and quotes.pegged(symbol, order)]
    for order in misplaced:
        may_wait = reasons[order] == "no quote" and quotes.may_wait(symbol, order)
        if not (may_wait or _may_move(venue, order, reasons[order])):
            venue.cancel_now(order, reasons[order])
    misplaced += with_a_quote
    book, just_crossed, symbol.just_crossed = symbol.book(), symbol.just_crossed, False
    bid = max((order.price for order in book if order.buys), default=0)
    offer = min((order.price for order in book if not order.buys), default=bid + 1)
    crossed = [order for order in book if just_crossed and offer <= order.price <= bid]
    moving = _oldest_first({*released, *crossed, *(order for order in misplaced if order.open)})
    for order in moving:
        _withdraw(venue, order)
    for order in sorted(moving, key=lambda order: (order.market, bool(order.peg))):
        if order.market:
            order.lifetime = order.lifetime if let_a_short_sale_rest(symbol, order) else "ioc"
            _set_collar(symbol, order)
            venue.note_moment("arrival", order.ref, order)
        if not quotes.has_a_price(symbol, order) and quotes.may_wait(symbol, order):
            _hold_for_a_quote(venue, order)
            place(venue, order)
            continue
        if order.waits == "quote":
            order.waits, order.waits_until, order.valued_at = "", 0, 0
            if not order.best_at_arrival:
                _set_collar(symbol, order)
        _bring_back(symbol, order)
        while order.peg == "P" and order.open and _why_misplaced(symbol, order) == "midpoint moved":
            _withdraw(venue, order)
            _bring_back(symbol, order)
    return bool(misplaced or moving)


def step_back(symbol, order, reason):
    """A resting order is in the way of a trade, or of its own next slice."""
    venue = symbol.venue
    if _may_move(venue, order, reason):
        _withdraw(venue, order)
        if not venue.survives_an_update(order):
            return
        if quotes.has_a_price(symbol, order) and reprice(venue, order):
            order.arrival = order.feed_ref = venue.next_ref()
            venue.tell("repriced", order)
            venue.rest(order)
            return
    venue.cancel_now(order, reason)


def _may_move(venue, order, reason):
    if reason in ("no quote", "risk", "opening price"):
        return False
    if order.hidden or reason not in ("rule 611", "crossed by a quote"):
        return _is_managed(venue, order)
    is_shown_afresh = reason == "rule 611" or order.in_parts
    may_trade_as_shown = not gate.passes_a_quote(venue, order, order.shown_price)
    return quotes.may_slide(venue, order) and (
        _is_managed(venue, order) or is_shown_afresh or may_trade_as_shown
    )


def _why_beyond_a_quote(symbol, order, has_just_opened):
    venue = symbol.venue
    if not symbol.trades() or symbol.state != "T":
        return None
    if has_just_opened and not order.hidden and not gate.may_rest(venue, order):
        return "rule 611"
    if not gate.passes_a_quote(venue, order, order.price):
        return None
    is_quoted = not order.ranks_hidden and gate.shows_a_round_lot(venue, order)
    quotes_now = venue.routing.protected(order.symbol, order.buys)
    for (serial, *place), quote in product(order.swept if order.routed_by else (), quotes_now):
        is_quoted &= place != [quote.venue, quote.price] or serial not in venue.routing.refilled
    return None if is_quoted else "crossed by a quote"


def _any_price(order):
    return 2**62 if order.buys else 0


def _why_misplaced(symbol, order):
    by_quotes = quotes.why_misplaced(symbol, order, _is_managed(symbol.venue, order))
    if by_quotes or order.peg or not symbol.trades():
        return by_quotes
    allowed = _within(symbol.bands(), order)
    if order.side == "T" and allowed < order.price:
        allowed = min(order.price, max(allowed, symbol.lowest_short()))
        is_a_pegs_bid = symbol.best(True) != symbol.best(True, pegs=False)
        if symbol.lowest_short() and symbol.state == "T" and is_a_pegs_bid:
            allowed = order.price
    is_off_the_band = order.worse(order.price, allowed) if order.slid_at else allowed != order.price
    is_tested = order.side == "T" and order.hides_shares and symbol.state == "T"
    is_too_low = is_tested and order.price < symbol.lowest_short()
    return "price not allowed" if is_off_the_band or is_too_low else None


def _withdraw(venue, order):
    venue.tell("withdrawn", order)
    venue.drop(order)
    order.swept = {}


def _bring_back(symbol, order):
    venue, was_waiting = symbol.venue, order.waits
    if not quotes.has_a_price(symbol, order):
        venue.cancel_now(order, "no quote")
        return
    if not (was_waiting or venue.survives_an_update(order)):
        return
    order.arrival = venue.next_ref()
    order.has_rested |= not was_waiting
    order.feed_ref = order.arrival if order.has_rested else order.ref
    order.route, order.later_route = order.later_route, ""
    order.waits, order.cross, order.is_late = "", "", False
    if waits_to_reopen(symbol, order):
        _hold(order, "H")
    elif (reprice(venue, order) and not order.market) or order.has_rested:
        venue.tell("repriced", order)
    order.valued_at *= bool(order.waits)
    place(venue, order)
    venue.refill()


def _hold(order, cross):
    order.waits, order.later_route, order.route = cross, order.route, ""


def _hold_for_a_quote(venue, order):
    order.waits, order.waits_until = "quote", order.waits_until or venue.now + SECOND


def waits_to_reopen(symbol, order):
    may_wait = symbol.state != "T" and order.lifetime != "ioc"
    return symbol.bars(order) or (may_wait and (order.route or order.market))


def _is_taken_as_io(venue, order):
    is_a_loo = order.cross == "O" and not (order.market or order.io)
    return is_a_loo and order.lifetime != "ioc" and venue.now >= venue.schedule.only_io["O"]


def _is_late(venue, order):
    is_capped = order.cross != "H" and not (order.io or _is_taken_as_io(venue, order))
    return is_capped and venue.now >= venue.schedule.late[order.cross]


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
