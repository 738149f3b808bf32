"""Rule 611, risk limits and true reports, on the paths that routing opens."""

from contextlib import ExitStack, closing, contextmanager

import pytest

from gateway.admin import requests
from gateway.journal.day import read_batches
from gateway.tools.harness.venue import Harness
from gateway.venue.record import commands
from protocol import itch50, ouch42
from protocol.fix.message import FixMessage
from protocol.ouch42 import AiqCanceled, Canceled, Executed, Modified, ModifyOrder
from tests.support.environment import run_on
from tests.support.proxy import Proxy

PORTS = {
    "oldest": {"mpid": "ABCD", "route": "MOPP", "aiq": "cancel_oldest"},
    "newest": {"mpid": "ABCD", "route": "MOPP", "aiq": "cancel_newest"},
    "decrement": {"mpid": "ABCD", "route": "MOPP", "aiq": "decrement"},
    "limited": {"mpid": "IJKL", "route": "MOPP", "max_notional": 10_000},
    "own": {"mpid": "ABCD"},
    "other": {"mpid": "EFGH"},
    "fix": {"mpid": "IJKL", "protocol": "fix42"},
    "nasdaq": {"mpid": "IJKL", "protocol": "fix42", "dialect": "nasdaq"},
    "feed": {"protocol": "itch50"},
}
REPORT = "ExecutionReport"


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    """Each test takes a symbol of its own. Legs to the away venue A go through `proxy`."""
    with Harness(tmp_path_factory.mktemp("market")) as harness, ExitStack() as stack:
        symbols = [f"S{number}" for number in range(40)]
        venue = harness.create(PORTS, venue={"symbols": symbols})
        for name in "AB":
            venue.add_away(name)
        venue.proxy = stack.enter_context(closing(Proxy(venue.aways["A"].address("orders"))))
        venue.config["away"]["A"]["orders"]["address"] = venue.proxy.address
        venue.start()
        venue.unused = iter(symbols)
        yield venue
        assert "gives the same" in run_on(venue, "audit verify")


@contextmanager
def legs_held(venue):
    venue.proxy.gate.clear()
    try:
        yield
    finally:
        venue.proxy.gate.set()


@pytest.fixture
def symbol(venue):
    return next(venue.unused)


def quote(venue, name, symbol, **sides):
    venue.aways[name].seed(symbol, **sides)
    venue.wait_for_quotes()


def entered(venue, port, symbol, side, shares, price, **fields):
    """Its token is the symbol. What the port heard in earlier tests is passed over."""
    client = venue.client(port)
    client.enter(symbol, side, shares, price, symbol=symbol, **fields)
    while symbol not in repr(client.receive()):
        pass
    return client


def has_arrived(client):
    """Messages are handled in order, so a later one's reject shows that the rest were."""
    client.enter(f"probe{len(client.received)}", "B", 0, "1")
    client.expect(ouch42.Rejected)


def last_leg(venue):
    [day] = venue.aways["A"].data_dir.glob("days/*")
    asked = [command for batch in read_batches(day) for _, command in batch.asked]
    last = [command for command in asked if isinstance(command, commands.Traffic)][-1]
    return ouch42.INBOUND.decode(last.messages[0])


def test_shares_that_our_own_quote_does_not_take_go_to_the_next_best(venue, symbol):
    entered(venue, "own", symbol, "S", 100, "10.00")
    entered(venue, "other", symbol, "S", 100, "10.05")
    quote(venue, "A", symbol, offers=[(100, "10.01")])
    client = entered(venue, "oldest", symbol, "B", 100, "10.05", capacity="P")
    client.expect(Executed, shares=100, price="10.01", liquidity="X")
    assert last_leg(venue).capacity == "P"


def test_the_next_best_may_be_our_own_book(venue, symbol):
    entered(venue, "own", symbol, "S", 100, "10.00")
    entered(venue, "other", symbol, "S", 100, "10.01")
    quote(venue, "A", symbol, offers=[(100, "10.05")])
    entered(venue, "oldest", symbol, "B", 100, "10.05").expect(Executed, price="10.01")


@pytest.mark.parametrize(
    ("sizes", "left"),
    [((150, 5000), 50), ((200, 500), 400), ((500, 200), 100)],
    ids=["the second is over the limit", "down and up", "up and down"],
)
def test_modifies_that_wait_end_as_they_would_have_at_rest(venue, symbol, sizes, left):
    quote(venue, "A", symbol, bids=[(100, "10")])
    with legs_held(venue):
        client = entered(venue, "limited", symbol, "S", 300, "10")
        client.send(*[ModifyOrder(symbol, "S", size) for size in sizes])
        has_arrived(client)
    venue.settle()
    assert [row["open"] for row in venue.ask(requests.ListOrders(None, symbol, 9))["orders"]] == [
        left
    ]


def test_a_better_quote_is_swept_even_if_a_prevention_then_cancels_the_order(venue, symbol):
    entered(venue, "other", symbol, "S", 50, "10.01")
    entered(venue, "own", symbol, "S", 50, "10.01")
    quote(venue, "A", symbol, offers=[(100, "10.00")])
    client = entered(venue, "newest", symbol, "B", 200, "10.01")
    client.expect(Executed, shares=50, price="10.01")
    client.expect(AiqCanceled, shares=50)
    client.expect(Executed, shares=100, price="10.00", liquidity="X")


def test_a_remainder_respects_a_quote_that_came_while_its_legs_were_out(venue, symbol):
    quote(venue, "A", symbol, offers=[(100, "10.00")])
    with legs_held(venue):
        client = entered(venue, "oldest", symbol, "B", 300, "10.05")
        entered(venue, "other", symbol, "S", 100, "10.05")
        quote(venue, "B", symbol, offers=[(100, "10.02")])
    client.expect(Executed, price="10.00")
    client.expect(Canceled, shares=200, reason="D")


