"""The traders against the venue's own state machine, with no sockets and no clock."""

from itertools import count

import pytest
from msgspec.structs import replace

from gateway.admin.views import book_of
from gateway.config.settings import AwayLogin, AwaySettings
from gateway.prices import parse_dollars
from gateway.simulator.market import Market
from gateway.simulator.run import DEFAULT_RATE
from gateway.simulator.wire import Wire
from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from gateway.venue.venue import Venue
from protocol import ouch42
from tests.engine.oracle import replies_in
from tests.support.in_process import make_config, nanoseconds

CENT = 100


class Floor:
    """A simulator on port `sim`, and a user on port `user`."""

    def __init__(self, seed=1, port=None, prices=None, at="10:00", **venue):
        ports = {"sim": {"mpid": "SIMU", **(port or {})}, "user": {}}
        self.settings = make_config(ports=ports, **venue).settings
        self.venue, self.now = Venue(), nanoseconds(f"2026-01-05T{at}-05:00")
        self.news, self.sent, self.fills, self.tokens = [], [], [], count()
        self.problems = []
        self.market = Market(prices or {"AAPL": None}, seed, self.news.append)
        self.wire = Wire(1, 1 if self.settings.ports["sim"].protocol == "ouch50" else None)
        self.do(commands.BeginDay("2026010501", self.settings))

    def do(self, command):
        self.venue.run(self.now, command)
        batch = self.venue.drain()
        self.problems += self.venue.problems
        for said in batch.said:
            port = self.venue.ports[said.port_number]
            for message in replies_in(said.data, port.settings.protocol):
                if port.name == "user" and isinstance(message, ouch42.Executed):
                    self.fills.append(message)
                elif port.name == "sim" and (reply := self.wire.decode(message)):
                    self.market.hear(reply)

    def send(self, requests):
        messages = [self.wire.encode(request).encode() for request in requests]
        self.sent += messages
        self.do(commands.Traffic(self.venue.port_named["sim"].number, messages))
        assert self.market.is_answered

    def run(self, seconds, until=lambda: False):
        for _ in range(round(seconds * DEFAULT_RATE)):
            self.now += round(10**9 / DEFAULT_RATE)
            self.send(self.market.turn())
            if until():
                return True
        return False

    def rest(self, side, shares, price):
        order = ouch42.EnterOrder(str(next(self.tokens)), side, shares, "AAPL", price)
        self.do(commands.Traffic(self.venue.port_named["user"].number, [order.encode()]))

    def prices(self, symbol="AAPL"):
        book = book_of(self.venue, symbol, 50, hidden=True)
        return [[parse_dollars(row["price"]) for row in book[side]] for side in ("bids", "offers")]

    def depth(self, symbol="AAPL"):
        return min(map(len, self.prices(symbol)))

    def fills_in_parts(self, side="B", behind=0, shares=500, first=10, last=30):
        best = self.prices()[side == "S"][0]
        self.fills.clear()
        self.rest(side, shares, best + (behind if side == "S" else -behind))
        assert self.run(first, lambda: self.fills)
        assert self.run(last, lambda: sum(fill.shares for fill in self.fills) == shares)
        assert len(self.fills) > 1


def test_the_book_stays_deep_and_bounded_while_it_trades_and_drifts():
    floor, bids = Floor(), set()
    for _ in range(120):
        floor.run(1)
        assert floor.depth() >= 5
        assert len(floor.venue.open_orders()) <= 12
        bids.add(floor.prices()[0][0])
    assert len(bids) > 3
    assert floor.market.totals.trades > 50
    assert (floor.market.totals.rejected, floor.problems, floor.news) == (0, [], [])
    floor.send(floor.market.withdraw())
    assert not floor.venue.open_orders()
    assert not floor.market.desks[0].listing.orders


def test_the_seed_decides():
    floors = [Floor(seed) for seed in (7, 7, 8)]
    for floor in floors:
        floor.run(10)
    assert floors[0].sent == floors[1].sent != floors[2].sent


@pytest.mark.parametrize("side", "BS")
@pytest.mark.parametrize("behind", [-1, 0, 2, 4])
def test_a_resting_order_fills_in_parts(side, behind):
    floor = Floor(seed=behind, port={"protocol": "ouch42" if side == "B" else "ouch50"})
    for shares in 100, 20_000, 100:
        floor.run(3)
        floor.fills_in_parts(side, behind * CENT, shares)


