"""What the audit makes of reserves, post-only orders and SCAN."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from engine.state.terms import NEVER, SECOND
from gateway.audit.explain import explain
from gateway.audit.what_if import WhatIf
from gateway.journal.store import Store
from gateway.venue.record import commands
from protocol import ouch42
from tests.engine.test_steps import AAPL, IN_STEPS, MSFT
from tests.fixtures.order_kinds import RecordingKinds


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, sync=False)) as opened:
        yield opened


def story_of(tmp_path, number):
    [story] = explain(next(tmp_path.glob("days/*")), str(number), None)
    return "\n".join(story)


def with_aiq_off(tmp_path, day):
    settings = day.venue.state.settings
    ports = {name: replace(port, aiq="off") for name, port in settings.ports.items()}
    trial = WhatIf(replace(settings, ports=ports))
    return {"orders": list(trial.orders_of(next(tmp_path.glob("days/*"))))} | trial.summary()


def test_what_if_finds_legs_and_orders_whose_numbers_a_new_slice_has_shifted(store, tmp_path):
    day = RecordingKinds(store, {"aiq": "cancel_newest"})
    day.order("us", "S", 1000, 11, max_floor=100)
    day.order("us", "B", 100, 11, "3")
    day.quote(9, 10.00)
    day.order("them", "S", 500, 10.01)
    day.order("them", "S", 100, 10.00, display="N")
    day.run(commands.CancelOrders(ref=4))
    day.order("us", "B", 600, 10.01, route="SCAN")
    day.leg_comes_back(40)
    report = with_aiq_off(tmp_path, day)
    assert [(pair["incoming"], pair["resting"]) for pair in report["pairs"]] == [("us", "us")]
    assert (report["what_if"]["shares_traded"], report["guessed_legs"]) == (600, 0)


def test_what_if_takes_a_leg_that_was_never_sent_to_fill(store, tmp_path):
    day = RecordingKinds(store, {"aiq": "cancel_newest"})
    day.quote(9, 10.01)
    day.order("us", "S", 100, 10.00)
    day.order("them", "S", 500, 10.02)
    day.order("us", "B", 500, 10.02, route="SCAN")
    report = with_aiq_off(tmp_path, day)
    assert (report["actual"]["shares_traded"], report["what_if"]["shares_traded"]) == (0, 400)
    assert report["guessed_legs"] == 1


def test_a_post_only_order_is_told_what_really_held_it_back(store, tmp_path):
    day = RecordingKinds(store, protections=("luld",))
    by_the_band = day.order("us", "B", 100, 13, post_only="P")
    by_the_bid = day.order("them", "S", 100, 11, post_only="P")
    assert "Repriced to $11.00, the upper price band." in story_of(tmp_path, by_the_band)
    assert "so as not to lock" not in story_of(tmp_path, by_the_band)
    assert "Priced at $11.01, so as not to lock or cross our bid." in story_of(tmp_path, by_the_bid)


def test_a_hidden_order_shows_nothing_and_an_ioc_joins_no_queue(store, tmp_path):
    day = RecordingKinds(store)
    hidden = day.order("us", "S", 1000, 10, display="N", max_floor=100)
    scan = day.order("them", "B", 100, 9, "3", route="SCAN")
    assert "showing" not in story_of(tmp_path, hidden)
    assert "IOC, with nothing more to route." in story_of(tmp_path, scan)


def test_what_if_gives_a_request_during_a_jump_the_time_that_it_really_had(store, tmp_path):
    day = RecordingKinds(store, None, (), *IN_STEPS, protections=("luld",))
    day.enter("timed", "B", 100_000, 2)
    began, day.now = day.now, day.now + 5 * SECOND
    day.run(commands.Step(began + SECOND, [AAPL, MSFT]))
    day.enter("sell", "S", 100_000, ouch42.IOC)
    report = with_aiq_off(tmp_path, day)
    assert (report["actual"]["trades"], report["pairs"]) == (1, [])


def test_what_if_moves_a_peg_only_as_often_as_a_venue_that_was_behind_did(store, tmp_path):
    day = RecordingKinds(store, None, (), *IN_STEPS, protections=("luld",))
    for lifetime, price in (1, 100_000), (2, 100_500):
        day.enter(str(price), "S", price, lifetime)
    day.enter("bid", "B", 99_000)
    day.order("them", "S", 100, 10.02, display="N")
    day.order("us", "B", 100, 11, price_type="P", peg_offset=-0.01)
    day.now += 5 * SECOND
    day.run(commands.Step(NEVER, [AAPL]))
    report = with_aiq_off(tmp_path, day)
    assert (report["actual"]["trades"], report["pairs"]) == (0, [])


@pytest.mark.parametrize("comes_next", [commands.Tick(), None])
def test_what_if_does_work_that_the_real_day_never_owed(store, tmp_path, comes_next):
    """Only without AIQ is the peg still there when the offer that it follows has gone."""
    day = RecordingKinds(store, {"aiq": "cancel_both"}, (), *IN_STEPS)
    day.enter("near", "S", 100_000)
    day.order("them", "S", 100, 10.05)
    day.order("them", "S", 100, 10.02, display="N")
    day.order("us", "B", 200, 11, price_type="P", peg_offset=-0.01)
    day.order("us", "S", 100, 9.99, "3")
    day.run(commands.CancelOrders("ouch"))
    if comes_next:
        day.run(comes_next)
        day.run(commands.CancelOrders("us"))
    report = with_aiq_off(tmp_path, day)
    assert (report["actual"]["trades"], report["what_if"]["trades"]) == (0, 2)
