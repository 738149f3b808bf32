"""The traders against the venue's own state machine, with no sockets and no clock."""

import pytest
from msgspec.structs import replace

from gateway.config.settings import AwayLogin, AwaySettings
from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from protocol.prices import parse_dollars
from tests.gateway.simulator.rig import Rig

CENT = 100


def test_the_book_stays_deep_and_bounded_while_it_trades_and_drifts():
    rig, bids = Rig(), set()
    for _ in range(120):
        rig.run(1)
        assert rig.depth() >= 5
        assert len(rig.venue.open_orders()) <= 12
        bids.add(rig.prices()[0][0])
    assert len(bids) > 3
    assert rig.traders.totals.trades > 50
    assert (rig.traders.totals.rejected, rig.problems, rig.news) == (0, [], [])
    rig.send(rig.traders.withdraw())
    assert not rig.venue.open_orders()
    assert not rig.traders.symbols[0].view.orders


def test_the_seed_decides():
    rigs = [Rig(seed) for seed in (7, 7, 8)]
    for rig in rigs:
        rig.run(10)
    assert rigs[0].sent == rigs[1].sent != rigs[2].sent


@pytest.mark.parametrize("side", "BS")
@pytest.mark.parametrize("behind", [-1, 0, 2, 4])
def test_a_resting_order_fills_in_parts(side, behind):
    rig = Rig(seed=behind, port={"protocol": "ouch42" if side == "B" else "ouch50"})
    for shares in 100, 20_000, 100:
        rig.run(3)
        rig.fills_in_parts(side, behind * CENT, shares)


def test_an_order_far_from_the_market_is_left_alone():
    rig = Rig()
    rig.rest("B", 100, parse_dollars("140"))
    rig.rest("S", 100, parse_dollars("160"))
    rig.run(30)
    assert not rig.fills


@pytest.mark.parametrize("tick", ["0.0001", "0.02", "0.05", "0.25", "1"])
def test_the_tick_is_learnt(tick):
    rig = Rig(tick=tick)
    rig.run(15)
    rejected = rig.traders.totals.rejected
    rig.fills_in_parts(behind=2 * parse_dollars(tick))
    assert rig.depth() >= 3
    assert rig.traders.totals.rejected == rejected


@pytest.mark.parametrize("middle", ["0.50", "12", "5000"])
def test_it_joins_a_book_at_another_price_without_sweeping_it(middle):
    rig, price = Rig(), parse_dollars(middle)
    rig.rest("B", 1000, price - 40 * CENT)
    rig.rest("S", 1000, price + 40 * CENT)
    rig.run(1)
    assert sum(fill.shares for fill in rig.fills) < 200
    rig.run(20)
    assert rig.depth() >= 5
    assert abs(rig.prices()[0][0] - price) < 60 * CENT


@pytest.mark.parametrize("dollars", [20, 585])
def test_it_feels_its_way_to_the_quotes_of_an_away_venue(dollars):
    rig, price, login = Rig(), dollars * 100 * CENT, AwayLogin(address="a:1", username="U")
    away = {"BX": AwaySettings(orders=login, quotes=login)}
    rig.do(commands.Configure(replace(rig.settings, away=away)))
    rig.do(commands.AwayStatus("BX", True, 0, [("AAPL", price, 100, price + 5 * CENT, 100)]))
    assert rig.run(90, lambda: rig.depth() >= 5)
    assert abs(rig.prices()[0][0] - price) < 20 * CENT


def test_a_given_price_is_returned_to_after_a_wild_order():
    rig = Rig(prices={"AAPL": parse_dollars("150")})
    rig.run(1)
    rig.rest("B", 5000, parse_dollars("200"))
    rig.run(240)
    assert rig.prices()[1][0] < parse_dollars("151")


@pytest.mark.parametrize("method", ["decrement", "cancel_oldest", "cancel_newest", "cancel_both"])
def test_with_self_trade_prevention_it_says_so_and_trades_with_others(method):
    rig = Rig(port={"aiq": method})
    rig.run(10)
    rig.fills_in_parts(behind=2 * CENT)
    assert rig.venue.reporter.tally.preventions.total() == 1
    assert ["self-trade prevention" in news for news in rig.news] == [True]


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
    rig = Rig(port=port, symbols=["AAPL", "MSFT"], prices={"AAPL": None, "MSFT": None})
    rig.run(20)
    assert min(rig.depth(), rig.depth("MSFT")) >= 1
    rig.fills_in_parts(shares=200, first=20, last=60)
    assert rig.traders.totals.rejected < rig.traders.totals.accepted


def test_it_waits_out_closed_hours_and_a_halt_with_few_orders():
    rig = Rig(at="09:29", hours="09:30-16:00")
    rig.run(59)
    assert rig.traders.totals.rejected < 80
    assert rig.run(5, lambda: rig.depth() >= 5)
    rig.do(commands.SetSwitch(Switch("halt", "AAPL", True)))
    rig.run(10)
    rig.do(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert rig.run(4, lambda: rig.depth() >= 5)
    assert rig.news == [
        "AAPL waits, since the venue is closed",
        "AAPL trades again",
        "AAPL waits, since it is halted",
        "AAPL trades again",
    ]


def test_the_book_comes_back_after_the_operator_cancels_it():
    rig = Rig()
    rig.run(1)
    rig.do(commands.CancelOrders("sim"))
    assert rig.run(1, lambda: rig.depth() >= 5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_orders_fill_whatever_the_seed(seed):
    rig = Rig(seed)
    for behind in -1, 0, 1, 2, 3:
        for side in "BS":
            rig.run(3)
            rig.fills_in_parts(side, behind * CENT, 300, first=20)
