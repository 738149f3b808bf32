"""SoupBinTCP packets."""

import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Final

from protocol.errors import ProtocolError
from protocol.layout import Code, Message, RareMessage, RightText, Text, codec_of

HEADER_BYTES: Final = 3  # a packet's length and its type
HEARTBEAT_SECONDS: Final = 1.0
SILENCE_SECONDS: Final = 15.0

NOT_AUTHORIZED: Final = "A"
SESSION_UNAVAILABLE: Final = "S"


@dataclass(frozen=True)
class LoginRequest(RareMessage):
    TYPE = b"L"
    username: Annotated[str, Text(6)]
    password: Annotated[str, Text(10)] = field(repr=False)
    session: Annotated[str, RightText(10)]
    sequence: Annotated[str, RightText(20)]


@dataclass(frozen=True)
class LoginRequest410(LoginRequest):
    timeout_ms: Annotated[str, RightText(5)]


@dataclass(frozen=True)
class LoginAccepted(RareMessage):
    TYPE = b"A"
    session: Annotated[str, RightText(10)]
    sequence: Annotated[str, RightText(20)]


@dataclass(frozen=True)
class LoginRejected(RareMessage):
    TYPE = b"J"
    reason: Code


# No version is sent: only the length tells 4.10 from 3.0.
LOGINS: Final = {codec_of(kind).fast.size: kind for kind in (LoginRequest, LoginRequest410)}


def frame(packet: bytes) -> bytes:
    return len(packet).to_bytes(2, "big") + packet


def debug(text: str) -> bytes:
    return frame(b"+" + text.encode("ascii", "backslashreplace"))


def read_login(packet: bytes) -> LoginRequest:
    return LOGINS.get(len(packet), LoginRequest).decode(packet)


def timeout_asked(login: LoginRequest) -> float | None:
    """In seconds. None if the field is absent, blank, zero or not a number."""
    text = login.timeout_ms if isinstance(login, LoginRequest410) else ""
    return (int(text) / 1000 or None) if text.isascii() and text.isdigit() else None


def sequence_number(text: str) -> int:
    if text and not (text.isascii() and text.isdigit()):
        # Not shown: in a login whose fields are out of order, it may be the password.
        raise ProtocolError("the sequence number is not a number; are the login's fields in order?")
    return int(text or 0)


def sequenced(message: type[Message]) -> Callable[..., bytes]:
    """A function from the message's raw fields to a whole Sequenced Data packet."""
    packet = struct.Struct(">Hc" + codec_of(message).format)
    return partial(packet.pack, packet.size - 2, b"S", message.TYPE)


def start_of(message: type[Message], more: int = 0) -> bytes:
    """A Sequenced Data packet as far as its message's type. `more` bytes follow the message."""
    size = 1 + codec_of(message).fast.size + more
    return size.to_bytes(2, "big") + b"S" + message.TYPE


CLIENT_HEARTBEAT: Final = frame(b"R")
LOGOUT_REQUEST: Final = frame(b"O")
SERVER_HEARTBEAT: Final = frame(b"H")
END_OF_SESSION: Final = frame(b"Z")
