"""A feed port's days, read from their stored streams as MoldUDP64 packets."""

from collections.abc import Callable
from typing import NamedTuple

from gateway import limits
from gateway.journal.streams import Stream
from protocol import mold
from protocol.frames import frame_end
from protocol.soup import packets


class Bookmark(NamedTuple):
    """How many messages each feed port had, before a start or a reload added any."""

    session: str
    counts: dict[str, int]


class FeedDay:
    """One session's messages. Until it is closed their file stays open, even after the day."""

    def __init__(self, session: str, stream: Stream, on_message: Callable[[bytes], None]) -> None:
        self.session = session
        self.stream = stream
        self._on_message = on_message
        stream.followers.append(on_message)

    def close(self) -> None:
        self.stream.followers.remove(self._on_message)


class Cursor:
    """A place in a day. It holds one block of the stream, however far behind it is."""

    def __init__(self, day: FeedDay, sequence: int) -> None:
        self.day = day
        self.sequence = sequence  # of the next message
        self._block = b""
        self._at = 0
        self._block_ends_at: int | None = None  # in the stream; looked up at the first read

    @property
    def messages_left(self) -> int:
        return self.day.stream.count + 1 - self.sequence

    def take_packet(self, most: int = mold.END_OF_SESSION - 1) -> bytes:
        """As many whole messages as fit. After a `StorageError`, the cursor is of no more use."""
        messages: list[bytes] = []
        room, block, at = limits.MOLD_PACKET_BYTES - mold.HEADER_BYTES, self._block, self._at
        for _ in range(min(most, self.messages_left)):
            if at == len(block):
                block, at = self._next_block(), 0
            end = frame_end(block, at)
            room -= end - at - packets.HEADER_BYTES + mold.LENGTH_BYTES
            if room < 0:
                break
            messages.append(block[at + packets.HEADER_BYTES : end])
            at = end
        packet = mold.Downstream(self.day.session, self.sequence, messages).encode()
        self._block, self._at, self.sequence = block, at, self.sequence + len(messages)
        return packet

    def _next_block(self) -> bytes:
        stream = self.day.stream
        if self._block_ends_at is None:
            self._block_ends_at = stream.position_after(self.sequence - 1)
        block = stream.read(self._block_ends_at)
        self._block_ends_at += len(block)
        return block
