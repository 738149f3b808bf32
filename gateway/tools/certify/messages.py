"""Bytes on the client's line, as messages."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from gateway import limits
from protocol.describe import AnyMessage, describe, name_of
from protocol.errors import ProtocolError
from protocol.fix import dictionary, wire
from protocol.fix.message import FixMessage
from protocol.layout import Catalogue, Message
from protocol.soup import packets, session
from protocol.table import Protocol

GARBLED = "Garbled"
_BARE = {"H": "Heartbeat", "R": "Heartbeat", "O": "LogoutRequest", "Z": "EndOfSession"}
_LOGIN_REPLIES = Catalogue[Message]("SoupBinTCP", [packets.LoginAccepted, packets.LoginRejected])


class Heard(NamedTuple):
    name: str
    text: str
    message: AnyMessage | None = None


class Reader:
    """For one direction of one connection. It shows no password, since reports are passed on."""

    def __init__(self, protocol: Protocol, *, from_client: bool) -> None:
        self._protocol, self._from_client = protocol, from_client
        self._fix = wire.Framer(limits.PACKET_BYTES)
        self._soup = session.Framer(limits.PACKET_BYTES)
        self._is_lost = False

    def feed(self, data: bytes) -> list[Heard]:
        found: list[Heard] = []
        try:
            if not self._is_lost:
                found.extend(self._read_fix(data) if self._protocol.is_fix else self._read(data))
        except ProtocolError as error:
            self._is_lost = True
            found.append(Heard(GARBLED, f"not understood: {error}"))
        return found

    def _read(self, data: bytes) -> Iterator[Heard]:
        self._soup.feed(data)
        while (payload := self._soup.next_payload()) is not None:
            kind, packet = chr(self._soup.kind), bytes([self._soup.kind]) + payload
            if kind in _BARE:
                yield Heard(_BARE[kind], _BARE[kind])
            elif not self._from_client:
                is_data = kind == "S"
                replies = self._protocol.replies if is_data else _LOGIN_REPLIES
                yield _heard(replies.decode(payload if is_data else packet))
            elif kind == "L":
                yield _heard(replace(packets.read_login(packet), password=""))
            elif kind == "U":
                yield _heard(self._protocol.requests.decode(payload))
            else:
                raise self._soup.unexpected(payload, "from a client")

    def _read_fix(self, data: bytes) -> Iterator[Heard]:
        self._fix.feed(data)
        for frame in iter(self._fix.next_frame, None):
            fields = {tag: v for tag, v in frame.fields.items() if tag not in dictionary.SECRETS}
            yield _heard(FixMessage.from_wire(fields))
        if self._fix.garbled:
            raise ProtocolError("a frame with a wrong start, length, tag or checksum")


def _heard(message: AnyMessage) -> Heard:
    return Heard(name_of(message), describe(message), message)
