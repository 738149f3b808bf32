"""The control socket, which only the server's own user can open."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import trio
from msgspec import DecodeError, json

from gateway import limits
from gateway.admin.channel import SOCKET_NAME, socket_address
from gateway.admin.requests import Reply, Request
from gateway.errors import GatewayError, InputError
from gateway.journal.records import storage_errors

Answer = Callable[[Request], Awaitable[Any]]

_decode = json.Decoder(Request).decode


async def serve_control(data_dir: Path, answer: Answer, task_status: trio.TaskStatus[Any]) -> None:
    path = data_dir / SOCKET_NAME
    with trio.socket.socket(trio.socket.AF_UNIX) as sock:
        with storage_errors("listen on", path), socket_address(data_dir) as address:
            path.unlink(missing_ok=True)  # we hold the data_dir's lock, so it is a dead server's
            await sock.bind(address)
            path.chmod(0o600)  # before anyone can connect
            sock.listen()
        try:
            listeners = [trio.SocketListener(sock)]
            await trio.serve_listeners(partial(_serve, answer), listeners, task_status=task_status)
        finally:
            with suppress(OSError):
                path.unlink()


async def _serve(answer: Answer, stream: trio.SocketStream) -> None:
    with suppress(trio.BrokenResourceError, trio.TooSlowError):
        line = b""
        with trio.fail_after(limits.LOGIN_SECONDS):
            while not line.endswith(b"\n") and len(line) < limits.CONFIG_BYTES:
                line += await stream.receive_some(limits.PACKET_BYTES) or b"\n"
        try:
            reply = Reply(await answer(_decode(line)))
        except (GatewayError, DecodeError, UnicodeError) as error:
            reply = Reply(error=str(error), bad_input=isinstance(error, InputError))
        await stream.send_all(json.encode(reply))
