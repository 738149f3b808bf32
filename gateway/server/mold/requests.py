"""Answers re-requests: one packet to whoever asked, or none and a problem that says why."""

import socket
from collections import Counter, OrderedDict
from collections.abc import Mapping
from time import perf_counter

import structlog
import trio

from engine.state.terms import SECOND
from gateway import limits
from gateway.config.exposure import open_requests
from gateway.journal.records import StorageError
from gateway.server.context import ServerContext
from gateway.server.mold.days import Cursor, FeedDay
from gateway.server.mold.sockets import SocketAddress
from gateway.tasks import elapsed
from gateway.text import quoted
from gateway.venue.rates import LeakyBucket
from protocol import mold
from protocol.errors import ProtocolError


class Allowance:
    """How many re-requests get a reply. A reply is up to 70 times the size of its request, and the
    sender's address can be forged, so without a limit the port could flood a third party.

    Each rate may be used a second ahead. A refused request uses none, so one address cannot spend
    what the others need.
    """

    def __init__(self) -> None:
        self._shared = LeakyBucket(SECOND)
        self._by_host: OrderedDict[str, LeakyBucket] = OrderedDict()  # longest idle first

    def refusal(self, host: str, now: int) -> str:
        """Empty if the request may be answered, which then counts."""
        one, everyone = limits.MOLD_REQUESTS_AN_ADDRESS, limits.MOLD_REQUESTS_A_PORT
        own = self._by_host.get(host) or LeakyBucket(SECOND)
        if not own.has_room(now, SECOND // one):
            return f"this address has had more than {one} replies a second"
        if not self._shared.take(now, SECOND // everyone):
            return f"the port has sent more than {everyone} replies a second"
        own.add(now, SECOND // one)
        self._by_host[host] = own
        self._by_host.move_to_end(host)
        if len(self._by_host) > limits.MOLD_REQUEST_SOURCES:
            self._by_host.popitem(last=False)
        return ""


class _Unanswered(Exception):
    def __init__(self, why: str, outcome: str = "refused") -> None:
        super().__init__(why)
        self.outcome = outcome


class RequestServer:
    def __init__(self, context: ServerContext, port: str, days: Mapping[str, FeedDay]) -> None:
        self.outcomes = Counter(answered=0, malformed=0, refused=0, limited=0, failed=0)
        self._context = context
        self._port = port
        self._days = days
        self._allowance = Allowance()
        self._cursor: Cursor | None = None  # a long gap is asked for packet after packet
        self._worked = 0.0  # seconds, since the last rest

    async def serve(self, sock: socket.socket) -> None:
        while True:
            await trio.lowlevel.checkpoint_if_cancelled()  # a reload may have closed the socket
            if not await self._serve_one(sock):
                await trio.lowlevel.wait_readable(sock)
            elif self._worked >= limits.WRITE_SECONDS:  # a flood is left to overflow the socket
                worked, self._worked = self._worked, 0.0
                await trio.sleep(worked / limits.MOLD_REQUEST_SHARE - worked)

    async def _serve_one(self, sock: socket.socket) -> bool:
        """False if none was waiting."""
        began = perf_counter()
        try:
            data, asker = sock.recvfrom(mold.LARGEST_DATAGRAM)
        except OSError:
            return False
        try:
            reply = self._reply_to(data, asker[0])
            while not self._send(sock, reply, asker):
                await trio.lowlevel.wait_writable(sock)
                began = perf_counter()
            self.outcomes["answered"] += 1
        except _Unanswered as why:
            self.outcomes[why.outcome] += 1
            words = f"a MoldUDP64 re-request got no reply: {why}"
            self._context.complain(self._port, "ignored", words, asker[0])
        except Exception:  # an error in one request must not end the others
            self.outcomes["failed"] += 1
            structlog.get_logger().exception("request_failed", port=self._port)
        self._worked += perf_counter() - began
        return True

    def _reply_to(self, data: bytes, host: str) -> bytes:
        self._check_admitted(host)
        try:
            request = mold.Request.decode(data)
        except ProtocolError as error:
            raise _Unanswered(str(error), "malformed") from None
        day = self._day_of(request)
        if refusal := self._allowance.refusal(host, elapsed()):
            raise _Unanswered(refusal, "limited")
        cursor, self._cursor = self._cursor, None
        if cursor is None or (cursor.day, cursor.sequence) != (day, request.sequence):
            cursor = Cursor(day, request.sequence)
        try:
            reply = cursor.take_packet(request.count)
        except StorageError as error:
            raise _Unanswered(str(error), "failed") from None
        self._cursor = cursor
        return reply

    def _check_admitted(self, host: str) -> None:
        port = self._context.sequencer.venue.port_named.get(self._port)
        if port is None or port.settings.mold is None:
            raise _Unanswered("the port no longer has MoldUDP64")
        if not port.settings.admits(host):
            raise _Unanswered(f"{host} is not among the port's allowed addresses")
        if open_requests(self._context.config, self._port):  # after a takeover
            raise _Unanswered("the port has no allowed_addresses, and the venue is off loopback")
        if port.account.disabled:
            raise _Unanswered("the port is disabled")

    def _day_of(self, request: mold.Request) -> FeedDay:
        day = self._days.get(request.session)
        if day is None:
            known = " or ".join(reversed(list(self._days)))
            raise _Unanswered(f"its session is {quoted(request.session)}, and must be {known}")
        if request.sequence > day.stream.count:
            raise _Unanswered(
                f"it asks for message {request.sequence}, and the last of session {day.session}"
                f" is {day.stream.count}"
            )
        return day

    def _send(self, sock: socket.socket, reply: bytes, asker: SocketAddress) -> bool:
        """False if there is no room yet."""
        if self._context.term.has_run_out():
            raise _Unanswered("this node's lease has run out")
        try:
            sock.sendto(reply, asker)
        except BlockingIOError:
            return False
        except OSError as error:
            raise _Unanswered(f"the reply could not be sent: {error.strerror}", "failed") from None
        return True
