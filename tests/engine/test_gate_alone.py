"""The gate stops what pricing has missed. Here the market moves, and no review follows."""

import pytest
from msgspec.structs import replace

from engine.state.away import AwayVenue
from engine.state.order import Quote
from engine.state.terms import Display, Side
from tests.model.days.bare import BareEngine
from tests.model.days.kinds_day import units


class Unreviewed(BareEngine):
    def __init__(self):
        super().__init__()
        self.away, market = AwayVenue("A"), self.engine.market
        market.accessible, market.is_plain = [self.away], False
        market.has_bands = market.tests_short_sales = self.security.fell_yesterday = True

    def work(self, side, price, display):
        """Straight to the book, with no pricing."""
        order = self.order(side, 100, units(price), display=display)
        self.engine.matcher.work(order)
        return order

    def away_bid(self, price):
        self.away.bids["AAPL"] = Quote("A", units(price), 100)

    def away_offer(self, price):
        self.away.offers["AAPL"] = Quote("A", units(price), 100)

    def bands_around(self, price):
        self.security.state = replace(self.security.state, band_reference=units(price))


@pytest.mark.parametrize("is_resting", [True, False])
@pytest.mark.parametrize(
    ("side", "move", "to"),
    [
        (Side.BUY, Unreviewed.away_offer, 9.99),
        (Side.SELL, Unreviewed.away_bid, 10.01),
        (Side.BUY, Unreviewed.bands_around, 9.00),
        (Side.SELL, Unreviewed.bands_around, 11.20),
        (Side.SHORT, Unreviewed.away_bid, 10.00),
    ],
)
def test_the_order_at_fault_is_cancelled_and_the_other_rests(side, move, to, is_resting):
    book, other_side = Unreviewed(), Side.SELL if side is Side.BUY else Side.BUY
    first = book.work(side if is_resting else other_side, 10, Display.HIDDEN)
    move(book, to)
    second = book.work(other_side if is_resting else side, 10, Display.HIDDEN)
    assert book.resting() == [second if is_resting else first]
    assert (first.filled, second.filled) == (0, 0)


@pytest.mark.parametrize(
    ("display", "price", "rests"),
    [
        (Display.ANONYMOUS, 9.99, True),
        (Display.ANONYMOUS, 10.00, False),
        (Display.HIDDEN, 10.00, True),
        (Display.HIDDEN, 10.01, False),
    ],
)
def test_nothing_is_shown_at_a_quote_or_rests_beyond_it(display, price, rests):
    book = Unreviewed()
    book.away_offer(10.00)
    assert bool(book.work(Side.BUY, price, display).open) is rests
