"""The machine's clock jumps."""

import time
from datetime import datetime

import pytest
import trio

from gateway import limits
from gateway.admin import requests
from gateway.errors import GatewayError
from gateway.venue.record.commands import EndDay
from protocol import ouch42
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire
from tests.support.in_process import make_config, running
from tests.support.machine import Machine
from tests.support.wire import Wire, data, order, packet

SECOND, MONTH, YEAR = 10**9, 30 * 86_400, 365 * 86_400


def seconds_ahead(venue):
    return datetime.fromisoformat(venue.ask(requests.Status())["time"]).timestamp() - time.time()


@pytest.mark.parametrize("step", [-60, MONTH])
def test_lifetimes_go_by_elapsed_time_and_the_step_is_logged_and_shown(ouchgate, tmp_path, step):
    machine, venue = Machine(tmp_path), ouchgate.create({"a": {"mpid": "ABCD"}})
    venue.start(machine.wrapper)
    wire = Wire.logged_in(venue, "a")
    wire.send(data(order("long", time_in_force=3600)))
    wire.message()
    machine.set_error(step)
    wire.send(data(order("short", time_in_force=1)))
    accepted, canceled = wire.message(), wire.message()
    assert (canceled.token, canceled.reason) == ("short", "T")
    assert canceled.timestamp != accepted.timestamp
    assert round(venue.wait_for_log("clock_stepped")["seconds"]) == step
    assert round(venue.ask(requests.Status())["clock_gap"]) == -step
    machine.set_error(0)
    assert abs(seconds_ahead(venue)) < 30
    assert venue.ask(requests.Status())["clock_gap"] == 0


def test_a_day_begun_a_month_ahead_runs_on_and_the_next_has_the_real_time(ouchgate, tmp_path):
    machine = Machine(tmp_path)
    venue = ouchgate.create({"a": {"mpid": "ABCD"}, "fix": {"mpid": "EFGH", "protocol": "fix42"}})
    machine.set_error(MONTH)
    venue.start(machine.wrapper)
    venue.restart()
    assert venue.wait_for_log("clock_gap")["venue_ahead_by_seconds"] == pytest.approx(MONTH, abs=60)
    wire = Wire.logged_in(venue, "a")
    wire.send(data(order("T", time_in_force=1)))
    assert [type(wire.message()) for _ in "12"] == [ouch42.Accepted, ouch42.Canceled]
    sent_at = datetime.strptime(FixWire(venue, "fix").log_on()["52"] + "Z", "%Y%m%d-%H:%M:%S.%f%z")
    assert abs(sent_at.timestamp() - time.time()) < 30
    venue.end_day()
    assert abs(seconds_ahead(venue)) < 30


async def pass_time(peer, seconds):
    for _ in range(seconds):
        await peer.send(packet(b"R"))
        await trio.sleep(1)


async def test_a_client_within_its_rate_is_never_rejected_when_the_clock_goes_back(
    tmp_path, autojump_clock
):
    config = make_config(tmp_path, {"a": {"max_messages_per_second": 2}})
    async with running(config) as server:
        peer, times = await server.log_in(), []
        for number in range(20):
            server.clock_error = -60 * SECOND if number > 2 else 0
            await peer.send(data(order(number)))
            accepted = await peer.message()
            assert isinstance(accepted, ouch42.Accepted)
            times.append(accepted.timestamp)
            await trio.sleep(1)
    assert [round((time - times[0]) / SECOND) for time in times] == list(range(20))


async def test_a_lasting_step_forward_is_followed_once_no_timed_order_rests(
    tmp_path, autojump_clock
):
    async with running(make_config(tmp_path)) as server:
        peer, lifetime = await server.log_in(), 2 * int(limits.CLOCK_DOUBT_SECONDS)
        await peer.send(data(order("timed", time_in_force=lifetime)))
        began = (await peer.message()).timestamp
        server.clock_error = 3600 * SECOND
        await pass_time(peer, lifetime + 2)
        await peer.send(data(order("later")))
        times = [round(((await peer.message()).timestamp - began) / SECOND) for _ in "12"]
    assert times == [lifetime, 3600 + lifetime + 2]


