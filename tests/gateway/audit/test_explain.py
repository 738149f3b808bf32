"""`audit explain` and `audit what-if`, as commands."""

import re

from tests.gateway.audit import test_audit
from tests.support.environment import run_on
from tests.support.firms import place

venue = test_audit.venue


def test_explain(venue):
    story = re.sub(
        r"[-\dT]*\d\d:\d\d:[-\d.:]*\d|\d{10}", "_", run_on(venue, "audit explain second")
    )
    assert [line.strip() for line in story.splitlines()] == [
        "Order 'first' on port3, session _",
        "_  Accepted as ref 1: sell 500 AAPL at $10.00, extended.",
        "Stamped MPID ABCD, group 'A1', method cancel_oldest.",
        "_  Replaced by 'second' on port3: sell 300 AAPL at $10.00, extended.",
        "Stamped MPID ABCD, group 'A1', method cancel_oldest.",
        "_  Prevented from trading 100 at $10.00: one firm's orders met,"
        " and they share a Group ID.",
        "Incoming: '=1+1;\\x1b[0m' on port1, MPID ABCD, group 'A1', method decrement.",
        "Set by the first start at _.",
        "Resting: 'second' on port3, MPID ABCD, group 'A1', method cancel_oldest.",
        'Set by ctl reload at _; ports.port3.group_id: "B1" -> "A1".',
        "The incoming order's method applies: decrement.",
        "So both orders lose those shares.",
        "_  It lost 100 shares to that; 200 left.",
        "_  Traded 50 at $10.00 with incoming 'buy' on other, match 1; 150 left.",
        "_  The operator broke trade 1 (erroneous).",
        "_  150 shares cancelled by the operator, who blocked ABCD; 0 left.",
        "Now: finished; 50 filled, 100 lost to prevention.",
    ]
    assert "invalid shares" in run_on(venue, "audit explain bad")
    assert "no order 'nope'" in run_on(venue, "audit explain nope", code=1)


def test_what_if(venue, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text(venue.config_path.read_text().replace('"A1"', '"Z9"', 1))
    report = run_on(venue, "audit what-if --json --config", other)
    assert list(report["actual"].values()) == [1, 50, 1, 100, 1]
    assert list(report["what_if"].values()) == [2, 150, 0, 0, 1]
    assert [(pair["incoming"], pair["resting"]) for pair in report["pairs"]] == [("port1", "port3")]
    assert [(pair["buy"], pair["sell"]) for pair in report["pairs"]] == [("", "")]
    assert re.search(r"port1 +port3 +trades +0 +1", run_on(venue, "audit what-if --config", other))


def test_explain_says_what_each_method_does_to_both_orders(ouchgate):
    effects = {
        "decrement": ("both orders lose those shares", [200]),
        "decrement_no_details": ("both orders lose those shares", [200]),
        "cancel_oldest": ("the resting order is cancelled", [100]),
        "cancel_newest": ("the incoming order is cancelled", [300]),
        "cancel_both": ("both orders are cancelled", []),
        "cancel_smallest": ("the smaller order is cancelled", [300]),
    }
    ports = {method: {"mpid": "ABCD", "aiq": method} for method in effects}
    venue = ouchgate.start(ports, venue={"aiq_rules": "2024"})
    for method, (words, left) in effects.items():
        trader = venue.client(method)
        place(trader, "resting", shares=300)
        place(trader, "incoming", "B")
        assert [order["open"] for order in venue.orders()] == left
        assert f"So {words}" in run_on(venue, "audit explain")
        run_on(venue, f"ctl cancel --port {method}")
