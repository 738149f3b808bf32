"""A short stay on a FIX port whose sequence numbers are some other client's.

It resets nothing, and uses up as few of the client's numbers as FIX allows. Its Logon has a number
far ahead, so the venue's ResendRequest tells which one it expects. Only a request is sent under
that number. The session messages stay beyond the gap, where they are answered but never counted.
"""

import ssl
import time
from collections import deque
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import asynccontextmanager, closing
from itertools import count

import trio

from gateway import limits
from gateway.address import parse_address
from gateway.client.errors import SOCKET_ERRORS, ClosedByVenue, ConnectionLost, cause_of
from gateway.client.transport import Transport, open_transport
from protocol.fix import tags
from protocol.fix.message import FixMessage
from protocol.fix.session import FAR_AHEAD
from protocol.fix.values import Timestamps, parse_count
from protocol.fix.wire import Framer, Sender

_PATIENCE_SECONDS = 15
_HOUSEKEEPING = ("Heartbeat", "TestRequest", "ResendRequest", "SequenceReset", "Logon")


class FixVisit:
    """Made by `visit_fix`. One task may log out while another receives."""

    def __init__(self, stream: Transport, sender: Sender) -> None:
        self.next_out = 0  # the number that the venue expects of the port's client
        self.missed: list[range] = []  # the venue's numbers since the Logon that have yet to come
        self._stream = stream
        self._sender = sender
        self._framer = Framer(2 * limits.PACKET_BYTES)
        self._uncounted = count(FAR_AHEAD)
        self._logon_number = 0  # of the venue's Logon
        self._next_in = 0
        self._kept: deque[FixMessage] = deque()  # news that came while something else was awaited
        self._sending = trio.Lock()
        self._logged_out = False

    async def log_on(self, password: str) -> None:
        secret: dict[int | str, object] = {tags.PASSWORD: password} if password else {}
        await self._send_uncounted(FixMessage("Logon", secret, encrypt_method=0, heart_bt_int=0))
        while not self.next_out:
            message = await self._read()
            if message.name == "Logon":
                self._logon_number = _number(message, tags.MSG_SEQ_NUM)
            elif message.name == "ResendRequest":
                self.next_out = _number(message, tags.BEGIN_SEQ_NO)
            else:
                self._keep(message)

    async def read_history(
        self, first: int, take: Callable[[FixMessage], None], last: int = 0
    ) -> None:
        """Give `take` the venue's messages from that number up to `last`, or else to the Logon."""
        if not 0 < first < self._logon_number:
            return
        last = last or self._logon_number
        await self._ask_again(first, last)
        while first <= last:
            with trio.move_on_after(_PATIENCE_SECONDS) as deadline:
                message = await self._read()
            if deadline.cancelled_caught:
                raise ConnectionLost("the venue does not answer a ResendRequest")
            if message[tags.POSS_DUP_FLAG] != "Y":
                self._keep(message)
                continue
            first = _number_after(message)
            if message.name != "SequenceReset":
                take(message)

    async def send(self, request: FixMessage) -> None:
        self.next_out += 1
        await self._write(request, self.next_out - 1)

    async def log_out(self) -> None:
        """The venue answers what was sent and then logs out, which ends `news`."""
        self._logged_out = True
        await self._send_uncounted(FixMessage("Logout"))

    async def news(self) -> AsyncGenerator[FixMessage, None]:
        """Application messages and Rejects."""
        while True:
            while self._kept:
                yield self._kept.popleft()
            message = await self._read()
            if message.name == "Logout" and self._is_a_clean_end(message):
                return
            self._keep(message)

    def _is_a_clean_end(self, logout: FixMessage) -> bool:
        text = logout[tags.TEXT] or ""
        return "day has ended" in text or (self._logged_out and not text)

    def _keep(self, message: FixMessage) -> None:
        if message.name == "Logout":
            raise ConnectionLost(f"the venue logged out: {message[tags.TEXT] or 'no cause'!a}")
        if message.name not in _HOUSEKEEPING:
            self._kept.append(message)

    async def _read(self) -> FixMessage:
        while (frame := self._framer.next_frame()) is None:
            try:
                data = await self._stream.receive_some()
            except SOCKET_ERRORS as error:
                raise ConnectionLost(f"the connection was lost: {cause_of(error)}") from None
            if not data:
                raise ClosedByVenue("the connection was closed")
            self._framer.feed(data)
        message = FixMessage.from_wire(frame.fields)
        await self._count(message)
        return message

    async def _count(self, message: FixMessage) -> None:
        if message[tags.POSS_DUP_FLAG] == "Y":
            after = _number_after(message)
            self.missed = [
                range(max(g.start, after), g.stop) for g in self.missed if g.stop > after
            ]
            return
        number = _number(message, tags.MSG_SEQ_NUM)
        gap, self._next_in = range(self._next_in or number, number), number + 1
        if gap:
            self.missed.append(gap)
            if not self._logged_out:
                await self._ask_again(gap[0], gap[-1])

    async def _ask_again(self, first: int, last: int) -> None:
        await self._send_uncounted(FixMessage("ResendRequest", begin_seq_no=first, end_seq_no=last))

    async def _send_uncounted(self, message: FixMessage) -> None:
        await self._write(message, next(self._uncounted))

    async def _write(self, message: FixMessage, number: int) -> None:
        now = Timestamps().format(time.time_ns())
        frame = self._sender.frame(message.msg_type.encode(), number, now, message.body())
        async with self._sending:
            try:
                await self._stream.send_all(frame)
            except SOCKET_ERRORS as error:
                raise ConnectionLost(f"the connection was lost: {cause_of(error)}") from None


def _number(message: FixMessage, tag: int) -> int:
    number = parse_count((message[tag] or "").encode("latin-1"))
    if number < 1:
        raise ConnectionLost(f"the venue's {message.name!a} has no valid number in tag {tag}")
    return number


def _number_after(resent: FixMessage) -> int:
    if resent.name == "SequenceReset":
        return _number(resent, tags.NEW_SEQ_NO)
    return _number(resent, tags.MSG_SEQ_NUM) + 1


@asynccontextmanager
async def visit_fix(
    address: str, sender: Sender, password: str, tls: ssl.SSLContext | None = None
) -> AsyncIterator[FixVisit]:
    try:
        with trio.fail_after(_PATIENCE_SECONDS):
            stream = await open_transport(parse_address(address), tls)
    except (*SOCKET_ERRORS, trio.TooSlowError, UnicodeError) as error:
        raise ConnectionLost(f"cannot log on at {address}: {cause_of(error)}") from None
    with closing(stream):
        visit = FixVisit(stream, sender)
        try:
            with trio.fail_after(_PATIENCE_SECONDS):
                await visit.log_on(password)
        except ClosedByVenue:
            version, us, them = (part.decode() for part in (sender.version, sender.us, sender.them))
            raise ConnectionLost(
                f"cannot log on at {address}: the venue closed the connection on a {version} Logon"
                f" from {us!a} to {them!a}. Check those, the password and TLS, and that the port"
                " is not in use; `ouchgate ctl problems` has the cause"
            ) from None
        except (ConnectionLost, trio.TooSlowError) as error:
            raise ConnectionLost(f"cannot log on at {address}: {cause_of(error)}") from None
        yield visit
