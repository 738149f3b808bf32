"""One client's socket. Writing never waits, and keeps only a place in the port's stream."""

import socket
import ssl
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

import structlog
import trio

from gateway import limits
from gateway.journal.records import StorageError
from gateway.journal.streams import Stream
from gateway.server.tls import TlsLayer, explain
from gateway.server.trace import Tap
from gateway.server.writer import Writer
from gateway.tasks import background

CLOSED_BY_CLIENT = "closed by the client"


class Closed(Exception):
    """The connection is over; the text says why."""


class Link:
    def __init__(self, sock: socket.socket, host: str) -> None:
        sock.setblocking(False)
        self.sock = sock
        self.host = host
        self.log = structlog.get_logger()
        self.scope = trio.CancelScope()
        self.cause = ""
        self.bytes_received = 0
        self.taps: tuple[Tap, Tap] | None = None  # on what comes in, and on what goes out
        self.evicted = False  # its file descriptor is needed, so it gets no time to finish
        self.on_parting_input: Callable[[bytes], None] | None = None  # once it is closing
        self.gone = trio.Event()
        self.last_sent = self._last_heard = trio.current_time()
        self.is_listening = False  # whatever arrives now will be read
        self.may_have_more = False  # than the last read took
        self.broken = False
        self._recv: Callable[[int], bytes] = sock.recv
        self._send: Callable[[bytes], int] = sock.send
        self._tls: TlsLayer | None = None
        self._unsent = b""  # outside the stream
        self._stream: Stream | None = None
        self._writer: Writer | None = None
        self._is_prompt = False
        self._position = 0
        self._stop_at = sys.maxsize
        self._interjections: deque[tuple[int, Iterator[bytes]]] = deque()
        self._is_full = False  # the socket takes no more for now
        self._changed = trio.lowlevel.ParkingLot()

    def drop(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.scope.cancel()

    async def start_tls(self, context: ssl.SSLContext, limiter: trio.CapacityLimiter) -> None:
        tls, done = TlsLayer(self.sock, context), False
        try:
            while not done:
                data = await self.receive_login(tapped=False)
                # In a thread, since a signature takes milliseconds.
                done = await trio.to_thread.run_sync(tls.shake_hands, data, limiter=limiter)
                while tls.unsent:
                    await trio.lowlevel.wait_writable(self.sock)
                    tls.flush()
        except OSError as error:
            raise Closed(f"the TLS handshake failed: {explain(error)}") from None
        finally:
            self._tls, self._recv, self._send, self.bytes_received = tls, tls.recv, tls.send, 0

    def read(self, size: int) -> bytes:
        """What has arrived, which may be nothing."""
        try:
            data = self._recv(size)
        except BlockingIOError:
            self.may_have_more = False
            return b""
        except OSError as error:
            raise Closed(f"connection lost: {explain(error)}") from None
        if not data:
            raise Closed(CLOSED_BY_CLIENT)
        self.may_have_more = len(data) == size
        self.bytes_received += len(data)
        self._last_heard = trio.current_time()
        if self.taps is not None:
            self.taps[0].feed(data)
        return data

    async def receive(self) -> bytes:
        """For a connection that has no lane."""
        self.is_listening = True
        try:
            while True:
                if self._tls is not None and self._tls.has_unread:
                    await trio.lowlevel.checkpoint()
                else:
                    await trio.lowlevel.wait_readable(self.sock)
                if data := self.read(limits.READ_BYTES):
                    return data
        finally:
            self.is_listening = False

    async def receive_login(self, *, tapped: bool = True) -> bytes:
        if self.bytes_received > limits.LOGIN_BYTES:
            raise Closed(f"no login within {limits.LOGIN_BYTES} bytes")
        taps, self.taps = self.taps, self.taps if tapped else None
        try:
            return await self.receive()
        finally:
            self.taps = taps

    def has_input(self) -> bool:
        """Is there something to read, or the end of the connection to notice?"""
        try:
            self.sock.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return self._tls is not None and self._tls.has_unread
        except OSError:
            pass
        return True

    def last_heard(self) -> float:
        """Input that waits for its turn counts too: the client is not to blame for that."""
        return trio.current_time() if self.has_input() else self._last_heard

    def follow(self, stream: Stream, position: int, writer: Writer, *, prompt: bool) -> None:
        """Send the stream from `position` on, and whatever is added to it: at once if `prompt`,
        and otherwise when the writer gets to it."""
        self._stream, self._position = stream, position
        self._writer, self._is_prompt = writer, prompt
        stream.followers.append(self._appended)
        self._go_on()

    def send(self, data: bytes) -> None:
        """Send something outside the stream. Call only between two of its messages."""
        self._unsent += data
        if self._unsent and not (self.broken or self._is_full):
            self._unsent = self._unsent[self._write(self._unsent) :]

    def interject(self, chunks: Iterator[bytes]) -> None:
        """Send `chunks` after what is in the stream now. Each is made only when it can be sent."""
        assert self._stream is not None
        self._interjections.append((self._stream.end, chunks))
        self._go_on()

    @property
    def interjections(self) -> int:
        return len(self._interjections)

    @property
    def behind(self) -> bool:
        stream = self._stream
        unread = stream is not None and self._position < min(stream.end, self._stop_at)
        owed = unread or self._unsent or self._interjections or (self._tls and self._tls.unsent)
        return bool(owed) and not self.broken

    def write_some(self) -> bool:
        try:
            if self.behind:
                self._write_next()
        except StorageError as error:
            self._break(str(error))
        if self.behind:
            return not self._is_full
        if self._stop_at != sys.maxsize:  # `flush` is waiting
            self._changed.unpark()
        return False

    async def keep_sending(self) -> None:
        while True:
            await self._wait_to_write()

    async def flush(self) -> None:
        self._go_on()
        while self.behind:
            await self._wait_to_write()

    async def close(self, farewell: bytes, seconds: float, *, trusted: bool) -> None:
        """Send what is owed and then `farewell`, while the client shows signs of life."""
        self._stop_at = self._stream.end if self._stream else 0
        self._last_heard = trio.current_time()
        with trio.move_on_after(seconds) as limit:
            async with background() as watch:
                watch.start_soon(self._give_up_when_idle, limit)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._discard_input, trusted)
                    await self.flush()
                    if not self.broken:
                        self._unfollow()
                    self.send(farewell)
                    await self.flush()
                    if self._tls is not None:
                        self._tls.close()
                        await self.flush()
                    with suppress(OSError):
                        self.sock.shutdown(socket.SHUT_WR)

    @property
    def undelivered(self) -> int:
        return 0 if self._stream is None else self._stop_at - self._position

    def take_last_input(self) -> None:
        """Give `on_parting_input` what has arrived by now, and nothing after that."""
        hear, self.on_parting_input = self.on_parting_input, None
        if hear is not None:
            data = b""
            with suppress(Closed):
                data = self.read(limits.PACKET_BYTES)
            hear(data)

    def release(self) -> None:
        self.take_last_input()
        self._unfollow()
        self.broken = True
        self._interjections.clear()
        self.sock.close()

    async def _discard_input(self, trusted: bool) -> None:
        """Closing with unread input would reset the connection, and lose our last messages."""
        with suppress(Closed):
            while data := await (self.receive() if trusted else self.receive_login()):
                if self.on_parting_input is not None:
                    self.on_parting_input(data)

    async def _give_up_when_idle(self, scope: trio.CancelScope) -> None:
        active = -1.0
        while active < max(self._last_heard, self.last_sent):
            active = max(self._last_heard, self.last_sent)
            await trio.sleep_until(active + limits.FAREWELL_SECONDS)
        scope.cancel()

    async def _wait_to_write(self) -> None:
        if not self._is_full:
            await self._changed.park()
            return
        with trio.move_on_after(limits.NOT_READING_SECONDS) as waiting:
            await trio.lowlevel.wait_writable(self.sock)
        if waiting.cancelled_caught:
            unread = self._stream.end - self._position if self._stream else 0
            self.log.warning("client_not_reading", bytes_behind=unread)
            await trio.lowlevel.wait_writable(self.sock)
        self._is_full = False
        self._go_on()

    def _unfollow(self) -> None:
        if self._stream is not None:
            self._stream.followers.remove(self._appended)
            self._stream = None

    def _appended(self, data: bytes) -> None:
        assert self._stream is not None
        is_next = self._position + len(data) == self._stream.end <= self._stop_at
        held_up = self._is_full or self.broken or self._unsent or self._interjections
        if self._is_prompt and is_next and not held_up:
            self._position += self._write(data)
        else:
            self._go_on()

    def _go_on(self) -> None:
        if self._is_full:
            return
        if self._writer is not None:
            self._writer.add(self)
        else:
            self.write_some()

    def _write_next(self) -> None:
        until, chunks = self._interjections[0] if self._interjections else (sys.maxsize, None)
        if self._unsent or (self._tls and self._tls.unsent):
            self._unsent = self._unsent[self._write(self._unsent) :]
        elif chunks is not None and self._position >= until:
            chunk = next(chunks, None)
            if chunk is None:
                self._interjections.popleft()
            self.send(chunk or b"")
        elif self._stream is not None:
            wanted = min(until, self._stop_at) - self._position
            self._position += self._write(self._stream.read(self._position)[:wanted])

    def _write(self, data: bytes) -> int:
        try:
            sent = self._send(data)
        except BlockingIOError:
            sent = 0
        except OSError as error:
            self._break(f"connection lost: {explain(error)}")
            return 0
        self.last_sent = trio.current_time()
        if self.taps is not None:
            self.taps[1].feed(data[:sent])
        if sent < len(data) or (self._tls is not None and self._tls.unsent):
            self._is_full = True
            self._changed.unpark()
        return sent

    def _break(self, cause: str) -> None:
        self.broken = True
        self._changed.unpark()
        self.drop(cause)
