"""Finds the resting orders that the gate would stop, or that may have a better price."""

from typing import Final

from engine.prices.bands import Bands
from engine.prices.protections import bands_of, limit_within, lowest_short_price
from engine.prices.repricing import out_of_place
from engine.state.book import Book, BookSide
from engine.state.market import Market
from engine.state.order import Order, Quote, Security
from engine.state.terms import CancelReason, Display, Peg, Side, Trading
from engine.trading.gate import is_a_quote, may_rest

_CROSSED: Final = CancelReason.AWAY_QUOTE_MOVED


class Misplaced:
    def __init__(self, market: Market) -> None:
        self.market = market
        # The bands that each book last followed. Following them again would change nothing.
        self._followed: dict[int, tuple[int, int]] = {}

    def in_book(self, book: Book) -> dict[Order, CancelReason]:
        """Each with the reason for which it is cancelled, if it may not move."""
        market, security = self.market, book.security
        reasons = out_of_place(market, security) if security.has_followers else {}
        if not market.is_plain and security.trades():
            self._add_those_outside_the_rules(book, reasons)
        if market.away and security.trades() and security.state.trading is Trading.CONTINUOUS:
            self._add_those_beyond_a_quote(book, reasons)
        return reasons

    def _add_those_beyond_a_quote(self, book: Book, found: dict[Order, CancelReason]) -> None:
        market, security = self.market, book.security
        has_just_opened = security.number in market.just_opened
        market.just_opened.discard(security.number)
        security.is_crossed = False
        for side in book.bids, book.offers:
            away = market.away_price(security, side.sign < 0)
            for order in side.orders_within(away) if away and has_just_opened else []:
                order.swept_quotes = None  # none of these was there before the quote
                if not may_rest(market, order):
                    is_hidden = order.display is Display.HIDDEN
                    found.setdefault(order, _CROSSED if is_hidden else CancelReason.REGULATORY)
            for entry in self._entries_to_check(side, away, security):
                market.pulse.step()
                order = entry.whole()
                is_a_reserve = entry.display is not order.display  # its slices decide
                is_quoted = is_a_quote(entry.level, security.round_lot)
                if is_a_reserve or (is_quoted and not _came_after(order, side.crossed_by)):
                    continue
                if market.passes_a_quote(order, entry.price):
                    found.setdefault(order, _CROSSED)

    def _entries_to_check(self, side: BookSide, away: int, security: Security) -> list[Order]:
        """All that are beyond a new quote, or else those of our own quotes that have dwindled."""
        best, met, dwindled = side.best_price(), side.crossed_by, side.dwindled
        side.crossed_by, side.dwindled = [], set()
        if not best or not away or side.reaches(best, away):
            return []
        security.is_crossed = True
        quotes = self.market.away_quotes(security, side.sign < 0)
        side.crossed_by = [q for q in quotes if q in met or not side.reaches(best, q.price)]
        if any(quote not in met for quote in side.crossed_by):
            return side.entries_within(away + side.sign)
        entries: list[Order] = []
        for level in dwindled:
            if level.displayed and not is_a_quote(level, security.round_lot):
                level.add_entries_to(entries)
        return entries

    def _add_those_outside_the_rules(self, book: Book, found: dict[Order, CancelReason]) -> None:
        market, security = self.market, book.security
        bands = bands_of(market, security)
        edges = (0, 0) if bands is None else (bands.lower, bands.upper)
        if self._followed.get(security.number) != edges:
            self._followed[security.number] = edges
            for order in _near_the_bands(book, bands):
                if _must_follow_the_band(order, bands):
                    found[order] = CancelReason.OUTSIDE_BAND
        lowest = lowest_short_price(market, security)
        if lowest and security.state.trading is Trading.CONTINUOUS:
            for order in book.offers.orders_within(lowest - 1):
                if order.is_a_hidden_short_sale() and order.peg() is Peg.NONE:
                    found.setdefault(order, CancelReason.SHORT_SALE)


def _must_follow_the_band(order: Order, bands: Bands | None) -> bool:
    """A peg minds the bands itself, and a slid order is held back by something nearer."""
    allowed, slide = limit_within(order, bands), order.slide()
    if order.peg() is not Peg.NONE or allowed == order.price:
        return False
    return slide is None or not slide.slid_at or (allowed < order.price) == (order.side is Side.BUY)


def _near_the_bands(book: Book, bands: Bands | None) -> list[Order]:
    """Those beyond a band, and those at the best price, where any that a band held back are."""
    bid, offer = book.bids.best_price(), book.offers.best_price()
    if bands is not None:
        bid, offer = min(bid, bands.upper), max(offer, bands.lower)
    return book.bids.orders_within(bid) + book.offers.orders_within(offer)


def _came_after(order: Order, quotes: list[Quote]) -> bool:
    """A quote that its leg took may have been refilled before the order rested. The feed lags."""
    swept = order.swept_quotes
    if not swept or order.swept() is None:
        return False
    places = {(quote.venue, quote.price) for quote in swept if quote.was_refilled}
    return any(q not in swept and (q.venue, q.price) in places for q in quotes)
