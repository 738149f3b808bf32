"""Where the control socket is, and how to ask it something."""

import contextlib
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import DecodeError, json

from gateway.admin.requests import Reply, Request
from gateway.errors import GatewayError, InputError

SOCKET_NAME = "control.sock"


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


def ask(data_dir: Path, request: Request, timeout: float = 60.0) -> Any:
    with socket.socket(socket.AF_UNIX) as sock:
        sock.settimeout(timeout)
        try:
            with socket_address(data_dir) as address:
                sock.connect(address)
        except (FileNotFoundError, ConnectionRefusedError):
            raise GatewayError(f"no venue is running on data_dir {data_dir}") from None
        except OSError as error:
            raise GatewayError(f"cannot use {data_dir / SOCKET_NAME}: {error}") from None
        try:
            sock.sendall(json.encode(request) + b"\n")
            with sock.makefile("rb") as replies:
                reply = json.decode(replies.read(), type=Reply)
        except (OSError, DecodeError):
            raise GatewayError(
                "the venue did not answer; `ouchgate audit actions` shows whether it acted"
            ) from None
    if reply.error is not None:
        raise (InputError if reply.bad_input else GatewayError)(reply.error)
    return reply.result
