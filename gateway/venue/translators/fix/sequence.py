"""A FIX port's sequence numbers. They are journalled, so every message to the client comes here."""

from typing import Any, Final

from engine.state.terms import SECOND
from gateway.venue.record.commands import FixTraffic
from gateway.venue.record.notes import CancelAwaitingACross, FixMemory, Note
from gateway.venue.translators.fix.history import History, PendingCancels
from gateway.venue.translators.fix.mistakes import name_of
from gateway.venue.translators.translator import Translator
from protocol.fix import tags
from protocol.fix.dictionary import LOGON, LOGOUT, route_back
from protocol.fix.frame import Frame, TagSet, frame_of, parse_frame
from protocol.fix.message import name_of_tag
from protocol.fix.values import Timestamps, safe_text
from protocol.fix.wire import Sender, join_fields
from protocol.table import FIX42

MARKS_OF_A_RESEND: Final = TagSet([tags.ORIG_SENDING_TIME, tags.POSS_RESEND])
_USUAL_LAG: Final = 2 * SECOND  # of a SendingTime; more means a slow clock


class FixSequence(Translator):
    def begin(self) -> None:
        self.sender = Sender(b"", b"", b"")
        self.is_42 = True
        self.next_in = 1
        self.sent = 0  # in the whole day
        self.base = 0  # of those, before the numbers were last reset
        self.sent_before_connection = 0
        self.is_in_step = False  # a Logon of today had no gap before it
        self.history = History(self.port)
        self.pending_cancels = PendingCancels(self.port)
        self.timestamps = Timestamps()

    def configure(self) -> None:
        settings, comp_id = self.port.settings, self.state.settings.venue.comp_id
        self.sender = Sender(
            settings.speaks.begin_string, comp_id.encode(), settings.username.encode()
        )
        self.is_42 = settings.speaks is FIX42

    def memory(self) -> Note | None:
        cancels = self.pending_cancels.brief.copy()
        disabled = sorted(self.port.account.disabled_mpids)
        return FixMemory(self.port.number, self.next_in, self.sent, self.base, cancels, disabled)

    def recall(self, memory: Note) -> None:
        if isinstance(memory, FixMemory):
            self.next_in, self.sent, self.base = memory.next_in, memory.sent, memory.base
            self.pending_cancels.brief = memory.pending_cancels.copy()
            self.port.account.disabled_mpids = set(memory.disabled_mpids)
        elif isinstance(memory, CancelAwaitingACross):
            self.pending_cancels.recall(memory)

    def take_steps(self, traffic: FixTraffic) -> int:
        """Returns how many it took before the turn ended."""
        if traffic.opening:
            self.sent_before_connection = self.sent
            self.is_in_step = self.is_in_step or traffic.reset or traffic.next_in > self.next_in
        self.next_in = traffic.next_in
        if traffic.reset:
            self.base = self.sent
        steps: list[Any] = traffic.steps
        for taken, step in enumerate(steps):
            if isinstance(step, tuple):
                if step[0] == LOGON and b"\x01141=Y\x01" in step[1]:  # it answers a reset
                    self.base = self.sent
                self.send(step[0], step[1])
                continue
            message = step if isinstance(step, Frame) else _read_back(step)
            is_over = taken > 0 and self.state.turn.is_over()
            if not is_over:
                self.handle(message)
            if is_over or self.port.search is not None:
                self.next_in = int(message[tags.MSG_SEQ_NUM])  # asked for again after a crash
                return taken
            self.port.received += 1
        return len(traffic.steps)

    def handle(self, message: Frame) -> None:
        raise NotImplementedError

    def last_request_number(self) -> int:
        """Less than 1 if it is not known. It may be from before the numbers were reset."""
        return 0

    def sign_of_an_earlier_day(self, message: Frame) -> bytes:
        """In words; empty if there is none. Numbers and ClOrdIDs start afresh each day, so the
        venue would take an earlier day's request, sent again, for new.

        A client that `is_in_step` gets the benefit of the doubt that a slow clock, or a time in
        whole seconds, leaves.
        """
        timestamps, now = Timestamps(), self.clock.real_time()
        began_at = self.state.really_began_at - self.clock.gap  # by the machine's clock as it is
        lag = now - (timestamps.parse(message.get(tags.SENDING_TIME)) or now)
        for tag in _tags_that_date(message):
            text = message.get(tag)
            first_sent_at = timestamps.parse(text)
            if first_sent_at is None:
                continue
            first_sent_at += min(lag, 0)  # the client's clock is ahead
            if self.is_in_step:
                first_sent_at += lag if lag > _USUAL_LAG else 0
                first_sent_at += 0 if b"." in text else SECOND
            if first_sent_at < began_at:
                name, began = name_of_tag(tag).encode(), timestamps.format(began_at)
                return b"%b is %b, and the day began at %b UTC" % (name, text, began)
        return b""

    def business_reject(
        self, message: Frame, reason: bytes, text: bytes, detail: bytes = b""
    ) -> None:
        """`detail` is for the operator, and does not go on the wire."""
        reply = {
            tags.REF_SEQ_NUM: message[tags.MSG_SEQ_NUM],
            tags.REF_MSG_TYPE: message.kind,
            tags.BUSINESS_REJECT_REASON: reason,
            tags.TEXT: text,
        }
        if tags.CL_ORD_ID in message:
            reply[tags.BUSINESS_REJECT_REF_ID] = message[tags.CL_ORD_ID]
        self.send(b"j", join_fields(route_back(message) | reply))
        self.explain_refusal(message, text + detail)

    def explain_refusal(self, message: Frame, why: bytes) -> None:
        self.port.complain(
            "rejected", f"{name_of(message)} was rejected: {safe_text(why).decode()}"
        )

    def send(self, kind: bytes, body: bytes) -> None:
        self.sent += 1
        # Real time even when a test has moved the clock, because clients check SendingTime.
        sent_at = self.timestamps.format(self.clock.real_time())
        self.say(self.sender.frame(kind, self.sent - self.base, sent_at, body))

    def day_ended(self) -> None:
        self.send(LOGOUT, b"58=the trading day has ended\x01")


def _read_back(stored: bytes | dict[int, bytes]) -> Frame:
    message = parse_frame(stored) if isinstance(stored, bytes) else frame_of(stored)
    assert message is not None, "the session read it before it was stored"
    return message


def _tags_that_date(message: Frame) -> list[int]:
    """OrigSendingTime dates only this sequence number, and a client that has lost it repeats
    SendingTime there."""
    is_older = message.get(tags.POSS_RESEND) == b"Y" or (
        message.get(tags.ORIG_SENDING_TIME) == message.get(tags.SENDING_TIME)
    )
    return [tags.ORIG_SENDING_TIME, tags.TRANSACT_TIME] if is_older else [tags.ORIG_SENDING_TIME]
