"""A firm's limits, through real sockets."""

import pytest

from gateway.admin import requests
from protocol import ouch42
from tests.support.day import verdict_of
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.http import metrics_at

PORTS = {
    "a": {"mpid": "ABCD"},
    "a50": {"mpid": "ABCD", "protocol": "ouch50"},
    "fix": {"mpid": "ABCD", "protocol": "fix44"},
    "shared": {"mpid": "IJKL", "extra_mpids": ["ABCD"]},
    "b": {"mpid": "EFGH"},
}


def start(ouchgate, venue=None, **limits):
    keys = {"symbols": ["AAPL", "BRK.B"]} | (venue or {})
    return ouchgate.start(PORTS, venue=keys, firms={"ABCD": limits})


def reload_with(venue, **limits):
    venue.config["firms"]["ABCD"] = limits
    venue.reload()


def refuse(client, token, reason, side="B", shares=100, price="10", **fields):
    client.enter(token, side, shares, price, **fields)
    client.expect(ouch42.Rejected, token=token, reason=reason)


def trade(venue, token, shares):
    place(venue.client("b"), token, "S", shares)
    place(venue.client("a"), token, "B", shares)
    for port in "ab":
        venue.client(port).expect(ouch42.Executed)


def test_fifty_identical_orders_stop_at_the_firms_limit(ouchgate):
    ports = {name: {"mpid": "ABCD", "max_notional": 100_000} for name in "ab"}
    venue = ouchgate.start(ports, firms={"ABCD": {"max_gross_notional": 1_000_000}})
    for number in range(50):
        venue.client("ab"[number % 2]).enter(str(number), "B", 600, "149")
    venue.settle()
    assert len(venue.orders()) == 11
    assert venue.problems()[0]["problem"].endswith(
        "600 shares at 149.00 would take ABCD past its max_gross_notional of 1000000.00:"
        " 0.00 filled, 983400.00 open"
    )


def test_each_limit_has_its_code_on_every_port_of_the_firm(ouchgate):
    venue = start(ouchgate, max_gross_notional=2500, restricted_symbols=["brk/b"])
    a, a50, fix, shared, _ = map(venue.client, PORTS)
    place(a, "buy", "B", 100, "9")
    place(shared, "sell", "S", 100, "11", firm="ABCD")
    for token, symbol, shares, letter, number, fix_reason in (
        ("1", "AAPL", 51, "v", 0x20, "3"),
        ("2", "BRK.B", 1, "a", 0x22, "0"),
    ):
        refuse(a, token, letter, shares=shares, symbol=symbol)
        refuse(shared, token, letter, shares=shares, symbol=symbol, firm="ABCD")
        for client in a50, fix:
            client.enter(token, "B", shares, "10", symbol=symbol)
        a50.expect("Rejected", reason=number)
        fix.expect("ExecutionReport", ord_rej_reason=fix_reason)
    assert "BRK.B is among ABCD's restricted_symbols" in str(venue.problems("fix"))
    assert "restricted_symbols" in run_on(venue, "audit explain 2 --port a")
    place(shared, "own mpid", "B", 1000, symbol="BRK.B")
    place(a, "to the cent", "B", 50)


def test_duplicates_are_counted_over_all_ports_for_a_second(ouchgate):
    venue = start(ouchgate, max_duplicates=5)
    clients = [venue.client(port) for port in ("a", "a50", "fix")]
    for number in range(50):
        clients[number % 3].enter(str(number + 1), "B", 600, "149")
    venue.settle()
    assert len(venue.orders()) == 5
    words = "within a second, ABCD has had its max_duplicates of 5 orders to buy 600 AAPL at 149.00"
    assert words in str(venue.problems())
    venue.advance_clock(1)
    venue.client("a").enter("later", "B", 600, "149")
    venue.settle()
    assert len(venue.orders()) == 6


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_limit_that_a_reload_adds_counts_the_whole_day_and_outlasts_a_crash(
    ouchgate, with_snapshot
):
    venue = start(ouchgate)
    a = venue.client("a")
    trade(venue, "broken", 500)
    venue.break_trade()
    for port in "ab":
        venue.client(port).expect(ouch42.BrokenTrade)
    trade(venue, "stands", 100)
    place(a, "rests", "B", 100, "9")
    if with_snapshot:
        venue.ask(requests.Snapshot())
        venue.wait_for_log("snapshot_written")
    reload_with(venue, max_gross_notional=3000)
    trade(venue, "later", 100)
    venue.kill()
    venue.start()
    refuse(a, "too much", "v", shares=11)
    place(a, "fits", "B", 10)
    assert verdict_of(venue) == "same"
    venue.end_day()
    venue.client("a50").enter("1", "B", 300, "10")
    venue.client("a50").expect("Accepted")