def test_a_quote_whose_leg_was_rejected_has_not_been_swept(venue, symbol):
    away = venue.aways["A"]
    quote(venue, "A", symbol, offers=[(100, "10.00")])
    entered(venue, "other", symbol, "S", 50, "10.05")
    mpid = away.config["ports"]["orders"]["mpid"]
    away.ask(requests.Block(mpid))
    client = entered(venue, "oldest", symbol, "B", 100, "10.05")
    client.expect(Canceled, shares=100, reason="D")
    away.ask(requests.Unblock(mpid))


def test_a_remainder_whose_time_ran_out_does_not_trade(venue, symbol):
    quote(venue, "A", symbol, offers=[(100, "10")])
    with legs_held(venue):
        client = entered(venue, "oldest", symbol, "B", 300, "10", time_in_force=5)
        entered(venue, "other", symbol, "S", 100, "10", iso="Y")
        venue.ask(requests.AdvanceClock(seconds=6))
    client.expect(Executed, liquidity="X")
    client.expect(Canceled, shares=200, reason="T")


def test_a_modify_does_not_grow_across_an_away_quote(venue, symbol):
    client = entered(venue, "own", symbol, "B", 100, "10.00")
    quote(venue, "A", symbol, offers=[(100, "9.90")])
    client.send(ModifyOrder(symbol, "B", 900_000))
    client.expect(Modified, shares=900_000)
    client.expect(Canceled, shares=900_000, reason="D")


def test_a_modify_waits_for_the_legs_and_the_rest_keeps_its_reference(venue, symbol):
    quote(venue, "A", symbol, bids=[(100, "10")])
    feed = venue.client("feed")
    with legs_held(venue):
        client = entered(venue, "oldest", symbol, "S", 300, "10")
        ref = client.received[-1].order_ref
        client.send(ModifyOrder(symbol, "T", 400))
        has_arrived(client)
    client.expect(Executed, shares=100)
    client.expect(Modified, side="T", shares=300)
    feed.expect_in_any_order(itch50.AddOrder, symbol=symbol, shares=300, order_ref=ref)


def test_a_remainder_is_valued_again_when_it_comes_back(venue, symbol):
    quote(venue, "A", symbol, bids=[(100, "10")])
    with legs_held(venue):
        client = entered(venue, "limited", symbol, "S", 1000, "1")
        entered(venue, "other", symbol, "B", 900, "150")
    client.expect(Executed, shares=100, price="10")
    client.expect(Canceled, shares=900, reason="Z")


def test_the_audit_has_a_row_for_each_time_that_two_orders_meet(venue, symbol):
    entered(venue, "own", symbol, "S", 1000, "9.99", display="N")
    entered(venue, "other", symbol, "S", 100, "10.00")
    client = entered(venue, "decrement", symbol, "B", 500, "10.00")
    assert [client.expect(AiqCanceled).shares for _ in "12"] == [100, 400]
    rows = [row for row in run_on(venue, "audit prevented --json") if row["symbol"] == symbol]
    assert [(row["shares"], row["incoming_lost"], row["resting_lost"]) for row in rows] == [
        (100, 100, 100),
        (400, 400, 400),
    ]


@pytest.mark.parametrize(
    ("action", "blamed"), [("halt", "halted"), ("cancel --symbol", "cancelled")]
)
def test_the_audit_blames_the_action_that_ended_a_routed_order(venue, symbol, action, blamed):
    quote(venue, "A", symbol, offers=[(100, "10")])
    with legs_held(venue):
        client = entered(venue, "oldest", symbol, "B", 300, "10")
        run_on(venue, f"ctl {action} {symbol}")
        run_on(venue, "ctl resume S39")  # the fixture's would wait for the legs
    client.expect(Executed)
    client.expect(Canceled, reason="S")
    assert f"200 shares cancelled by the operator, who {blamed}" in run_on(
        venue, "audit explain", symbol
    )


@pytest.mark.parametrize(("port", "contra"), [("fix", None), ("nasdaq", "A")])
def test_a_fix_replace_may_repeat_its_route(venue, symbol, port, contra):
    quote(venue, "A", symbol, offers=[(100, "10")])
    client = entered(venue, port, symbol, "B", 300, "10", exec_broker="MOPP", rule_80a="R")
    client.expect(REPORT, last_qty=100, exec_broker="MOPP", contra_broker=contra)
    assert last_leg(venue).capacity == "R"
    venue.settle()
    fields = {11: f"{symbol}b", 41: symbol, 21: 1, 55: symbol, 54: 1, 38: 400, 40: 2, 44: 9}
    client.send(FixMessage("G", fields | {76: "MOPP"}))
    client.expect(REPORT, exec_type="5", leaves_qty=300, exec_broker="MOPP")


def test_what_waits_for_the_legs_outlasts_a_restart(venue, symbol):
    quote(venue, "A", symbol, bids=[(100, "9")], offers=[(100, "10")])
    with legs_held(venue):
        client = entered(venue, "fix", symbol, "B", 300, "10", exec_broker="MOPP")
        client.cancel(symbol)
        client.expect(REPORT, exec_type="6")
        seller = entered(venue, "oldest", symbol, "S", 300, "9")
        seller.send(ModifyOrder(symbol, "T", 300))
        has_arrived(seller)
        venue.restart()
    venue.wait_for_quotes()
    client.expect_in_any_order(REPORT, exec_type="4", cl_ord_id=f"cancel {symbol}")
    seller.expect_in_any_order(Modified, side="T")
