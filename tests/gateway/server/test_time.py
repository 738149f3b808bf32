"""Heartbeats, time-outs, expiry and the trading day, on a mock clock."""

import pytest
import trio

from gateway.hours import next_opening
from gateway.journal.day import read_batches
from gateway.journal.store import day_folders
from gateway.venue.clock import Clock
from gateway.venue.record.commands import Configure
from protocol import ouch42
from tests.support.in_process import make_config, nanoseconds, running
from tests.support.wire import data, login_packet, order, packet

HOUR = 3600 * 10**9


async def test_heartbeats_each_second_until_the_client_has_been_silent_for_fifteen(
    tmp_path, autojump_clock
):
    async with running(make_config(tmp_path)) as server:
        peer = await server.log_in()
        await trio.sleep(9.5)
        await peer.send(packet(b"R"))
        beats = 0
        while (body := await peer.read(heartbeats=True)) == b"H":
            beats += 1
        assert (beats, body, trio.current_time()) == (25, b"+silent for 15 seconds", 25)


async def test_a_login_has_thirty_seconds_however_it_trickles(tmp_path, autojump_clock):
    async with running(make_config(tmp_path)) as server:
        peer = server.connect()
        await trio.sleep(29)
        await peer.send(login_packet("U", "pw")[:10])
        assert await peer.read() == b"+no login within 30 seconds"
        assert trio.current_time() == 30


async def test_a_timed_order_expires_on_time(tmp_path, autojump_clock):
    async with running(make_config(tmp_path)) as server:
        peer = await server.log_in()
        await peer.send(data(order("T", time_in_force=3)))
        accepted, canceled = await peer.message(), await peer.message()
        assert (accepted.time_in_force, canceled.reason) == (3, "T")
        assert canceled.timestamp - accepted.timestamp == 3 * 10**9


async def test_the_day_ends_by_its_hours_and_the_next_starts_afresh(tmp_path, autojump_clock):
    config = make_config(tmp_path, hours="09:30-16:00")
    async with running(config, at="2026-01-05T15:59:55-05:00") as server:
        peer = await server.log_in()
        await peer.send(data(order("T")))
        assert isinstance(await peer.message(), ouch42.Accepted)
        canceled, event = await peer.message(), await peer.message()
        assert (canceled.reason, event.event, event.timestamp // HOUR) == ("T", "E", 16)
        assert [await peer.read(), await peer.read()] == [b"Z", b""]

        late = server.connect()
        await late.send(login_packet("U", "pw", "2026010501", sequence=5))
        assert await late.read() == b"JS"  # it has heard all four
        peer = await server.log_in(sequence=1)
        assert peer.accepted == b"A2026010502" + b"1".rjust(20)
        await peer.send(data(order("T")))
        assert [(await peer.message()).event, (await peer.message()).reason] == ["S", "C"]
    async with running(config, at="2026-01-06T09:30:00-05:00") as server:
        peer = await server.log_in()
        await peer.send(data(order("U")))
        assert (await peer.message()).order_ref == 1
    yesterday, _ = day_folders(config.data_dir)
    assert sum(said.count for batch in read_batches(yesterday) for said in batch.said) == 4


async def test_a_close_that_passed_while_the_server_was_down(tmp_path, autojump_clock):
    config = make_config(tmp_path, hours="09:30-16:00")
    async with running(config, at="2026-01-05T10:00-05:00") as server:
        peer = await server.log_in()
        await peer.send(data(order("T", "S")))
        await peer.message()
    async with running(config, at="2026-01-07T10:00-05:00") as server:
        peer = await server.log_in()
        await peer.send(data(order("T", time_in_force=0)))
        assert peer.accepted.startswith(b"A2026010701")
        assert [type(await peer.message()) for _ in "12"] == [ouch42.Accepted, ouch42.Canceled]


@pytest.mark.parametrize(
    ("hours", "now", "opens", "closes"),
    [
        ("04:00-20:00", "2026-03-07T20:00-05:00", "2026-03-08T08:00Z", "2026-03-09T00:00Z"),
        ("04:00-20:00", "2026-10-31T21:00-04:00", "2026-11-01T09:00Z", "2026-11-02T01:00Z"),
        ("18:00-17:00", "2026-03-07T19:00-05:00", "2026-03-07T23:00Z", "2026-03-08T21:00Z"),
        ("00:30-01:30", "2026-11-01T01:10-05:00", "2026-11-02T05:30Z", "2026-11-02T06:30Z"),
    ],
)
def test_hours_on_daylight_saving_days(hours, now, opens, closes):
    found = next_opening(hours, "America/New_York", nanoseconds(now))
    assert found == (nanoseconds(opens), nanoseconds(closes))


def test_timestamps_follow_the_wall_clock_over_the_change():
    clock = Clock()
    clock.set_timezone("America/New_York")
    for moment, hour in ("2026-03-08T06:00Z", 1), ("2026-03-08T07:00Z", 3):
        clock.advance(nanoseconds(moment))
        assert clock.since_midnight == hour * HOUR


async def test_a_client_that_is_behind_at_the_close_still_gets_everything(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, hours="09:30-10:01")) as server:
        peer, count = await server.log_in(), 8000  # far more than a socket holds
        await peer.send(data(*(order(number) for number in range(count))))
        for _ in range(30):
            await trio.sleep(10)
            await peer.send(packet(b"R"))
        kinds = [(await peer.read())[:2] for _ in range(2 * count + 2)]
        assert kinds == [b"SA"] * count + [b"SC"] * count + [b"SS", b"Z"]


@pytest.mark.parametrize(
    ("before", "after", "ends"),
    [
        ("09:30-16:00", "09:30-13:00", True),
        ("18:00-17:00", "18:00-13:00", True),
        ("09:30-16:00", "04:00-09:30", True),
        ("always", "09:30-13:00", True),
        ("09:30-16:00", "09:30-17:00", False),
        ("09:30-16:00", "14:00-16:00", False),
        ("09:30-16:00", "13:00-12:00", False),
    ],
)
async def test_new_hours_whose_close_has_just_passed_end_the_day(
    tmp_path, autojump_clock, before, after, ends
):
    async with running(make_config(tmp_path, hours=before), "2026-01-05T13:01-05:00") as server:
        peer, sequencer = await server.log_in(), server.context.sequencer
        await peer.send(data(order(1)))
        await peer.message()
        venue = sequencer.venue
        await sequencer.submit(Configure(make_config(tmp_path, hours=after).settings))
        await trio.testing.wait_all_tasks_blocked()
        assert (venue.ended, len(venue.open_orders())) == (ends, 0 if ends else 1)
