"""Why the venue held, released, pegged, slid or repriced an order, in plain words."""

from engine.prices import ticks
from engine.prices.pegs import is_midpoint
from engine.prices.protections import bands_of, short_sale_test_of
from engine.prices.sliding import reach_of_post_only
from engine.state.order import Order, Security
from engine.state.symbol_state import SymbolState
from engine.state.terms import (
    CancelReason,
    Cross,
    Display,
    Peg,
    RejectReason,
    Route,
    Side,
    TimeInForce,
)
from gateway.audit.describe import describe_cross, dollars, name_facing
from gateway.venue.record.batch import Batch
from gateway.venue.record.notes import SymbolNote
from gateway.venue.translators.mistakes import why_not_now
from gateway.venue.venue import VenueCore

# Those that can be told without the quotes of that moment.
_BY_THE_CLOCK = (
    RejectReason.CROSS,
    RejectReason.TOO_LATE,
    RejectReason.NO_REFERENCE,
    RejectReason.LOCKED,
    RejectReason.AFTER_CLOSE,
)
_WITHOUT_A_QUOTE = "It has no quote to follow, so it is held off the book for up to a second."


class Placings:
    def __init__(self, venue: VenueCore) -> None:
        self.venue = venue
        self.market = venue.state.market
        # A batch's notes are read before its facts, so a symbol's own state may be ahead of them.
        self._earlier_states: dict[str, list[SymbolState]] = {}

    def begin_batch(self, batch: Batch) -> None:
        self._earlier_states.clear()
        for note in batch.notes:
            if isinstance(note, SymbolNote) and note.symbol in self.venue.state.securities:
                before = self.venue.state.securities[note.symbol].state
                self._earlier_states.setdefault(note.symbol, [before]).append(note.state)

    def describe_reject(self, order: Order, reason: RejectReason) -> list[str]:
        if self.market.is_plain or reason not in _BY_THE_CLOCK:
            return []
        self.venue.directory.recall_the_time()
        why = why_not_now(reason, order, self.venue.state)
        return [f"{why[0].upper()}{why[1:]}."] if why else []

    def describe_arrival(self, order: Order) -> list[str]:
        if order.waits_for_a_quote():
            return [_WITHOUT_A_QUOTE]
        lines, security, waiting = [], order.security, order.waiting()
        worst = ticks.highest(self.market.tick) if order.side is Side.BUY else 1
        is_repriced = order.price != (worst if order.at_market else order.entered_price())
        if is_repriced and not _is_priced_by_a_quote(order):
            lines.append(self._describe_cap(order) if waiting else self._describe_limit(order))
        lines += _describe_peg(order) + _describe_slide(order)
        if waiting is not None:
            held = f"Held, unseen, for the {describe_cross(waiting.cross)}"
            acts = "only meets the book afterwards" if order.at_market else "acts as imbalance-only"
            late = f"; it came after the cut-off, so it {acts}" * waiting.is_late
            lines.append(f"{held}{late}.")
        elif security.state.trading:
            state = "halted" if security.halted else security.state.trading.name.lower()
            lines.append(f"{security.symbol} is {state}, so nothing trades until it reopens.")
        elif order.time_in_force is TimeInForce.IOC and self._is_tested_on_arrival(order):
            lines.append("The short-sale test is on, so it may trade only above the best bid.")
        return lines

    def describe_late_cancel(self, before: Order, order: Order) -> list[str]:
        """Empty if the order was modified in some other way."""
        was, waiting = before.waiting(), order.waiting()
        if was is None or waiting is None:
            return []
        too_late = f"came after the cut-off for the {describe_cross(waiting.cross)}"
        if waiting.cancel is not was.cancel:
            is_asked = waiting.cancel is not CancelReason.DISCONNECT
            what = "a cancel" if is_asked else "a cancel on disconnect"
            return [f"Cancel Pending: {what} {too_late}, so it acts after the cross."]
        if waiting.has_refused_a_cancel and not was.has_refused_a_cancel:
            return [f"Cancel Reject: a partial cancel {too_late}, so nothing changes."]
        return []

    def describe_move(self, before: Order, order: Order) -> list[str]:
        """Empty if the order went to the back for more shares, or only came back from routing."""
        is_by_quotes = order.peg() or order.slide() or before.slide()
        if order.open != before.open or (self.market.is_plain and not is_by_quotes):
            return []
        if order.waits_for_a_quote():
            return [] if before.waits_for_a_quote() else [_WITHOUT_A_QUOTE]
        if order.waiting() is not None:
            return [f"Held, unseen, until {order.security.symbol} reopens."]
        repriced = _describe_peg(order) + _describe_slide(order)
        is_moved = (order.price, order.shown_price()) != (before.price, before.shown_price())
        if is_moved and not order.at_market:
            own = not _is_priced_by_a_quote(order)
            repriced = [self._describe_repricing(before, order), *repriced] if own else repriced
        elif order.priority == before.priority:  # a Modify has sent it back, and it stays as it was
            return ["Its price stays as it is.", *repriced]
        if before.route is not Route.NONE:
            return repriced
        if before.waiting() is not None:
            where = "into the book" if order.route is Route.NONE else "to be routed"
            return [f"Released {where}, as an incoming order for {order.open}.", *repriced]
        if repriced:
            return [*repriced, "It goes to the back, and meets the book as an incoming order."]
        return ["The book was left crossed, so it meets the book again as an incoming order."]

    def what_holds_back(self, order: Order) -> str:
        """Empty if it has the price that it asked for."""
        slide = order.slide()
        if order.at_market or order.price == order.given_limit():
            return ""
        if slide is not None and slide.slid_at:
            return "an away quote"
        if _has_stepped_back(order):
            return "being post-only"
        if order.peg():
            return "its peg"
        if order.waiting() is not None:
            return "the cap on late orders"
        return "the short-sale test" if self._is_held_by_the_test(order) else "a price band"

    def _describe_cap(self, order: Order) -> str:
        is_opening = order.asked_cross() is Cross.OPENING
        prices = "the previous close and the reference price at the cut-off"
        prices = prices if is_opening else "the reference prices at the two cut-offs"
        bound = "higher" if order.side is Side.BUY else "lower"
        return f"Capped at {dollars(order.price)} because it came late: the {bound} of {prices}."

    def _describe_repricing(self, before: Order, order: Order) -> str:
        if order.price != before.price and (order.price < before.price) == (order.side is Side.BUY):
            return self._describe_limit(order)
        if order.price != order.entered_price() and self._is_held_by_the_test(order):
            return self._describe_limit(order)
        if order.extra is not None and order.extra.limit:
            return f"Repriced to {dollars(order.price)}, following the price band."
        if (slide := before.slide()) is not None and slide.slid_at:
            return f"Repriced to {dollars(order.price)}, since no away quote holds it back now."
        return f"Repriced to {dollars(order.price)}, its limit, since nothing holds it back."

    def _describe_limit(self, order: Order) -> str:
        repriced = f"Repriced to {dollars(order.price)}"
        if self._is_held_by_the_test(order):
            return f"{repriced}, a tick above the best bid, by the short-sale test."
        return f"{repriced}, the {'upper' if order.side is Side.BUY else 'lower'} price band."

    def _is_held_by_the_test(self, order: Order) -> bool:
        if order.side is not Side.SHORT or order.time_in_force is TimeInForce.IOC:
            return False
        is_on = short_sale_test_of(self.market, order.security)
        return bool(is_on) and order.price not in self._lower_bands(order.security)

    def _is_tested_on_arrival(self, order: Order) -> bool:
        security = order.security
        first = self._earlier_states.get(security.symbol, [security.state])[0]
        has_fallen = first.has_fallen or security.fell_yesterday
        return order.side is Side.SHORT and self.market.tests_short_sales and has_fallen

    def _lower_bands(self, security: Security) -> list[int]:
        """Each that the symbol had during this batch."""
        self.venue.directory.recall_the_time()
        found = []
        for state in self._earlier_states.get(security.symbol, [security.state]):
            security.state = state  # the last is its own
            if (bands := bands_of(self.market, security)) is not None:
                found.append(bands.lower)
        return found


