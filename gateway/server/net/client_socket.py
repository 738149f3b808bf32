"""One client's socket, plain or under TLS."""

import socket
import ssl
from collections.abc import Callable
from contextlib import suppress

import trio

from gateway import limits
from gateway.server.net.sockets import CLOSED_BY_CLIENT, CONNECTION_LOST, Closed
from gateway.server.net.tls import TlsLayer, explain

Tap = Callable[[bytes], None]


class ClientSocket:
    def __init__(self, sock: socket.socket, host: str) -> None:
        sock.setblocking(False)
        self.sock = sock
        self.host = host
        self.scope = trio.CancelScope()
        self.cause = ""
        self.bytes_received = 0
        self.greeting = b""  # what came first, to say why it was no login
        self.taps: tuple[Tap, Tap] | None = None  # on what comes in, and on what goes out
        self.evicted = False  # its file descriptor is needed, so it gets no time to finish
        self.on_input_while_closing: Callable[[bytes], None] | None = None  # once it is closing
        self.gone = trio.Event()  # from its port
        self.closed = trio.Event()
        self._now = trio.lowlevel.current_clock().current_time  # quicker than trio.current_time
        self.last_sent = self.last_read = self._now()
        self.is_listening = False  # whatever arrives now will be read
        self.may_have_more = False  # than the last read took
        self.broken = False
        # TLS has taken bytes for which the socket had no room. A write, even of none, retries.
        self.holds_output = False
        self._recv: Callable[[int], bytes] = sock.recv
        self._send: Callable[[bytes], int] = sock.send
        self._tls: TlsLayer | None = None

    def drop(self, cause: str) -> None:
        self.cause = self.cause or cause
        self.scope.cancel()

    async def start_tls(self, context: ssl.SSLContext, limiter: trio.CapacityLimiter) -> None:
        tls, done = TlsLayer(self.sock, context), False
        taps, self.taps = self.taps, None  # they are for what is inside TLS
        try:
            while not done:
                data = await self.receive_login()
                # In a thread, since a signature takes milliseconds.
                done = await trio.to_thread.run_sync(tls.shake_hands, data, limiter=limiter)
                while tls.unsent:
                    await trio.lowlevel.wait_writable(self.sock)
                    tls.flush()
        except OSError as error:
            raise Closed(f"the TLS handshake failed: {explain(error)}") from None
        finally:
            self.taps = taps
            self._tls, self._recv, self._send, self.bytes_received = tls, tls.recv, tls.send, 0
        self.greeting = b""

    def read(self, size: int) -> bytes:
        """What has arrived, which may be nothing."""
        try:
            data = self._recv(size)
        except BlockingIOError:
            self.may_have_more = False
            return b""
        except OSError as error:
            raise Closed(f"{CONNECTION_LOST}: {explain(error)}") from None
        if not data:
            raise Closed(CLOSED_BY_CLIENT)
        self.may_have_more = len(data) == size
        self.bytes_received += len(data)
        self.last_read = self._now()
        if self.taps is not None:
            self.taps[0](data)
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

    async def receive_login(self) -> bytes:
        if self.bytes_received > limits.LOGIN_BYTES:
            raise Closed(f"no login within {limits.LOGIN_BYTES} bytes")
        data = await self.receive()
        self.greeting = (self.greeting + data)[: limits.PACKET_BYTES]
        return data

    def has_input(self) -> bool:
        """Is there something to read, or the end of the connection to notice?"""
        try:
            self.sock.recv(1, socket.MSG_PEEK)
        except BlockingIOError:
            return self._tls is not None and self._tls.has_unread
        except OSError:
            pass
        return True

    def restart_clocks(self) -> None:
        """A client says nothing until its login is answered, however long we take over that."""
        self.last_sent = self.last_read = self._now()

    def last_heard(self) -> float:
        """Input that waits for its turn counts too: the client is not to blame for that."""
        return self._now() if self.has_input() else self.last_read

    def write(self, data: bytes) -> int:
        """How much of it the socket took. It never waits."""
        try:
            sent = self._send(data)
        except BlockingIOError:
            sent = 0
        except OSError as error:
            self.fail(f"{CONNECTION_LOST}: {explain(error)}")
            return 0
        self.last_sent = self._now()
        self.holds_output = self._tls is not None and bool(self._tls.unsent)
        if self.taps is not None:
            self.taps[1](data[:sent])
        return sent

    def end_tls(self) -> None:
        if self._tls is not None:
            self._tls.close()
            self.holds_output = bool(self._tls.unsent)

    def fail(self, cause: str) -> None:
        self.broken = True
        self.drop(cause)

    def take_last_input(self) -> None:
        """Give `on_input_while_closing` what has arrived by now, and nothing after that."""
        hear, self.on_input_while_closing = self.on_input_while_closing, None
        if hear is not None:
            data = b""
            with suppress(Closed):
                data = self.read(limits.PACKET_BYTES)
            hear(data)

    def release(self) -> None:
        self.take_last_input()
        self.broken = True
        self.sock.close()
        self.closed.set()
