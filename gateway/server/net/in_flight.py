"""Bytes that a client has written, and that have not reached our socket. Only Linux can tell."""

import socket
import struct
import sys
from contextlib import suppress

# From linux/sock_diag.h and linux/inet_diag.h.
_NETLINK_SOCK_DIAG, _SOCK_DIAG_BY_FAMILY, _REQUEST, _LISTENING = 4, 20, 1, 10
_HEADER = struct.Struct("=IHH8x")  # length, type and flags
_WANTED = struct.Struct("=BB2xi")  # family, protocol and states
_ENDS = struct.Struct("!HH16s16s4xq")  # ports, addresses and a cookie
_FOUND = struct.Struct("=4xH11xB58xI")  # type, state and bytes not yet acknowledged
_ANY = -1


def has_bytes_in_flight(sock: socket.socket) -> bool:
    """For a client on this machine. Nagle's algorithm holds its small write until we acknowledge
    the last, which we would put off for up to 40 ms."""
    if sys.platform == "linux":
        with suppress(OSError):  # it has gone
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            return _unacknowledged_by(sock) > 0
    return False


def _unacknowledged_by(sock: socket.socket) -> int:
    """It looks up the one socket; /proc/net/tcp would take milliseconds to list them all."""
    ends = sock.getpeername(), sock.getsockname()
    hosts = [socket.inet_pton(sock.family, end[0].partition("%")[0]) for end in ends]
    query = _WANTED.pack(sock.family, socket.IPPROTO_TCP, _ANY)
    query += _ENDS.pack(ends[0][1], ends[1][1], *hosts, _ANY)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, _NETLINK_SOCK_DIAG) as kernel:
        kernel.send(_HEADER.pack(_HEADER.size + len(query), _SOCK_DIAG_BY_FAMILY, _REQUEST) + query)
        reply = kernel.recv(_FOUND.size, socket.MSG_DONTWAIT)
    kind, state, unacknowledged = _FOUND.unpack(reply.ljust(_FOUND.size, b"\0"))
    return int(unacknowledged) if kind == _SOCK_DIAG_BY_FAMILY and state != _LISTENING else 0
