"""One client's socket. Writing to it never waits, and never queues more than one block."""

import socket
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress

import trio

from gateway import limits
from gateway.journal.records import StorageError
from gateway.journal.streams import Stream
from gateway.server.trace import Tap
from gateway.tasks import background

CLOSED_BY_CLIENT = "closed by the client"


class Closed(Exception):
    """The connection is over; the text says why."""


class Link:
    def __init__(self, sock: socket.socket, host: str) -> None:
        sock.setblocking(False)
        self.sock = sock
        self.host = host
        self.scope = trio.CancelScope()
        self.cause = ""
        self.bytes_received = 0
        self.taps: tuple[Tap, Tap] | None = None  # on what comes in, and on what goes out
        self.evicted = False  # its file descriptor is needed, so it gets no time to finish
        self.on_parting_input: Callable[[bytes], None] | None = None  # once it is closing
        self.gone = trio.Event()
        self.last_sent = trio.current_time()
        self.silent_since: float | None = None  # None while we are busy, and not reading
        self._unsent: bytes | memoryview = b""
        self._stream: Stream | None = None
        self._position = 0
        self._stop_at = sys.maxsize
        self._last_heard = 0.0
        self._interjections: deque[tuple[int, Iterator[bytes]]] = deque()
        self._owed = trio.lowlevel.ParkingLot()
        self.broken = False

    def drop(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.scope.cancel()

    async def receive(self, size: int) -> bytes:
        while True:
            self.silent_since = trio.current_time()
            await trio.lowlevel.wait_readable(self.sock)
            self.silent_since = None
            try:
                data = self.sock.recv(size)
            except BlockingIOError:
                continue
            except OSError as error:
                raise Closed(f"connection lost: {error.strerror}") from None
            if not data:
                raise Closed(CLOSED_BY_CLIENT)
            self.bytes_received += len(data)
            if self.taps is not None:
                self.taps[0].feed(data)
            return data

    def has_input(self) -> bool:
        """Is there something to read, or the end of the connection to notice?"""
        try:
            self.sock.recv(1, socket.MSG_PEEK)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
        return True

    def follow(self, stream: Stream, position: int) -> None:
        """Send the stream from `position` on, and whatever is added to it."""
        self._stream, self._position = stream, position
        stream.followers.append(self._appended)
        self._owed.unpark()

    def send(self, data: bytes) -> None:
        """Send something outside the stream, between two of its messages."""
        self._unsent = bytes(self._unsent) + data if self._unsent else data
        self._write()

    def interject(self, chunks: Iterator[bytes]) -> None:
        """Send `chunks` after what is in the stream now. Each is made only when it can be sent."""
        assert self._stream is not None
        self._interjections.append((self._stream.end, chunks))
        self._owed.unpark()

    @property
    def interjections(self) -> int:
        return len(self._interjections)

    @property
    def behind(self) -> bool:
        stream = self._stream
        unread = stream is not None and self._position < min(stream.end, self._stop_at)
        owed = self._unsent or self._interjections or unread
        return bool(owed) and not self.broken

    async def keep_sending(self) -> None:
        while True:
            await self.flush()
            await self._owed.park()

    async def flush(self) -> None:
        while self.behind:
            await trio.lowlevel.wait_writable(self.sock)
            if not self._unsent:
                self._refill()
            self._write()

    async def close(self, farewell: bytes, seconds: float) -> None:
        """Send what is owed and then `farewell`, while the client shows signs of life."""
        self._stop_at = self._stream.end if self._stream else 0
        self._last_heard = trio.current_time()
        with trio.move_on_after(seconds) as limit:
            async with background() as watch:
                watch.start_soon(self._give_up_when_idle, limit)
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._discard_input)
                    await self.flush()
                    if not self.broken:
                        self._unfollow()
                    self.send(farewell)
                    await self.flush()
                    with suppress(OSError):
                        self.sock.shutdown(socket.SHUT_WR)

    @property
    def undelivered(self) -> int:
        return 0 if self._stream is None else self._stop_at - self._position + len(self._unsent)

    def take_last_input(self) -> None:
        """Give `on_parting_input` what has arrived by now, and nothing after that."""
        hear, self.on_parting_input = self.on_parting_input, None
        if hear is not None:
            data = b""
            with suppress(OSError):  # nothing is there, or the socket is closed
                data = self.sock.recv(limits.PACKET_BYTES)
            if self.taps is not None:
                self.taps[0].feed(data)
            hear(data)

    def release(self) -> None:
        self.take_last_input()
        self._unfollow()
        self.sock.close()

    async def _discard_input(self) -> None:
        """Closing with unread input would reset the connection, and lose our last messages."""
        with suppress(Closed):
            while data := await self.receive(limits.SMALLEST_READ_BYTES):
                self._last_heard = trio.current_time()
                if self.on_parting_input is not None:
                    self.on_parting_input(data)

    async def _give_up_when_idle(self, scope: trio.CancelScope) -> None:
        active = -1.0
        while active < max(self._last_heard, self.last_sent):
            active = max(self._last_heard, self.last_sent)
            await trio.sleep_until(active + limits.FAREWELL_SECONDS)
        scope.cancel()

    def _unfollow(self) -> None:
        if self._stream is not None:
            self._stream.followers.remove(self._appended)
            self._stream = None

    def _appended(self, data: bytes) -> None:
        assert self._stream is not None
        caught_up = self._position + len(data) == self._stream.end <= self._stop_at
        if caught_up and not self._unsent and not self._interjections:
            self._position += len(data)
            self._unsent = data
            self._write()
        else:
            self._owed.unpark()

    def _refill(self) -> None:
        try:
            until, chunks = self._interjections[0] if self._interjections else (sys.maxsize, None)
            if chunks is not None and self._position >= until:
                chunk = next(chunks, None)
                if chunk is None:
                    self._interjections.popleft()
                self._unsent = chunk or b""
            elif self._stream is not None:
                wanted = min(until, self._stop_at) - self._position
                self._unsent = self._stream.read(self._position)[:wanted]
                self._position += len(self._unsent)
        except StorageError as error:
            self._break(str(error))

    def _write(self) -> None:
        if self.broken or not self._unsent:
            return
        try:
            sent = self.sock.send(self._unsent)
        except BlockingIOError:
            sent = 0
        except OSError as error:
            self._break(f"connection lost: {error.strerror}")
            return
        self.last_sent = trio.current_time()
        if self.taps is not None:
            self.taps[1].feed(bytes(self._unsent[:sent]))
        if sent == len(self._unsent):
            self._unsent = b""
        else:
            self._unsent = memoryview(self._unsent)[sent:]
            self._owed.unpark()

    def _break(self, cause: str) -> None:
        self.broken = True
        self.drop(cause)
