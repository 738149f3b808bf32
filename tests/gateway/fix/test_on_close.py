"""OrdType (40) = 5 and B, market-on-close and limit-on-close."""

import pytest
from msgspec.structs import replace

from engine.state.terms import BreakReason
from gateway.audit.reports import break_in
from gateway.journal.day import read_batches
from gateway.venue.record import commands
from protocol.fix.message import FixMessage
from tests.gateway.journal.test_stored_day import opened
from tests.model.checks.oracle import replies_in
from tests.model.days.scripted import at
from tests.support.environment import ROOT

REPORT, DAY = "ExecutionReport", {"schedule": "nasdaq", "clock_start": "2026-01-05 15:00"}
FIX = {"protocol": "fix42", "mpid": "ABCD"}


def order(name, terms, kind="D"):
    return FixMessage(kind, {11: name, 21: 1, 55: "AAPL", 54: 1, 38: 100} | terms)


def test_a_replace_keeps_the_way_in_which_the_close_was_asked_for(ouchgate):
    venue = ouchgate.start({"fix": FIX}, venue=DAY)
    fix = venue.client("fix")
    fix.send(order("A", {40: "B", 44: 10}), order("limit", {40: 2, 44: 10}))
    fix.expect(REPORT, ord_type="B", price="10", time_in_force=0, cross_trade_flag="C")
    fix.expect(REPORT, ord_type="2")
    fix.send(order("B", {41: "A", 40: 5, 59: 0}, "G"))
    fix.expect(REPORT, exec_type="5", ord_type="5", time_in_force=0, cross_trade_flag="C")
    venue.restart()
    fix.replace("B", "C", 200, "10.01")
    fix.expect(REPORT, exec_type="5", ord_type="B", price="10.01", time_in_force=0)
    fix.send(order("not now", {41: "limit", 40: "B", 44: 10}, "G"))
    assert fix.expect("OrderCancelReject")[58].startswith("R ")
    venue.advance_clock(to="post_market")
    fix.expect(REPORT, cl_ord_id="C", exec_type="4", ord_type="B", text="C left by cross")


def test_it_is_rejected_with_terms_that_disagree_or_where_it_is_not_offered(ouchgate):
    venue = ouchgate.start({"fix": FIX, "nasdaq": FIX | {"dialect": "nasdaq"}}, venue=DAY)
    plain = ouchgate.start({"fix": FIX})
    for where, port, terms, letter, words in [
        (venue, "fix", {40: "B"}, "X", "Price (44) is missing"),
        (venue, "fix", {40: 5, 59: 2}, "O", "if TimeInForce is 0, 3 or 7"),
        (venue, "fix", {40: 5, 59: 5}, "O", "if TimeInForce is 0, 3 or 7"),
        (venue, "fix", {40: 5, 9355: "O"}, "R", "CrossTradeFlag (9355) is 'O'"),
        (venue, "nasdaq", {40: 5}, "V", "must be 1 (market), 2 (limit) or P (pegged)"),
        (plain, "fix", {40: 5}, "O", 'with venue.schedule = "nasdaq"'),
    ]:
        fix = where.client(port)
        fix.send(order(str(terms), terms))
        assert fix.expect(REPORT, exec_type="8", ord_type=str(terms[40]))[58][0] == letter
        assert words in where.problems(port)[-1]["problem"]


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_stored_one_opens_whole(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "on-close")
    venue.run(at("16:00"), commands.Restart())
    fix = venue.port_named["fix"].number
    [said] = [said for said in venue.drain().said if said.port_number == fix]
    assert [(m[11], m[40], m[59]) for m in replies_in(said.data, "fix42")] == [
        ("moc", "5", "0"),
        ("replaced", "B", "0"),
    ]


def test_a_stored_break_says_that_its_trade_was_before_the_open():
    batches = list(read_batches(ROOT / "tests/fixtures/on-close/days/2026010501"))
    _, stored = batches[-1].asked[-1]
    assert stored.was_pre_market
    found = break_in(batches[:-1], 1, BreakReason.ERRONEOUS)
    assert stored == replace(found, parties=tuple(replace(p, last_echo=b"") for p in found.parties))
