"""The session layer with an application that echoes orders, on a clock that a test moves."""

from protocol.fix import dictionary
from protocol.fix.resend import resend
from protocol.fix.session import Session
from protocol.fix.values import Timestamps
from protocol.fix.wire import Framer, Sender, join_fields

SENDER = Sender(b"FIX.4.2", b"ISLD", b"TW42")
START = 1_767_625_200


class Clock:
    seconds = float(START)

    @property
    def now(self):
        return int(self.seconds * 10**9)

    def text(self, offset=0):
        return Timestamps().format(self.now + offset * 10**9)


class EchoConnection:
    def __init__(self, clock, others=()):
        self.clock, self.others = clock, others
        self.framer, self.session = Framer(4096), Session(SENDER, 100)
        self.logged_on = self.closed = False
        self.stored, self.unread, self.order_ids = [], [], set()
        self.last_sent = self.last_heard = self.due = clock.seconds

    def feed(self, data):
        self.framer.feed(data)
        self.last_heard = self.clock.seconds
        while not self.closed and (frame := self.framer.next_frame()):
            if self.logged_on:
                self.session.receive(frame, self.clock.now)
            elif self.session.objection_to_logon(frame, self.clock.now) or any(
                other.logged_on and not other.closed for other in self.others
            ):
                self.closed = True
            else:
                self.logged_on = True
                self.session.log_on(frame, 1)
            self._take_steps()
        self.closed |= bool(self.framer.garbled and not self.logged_on)

    def wait(self):
        """Move the clock on to whatever the session does next by itself."""
        for _ in range(5):
            if self.unread or self.closed:
                return
            self.due = self.session.keep_alive(self.clock.seconds, self.last_sent, self.last_heard)
            self._take_steps()
            if not (self.unread or self.closed):
                self.clock.seconds = self.due

    def _take_steps(self):
        session = self.session
        for step in session.steps:
            self._send(*step) if isinstance(step, tuple) else self._echo(step.fields)
        for first, last in session.resends:
            stored = self.stored[max(first, 1) - 1 : last or None]
            self.unread += filter(None, resend(SENDER, max(first, 1), stored, self.clock.text))
        session.steps, session.resends = [], []
        self.closed |= bool(session.ending)

    def _echo(self, fields):
        if fields[35] not in (b"D", b"d"):
            self._send(b"j", join_fields({45: fields[34], 372: fields[35], 380: b"3"}))
        elif not (fields.get(97) == b"Y" and fields[11] in self.order_ids):
            self.order_ids.add(fields.get(11))
            echoed = {t: v for t, v in fields.items() if t not in dictionary.HEADER or t == 97}
            self._send(fields[35], join_fields(echoed))

    def _send(self, kind, body):
        self.stored.append(SENDER.frame(kind, len(self.stored) + 1, self.clock.text(), body))
        self.unread.append(self.stored[-1])
        self.last_sent = self.clock.seconds
