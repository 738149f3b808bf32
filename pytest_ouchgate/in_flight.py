"""Bytes that a client has sent, and that the venue has yet to read.

The venue cannot see them all. Nagle's algorithm keeps a small write in the client's socket for up
to 40 ms, and a connection that it has not accepted is not yet its own. Linux lists both.
"""

import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")
_LISTENING = "0A"
_POLL_SECONDS = 0.002


def wait_until_read(tcp_ports: Collection[int], seconds: float) -> None:
    """Each socket need be seen empty only once, so a client that never stops cannot keep us."""
    deadline = time.monotonic() + seconds
    for at_the_venue in False, True:
        busy = _holding_bytes(tcp_ports, at_the_venue)
        while busy and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            busy &= _holding_bytes(tcp_ports, at_the_venue)


def _holding_bytes(tcp_ports: Collection[int], at_the_venue: bool) -> set[tuple[str, str]]:
    """The venue's sockets with unread input, or else its clients' with undelivered output."""
    found = set()
    for table in _TABLES:
        with suppress(OSError):
            for line in table.read_text().splitlines()[1:]:
                _, local, remote, state, queues, _ = line.split(maxsplit=5)
                undelivered, unread = queues.split(":")
                end, queue = (local, unread) if at_the_venue else (remote, undelivered)
                if int(queue, 16) and int(end[-4:], 16) in tcp_ports and state != _LISTENING:
                    found.add((local, remote))
    return found
