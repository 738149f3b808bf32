import stat

import pytest

from gateway.client import LoginRejected, SessionEnded
from protocol.ouch42 import (
    BrokenTrade,
    Canceled,
    Executed,
    Rejected,
    ReplaceOrder,
    SystemEvent,
)
from tests.support.environment import run_on
from tests.support.firms import FILINGS, place


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start(FILINGS, venue={"data_dir": "/".join(["deep" * 10] * 4)})


def test_looking(venue):
    client = venue.client("port1")
    place(client, "\x1b[2J", "S", 100, "10.01")
    place(client, "hidden", "S", 50, "10.01", display="N")
    place(client, "bid", "B", 70, "9.99")
    assert stat.S_IMODE((venue.data_dir / "control.sock").stat().st_mode) == 0o600
    assert "open orders      3" in run_on(venue, "ctl status")
    assert [p["state"] for p in run_on(venue, "ctl ports --json")][:2] == ["connected", "listening"]
    assert run_on(venue, "ctl book aapl").split()[-6:] == ["0", "70", "9.99", "10.01", "100", "50"]
    listed = run_on(venue, "ctl orders --port port1 --limit 2")
    assert "\\x1b[2J" in listed
    assert "2 of 3 open orders" in listed


def test_exit_codes_are_honest(venue):
    assert "did you mean port1?" in run_on(venue, "ctl disable prot1", code=1)
    assert "nobody is logged in" in run_on(venue, "ctl kick port1", code=1)
    assert "name a port" in run_on(venue, "ctl cancel", code=1)
    assert "no trade 7" in run_on(venue, "ctl break 7", code=1)
    venue.kill()
    assert "no venue is running" in run_on(venue, "ctl status", code=1)


def test_switches_survive_a_restart_and_the_end_of_the_day(venue):
    one, two, other = map(venue.client, ["port1", "port2", "other"])
    place(one, "killed")
    place(other, "halted", symbol="MSFT")
    assert run_on(venue, "ctl kill abcd --json")["orders_canceled"] == 1
    one.expect(Canceled, reason="S")
    run_on(venue, "ctl halt msft")
    other.send(ReplaceOrder("halted", "new", 100, 100_000))
    other.expect(Rejected, token="new", reason="H")
    run_on(venue, "ctl disable port2")
    assert "disabled" in str(two.expect_disconnect())

    venue.restart()
    run_on(venue, "ctl end-day")
    other.expect(Canceled, token="halted", reason="T")
    other.expect(SystemEvent, event="E")
    assert isinstance(other.expect_disconnect(), SessionEnded)
    one.expect_disconnect()
    venue.restart()

    one, other = venue.client("port1"), venue.client("other")
    one.enter("killed", "B", 1, "1")
    one.expect(Rejected, reason="L")
    other.enter("halted", "B", 1, "1", symbol="MSFT")
    other.expect(Rejected, reason="H")
    with pytest.raises(LoginRejected):
        venue.client("port2")
    for words in "unblock ABCD", "resume MSFT", "enable port2":
        run_on(venue, f"ctl {words}")
    place(venue.client("port2"), "back", symbol="MSFT")


@pytest.mark.slow
def test_cancel_kick_and_break(venue):
    one, other = venue.client("port1"), venue.client("other")
    place(one, "sold")
    place(other, "bought", "B")
    for client in one, other:
        client.expect(Executed)
        place(client, "a", "B")
        place(client, "m", "B", symbol="MSFT")
    venue.restart()
    run_on(venue, "ctl break 1 --reason consent")
    one.expect(BrokenTrade, token="sold", match=1, reason="C")
    other.expect(BrokenTrade, token="bought", match=1)
    venue.restart()
    assert "broken already" in run_on(venue, "ctl break 1", code=1)
    assert "orders cancelled: 2" in run_on(venue, "ctl cancel --symbol msft")
    run_on(venue, "ctl cancel --port port1")
    assert [one.expect(Canceled, reason="S").token for _ in "12"] == ["m", "a"]
    run_on(venue, "ctl kick port1")
    assert "by the operator" in str(one.expect_disconnect())
    assert [row["action"] for row in run_on(venue, "audit actions --json")] == [
        "broke trade 1 (consent)",
        "cancelled the orders in MSFT",
        "cancelled the orders of port port1",
        "disconnected port port1",
    ]
    assert "gives the same" in run_on(venue, "audit verify")


@pytest.mark.slow
def test_every_list_that_is_cut_says_so(venue):
    one, other = venue.client("port1"), venue.client("other")
    for number in range(151):
        one.enter(f"bad{number}", "B", 0, "10")
    for cents in range(3):
        other.enter(f"bid{cents}", "B", 100, f"9.0{cents}")
    venue.settle()
    for number in range(3):
        one.enter(f"sell{number}", "S", 1, "9")
    rows = venue.problems()
    assert [row["left_out"] for row in rows] == [51] + [0] * 99
    assert run_on(venue, "ctl problems --json") == rows
    assert "51 earlier problems are not listed" in run_on(venue, "ctl problems")
    assert "There are more bids than these" in run_on(venue, "ctl book AAPL --levels 2")
    book = run_on(venue, "ctl book AAPL --levels 3 --json")
    assert (len(book["bids"]), book["more_bids"], book["more_offers"]) == (3, False, False)
    assert "2 earlier ones fit too" in run_on(venue, "ctl trades --port port1 --limit 1")
    assert run_on(venue, "ctl trades --limit 2 --json")["left_out"] == 1
    venue.reset()
    venue.client("port1").enter("new", "B", 0, "10")
    assert [(row["count"], row["left_out"]) for row in venue.problems()] == [(1, 0)]


def test_an_ouch50_order_is_listed_and_cancelled_by_its_clients_own_id(ouchgate):
    venue = ouchgate.start({"five": {"protocol": "ouch50", "mpid": "ABCD"}})
    for name in "CUST42", "TWICE", "TWICE", "2":
        venue.client("five").enter(name, "B", 100, "10")
    assert "1    five  CUST42" in run_on(venue, "ctl orders")
    assert "--ref one of 2, 3" in run_on(venue, "ctl cancel --token TWICE", code=1)
    assert "--ref one of 2, 4" in run_on(venue, "ctl cancel --token 2", code=1)
    assert "no open order" in run_on(venue, "ctl cancel --token CUST42 --symbol MSFT", code=1)
    assert "the order 'CUST42'" in run_on(venue, "ctl cancel --token CUST42")
    run_on(venue, "ctl cancel --token 3")
    venue.cancel("five", "4")
    assert [order["token"] for order in venue.orders()] == ["2"]
