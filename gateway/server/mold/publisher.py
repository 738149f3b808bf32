"""Sends a feed port's sessions downstream, one after the other."""

import errno
from collections import Counter, deque

import structlog
import trio

from gateway import limits
from gateway.journal.records import StorageError
from gateway.server.context import ServerContext
from gateway.server.mold.days import Cursor, FeedDay
from gateway.server.mold.sockets import MoldSockets
from protocol import mold

log = structlog.get_logger()

_END_REPEAT_SECONDS = 0.5
_NO_ROOM = (errno.EAGAIN, errno.ENOBUFS)
_NO_ROOM_SECONDS = 0.001  # after ENOBUFS, a poll may say at once that there is room
_KINDS = ("messages", "heartbeat", "end_of_session", "dropped", "failed")


class Publisher:
    """A session waits until the one before it has ended on the wire. A handler knows one session
    at a time, so the two must not be mixed."""

    def __init__(self, context: ServerContext, port: str) -> None:
        self.packets = Counter(dict.fromkeys(_KINDS, 0))
        self.cursors: deque[Cursor] = deque()  # all but the last are of sessions that have ended
        self._context = context
        self._port = port
        self._sockets: MoldSockets | None = None
        self._unsent: tuple[str, bytes] | None = None  # a packet, with its kind
        self._is_full = False
        self._beat_at = 0.0
        self._ending_until: float | None = None
        self._alarm = trio.CancelScope()
        self._trouble = ""

    @property
    def messages_behind(self) -> int:
        return sum(cursor.messages_left for cursor in self.cursors)

    def add(self, day: FeedDay, sequence: int) -> None:
        """The day that was added before it has ended."""
        if len(self.cursors) == limits.MOLD_WAITING_SESSIONS:
            self._go_to_next_session()
        self.cursors.append(Cursor(day, sequence))
        self.wake()

    def send_through(self, sockets: MoldSockets | None) -> None:
        self._sockets, self._is_full, self._beat_at = sockets, False, 0.0

    def wake(self, _stored: bytes = b"") -> None:
        if not self._is_full:
            self._context.writer.add(self)

    async def keep_sending(self, sockets: MoldSockets) -> None:
        while True:
            with trio.CancelScope() as self._alarm:
                if self._is_full:
                    await trio.sleep(_NO_ROOM_SECONDS)
                    await trio.lowlevel.checkpoint_if_cancelled()  # a reload may have closed it
                    await trio.lowlevel.wait_writable(sockets.sender.sock)
                    self._is_full = False
                else:
                    await trio.sleep_until(self._beat_at)
            await self._context.term.wait_until_held()
            self.wake()

    def write_some(self) -> bool:
        if self._sockets is None or self._is_full:
            return False
        self._unsent = self._unsent or self._next_packet()
        if self._unsent is None:
            return False
        if self._send(self._sockets, *self._unsent):
            self._unsent = None
            return True
        self._is_full = True
        self._alarm.cancel()
        return False

    def _next_packet(self) -> tuple[str, bytes] | None:
        cursor, now = self.cursors[0], trio.current_time()
        if cursor.messages_left:
            return self._next_messages(cursor, now)
        has_ended = len(self.cursors) > 1
        if has_ended and self._ending_until is None:
            self._ending_until, self._beat_at = now + limits.MOLD_ENDING_SECONDS, now
            self._alarm.cancel()
        # If the next one has ended too, waiting would put us further and further behind.
        elif self._ending_until is not None and (
            now >= self._ending_until or len(self.cursors) > 2
        ):
            self._go_to_next_session()
            return self._next_packet()
        if now < self._beat_at:
            return None
        self._beat_at = now + (_END_REPEAT_SECONDS if has_ended else mold.HEARTBEAT_SECONDS)
        packet = mold.Downstream(cursor.day.session, cursor.sequence, ends_session=has_ended)
        return "end_of_session" if has_ended else "heartbeat", packet.encode()

    def _next_messages(self, cursor: Cursor, now: float) -> tuple[str, bytes] | None:
        try:
            packet = cursor.take_packet()
        except StorageError as error:  # trading goes on, and so does the feed, after a gap
            log.error("mold_messages_unreadable", port=self._port, cause=str(error))
            self.cursors[0] = Cursor(cursor.day, cursor.day.stream.count + 1)
            return self._next_packet()
        if self._context.faults.drops_packet(self._port):
            return "dropped", packet
        self._beat_at = now + mold.HEARTBEAT_SECONDS
        return "messages", packet

    def _go_to_next_session(self) -> None:
        self.cursors.popleft()
        self._ending_until, self._beat_at = None, 0.0

    def _send(self, sockets: MoldSockets, kind: str, packet: bytes) -> bool:
        """False if there is no room yet. Any other failure is a loss, as on the network."""
        port = self._context.sequencer.venue.port_named.get(self._port)
        if port is None or port.account.disabled:
            return True
        if kind != "dropped":
            try:
                sockets.sender.sock.sendto(packet, sockets.destination.address)
                self._note_trouble(sockets.to, "")
            except OSError as error:
                if error.errno in _NO_ROOM:
                    return False
                self._note_trouble(sockets.to, error.strerror or str(error))
                kind = "failed"
        self.packets[kind] += 1
        return True

    def _note_trouble(self, to: str, cause: str) -> None:
        if cause and cause != self._trouble:
            log.warning("mold_send_failed", port=self._port, to=to, cause=cause)
        elif self._trouble and not cause:
            log.info("mold_sending_again", port=self._port, to=to)
        self._trouble = cause
