"""What the audit makes of reserves, post-only orders and SCAN."""

from contextlib import closing

import pytest
from msgspec.structs import replace

from gateway.audit.explain import explain
from gateway.audit.what_if import what_if
from gateway.journal.store import Store
from gateway.venue.record import commands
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
    return what_if(next(tmp_path.glob("days/*")), replace(settings, ports=ports))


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
