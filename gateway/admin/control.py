"""The control socket, which only the server's own user can open."""

import pwd
import socket
import struct
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import structlog
import trio
from msgspec import DecodeError, Struct, ValidationError, convert, json, to_builtins

from gateway import limits
from gateway.admin.requests import VERBS, Act, Request
from gateway.errors import GatewayError, InputError
from gateway.journal.records import storage_errors
from gateway.server.net.sockets import accept_forever
from gateway.tasks import background
from gateway.text import suggest
from ouchgate_shared.control import SOCKET_NAME, socket_address

log = structlog.get_logger()

_Answer = Callable[[Request, str], Awaitable[Any]]  # with the user who asks

_BACKLOG = 1024
_CREDENTIALS = struct.Struct("iII")  # process, user, group


class _Reply(Struct):
    result: Any = None
    error: str | None = None
    bad_input: bool = False


async def serve_control(data_dir: Path, answer: _Answer, task_status: trio.TaskStatus[Any]) -> None:
    path = data_dir / SOCKET_NAME
    with socket.socket(socket.AF_UNIX) as sock:
        with storage_errors("listen on", path), socket_address(data_dir) as address:
            path.unlink(missing_ok=True)  # we hold the data_dir's lock, so it is a dead server's
            sock.bind(address)
            path.chmod(0o600)  # before anyone can connect
            sock.listen(_BACKLOG)
            sock.setblocking(False)
        try:
            task_status.started()
            await _Control(answer).serve(sock)
        finally:
            with suppress(OSError):
                path.unlink()


class _Control:
    def __init__(self, answer: _Answer) -> None:
        self._answer = answer
        self._room = trio.Semaphore(limits.CONTROL_CONNECTIONS)
        self._yet_to_ask: set[trio.CancelScope] = set()

    async def serve(self, listening: socket.socket) -> None:
        async with trio.open_nursery() as nursery:
            await accept_forever(listening, self._make_room, partial(self._admit, nursery))

    @asynccontextmanager
    async def _make_room(self) -> AsyncIterator[None]:
        if not self._room.value:
            soon = trio.current_time() + limits.CROWDED_CONTROL_SECONDS
            for scope in self._yet_to_ask:
                scope.deadline = min(scope.deadline, soon)
        await self._room.acquire()
        self._room.release()  # for `_admit` to take, if the client is still there
        yield

    def _admit(self, nursery: trio.Nursery, sock: socket.socket, _host: str) -> None:
        stream = trio.SocketStream(trio.socket.from_stdlib_socket(sock))
        self._room.acquire_nowait()
        asking = trio.move_on_at(trio.current_time() + limits.LOGIN_SECONDS)
        self._yet_to_ask.add(asking)
        nursery.start_soon(self._serve, stream, asking)

    async def _serve(self, stream: trio.SocketStream, asking: trio.CancelScope) -> None:
        try:
            with stream.socket, suppress(trio.BrokenResourceError):
                line = bytearray()
                with asking:
                    while not line.endswith(b"\n") and len(line) < limits.CONFIG_BYTES:
                        line += await stream.receive_some(limits.PACKET_BYTES) or b"\n"
                if not asking.cancelled_caught:
                    reply = await self._reply_to(line, stream)
                    with trio.move_on_after(limits.LOGIN_SECONDS):
                        await stream.send_all(reply)
        finally:
            self._yet_to_ask.remove(asking)
            self._room.release()

    async def _reply_to(self, line: bytearray, stream: trio.SocketStream) -> bytes:
        """An error of the venue or its journal is raised in the engine task, and never here."""
        try:
            for request in _read_requests(line):
                async with background() as nursery:
                    if request.may_be_abandoned:
                        nursery.start_soon(_fail_once_gone, stream)
                    result = await self._answer(
                        request, _user_at(stream) if isinstance(request, Act) else ""
                    )
            return json.encode(_Reply(result))
        except Exception as error:
            return json.encode(_Reply(None, explain(error), isinstance(error, InputError)))


def _user_at(stream: trio.SocketStream) -> str:
    """As the kernel has it, so no client can give another's name."""
    credentials = stream.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    number = _CREDENTIALS.unpack(credentials)[1]
    try:
        return pwd.getpwuid(number).pw_name
    except KeyError:  # as in many containers
        return f"uid {number}"


def explain(error: Exception) -> str:
    if isinstance(error, GatewayError):
        return str(error).encode(errors="backslashreplace").decode()  # as a path may need
    log.exception("request_failed")
    return f"the request failed with {type(error).__name__}; see the log"


async def _fail_once_gone(stream: trio.SocketStream) -> None:
    """Reading would not do: a client may shut its sending side, and still wait for the reply."""
    with suppress(OSError):
        while True:
            await trio.sleep(limits.CROWDED_CONTROL_SECONDS)
            await stream.socket.send(b"")
    raise GatewayError("the client has gone")


def _read_requests(line: bytes | bytearray) -> list[Request]:
    """Those to carry out, in order. A test adds `settle`, with the arguments of that verb."""
    arguments = read_arguments(line)
    verb, settle = arguments.pop("type", ""), arguments.pop("settle", None)
    request = request_of(verb if isinstance(verb, str) else "", arguments)
    if request.settles_first and settle is not None:
        return [request_of("settle", settle), request]
    return [request]


def read_arguments(text: bytes | bytearray) -> dict[str, Any]:
    try:
        return json.decode(text, type=dict[str, Any])
    except (DecodeError, UnicodeError) as error:
        raise InputError(f"the request must be one JSON object: {error}") from None
    except RecursionError:
        raise InputError("the request is nested too deeply") from None


def request_of(verb: str, arguments: object) -> Request:
    _require_modest("type", verb)
    if verb not in VERBS:
        raise InputError(f"there is no verb {verb!a}; {suggest(verb, VERBS)}")
    try:
        request = convert(arguments, VERBS[verb])
    except ValidationError as error:
        raise InputError(f"{verb}: {error}") from None
    _require_modest("request", to_builtins(request))
    return request


def _require_modest(name: str, value: object) -> None:
    """The venue could not store a larger number, and longer text would hold up trading."""
    if isinstance(value, dict):
        for key, inner in value.items():
            _require_modest(key, inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            _require_modest(name, inner)
    elif isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"the number given for {name} is too large")
    elif isinstance(value, str) and len(value) > limits.PACKET_BYTES:
        raise InputError(f"the text given for {name} is over {limits.PACKET_BYTES} characters")
