"""Tells systemd how the service is doing, by the protocol of sd_notify(3)."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def notify(*assignments: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        address = "\0" + address[1:] if address.startswith("@") else address
        # A service manager that is gone or busy must not stop trading.
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, address)


@contextmanager
def reloading() -> Iterator[None]:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
    yield
    notify("READY=1")
