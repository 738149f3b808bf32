"""A venue that leaves its own work to steps, while requests come between them."""

import gc
from itertools import count

import pytest

from engine.state.order import Order
from engine.state.terms import SECOND
from gateway import limits
from gateway.venue.record import commands
from gateway.venue.record.commands import Calendar, Release, Step
from protocol import itch50, ouch42
from tests.gateway.journal.test_stored_day import opened
from tests.model.days.kinds_day import KindsDay
from tests.model.days.scripted import MARKET, Script, at, settings_with

IN_STEPS = Release(), 0, 0, Calendar(), True
AAPL, MSFT = 1, 2


def pegged_over_two_timed_bids():
    day = KindsDay(None, (), *IN_STEPS, protections=("luld",))
    day.run(Step(day.now, [AAPL, MSFT]))
    for lifetime, price in (1, 100_000), (2, 99_900), (ouch42.SYSTEM_HOURS, 99_800):
        day.enter(str(price), "B", price, lifetime)
    day.order("us", "B", 100, 11, price_type="R")
    assert day.news("us") == ["Accepted 100 10.0 Y"]
    day.now += 5 * SECOND
    return day


def prices_heard(day):
    return [line.split()[1] for line in day.news("us") if line.startswith("PriorityUpdate")]


def test_a_turn_does_each_thing_at_its_own_time():
    day = pegged_over_two_timed_bids()
    while day.venue.next_deadline() <= day.now:
        day.run(Step(day.venue.own_work.time_of_next_step(day.now), [AAPL]))
    assert [m.timestamp % (60 * SECOND) for m in day.heard["us"]] == [SECOND, 2 * SECOND]
    assert prices_heard(day) == ["9.99", "9.98"]


def test_a_venue_that_is_behind_expires_orders_on_time_and_reprices_once():
    day = pegged_over_two_timed_bids()
    day.run(Step(day.now, []))
    canceled = day.all_of("ouch", ouch42.Canceled)
    assert [m.timestamp % (60 * SECOND) for m in canceled] == [SECOND, 2 * SECOND]
    assert day.heard["us"] == []
    day.run(Step(day.now, [AAPL]))
    assert prices_heard(day) == ["9.98"]


def test_a_request_waits_for_its_own_symbols_work_and_no_others():
    day = pegged_over_two_timed_bids()
    day.enter("elsewhere", "B", 100_000, symbol="MSFT")
    assert day.heard["us"] == []
    day.enter("at the old peg", "S", 100_000, ouch42.IOC)
    assert prices_heard(day) == ["9.98"]
    assert not day.all_of("ouch", ouch42.Executed)


def test_a_request_between_the_steps_of_a_jump_has_the_time_that_the_clock_has_reached():
    day = pegged_over_two_timed_bids()
    day.run(Step(at("10:00:01"), [AAPL]))
    day.enter("sell", "S", 99_900, ouch42.IOC)
    fill, _ = day.all_of("ouch", ouch42.Executed)
    assert (fill.price, fill.timestamp % (60 * SECOND)) == (99_900, SECOND)


def test_pegs_that_move_leave_the_collector_nothing_new_to_search():
    day = KindsDay()
    day.quote(10.00, 10.50)
    for _ in range(20):
        day.order("us", "B", 100, 11, price_type="R")
    market = day.venue.state.market
    bids = market.books[AAPL].bids

    def containers():
        found, reached = {}, [market.followers, bids.crossed_by, bids.dwindled]
        while reached:
            if id(each := reached.pop()) not in found and not isinstance(each, Order | type):
                found[id(each)] = each
                reached += gc.get_referents(each)
        return {key: each for key, each in found.items() if isinstance(each, list | set)}

    before = containers()
    day.quote(10.01, 10.50)
    assert prices_heard(day) == ["10.01"] * 20
    assert containers().keys() == before.keys()


def test_a_cross_comes_after_all_that_is_owed():
    day = Script("15:40", settings_with(schedule="nasdaq"), (), *IN_STEPS)
    day.enter("moc", "B", MARKET, cross_type="C")
    day.enter("loc", "S", 100_000, cross_type="C")
    day.go_to("16:01", Step(at("16:01"), []))
    told = day.all_of("feed", itch50.NetOrderImbalance | itch50.CrossTrade)
    assert [type(m) for m in told] == [itch50.NetOrderImbalance] * 2 + [itch50.CrossTrade] * 2
    assert not day.venue.own_work.is_behind()


def test_a_turn_ends_by_its_work_and_the_next_starts_where_it_stopped(monkeypatch):
    monkeypatch.setattr(limits, "OWN_TURN_WORK", 1)
    venue = Script("15:55", settings_with(schedule="nasdaq"), (), *IN_STEPS).venue
    attended = []
    for now in range(at("15:55:01"), at("15:55:05"), SECOND):
        venue.run(now, Step(now, []))
        venue.take_own_turn(now, count().__next__, 1e9)
        attended.append(venue.drain().asked[-1][1].symbols)
    assert attended == [[AAPL], [MSFT]] * 2


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_stored_day_still_takes_the_caps_that_were_owed(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "steps")
    apple, microsoft = venue.state.securities.values()
    assert (apple.state.closing_caps, microsoft.state.closing_caps) == ((100_000,), ())
    venue.run(at("15:51"), commands.Restart(in_steps=True))
    venue.take_own_turn(at("15:51"), count().__next__, 1e9)
    assert (apple.state.closing_caps, microsoft.state.closing_caps) == ((100_000,), (200_000,))
