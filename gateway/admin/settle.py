"""Waits until the venue is idle, so that a test can prove that no more messages are coming."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import trio

from gateway.admin import views
from gateway.admin.requests import Settle
from gateway.router.router import Router
from gateway.server.listeners import Listeners
from gateway.server.net.client_socket import ClientSocket
from gateway.server.sequencer import Sequencer
from gateway.venue.port import Port
from gateway.venue.record.commands import Refused
from gateway.venue.translators.fix.sequence import FixSequence

_POLL_SECONDS = 0.001
_TCP_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")
_LISTENING = "0A"


async def settle(listeners: Listeners, router: Router, request: Settle) -> dict[str, int]:
    """Returns each port's last sequence number."""
    context, sequencer, sent = listeners.context, listeners.context.sequencer, request.bytes_sent
    with trio.move_on_after(request.seconds):
        uncounted = {number for port, number in listeners.tcp_ports().items() if port not in sent}
        if request.in_flight and uncounted:
            await _wait_until_read(uncounted)
        while True:
            clients = [
                (port, client) for port, clients in context.holders.items() for client in clients
            ]
            is_read = all(_is_idle(client, sent.get(port)) for port, client in clients)
            is_held = any(lane.is_held for lane in sequencer.scheduler.lanes.values())
            if is_read and not (sequencer.scheduler.waiting or is_held):
                await sequencer.catch_up()
                legs = views.routing_of(sequencer.venue, router)["legs"]
                if not any(leg["state"] == "out" for leg in legs):
                    ports = sequencer.venue.port_named
                    return {name: _last_number(sequencer, port) for name, port in ports.items()}
            await trio.sleep(_POLL_SECONDS)
    awaited = ", ".join(sorted(sequencer.venue.away_market.awaited))
    state = f"waiting for away venue {awaited}" if awaited else "busy"
    raise Refused(f"the venue was still {state} after {request.seconds:g} s")


def _last_number(sequencer: Sequencer, port: Port) -> int:
    translator = sequencer.venue.translators[port.number]
    before_a_reset = translator.base if isinstance(translator, FixSequence) else 0
    return sequencer.store.day.streams[port.number].count - before_a_reset


def _is_idle(client: ClientSocket, sent: int | None) -> bool:
    """`sent` is None for a client that is not the test's own; then the socket must be empty."""
    arrived = not client.has_input() if sent is None else client.bytes_received >= sent
    return arrived and client.is_listening


async def _wait_until_read(tcp_ports: Collection[int]) -> None:
    """Our own sockets do not show all that a client has sent. Nagle's algorithm keeps a small write
    in the client's for up to 40 ms, and a connection may not be accepted yet. Linux lists both.

    Each socket need be seen empty only once, so a client that never stops cannot keep us.
    """
    for at_the_venue in False, True:
        busy = await trio.to_thread.run_sync(_holding_bytes, tcp_ports, at_the_venue)
        while busy:
            await trio.sleep(2 * _POLL_SECONDS)
            busy &= await trio.to_thread.run_sync(_holding_bytes, tcp_ports, at_the_venue)


def _holding_bytes(tcp_ports: Collection[int], at_the_venue: bool) -> set[tuple[str, str]]:
    """The venue's sockets with unread input, or else its clients' with undelivered output."""
    found = set()
    for table in _TCP_TABLES:
        with suppress(OSError):
            for line in table.read_text().splitlines()[1:]:
                _, local, remote, state, queues, _ = line.split(maxsplit=5)
                undelivered, unread = queues.split(":")
                end, queue = (local, unread) if at_the_venue else (remote, undelivered)
                if int(queue, 16) and int(end[-4:], 16) in tcp_ports and state != _LISTENING:
                    found.add((local, remote))
    return found
