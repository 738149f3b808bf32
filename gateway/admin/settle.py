"""What a test waits for, in place of sleeping: an idle venue, a login, and away quotes."""

import select
from collections.abc import Container
from contextlib import suppress

import trio

from gateway.admin import views
from gateway.admin.requests import Settle, WaitForLogin, WaitForQuotes
from gateway.initiator.errors import ClientError
from gateway.initiator.soup import find_head
from gateway.router.router import Router
from gateway.server.context import ServerContext
from gateway.server.listeners import Listeners
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.in_flight import has_bytes_in_flight
from gateway.server.sequencer import Sequencer
from gateway.venue.operator import require
from gateway.venue.port import Port
from gateway.venue.record.commands import Refused
from gateway.venue.translators.fix.sequence import FixSequence

_POLL_SECONDS = 0.001


async def settle(listeners: Listeners, router: Router, request: Settle) -> dict[str, int]:
    """Returns each port's last sequence number."""
    context, sequencer, sent = listeners.context, listeners.context.sequencer, request.bytes_sent
    with trio.move_on_after(request.seconds):
        while True:
            clients = [
                (port, client) for port, clients in context.holders.items() for client in clients
            ]
            is_read = all(_is_idle(client, sent.get(port)) for port, client in clients)
            is_read = is_read and not (
                request.in_flight and _is_anything_on_its_way(listeners, sent)
            )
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


async def wait_for_login(context: ServerContext, request: WaitForLogin) -> None:
    port, logins = request.port, context.logins
    require("port", port, context.config.settings.ports)
    wanted = logins.next_number(port) if request.count is None else request.count
    with trio.move_on_after(request.seconds):
        return await logins.wait_for(port, wanted)
    words = f"port {port} has had {logins.counts[port]} logins, and no login number {wanted}"
    raise Refused("; ".join([words, *(row["problem"] for row in context.problems.rows(port, 3))]))


async def wait_for_quotes(router: Router, request: WaitForQuotes) -> None:
    until = trio.current_time() + request.seconds
    for name, away in list(router.aways.items()):
        with trio.move_on_at(until) as waiting, suppress(ClientError):  # it is not running
            session, head = await find_head(away.feed.connect)
            await away.wait_for_feed(session, head - 1)
        if waiting.cancelled_caught:
            raise Refused(f"{name} is not up to date: {away.trouble or 'its feed is behind'}")


def _last_number(sequencer: Sequencer, port: Port) -> int:
    translator = sequencer.venue.translators[port.number]
    before_a_reset = translator.base if isinstance(translator, FixSequence) else 0
    return sequencer.store.day.streams[port.number].count - before_a_reset


def _is_idle(client: ClientSocket, sent: int | None) -> bool:
    """`sent` is None for a client that is not the test's own; then the socket must be empty."""
    arrived = not client.has_input() if sent is None else client.bytes_received >= sent
    return arrived and client.is_listening


def _is_anything_on_its_way(listeners: Listeners, counted: Container[str]) -> bool:
    """It may be in a client's own socket, or on a connection that has not logged in yet, or that
    we have not even accepted."""
    unaccepted = select.poll()
    for port, (listener, _) in listeners.by_port.items():
        if port not in counted:
            unaccepted.register(listener.sock, select.POLLIN)
    return bool(unaccepted.poll(0)) or any(
        has_bytes_in_flight(client.sock) or not _is_idle(client, None)
        for client, port in listeners.accepted.items()
        if port not in counted and not client.cause
    )
