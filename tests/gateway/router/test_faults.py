"""A sweep of 300 shares against an offer of 200, with something going wrong."""

import signal
from contextlib import closing

import pytest

from gateway.admin import requests
from protocol.ouch42 import Canceled, Executed, Rejected, ReplaceOrder
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.proxy import Proxy

pytestmark = pytest.mark.slow


class Market:
    def __init__(self, ouchgate):
        self.home = ouchgate.create(
            {"a": {"mpid": "ABCD", "route": "MOPP"}}, routing={"timeout_ms": 1500}
        )
        self.away = self.home.add_away("X")
        self.proxy = Proxy(self.away.address("orders"))
        self.home.config["away"]["X"]["orders"]["address"] = self.proxy.address
        self.home.start()
        self.away.seed(offers=[(200, "10")])
        self.home.wait_for_quotes()
        self.client = self.home.client("a")
        self.home.wait_for_log("logged_in", port="a")
        self.outages = [entry["event"] for entry in self.home.process.log].count(
            "away_inaccessible"
        )

    def wait_until_inaccessible(self):
        self.home.wait_for_log("away_inaccessible", count=self.outages + 1)

    def sweep(self):
        place(self.client, "T", "B", 300, "10", time_in_force=0)

    def sweep_and_lose(self, direction):
        self.proxy.losing[direction] = b"AAPL"
        self.sweep()
        assert self.proxy.lost.wait(10)
        self.wait_until_inaccessible()

    def offered_away(self):
        return sum(
            level["shares"] for level in self.away.ask(requests.ShowBook("AAPL", 9))["offers"]
        )

    def expect_outcome(self, filled):
        if filled:
            self.client.expect(Executed, shares=filled, liquidity="X")
        self.client.expect(Canceled, shares=300 - filled)
        self.client.expect_nothing()
        assert self.home.ask(requests.Status())["legs"] == []


@pytest.fixture
def market(ouchgate):
    market = Market(ouchgate)
    with closing(market.proxy):
        yield market


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["down", "silent"])
def test_a_venue_that_fails_stops_counting_and_comes_back_by_itself(market, fault):
    market.away.process.child.send_signal(fault)
    market.wait_until_inaccessible()
    assert run_on(market.home, "ctl status --json")["away"][0]["accessible"] is False
    place(market.client, "alone", "B", 300, "10", time_in_force=0)
    market.client.expect(Canceled, shares=300)
    if fault == signal.SIGSTOP:
        market.away.process.child.send_signal(signal.SIGCONT)
    else:
        market.away.restart()
    market.home.wait_for_quotes()
    market.sweep()
    market.expect_outcome(200)


def test_a_rejected_leg_returns_its_shares(market):
    run_on(market.away, "ctl kill RTER")
    market.sweep()
    market.expect_outcome(0)
    assert "200 returned (rejected there, reason 'L')" in run_on(market.home, "audit explain T")


def test_a_leg_that_finds_part_of_its_quote_gone_returns_the_rest(market):
    market.proxy.gate.clear()
    market.sweep()
    market.away.seed(bids=[(150, "10")])
    market.proxy.gate.set()
    market.expect_outcome(50)


def test_a_leg_that_gets_no_answer_is_asked_about_on_a_new_connection(market):
    market.proxy.gate.clear()
    market.sweep()
    market.wait_until_inaccessible()
    market.proxy.cut()
    market.proxy.gate.set()
    market.expect_outcome(0)
    assert market.offered_away() == 200


@pytest.mark.parametrize("killed", ["home", "away"])
@pytest.mark.parametrize(("lost", "filled"), [("requests", 0), ("replies", 200)])
def test_after_a_kill_no_leg_executes_twice_and_no_fill_is_lost(market, killed, lost, filled):
    market.sweep_and_lose(lost)
    market.away.seed(offers=[(1000, "10")])  # for a second execution to find
    getattr(market, killed).restart()
    [leg] = market.home.ask(requests.Status())["legs"]
    assert (leg["state"], leg["shares"]) == ("unknown", 200)
    market.proxy.heal()
    market.expect_outcome(filled)
    market.home.restart()
    market.home.wait_for_quotes()
    market.client.expect_nothing()
    assert market.offered_away() == 1200 - filled


