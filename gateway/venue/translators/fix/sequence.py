"""A FIX port's sequence numbers. They are journalled, so every message to the client comes here."""

from typing import Any

from gateway.venue.record.commands import FixTraffic
from gateway.venue.record.notes import CancelAwaitingACross, FixMemory, Note
from gateway.venue.translators.fix.mistakes import name_of
from gateway.venue.translators.fix.pending_cancels import PendingCancels
from gateway.venue.translators.translator import Translator
from protocol.fix import tags
from protocol.fix.dictionary import LOGON, LOGOUT, route_back
from protocol.fix.frame import Frame, frame_of, parse_frame
from protocol.fix.values import Timestamps, safe_text
from protocol.fix.wire import Sender, join_fields


class FixSequence(Translator):
    def begin(self) -> None:
        self.sender = Sender(b"", b"", b"")
        self.is_42 = True
        self.next_in = 1
        self.sent = 0  # in the whole day
        self.base = 0  # of those, before the numbers were last reset
        self.sent_before_connection = 0
        self.is_in_step = False  # a Logon of today had no gap before it
        self.pending_cancels = PendingCancels(self.port)
        self.timestamps = Timestamps()

    def configure(self) -> None:
        settings, comp_id = self.port.settings, self.state.settings.venue.comp_id
        self.sender = Sender(
            settings.speaks.begin_string, comp_id.encode(), settings.username.encode()
        )
        self.is_42 = settings.protocol == "fix42"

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
