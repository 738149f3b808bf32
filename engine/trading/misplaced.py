"""Finds the resting orders that the gate would stop, or that may have a better price."""

from typing import Final

from engine.prices.bands import Bands
from engine.prices.protections import bands_of, limit_within, lowest_short_price
from engine.prices.repricing import out_of_place
from engine.state.book import Book, BookSide
from engine.state.market import Market
from engine.state.order import Order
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
            best, met, side.crossed_by = side.best_price(), side.crossed_by, []
            if best and away and not side.reaches(best, away):
                quotes = market.away_quotes(security, side.sign < 0)
                side.crossed_by = [quote for quote in quotes if not side.reaches(best, quote.price)]
                security.is_crossed = True
                has_news = any(quote not in met for quote in side.crossed_by)
                for entry in _unquoted_beyond(side, away, security.round_lot, has_news):
                    market.pulse.step()
                    is_a_reserve = entry.display is not entry.whole().display  # its slices decide
                    if not is_a_reserve and market.passes_a_quote(entry.whole(), entry.price):
                        found.setdefault(entry.whole(), _CROSSED)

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


def _unquoted_beyond(side: BookSide, away: int, round_lot: int, with_hidden: bool) -> list[Order]:
    """A quote may dwindle at any time, but hidden orders need a look only when there is news."""
    entries: list[Order] = []
    for level in reversed(side.levels):
        if side.reaches(level.price, away):
            break
        if (level.displayed or with_hidden) and not is_a_quote(level, round_lot):
            level.add_entries_to(entries)
    return entries
