"""The UDP sockets of the ports that have `mold`: one to publish from, and one for re-requests."""

import errno
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any, NamedTuple

import trio

from gateway.address import Address, parse_address
from gateway.config.settings import Settings
from gateway.errors import GatewayError

SocketAddress = tuple[Any, ...]


class Destination(NamedTuple):
    family: socket.AddressFamily
    address: SocketAddress


Destinations = dict[str, Destination]  # by `to`, as it is written


@dataclass(eq=False)
class UdpSocket:
    sock: socket.socket
    is_in_use: bool = False

    @property
    def port(self) -> int:
        return int(self.sock.getsockname()[1])


@dataclass(frozen=True)
class MoldSockets:
    to: str
    destination: Destination
    # It is not connected, so the system does not report that nobody listens at the destination.
    sender: UdpSocket
    requests: UdpSocket

    @property
    def both(self) -> tuple[UdpSocket, UdpSocket]:
        return self.sender, self.requests


def look_up(settings: Settings, current: Iterable[MoldSockets] = ()) -> Destinations:
    """It may wait for a name server. A name that is in use keeps its address."""
    found, causes = {sockets.to: sockets.destination for sockets in current}, []
    # A name with both kinds of address, such as localhost, is taken as the venue's own kind.
    preferred = socket.AF_INET6 if ":" in settings.venue.host else socket.AF_INET
    for name, mold in settings.molds().items():
        if mold.to not in found:
            try:
                choices = socket.getaddrinfo(*parse_address(mold.to), type=socket.SOCK_DGRAM)
            except (OSError, UnicodeError) as error:
                causes.append(_cannot_send(name, mold.to, error))
                continue
            family, _, _, _, address = min(choices, key=lambda choice: choice[0] != preferred)
            found[mold.to] = Destination(family, address)
    if causes:
        raise GatewayError("\n".join(causes))
    return found


async def look_up_in_a_thread(
    settings: Settings, current: Iterable[MoldSockets] = ()
) -> Destinations:
    if not settings.molds():
        return {}
    return await trio.to_thread.run_sync(look_up, settings, list(current), abandon_on_cancel=True)


def bind_molds(
    settings: Settings, current: Mapping[str, MoldSockets], destinations: Destinations
) -> dict[str, MoldSockets]:
    """Sockets for the ports with `mold`, reusing `current`; or nothing new, and every cause."""
    host, molds, causes = settings.venue.host, settings.molds(), []
    spare = {sockets.requests.port: sockets.requests for sockets in current.values()}
    requests: dict[str, UdpSocket] = {}
    senders: dict[str, UdpSocket] = {}
    # Fixed numbers first, so that no other socket is given one of them.
    for name, mold in sorted(molds.items(), key=lambda item: not item[1].requests):
        number = mold.requests or (current[name].requests.port if name in current else 0)
        address = Address(host, mold.requests)
        try:
            requests[name] = spare.pop(number) if number in spare else _open_for_requests(address)
        except (OSError, UnicodeError) as error:
            causes.append(_cannot_listen(name, address, error))
    for name, own in requests.items():
        to = molds[name].to
        try:
            if name in current and current[name].to == to:
                senders[name] = current[name].sender
            else:
                senders[name] = _open_sender(destinations[to], own.sock.getsockname()[0])
        except (OSError, GatewayError) as error:
            causes.append(_cannot_send(name, to, error))
    if causes:
        close_unused([*requests.values(), *senders.values()])
        raise GatewayError("\n".join(causes))
    return {
        name: MoldSockets(mold.to, destinations[mold.to], senders[name], requests[name])
        for name, mold in molds.items()
    }


def close_unused(sockets: Iterable[UdpSocket]) -> None:
    for udp in sockets:
        if not udp.is_in_use:
            udp.sock.close()


def _open_for_requests(address: Address) -> UdpSocket:
    family, _, _, _, target = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)[0]
    return _open(family, target)


def _open_sender(destination: Destination, own_host: str) -> UdpSocket:
    family, to, own = destination.family, ip_address(destination.address[0]), ip_address(own_host)
    is_local = to.is_loopback or (to.is_multicast and own.is_loopback)
    if family == socket.AF_INET6:
        if to.is_multicast and is_local:
            raise GatewayError("loopback carries no IPv6 multicast; set venue.host, or use IPv4")
        return _open(family, ("::1" if is_local else "::", 0))
    # A group is reached through the interface of venue.host, so by default it stays on loopback.
    if (is_local or to.is_multicast) and own.version == 4 and own.is_loopback == is_local:
        source = own_host
    else:
        source = "127.0.0.1" if is_local else "0.0.0.0"
    return _open(family, (source, 0), interface=source if to.is_multicast else "")


def _open(family: socket.AddressFamily, address: SocketAddress, interface: str = "") -> UdpSocket:
    """Without SO_REUSEADDR, which on UDP would let two programs have the same port."""
    sock = socket.socket(family, socket.SOCK_DGRAM)
    try:
        if family == socket.AF_INET6:  # as on the TCP ports
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        if interface:
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface))
        sock.bind(address)
    except OSError:
        sock.close()
        raise
    sock.setblocking(False)
    return UdpSocket(sock)


def _cannot_listen(name: str, address: Address, error: Exception) -> str:
    cause = getattr(error, "strerror", error)
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        cause = "that UDP port is already in use; stop the other program or choose another"
    return f"ports.{name}.mold.requests = {address.port}: cannot listen on {address}: {cause}"


def _cannot_send(name: str, to: str, error: Exception) -> str:
    return f'ports.{name}.mold.to = "{to}": cannot send there: {getattr(error, "strerror", error)}'
