"""A FIX connection."""

from typing import Any

import trio

from gateway import limits
from gateway.journal.ended import is_session_name
from gateway.journal.records import Unreadable
from gateway.server.context import ServerContext
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.faults import LOST, Due
from gateway.server.net.pending_logins import WRONG_CREDENTIALS
from gateway.server.net.sockets import CLOSED_BY_CLIENT, Closed
from gateway.server.sessions.connection import Connection
from gateway.server.sessions.fix_faults import FixFaults
from gateway.server.sessions.fix_resend import EndedFixSession, resent
from gateway.server.sessions.mistakes import FixMistakes, in_garbled
from gateway.venue.record.commands import FixTraffic
from gateway.venue.translators.fix.sequence import FixSequence
from protocol.fix import tags
from protocol.fix.frame import Frame
from protocol.fix.session import BEYOND_A_GAP, LOGGED_OUT, Session
from protocol.fix.values import FAR_AHEAD, parse_count
from protocol.fix.wire import Framer
from protocol.table import Protocol

_CLOSING_BYTES = 64 * 1024  # heartbeats for the longest farewell; more would be a flood
_UNANSWERED = CLOSED_BY_CLIENT, LOST  # the endings that get no Logout


class FixConnection(Connection):
    """A refused Logon gets no reply: a Logout would use up one of the real client's numbers."""

    session: Session
    logon: Frame

    def __init__(self, context: ServerContext, name: str, client: ClientSocket) -> None:
        super().__init__(context, name, client)
        self.framer = Framer(limits.PACKET_BYTES)
        self._opened = trio.Event()
        self._alarm = trio.CancelScope()
        self._next_in_posted = 0
        self._closing_from = 0
        self._has_read_logon = False
        self._ended: EndedFixSession | None = None
        self._faults: FixFaults | None = None

    @property
    def translator(self) -> FixSequence:
        translator = self.venue.translators[self.port.number]
        assert isinstance(translator, FixSequence)
        return translator

    def is_for(self, protocol: Protocol) -> bool:
        return protocol.is_fix

    async def log_in(self) -> None:
        while (logon := self.framer.next_frame()) is None and not self.framer.garbled:
            self.framer.feed(await self.client.receive_login())
        if logon is None or self.framer.garbled:
            raise Closed("the first message is garbled")
        self._has_read_logon = True
        self.take_port()
        self.logon, sender = logon, self.translator.sender
        self.session = Session(sender, limits.FIX_QUEUED_MESSAGES, hides_secrets=True)
        self.session.follow_nasdaq(self.port.follows_nasdaq)
        self.session.on_flaw = self._explain_mistake
        self._check_logon(logon)
        named = logon.get(tags.TARGET_SUB_ID).decode("latin-1")
        with self.context.pending_logins.off_the_clock():
            await self.sequencer.store.ended_days.make_ready(named)
        self.take_port()
        if ended := self.find_ended(named):
            self.ended_session = named
            if cause := self.why_unavailable():
                raise Closed(cause)
            self.note_login(session=named)
            self._ended = EndedFixSession(self, sender, *ended)
            await self._ended.serve(logon, self.framer)
            return
        if is_session_name(named) and named < self.venue.session:
            raise Closed(f"session {named} is not stored for this port")
        await self.context.wait_until_free(self.name)
        self.take_port()
        if cause := self.why_unavailable():
            raise Closed(cause)

    async def open(self) -> None:
        stream, translator = self.sequencer.store.day.streams[self.port.number], self.translator
        if closing := self.context.closing.pop(self.name, None):
            closing.take_last_input()
        await self.scheduler.barrier(self.name)  # the last connection's may still be queued
        self._faults = FixFaults(self, self.session, translator, self._post_steps)
        self.session.log_on(self.logon, translator.next_in)
        self._post_steps(opening=True, reset=self.session.asks_for_reset(self.logon))
        await self.scheduler.barrier(self.name)
        # Send only new messages. The client asks for those it missed, with a ResendRequest.
        try:
            position = stream.position_after(translator.sent_before_connection)
        except Unreadable as unreadable:
            await unreadable.mended()
            position = stream.position_after(translator.sent_before_connection)
        self.outbox.follow(stream, position, prompt=True)
        self._stream = stream
        self._opened.set()
        if not self.session.ending:
            self.note_login(sequence=self.session.next_in)

    def take(self, data: bytes) -> bool:
        session, framer = self.session, self.framer
        garbled, interval = framer.garbled, session.interval
        framer.feed(data)
        session.follow_nasdaq(self.port.follows_nasdaq)  # a reload may change it
        # The messages of a port that we have slowed are late, whatever its clock says.
        session.receive_all(framer, 0 if self.was_slowed else self.sequencer.real_time())
        if session.interval != interval:  # by a Logon that reset the session
            self._alarm.cancel()
        if framer.garbled and not garbled:
            self.log.warning("garbled_input_skipped", before=session.next_in)
        while framer.skipped:
            why = in_garbled(framer.skipped.pop(0), self.port.settings.speaks)
            self.complain("ignored", f"a garbled message was ignored: {why}")
        self._post_steps()
        return not (session.ending or session.resends)

    def attend(self) -> None:
        translator = self.translator
        requests, self.session.resends = self.session.resends, []
        for first, last in requests:
            if self.outbox.interjections >= limits.FIX_WAITING_RESENDS:
                self.drop_for(f"more than {limits.FIX_WAITING_RESENDS} resends are waiting")
                raise Closed(self.client.cause)
            if first > (last_sent := self._stream.count - translator.base):
                words = f"it asks from {first}, and the venue's last message was {last_sent}"
                self.complain("ignored", f"a ResendRequest was ignored: {words}")
            elif 0 < last < first:
                words = f"EndSeqNo (16) is {last}, and must be 0, or {first} or more"
                self.complain("ignored", f"a ResendRequest was ignored: {words}")
            place = self._stream, translator.base, first, last
            self.outbox.interject(resent(translator.sender, *place, self.sequencer.real_time))
        if self.session.ending:
            self._end()
            raise Closed(self.session.ending)

    def describe_unfinished(self) -> str:
        data = self.framer.unfinished() if self.logged_in else self.client.greeting
        if not data or (self._has_read_logon and not self.logged_in):
            return ""
        return in_garbled(data, self.port.settings.speaks)

    def send_heartbeats(self, count: int) -> None:
        for _ in range(count):
            self.session.send_heartbeat()
        self._post_steps()

    def follow_faults(self, due: Due) -> None:
        assert self._faults is not None
        self._faults.follow(due)

    async def serve(self) -> None:
        try:
            await super().serve()
        finally:
            if self._faults is not None:
                self._faults.close()

    async def keep_alive(self) -> None:
        client, session = self.client, self.session
        await self._opened.wait()
        client.restart_clocks()
        while not session.ending:
            now = trio.current_time()
            due = session.keep_alive(now, client.last_sent, client.last_heard())
            if session.ending:
                self._end()
            self._alarm = trio.CancelScope()
            await self._take_steps()
            with self._alarm:
                await trio.sleep_until(due)

    async def farewell(self) -> bytes:
        client = self.client
        if self._ended is not None:
            return self._ended.logout()
        if not self._opened.is_set() or self.venue.ended or client.cause in _UNANSWERED:
            return b""
        if not self.session.ending and not client.broken:
            self.session.log_out(client.cause)
        if not self.context.holders[self.name]:
            client.on_input_while_closing = self._count_input_while_closing
            self.context.closing[self.name] = client
        self._closing_from = client.bytes_received
        self._post_steps()
        await self.scheduler.barrier(self.name)
        return b""

    def _count_input_while_closing(self, data: bytes) -> None:
        if self.client.bytes_received - self._closing_from < _CLOSING_BYTES:
            self.framer.feed(data)
            self.session.count_messages_while_closing(self.framer)
            self._post_steps()

    def _check_logon(self, logon: Frame) -> None:
        fields, password = logon.fields, self.context.config.password_of(self.name)
        given = fields.get(tags.PASSWORD) or fields.get(tags.RAW_DATA, b"") if password else b""
        attempt = fields.get(tags.SENDER_COMP_ID, b"").decode("latin-1"), given.decode("latin-1")
        expected, now = (self.port.settings.username, password), self.sequencer.real_time()
        refusal = self.context.pending_logins.refusal(self.name, self.client, attempt, expected)
        if cause := refusal or self.session.objection_to_logon(logon, now):
            if refusal in (None, WRONG_CREDENTIALS):  # a guesser who is locked out learns nothing
                mistakes, is_right = FixMistakes(self.session, self.secrets), attempt[1] == password
                self.mistake = mistakes.in_logon(logon, now, password_is_right=is_right)
            raise Closed(cause)

    def _explain_mistake(self, frame: Frame, reason: int, tag: int) -> None:
        number = parse_count(frame.get(tags.MSG_SEQ_NUM))
        if reason == BEYOND_A_GAP and number == FAR_AHEAD:
            return  # that is how `ouchgate send` asks for the next number
        if self._faults is not None and self._faults.excuses(reason, number):
            return
        mistakes = FixMistakes(self.session, self.secrets)
        self.complain(*mistakes.in_message(frame, reason, tag, self.sequencer.real_time()))

    def _end(self) -> None:
        cause = self.session.ending
        if cause in (LOGGED_OUT, LOST):
            self.client.drop(cause)
        elif cause.startswith("MsgSeqNum too low"):
            reset = ", or log on with ResetSeqNumFlag (141) = Y"
            if self.port.follows_nasdaq:
                reset = ", since the nasdaq dialect ignores ResetSeqNumFlag (141)"
            self.drop_for(cause, f"a client must keep its numbers all day{reset}")
        else:
            self.drop_for(cause)

    async def _take_steps(self) -> None:
        session = self.session
        if session.steps and not session.ending and self.scheduler.lanes[self.name].is_held:
            # Heartbeats go ahead of requests that wait for away venues, lest the client give up.
            steps: list[Any] = session.steps
            session.steps = []
            beats = FixTraffic(self.port.number, self.translator.next_in, steps)
            await self.sequencer.submit(beats, self.venue)
        elif session.steps:
            self._post_steps()
            await self.scheduler.barrier(self.name)

    def _post_steps(self, *, opening: bool = False, reset: bool = False) -> None:
        session = self.session
        if session.steps or session.next_in != self._next_in_posted:
            steps: list[Any] = session.steps
            session.steps, self._next_in_posted = [], session.next_in
            self.post(FixTraffic(self.port.number, session.next_in, steps, opening, reset))
