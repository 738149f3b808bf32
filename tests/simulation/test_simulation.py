"""The production server under seeded crashes. SIMULATION_SEEDS=start:end chooses the seeds.

Even ones are plain days, and odd ones have a schedule and protections. One in 16, from 14 on, is a
thin market instead; those from 2 and 3 on have limits for firms.
"""

import os
import shutil
from collections import Counter

import pytest

from tests.model.checks.stories import few_updates
from tests.simulation.day_world import DayWorld
from tests.simulation.firm_world import FirmDayWorld, FirmWorld
from tests.simulation.thin_world import ThinWorld
from tests.simulation.verdict import judge
from tests.simulation.world import World

SEEDS = range(*map(int, os.environ.get("SIMULATION_SEEDS", "0:4").split(":")))
CHUNKS = [SEEDS[start : start + 16] for start in range(0, len(SEEDS), 16)]
if "SIMULATION_SEEDS" not in os.environ:
    # In the last, a day that is over has its closing cross while away venues are still awaited.
    MORE = range(4, 18), range(18, 32), range(33, 43, 2), range(20011, 20012)
    CHUNKS += [pytest.param(seeds, marks=pytest.mark.slow) for seeds in MORE]


def simulate(seed, tmp_path):
    """The folder is left behind only if the seed fails."""
    usual = DayWorld if seed % 2 else World
    kind = {2: FirmWorld, 3: FirmDayWorld, 14: ThinWorld}.get(seed % 16, usual)
    world = kind(seed // 2, tmp_path / f"seed-{seed}")
    try:
        with few_updates(seed):
            world.run()
            judge(world)
    except BaseException as error:
        error.add_note(
            f"Seed {seed} failed; its files are in {world.data_dir}. To reproduce it:\n"
            f"SIMULATION_SEEDS={seed}:{seed + 1} .venv/bin/pytest tests/simulation -k survives"
        )
        raise
    files = {p: p.read_bytes() for p in world.data_dir.rglob("*") if p.is_file()}
    shutil.rmtree(world.disk.root)
    return world, files


def never_seen(missing, seeds, tmp_path):
    for seed in seeds:
        world, _ = simulate(seed, tmp_path)
        logged = Counter(log.get("cause", log["event"]) for log in world.logs)
        if not (missing := missing - set(world.seen + logged)):
            break
    return missing


@pytest.mark.parametrize("seeds", CHUNKS, ids=lambda seeds: f"{seeds.start}:{seeds.stop}")
def test_everything_heard_survives_and_matches_the_model(seeds, tmp_path):
    for seed in seeds:
        world, _ = simulate(seed, tmp_path)
        has_opened = world.server.venue.state.market.is_open  # OUCH says nothing before that
        assert all(c.heard or (seed % 2 and not has_opened) for c in world.replays.values())


@pytest.mark.parametrize("seed", range(2))
def test_a_seed_gives_the_same_bytes_twice(seed, tmp_path):
    def outcome():
        world, files = simulate(seed, tmp_path)
        return files, [(client.sent, client.heard, client.unfinished) for client in world.clients]

    assert outcome() == outcome()


@pytest.mark.slow
def test_the_stories_reach_every_kind_of_trouble(tmp_path):
    missing = {
        "crash in a write of journal",
        "crash in a sync of journal",
        "crash in a write of snapshot.new",
        "crash in a sync of snapshot.new",
        "crash during recovery",
        "recovery from a snapshot",
        "recovery with legs out",
        "orders wait for away venues",
        "login straight after a hang-up",
        "unsynced bytes lost",
        "unsynced bytes torn",
        "unsynced bytes zeroed",
        "torn_record_dropped",
        "day_ended",
        "clock_gap",
        "logged out",
        "cut on demand",
        "gap on c",
        "a request was lost on demand",
        "duplicate on c",
        "resend on c",
        "recovery with a refusal due",
        "silent for 15 seconds",
        "a request while work is owed",
    }
    assert not never_seen(missing, [25, 360, 436, *range(0, 200, 2)], tmp_path)


@pytest.mark.slow
def test_the_scheduled_stories_crash_in_and_around_the_crosses(tmp_path):
    missing = {
        "crash in mid-cross",
        "down for a cross",
        "waiting orders from a snapshot",
        "waiting orders from a journal",
        "bands' window from a snapshot",
        "recovery while quoting",
        "recovery while paused",
        "orders taken in a halt from a snapshot",
        "orders taken in a halt from a journal",
        "a request during a jump",
        "a restart with caps owed",
    }
    assert not never_seen(missing, [489, 75, 79, *range(1, 400, 2)], tmp_path)


@pytest.mark.slow
def test_the_stories_recover_each_kind_of_order(tmp_path):
    kinds = "a refilled reserve", "a peg", "a slid order", "a SCAN"
    missing = {f"{kind} from a {start}" for kind in kinds for start in ("snapshot", "journal")}
    extra_finds = 455, 172, 437, 37  # first, since a search from 0 takes minutes and gigabytes
    assert not never_seen(missing, [*extra_finds, *range(600)], tmp_path)


@pytest.mark.slow
def test_the_thin_stories_recover_what_follows_the_quotes(tmp_path):
    kinds = "a held peg", "a following short sale", "a market short sale", "a count of updates"
    missing = {f"{kind} from a {start}" for kind in kinds for start in ("snapshot", "journal")}
    assert not never_seen(missing, [1374, 62, 286, 1134, *range(30, 1600, 16)], tmp_path)


@pytest.mark.slow
def test_the_stories_recover_firms_use_of_their_limits(tmp_path):
    kinds = "a firm's fills and open orders", "a firm's last second", "a waiting order's value"
    missing = {f"{kind} from a {start}" for kind in kinds for start in ("snapshot", "journal")}
    missing |= {"firm_near_limit", "firm_at_limit"}
    assert not never_seen(missing, [s for s in range(800) if s % 16 in (2, 3)], tmp_path)
