"""MoldUDP64 packets: numbered messages over UDP, and requests to have some of them again."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final, Self

import construct

from protocol.errors import ProtocolError
from protocol.layout import Text

HEARTBEAT_SECONDS: Final = 1.0
# In place of a count of messages. A heartbeat's count is 0.
END_OF_SESSION: Final = 0xFFFF

_SESSION = Text(10)
DOWNSTREAM = construct.Struct(
    "session" / _SESSION,
    "sequence" / construct.Int64ub,
    "count" / construct.Int16ub,
    "messages"
    / construct.Array(
        lambda packet: 0 if packet["count"] == END_OF_SESSION else packet["count"],
        construct.Prefixed(construct.Int16ub, construct.GreedyBytes),
    ),
    construct.Terminated,
)
# `construct` is too slow for a feed. A property test holds the two equal.
_FAST_HEADER = struct.Struct(">10sQH")

HEADER_BYTES: Final = _FAST_HEADER.size
LENGTH_BYTES: Final = 2  # before each message
LARGEST_DATAGRAM: Final = 65_535  # read with this, a wrong packet shows its true size


@dataclass(frozen=True)
class Downstream:
    session: str
    sequence: int  # of its first message; without one, of the next to come
    messages: Sequence[bytes] = ()
    ends_session: bool = False

    def encode(self) -> bytes:
        count = END_OF_SESSION if self.ends_session else len(self.messages)
        header = _FAST_HEADER.pack(_SESSION.pack(self.session), self.sequence, count)
        return header + b"".join([len(m).to_bytes(LENGTH_BYTES) + m for m in self.messages])


@dataclass(frozen=True)
class Request:
    """A header and nothing else."""

    session: str
    sequence: int
    count: int

    @classmethod
    def decode(cls, data: bytes) -> Self:
        if len(data) != HEADER_BYTES:
            raise ProtocolError(
                f"it has {len(data)} bytes, and must have {HEADER_BYTES}: 10 for the session,"
                " 8 for the first sequence number and 2 for the count"
            )
        session, sequence, count = _FAST_HEADER.unpack(data)
        if not sequence:
            raise ProtocolError("it asks for message 0, and the first is 1")
        if not count:
            raise ProtocolError("its count is 0, so it asks for nothing")
        return cls(_SESSION.unpack(session), sequence, count)
