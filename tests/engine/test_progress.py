"""Other threads run only at a beat, and one of them renews the lease."""

import sys
from itertools import pairwise

from gateway.venue.record import commands
from tests.model.days.kinds_day import KindsDay


def test_a_bulk_cancel_frees_its_orders_between_beats_and_not_all_at_its_end(monkeypatch):
    day, count, blocks = KindsDay(), 10_000, []
    monkeypatch.setattr(day, "run", lambda command: day.venue.run(day.now, command))
    for _ in range(count):
        day.order("us", "B", 100, 5)
    day.venue.drain()
    day.venue.state.market.progress.on_beat = lambda: blocks.append(sys.getallocatedblocks())

    assert day.run(commands.CancelOrders(port="us", symbol=None)) == count
    blocks.append(sys.getallocatedblocks())
    freed = [before - after for before, after in pairwise(blocks)]
    assert max(freed) < sum(freed) / 4