def test_a_firm_that_is_past_a_lowered_limit_may_reduce_and_cancel_and_not_trade(ouchgate):
    venue = start(ouchgate, max_gross_notional=10_000)
    a, b = venue.client("a"), venue.client("b")
    for token in "123":
        place(a, token, "B", 200)
    reload_with(venue, max_gross_notional=500)
    a.send(ouch42.ReplaceOrder("1", "smaller", 100, 100_000))
    a.expect(ouch42.Replaced, shares=100)
    a.send(ouch42.ReplaceOrder("smaller", "larger", 101, 100_000))
    a.expect(ouch42.Rejected, reason="v")
    a.cancel("2")
    a.expect(ouch42.Canceled, token="2", reason="U")
    place(b, "sell", "S", 10)
    for token in "3", "smaller":
        a.expect(ouch42.Canceled, token=token, reason="Z")
    assert venue.trades() == []
    reload_with(venue)
    place(a, "free", "B", 5000, "9")


def test_a_reload_cancels_orders_in_a_symbol_that_it_restricts_as_its_dry_run_says(ouchgate):
    venue = start(ouchgate)
    place(venue.client("a"), "goes", "B", symbol="BRK.B")
    place(venue.client("shared"), "goes too", "B", symbol="BRK.B", firm="ABCD")
    place(venue.client("shared"), "other firm", "B", symbol="BRK.B")
    place(venue.client("a"), "other symbol", "B")
    venue.config["firms"]["ABCD"] = {"restricted_symbols": ["BRK B", "XYZ"]}
    venue.write_config()
    planned = run_on(venue, "ctl reload --dry-run --json")
    assert (planned["orders_canceled"], len(venue.orders())) == (2, 4)
    assert "firms.ABCD.restricted_symbols has what is not listed: XYZ" in planned["warnings"]
    assert run_on(venue, "ctl reload --json")["orders_canceled"] == 2
    venue.client("a").expect(ouch42.Canceled, token="goes", reason="S")
    assert {row["token"] for row in venue.orders()} == {"other firm", "other symbol"}


def test_a_firm_near_its_limit_shows_in_the_metrics_and_once_in_the_log(ouchgate):
    venue = start(ouchgate, {"http_port": 0}, max_gross_notional=1000)
    a = venue.client("a")
    place(a, "69", "B", 69)
    assert metrics_at(venue)["ouchgate_firm_near_limit", "ABCD"] == 0
    for token in "70", "71":
        place(a, token, "B", 1)
    metrics = metrics_at(venue)
    assert metrics["ouchgate_firm_near_limit", "ABCD"] == 1
    assert metrics["ouchgate_firm_gross_notional_dollars", "ABCD"] == 710
    for token in "xy":
        refuse(a, token, "v")
    a.cancel("69")
    a.expect(ouch42.Canceled)
    for token in "123":  # near again each time, but within the minute
        place(a, token, "B", 80)
        a.cancel(token)
        a.expect(ouch42.Canceled)
    venue.advance_clock(60)
    place(a, "100", "B", 98)
    venue.wait_for_log("firm_at_limit", used=100)
    lines = [line for line in venue.record.output()[0] if line["event"].startswith("firm_")]
    assert [(line["event"], line["mpid"], line["gross"]) for line in lines] == [
        ("firm_near_limit", "ABCD", "700.00"),
        ("firm_at_limit", "ABCD", "710.00"),
        ("firm_near_limit", "ABCD", "1000.00"),
        ("firm_at_limit", "ABCD", "1000.00"),
    ]


def test_the_log_says_that_a_limit_has_stopped_an_order_however_little_is_used(ouchgate):
    venue = start(ouchgate, max_gross_notional=999)
    refuse(venue.client("a"), "large", "v")
    venue.wait_for_log("firm_at_limit", used=0)


@pytest.mark.slow
def test_a_firms_totals_may_pass_64_bits(ouchgate):
    ouchgate.trace = False
    venue = ouchgate.start({"a": {"mpid": "ABCD", "aiq": "off"}}, venue={"http_port": 0})
    a, pairs = venue.client("a"), 4700
    for number in range(pairs):
        for side in "BS":
            a.enter(f"{side}{number}", side, 999_999, "199999")
        if number % 100 == 99:
            a.skip_to(ouch42.Executed, token=f"S{number}")
    venue.ask(requests.Snapshot())
    venue.wait_for_log("snapshot_written")
    venue.config["firms"] = {"ABCD": {"max_gross_notional": 0.0001}}
    venue.restart()
    dollars = 2 * pairs * 999_999 * 199_999
    assert dollars * 10_000 > 2**64
    [row] = run_on(venue, "ctl exposure --json")
    assert (row["filled"], row["used"]) == (f"{dollars}.00", dollars * 1_000_000)
    assert metrics_at(venue)["ouchgate_firm_gross_notional_dollars", "ABCD"] == dollars
    venue.wait_for_log("firm_at_limit", gross=f"{dollars}.00")


def test_what_if_runs_a_day_with_breaks_under_another_limit(ouchgate):
    venue = start(ouchgate, max_gross_notional=2000)
    trade(venue, "broken", 200)
    venue.break_trade()
    for port in "ab":
        venue.client(port).expect(ouch42.BrokenTrade)
    for token in "12":
        trade(venue, token, 100)
    for limit, trades in (2000, 3), (1999, 1):
        venue.config["firms"]["ABCD"]["max_gross_notional"] = limit
        venue.write_config()
        result = run_on(venue, "audit what-if -c gateway.toml --json")
        assert (result["actual"]["trades"], result["what_if"]["trades"]) == (3, trades)
