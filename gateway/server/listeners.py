"""One listener for each configured port."""

import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import structlog
import trio

from gateway.address import Address
from gateway.config.settings import Settings
from gateway.errors import GatewayError
from gateway.server.context import ServerContext
from gateway.server.mold.days import Bookmark
from gateway.server.mold.feeds import MoldFeeds
from gateway.server.mold.sockets import Destinations, MoldSockets, bind_molds, close_unused, look_up
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.sockets import accept_forever, bind, is_among_the_last
from gateway.server.sessions.fix import FixConnection
from gateway.server.sessions.glimpse import GlimpseConnection, Snapshots
from gateway.server.sessions.soup import SoupConnection
from protocol.table import DEFAULT, ITCH50

log = structlog.get_logger()


@dataclass(eq=False)
class Listener:
    sock: socket.socket
    tcp_port: int
    port: str = ""  # the name of the port that it serves; empty until it is in use
    scope: trio.CancelScope = field(default_factory=trio.CancelScope)


class PortSockets(NamedTuple):
    tcp: Listener
    mold: MoldSockets | None = None


ListenerByPort = dict[str, PortSockets]


def bind_ports(
    settings: Settings, current: ListenerByPort, destinations: Destinations | None = None
) -> ListenerByPort:
    """Sockets for all the ports, reusing `current` ones; or nothing new, and every cause.

    Without `destinations`, it looks them up, and so may wait for a name server.
    """
    if destinations is None:
        destinations = look_up(settings, _molds_of(current).values())
    planned: ListenerByPort = {}
    spare, causes = {tcp.tcp_port: tcp for tcp, _ in current.values()}, []
    ports = {name: port for name, port in settings.ports.items() if not port.is_built_in}
    # Fixed numbers first, so that a port with `listen = 0` is not given one of them.
    for name, port in sorted(ports.items(), key=lambda item: not item[1].listen):
        tcp_port = port.listen or (current[name].tcp.tcp_port if name in current else 0)
        if tcp_port in spare:
            planned[name] = PortSockets(spare.pop(tcp_port))
            continue
        try:
            sock = bind(f"ports.{name}.listen", Address(settings.venue.host, port.listen))
            planned[name] = PortSockets(Listener(sock, sock.getsockname()[1]))
        except GatewayError as error:
            causes.append(str(error))
    molds: dict[str, MoldSockets] = {}
    try:
        molds = bind_molds(settings, _molds_of(current), destinations)
    except GatewayError as error:
        causes.append(str(error))
    if causes:
        discard_unused(planned)
        close_unused(udp for mold in molds.values() for udp in mold.both)
        raise GatewayError("\n".join(causes))
    return {name: PortSockets(planned[name].tcp, molds.get(name)) for name in ports}


def discard_unused(planned: ListenerByPort) -> None:
    for listener, mold in planned.values():
        if not listener.port:
            listener.sock.close()
        close_unused(mold.both if mold else ())


def _molds_of(sockets: ListenerByPort) -> dict[str, MoldSockets]:
    return {name: mold for name, (_, mold) in sockets.items() if mold is not None}


class Listeners:
    nursery: trio.Nursery
    snapshots: Snapshots

    def __init__(self, context: ServerContext) -> None:
        self.context = context
        self.by_port: ListenerByPort = {}
        self.accepted: dict[ClientSocket, str] = {}  # each open connection, with its port
        self.molds = MoldFeeds(context)
        self.on_change: Callable[[], None] = lambda: None

    def tcp_ports(self) -> dict[str, int]:
        return {name: sockets.tcp.tcp_port for name, sockets in self.by_port.items()}

    def port_numbers(self) -> dict[str, dict[str, int]]:
        """For the log and the ready file."""
        udp = {name: mold.requests.port for name, mold in self.molds.sockets.items()}
        return {"ports": self.tcp_ports()} | ({"mold_requests": udp} if udp else {})

    def bookmark(self, planned: ListenerByPort) -> Bookmark:
        """Take it before the commands of a start or a reload, so that what they say is sent."""
        venue, store = self.context.sequencer.venue, self.context.sequencer.store
        names = _molds_of(planned)
        # Also of a port that has left the config, since its stream goes on if it is put back.
        feeds = [p for p in venue.ports if p.name in names and p.settings.speaks is ITCH50]
        counts = {port.name: store.day.streams[port.number].count for port in feeds}
        return Bookmark(venue.session, counts)

    def open(self, nursery: trio.Nursery, listeners: ListenerByPort, bookmark: Bookmark) -> None:
        self.nursery, self.snapshots = nursery, Snapshots(self.context.sequencer, nursery)
        self.switch_to(listeners, bookmark)

    def close(self) -> None:
        """Call once the nursery has ended, which has closed the TCP sockets."""
        self.by_port = {}
        self.molds.close()

    def switch_to(self, planned: ListenerByPort, bookmark: Bookmark) -> None:
        kept = {sockets.tcp for sockets in planned.values()}
        for listener in {sockets.tcp for sockets in self.by_port.values()} - kept:
            listener.scope.cancel()
        for name, (listener, _) in planned.items():
            if not listener.port:
                self.nursery.start_soon(self._listen, listener)
            listener.port = name
        self.by_port = planned
        self.molds.switch_to(_molds_of(planned), bookmark, self.nursery)
        self.on_change()

    async def _listen(self, listener: Listener) -> None:
        with listener.sock, listener.scope:
            room = partial(self.context.pending_logins.room_on, listener.sock)
            await accept_forever(listener.sock, room, partial(self._admit, listener))

    def _admit(self, listener: Listener, sock: socket.socket, host: str) -> None:
        if is_among_the_last(sock):
            log.warning("connection_refused", peer=host, cause="out of file descriptors")
            sock.close()
        elif self.context.term.has_run_out():
            sock.close()  # so that the client tries the next node
        else:
            self.accepted[client := ClientSocket(sock, host)] = listener.port
            self.nursery.start_soon(self.serve, listener.port, client)

    async def serve(self, name: str, client: ClientSocket) -> None:
        """Serve one connection to the port `name`, until it ends."""
        port = self.context.config.settings.ports.get(name)
        protocol = DEFAULT if port is None else port.speaks
        if port is not None:
            client.taps = self.context.taps_for(name)
        try:
            if protocol.is_snapshot:
                await GlimpseConnection(self.context, name, client, self.snapshots).serve()
            else:
                kind = FixConnection if protocol.is_fix else SoupConnection
                await kind(self.context, name, client).serve()
        except Exception:  # an error in one connection must not end the others
            log.exception("connection_failed", port=name)
        finally:
            self.accepted.pop(client, None)
