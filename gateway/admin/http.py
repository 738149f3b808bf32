"""HTTP/1.1: h11 on a bounded number of connections. Strangers and the status page get a bounded
share of the thread, which they have in common with trading."""

import math
import resource
import socket
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext, suppress
from email.utils import formatdate
from functools import partial
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import unquote

import h11
import structlog
import trio

from engine.state.terms import SECOND
from gateway import limits
from gateway.server.context import ServerContext
from gateway.server.net.sockets import accept_forever, is_among_the_last
from gateway.tasks import elapsed
from gateway.venue.rates import LeakyBucket

log = structlog.get_logger()

TEXT, JSON = "text/plain; charset=utf-8", "application/json"
_HEADERS = [
    ("content-security-policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
]
_SHORT_ANSWER_BYTES = 32 * 1024
_SEND_BYTES = 256 * 1024
# When clients have used up the descriptors, a health check may still have one of the reserved.
_RESERVED_FOR_HTTP = 2
_CREDIT = SECOND // 20  # so that a lone request need not wait between its steps


class CpuShare:
    def __init__(self, share: float, cpu_time: Callable[[], float] = time.thread_time) -> None:
        self._cpu_time = cpu_time  # not elapsed time, which counts a paused process as working
        self._share = share
        self._queue = trio.Lock()
        self._rest_owed = LeakyBucket(_CREDIT)

    @asynccontextmanager
    async def turn(self, bill: list[int] | None = None) -> AsyncIterator[None]:
        """For a short piece of work that does not wait. The next must leave a pause after it,
        which is added to `bill`."""
        if self._queue.locked() or self._rest_owed.overflow(elapsed()):
            async with self._queue:
                if rest := self._rest_owed.overflow(elapsed()):
                    await trio.sleep(rest / SECOND)
        started, cpu_before = elapsed(), self._cpu_time()
        try:
            yield
        finally:
            pause = round((self._cpu_time() - cpu_before) / self._share * SECOND)
            self._rest_owed.add(started, pause)
            if bill is not None:
                bill.append(pause)

    def refund(self, bill: list[int]) -> None:
        self._rest_owed.add(elapsed(), -sum(bill))


class CpuShares:
    """Each kind of work has its own queue and share, so a health check waits behind nothing big."""

    def __init__(self) -> None:
        self.small = CpuShare(limits.HTTP_SHARE / 2)  # connections, requests and short answers
        self.metrics = CpuShare(limits.HTTP_SHARE / 4)  # rendering them
        self.large = CpuShare(limits.HTTP_SHARE / 4)  # the page's state, and sending long answers


class SharedAnswer:
    """One that is costly to make. All who asked before it was begun get it, so none is stale."""

    def __init__(self, make: Callable[[], Awaitable[bytes]]) -> None:
        self._make = make
        self._making = trio.Lock()
        self._begun = 0
        self._answer: tuple[int, bytes] = 0, b""

    async def get(self) -> bytes:
        wanted = self._begun + 1
        async with self._making:
            if self._answer[0] < wanted:
                self._begun += 1
                with trio.CancelScope(shield=True):  # others wait for it, even if this client goes
                    self._answer = self._begun, await self._make()
            return self._answer[1]


class Request(NamedTuple):
    method: str
    path: str
    query: str
    headers: dict[str, str]  # by their names in lower case
    server: str  # the address at which it reached us
    client: str  # the address from which it came
    connection: "Connection"


class Response(NamedTuple):
    status: int
    kind: str
    body: bytes
    headers: tuple[tuple[str, str], ...] = ()


Respond = Callable[[Request], Awaitable[Response]]


class Connection:
    def __init__(self, sock: socket.socket, host: str, shares: CpuShares) -> None:
        self.sock = sock
        self.host = host
        self.scope = trio.CancelScope()
        self.last_answered = trio.current_time()
        self.is_trusted = False  # its present request has shown that it may control the venue
        self._was_trusted = False  # its last one had, so the next is read with no pause
        self._bill: list[int] = []  # for reading the present request
        self._shares = shares
        self._patience = 0.0  # the time spent waiting for our turn does not count
        self._http = h11.Connection(h11.SERVER)

    async def converse(self, respond: Respond) -> None:
        while True:
            try:
                request = await self._next_request()
                if request is None:
                    return None
                with trio.fail_after(limits.HTTP_ANSWER_SECONDS) as self._answering:
                    response = await respond(request)
                    soon = trio.current_time() + limits.HTTP_ANSWER_SECONDS
                    self._answering.deadline = min(self._answering.deadline, soon)
                    await self._send(response, head_only=request.method == "HEAD")
            except h11.RemoteProtocolError as error:
                return await self._send(Response(error.error_status_hint, TEXT, b""))
            self._was_trusted, self.is_trusted = self.is_trusted, False
            self.last_answered = trio.current_time()
            if self._http.their_state is h11.SEND_BODY:
                return await self._linger()
            if self._http.states != {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}:
                return None
            self._http.start_next_cycle()

    def trust(self) -> None:
        """This request is outside the shares, and is never broken off half done."""
        self.is_trusted, self._answering.deadline = True, math.inf
        self._shares.small.refund(self._bill)

    async def read_body(self, most: int) -> bytes | None:
        """None if it is longer."""
        if self._declared_length > most:
            return None
        if self._http.they_are_waiting_for_100_continue:
            go_on = h11.InformationalResponse(status_code=100, headers=[], reason="Continue")
            with trio.fail_after(limits.HTTP_IDLE_SECONDS):
                await self._send_rest(memoryview(self._http.send(go_on)), self._shares.small)
        body, self._patience = bytearray(), limits.HTTP_IDLE_SECONDS
        while self._http.their_state is h11.SEND_BODY and len(body) <= most:
            if isinstance(event := await self._next_event(), h11.Data):
                body += event.data
        return bytes(body) if len(body) <= most else None

    def close(self) -> None:
        self.scope.cancel()
        if self.sock.fileno() >= 0:
            trio.lowlevel.notify_closing(self.sock)
            self.sock.close()

    async def _next_request(self) -> Request | None:
        is_kept = self._was_trusted
        self._patience = limits.HTTP_CONTROL_IDLE_SECONDS if is_kept else limits.HTTP_IDLE_SECONDS
        self._bill.clear()
        event = await self._next_event()
        self._was_trusted = False
        return self._read(event) if isinstance(event, h11.Request) else None

    def _turn(self, share: CpuShare) -> AbstractAsyncContextManager[None]:
        return nullcontext() if self.is_trusted or self._was_trusted else share.turn(self._bill)

    async def _next_event(self) -> object:
        if self.is_trusted:
            await trio.lowlevel.checkpoint()  # a body may have any number of chunks
        while True:
            async with self._turn(self._shares.small):
                event = self._http.next_event()
                if event is h11.NEED_DATA:
                    with suppress(BlockingIOError):
                        self._http.receive_data(self.sock.recv(limits.PACKET_BYTES))
                        event = self._http.next_event()
                if event is not h11.NEED_DATA:
                    return event
            started = trio.current_time()
            with trio.fail_after(max(self._patience, 0)):
                await trio.lowlevel.wait_readable(self.sock)
            self._patience -= trio.current_time() - started

    def _read(self, event: h11.Request) -> Request:
        path, _, query = event.target.decode("latin-1").partition("?")
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in event.headers}
        self._declared_length = int(headers.get("content-length", 0))
        # One whose body is left unread is answered, and then closed.
        if not (self._declared_length or "transfer-encoding" in headers):
            self._http.next_event()  # its end
        method, ends = event.method.decode("latin-1"), (self.sock.getsockname()[0], self.host)
        return Request(method.upper(), unquote(path), query, headers, *ends, self)

    async def _linger(self) -> None:
        """Closing with a body unread would reset the connection, and might lose our answer."""
        self.sock.shutdown(socket.SHUT_WR)
        with trio.move_on_after(limits.HTTP_IDLE_SECONDS):
            while True:
                await trio.lowlevel.wait_readable(self.sock)
                async with self._shares.large.turn():
                    if not self.sock.recv(_SEND_BYTES):
                        return

    async def _send(self, response: Response, *, head_only: bool = False) -> None:
        shares = self._shares
        share = shares.small if len(response.body) <= _SHORT_ANSWER_BYTES else shares.large
        async with self._turn(share):
            unsent = self._send_some(memoryview(self._encode(response, head_only)))
        await self._send_rest(unsent, share)

    async def _send_rest(self, unsent: memoryview, share: CpuShare) -> None:
        while unsent:
            await trio.lowlevel.wait_writable(self.sock)
            async with self._turn(share):
                unsent = self._send_some(unsent)
        await trio.lowlevel.checkpoint()

    def _encode(self, response: Response, head_only: bool) -> bytes:
        status, kind, body, own_headers = response
        headers = [("content-type", kind), ("content-length", str(len(body))), *_HEADERS]
        headers += [("date", formatdate(usegmt=True)), *own_headers]
        if self._http.their_state is not h11.DONE:
            headers.append(("connection", "close"))
        head = h11.Response(status_code=status, headers=headers, reason=HTTPStatus(status).phrase)
        events = [head, *([] if head_only else [h11.Data(body)]), h11.EndOfMessage()]
        return b"".join(self._http.send(event) or b"" for event in events)

    def _send_some(self, data: memoryview) -> memoryview:
        with suppress(BlockingIOError):
            return data[self.sock.send(data[:_SEND_BYTES]) :]
        return data


