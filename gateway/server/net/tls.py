"""TLS over a client's socket, with the same `recv` and `send` that never wait."""

import socket
import ssl
from contextlib import suppress

from gateway import limits


class TlsLayer:
    def __init__(self, sock: socket.socket, context: ssl.SSLContext) -> None:
        self._sock = sock
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)
        self._is_open = False
        self.unsent = b""  # encrypted, and waiting for room in the socket

    @property
    def has_unread(self) -> bool:
        return self._is_open and bool(self._incoming.pending or self._tls.pending())

    def shake_hands(self, data: bytes) -> bool:
        """True once the handshake is complete. It uses no socket, so it may run in a thread."""
        self._incoming.write(data)
        try:
            self._tls.do_handshake()
            self._is_open = True
        except ssl.SSLWantReadError:
            pass
        finally:
            self.unsent += self._outgoing.read()
        return self._is_open

    def recv(self, size: int) -> bytes:
        if not self.has_unread:
            if not (raw := self._sock.recv(limits.STREAM_BLOCK_BYTES)):
                return b""
            if self._is_open:  # else input is only discarded
                self._incoming.write(raw)
        data = b""
        with suppress(ssl.SSLWantReadError):
            while self._is_open and len(data) < size:
                if not (more := self._tls.read(size - len(data))):
                    return self._last(data)
                data += more
        if not data:
            raise BlockingIOError
        return data

    def send(self, data: bytes) -> int:
        self.flush()
        if self.unsent:
            raise BlockingIOError
        if not (self._is_open and data):
            return len(data)  # nothing may go out in clear
        taken = self._tls.write(data[: limits.STREAM_BLOCK_BYTES])
        self.unsent = self._outgoing.read()
        self.flush()
        return taken

    def flush(self) -> None:
        if self.unsent:
            with suppress(BlockingIOError):
                self.unsent = self.unsent[self._sock.send(self.unsent) :]

    def close(self) -> None:
        """Add TLS's own notice that nothing more will be sent. The client may still send."""
        try:
            if self._is_open:
                self._tls.unwrap()
        except ssl.SSLWantReadError:
            pass
        except ssl.SSLError:
            self._is_open = False
        self.unsent += self._outgoing.read()

    def _last(self, data: bytes) -> bytes:
        """The client has said that it is done. Let the next read find that, whatever it does."""
        with suppress(OSError):
            self._sock.shutdown(socket.SHUT_RD)
        return data


def explain(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return str(error.strerror)
    reason = getattr(error, "verify_message", None) or getattr(error, "reason", None) or str(error)
    return reason.lower().replace("_", " ")