async def test_hours_that_closed_by_a_clock_that_was_ahead_stay_closed(tmp_path, autojump_clock):
    config = make_config(tmp_path, hours="09:30-16:00")
    async with running(config, at="2026-01-05T15:59:57-05:00") as server:
        peer = await server.log_in()
        server.clock_error = -60 * SECOND
        assert (await peer.message()).event == "E"
        peer = await server.log_in()
        await peer.send(data(order("T")))
        assert (await peer.message()).reason == "C"


def test_leg_tokens_differ_when_a_test_clock_starts_at_the_same_time_twice(ouchgate):
    first, second = (
        ouchgate.create(
            {"a": {"mpid": "ABCD", "route": "MOPP"}},
            venue={"clock_control": True, "clock_start": "2026-01-05 10:00"},
        )
        for _ in "12"
    )
    away = first.add_away("A")
    second.config["away"], second.aways = first.config["away"], first.aways
    away.seed(offers=[(500, "10")])
    for venue in first, second:
        venue.start()
        venue.wait_for_quotes()
        venue.client("a").enter("T", "B", 100, "10")
        venue.client("a").expect("Accepted")
        venue.client("a").expect("Executed", shares=100)
        venue.stop()


def test_a_start_100_years_ahead_is_refused_and_stores_nothing(ouchgate, tmp_path):
    machine, venue = Machine(tmp_path), ouchgate.create({"a": {"mpid": "ABCD"}})
    machine.set_error(100 * YEAR)
    with pytest.raises(GatewayError, match="runs only from 1970 to 2100; put that clock right"):
        venue.start(machine.wrapper)
    assert venue.process.wait() == 1
    assert not list(venue.data_dir.glob("days/*"))
    machine.set_error(0)
    venue.start(machine.wrapper)
    assert abs(seconds_ahead(venue)) < 30


@pytest.mark.slow
@pytest.mark.parametrize("at", ["1970-01-01T00:00:05Z", "2100-12-31T12:00Z"])
@pytest.mark.parametrize("timing", [{}, {"hours": "00:00-24:00"}, {"schedule": "nasdaq"}])
def test_a_venue_trades_at_both_ends_of_its_years(ouchgate, tmp_path, at, timing):
    venue = ouchgate.create({"a": {"mpid": "ABCD"}}, venue=timing)
    machine = Machine(tmp_path)
    machine.set_error(int(datetime.fromisoformat(at).timestamp() - time.time()))
    venue.start(machine.wrapper)
    client = venue.client("a")
    client.send(order("S", "S", time_in_force=3600), order("B", "B", 40))
    for kind in "Accepted", "Accepted", "Executed", "Executed":
        client.expect(kind)
    venue.restart()
    assert "gives the same" in run_on(venue, "audit verify")


@pytest.mark.slow
def test_a_test_venues_own_lead_counts_towards_its_last_year(ouchgate, tmp_path):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}}, venue={"clock_start": "2099-01-05 09:30"})
    venue.kill()
    (machine := Machine(tmp_path)).set_error(20 * YEAR)
    with pytest.raises(GatewayError, match="the venue's date is 211"):
        venue.start(machine.wrapper)


async def test_a_step_of_100_years_is_never_believed(tmp_path, autojump_clock):
    async with running(make_config(tmp_path)) as server:
        sequencer = server.context.sequencer
        began = sequencer.clock()
        server.clock_error = 100 * YEAR * SECOND
        await trio.sleep(3 * limits.CLOCK_DOUBT_SECONDS)
        await sequencer.submit(EndDay(by_operator=True))
        peer = await server.log_in()
        await peer.send(data(order("T", time_in_force=1)))
        assert [type(await peer.message()) for _ in "12"] == [ouch42.Accepted, ouch42.Canceled]
        assert sequencer.clock() - began < 60 * SECOND
