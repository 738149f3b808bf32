"""What the day's rules must never allow, judged from the feed, the facts and the book."""

from engine.prices.protections import bands_of, short_sale_test_of
from engine.state.terms import Side, Trading


class DayInvariants:
    def __init__(self):
        self.limits = {}  # by locate, before this command: the bands, and the bid under the test
        self.last_ref = 0

    def check(self, venue, said, trades):
        """`trades` are those of a single request, if no time has passed since the last check."""
        market = venue.state.market
        if market.is_plain:
            return
        for incoming, resting, price in trades:
            if incoming.priority != self.last_ref + 1:  # what moves later meets other limits
                break
            self._check_trade(incoming, resting, price)
        self.last_ref = market.last_ref
        for book in market.books[1:]:
            self._check_book(market, book)

    def _check_trade(self, incoming, resting, price):
        bands, bid = self.limits.get(incoming.security.number, (None, 0))
        assert not bands or bands.lower <= price <= bands.upper, "a trade was outside the bands"
        is_unseen_short = resting.side is Side.SHORT and resting.ranks_as_hidden()
        if incoming.side is Side.SHORT or is_unseen_short:
            is_new = incoming.chain == incoming.priority  # a replaced bid may have been the best
            assert price > bid or not is_new, "a short sale traded at or below the best bid"

    def _check_book(self, market, book):
        security = book.security
        bands = bands_of(market, security)
        bid = market.best_quote(security, True) if short_sale_test_of(market, security) else 0
        self.limits[security.number] = bands, bid
        if market.is_open and security.trades() and security.state.trading is Trading.CONTINUOUS:
            offers = list(book.offers.orders())
            assert not bands or all(order.price <= bands.upper for order in book.bids.orders())
            assert not bands or all(order.price >= bands.lower for order in offers)
            assert all(order.price > bid for order in offers if order.is_a_hidden_short_sale())
