"""Every trade is within a real away venue's quote, while that moves and this venue is killed."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from decimal import Decimal
from itertools import count, cycle
from threading import Event

import pytest

pytestmark = pytest.mark.slow

CENT = Decimal("0.01")
WIDEST = 4 * CENT  # the away bid and offer are always within this of the middle
MIDDLES = [Decimal(price) for price in ("10", "10.30", "9.70", "10.20", "9.60", "10.40", "9.90")]
PORTS = {
    "maker": {"mpid": "MAKR"},
    "ouch42": {"mpid": "ABCD"},
    "ouch50": {"mpid": "EFGH", "protocol": "ouch50"},
}


def quote(away, middle, spread=WIDEST):
    away.quote(bids=[(100, str(middle - spread))], offers=[(100, str(middle + spread))])


@contextmanager
def moving_around(away, middle):
    def keep_moving():
        while not stop.is_set():
            quote(away, middle, next(spreads))

    stop, spreads = Event(), cycle((2 * CENT, 3 * CENT, WIDEST))
    with ThreadPoolExecutor() as pool:
        mover = pool.submit(keep_moving)
        try:
            yield
        finally:
            stop.set()
        mover.result()


class Day:
    def __init__(self, home, unprotected):
        self.home, self.unprotected = home, unprotected
        self.tokens = map(str, count(1))
        self.checked = 0

    def enter(self, port, side, shares, price, **terms):
        self.home.client(port).enter(next(self.tokens), side, shares, str(price), **terms)

    def take_all(self):
        for side, price in ("B", 12), ("S", 8):
            self.enter("ouch42", side, 500, price, time_in_force=0)
            self.enter("ouch50", side, 500, price, time_in_force="3")

    def trade(self, middle):
        self.take_all()
        self.home.settle()
        self.enter("maker", "S", 100, middle)
        self.home.settle()
        self.take_all()
        trades = self.home.trades()
        prices, self.checked = [Decimal(t["price"]) for t in trades[self.checked :]], len(trades)
        assert middle in prices
        assert all(abs(price - middle) <= WIDEST for price in prices)
        for terms in self.unprotected:  # for the quote's next jump to pass through
            self.enter("maker", "B", price=middle - CENT, **terms)
            self.enter("maker", "S", price=middle + CENT, **terms)
        self.home.settle()


@pytest.mark.parametrize(
    "unprotected",
    [[], [{"shares": 100, "display": "N"}, {"shares": 1}]],
    ids=["round lots", "hidden orders and odd lots"],
)
def test_no_trade_passes_the_away_quote(ouchgate, unprotected):
    home = ouchgate.create(PORTS, routing={"timeout_ms": 60_000})
    away, day = home.add_away("X"), Day(home, unprotected)
    home.start()
    home.seed(bids=[(100_000, "9")], offers=[(100_000, "11")])
    for number, middle in enumerate(MIDDLES):
        is_killed = number % 3 != 0
        if is_killed:
            home.kill()
        quote(away, middle)
        if not is_killed:
            home.wait_for_quotes()
        with moving_around(away, middle):
            if is_killed:
                home.start()
            day.trade(middle)
