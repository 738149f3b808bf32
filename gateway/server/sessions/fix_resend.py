"""Stored FIX messages, sent again: from today's stream, or from a session that has ended."""

from collections.abc import Callable, Iterator
from itertools import islice

from gateway.journal.records import StorageError
from gateway.journal.streams import Stream
from gateway.server.sessions.connection import Connection
from protocol.fix import dictionary, tags
from protocol.fix.frame import Frame
from protocol.fix.resend import resend
from protocol.fix.values import Timestamps, parse_count
from protocol.fix.wire import Framer, Sender, join_fields

_FRAMES_A_CHUNK = 200


def resent(
    sender: Sender, stream: Stream, base: int, first: int, last: int, clock: Callable[[], int]
) -> Iterator[bytes]:
    """`first` and `last` are as in a ResendRequest. Numbers start after `base` stored messages."""
    until, timestamps = min(base + last, stream.count) if last else stream.count, Timestamps()

    def frames_from(number: int) -> Iterator[bytes]:
        stored = stream.messages(base + number - 1, until)
        return resend(sender, number, stored, lambda: timestamps.format(clock()))

    return _Chunks(frames_from, max(first, 1))


class _Chunks(Iterator[bytes]):
    """Unlike a generator, it can go on after a block of the stream could not be read."""

    def __init__(self, frames_from: Callable[[int], Iterator[bytes]], first: int) -> None:
        self._frames_from, self._frames = frames_from, frames_from(first)
        self._next_stored = self._first_unsent = first

    def __next__(self) -> bytes:
        try:
            chunk = list(islice(self._frames, _FRAMES_A_CHUNK))
        except StorageError:
            self._frames = self._frames_from(self._first_unsent)
            self._next_stored = self._first_unsent
            raise
        if not chunk:
            raise StopIteration
        for frame in chunk:
            self._next_stored += 1
            if frame:  # else a gap fill is still growing
                self._first_unsent = self._next_stored
        return b"".join(chunk)


class EndedFixSession:
    """Our Logon has the ended session's next number, so a client that missed some asks for them.

    Nothing here is stored: it takes no requests, and its own messages are only of the session.
    """

    def __init__(self, connection: Connection, sender: Sender, stream: Stream, base: int) -> None:
        self._client, self._outbox = connection.client, connection.outbox
        self._clock = connection.sequencer.real_time
        self._sender, self._stream, self._base = sender, stream, base
        self._number = stream.count - base
        self._outbox.follow(stream, stream.end, prompt=False)

    async def serve(self, logon: Frame, framer: Framer) -> None:
        """Until the client has asked for a resend, or has shown that it needs none."""
        terms = {tags.ENCRYPT_METHOD: b"0", tags.HEART_BT_INT: logon[tags.HEART_BT_INT]}
        self._outbox.send(self._frame(dictionary.LOGON, dictionary.route_back(logon) | terms))
        self._outbox.send(self._frame(dictionary.TEST_REQUEST, {tags.TEST_REQ_ID: b"ENDED"}))
        while (frame := framer.next_frame()) is None:
            framer.feed(await self._client.receive_login())
        if frame.kind == dictionary.RESEND_REQUEST:
            first = parse_count(frame.get(tags.BEGIN_SEQ_NO))
            place = self._stream, self._base, first, 0
            self._outbox.interject(resent(self._sender, *place, self._clock))

    def logout(self) -> bytes:
        return self._frame(dictionary.LOGOUT, {tags.TEXT: b"the trading day has ended"})

    def _frame(self, kind: bytes, fields: dict[int, bytes]) -> bytes:
        self._number += 1
        now = Timestamps().format(self._clock())
        return self._sender.frame(kind, self._number, now, join_fields(fields))
