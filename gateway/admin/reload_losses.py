"""The clients that a reload would disconnect, and the orders that it would cancel."""

from collections.abc import Iterator
from typing import NamedTuple

import trio

from gateway.config.settings import Settings
from gateway.server.calendar import calendar_for
from gateway.server.context import ServerContext
from gateway.server.link import Link
from gateway.venue.port import Port

_ORDERS_BETWEEN_PAUSES = 10_000


class Losses(NamedTuple):
    at_once: int  # their port or symbol has gone
    afterwards: int  # by the end of the day, or by cancel_on_disconnect


def shut_out(context: ServerContext, after: Settings) -> Iterator[tuple[str, Link, str]]:
    """Each connection that must end: its port, its link, and why."""
    before = context.config.settings
    renamed = after.venue.comp_id != before.venue.comp_id
    for name, old in before.ports.items():
        new = after.ports.get(name)
        for link in context.holders[name]:
            if new is None or new.kind != old.kind:
                yield name, link, "the port has been removed"
            elif old.protocol.startswith("fix") and (renamed or new.username != old.username):
                yield name, link, "a CompID has changed"
            elif not new.admits(link.host):
                yield name, link, f"{link.host} is no longer among the port's allowed addresses"


async def orders_lost(context: ServerContext, after: Settings) -> Losses:
    """Trading goes on during the count, so on a busy venue it is close and not exact."""
    sequencer, venue = context.sequencer, context.sequencer.venue
    delisted = set(venue.state.settings.venue.symbols) - set(after.venue.symbols)
    now = sequencer.clock()
    day_ends = venue.directory.would_end_the_day(after, calendar_for(after.venue, now), now)
    disconnected = {name for name, _, _ in shut_out(context, after)}
    at_once = afterwards = 0
    for name, port in list(venue.directory.port_named.items()):
        new, total = after.ports.get(name), port.account.orders.count
        if new is None or new.kind != port.settings.kind:
            at_once += total
            continue
        in_delisted = await _count_in(port, delisted) if delisted else 0
        at_once += in_delisted
        if day_ends or (name in disconnected and new.cancel_on_disconnect):
            afterwards += max(0, total - in_delisted)
    return Losses(at_once, afterwards)


async def _count_in(port: Port, symbols: set[str]) -> int:
    count = unpaused = 0
    for shard in port.account.orders.shards:
        count += sum(order.security.symbol in symbols for order in shard.values())
        unpaused += len(shard)
        if unpaused >= _ORDERS_BETWEEN_PAUSES:
            unpaused = 0
            await trio.lowlevel.checkpoint()
    if port.account.orders.count:
        await trio.lowlevel.checkpoint()
    return count
