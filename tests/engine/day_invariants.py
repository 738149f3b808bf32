"""What the day's rules must never allow, judged from the feed, the facts and the book."""

from collections import Counter

from engine.prices.protections import bands_of, short_sale_test_of
from engine.state.terms import Cross, Liquidity, Side, Trading
from protocol import itch50


class DayInvariants:
    def __init__(self):
        self.states = {}  # by locate, as the feed last gave them
        self.crossed = Counter()  # this command's shares, by locate, price and whether bought

    def filled_in_a_cross(self, order, shares, price, liquidity):
        is_buy = order.side is Side.BUY
        assert price <= order.price if is_buy else price >= order.price
        if order.asked_cross() is Cross.CLOSING:
            assert liquidity in (Liquidity.CLOSING_CROSS, Liquidity.CLOSING_IMBALANCE)
        self.crossed[order.security.number, price, is_buy] += shares

    def check(self, venue, said):
        market = venue.state.market
        self._follow_the_feed(said.get("feed", []))
        if market.is_plain:
            return
        for book in market.books[1:]:
            self._check_book(market, book)

    def _follow_the_feed(self, messages):
        printed, prices = Counter(), set()
        for m in messages:
            if isinstance(m, itch50.TradingAction):
                self.states[m.locate] = m.state
            elif isinstance(m, itch50.OrderExecutedWithPrice) and m.printable == "N":
                prices.add((m.locate, m.price))
            elif isinstance(m, itch50.OrderExecuted | itch50.OrderExecutedWithPrice | itch50.Trade):
                assert self.states[m.locate] == "T", "a symbol traded while it was stopped"
            elif isinstance(m, itch50.CrossTrade):
                assert prices <= {(m.locate, m.price)}, "a cross had two prices"
                assert not m.shares or self.states[m.locate] != "H", "a halted symbol crossed"
                printed.update({(m.locate, m.price, is_buy): m.shares for is_buy in (True, False)})
                prices = set()
        assert +printed == self.crossed, "the Cross Trades are not the sum of the fills"
        self.crossed.clear()

    def _check_book(self, market, book):
        security = book.security
        bands = bands_of(market, security)
        bid = market.best_quote(security, True) if short_sale_test_of(market, security) else 0
        if market.is_open and security.trades() and security.state.trading is Trading.CONTINUOUS:
            offers = list(book.offers.orders())
            assert not bands or all(order.price <= bands.upper for order in book.bids.orders())
            assert not bands or all(order.price >= bands.lower for order in offers)
            assert all(order.price > bid for order in offers if order.is_a_hidden_short_sale())
