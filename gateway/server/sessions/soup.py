"""A SoupBinTCP connection."""

import trio

from gateway import limits
from gateway.journal.records import Unreadable
from gateway.journal.streams import Stream
from gateway.server.context import ServerContext
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.faults import LOST, Due
from gateway.server.net.pending_logins import WRONG_CREDENTIALS
from gateway.server.net.sockets import CLOSED_BY_CLIENT, Closed
from gateway.server.sessions import mistakes
from gateway.server.sessions.connection import Connection
from gateway.venue.record.commands import Traffic
from gateway.venue.translators.ouch42 import check_message as check_ouch42
from gateway.venue.translators.ouch50.requests import check_message as check_ouch50
from protocol.errors import ProtocolError
from protocol.soup import packets
from protocol.soup.session import ServerSession
from protocol.table import OUCH42, OUCH50, Protocol

_LOGGED_OUT = "logged out"


def _refuse_message(message: bytes) -> None:
    raise ProtocolError("this is a market data port, and takes no messages")


_CHECKS = {OUCH42: check_ouch42, OUCH50: check_ouch50}


class SoupConnection(Connection):
    def __init__(self, context: ServerContext, name: str, client: ClientSocket) -> None:
        super().__init__(context, name, client)
        self.session = ServerSession(limits.PACKET_BYTES)
        self._rejected = self._has_read_login = False
        self._last_words = ""  # for the client, where the log has others
        self._timeout_asked: float | None = None

    def is_for(self, protocol: Protocol) -> bool:
        return not (protocol.is_fix or protocol.is_snapshot)

    async def log_in(self) -> None:
        request = await self._read_login()
        wanted = packets.sequence_number(request.sequence)
        self._timeout_asked = packets.timeout_asked(request)
        self._authenticate(request)
        await self._wait_for_any_repair(request.session, wanted)
        if not self.is_feed and request.session in ("", self.venue.session):
            await self.context.wait_until_free(self.name)
        self.take_port()
        stream = self.choose_stream(request.session, wanted)
        session = self.ended_session or self.venue.session
        if cause := self.why_unavailable():
            raise self.rejection(packets.SESSION_UNAVAILABLE, cause)
        sequence = wanted if 0 < wanted <= stream.count else stream.count + 1
        position = stream.position_after(sequence - 1)
        self.outbox.send(packets.frame(packets.LoginAccepted(session, str(sequence)).encode()))
        self.outbox.follow(stream, position, prompt=not self.is_feed)
        self._usual_check = _refuse_message if self.is_feed else _CHECKS[self.port.settings.speaks]
        self._check = self._usual_check
        self.note_login(sequence=sequence, session=session)

    def choose_stream(self, session: str, wanted: int) -> Stream:
        if session in ("", self.venue.session):
            return self.sequencer.store.day.streams[self.port.number]
        if (ended := self.find_ended(session)) is None:
            # What was asked for is not shown: it may be a password in the wrong field.
            cause = f"the session is {self.venue.session}, and the one asked for is not stored"
            raise self.rejection(packets.SESSION_UNAVAILABLE, cause)
        if not 0 < wanted <= ended[0].count:  # else a client could come back to it for ever
            cause = f"session {session} has ended, and has no message that was asked for"
            raise self.rejection(packets.SESSION_UNAVAILABLE, cause)
        self.ended_session = session
        return ended[0]

    def take(self, data: bytes) -> bool:
        session = self.session
        session.framer.feed(data)
        if messages := session.messages(self._check):
            self.post(Traffic(self.port.number, messages))
        return session.error is None and not session.logged_out

    def attend(self) -> None:
        session, protocol = self.session, self.port.settings.speaks
        if str(session.error) == LOST:
            raise Closed(LOST)
        if session.error is not None:
            self._last_words = str(session.error)
            self.drop_for(mistakes.in_packet(session.last_payload, protocol, str(session.error)))
            raise session.error
        if session.logged_out:
            raise Closed(_LOGGED_OUT)

    def follow_faults(self, due: Due) -> None:
        def lose(message: bytes) -> None:
            due.lose = False
            raise ProtocolError(LOST)

        self._check = lose if due.lose else self._usual_check

    def describe_unfinished(self) -> str:
        if not self.logged_in:
            return (
                "" if self._has_read_login else mistakes.in_unfinished_login(self.client.greeting)
            )
        is_partial = self.session.framer.has_partial_packet()
        return "a packet had fewer bytes than its length says" if is_partial else ""

    async def keep_alive(self) -> None:
        client, timeout = self.client, self._timeout_asked or packets.SILENCE_SECONDS
        client.restart_clocks()
        while True:
            now = trio.current_time()
            deadline = client.last_heard() + timeout
            if now >= deadline:
                advice = (
                    self.describe_unfinished() or "an idle client sends a heartbeat each second"
                )
                self.drop_for(f"silent for {timeout:g} seconds", advice)
            due = client.last_sent + packets.HEARTBEAT_SECONDS
            if now >= due:
                due = now + packets.HEARTBEAT_SECONDS
                if self.outbox.is_idle:
                    self.outbox.send(packets.SERVER_HEARTBEAT)
            # The default can wait for the next heartbeat; one that was asked for may be too short.
            await trio.sleep_until(min(due, deadline) if self._timeout_asked else due)

    async def farewell(self) -> bytes:
        if self.logged_in and (self.ended_session or self.venue is not self.sequencer.venue):
            return packets.END_OF_SESSION
        silent = self.client.cause in (_LOGGED_OUT, CLOSED_BY_CLIENT, LOST) or self._rejected
        return b"" if silent else packets.debug(self._last_words or self.client.cause)

    async def _read_login(self) -> packets.LoginRequest:
        try:
            while (request := self.session.login_request()) is None:
                self.session.framer.feed(await self.client.receive_login())
        except ProtocolError as error:
            protocol, self._last_words = self.port.settings.speaks, str(error)
            self.mistake = mistakes.in_greeting(self.client.greeting, protocol, str(error))
            raise Closed(self.mistake) from None
        self._has_read_login = True
        return request

    async def _wait_for_any_repair(self, session: str, wanted: int) -> None:
        store = self.sequencer.store
        today = store.day.streams[self.port.number]
        with self.context.pending_logins.off_the_clock():
            await store.ended_days.make_ready(session)
            stream = ended[0] if (ended := self.find_ended(session)) else today
            try:
                if wanted > 0:
                    stream.position_after(wanted - 1)
            except Unreadable as unreadable:
                await unreadable.mended()

    def _authenticate(self, request: packets.LoginRequest) -> None:
        self.take_port()
        given = request.username.strip(" ").upper(), request.password.strip(" ").upper()
        expected = (
            self.port.settings.username.upper(),
            self.context.config.password_of(self.name).upper(),
        )
        if refusal := self.context.pending_logins.refusal(self.name, self.client, given, expected):
            if refusal == WRONG_CREDENTIALS:
                username = self.port.settings.username
                self.mistake = mistakes.in_credentials(request, username, self.secrets)
            raise self.rejection(packets.NOT_AUTHORIZED, refusal)

    def rejection(self, code: str, cause: str) -> Closed:
        self.outbox.send(packets.frame(packets.LoginRejected(code).encode()))
        self._rejected = True
        return Closed(cause)
