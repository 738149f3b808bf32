"""Tells others when the venue is ready: scripts by a file, and systemd by sd_notify(3)."""

import fcntl
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from gateway.journal.records import storage_errors


def remove_if_stale(path: Path | None) -> None:
    if path is not None and not _is_held(path):
        with storage_errors("remove", path):
            path.unlink(missing_ok=True)


def _is_held(path: Path) -> bool:
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False


class ReadyFile:
    """It exists, whole, exactly while the ports are open.

    Its server keeps it locked. That tells a killed server's file from a running one's, which a
    process id cannot, since ids are used again.
    """

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._held: TextIO | None = None
        remove_if_stale(path)

    def write(self, **facts: object) -> None:
        if self.path is not None:
            draft = self.path.with_name(f"{self.path.name}.new")
            with storage_errors("write", self.path):
                draft.write_text(json.dumps({"pid": os.getpid(), **facts}, indent=2) + "\n")
                file = draft.open("a")
                with suppress(OSError):  # some file systems have no locks
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                draft.replace(self.path)
            self._release()
            self._held = file

    def close(self) -> None:
        self._release()
        remove_if_stale(self.path)

    def _release(self) -> None:
        if self._held is not None:
            self._held.close()
            self._held = None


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
