"""The two ends of a SoupBinTCP connection: bytes in, messages out."""

from collections.abc import Callable
from typing import Final

from protocol.errors import ProtocolError
from protocol.layout import show_type
from protocol.soup.packets import LOGINS, LoginAccepted, LoginRejected, LoginRequest, read_login

_DEBUG: Final = ord("+")
_UNSEQUENCED: Final = ord("U")
_SEQUENCED: Final = ord("S")


def frame_end(data: bytes, start: int) -> int:
    return start + 2 + (data[start] << 8 | data[start + 1])


def unfinished_packet(data: bytes) -> bytes:
    """What follows the last whole one."""
    start = 0
    while start + 2 <= len(data) and (end := frame_end(data, start)) <= len(data):
        start = end
    return data[start:]


class Framer:
    def __init__(self, max_packet: int) -> None:
        self.max_packet = max_packet
        self.kind = 0  # of the packet that `next_payload` last gave
        self.last_debug = b""
        self._buffer = b""
        self._start = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self._buffer[self._start :] + data
        self._start = 0

    def next_payload(self) -> bytes | None:
        """The next whole packet that is not a Debug packet."""
        buffer = self._buffer
        while len(buffer) - self._start >= 2:
            start = self._start
            end = frame_end(buffer, start)
            if not 0 < end - start - 2 <= self.max_packet:
                raise ProtocolError(
                    f"packet length {end - start - 2} is not from 1 to {self.max_packet}"
                )
            if end > len(buffer):
                break
            self._start = end
            self.kind = buffer[start + 2]
            if self.kind != _DEBUG:
                return buffer[start + 3 : end]
            self.last_debug = buffer[start + 3 : end]
        return None

    def has_partial_packet(self) -> bool:
        return self._start < len(self._buffer)

    def unexpected(self, payload: bytes, when: str) -> ProtocolError:
        kind = show_type(bytes([self.kind]))
        return ProtocolError(f"unexpected packet of type {kind}, length {len(payload) + 1}, {when}")


class ServerSession:
    def __init__(self, max_packet: int) -> None:
        self.framer = Framer(max_packet)
        self.logged_out = False
        self.error: ProtocolError | None = None
        self.last_payload: bytes | None = None  # once there is an error

    def login_request(self) -> LoginRequest | None:
        payload = self.framer.next_payload()
        if payload is None:
            return None
        if self.framer.kind != ord("L") or 1 + len(payload) not in LOGINS:
            raise self.framer.unexpected(payload, "before login")
        return read_login(b"L" + payload)

    def messages(self, check: Callable[[bytes], None]) -> list[bytes]:
        """The messages so far that pass `check`. An error ends them, and is left in `error`."""
        framer, messages, payload = self.framer, [], None
        try:
            while not self.logged_out and (payload := framer.next_payload()) is not None:
                if framer.kind == _UNSEQUENCED:
                    check(payload)
                    messages.append(payload)
                elif payload or framer.kind not in b"RO":
                    raise framer.unexpected(payload, "after login")
                else:
                    self.logged_out = framer.kind == ord("O")
        except ProtocolError as error:
            self.error, self.last_payload = error, payload
        return messages


class ClientSession:
    def __init__(self) -> None:
        self.framer = Framer(0xFFFF)
        self.ended = False

    def login_reply(self) -> LoginAccepted | LoginRejected | None:
        payload = self.framer.next_payload()
        if payload is None:
            return None
        if self.framer.kind == ord("A"):
            return LoginAccepted.decode(b"A" + payload)
        if self.framer.kind == ord("J"):
            return LoginRejected.decode(b"J" + payload)
        raise self.framer.unexpected(payload, "in reply to the login")

    def next_message(self) -> bytes | None:
        """None when more bytes are needed, or the session has ended."""
        framer = self.framer
        while not self.ended and (payload := framer.next_payload()) is not None:
            if framer.kind == _SEQUENCED:
                return payload
            if framer.kind not in b"HZU":
                raise framer.unexpected(payload, "after login")
            self.ended = framer.kind == ord("Z")
        return None
