"""The orders that tests/fixtures/order_kinds.py stored, which every later release must open."""

import pytest

from engine.state.aiq import AiqLevel
from gateway.admin.views import book_of, order_rows
from gateway.audit.explain import explain
from gateway.venue.record import commands
from tests.gateway.journal.test_stored_day import opened
from tests.model.checks.state import state_of
from tests.model.days.scripted import at
from tests.support.environment import ROOT

DAY = ROOT / "tests/fixtures/order-kinds/days/2026010501"


def test_its_snapshot_and_its_journal_give_the_same_state(tmp_path):
    by_snapshot = opened(tmp_path / "a", True, "order-kinds")
    assert state_of(by_snapshot) == state_of(opened(tmp_path / "b", False, "order-kinds"))


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_each_kind_opens_whole_and_the_operator_sees_it(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "order-kinds")
    orders = {order.ref: order for order in venue.open_orders()}
    rows = order_rows(venue, orders.values())
    assert {row["token"]: (row["price"], row["remarks"]) for row in rows if row["remarks"]} == {
        "1": ("11.08", "showing 200 at a time"),
        "2": ("11.00", "primary peg -$0.05, entered at 12.00"),
        "3": ("11.02", "midpoint peg"),
        "7": ("11.06", "shown at $11.05, entered at 11.07"),
    }
    book = book_of(venue, "AAPL", 2, hidden=True)
    assert [tuple(level.values()) for level in book["bids"] + book["offers"]] == [
        *(("11.05", 300, 0), ("11.02", 0, 100), ("11.08", 230, 2800))
    ]
    assert [part.open for part in orders[1].parts()] == [30, 200, 2800]
    assert (orders[1].stamp.level, orders[1].stamp.by_2024_rule) == (AiqLevel.ANY, True)
    [(sweep, leg)] = venue.away_market.legs_out()
    assert (sweep.route.name, leg.venue, leg.shares) == ("SCAN", "A", 100)

    venue.run(at("10:01"), commands.Restart())
    for name in "AB":
        venue.run(at("10:01"), commands.AwayStatus(name, True, 0, [("AAPL", 110_700, 100, 0, 0)]))
    assert orders[2].price == 110_200


@pytest.mark.parametrize(
    ("token", "words"),
    [
        ("1", "It rests with 200 shown, and 3000 in reserve."),
        ("1", "A new slice of 200 joins the back of the queue, as ref 6: 50 and 200 shown"),
        ("2", "Priced at $11.00, from the best bid and its offset"),
        ("3", "Priced at $11.02, its limit, which the midpoint had reached."),
        ("6", "both carry AIQ, their levels meet, they share an owner"),
        ("6", "It met a shown slice of a reserve order."),
        ("7", "offer of $11.06: it ranks at $11.06, as hidden, and is shown at $11.05."),
        ("8", "to A: 100 at $11.06."),
    ],
)
def test_the_audit_explains_each_kind(token, words):
    [story] = explain(DAY, token, None)
    assert words in "\n".join(story)


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_collar_a_next_quote_and_a_new_stamp_open_whole(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "gate")
    market, grown = venue.state.market.sweeps.values()
    assert {market.order, grown.order} == set(venue.open_orders())
    assert market.order.extra.collar == 105_000
    assert [leg.next_quote for leg in market.legs] == [(100_100, 100), None]
    assert (grown.order.stamp.group, grown.modify_to[1]) == ("A1", 5000)


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_held_pegs_short_sales_and_counts_of_updates_open_whole(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "thin-market")
    orders = sorted(venue.open_orders(), key=lambda order: order.ref)
    assert [row["waits_for"] for row in order_rows(venue, orders)] == [
        "",
        "",
        "halt cross",
        "quote",
    ]
    assert [order.updates() for order in orders] == [2, 1, 0, 0]
    assert orders[0].is_a_market_order()
    assert orders[2].waiting().has_rested
    day = ROOT / "tests/fixtures/thin-market/days/2026010501"
    [follower], [peg] = (
        explain(day, order.token.decode(), None) for order in (orders[0], orders[3])
    )
    assert "Repriced to $9.81, a tick above the best bid" in "\n".join(follower)
    assert "held off the book for up to a second" in "\n".join(peg)
    [overworked] = explain(day, "7", "us")
    assert "repriced, refilled or replaced as often as it may" in "\n".join(overworked)


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_refusal_on_demand_opens_as_waiting_or_as_used(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "refusals")
    assert [port.name for port in venue.ports if port.account.refuses_next] == ["fix"]
    assert sorted(order.token.rstrip() for order in venue.open_orders()) == [b"held", b"kept"]
    assert venue.port_named["ouch"].has_used(b"refused".ljust(14))


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_firms_use_of_its_limits_opens_whole(tmp_path, with_snapshot):
    firms = opened(tmp_path / "data", with_snapshot, "firm-limits").state.firms
    assert (firms["ABCD"].filled, firms["ABCD"].open) == (15_500_000, 21_000_000)
    assert (firms["EFGH"].filled, firms["EFGH"].open) == (15_500_000, 0)
    assert [*firms["ABCD"].recent.queue] == [(at("15:00"), (1, 1, 100, 110_000))]


@pytest.mark.parametrize("fixture", ["format-1", "last-trades-3", "last-trades-4", "away-changes"])
def test_a_snapshot_from_before_firms_limits_gives_their_fills(tmp_path, fixture):
    by_snapshot, by_journal = (
        state_of(opened(tmp_path / str(with_snapshot), with_snapshot, fixture))["firms"]
        for with_snapshot in (True, False)
    )
    assert by_snapshot == by_journal
    assert any(filled for filled, *_ in by_journal.values())
