"""One FIX connection's session rules: frames and time in, steps out.

Outbound numbers are given by whoever stores the messages, so they are not kept here.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Final

from protocol.errors import ProtocolError
from protocol.fix import dictionary as fix
from protocol.fix import nasdaq, tags
from protocol.fix.frame import Frame, TagSet
from protocol.fix.values import Timestamps, parse_count, safe_text
from protocol.fix.wire import Framer, Sender, join_fields

# An application message that has come in, or the type and body of a session message to send.
Step = Frame | tuple[bytes, bytes]

# Beside the SessionRejectReasons: what else may be wrong with a message, and gets no Reject.
WRONG_VERSION: Final = -1
REPEAT: Final = -2
BEYOND_A_GAP: Final = -3
REJECTS_OURS: Final = -4
BAD_LOGON: Final = -5

LOGGED_OUT: Final = "logged out"
MAX_CLOCK_ERROR: Final = 120 * 1_000_000_000
# In heartbeat intervals of silence: when to send a TestRequest, and when to give up.
_TEST_AFTER: Final = 1.2
_GIVE_UP_AFTER: Final = 2.4
_SECRETS: Final = TagSet(fix.SECRETS)
_CLOSING_TYPES: Final = (fix.LOGOUT, fix.HEARTBEAT, fix.TEST_REQUEST, fix.RESEND_REQUEST)


class Session:
    def __init__(self, sender: Sender, max_queued: int, *, hides_secrets: bool = False) -> None:
        self.sender = sender
        self.next_in = 1
        self.interval = 0  # HeartBtInt; 0 means no heartbeats and no time-out
        self.ending = ""  # why the connection must close, once the steps have been taken
        self.steps: list[Step] = []
        self.resends: list[tuple[int, int]] = []  # ranges asked of us; 0 means to the end
        # Told of each flawed message, with the reason and the tag to blame.
        self.on_flaw: Callable[[Frame, int, int], None] | None = None
        # If set, the next new request is neither read nor counted. This says why the session ends.
        self.lose_request: Callable[[], str] | None = None
        self._dictionary = fix.Dictionary(sender.version)
        self._follows_nasdaq = False
        self._route_back: dict[int, bytes] = {}  # as the Logon asked
        self._timestamps = Timestamps()
        self._max_queued = max_queued
        self._hides_secrets = hides_secrets  # for steps that will be stored
        self._queued: dict[int, Frame | None] = {}  # beyond a gap; None if handled already
        self._gap_ends_at = 0
        self._testing = False
        self._last_sent = -math.inf

    def follow_nasdaq(self, wanted: bool) -> None:
        if wanted != self._follows_nasdaq:
            self._follows_nasdaq, version = wanted, self.sender.version
            self._dictionary = nasdaq.NasdaqDictionary() if wanted else fix.Dictionary(version)

    def allow_type(self, kind: bytes) -> None:
        """Take a type of message that FIX itself does not have."""
        self._dictionary.required = self._dictionary.required | {kind: fix.REQUIRED_HEADER}

    def asks_for_reset(self, logon: Frame) -> bool:
        return logon.get(tags.RESET_SEQ_NUM_FLAG) == b"Y" and not self._follows_nasdaq

    def objection_to_logon(self, frame: Frame, now: int) -> str:
        """Why a connection's first message is refused; empty if it is a good Logon."""
        if frame.kind != fix.LOGON:
            return "the first message is not a Logon"
        if frame.version != self.sender.version:
            return f"BeginString is not {self.sender.version.decode()}"
        if flaw := self.flaw_in(frame, now):
            return f"{fix.REJECT_TEXTS[flaw[0]].decode()} (tag {flaw[1]})"
        if parse_count(frame[tags.ENCRYPT_METHOD]) != 0:
            return "EncryptMethod must be 0"
        if _number_of(frame) < 1:
            return "MsgSeqNum is missing or invalid"
        if self.asks_for_reset(frame) and _number_of(frame) != 1:
            return "a Logon that resets the numbers must have MsgSeqNum 1"
        return ""

    def log_on(self, frame: Frame, next_in: int, *, answer: bool = True) -> None:
        """Take a Logon that met no objection."""
        self.next_in = 1 if self.asks_for_reset(frame) else next_in
        self.interval, number = int(frame[tags.HEART_BT_INT]), _number_of(frame)
        self._route_back = fix.route_back(frame)
        if number < self.next_in:
            self._too_low(number)
            return
        if answer:
            reply = {tags.ENCRYPT_METHOD: b"0", tags.HEART_BT_INT: b"%d" % self.interval}
            self._send(
                fix.LOGON,
                reply | ({tags.RESET_SEQ_NUM_FLAG: b"Y"} if self.asks_for_reset(frame) else {}),
            )
        self._count_handled(frame, number)

    def receive_all(self, framer: Framer, now: int) -> None:
        try:
            while not self.ending and (frame := framer.next_frame()) is not None:
                if self.lose_request is not None and self._is_a_new_request(frame):
                    self.ending = self.lose_request()
                else:
                    self.receive(frame, now)
        except ProtocolError as error:
            self.log_out(str(error))

    def receive(self, frame: Frame, now: int) -> None:
        self._testing = False
        self._take(frame, now)
        while self._queued and self.next_in in self._queued and not self.ending:
            queued = self._queued.pop(self.next_in)
            if queued is None:
                self.next_in += 1
            else:
                self._take(queued, 0)

    def count_messages_while_closing(self, framer: Framer) -> None:
        """After our Logout, count the client's answer, so that its next Logon finds no gap.

        Anything that we would have had to act on is left to be sent again.
        """
        with suppress(ProtocolError):
            while (frame := framer.next_frame()) is not None:
                is_closing = frame.kind in _CLOSING_TYPES
                if is_closing and _number_of(frame) == self.next_in:
                    self.next_in += 1

    def log_out(self, cause: str) -> None:
        self._send(fix.LOGOUT, {tags.TEXT: safe_text(cause.encode())})
        self.ending = cause

    def send_heartbeat(self) -> None:
        self._send(fix.HEARTBEAT, {})

    def ask_for_resend(self, first: int) -> None:
        self._send(fix.RESEND_REQUEST, {tags.BEGIN_SEQ_NO: b"%d" % first, tags.END_SEQ_NO: b"0"})

    def keep_alive(self, now: float, last_sent: float, last_heard: float) -> float:
        """Adds any heartbeat that is due, and returns when to call again. Times are in seconds."""
        if not self.interval:
            return math.inf
        give_up_at = last_heard + _GIVE_UP_AFTER * self.interval
        test_at = last_heard + _TEST_AFTER * self.interval
        self._last_sent = max(self._last_sent, last_sent)
        if now >= give_up_at and self._testing:
            self.ending = "no answer to a TestRequest"
        elif now >= test_at and not self._testing:
            self._testing, self._last_sent = True, now
            self._send(fix.TEST_REQUEST, {tags.TEST_REQ_ID: b"TEST"})
        elif now >= self._last_sent + self.interval and not self._testing:
            self._last_sent = now
            self.send_heartbeat()
        beat_at = self._last_sent + self.interval
        if self._testing:  # an answer may come meanwhile, and the heartbeats then go on
            return beat_at if now < beat_at else give_up_at
        return min(beat_at, test_at)

    def _is_a_new_request(self, frame: Frame) -> bool:
        return frame.kind not in fix.SESSION_TYPES and _number_of(frame) >= self.next_in

    def _take(self, frame: Frame, now: int) -> None:
        """`now` is 0 for a message that has been kept waiting."""
        number = _number_of(frame)
        kind = frame.kind
        is_reset = kind == fix.SEQUENCE_RESET and frame.get(tags.GAP_FILL_FLAG) != b"Y"
        at_once = is_reset or kind == fix.LOGOUT or kind == fix.RESEND_REQUEST
        if frame.version != self.sender.version:
            self._tell(frame, WRONG_VERSION, tags.BEGIN_STRING)
            self.log_out("Incorrect BeginString")
        elif number < 0:
            self.log_out("MsgSeqNum is missing or invalid")
        elif kind == fix.LOGON and self.asks_for_reset(frame):
            self._start_again(frame, now)
        elif number > self.next_in and not at_once:
            self._await_gap(frame, is_handled=False)
        elif number < self.next_in and not at_once and frame.get(tags.POSS_DUP_FLAG) != b"Y":
            self._too_low(number)
        elif (flaw := self.flaw_in(frame, now)) is not None:
            self._reject(frame, *flaw)
        elif is_reset:
            self._skip_to(frame, self.next_in)
        elif number == self.next_in or at_once:
            self._handle(frame, kind, number)
        else:
            self._tell(frame, REPEAT, tags.MSG_SEQ_NUM)

    def _start_again(self, logon: Frame, now: int) -> None:
        if objection := self.objection_to_logon(logon, now):
            self._tell(logon, BAD_LOGON, tags.MSG_TYPE)
            self.log_out(objection)
        else:  # what is waiting on either side has the old numbers
            self._queued, self._gap_ends_at, self.resends = {}, 0, []
            self.log_on(logon, 1)

    def _handle(self, frame: Frame, kind: bytes, number: int) -> None:
        if (
            self._follows_nasdaq
            and len(frame.get(tags.TEXT, b"")) > nasdaq.LONGEST_TEXT
            and kind == b"D"
        ):
            self.log_out(f"Text is longer than {nasdaq.LONGEST_TEXT} bytes")
        elif kind not in fix.SESSION_TYPES:
            if self._hides_secrets and frame.has_any(_SECRETS):
                frame.hide(_SECRETS)
            self.steps.append(frame)
        elif kind == fix.SEQUENCE_RESET:
            self._skip_to(frame, number + 1)
            return
        elif kind == fix.TEST_REQUEST:
            answer = {tags.TEST_REQ_ID: frame[tags.TEST_REQ_ID]}
            self._send(fix.HEARTBEAT, fix.route_back(frame) | answer)
        elif kind == fix.RESEND_REQUEST:
            # Served even beyond a gap, or two sides that both have one would wait for ever.
            self.resends.append((int(frame[tags.BEGIN_SEQ_NO]), int(frame[tags.END_SEQ_NO])))
        elif kind == fix.REJECT:
            self._tell(frame, REJECTS_OURS, tags.REF_SEQ_NUM)
        elif kind == fix.LOGON:
            self.log_out("already logged on")
        elif kind == fix.LOGOUT:
            self._send(fix.LOGOUT, {})
            self.ending = LOGGED_OUT
            if number > self.next_in:  # the gap stays, and is asked for at the next Logon
                return
        self._count_handled(frame, number)

    def _count_handled(self, frame: Frame, number: int) -> None:
        if number == self.next_in:
            self.next_in += 1
        elif number > self.next_in:
            self._await_gap(frame, is_handled=True)

    def _await_gap(self, frame: Frame, *, is_handled: bool) -> None:
        number = _number_of(frame)
        if len(self._queued) < self._max_queued:  # what is not kept comes again with the resend
            self._queued[number] = None if is_handled else frame
        if self.next_in > self._gap_ends_at:
            self._tell(frame, BEYOND_A_GAP, tags.MSG_SEQ_NUM)
            self._gap_ends_at = number - 1
            self.ask_for_resend(self.next_in)

    def _skip_to(self, frame: Frame, least: int) -> None:
        following = int(frame[tags.NEW_SEQ_NO])
        if following < least:
            self._reject(frame, fix.OUT_OF_RANGE, tags.NEW_SEQ_NO)
        else:
            self.next_in = following
            self._queued = {n: queued for n, queued in self._queued.items() if n >= following}

    def flaw_in(self, frame: Frame, now: int) -> tuple[int, int] | None:
        flaw = self._dictionary.flaw_in(frame)
        if flaw is not None:
            return flaw
        if frame[tags.SENDER_COMP_ID] != self.sender.them:
            return fix.COMP_ID_PROBLEM, tags.SENDER_COMP_ID
        if frame[tags.TARGET_COMP_ID] != self.sender.us:
            return fix.COMP_ID_PROBLEM, tags.TARGET_COMP_ID
        sent_at = self._timestamps.parse(frame[tags.SENDING_TIME])
        if sent_at is None:
            return fix.BAD_FORMAT, tags.SENDING_TIME
        if now and abs(sent_at - now) > MAX_CLOCK_ERROR:
            return fix.SENDING_TIME_PROBLEM, tags.SENDING_TIME
        if tags.POSS_DUP_FLAG in frame and frame[tags.POSS_DUP_FLAG] == b"Y":
            if tags.ORIG_SENDING_TIME in frame:
                first, again = frame[tags.ORIG_SENDING_TIME], frame[tags.SENDING_TIME]
                if self._timestamps.parse(first) is None:
                    return fix.BAD_FORMAT, tags.ORIG_SENDING_TIME
                if first[: len(again)] > again:  # as text, so that it may have more decimals
                    return fix.SENDING_TIME_PROBLEM, tags.ORIG_SENDING_TIME
            elif frame[tags.MSG_TYPE] != fix.SEQUENCE_RESET:
                return fix.TAG_MISSING, tags.ORIG_SENDING_TIME
        return None

    def _reject(self, frame: Frame, reason: int, tag: int) -> None:
        self._tell(frame, reason, tag)
        number = _number_of(frame)
        reply = fix.route_back(frame)
        reply[tags.REF_SEQ_NUM] = b"%d" % number
        if reason != fix.INVALID_MSG_TYPE:
            reply[tags.REF_TAG_ID] = b"%d" % tag
        reply[tags.REF_MSG_TYPE] = frame[tags.MSG_TYPE]
        if reason <= self._dictionary.last_reject_reason:
            reply[tags.SESSION_REJECT_REASON] = b"%d" % reason
        self._send(fix.REJECT, reply | {tags.TEXT: fix.REJECT_TEXTS[reason]})
        if number == self.next_in:
            self.next_in += 1
        if reason in (fix.COMP_ID_PROBLEM, fix.SENDING_TIME_PROBLEM):
            self.log_out(fix.REJECT_TEXTS[reason].decode())

    def _tell(self, frame: Frame, reason: int, tag: int) -> None:
        if self.on_flaw is not None:
            self.on_flaw(frame, reason, tag)

    def _too_low(self, number: int) -> None:
        self.log_out(f"MsgSeqNum too low, expecting {self.next_in} but received {number}")

    def _send(self, kind: bytes, fields: dict[int, bytes]) -> None:
        self.steps.append((kind, join_fields(self._route_back | fields)))


def _number_of(frame: Frame) -> int:
    return parse_count(frame.get(tags.MSG_SEQ_NUM, b""))
