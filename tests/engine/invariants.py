"""What must hold of any venue, judged from its messages and its book, without the model."""

from collections import defaultdict
from dataclasses import dataclass

from protocol import ouch42


@dataclass
class Known:
    terms: object  # its Accepted or Replaced
    group: str
    method: str
    open: int


class Invariants:
    def __init__(self, venue):
        self.venue = venue
        self.orders = {}  # by port and token
        self.last_ref = self.last_match = 0

    def check(self, replies):
        """Call after each command of at most one message, with its replies by port."""
        trades = defaultdict(dict)
        for port, messages in replies.items():
            for message in messages:
                self._count_shares(port, message)
                if isinstance(message, ouch42.Executed):
                    removes = message.liquidity == "R"
                    assert removes not in trades[message.match]
                    trades[message.match][removes] = self.orders[port, message.token], message
        for match, sides in sorted(trades.items()):
            assert match > self.last_match
            self.last_match = match
            assert len(sides) == 2
            _check_trade(*sides[True], *sides[False])
        self._check_books()

    def _count_shares(self, port, message):
        match message:
            case ouch42.Accepted() | ouch42.Replaced():
                assert message.order_ref > self.last_ref
                assert (port, message.token) not in self.orders
                self.last_ref = message.order_ref
                settings = self.venue.state.settings
                rules = settings.ports[port]
                method = settings.method_of(rules, rules.mpid)
                known = Known(message, rules.group_id, method, message.shares)
                self.orders[port, message.token] = known
                if isinstance(message, ouch42.Replaced):
                    self.orders[port, message.previous_token].open = 0
            case ouch42.Modified():
                self.orders[port, message.token].open = message.shares
            case ouch42.Executed() | ouch42.Canceled() | ouch42.AiqCanceled():
                order = self.orders[port, message.token]
                assert 0 < message.shares <= order.open
                order.open -= message.shares

    def _check_books(self):
        resting = []
        for book in self.venue.state.market.books:
            bids, offers = list(book.bids.orders()), list(book.offers.orders())
            if bids and offers:
                assert max(bid.price for bid in bids) < min(offer.price for offer in offers)
            for side, orders in (book.bids, bids), (book.offers, offers):
                assert sum(level.shares for level in side.levels) == sum(o.open for o in orders)
            resting += bids + offers
        assert set(resting) == set(self.venue.open_orders())
        ports = self.venue.ports
        in_books = {
            (ports[order.account.number].name, order.token.decode().rstrip()): order.open
            for order in resting
        }
        assert in_books == {key: order.open for key, order in self.orders.items() if order.open}


def _check_trade(incoming, removed, resting, added):
    assert removed.shares == added.shares
    assert removed.price == added.price == resting.terms.price
    assert incoming.terms.symbol == resting.terms.symbol
    buy, sell = sorted((incoming.terms, resting.terms), key=lambda terms: terms.side != "B")
    assert buy.side == "B" != sell.side
    assert sell.price <= added.price <= buy.price
    if incoming.method != "off" and incoming.terms.firm == resting.terms.firm:
        assert incoming.group not in ("", resting.group), "a prevented pair traded"
