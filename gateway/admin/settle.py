"""Waits until the venue is idle, so that a test can prove that no more messages are coming."""

import trio

from gateway.admin import views
from gateway.router.router import Router
from gateway.server.context import ServerContext
from gateway.server.net.client_socket import ClientSocket
from gateway.server.sequencer import Sequencer
from gateway.venue.port import Port
from gateway.venue.record.commands import Refused
from gateway.venue.translators.fix.sequence import FixSequence

_POLL_SECONDS = 0.001


async def settle(
    context: ServerContext, router: Router, sent: dict[str, int], seconds: float
) -> dict[str, int]:
    """Wait until each port's `sent` bytes are dealt with. Returns its last sequence number."""
    sequencer = context.sequencer
    with trio.move_on_after(seconds):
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
    raise Refused(f"the venue was still {state} after {seconds:g} s")


def _last_number(sequencer: Sequencer, port: Port) -> int:
    translator = sequencer.venue.translators[port.number]
    before_a_reset = translator.base if isinstance(translator, FixSequence) else 0
    return sequencer.store.day.streams[port.number].count - before_a_reset


def _is_idle(client: ClientSocket, sent: int | None) -> bool:
    """`sent` is None for a client that is not the test's own; then the socket must be empty."""
    arrived = not client.has_input() if sent is None else client.bytes_received >= sent
    return arrived and client.is_listening
