"""The control socket: one line of JSON in, and one JSON reply out."""

import contextlib
import json
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ouchgate_shared.errors import BadRequest, VenueError

SOCKET_NAME = "control.sock"
CUTTING_FAULTS = ("cut", "lose")  # a client logs in again after one
MOST_LEVELS = 5000  # a side, in one request: trading waits while they are checked


@contextlib.contextmanager
def socket_address(data_dir: Path) -> Iterator[str]:
    """A short name for the socket however deep `data_dir` is: an address has about 100 bytes."""
    if not Path("/proc/self/fd").is_dir():
        with contextlib.chdir(data_dir):
            yield SOCKET_NAME
        return
    descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


def ask(data_dir: Path, request: bytes, timeout: float | None) -> Any:
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(timeout)
        try:
            with socket_address(data_dir) as address:
                sock.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            raise VenueError(f"no venue is running on data_dir {data_dir}") from None
        except OSError as error:
            raise VenueError(f"cannot use {data_dir / SOCKET_NAME}: {error}") from None
        try:
            sock.sendall(request + b"\n")
            with sock.makefile("rb") as replies:
                reply = dict(json.load(replies))
        except (OSError, TypeError, ValueError):
            raise VenueError(
                "the venue did not answer; `ouchgate audit actions` shows whether it acted"
            ) from None
    if reply.get("error") is not None:
        raise (BadRequest if reply.get("bad_input") else VenueError)(reply["error"])
    return reply.get("result")