class HttpServer:
    def __init__(self, respond: Respond, shares: CpuShares, context: ServerContext) -> None:
        self._respond = respond
        self._shares = shares
        self._context = context
        self._connections: set[Connection] = set()
        self._controlling: set[Connection] = set()  # apart, so that no stranger can push one out

    async def serve(self, listening: socket.socket) -> None:
        async with trio.open_nursery() as nursery:
            await accept_forever(listening, self._shares.small.turn, partial(self._admit, nursery))

    def set_apart(self, connection: Connection) -> bool:
        """For a request that may control the venue. False if there is no room for another."""
        if connection not in self._controlling:
            if is_among_the_last(connection.sock, self._context.kept_for_traders()):
                return False
            if len(self._controlling) >= (most := limits.HTTP_CONTROL_CONNECTIONS):
                if not (idle := {other for other in self._controlling if not other.is_trusted}):
                    return False
                self._evict_one(idle, f"more than {most} connections to /control")
            self._connections.discard(connection)
            self._controlling.add(connection)
        connection.trust()
        return True

    def _admit(self, nursery: trio.Nursery, sock: socket.socket, host: str) -> None:
        connection = Connection(sock, host, self._shares)
        self._make_room(connection)
        self._connections.add(connection)
        nursery.start_soon(self._converse, connection)

    def _make_room(self, new: Connection) -> None:
        """A newcomer always gets in, so that idle connections cannot shut out a health check."""
        descriptors = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        most = self._context.config.settings.venue.max_http_connections
        if descriptors != resource.RLIM_INFINITY:
            most = min(most, descriptors // 4)
        kept = self._context.kept_for_traders()
        if is_among_the_last(new.sock, kept):
            reserved = {other for other in self._connections if is_among_the_last(other.sock, kept)}
            if len(reserved) >= _RESERVED_FOR_HTTP:
                self._evict_one(reserved, "the venue is out of file descriptors")
        while len(self._connections) >= most:
            self._evict_one(self._connections, f"more than {most} connections")

    def _evict_one(self, among: set[Connection], cause: str) -> None:
        """Of the address that has the most, the one whose last answer is the longest ago."""
        count = Counter(connection.host for connection in among)
        victim = min(among, key=lambda c: (-count[c.host], c.last_answered))
        self._close(victim)
        log.warning("http_connection_closed", peer=victim.host, cause=cause)

    async def _converse(self, connection: Connection) -> None:
        try:
            with connection.scope:
                await connection.converse(self._respond)
        except (OSError, trio.TooSlowError, trio.ClosedResourceError, h11.ProtocolError):
            pass  # the client has gone, or does not speak HTTP
        except Exception as error:  # nothing that happens to the page may stop trading
            if not connection.scope.cancel_called:
                log.error("http_failed", cause=repr(error))
        finally:
            self._close(connection)

    def _close(self, connection: Connection) -> None:
        self._connections.discard(connection)
        self._controlling.discard(connection)
        connection.close()
