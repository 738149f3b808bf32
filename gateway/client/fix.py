"""A small FIX initiator, for tests and for `send`. Internal: a firm brings its own engine."""

import ssl
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager, closing, suppress
from dataclasses import dataclass
from itertools import count
from typing import Self

import trio

from gateway import limits
from gateway.address import parse_address
from gateway.initiator.errors import (
    SOCKET_ERRORS,
    ClosedByVenue,
    ConnectionLost,
    SessionEnded,
    cause_of,
)
from gateway.initiator.transport import Transport, open_transport
from protocol.fix import dictionary, tags
from protocol.fix.frame import Frame
from protocol.fix.message import FixMessage
from protocol.fix.nasdaq import PURGE_RESPONSE
from protocol.fix.resend import gap_fill
from protocol.fix.session import Session
from protocol.fix.values import FAR_AHEAD, Timestamps, parse_count
from protocol.fix.wire import Framer, Sender, join_fields

_PATIENCE_SECONDS = 15


@dataclass
class Numbers:
    """A session's sequence numbers, which outlast its connections.

    Borrowed ones are some other client's, so we reset nothing and use up as few as FIX allows. Our
    Logon has a number far ahead, and the venue's ResendRequest tells which one it expects. Only a
    request is sent under that. Session messages stay beyond the gap, where they are answered but
    never counted. `next_in` is then the first message wanted, or 0 for new ones.
    """

    next_in: int = 1
    next_out: int = 1
    are_borrowed: bool = False


