"""One listener for each configured port."""

import socket
from functools import partial

import trio

from gateway.address import Address
from gateway.config.settings import Settings
from gateway.errors import GatewayError
from gateway.server.floor import Floor
from gateway.server.link import Link
from gateway.server.listener import accept_forever, bind
from gateway.server.soup import SoupConnection


def bind_ports(settings: Settings) -> dict[str, socket.socket]:
    """All of them, or none and every cause."""
    sockets, faults = {}, []
    # Fixed numbers first, lest `listen = 0` be given one of them.
    for name, port in sorted(settings.ports.items(), key=lambda item: not item[1].listen):
        try:
            sockets[name] = bind(f"ports.{name}.listen", Address(settings.venue.host, port.listen))
        except GatewayError as error:
            faults.append(str(error))
    if faults:
        for sock in sockets.values():
            sock.close()
        raise GatewayError("\n".join(faults))
    return sockets


async def serve_connection(floor: Floor, name: str, link: Link) -> None:
    await SoupConnection(floor, name, link).serve()


def open_ports(floor: Floor, sockets: dict[str, socket.socket], nursery: trio.Nursery) -> None:
    for name, sock in sockets.items():
        serve = partial(serve_connection, floor, name)
        nursery.start_soon(accept_forever, sock, floor.lobby, nursery, serve)
