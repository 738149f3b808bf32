"""The clients that a reload would disconnect, and the orders that it would cancel."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import trio

from engine.clock import is_stranded
from engine.state.order import Order
from gateway.config.document import FileProblems
from gateway.config.settings import Config, Settings
from gateway.server.context import ServerContext
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.pending_logins import WhyShutOut
from gateway.server.timekeeper import calendar_for
from gateway.text import some_of
from gateway.venue.port import Port
from gateway.venue.record.commands import Configure
from gateway.venue.venue import VenueCore

_ORDERS_BETWEEN_PAUSES = 10_000


class Losses(NamedTuple):
    at_once: int  # their port or symbol has gone, a restriction bars them, or they have no time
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


def symbols_in_use(venue: VenueCore) -> set[str]:
    """The listed ones that have orders or a halt."""
    market = venue.state.market
    return set(venue.state.settings.venue.symbols) & {
        book.security.symbol
        for book in market.books
        if book.security.halted or book.security.number in market.waiting or not book.is_empty()
    }


def ports_lost(venue: VenueCore, command: Configure) -> set[str]:
    """Those that it removes, or that begin afresh."""
    kept = venue.directory.ports_kept(command)
    return {name for name, port in venue.port_named.items() if kept.get(name) != port.number}


def why_shut_out(before: Config, after: Config, lost: set[str], name: str, host: str) -> str:
    """Why a connection to that port from that address must end. Empty if it may go on."""
    old, new = before.settings.ports.get(name), after.settings.ports.get(name)
    if old is None:
        return ""
    if new is None or new.kind != old.kind:
        return "the port has been removed"
    if name in lost:
        return "the port's firms have changed"
    is_fix = old.is_fix
    spelling = str if is_fix else str.upper
    if is_fix and after.settings.venue.comp_id != before.settings.venue.comp_id:
        return "a CompID has changed"
    if spelling(new.username) != spelling(old.username):
        return "a CompID has changed" if is_fix else "the username has changed"
    if spelling(after.password_of(name)) not in ("", spelling(before.password_of(name))):
        return "the password has changed"
    trusted, still_trusted = (_authorities_of(config, name) for config in (before, after))
    if still_trusted and not (trusted and trusted <= still_trusted):
        return "the port's client authorities have changed"
    return "" if new.admits(host) else f"{host} is no longer among the port's allowed addresses"


def _authorities_of(config: Config, port: str) -> frozenset[bytes]:
    certificate = config.certificates.get(f"ports.{port}")
    return certificate.authorities if certificate else frozenset()


def shut_out(context: ServerContext, why: WhyShutOut) -> Iterator[tuple[str, ClientSocket, str]]:
    """Each logged-in connection that must end: its port, its socket, and why."""
    for name, clients in context.holders.items():
        yield from (
            (name, client, cause) for client in clients if (cause := why(name, client.host))
        )


async def orders_lost(
    context: ServerContext, after: Settings, lost: set[str], why: WhyShutOut
) -> Losses:
    """Trading goes on during the count, so on a busy venue it is close and not exact."""
    sequencer, venue = context.sequencer, context.sequencer.venue
    delisted = set(venue.state.settings.venue.symbols) - set(after.venue.symbols)
    restricted = after.newly_restricted(venue.state.settings)
    now = max(sequencer.clock(), venue.state.clock.now)
    calendar, before = calendar_for(after.venue, now), venue.directory.configured
    day_ends = venue.directory.would_end_the_day(after, calendar, now)
    span = venue.directory.span_after_a_reload(after.venue, calendar, now)
    timetable, is_market_hours = span.timetable(), span.is_market_hours_at(now)
    market_hours = span.market_opens_at, span.market_closes_at
    has_moved = market_hours != (before.market_opens_at, before.market_closes_at)

    def goes_at_once(order: Order) -> bool:
        has_no_time = has_moved and is_stranded(order, timetable, now, is_market_hours)
        symbol = order.security.symbol
        return has_no_time or symbol in delisted or symbol in restricted.get(order.stamp.mpid, ())

    disconnected = {name for name, _, _ in shut_out(context, why)}
    at_once = afterwards = 0
    emptied = set()
    for name, port in list(venue.directory.port_named.items()):
        new, total = after.ports.get(name), port.account.orders.count
        if new is None or name in lost:
            at_once += total
            emptied.add(port.account)
            continue
        going = await count_in(port, goes_at_once) if delisted or has_moved or restricted else 0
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
