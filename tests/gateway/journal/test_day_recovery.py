"""`kill -9` at each awkward moment of a Nasdaq day."""

import pytest

from protocol import itch50, ouch42
from tests.support.day import FEED, TRADERS, messages_of, nasdaq_day, on_the_feed, verdict_of
from tests.support.firms import place
from tests.support.machine import Machine

pytestmark = pytest.mark.slow


def test_each_fill_comes_once_whenever_the_server_is_killed(ouchgate):
    ports = TRADERS | FEED | {"seller": {"mpid": "EFGH", "protocol": "fix44"}}
    venue = ouchgate.start(ports, **nasdaq_day())
    buyer, seller = venue.client("buyer"), venue.client("seller")

    def restart():
        venue.settle()
        venue.restart()

    place(buyer, "MOO", "B", 300, "market", cross="open")
    seller.enter("held", "S", 200, "10.00", tif="day")
    seller.expect("ExecutionReport", exec_type="0")
    restart()  # with orders waiting

    venue.advance_clock(to="09:25")
    buyer.cancel("MOO")
    buyer.expect("CancelPending")
    restart()  # with a cancel pending
    buyer.cancel("MOO")
    venue.advance_clock(to="09:40")
    buyer.expect("Executed", token="MOO", shares=200, price="10.00", liquidity="O")
    buyer.expect("Canceled", token="MOO", shares=100, reason="U")
    seller.expect("ExecutionReport", last_qty=200, leaves_qty=0)

    place(buyer, "band", "B", 200, "11.00")
    venue.advance_clock(15)
    seller.enter("reopen", "S", 100, "market", cross="halt")
    seller.expect("ExecutionReport", exec_type="0")
    restart()  # in a pause
    assert len(venue.orders()) == 2
    venue.advance_clock(300)
    venue.restart()  # straight after a cross
    buyer.expect("Executed", token="band", shares=100, price="11.00", liquidity="K")
    seller.expect("ExecutionReport", last_qty=100, liquidity_flag="K")
    buyer.expect_nothing()
    seller.expect_nothing()

    crosses = [(q.cross_type, q.shares) for q in on_the_feed(venue, itch50.CrossTrade) if q.shares]
    assert crosses == [("O", 200), ("H", 100)]
    assert [a.state for a in on_the_feed(venue, itch50.TradingAction)] == ["T", "T", "P", "T"]
    assert verdict_of(venue) == "same"


def test_a_cross_that_was_due_while_the_server_was_down_has_its_own_time(ouchgate, tmp_path):
    ports = TRADERS | {"leaver": {"mpid": "IJKL", "cancel_on_disconnect": True}}
    machine, venue = Machine(tmp_path), ouchgate.start(ports, **nasdaq_day("2026-01-05 15:00"))
    for port, side in ("leaver", "B"), ("buyer", "B"), ("seller", "S"):
        place(venue.client(port), "MOC", side, 100, "market", cross="close")
    machine.set_error(2 * 3600)
    for _ in range(2):
        venue.kill()
        venue.start(machine.wrapper)

    venue.client("leaver").expect("Canceled", reason="Z")
    for port in TRADERS:
        venue.client(port).drop()
        [fill] = messages_of(venue, port, ouch42.OUTBOUND, ouch42.Executed)
        assert (fill.shares, fill.price, fill.timestamp) == (100, 100_000, 16 * 3600 * 10**9)
    assert verdict_of(venue) == "same"
