"""A book that is built from the `itchfeed` parser's messages, with none of our code."""

from collections import Counter


class OutsideBook:
    def __init__(self):
        self.orders = {}
        self.levels = {b"B": Counter(), b"S": Counter()}

    def apply(self, message):
        kind, ref = message.message_type, getattr(message, "order_reference_number", None)
        if kind in b"AF":
            self.change(ref, message.buy_sell_indicator, message.price, message.shares)
        elif kind in b"ECXDU":
            side, price, shares = self.orders[ref]
            gone = getattr(message, "executed_shares", getattr(message, "cancelled_shares", shares))
            self.change(ref, side, price, -gone)
            if kind == b"U":
                self.change(message.new_order_reference_number, side, message.price, message.shares)

    def change(self, ref, side, price, shares):
        self.orders[ref] = side, price, self.orders.get(ref, [0])[-1] + shares
        self.levels[side][price] += shares
        if not self.levels[side][price]:
            del self.levels[side][price]

    def best(self, side, choose):
        round_lots = [level for level in self.levels[side].items() if level[1] >= 100]
        return choose(round_lots, default=(0, 0))
