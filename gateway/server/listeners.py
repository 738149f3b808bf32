"""One listener for each configured port."""

import socket
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import structlog
import trio

from gateway.address import Address
from gateway.config.settings import Settings
from gateway.errors import GatewayError
from gateway.server.context import ServerContext
from gateway.server.fix import FixConnection
from gateway.server.link import Link
from gateway.server.sockets import accept_forever, bind
from gateway.server.soup import SoupConnection


@dataclass(eq=False)
class Listener:
    sock: socket.socket
    tcp_port: int
    port: str = ""  # the name of the port that it serves; empty until it is in use
    scope: trio.CancelScope = field(default_factory=trio.CancelScope)


ListenerByPort = dict[str, Listener]


def bind_ports(settings: Settings, current: ListenerByPort) -> ListenerByPort:
    """Listeners for all the ports, reusing `current` ones; or nothing new, and every cause."""
    planned: ListenerByPort = {}
    spare, faults = {listener.tcp_port: listener for listener in current.values()}, []
    # Fixed numbers first, so that a port with `listen = 0` is not given one of them.
    for name, port in sorted(settings.ports.items(), key=lambda item: not item[1].listen):
        tcp_port = port.listen or (current[name].tcp_port if name in current else 0)
        if tcp_port in spare:
            planned[name] = spare.pop(tcp_port)
            continue
        try:
            sock = bind(f"ports.{name}.listen", Address(settings.venue.host, port.listen))
            planned[name] = Listener(sock, sock.getsockname()[1])
        except GatewayError as error:
            faults.append(str(error))
    if faults:
        discard_unused(planned)
        raise GatewayError("\n".join(faults))
    return {name: planned[name] for name in settings.ports}


def discard_unused(planned: ListenerByPort) -> None:
    for listener in planned.values():
        if not listener.port:
            listener.sock.close()


class Listeners:
    nursery: trio.Nursery

    def __init__(self, context: ServerContext) -> None:
        self.context = context
        self.by_port: ListenerByPort = {}
        self.on_change: Callable[[], None] = lambda: None

    def tcp_ports(self) -> dict[str, int]:
        return {name: listener.tcp_port for name, listener in self.by_port.items()}

    def open(self, nursery: trio.Nursery, listeners: ListenerByPort) -> None:
        self.nursery = nursery
        self.switch_to(listeners)

    def switch_to(self, planned: ListenerByPort) -> None:
        for listener in set(self.by_port.values()) - set(planned.values()):
            listener.scope.cancel()
        for name, listener in planned.items():
            if not listener.port:
                self.nursery.start_soon(self._listen, listener)
            listener.port = name
        self.by_port = planned
        self.on_change()

    async def _listen(self, listener: Listener) -> None:
        with listener.sock, listener.scope:
            serve = partial(self._serve, listener)
            await accept_forever(listener.sock, self.context.lobby, self.nursery, serve)

    async def _serve(self, listener: Listener, link: Link) -> None:
        await self.serve(listener.port, link)

    async def serve(self, name: str, link: Link) -> None:
        """Serve one connection to the port `name`, until it ends."""
        port = self.context.config.settings.ports.get(name)
        is_fix = port is not None and port.protocol in FixConnection.PROTOCOLS
        if self.context.trace is not None and port is not None:
            link.taps = self.context.trace.taps(name, port.protocol)
        try:
            await (FixConnection if is_fix else SoupConnection)(self.context, name, link).serve()
        except Exception:  # a fault in one connection must not end the others
            structlog.get_logger().exception("connection_failed", port=name)
