"""A listening TCP socket."""

import errno
import resource
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog
import trio

from gateway import limits
from gateway.address import Address
from gateway.errors import GatewayError
from gateway.server.net.client_socket import Link
from gateway.server.net.pending_logins import PendingLogins

log = structlog.get_logger()

_ACCEPT_RETRY_SECONDS = 0.1


def bind(key: str, address: Address) -> socket.socket:
    """`key` is the config key to blame."""
    try:
        family, _, _, _, target = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]
        sock = socket.create_server(target[:2], family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            cause = "that port is already in use; stop the other program or choose another"
        raise GatewayError(f"{key} = {address.port}: cannot listen on {address}: {cause}") from None
    sock.setblocking(False)
    return sock


async def accept_forever(
    listening: socket.socket,
    pending_logins: PendingLogins,
    nursery: trio.Nursery,
    serve: Callable[[Link], Awaitable[None]],
) -> None:
    while True:
        await trio.lowlevel.wait_readable(listening)
        # Room is made first. Or else the newcomer would keep a reserved descriptor, and the next
        # one would get the descriptor that was freed for it.
        while _only_the_reserve_is_left(listening) and await pending_logins.free_a_descriptor():
            pass
        try:
            sock, peer = listening.accept()
        except (BlockingIOError, ConnectionError):
            continue
        except OSError as error:
            log.warning("accept_failed", cause=error.strerror)
            await trio.sleep(_ACCEPT_RETRY_SECONDS)
            continue
        if is_among_the_last(sock):
            log.warning("connection_refused", peer=peer[0], cause="out of file descriptors")
            sock.close()
            continue
        with suppress(OSError):  # the peer may have gone already
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        nursery.start_soon(serve, Link(sock, peer[0]))


def _only_the_reserve_is_left(listening: socket.socket) -> bool:
    try:
        with listening.dup() as probe:
            return is_among_the_last(probe)
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE)


def is_among_the_last(sock: socket.socket, besides_the_reserve: int = 0) -> bool:
    """Descriptors are handed out lowest first, so a high number means that few are left."""
    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    kept = limits.RESERVED_DESCRIPTORS + besides_the_reserve
    return limit != resource.RLIM_INFINITY and sock.fileno() >= limit - kept


def raise_descriptor_limit() -> None:
    """The usual 1,024 is only a default for programs that use `select`, which we do not."""
    _, allowed = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(OSError, ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, allowed))
