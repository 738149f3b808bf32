"""Books that one firm has made deep, each with a request or a quote that is not that firm's."""

from itertools import count

from msgspec.structs import replace

from engine.state.aiq import Method
from engine.state.away import AwayVenue
from engine.state.extra_terms import ExtraTerms
from engine.state.order import Quote
from engine.state.terms import CancelReason, Display, Peg, Side
from tests.model.days.bare import OURS, BareEngine, ours

HIDDEN = {"display": Display.HIDDEN}
PRICE = 100_000


class DeepBook(BareEngine):
    def __init__(self):
        super().__init__()
        self.market, self.account.slides = self.engine.market, True
        self.market.away = {name: AwayVenue(name) for name in "AB"}
        self.market.accessible = list(self.market.away.values())

    def enter(self, *args, **terms):
        order = super().enter(*args, **terms)
        self.engine.attend_to(self.security)
        return order

    def fill(self, depth, side, shares, price=PRICE, step=0, **terms):
        for place in range(depth):
            self.enter(side, shares, price + place * step, **terms)

    def come_and_go(self, side, price, stamp=OURS, **terms):
        order = self.enter(side, 100, price, stamp, **terms)
        assert order.open == 100
        self.engine.cancel(order, CancelReason.USER)
        self.engine.attend_to(self.security)

    def quote(self, side, price, venue="A"):
        getattr(self.market.away[venue], side)["AAPL"] = Quote(venue, price, 100)
        self.market.review_next(self.security)
        self.engine.attend_to(self.security)


def a_post_only_order_locks_hidden_ones(book, depth):
    book.fill(depth, Side.SELL, 100, **HIDDEN)
    return lambda: book.come_and_go(Side.BUY, PRICE, ours(Method.DECREMENT), post_only=True)


def a_post_only_order_locks_its_own_in_another_group(book, depth):
    book.fill(depth, Side.SELL, 100, stamp=ours(Method.DECREMENT, "A"), **HIDDEN)
    return lambda: book.come_and_go(Side.BUY, PRICE, ours(Method.DECREMENT, "B"), post_only=True)


def a_post_only_order_is_ended_by_the_first_of_its_own(book, depth):
    book.fill(depth, Side.SELL, 100, stamp=OURS, **HIDDEN)

    def lock():
        order = book.enter(Side.BUY, 100, PRICE, ours(Method.DECREMENT), post_only=True)
        assert order.decremented == 100

    return lock


def a_post_only_order_reaches_over_many_prices(book, depth):
    book.fill(depth, Side.SELL, 1000, step=100)
    return lambda: book.enter(Side.BUY, 1, 10**9, OURS, post_only=True)


def a_quote_crosses_a_long_queue(book, depth):
    book.fill(depth, Side.BUY, 100)
    return lambda: book.quote("offers", PRICE - 100)


def a_quote_crosses_reserves_at_many_prices(book, depth):
    book.fill(depth, Side.BUY, 200, step=100, extra=ExtraTerms(max_floor=100))
    return lambda: book.quote("offers", PRICE - 100)


def a_quote_comes_behind_one_that_hidden_isos_swept(book, depth):
    book.quote("offers", PRICE - 100)
    book.fill(depth, Side.BUY, 100, iso=True, **HIDDEN)
    book.enter(Side.BUY, 100, PRICE + 200, iso=True)
    return lambda: book.quote("offers", PRICE + 100, "B")


def the_short_sale_test_passes_other_sales(book, depth):
    book.market.is_plain, book.market.tests_short_sales = False, True
    book.security.fell_yesterday = True
    book.fill(depth // 2, Side.SHORT, 100)
    book.fill(depth // 2, Side.SELL, 100, **HIDDEN)
    book.quote("bids", PRICE)
    return lambda: book.come_and_go(Side.BUY, PRICE // 2)


def the_bands_move_beside_a_long_queue(book, depth):
    book.market.is_plain, book.market.has_bands = False, True
    book.security.previous_close, references = PRICE, count(PRICE + 200, 200)
    book.fill(depth, Side.BUY, 100)

    def move():
        book.security.state = replace(book.security.state, band_reference=next(references))
        book.come_and_go(Side.BUY, PRICE)

    return move


def the_best_bid_falls_past_odd_lots(book, depth):
    book.enter(Side.BUY, 100, PRICE - 100)
    book.enter(Side.BUY, 100, 10**9, extra=ExtraTerms(peg=Peg.PRIMARY, entered_price=10**9))
    book.fill(depth, Side.BUY, 1, step=100)
    return lambda: book.come_and_go(Side.BUY, 10**8)


def the_best_offer_shown_is_behind_hidden_ones(book, depth):
    book.fill(depth, Side.SELL, 100, step=100, **HIDDEN)
    return book.market.books[1].offers.best_displayed_price


def a_minimum_is_more_than_many_prices_hold(book, depth):
    book.fill(depth, Side.SELL, 1, step=100)
    book.enter(Side.SELL, 999_999, 10**9)
    return lambda: book.enter(Side.BUY, 999_999, 10**8, OURS, min_quantity=999_999)


def a_minimum_is_met_only_beyond_an_away_quote(book, depth):
    book.fill(depth, Side.SELL, 1)
    book.enter(Side.SELL, 999_999, PRICE + 200)
    book.quote("offers", PRICE + 100)
    return lambda: book.enter(Side.BUY, 999_999, PRICE + 200, OURS, min_quantity=999_999)


CASES = [
    a_post_only_order_locks_hidden_ones,
    a_post_only_order_locks_its_own_in_another_group,
    a_post_only_order_is_ended_by_the_first_of_its_own,
    a_post_only_order_reaches_over_many_prices,
    a_quote_crosses_a_long_queue,
    a_quote_crosses_reserves_at_many_prices,
    a_quote_comes_behind_one_that_hidden_isos_swept,
    the_short_sale_test_passes_other_sales,
    the_bands_move_beside_a_long_queue,
    the_best_bid_falls_past_odd_lots,
    the_best_offer_shown_is_behind_hidden_ones,
    a_minimum_is_more_than_many_prices_hold,
    a_minimum_is_met_only_beyond_an_away_quote,
]