class FixClient:
    """Made by `connect_fix`. One task may send while another receives."""

    def __init__(self, transport: Transport, sender: Sender, numbers: Numbers) -> None:
        self.bytes_sent = 0
        self.has_left_a_gap = False  # it showed after our Logout, too late to ask for a resend
        self._transport = transport
        self._numbers = numbers
        self._our_logon, self._their_logon = numbers.next_out, 0
        self._uncounted = count(FAR_AHEAD)
        self._knows_next_out = not numbers.are_borrowed
        self._session = Session(sender, limits.FIX_QUEUED_MESSAGES)
        self._session.allow_type(PURGE_RESPONSE)
        if numbers.are_borrowed:
            self._session.on_flaw = self._keep_though_flawed
        self._framer = Framer(2 * limits.PACKET_BYTES)
        self._timestamps = Timestamps()
        self._arrived: deque[FixMessage] = deque()
        self._sending = trio.Lock()
        self._logged_out = False
        self._farewell: str | None = None  # the Text of the venue's Logout

    @property
    def sequence(self) -> int:
        """All messages below this number have been returned or dealt with."""
        return 0 if self._arrived else self._session.next_in

    async def send(self, *messages: FixMessage) -> None:
        await self._write([self._frame(m.msg_type.encode(), m.body()) for m in messages])

    async def receive(self) -> FixMessage | None:
        """An application message or a Reject; None for any other session message."""
        if not self._arrived:
            await self._read()
        return self._arrived.popleft() if self._arrived else None

    async def read_history(self, take: Callable[[FixMessage], None]) -> None:
        """Give `take` the messages wanted from before this Logon."""
        while True:
            while self._arrived and self._arrived[0][tags.POSS_DUP_FLAG] == "Y":
                take(self._arrived.popleft())
            if self._session.next_in > self._their_logon:
                return
            with trio.move_on_after(_PATIENCE_SECONDS) as deadline:
                await self._read()
            if deadline.cancelled_caught:
                raise ConnectionLost("the venue does not answer a ResendRequest")

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> FixMessage:
        """What `receive` gives, until the day ends or the venue answers our Logout."""
        with suppress(SessionEnded):
            while self._arrived or not (self._logged_out and self._farewell == ""):
                if message := await self.receive():
                    return message
        raise StopAsyncIteration

    async def log_out(self) -> None:
        self._logged_out = True
        await self._write([self._frame(dictionary.LOGOUT, b"")])

    async def log_on(self, password: str) -> None:
        numbers = self._numbers
        logon = {tags.ENCRYPT_METHOD: b"0", tags.HEART_BT_INT: b"0"}
        logon |= {tags.RESET_SEQ_NUM_FLAG: b"Y"} if numbers == Numbers() else {}
        logon |= {tags.PASSWORD: password.encode()} if password else {}
        await self._write([self._frame(dictionary.LOGON, join_fields(logon))])
        reply = await self._next_frame()
        if reply.kind == dictionary.LOGOUT:
            raise ConnectionLost(self._note_logout(reply))
        if self._session.objection_to_logon(reply, 0):
            answer = FixMessage.from_wire(reply.fields)
            raise ConnectionLost(f"the Logon was answered with {answer!a}")
        self._their_logon = parse_count(reply[tags.MSG_SEQ_NUM])
        if numbers.are_borrowed and not 0 < numbers.next_in < self._their_logon:
            numbers.next_in = self._their_logon
        self._session.log_on(reply, numbers.next_in, answer=False)
        await self._take_steps()
        while not self._knows_next_out:
            await self._read()

    async def _read(self) -> None:
        session = self._session
        if session.ending:
            day_over = "day has ended" in session.ending
            raise (SessionEnded if day_over else ConnectionLost)(session.ending)
        frame = await self._next_frame()
        session.receive(frame, 0)
        if frame.kind == dictionary.REJECT:
            self._arrived.append(FixMessage.from_wire(frame.fields))
        elif frame.kind == dictionary.LOGOUT:
            session.ending = self._note_logout(frame)
            self.has_left_a_gap = session.next_in < parse_count(frame.get(tags.MSG_SEQ_NUM))
        await self._take_steps()

    def _note_logout(self, logout: Frame) -> str:
        self._farewell = logout.get(tags.TEXT).decode("latin-1")
        return f"the venue logged out: {self._farewell or 'no cause'!a}"

    def _keep_though_flawed(self, frame: Frame, reason: int, tag: int) -> None:
        """A visitor shows whatever a venue says, even what our session rules would reject."""
        if reason >= 0 and frame.kind not in dictionary.SESSION_TYPES:
            self._session.steps.append(frame)

    async def _next_frame(self) -> Frame:
        while (frame := self._framer.next_frame()) is None:
            try:
                data = await self._transport.receive_some()
            except SOCKET_ERRORS as error:
                raise ConnectionLost(f"the connection was lost: {cause_of(error)}") from None
            if not data:
                raise ClosedByVenue("the connection was closed; the venue's log has the cause")
            self._framer.feed(data)
        return frame

    async def _take_steps(self) -> None:
        session, numbers, frames = self._session, self._numbers, []
        steps, resends, session.steps, session.resends = session.steps, session.resends, [], []
        numbers.next_in = session.next_in
        for step in steps:
            if isinstance(step, Frame):
                self._arrived.append(FixMessage.from_wire(step.fields))
            elif not self._logged_out:
                frames.append(self._frame(*step))
        for first, _ in resends:
            if not self._knows_next_out:
                numbers.next_out, self._knows_next_out = first, True
            elif not numbers.are_borrowed:
                # Skip only earlier connections' messages. The venue has queued this connection's.
                until = self._our_logon if first < self._our_logon else numbers.next_out
                frames.append(gap_fill(session.sender, first, until, self._now()))
        with suppress(ConnectionLost):
            await self._write(frames)

    def _frame(self, kind: bytes, body: bytes) -> bytes:
        if self._numbers.are_borrowed and kind in dictionary.SESSION_TYPES:
            number = next(self._uncounted)
        else:
            number = self._numbers.next_out
            self._numbers.next_out += 1
        return self._session.sender.frame(kind, number, self._now(), body)

    def _now(self) -> bytes:
        return self._timestamps.format(time.time_ns())

    async def _write(self, frames: list[bytes]) -> None:
        if data := b"".join(frames):
            async with self._sending:
                try:
                    await self._transport.send_all(data)
                except SOCKET_ERRORS as error:
                    raise ConnectionLost(f"the connection was lost: {cause_of(error)}") from None
                self.bytes_sent += len(data)


@asynccontextmanager
async def connect_fix(
    address: str, sender: Sender, password: str, numbers: Numbers, tls: ssl.SSLContext | None = None
) -> AsyncIterator[FixClient]:
    with ExitStack() as stack:
        try:
            with trio.fail_after(_PATIENCE_SECONDS):
                transport = await open_transport(parse_address(address), tls)
                client = FixClient(stack.enter_context(closing(transport)), sender, numbers)
                await client.log_on(password)
        except ClosedByVenue:
            version, us, them = (part.decode() for part in (sender.version, sender.us, sender.them))
            raise ConnectionLost(
                f"cannot log on at {address}: the venue closed the connection on a {version} Logon"
                f" from {us!a} to {them!a}. Check those, the password and TLS, and that the port"
                " is not in use; `ouchgate ctl problems` has the cause"
            ) from None
        except (*SOCKET_ERRORS, ConnectionLost, trio.TooSlowError, UnicodeError) as error:
            raise ConnectionLost(f"cannot log on at {address}: {cause_of(error)}") from None
        yield client
