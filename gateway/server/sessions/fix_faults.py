"""The faults on demand that need a FIX session: `lose`, `duplicate` and `resend`."""

import math
from collections.abc import Callable
from contextlib import suppress

from gateway.journal.records import StorageError
from gateway.journal.streams import Stream
from gateway.server.net.faults import LOST, Due
from gateway.server.sessions.connection import Connection
from gateway.server.sessions.fix_resend import resent
from gateway.venue.translators.fix.sequence import FixSequence
from protocol.fix.session import BEYOND_A_GAP, REPEAT, Session
from protocol.frames import fix_type_of

_REPORTS = (b"8", b"9")  # ExecutionReport, OrderCancelReject
_FRAMES_A_SEARCH = 1000


class FixFaults:
    def __init__(
        self,
        connection: Connection,
        session: Session,
        translator: FixSequence,
        post_steps: Callable[[], None],
    ) -> None:
        self._connection, self._session, self._translator = connection, session, translator
        self._post_steps = post_steps
        self._lost_at = connection.context.faults.lost_at
        self._due = Due()
        self._followed: Stream | None = None
        self._searched = 0  # how many of the stream's messages are known to hold no report
        self._asked_from = math.inf

    def follow(self, due: Due) -> None:
        self._due, session = due, self._session
        session.lose_request = self._lose if due.lose else None
        if due.resend and not session.ending:
            due.resend, last = False, self._translator.last_request_number()
            first = last if 0 < last < session.next_in else 1
            self._asked_from = min(self._asked_from, first)
            session.ask_for_resend(first)
            self._post_steps()
        self._duplicate()
        if due.duplicate and self._followed is None:
            self._followed = self._connection.outbox.stream
            self._followed.followers.append(self._duplicate)

    def close(self) -> None:
        if self._followed is not None:
            self._followed.followers.remove(self._duplicate)

    def excuses(self, reason: int, number: int) -> bool:
        """Is what is wrong with that message a fault's doing, and not the client's?"""
        if reason == BEYOND_A_GAP and self._lost_at.get(self._connection.name) == self._place():
            self._asked_from = min(self._asked_from, self._session.next_in)
            return True
        return reason == REPEAT and number >= self._asked_from

    def _place(self) -> tuple[str, int, int]:
        return self._connection.venue.session, self._translator.base, self._session.next_in

    def _lose(self) -> str:
        self._due.lose = False
        self._lost_at[self._connection.name] = self._place()
        return LOST

    def _duplicate(self, _appended: bytes = b"") -> None:
        connection, sender, base = self._connection, self._translator.sender, self._translator.base
        if not self._due.duplicate or self._session.ending or connection.client.cause:
            return
        stream = connection.outbox.stream
        with suppress(StorageError):  # the stream is being rebuilt; its next message tries again
            if count := _count_at_last_report(stream, max(base, self._searched)):
                self._due.duplicate, number = False, count - base
                clock = connection.sequencer.real_time
                connection.outbox.interject(resent(sender, stream, base, number, number, clock))
            else:
                self._searched = stream.count


def _count_at_last_report(stream: Stream, after: int) -> int:
    """0 if there is no report after that many messages."""
    for until in range(stream.count, after, -_FRAMES_A_SEARCH):
        start = max(after, until - _FRAMES_A_SEARCH)
        frames = enumerate(stream.messages(start, until), start + 1)
        if reports := [count for count, frame in frames if fix_type_of(frame) in _REPORTS]:
            return reports[-1]
    return 0
