"""What must stay flat, or be removed, as the days go by."""

from pathlib import Path

from gateway.admin import requests
from gateway.journal.store import day_folders
from protocol import ouch42
from tests.support.environment import needs_proc, resident_bytes
from tests.support.in_process import make_config, running
from tests.support.wire import Wire, data, order, send_in_background

PORTS = {"a": {"mpid": "ABCD"}}


@needs_proc
def test_memory_and_descriptors_stay_flat_over_days(ouchgate):
    venue, count, used = ouchgate.start(PORTS), 3000, []
    flow = data(*(order(n) for n in range(count)), order("trade", "S", 1))
    for _ in range(10):
        wire = Wire.logged_in(venue, "a")
        sender = send_in_background(wire, flow)
        for _ in range(count + 3):
            wire.read()
        sender.join()
        descriptors = len(list(Path(f"/proc/{venue.process.child.pid}/fd").iterdir()))
        used.append((resident_bytes(venue), descriptors))
        venue.end_day()
        wire.read_to_end()
        wire.close()
    assert used[-1][0] - used[3][0] < 3_000_000  # a day that is not freed keeps 2 MB or more
    assert used[-1][1] <= used[3][1] + 2


def test_keep_days_removes_the_oldest_ended_days_and_never_today(ouchgate):
    venue, sessions = ouchgate.start(PORTS, venue={"keep_days": 2}), []
    for _ in range(5):
        venue.end_day()
        sessions.append(venue.ask(requests.Status())["session"])
    assert [folder.name for folder in day_folders(venue.data_dir)] == sessions[-3:]
    venue.config["venue"]["keep_days"] = 1
    venue.restart()
    assert [folder.name for folder in day_folders(venue.data_dir)] == sessions[-2:]


async def test_a_venue_that_is_open_round_the_clock_begins_a_day_at_midnight(
    tmp_path, autojump_clock
):
    config = make_config(tmp_path, hours="00:00-24:00")
    async with running(config, at="2026-01-05T23:59:58-05:00") as server:
        peer = await server.log_in()
        assert [(await peer.message()).event, await peer.read()] == ["E", b"Z"]
        peer = await server.log_in()
        await peer.send(data(order("T")))
        assert peer.accepted[1:11] == b"2026010601"
        assert isinstance(await peer.message(), ouch42.Accepted)
