"""Seeded OUCH 4.2 order flow, crowded into so few symbols and prices that orders keep meeting."""

from collections import defaultdict
from dataclasses import replace

from protocol import ouch42

SYMBOLS = ("AAPL", "MSFT")
EXTRA_MPID = "IJKL"

# Either side of $1.00, below which the tick does not apply.
PRICES = (9_999, 10_000, 10_100, 10_200)
_SHARES = (1, 50, 100, 100, 100, 200, 300, 500)
_LIFETIMES = (0, 0, 1, 2, 5, 99_997, 99_998, 99_999, 99_999, 99_999, 99_999, 100_000)

# One fault to a message, as the rules do not say which of two is reported.
_BAD_TERMS = (
    {"shares": 0, "min_quantity": 0},
    {"shares": 1_000_000},
    {"price": 0},
    {"price": 10_050},
    {"price": 2_000_000_000},
    {"price": 0x7FFF_FFFF},
    {"min_quantity": 1_000_000},
    {"display": "W"},
    {"iso": "y"},
    {"time_in_force": 99_996, "min_quantity": 0},
)
_BAD_ENTRIES = (
    *_BAD_TERMS,
    {"symbol": "NONE"},
    {"firm": "WXYZ"},
    {"cross_type": "O"},
    {"side": "?"},
)


class Flow:
    """It never sees a reply, so it also aims at orders that are gone, as real clients do."""

    def __init__(self, random):
        self.random = random
        self._sent = defaultdict(list)  # by port: each token, with its order's side

    def message(self, port, mpid):
        makers = (self._enter, self._replace, self._cancel, self._modify)
        [make] = self.random.choices(makers, (11, 4, 2, 3))
        return make(port, mpid)

    def probes(self, port):
        """Messages whose replies give away what a venue remembers: queues, or chains' totals."""
        if self.random.random() < 0.25:
            return [
                ouch42.EnterOrder(f"SWEEP{side}", side, 5_000, SYMBOLS[0], price, ouch42.IOC)
                for side, price in (("B", max(PRICES)), ("S", min(PRICES)))
            ]
        return [ouch42.ModifyOrder(token, side, 900) for token, side in self._sent[port]]

    def chance_of_a_route(self, message):
        return 0.3

    def offset(self):
        return self.random.choice((0, 0, 0, 0, -100, 100, -200, 1, -50, -20_000))

    def with_fix_cross(self, fields, message):
        return fields

    def _enter(self, port, mpid):
        choice = self.random.choice
        side = choice("BBBSTE")
        message = ouch42.EnterOrder(
            token=self._new_token(port, side),
            side=side,
            symbol=choice((SYMBOLS[0], SYMBOLS[0], *SYMBOLS)),
            firm=choice(("", "", mpid, mpid, EXTRA_MPID)),
            capacity=choice("APRx"),
            **self._terms(side),
        )
        if message.symbol != SYMBOLS[0]:  # it may be unlisted, which is a fault already
            return message
        return self._sometimes_spoiled(message, _BAD_ENTRIES)

    def _replace(self, port, mpid):
        existing, side = self._recent(port)
        message = ouch42.ReplaceOrder(existing, self._new_token(port, side), **self._terms(side))
        return self._sometimes_spoiled(message, _BAD_TERMS)

    def _cancel(self, port, mpid):
        shares = self.random.choice((0, 0, 0, 1_000_000, *_SHARES))
        return ouch42.CancelOrder(self._recent(port)[0], shares)

    def _modify(self, port, mpid):
        token, side = self._recent(port)
        side = self.random.choice(side * 8 + "BSTE?")
        return ouch42.ModifyOrder(token, side, self.random.choice((0, 1_000_000, *_SHARES)))

    def _terms(self, side):
        choice = self.random.choice
        shares = choice(_SHARES)
        # Leaning to its own side of the book, so that queues build up.
        passive = PRICES[:2] if side == "B" else PRICES[2:]
        has_minimum = self.random.random() < 0.12
        return {
            "shares": shares,
            "price": choice(PRICES + passive),
            "time_in_force": choice(_LIFETIMES),
            "display": choice("YYYYYYYAANNNNPPLM"),
            "iso": choice("NNY"),
            "min_quantity": choice((1, shares // 2, shares, shares)) if has_minimum else 0,
        }

    def _sometimes_spoiled(self, message, faults):
        if self.random.random() < 0.08:
            return replace(message, **self.random.choice(faults))
        return message

    def _new_token(self, port, side):
        sent = self._sent[port]
        if sent and self.random.random() < 0.05:
            return self.random.choice(sent)[0]
        # Every port counts from 0, so a token means nothing without its port.
        sent.append((f"T{len(sent)}", side))
        return sent[-1][0]

    def _recent(self, port):
        return self.random.choice(
            self._sent[port][-self.random.choice((1, 2, 5)) :] or [("UNKNOWN", "B")]
        )