def test_a_cancel_waits_for_the_legs_even_over_a_snapshot(market):
    market.proxy.losing["replies"] = b"AAPL"
    place(market.client, "T", "B", 300, "10")
    market.client.send(ReplaceOrder("T", "U", 300, 100_000))
    market.client.expect(Rejected, token="U")
    market.client.cancel("T")
    market.client.expect_nothing()
    assert market.proxy.lost.wait(10)
    market.home.stop()
    market.proxy.heal()
    market.home.start()
    market.client.expect(Executed, shares=200)
    market.client.expect(Canceled, shares=100, reason="U")


def test_a_leg_whose_session_is_over_waits_for_the_operator(market):
    market.sweep_and_lose("replies")
    market.away.end_day()
    market.proxy.heal()
    leg = market.home.wait_for_log("leg_needs_settling")["leg"]
    market.client.expect_nothing()
    assert "legs are out" in run_on(market.home, "ctl end-day", code=1)
    assert "Traded 200" in run_on(
        market.away, f"audit explain {leg} --day {market.away.wait_for_log('ready')['session']}"
    )
    assert "from 0 to 200" in run_on(market.home, f"ctl settle {leg} --filled 201", code=1)
    assert "or better" in run_on(market.home, f"ctl settle {leg} --filled 1 --price 11", code=1)
    run_on(market.home, f"ctl settle {leg} --filled 200")
    market.expect_outcome(200)


def test_another_port_of_the_same_venue_is_not_asked_about_a_leg(market):
    market.away.config["ports"]["spare"] = {"mpid": "RTER"}
    market.away.reload()
    market.sweep_and_lose("replies")
    market.home.config["away"]["X"] = market.away.as_away("spare", "feed")
    market.home.reload()
    market.home.wait_for_log("leg_needs_settling")
    market.client.expect_nothing()


def test_a_venue_that_comes_back_with_another_history_is_read_afresh(market):
    market.home.process.child.send_signal(signal.SIGSTOP)
    market.away.client("seed").drop()
    market.away.kill()
    market.away.config["venue"]["data_dir"] = "fresh"
    market.away.start()
    market.away.seed(offers=[(100, "20"), (100, "21")])
    market.home.process.child.send_signal(signal.SIGCONT)
    market.home.wait_for_quotes()
    assert [q["price"] for q in market.home.ask(requests.ShowBook("AAPL", 1))["away"]] == ["20.00"]


def test_a_fill_that_contradicts_a_settlement_is_reported_and_not_passed_on(market):
    market.sweep_and_lose("replies")
    [leg] = market.home.ask(requests.Status())["legs"]
    run_on(market.home, f"ctl settle {leg['leg']} --filled 0")
    market.proxy.heal()
    market.home.wait_for_log("fill_for_no_open_leg", shares=200)
    market.expect_outcome(0)


@pytest.mark.parametrize("how", ["kill", "stop", "reload"])
def test_a_peg_does_not_pass_an_away_quote_while_the_links_are_made_afresh(ouchgate, how):
    ports = {"a": {"mpid": "ABCD", "protocol": "ouch50"}}
    home = ouchgate.create(ports, routing={"timeout_ms": 1500})
    away = home.add_away("X")
    home.start()
    away.seed(offers=[(100, "10")])
    home.wait_for_quotes()
    home.seed(offers=[(100, "10.50")])
    home.client("a").enter("1", "B", 100, "11", peg="market")
    home.client("a").expect("Accepted")
    if how == "reload":
        home.config["routing"]["timeout_ms"] = 2000
        home.reload()
    else:
        getattr(home, how)()
        home.start()
    home.wait_for_quotes()
    assert [order["price"] for order in home.orders(port="a")] == ["10.00"]
    home.kill()
    away.kill()
    home.start()
    assert home.client("a").expect("PriorityUpdate").price == 105_000