def _is_priced_by_a_quote(order: Order) -> bool:
    slide = order.slide()
    return bool(order.peg() or (slide is not None and slide.slid_at) or _has_stepped_back(order))


def _describe_peg(order: Order) -> list[str]:
    extra = order.extra
    if extra is None or extra.peg is Peg.NONE:
        return []
    follows_bids = (extra.peg is Peg.PRIMARY) == (order.side is Side.BUY)
    best = f"the best {'bid' if follows_bids else 'offer'}"
    best += " and its offset" if extra.peg_offset else ""
    quote = "the midpoint" if is_midpoint(extra.peg) else best
    if order.price == order.given_limit():
        return [f"Priced at {dollars(order.price)}, its limit, which {quote} had reached."]
    if extra.slide is not None:
        return [f"Priced from {quote}."]
    return [f"Priced at {dollars(order.price)}, from {quote}, within any band or short-sale test."]


def _describe_slide(order: Order) -> list[str]:
    slide, lines = order.slide(), []
    if slide is None:
        return []
    facing = name_facing(order)
    if slide.slid_at:
        where = f"it ranks at {dollars(order.price)}"
        if order.display is not Display.HIDDEN:
            where += ", as hidden," * bool(slide.shown)
            where += f" and is shown at {dollars(order.shown_price())}"
        lines.append(f"Slid for the away {facing} of {dollars(slide.slid_at)}: {where}.")
    elif _has_stepped_back(order):
        lines.append(f"Priced at {dollars(order.price)}, so as not to lock or cross our {facing}.")
    if order.post_only:
        lines.append(
            f"As it is post-only, it takes only {facing}s that reach {dollars(slide.reach)}."
        )
    return lines


def _has_stepped_back(order: Order) -> bool:
    """Is it a post-only order that rests short of its price, for an order on the other side?"""
    slide = order.slide()
    if slide is None or not slide.reach or slide.slid_at or order.time_in_force is TimeInForce.IOC:
        return False
    return slide.reach != reach_of_post_only(order.price, order.side)