def test_an_order_far_from_the_market_is_left_alone():
    floor = Floor()
    floor.rest("B", 100, parse_dollars("140"))
    floor.rest("S", 100, parse_dollars("160"))
    floor.run(30)
    assert not floor.fills


@pytest.mark.parametrize("tick", ["0.0001", "0.02", "0.05", "0.25", "1"])
def test_the_tick_is_learnt(tick):
    floor = Floor(tick=tick)
    floor.run(15)
    rejected = floor.market.totals.rejected
    floor.fills_in_parts(behind=2 * parse_dollars(tick))
    assert floor.depth() >= 3
    assert floor.market.totals.rejected == rejected


@pytest.mark.parametrize("middle", ["0.50", "12", "5000"])
def test_it_joins_a_book_at_another_price_without_sweeping_it(middle):
    floor, price = Floor(), parse_dollars(middle)
    floor.rest("B", 1000, price - 40 * CENT)
    floor.rest("S", 1000, price + 40 * CENT)
    floor.run(1)
    assert sum(fill.shares for fill in floor.fills) < 200
    floor.run(20)
    assert floor.depth() >= 5
    assert abs(floor.prices()[0][0] - price) < 60 * CENT


@pytest.mark.parametrize("dollars", [20, 585])
def test_it_feels_its_way_to_the_quotes_of_an_away_venue(dollars):
    floor, price, login = Floor(), dollars * 100 * CENT, AwayLogin(address="a:1", username="U")
    away = {"BX": AwaySettings(orders=login, quotes=login)}
    floor.do(commands.Configure(replace(floor.settings, away=away)))
    floor.do(commands.AwayStatus("BX", True, 0, [("AAPL", price, 100, price + 5 * CENT, 100)]))
    assert floor.run(90, lambda: floor.depth() >= 5)
    assert abs(floor.prices()[0][0] - price) < 20 * CENT


def test_a_given_price_is_returned_to_after_a_wild_order():
    floor = Floor(prices={"AAPL": parse_dollars("150")})
    floor.run(1)
    floor.rest("B", 5000, parse_dollars("200"))
    floor.run(240)
    assert floor.prices()[1][0] < parse_dollars("151")


@pytest.mark.parametrize("method", ["decrement", "cancel_oldest", "cancel_newest", "cancel_both"])
def test_with_self_trade_prevention_it_says_so_and_trades_with_others(method):
    floor = Floor(port={"aiq": method})
    floor.run(10)
    floor.fills_in_parts(behind=2 * CENT)
    assert floor.venue.reporter.tally.preventions.total() == 1
    assert ["self-trade prevention" in news for news in floor.news] == [True]


@pytest.mark.parametrize(
    "port",
    [
        {"max_shares": 50},
        {"max_notional": 5000, "protocol": "ouch50"},
        {"max_messages_per_second": 8},
        {"max_open_orders": 8},
        {"route": "MOPP"},
        {"dialect": "nasdaq"},
        {"dialect": "nasdaq", "protocol": "ouch50"},
    ],
    ids=str,
)
def test_it_works_within_a_ports_settings(port):
    floor = Floor(port=port, symbols=["AAPL", "MSFT"], prices={"AAPL": None, "MSFT": None})
    floor.run(20)
    assert min(floor.depth(), floor.depth("MSFT")) >= 1
    floor.fills_in_parts(shares=200, first=20, last=60)
    assert floor.market.totals.rejected < floor.market.totals.accepted


def test_it_waits_out_closed_hours_and_a_halt_with_few_orders():
    floor = Floor(at="09:29", hours="09:30-16:00")
    floor.run(59)
    assert floor.market.totals.rejected < 80
    assert floor.run(5, lambda: floor.depth() >= 5)
    floor.do(commands.SetSwitch(Switch("halt", "AAPL", True)))
    floor.run(10)
    floor.do(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert floor.run(4, lambda: floor.depth() >= 5)
    assert floor.news == [
        "AAPL waits, since the venue is closed",
        "AAPL trades again",
        "AAPL waits, since it is halted",
        "AAPL trades again",
    ]


def test_the_book_comes_back_after_the_operator_cancels_it():
    floor = Floor()
    floor.run(1)
    floor.do(commands.CancelOrders("sim"))
    assert floor.run(1, lambda: floor.depth() >= 5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_orders_fill_whatever_the_seed(seed):
    floor = Floor(seed)
    for behind in -1, 0, 1, 2, 3:
        for side in "BS":
            floor.run(3)
            floor.fills_in_parts(side, behind * CENT, 300, first=20)
