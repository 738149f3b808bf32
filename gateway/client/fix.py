"""A small FIX initiator for tests. Internal: a firm brings its own engine."""

import ssl
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from dataclasses import dataclass

import trio

from gateway import limits
from gateway.address import parse_address
from gateway.client.errors import SOCKET_ERRORS, ConnectionLost, SessionEnded, cause_of
from gateway.client.transport import Transport, open_transport
from protocol.fix import dictionary, tags
from protocol.fix.frame import Frame
from protocol.fix.message import FixMessage
from protocol.fix.nasdaq import PURGE_RESPONSE
from protocol.fix.resend import gap_fill
from protocol.fix.session import Session
from protocol.fix.values import Timestamps
from protocol.fix.wire import Framer, Sender, join_fields


@dataclass
class Numbers:
    """A session's sequence numbers, which outlast its connections."""

    next_in: int = 1
    next_out: int = 1


class FixClient:
    def __init__(self, stream: Transport, sender: Sender, numbers: Numbers) -> None:
        self.bytes_sent = 0
        self._stream = stream
        self._numbers = numbers
        self._logon_number = numbers.next_out
        self._session = Session(sender, limits.FIX_QUEUED_MESSAGES)
        self._session.allow_type(PURGE_RESPONSE)
        self._framer = Framer(2 * limits.PACKET_BYTES)
        self._timestamps = Timestamps()
        self._arrived: deque[FixMessage] = deque()
        self._sending = trio.Lock()

    @property
    def sequence(self) -> int:
        """All messages below this number have been returned or dealt with."""
        return 0 if self._arrived else self._session.next_in

    async def send(self, *messages: FixMessage) -> None:
        await self._write([self._frame(m.msg_type.encode(), m.body()) for m in messages])

    async def receive(self) -> FixMessage | None:
        """An application message or a Reject; None for any other session message."""
        session = self._session
        if not self._arrived:
            if session.ending:
                day_over = "day has ended" in session.ending
                raise (SessionEnded if day_over else ConnectionLost)(session.ending)
            frame = await self._next_frame()
            session.receive(frame, 0)
            if frame.kind == dictionary.REJECT:
                self._arrived.append(FixMessage.from_wire(frame.fields))
            elif frame.kind == dictionary.LOGOUT:
                session.ending = (
                    f"logged out: {frame.fields.get(tags.TEXT, b'').decode('latin-1')!a}"
                )
            await self._take_steps()
        return self._arrived.popleft() if self._arrived else None

    async def log_on(self, password: str) -> None:
        fresh = self._numbers == Numbers()
        logon = {tags.ENCRYPT_METHOD: b"0", tags.HEART_BT_INT: b"0"}
        logon |= {tags.RESET_SEQ_NUM_FLAG: b"Y"} if fresh else {}
        logon |= {tags.PASSWORD: password.encode()} if password else {}
        await self._write([self._frame(dictionary.LOGON, join_fields(logon))])
        reply = await self._next_frame()
        if self._session.objection_to_logon(reply, 0):
            raise ConnectionLost(
                f"the Logon was answered with {FixMessage.from_wire(reply.fields)}"
            )
        self._session.log_on(reply, self._numbers.next_in, answer=False)
        await self._take_steps()

    async def _next_frame(self) -> Frame:
        while (frame := self._framer.next_frame()) is None:
            data = b""
            with suppress(*SOCKET_ERRORS):
                data = await self._stream.receive_some()
            if not data:
                raise ConnectionLost("the connection was closed; the venue's log has the cause")
            self._framer.feed(data)
        return frame

    async def _take_steps(self) -> None:
        session, frames = self._session, []
        steps, resends, session.steps, session.resends = session.steps, session.resends, [], []
        self._numbers.next_in = session.next_in
        for step in steps:
            if isinstance(step, Frame):
                self._arrived.append(FixMessage.from_wire(step.fields))
            else:
                frames.append(self._frame(*step))
        for first, _ in resends:
            # Skip only earlier connections' messages. The venue has queued this connection's.
            until = self._logon_number if first < self._logon_number else self._numbers.next_out
            frames.append(gap_fill(session.sender, first, until, self._now()))
        with suppress(ConnectionLost):
            await self._write(frames)

    def _frame(self, kind: bytes, body: bytes) -> bytes:
        self._numbers.next_out += 1
        return self._session.sender.frame(kind, self._numbers.next_out - 1, self._now(), body)

    def _now(self) -> bytes:
        return self._timestamps.format(time.time_ns())

    async def _write(self, frames: list[bytes]) -> None:
        if data := b"".join(frames):
            async with self._sending:
                try:
                    await self._stream.send_all(data)
                except SOCKET_ERRORS as error:
                    raise ConnectionLost(f"the connection was lost: {error}") from None
                self.bytes_sent += len(data)


@asynccontextmanager
async def connect_fix(
    address: str, sender: Sender, password: str, numbers: Numbers, tls: ssl.SSLContext | None = None
) -> AsyncIterator[FixClient]:
    try:
        stream = await open_transport(parse_address(address), tls)
    except SOCKET_ERRORS as error:
        raise ConnectionLost(f"cannot connect to {address}: {cause_of(error)}") from None
    with closing(stream):
        client = FixClient(stream, sender, numbers)
        await client.log_on(password)
        yield client
