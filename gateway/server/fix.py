"""A FIX connection."""

from collections.abc import Iterator
from itertools import islice

import trio

from gateway import limits
from gateway.server.connection import Connection
from gateway.server.context import ServerContext
from gateway.server.link import CLOSED_BY_CLIENT, Closed, Link
from gateway.venue.record.commands import FixTraffic
from gateway.venue.translators.fix.sequence import FixSequence
from protocol.fix import tags
from protocol.fix.dictionary import VERSIONS
from protocol.fix.resend import resend
from protocol.fix.session import Session
from protocol.fix.values import Timestamps
from protocol.fix.wire import Frame, Framer, frame_end

_FRAMES_A_CHUNK = 200


class FixConnection(Connection):
    """A refused Logon gets no reply: a Logout would use up one of the real client's numbers."""

    PROTOCOLS = VERSIONS.keys()
    session: Session
    logon: Frame

    def __init__(self, context: ServerContext, name: str, link: Link) -> None:
        super().__init__(context, name, link)
        self.framer = Framer(limits.PACKET_BYTES)
        self._opened = trio.Event()
        self._alarm = trio.CancelScope()

    @property
    def translator(self) -> FixSequence:
        translator = self.venue.translators[self.port.number]
        assert isinstance(translator, FixSequence)
        return translator

    async def log_in(self) -> None:
        while (logon := self.framer.next_frame()) is None and not self.framer.garbled:
            self.framer.feed(await self.link.receive(limits.SMALLEST_READ_BYTES))
        if logon is None or self.framer.garbled:
            raise Closed("the first message is garbled")
        self.take_port()
        self._authenticate(logon)
        self.logon, self.session = (
            logon,
            Session(self.translator.sender, limits.FIX_QUEUED_MESSAGES),
        )
        self.session.follow_nasdaq(self.port.follows_nasdaq)
        if objection := self.session.objection_to_logon(logon, self.sequencer.real_time()):
            raise Closed(objection)
        await self.context.wait_until_free(self.name)
        self.take_port()
        if cause := self.why_unavailable():
            raise Closed(cause)

    async def converse(self) -> None:
        session, framer, size = self.session, self.framer, 0
        await self._open()
        while True:
            garbled, interval = framer.garbled, session.interval
            session.follow_nasdaq(self.port.follows_nasdaq)  # a reload may change it
            session.receive_all(framer, self.sequencer.real_time())
            if session.interval != interval:  # by a Logon that reset the session
                self._alarm.cancel()
            if framer.garbled and not garbled:
                self.log.warning("garbled_input_skipped", before=session.next_in)
            await self._take_steps(size)
            self._serve_resends()
            if session.ending:
                raise Closed(session.ending)
            data = await self.link.receive(self.sequencer.read_size())
            framer.feed(data)
            size = len(data)

    async def keep_alive(self) -> None:
        link, session = self.link, self.session
        await self._opened.wait()
        while not session.ending:
            now = trio.current_time()
            heard = now if link.silent_since is None or link.has_input() else link.silent_since
            due = session.keep_alive(now, link.last_sent, heard)
            if session.ending:
                link.drop(session.ending)
            self._alarm = trio.CancelScope()
            await self._take_steps()
            with self._alarm:
                await trio.sleep_until(due)

    async def farewell(self) -> bytes:
        link = self.link
        if not self._opened.is_set() or self.venue.ended or link.cause == CLOSED_BY_CLIENT:
            return b""
        if not self.session.ending and not link.broken:
            self.session.log_out(link.cause)
        if not self.context.holders[self.name]:
            link.on_parting_input = self._count_parting_input
            self.context.parting[self.name] = link
        await self._take_steps()
        return b""

    def _count_parting_input(self, data: bytes) -> None:
        session, before = self.session, self.session.next_in
        self.framer.feed(data)
        session.count_parting_messages(self.framer)
        if session.next_in != before:
            self.sequencer.post(FixTraffic(self.port.number, session.next_in, []), self.venue)

    def _authenticate(self, logon: Frame) -> None:
        fields, password = logon.fields, self.context.config.password_of(self.name)
        given = fields.get(tags.PASSWORD) or fields.get(tags.RAW_DATA, b"") if password else b""
        attempt = fields.get(tags.SENDER_COMP_ID, b"").decode("latin-1"), given.decode("latin-1")
        expected = self.port.settings.username, password
        if refusal := self.context.lobby.refusal(self.name, self.link, attempt, expected):
            raise Closed(refusal)

    async def _open(self) -> None:
        stream, translator = self.sequencer.store.day.streams[self.port.number], self.translator
        if parting := self.context.parting.pop(self.name, None):
            parting.take_last_input()
        await self.sequencer.barrier()  # the last connection's messages may still be queued
        self.session.log_on(self.logon, translator.next_in)
        await self._take_steps(opening=True, reset=self.session.asks_for_reset(self.logon))
        # Send only new messages. The client asks for those it missed, with a ResendRequest.
        self.link.follow(
            stream, stream.position_after(translator.sent_before_connection, frame_end)
        )
        self._stream = stream
        self._opened.set()
        if not self.session.ending:
            self.log.info("logged_in", sequence=self.session.next_in)

    async def _take_steps(
        self, size: int = 0, *, opening: bool = False, reset: bool = False
    ) -> None:
        session = self.session
        if session.steps or session.next_in != self.translator.next_in:
            steps, session.steps = session.steps, []
            traffic = FixTraffic(self.port.number, session.next_in, steps, opening, reset)
            await self.sequencer.submit(traffic, self.venue, size)

    def _serve_resends(self) -> None:
        translator, stream, timestamps = self.translator, self._stream, Timestamps()
        requests, self.session.resends = self.session.resends, []
        for first, last in requests:
            if self.link.interjections >= limits.FIX_WAITING_RESENDS:
                raise Closed(f"more than {limits.FIX_WAITING_RESENDS} resends are waiting")
            first, until = (
                max(first, 1),
                min(translator.base + last if last else stream.count, stream.count),
            )
            stored = stream.messages(translator.base + first - 1, until, frame_end)
            frames = resend(
                translator.sender,
                first,
                stored,
                lambda: timestamps.format(self.sequencer.real_time()),
            )
            self.link.interject(_chunks(frames))


def _chunks(frames: Iterator[bytes]) -> Iterator[bytes]:
    while chunk := list(islice(frames, _FRAMES_A_CHUNK)):
        yield b"".join(chunk)
