"""Answers re-requests: one packet to whoever asked, or none and a problem that says why."""

import socket
from collections import Counter
from collections.abc import Mapping
from time import perf_counter

import structlog
import trio

from gateway import limits
from gateway.config.exposure import open_requests
from gateway.journal.records import StorageError
from gateway.server.mold.allowance import Allowance
from gateway.server.mold.sessions import Cursor, Session
from gateway.server.mold.sockets import SocketAddress
from gateway.server.sessions.context import ServerContext
from gateway.text import quoted
from protocol import mold
from protocol.errors import ProtocolError

_LARGEST_DATAGRAM = 65_535  # so that a problem can give the true size


class _Unanswered(Exception):
    def __init__(self, why: str, outcome: str = "refused") -> None:
        super().__init__(why)
        self.outcome = outcome


class RequestServer:
    def __init__(self, context: ServerContext, port: str, sessions: Mapping[str, Session]) -> None:
        self.outcomes = Counter(answered=0, malformed=0, refused=0, limited=0, failed=0)
        self._context = context
        self._port = port
        self._sessions = sessions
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
            data, asker = sock.recvfrom(_LARGEST_DATAGRAM)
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
        except Exception:  # a fault in one request must not end the others
            self.outcomes["failed"] += 1
            structlog.get_logger().exception("request_failed", port=self._port)
        self._worked += perf_counter() - began
        return True

    def _reply_to(self, data: bytes, host: str) -> bytes:
        self._check_admitted(host)
        try:
            request = mold.Request.decode(data)
        except ProtocolError as fault:
            raise _Unanswered(str(fault), "malformed") from None
        session = self._session_of(request)
        if refusal := self._allowance.refusal(host, trio.current_time()):
            raise _Unanswered(refusal, "limited")
        cursor, self._cursor = self._cursor, None
        if cursor is None or (cursor.session, cursor.sequence) != (session, request.sequence):
            cursor = Cursor(session, request.sequence)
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

    def _session_of(self, request: mold.Request) -> Session:
        session = self._sessions.get(request.session)
        if session is None:
            known = " or ".join(reversed(list(self._sessions)))
            raise _Unanswered(f"its session is {quoted(request.session)}, and must be {known}")
        if request.sequence > session.stream.count:
            raise _Unanswered(
                f"it asks for message {request.sequence}, and the last of session {session.name}"
                f" is {session.stream.count}"
            )
        return session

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
