"""The clients that a reload would disconnect, and the orders that it would cancel."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import trio

from engine.clock import is_stranded
from engine.state.order import Order
from gateway.config.document import FileProblems
from gateway.config.settings import Config, Settings
from gateway.config.wording import some_of
from gateway.server.calendar import calendar_for
from gateway.server.context import ServerContext
from gateway.server.link import Link
from gateway.venue.port import Port

_ORDERS_BETWEEN_PAUSES = 10_000


class Losses(NamedTuple):
    at_once: int  # their port or symbol has gone, or a change of schedule has left them no time
    afterwards: int  # by the end of the day, or by cancel_on_disconnect
    includes: Callable[[Order], bool]


def require_whole_symbols_file(config: Config, symbols: Iterable[str]) -> None:
    """A download that broke off must not cancel the orders of all the symbols after the break."""
    if config.symbols_seem_cut_short and (
        gone := set(symbols) - set(config.settings.venue.symbols)
    ):
        problem = (
            f"venue.symbols_file: {config.symbols_file} may have been cut short, and would remove"
            f" {some_of(sorted(gone))}; fetch it again, or end it with a File Creation Time line"
        )
        raise FileProblems(config.path, [problem])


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
    span = venue.directory.span_after_a_reload(after.venue, calendar, now)
    timetable, is_market_hours = span.timetable(), span.is_market_hours_at(now)
    market_hours = span.market_opens_at, span.market_closes_at
    has_moved = market_hours != (before.market_opens_at, before.market_closes_at)

    def goes_at_once(order: Order) -> bool:
        has_no_time = has_moved and is_stranded(order, timetable, now, is_market_hours)
        return has_no_time or order.security.symbol in delisted

    disconnected = {name for name, _, _ in shut_out(context, after)}
    at_once = afterwards = 0
    emptied = set()
    for name, port in list(venue.directory.port_named.items()):
        new, total = after.ports.get(name), port.account.orders.count
        if new is None or new.kind != port.settings.kind:
            at_once += total
            emptied.add(port.account)
            continue
        going = await count_in(port, goes_at_once) if delisted or has_moved else 0
        at_once += going
        if day_ends or (name in disconnected and new.cancel_on_disconnect):
            afterwards += max(0, total - going)
            emptied.add(port.account)
    return Losses(at_once, afterwards, lambda o: o.account in emptied or goes_at_once(o))


async def count_in(port: Port, counts: Callable[[Order], bool]) -> int:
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
