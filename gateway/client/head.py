"""Logging in for new messages only, whichever way the venue reads sequence number 0."""

from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress

import trio

from gateway.client.errors import ConnectionLost, LoginRejected, SessionEnded
from gateway.client.soup import Client
from protocol.soup.packets import SESSION_UNAVAILABLE

# From a session and a sequence number to a connection.
Connector = Callable[[str, int], AbstractAsyncContextManager[Client]]

_LOGOUT_SECONDS = 1.0


@asynccontextmanager
async def connect_at_head(connect: Connector) -> AsyncIterator[Client]:
    """A client whose first message is one that did not exist when this was called.

    A login for 0 starts at the newest message on some venues, and after it on others, and its reply
    does not say which. So we ask for one message later. If that is past the end, the venue either
    starts at the end or rejects the login.
    """
    async with connect("", 0) as client:
        session, offered = client.session, client.sequence
        await _leave(client)
    head = client.sequence
    async with AsyncExitStack() as stack:
        try:
            client = await stack.enter_async_context(connect(session, max(head, offered + 1)))
        except LoginRejected as rejection:
            if rejection.reason != SESSION_UNAVAILABLE:
                raise
            client = await stack.enter_async_context(connect(session, head))
        yield client


async def _leave(client: Client) -> None:
    """Wait for the close, so that the next login is not rejected because the port is in use."""
    with trio.move_on_after(_LOGOUT_SECONDS), suppress(ConnectionLost, SessionEnded):
        await client.log_out()
        while True:
            await client.receive_batch()
