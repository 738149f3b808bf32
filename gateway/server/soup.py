"""A SoupBinTCP connection."""

import trio

from gateway import limits
from gateway.server.connection import Connection
from gateway.server.context import ServerContext
from gateway.server.link import CLOSED_BY_CLIENT, Closed, Link
from gateway.venue.record.commands import Traffic
from gateway.venue.translators.ouch42 import check_message as check_ouch42
from gateway.venue.translators.ouch50.requests import check_message as check_ouch50
from protocol.errors import ProtocolError
from protocol.soup import packets
from protocol.soup.session import ServerSession, frame_end

_LOGGED_OUT = "logged out"


def _refuse_message(message: bytes) -> None:
    raise ProtocolError("this is a market data port, and takes no messages")


_CHECKS = {
    "ouch42": check_ouch42,
    "ouch50": check_ouch50,
    "itch50": _refuse_message,
}


class SoupConnection(Connection):
    PROTOCOLS = _CHECKS.keys()

    def __init__(self, context: ServerContext, name: str, link: Link) -> None:
        super().__init__(context, name, link)
        self.session = ServerSession(limits.PACKET_BYTES)
        self._rejected = False
        self._timeout_asked: float | None = None

    async def log_in(self) -> None:
        while (request := self.session.login_request()) is None:
            self.session.framer.feed(await self.link.receive(limits.SMALLEST_READ_BYTES))
        wanted = packets.sequence_number(request.sequence)
        self._timeout_asked = packets.timeout_asked(request)
        self._authenticate(request)
        if not self.is_feed:
            await self.context.wait_until_free(self.name)
        self.take_port()
        if cause := self.why_unavailable():
            raise self._rejection(packets.SESSION_UNAVAILABLE, cause)
        if request.session not in ("", self.venue.session):
            cause = f"the session is {self.venue.session}, not {request.session!a}"
            raise self._rejection(packets.SESSION_UNAVAILABLE, cause)
        stream = self.sequencer.store.day.streams[self.port.number]
        sequence = wanted if 0 < wanted <= stream.count else stream.count + 1
        position = stream.position_after(sequence - 1, frame_end)
        accepted = packets.LoginAccepted(self.venue.session, str(sequence))
        self.link.send(packets.frame(accepted.encode()))
        self.link.follow(stream, position)
        self.log.info("logged_in", sequence=sequence)

    async def converse(self) -> None:
        session, sequencer, size = self.session, self.sequencer, 0
        check = _CHECKS[self.port.settings.protocol]
        while True:
            if messages := session.messages(check):
                await sequencer.submit(Traffic(self.port.number, messages), self.venue, size)
            if session.fault is not None:
                raise session.fault
            if session.logged_out:
                raise Closed(_LOGGED_OUT)
            data = await self.link.receive(sequencer.read_size())
            session.framer.feed(data)
            size = len(data)

    async def keep_alive(self) -> None:
        link, timeout = self.link, self._timeout_asked or packets.SILENCE_SECONDS
        while True:
            now = trio.current_time()
            deadline = (now if link.silent_since is None else link.silent_since) + timeout
            if now >= deadline and not link.has_input():
                link.drop(f"silent for {timeout:g} seconds")
            due = link.last_sent + packets.HEARTBEAT_SECONDS
            if now >= due:
                due = now + packets.HEARTBEAT_SECONDS
                if not link.behind:
                    link.send(packets.SERVER_HEARTBEAT)
            # The default can wait for the next heartbeat; one that was asked for may be too short.
            await trio.sleep_until(min(due, deadline) if self._timeout_asked else due)

    async def farewell(self) -> bytes:
        if self.logged_in and self.venue is not self.sequencer.venue:
            return packets.END_OF_SESSION
        silent = self.link.cause in (_LOGGED_OUT, CLOSED_BY_CLIENT) or self._rejected
        return b"" if silent else packets.debug(self.link.cause)

    def _authenticate(self, request: packets.LoginRequest) -> None:
        self.take_port()
        given = request.username.strip(" ").upper(), request.password.strip(" ").upper()
        expected = (
            self.port.settings.username.upper(),
            self.context.config.password_of(self.name).upper(),
        )
        if refusal := self.context.lobby.refusal(self.name, self.link, given, expected):
            raise self._rejection(packets.NOT_AUTHORIZED, refusal)

    def _rejection(self, code: str, cause: str) -> Closed:
        self.link.send(packets.frame(packets.LoginRejected(code).encode()))
        self._rejected = True
        return Closed(cause)
