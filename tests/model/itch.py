"""The model's ITCH feed."""

from protocol import itch50
from tests.model.port import Port


class ItchPort(Port):
    watches = True

    def __init__(self, venue, name):
        super().__init__(venue, name)
        self.shown = {}  # by chain: the reference, and the display
        self.just_deleted = {}  # the same, for one that has left the book only to come back

    def say(self, kind, symbol, *fields):
        locate = self.venue.symbols.index(symbol) + 1 if symbol else 0
        self.replies.append(kind(locate, 0, self.venue.timestamp(), *fields))
        self.just_deleted = {}

    def day_began(self):
        self.say(itch50.SystemEvent, "", "O")
        for symbol in self.venue.symbols:
            self.symbol_changed(symbol, True)
        if self.venue.is_open():
            self.market_opened()
        book = self.venue.book
        for order in sorted(
            book,
            key=lambda o: (
                self.venue.symbols.index(o.symbol),
                not o.buys,
                -o.price if o.buys else o.price,
                o.arrival,
            ),
        ):
            self.rested(order)

    def market_opened(self):
        for code in "SQ":
            self.say(itch50.SystemEvent, "", code)

    def day_ended(self):
        for code in "MEC":
            self.say(itch50.SystemEvent, "", code)

    def symbol_changed(self, symbol, is_new):
        if is_new:
            self.say(itch50.StockDirectory, symbol, symbol)
        self.say(itch50.TradingAction, symbol, symbol, "T" if self.venue.trades_in(symbol) else "H")
        if is_new and self.nasdaq:
            self.say(itch50.RegShoRestriction, symbol, symbol, "0")

    def rested(self, order):
        ref, display = self.just_deleted.pop(order.chain, (0, ""))
        terms = order.feed_ref, "B" if order.buys else "S", order.open, order.symbol, order.price
        if self.nasdaq and display == order.display:
            self.replies.pop()
            self.say(
                itch50.OrderReplace, order.symbol, ref, order.feed_ref, order.open, order.price
            )
        elif order.display == "A":
            self.say(itch50.AddAttributedOrder, order.symbol, *terms, order.stamp.mpid)
        elif order.display == "Y":
            self.say(itch50.AddOrder, order.symbol, *terms)
        if not order.hidden:
            self.shown[order.chain] = order.feed_ref, order.display

    def replaced(self, order, previous):
        if shown := self.shown.pop(order.chain, None):
            self.say(itch50.OrderDelete, order.symbol, shown[0])
            self.just_deleted = {order.chain: shown}

    def modified(self, order, change):
        if change > 0:
            self.replaced(order, order)
        elif change:
            self.canceled(order, -change)

    def canceled(self, order, shares, *_):
        self.just_deleted = {}
        if order.chain in self.shown and order.open:
            self.say(itch50.OrderCancel, order.symbol, order.feed_ref, shares)
        elif order.chain in self.shown:
            self.say(itch50.OrderDelete, order.symbol, order.feed_ref)

    prevented = canceled

    def executed(self, order, shares, price, flag, number, away):
        if flag == "A":
            self.say(itch50.OrderExecuted, order.symbol, order.feed_ref, shares, number)
        elif flag == "J":
            self.say(itch50.Trade, order.symbol, 0, "B", shares, order.symbol, price, number)

    def broken(self, order, shares, price, flag, number):
        if flag == "R":
            self.say(itch50.BrokenTrade, order.symbol, number)
