"""Stored FIX messages, sent again: from today's stream, or from a session that has ended."""

from collections.abc import Callable, Iterator
from itertools import islice

from gateway.journal.streams import Stream
from gateway.server.connection import Connection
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
    first, timestamps = max(first, 1), Timestamps()
    until = min(base + last, stream.count) if last else stream.count
    stored = stream.messages(base + first - 1, until)
    return _chunks(resend(sender, first, stored, lambda: timestamps.format(clock())))


def _chunks(frames: Iterator[bytes]) -> Iterator[bytes]:
    while chunk := list(islice(frames, _FRAMES_A_CHUNK)):
        yield b"".join(chunk)


class EndedFixSession:
    """Our Logon has the ended session's next number, so a client that missed some asks for them.

    Nothing here is stored: it takes no requests, and its own messages are only of the session.
    """

    def __init__(self, connection: Connection, sender: Sender, stream: Stream, base: int) -> None:
        self._link, self._outbox = connection.link, connection.outbox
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
            framer.feed(await self._link.receive_login())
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
