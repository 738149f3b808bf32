"""HTTP/1.1 for the status page: h11 on a bounded number of connections."""

import resource
import socket
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import unquote

import h11
import structlog
import trio

from gateway import limits
from gateway.admin.pace import Lanes
from gateway.server.net.sockets import is_among_the_last
from gateway.server.sessions.context import ServerContext

log = structlog.get_logger()

TEXT = "text/plain; charset=utf-8"
_HEADERS = [
    ("content-security-policy", "default-src 'self'; img-src data:; frame-ancestors 'none'"),
    ("x-content-type-options", "nosniff"),
    ("cache-control", "no-store"),
]
_ACCEPT_RETRY_SECONDS = 0.1
_SHORT_ANSWER_BYTES = 32 * 1024
_SEND_BYTES = 256 * 1024
# When clients have used up the descriptors, a health check may still have one of the reserved.
_RESERVED_FOR_HTTP = 2


class Request(NamedTuple):
    method: str
    path: str
    query: str
    host: str  # the Host header
    server: str  # the address at which it reached us
    client: str  # the address from which it came
    authorization: bytes


class Response(NamedTuple):
    status: int
    kind: str
    body: bytes


Respond = Callable[[Request], Awaitable[Response]]


class _Connection:
    def __init__(self, sock: socket.socket, host: str, lanes: Lanes) -> None:
        sock.setblocking(False)
        self.sock = sock
        self.host = host
        self.scope = trio.CancelScope()
        self.last_answered = trio.current_time()
        self._lanes = lanes
        self._http = h11.Connection(h11.SERVER)

    async def converse(self, respond: Respond) -> None:
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while True:
            try:
                request = await self._next_request()
            except h11.RemoteProtocolError as error:
                return await self._send(Response(error.error_status_hint, TEXT, b""))
            if request is None:
                return None
            with trio.fail_after(limits.HTTP_ANSWER_SECONDS):
                await self._send(await respond(request), head_only=request.method == "HEAD")
            if self._http.states != {h11.CLIENT: h11.DONE, h11.SERVER: h11.DONE}:
                return None
            self._http.start_next_cycle()
            self.last_answered = trio.current_time()

    def close(self) -> None:
        self.scope.cancel()
        if self.sock.fileno() >= 0:
            trio.lowlevel.notify_closing(self.sock)
            self.sock.close()

    async def _next_request(self) -> Request | None:
        patience = limits.HTTP_IDLE_SECONDS  # the time spent waiting for our turn does not count
        while True:
            async with self._lanes.small.turn():
                event = self._http.next_event()
                if event is h11.NEED_DATA:
                    with suppress(BlockingIOError):
                        self._http.receive_data(self.sock.recv(limits.PACKET_BYTES))
                        event = self._http.next_event()
                if event is not h11.NEED_DATA:
                    return self._read(event) if isinstance(event, h11.Request) else None
            started = trio.current_time()
            with trio.fail_after(max(patience, 0)):
                await trio.lowlevel.wait_readable(self.sock)
            patience -= trio.current_time() - started

    def _read(self, event: h11.Request) -> Request:
        self._http.next_event()  # its end; one that has a body is answered, and then closed
        path, _, query = event.target.decode("latin-1").partition("?")
        headers, method = dict(event.headers), event.method.decode("latin-1").upper()
        host, login = headers.get(b"host", b"").decode("latin-1"), headers.get(b"authorization")
        ends = self.sock.getsockname()[0], self.host
        return Request(method, unquote(path), query, host, *ends, login or b"")

    async def _send(self, response: Response, *, head_only: bool = False) -> None:
        lanes = self._lanes
        pace = lanes.small if len(response.body) <= _SHORT_ANSWER_BYTES else lanes.large
        async with pace.turn():
            unsent = self._send_some(memoryview(self._encode(response, head_only)))
        while unsent:
            await trio.lowlevel.wait_writable(self.sock)
            async with pace.turn():
                unsent = self._send_some(unsent)
        await trio.lowlevel.checkpoint()

    def _encode(self, response: Response, head_only: bool) -> bytes:
        status, kind, body = response
        headers = [("content-type", kind), ("content-length", str(len(body))), *_HEADERS]
        headers.append(("date", formatdate(usegmt=True)))
        if status == HTTPStatus.UNAUTHORIZED:
            headers.append(("www-authenticate", 'Basic realm="ouchgate"'))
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
    def __init__(self, respond: Respond, lanes: Lanes, context: ServerContext) -> None:
        self._respond = respond
        self._lanes = lanes
        self._context = context
        self._connections: set[_Connection] = set()

    async def serve(self, listening: socket.socket) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                await trio.lowlevel.wait_readable(listening)
                try:
                    async with self._lanes.small.turn():
                        sock, peer = listening.accept()
                        connection = _Connection(sock, peer[0], self._lanes)
                        self._make_room(connection)
                        self._connections.add(connection)
                        nursery.start_soon(self._converse, connection)
                except (BlockingIOError, ConnectionError):
                    pass
                except OSError as error:
                    log.warning("accept_failed", cause=error.strerror)
                    await trio.sleep(_ACCEPT_RETRY_SECONDS)

    def _make_room(self, new: _Connection) -> None:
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

    def _evict_one(self, among: set[_Connection], cause: str) -> None:
        """Of the address that has the most, the one whose last answer is the longest ago."""
        count = Counter(connection.host for connection in among)
        victim = min(among, key=lambda c: (-count[c.host], c.last_answered))
        self._connections.remove(victim)
        victim.close()
        log.warning("http_connection_closed", peer=victim.host, cause=cause)

    async def _converse(self, connection: _Connection) -> None:
        try:
            with connection.scope:
                await connection.converse(self._respond)
        except (OSError, trio.TooSlowError, trio.ClosedResourceError, h11.ProtocolError):
            pass  # the client has gone, or does not speak HTTP
        except Exception as error:  # nothing that happens to the page may stop trading
            if not connection.scope.cancel_called:
                log.error("http_failed", cause=repr(error))
        finally:
            self._connections.discard(connection)
            connection.close()
