"""Listening sockets, and the file descriptors that their connections take."""

import errno
import resource
import socket
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, suppress
from typing import NoReturn

import structlog
import trio

from gateway import limits
from gateway.address import Address
from gateway.errors import GatewayError

log = structlog.get_logger()

_ACCEPT_RETRY_SECONDS = 0.1

CLOSED_BY_CLIENT = "closed by the client"
CONNECTION_LOST = "connection lost"


class Closed(Exception):  # not in client_socket.py, since a compiled module cannot define one
    """The connection is over; the text says why."""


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
    room: Callable[[], AbstractAsyncContextManager[None]],
    admit: Callable[[socket.socket, str], None],
) -> NoReturn:
    """Once someone is waiting, enter `room`, and there give `admit` the socket and its host."""
    while True:
        await trio.lowlevel.wait_readable(listening)
        try:
            async with room():
                sock, peer = listening.accept()
                sock.setblocking(False)
                is_tcp = sock.family != socket.AF_UNIX
                if is_tcp:
                    with suppress(OSError):  # the peer may have gone already
                        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                admit(sock, peer[0] if is_tcp else "")
        except (BlockingIOError, ConnectionError):
            pass
        except OSError as error:
            log.warning("accept_failed", cause=error.strerror)
            await trio.sleep(_ACCEPT_RETRY_SECONDS)


def only_the_reserve_is_left(listening: socket.socket) -> bool:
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
