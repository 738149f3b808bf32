"""The production server under seeded crashes. SIMULATION_SEEDS=start:end chooses the seeds."""

import os
import shutil
from collections import Counter

import pytest

from tests.simulation.verdict import judge
from tests.simulation.world import World

SEEDS = range(*map(int, os.environ.get("SIMULATION_SEEDS", "0:40").split(":")))
CHUNKS = [SEEDS[start : start + 20] for start in range(0, len(SEEDS), 20)]


def simulate(seed, tmp_path):
    """The folder is left behind only if the seed fails."""
    world = World(seed, tmp_path / f"seed-{seed}")
    try:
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


@pytest.mark.parametrize("seeds", CHUNKS, ids=lambda seeds: f"{seeds.start}:{seeds.stop}")
def test_everything_heard_survives_and_matches_the_model(seeds, tmp_path):
    for seed in seeds:
        world, _ = simulate(seed, tmp_path)
        assert all(client.heard for client in world.replays.values())


@pytest.mark.parametrize("seed", range(2))
def test_a_seed_gives_the_same_bytes_twice(seed, tmp_path):
    def outcome():
        world, files = simulate(seed, tmp_path)
        return files, [(client.sent, client.heard, client.unfinished) for client in world.clients]

    assert outcome() == outcome()


def test_the_stories_reach_every_kind_of_trouble(tmp_path):
    missing = {
        "crash in a write of journal",
        "crash in a sync of journal",
        "crash in a write of snapshot.new",
        "crash in a sync of snapshot.new",
        "crash during recovery",
        "recovery from a snapshot",
        "recovery with legs out",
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
        "silent for 15 seconds",
    }
    for seed in range(100):
        world, _ = simulate(seed, tmp_path)
        logged = Counter(log.get("cause", log["event"]) for log in world.logs)
        missing -= set(world.seen + logged)
        if not missing:
            break
    assert not missing
