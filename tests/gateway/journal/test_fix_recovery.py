"""FIX orders that change at the worst moment for recovery."""

from contextlib import closing

from msgspec.structs import replace

from gateway import build
from gateway.audit.verify import verify
from gateway.config.settings import FirmSettings
from gateway.journal.store import Store
from gateway.venue.record import commands
from gateway.venue.venue import VenueCore
from tests.model.checks.state import state_of
from tests.model.days.configs import START
from tests.support.in_process import make_config

SETTINGS = make_config(ports={"a": {"protocol": "fix42"}}).settings
RELEASE = commands.Release(build.VERSION, build.RULES)
ORDER = {35: b"D", 11: b"A", 55: b"AAPL", 54: b"1", 38: b"500", 40: b"2", 44: b"10"}


async def run(store, venue, command, now=START):
    venue.run(now, command)
    await store.commit(venue, venue.drain())


async def day_with(store, order):
    venue = VenueCore()
    await run(store, venue, commands.BeginDay("2026010501", SETTINGS, (), RELEASE))
    await run(store, venue, commands.FixTraffic(0, 2, [order]))
    return venue


async def test_an_order_that_is_stamped_afresh_while_a_snapshot_is_written(tmp_path):
    with closing(Store(tmp_path, sync=False)) as store:
        venue = await day_with(store, ORDER)
        snapshot = store.begin_snapshot()
        firms = {"ABCD": FirmSettings(aiq="decrement")}
        await run(store, venue, commands.Configure(replace(SETTINGS, firms=firms)))
        smaller = ORDER | {35: b"G", 11: b"B", 41: b"A", 38: b"400"}
        await run(store, venue, commands.FixTraffic(0, 3, [smaller]))
        await store.write_snapshot(*snapshot)
    with closing(Store(tmp_path, sync=False)) as store:
        assert state_of(store.recover().venue) == state_of(venue)
        assert store.day.snapshot_at


async def test_an_order_that_expires_while_the_venue_is_down(tmp_path):
    with closing(Store(tmp_path, sync=False)) as store:
        await day_with(store, ORDER | {59: b"6", 126: b"20260105-15:00:01"})
    with closing(Store(tmp_path, sync=False)) as store:
        venue = store.recover().venue
        await run(store, venue, commands.Restart(RELEASE), START + 2 * 10**9)
        assert (venue.open_orders(), verify(store.day.folder)["verdict"]) == ([], "same")
