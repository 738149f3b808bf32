"""The clients that a reload would disconnect, and the orders that it would cancel."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import trio

from engine.order import Order
from engine.terms import Cross, TimeInForce
from gateway.config.settings import Settings
from gateway.server.calendar import calendar_for
from gateway.server.context import ServerContext
from gateway.server.link import Link
from gateway.venue.port import Port
from gateway.venue.span import Span, next_span

_ORDERS_BETWEEN_PAUSES = 10_000


class Losses(NamedTuple):
    at_once: int  # their port or symbol has gone, or a change of schedule has left them no time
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
    now = max(sequencer.clock(), venue.state.clock.now)
    calendar, before = calendar_for(after.venue, now), venue.directory.configured
    day_ends = venue.directory.would_end_the_day(after, calendar, now)
    span = next_span(after.venue, calendar, now)
    market_hours = span.market_opens_at, span.market_closes_at
    has_moved = after.venue.timing != before.settings.venue.timing and (
        market_hours != (before.market_opens_at, before.market_closes_at)
    )

    def goes_at_once(order: Order) -> bool:
        is_stranded = has_moved and _is_stranded(order, Span(0, 0) if day_ends else span, now)
        return is_stranded or order.security.symbol in delisted

    disconnected = {name for name, _, _ in shut_out(context, after)}
    at_once = afterwards = 0
    for name, port in list(venue.directory.port_named.items()):
        new, total = after.ports.get(name), port.account.orders.count
        if new is None or new.kind != port.settings.kind:
            at_once += total
            continue
        going = await _count_in(port, goes_at_once) if delisted or has_moved else 0
        at_once += going
        if day_ends or (name in disconnected and new.cancel_on_disconnect):
            afterwards += max(0, total - going)
    return Losses(at_once, afterwards)


def _is_stranded(order: Order, span: Span, now: int) -> bool:
    """As `Day.follow_new_timetable` will find, once the day has that span."""
    waiting = order.waiting()
    if waiting is not None and waiting.cross is not Cross.HALT:
        is_opening = waiting.cross is Cross.OPENING
        return now >= (span.market_opens_at if is_opening else span.market_closes_at)
    opens, closes = span.market_opens_at or span.opens_at, span.market_closes_at or span.closes_at
    return order.time_in_force is TimeInForce.DAY and not opens <= now < closes


async def _count_in(port: Port, counts: Callable[[Order], bool]) -> int:
    count = unpaused = 0
    for shard in port.account.orders.shards:
        count += sum(map(counts, shard.values()))
        unpaused += len(shard)
        if unpaused >= _ORDERS_BETWEEN_PAUSES:
            unpaused = 0
            await trio.lowlevel.checkpoint()
    if port.account.orders.count:
        await trio.lowlevel.checkpoint()
    return count
