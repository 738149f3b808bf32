"""The life of a client's connection, whatever its protocol."""

from collections.abc import Collection
from typing import ClassVar

import structlog
import trio

from gateway import limits
from gateway.journal.records import StorageError
from gateway.server.context import ServerContext
from gateway.server.link import Closed, Link
from gateway.venue.port import Port
from gateway.venue.venue import Venue
from protocol.errors import ProtocolError


class Connection:
    PROTOCOLS: ClassVar[Collection[str]]
    port: Port
    venue: Venue

    def __init__(self, context: ServerContext, name: str, link: Link) -> None:
        self.context = context
        self.sequencer = context.sequencer
        self.name = name
        self.link = link
        self.log = structlog.get_logger().bind(port=name, peer=link.host)
        self.logged_in = False

    async def log_in(self) -> None:
        """Raises `Closed` or `ProtocolError` for a refused login.

        It must not wait after its last `take_port`, or the port could change or be taken meanwhile.
        """
        raise NotImplementedError

    async def converse(self) -> None:
        raise NotImplementedError

    async def keep_alive(self) -> None:
        raise NotImplementedError

    async def farewell(self) -> bytes:
        """The last bytes to send, once `link.cause` is known."""
        raise NotImplementedError

    def take_port(self) -> None:
        self.venue = self.sequencer.venue
        port = self.venue.port_named.get(self.name)
        if port is None or port.settings.protocol not in self.PROTOCOLS:
            raise Closed("the port has been removed")
        if not port.settings.admits(self.link.host):
            raise Closed(f"{self.link.host} is not among the port's allowed addresses")
        self.port = port

    def why_unavailable(self) -> str:
        if self.port.account.disabled:
            return "the port is disabled"
        return "the port is in use" if self.context.holders[self.name] and not self.is_feed else ""

    @property
    def is_feed(self) -> bool:
        """A feed takes any number of subscribers."""
        return self.port.settings.is_feed

    async def serve(self) -> None:
        link, lobby = self.link, self.context.lobby
        try:
            with link.scope:
                try:
                    with lobby.holding(self.name, link, limits.LOGIN_SECONDS):
                        self.take_port()
                        await self.log_in()
                    await self._hold_port()
                except (Closed, ProtocolError, StorageError) as ending:
                    link.drop(str(ending))
            self.log.info("disconnected" if self.logged_in else "login_failed", cause=link.cause)
            farewell = await self.farewell()
            if link.evicted:
                link.send(farewell)
                return
            # A closing connection counts as not logged in, so that the same limit bounds those.
            link.scope = trio.CancelScope()
            with link.scope, lobby.holding(self.name, link, float("inf")):
                patience = limits.LONGEST_FAREWELL_SECONDS if self.logged_in else 0
                await link.close(farewell, patience + limits.FAREWELL_SECONDS)
            if link.undelivered > 0 and self.venue.ended:
                self.log.warning("day_ended_with_messages_unread", bytes=link.undelivered)
        finally:
            link.release()

    async def _hold_port(self) -> None:
        self.logged_in = True
        with self.context.holding(self.port, self.link):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.link.keep_sending)
                nursery.start_soon(self.keep_alive)
                nursery.start_soon(self._watch, self.sequencer.day_over)
                try:
                    await self.converse()
                except (Closed, ProtocolError, StorageError) as ending:
                    self.link.drop(str(ending))

    async def _watch(self, day_over: trio.Event) -> None:
        await day_over.wait()
        self.link.drop("the trading day has ended")
