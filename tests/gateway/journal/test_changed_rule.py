from contextlib import closing

from gateway.journal.store import Store
from gateway.venue.record import commands
from gateway.venue.venue import VenueCore
from tests.support.in_process import make_config
from tests.support.wire import order


async def test_recovery_follows_what_happened_and_not_what_todays_rules_would_do(tmp_path):
    """As if the release that wrote this batch had let a firm's orders trade with each other."""
    venue, messages = VenueCore(), [order(1, "S", 300).encode(), order(2).encode()]
    then, now = (make_config(ports={"a": {"aiq": m}}).settings for m in ("off", "cancel_both"))
    venue.run(1, commands.BeginDay("2026010501", then))
    venue.run(2, commands.Traffic(0, messages))
    batch = venue.drain()
    batch.asked[0] = 1, commands.BeginDay("2026010501", now)
    with closing(Store(tmp_path, sync=False)) as store:
        await store.commit(venue, batch)
    with closing(Store(tmp_path, sync=False)) as store:
        store.recover()
        assert [(o.open, o.filled) for o in store.day.venue.open_orders()] == [(200, 100)]
        assert store.day.streams[0].read(0) == batch.said[0].data
