"""`audit explain` and `audit what-if`, as commands."""

import csv
import re

from protocol import ouch50
from tests.gateway.audit import test_audit
from tests.support.environment import run_on
from tests.support.firms import FILINGS, place

venue = test_audit.venue


def test_explain(venue):
    story = re.sub(
        r"[-\dT]*\d\d:\d\d:[-\d.:]*\d|\d{10}", "_", run_on(venue, "audit explain second")
    )
    assert [line.strip() for line in story.splitlines()] == [
        "Order 'first' on port3, session _: capacity agency",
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
        "Why 150 shares did not trade:",
        "It came to rest first in the queue at $10.00.",
        "It took a new place once, and was first in the queue at $10.00.",
        "Nothing else traded in AAPL while it rested.",
        "No bid rested here meanwhile.",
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


def two_days_of_a_customer(ouchgate):
    """On each, the firm's own offer trades with its customer's bid."""
    ports = {"plan": {"mpid": "ABCD", "protocol": "ouch50"}, "desk": {"mpid": "ABCD"}}
    venue = ouchgate.start(ports | {"fix": {"mpid": "EFGH", "protocol": "fix42"}})
    for _ in range(2):
        venue.client("desk").enter("OWN", "S", 100, "10", capacity="P")
        venue.settle()
        venue.client("fix").enter("OFFER", "S", 100, "10.05", account="=PLAN")
        venue.settle()
        venue.client("plan").send(
            ouch50.EnterOrder(1, "B", 100, "AAPL", 100_500, client_order_id="CUST42")
        )
        venue.settle()
        for port in venue.config["ports"]:
            venue.client(port).drop()
        venue.end_day()
    return venue, [day.name for day in sorted(venue.data_dir.glob("days/*"))]


def test_explain_finds_a_clients_own_id_on_any_day(ouchgate):
    venue, days = two_days_of_a_customer(ouchgate)
    story = run_on(venue, "audit explain CUST42")
    assert story == run_on(venue, "audit explain 1 --port plan")
    assert story.startswith(f"Order 'CUST42' on plan, session {days[1]}: token 1, capacity agency")
    assert "agency order, 'CUST42' on plan, traded with its principal one, 'OWN' on desk." in story
    assert "capacity agency, account '=PLAN'" in run_on(venue, "audit explain OFFER")
    assert "there is no port 'plam'" in run_on(venue, "audit explain 1 --port plam", code=1)
    venue.client("desk").enter("TODAY", "S", 100, "10")
    venue.settle()
    assert "--from and --to" in run_on(venue, "audit explain CUST42", code=1)
    stories = run_on(venue, f"audit explain CUST42 --from {days[0]}")
    assert re.findall(r"session (\d+)", stories) == days[:2]


def test_what_if_lists_one_firms_orders_over_a_range(ouchgate, tmp_path):
    venue, days = two_days_of_a_customer(ouchgate)
    other, text = tmp_path / "other.toml", venue.config_path.read_text()
    other.write_text(text.replace("[ports.plan]", '[ports.plan]\naiq = "cancel_oldest"'))
    command = f"audit what-if --config {other} --from {days[0]} --to {days[1]}"
    report = run_on(venue, f"{command} --json --mpid abcd")
    assert (report["sessions"], report["what_if"]["preventions"]) == (days[:2], 2)
    assert [(row["session"], row["client_id"], row["better_by"]) for row in report["orders"]] == [
        (day, *order) for day in days[:2] for order in (("OWN", "0.00"), ("CUST42", "-5.00"))
    ]
    theirs = run_on(venue, f"{command} --json --mpid EFGH")
    assert [theirs[world]["trades"] for world in ("actual", "what_if")] == [0, 2]
    rows = list(csv.DictReader(run_on(venue, f"{command} --csv").splitlines()))
    assert [row["better_by"] for row in rows[:3]] == ["0.00", "0.00", "-5.00"]
    assert (len(rows), rows[1]["account"], rows[1]["what_if_value"]) == (6, "'=PLAN", "1005.00")
    table = run_on(venue, command)
    assert f"2 sessions from {days[0]} to {days[1]}" in table
    assert re.search(r"plan +CUST42 +1 +agency .* -5.00", table)
    assert "there is no MPID 'ACNE'" in run_on(venue, f"{command} --mpid ACNE", code=1)


def test_an_id_that_a_client_gives_to_all_its_orders_names_none(ouchgate):
    venue = ouchgate.start({"plan": {"mpid": "ABCD", "protocol": "ouch50"}})
    for number in range(1, 102):
        order = ouch50.EnterOrder(number, "B", 100, "AAPL", 100_000, client_order_id="SAME")
        venue.client("plan").send(order)
    venue.settle()
    assert "give the token of one, such as 101" in run_on(venue, "audit explain SAME", code=2)
    assert "behind 10000 shares" in run_on(venue, "audit explain 101")


def test_a_resting_order_that_a_trade_uses_up_still_has_the_origin_of_its_stamp(ouchgate):
    venue = ouchgate.start(FILINGS)
    place(venue.client("port1"), "rest")
    place(venue.client("port3"), "take", "B")
    assert run_on(venue, "audit explain take").count("Set by the first start") == 2
    assert "Traded 100 at $10.00 with incoming 'take'" in run_on(venue, "audit explain rest")


def test_a_story_names_an_earlier_price_a_later_date_and_the_prevention_that_ended_it(ouchgate):
    venue = ouchgate.start(FILINGS, venue={"clock_start": "2026-01-05 10:00"})
    bidder = venue.client("port1")
    place(bidder, "low", "B", price="9")
    place(venue.client("other"), "offer", price="10.60")
    venue.advance_clock(86_400)
    bidder.replace("low", "higher", 100, "9.50")
    venue.cancel("other", "offer")
    bidder.replace("higher", "last", 100, "10")
    venue.settle()
    place(venue.client("port2"), "own")
    story = run_on(venue, "audit explain low")
    assert "\nOn 2026-01-06:\n" in story
    assert "did not trade:\n  Self-trade prevention cancelled them." in story
    assert "$10.60, $1.10 away from its price then of $9.50" in story


def test_what_if_names_the_keys_that_it_cannot_try(venue, tmp_path):
    other = tmp_path / "other.toml"
    text = venue.config_path.read_text()
    other.write_text(text.replace("[venue]", '[venue]\nprotections = ["limit_order"]'))
    assert "so not these: venue.protections\n" in run_on(venue, "audit what-if --config", other)
