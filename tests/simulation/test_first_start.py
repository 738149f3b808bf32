"""A start that is killed part way must not leave the next one relying on unsynced folders."""

from collections import Counter
from contextlib import ExitStack
from random import Random

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from tests.model.days.configs import START, random_settings
from tests.simulation.disk import Crash, Disk
from tests.simulation.wiring import Process, miniature


class FirstChoice(Random):
    """Makes a power cut undo every unsynced change to a folder."""

    def choice(self, options):
        return options[0]


async def start_and_stop(server):
    async with trio.open_nursery() as nursery:
        nursery.start_soon(server.run, True)
        await wait_all_tasks_blocked()
        nursery.cancel_scope.cancel()


@pytest.mark.parametrize("killed_before_syncing", ["data", "2026010501.new", "days"])
async def test_the_day_survives_a_later_power_cut(tmp_path, killed_before_syncing):
    random = FirstChoice(0)
    disk = Disk(tmp_path, random, Counter())
    server = Process(tmp_path / "data", random_settings(random), lambda: START)
    with miniature(random, disk), ExitStack() as cleanup:
        cleanup.callback(disk.release)
        disk.crash_later(0, "sync", killed_before_syncing)
        with pytest.raises(Crash):
            await server.run(sync=True)
        disk.reboot(power_cut=False)
        await start_and_stop(server)
        assert server.ready
        disk.crash()
        disk.reboot(power_cut=True)
    assert (tmp_path / "data/days/2026010501/journal").exists()
