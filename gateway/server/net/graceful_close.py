"""Closes a connection without losing what its client is still owed."""

import socket
from contextlib import suppress

import trio

from gateway import limits
from gateway.server.net.client_socket import Link
from gateway.server.net.closed import Closed
from gateway.server.net.outbox import Outbox
from gateway.tasks import background


async def part(link: Link, outbox: Outbox, farewell: bytes, *, logged_in: bool) -> None:
    """Send what is owed and then `farewell`, while the client shows signs of life."""
    outbox.stop_at_the_end()
    link.last_read = trio.current_time()
    patience = limits.LONGEST_FAREWELL_SECONDS if logged_in else 0
    with trio.move_on_after(patience + limits.FAREWELL_SECONDS) as limit:
        async with background() as watch:
            watch.start_soon(_give_up_when_idle, link, limit)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_discard_input, link, logged_in)
                await outbox.flush()
                outbox.send(farewell)
                await outbox.flush()
                link.end_tls()
                await outbox.flush()
                with suppress(OSError):
                    link.sock.shutdown(socket.SHUT_WR)


async def _discard_input(link: Link, logged_in: bool) -> None:
    """Closing with unread input would reset the connection, and lose our last messages."""
    with suppress(Closed):
        while data := await (link.receive() if logged_in else link.receive_login()):
            if link.on_input_while_closing is not None:
                link.on_input_while_closing(data)


async def _give_up_when_idle(link: Link, scope: trio.CancelScope) -> None:
    active = -1.0
    while active < max(link.last_read, link.last_sent):
        active = max(link.last_read, link.last_sent)
        await trio.sleep_until(active + limits.FAREWELL_SECONDS)
    scope.cancel()
