"""The model's ITCH feed."""

from functools import partial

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
            self.phase_changed("closed")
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
        for code in "S" if self.venue.schedule else "SQ":
            self.say(itch50.SystemEvent, "", code)

    def phase_changed(self, before):
        venue = self.venue
        has_yet_to_open = before == "pre" or (before == "closed" and venue.schedule)
        if has_yet_to_open and venue.phase in ("market", "post"):
            self.say(itch50.SystemEvent, "", "Q")
        if venue.phase == "post":
            self.say(itch50.SystemEvent, "", "M")

    def day_ended(self):
        for code in "EC" if self.venue.schedule and self.venue.phase != "market" else "MEC":
            self.say(itch50.SystemEvent, "", code)

    def symbol_changed(self, symbol, is_new):
        venue = self.venue
        if is_new:
            entry = partial(itch50.StockDirectory, luld_tier=venue.tier_of(symbol))
            self.say(entry, symbol, symbol)
        state = venue.day.symbols[symbol].state if venue.trades_in(symbol) else "H"
        self.say(itch50.TradingAction, symbol, symbol, state, "", "LUDP" if state == "P" else "")
        if state in "PQ":
            self.collars_changed(symbol)
        if is_new and (self.nasdaq or venue.schedule or venue.protects("reg_sho")):
            self.short_sale_test_changed(symbol)

    def short_sale_test_changed(self, symbol):
        test = self.venue.day.symbols[symbol].short_sale_test()
        self.say(itch50.RegShoRestriction, symbol, symbol, test)

    def collars_changed(self, symbol):
        if c := self.venue.day.symbols[symbol].collars:
            figures = c.reference, c.upper, c.lower, c.extensions
            self.say(itch50.LuldAuctionCollar, symbol, symbol, *figures)

    def imbalance(self, symbol, cross, paired, left, reference, near, far):
        direction = "B" if left > 0 else "S" if left < 0 else "N" if paired else "O"
        variation = ""
        if near and reference:
            percent = min(30, abs(near - reference) * 100 // reference)
            variation = ("L123456789" + "A" * 10 + "B" * 10 + "C")[percent]
        figures = paired, abs(left), direction, symbol, far, near, reference, cross, variation
        self.say(itch50.NetOrderImbalance, symbol, *figures)

    def crossed(self, symbol, cross, shares, price, last_match):
        number = last_match if cross == "H" else self.venue.symbols.index(symbol) + 1
        number += ("OCH".index(cross) + 1) * 10_000_000_000
        self.say(itch50.CrossTrade, symbol, shares, symbol, price, number, cross)

    def rested(self, order):
        ref, display = self.just_deleted.pop(order.chain, (0, ""))
        self.just_deleted = {}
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

    def held(self, order):
        self.just_deleted = {}

    def replaced(self, order, previous):
        self.withdrawn(order)

    def withdrawn(self, order):
        if shown := self.shown.pop(order.chain, None):
            self.say(itch50.OrderDelete, order.symbol, shown[0])
            self.just_deleted = {order.chain: shown}

    def modified(self, order, change):
        if change > 0:
            self.withdrawn(order)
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
        elif flag not in "RX" and order.chain in self.shown:
            fill = order.feed_ref, shares, number, "N", price
            self.say(itch50.OrderExecutedWithPrice, order.symbol, *fill)

    def broken(self, order, shares, price, flag, number):
        if flag == "R" or (flag not in "AJX" and order.buys):
            self.say(itch50.BrokenTrade, order.symbol, number)
