"""Faults on demand, on the wire. None loses or changes what has been stored."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import trio

from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.outbox import Outbox
from gateway.venue.faults import amount_of
from gateway.venue.record.commands import Fault
from protocol.fix.dictionary import HEARTBEAT, SESSION_TYPES
from protocol.frames import fix_type_of, frame_end

LOST = "a request was lost on demand"


@dataclass
class Due:
    delay: float = 0  # in seconds, as is `silence`
    silence: float = 0
    cut: bool = False
    gap: int = 0
    # The connection carries these out, since they need its session.
    lose: bool = False
    duplicate: bool = False
    resend: bool = False

    def changed_by(self, fault: Fault) -> "Due":
        match fault.kind:
            case "delay":
                return replace(self, delay=amount_of(fault) / 1000)
            case "silence":
                return replace(self, silence=amount_of(fault))
            case "cut":
                return replace(self, cut=True)
            case "lose":
                return replace(self, lose=True)
            case "duplicate":
                return replace(self, duplicate=True)
            case "resend":
                return replace(self, resend=True)
            case "gap":
                return replace(self, gap=int(amount_of(fault)))
        return Due() if fault.kind == "clear" else self


class FaultyLine:
    """One connection's faults. Until it has one, it stays out of the way of the messages."""

    def __init__(
        self,
        client: ClientSocket,
        outbox: Outbox,
        nursery: trio.Nursery,
        beat: Callable[[int], None],
        on_change: Callable[[Due], None],
    ) -> None:
        """`beat` sends that many FIX Heartbeats. `on_change` strikes out what it carries out."""
        self.due = Due()
        self._client, self._outbox, self._nursery, self._beat = client, outbox, nursery, beat
        self._on_change = on_change
        self._stream = outbox.stream
        self._is_holding = False
        self._arrivals: deque[tuple[float, int]] = deque()  # when the stream grew, and to where
        self._passed = 0
        self._gap_ends_at = -1
        self._alarm = trio.CancelScope()
        self._silence = trio.CancelScope()

    def change(self, due: Due, *, silence_too: bool) -> None:
        self.due = due
        if silence_too:
            self._silence.cancel()
            self._outbox.mute(due.silence > 0)
            if due.silence:
                self._silence = trio.CancelScope()
                self._nursery.start_soon(self._end_silence, self._silence, due.silence)
        if not self._is_holding and (due.delay or due.cut or due.gap):
            self._is_holding, self._passed = True, self._stream.end
            self._outbox.hold_at(self._passed)
            self._stream.followers.append(self._arrived)
            self._nursery.start_soon(self._pass_all_on)
        self._alarm.cancel()
        self._on_change(due)

    def set_delay(self, seconds: float) -> None:
        self.due.delay = seconds
        self._alarm.cancel()

    async def finish(self) -> None:
        """The last replies of a connection that is closing are late too."""
        owed = self._stream.end
        self._outbox.mute(False)
        while self._arrivals and not self._client.broken and self._arrivals[0][1] <= owed:
            await self._wait_for_next()
            self._outbox.hold_at(self._arrivals.popleft()[1])

    def close(self) -> None:
        if self._is_holding:
            self._stream.followers.remove(self._arrived)

    def _arrived(self, _data: bytes) -> None:
        self._arrivals.append((trio.current_time(), self._stream.end))
        self._alarm.cancel()

    async def _end_silence(self, scope: trio.CancelScope, seconds: float) -> None:
        with scope:
            await trio.sleep(seconds)
            self.due.silence = 0
            self._outbox.mute(False)

    async def _pass_all_on(self) -> None:
        while True:
            await self._wait_for_next()
            await self._pass_on(self._arrivals[0][1])
            self._arrivals.popleft()

    async def _wait_for_next(self) -> None:
        while True:
            due_at = self._arrivals[0][0] + self.due.delay if self._arrivals else math.inf
            if due_at <= trio.current_time():
                return
            with trio.CancelScope() as self._alarm:
                await trio.sleep_until(due_at)

    async def _pass_on(self, end: int) -> None:
        while (self.due.cut or self.due.gap) and self._passed < end:
            data, start = self._stream.read(self._passed), self._passed
            size, kind = frame_end(data, 0), fix_type_of(data)
            is_reply, is_in_a_gap = kind not in SESSION_TYPES, start == self._gap_ends_at
            may_be_left_out = bool(kind) and (is_reply or (is_in_a_gap and kind == HEARTBEAT))
            # After each wait, the fault may have been cleared.
            if self.due.cut and is_reply:
                await self._outbox.send_up_to(start + size // 2)
                if self.due.cut:
                    self.due.cut = False
                    self._client.fail("cut on demand")
                    await trio.sleep_forever()
                self._outbox.hold_at(start + size)
            elif self.due.gap and may_be_left_out:
                await self._outbox.send_up_to(start)
                if self.due.gap:
                    self._outbox.skip(size)
                    self.due.gap, self._gap_ends_at = self.due.gap - 1, start + size
            elif is_in_a_gap:  # the session needs this message, so the gap ends early
                self.due.gap = 0
            self._passed += size
        self._passed = end
        self._outbox.hold_at(end)
        if self._gap_ends_at == self._stream.end:
            self._beat(self.due.gap + 1)  # the rest of the gap, and one that shows it
        elif not self.due.gap and self._gap_ends_at < end:
            self._gap_ends_at = -1


class WireFaults:
    """A delay stays with its port. The others happen once, if need be to the next connection."""

    def __init__(self) -> None:
        self._waiting: dict[str, Due] = defaultdict(Due)  # by port
        self._lines: dict[str, list[FaultyLine]] = defaultdict(list)
        self._closing: dict[FaultyLine, str] = {}  # each with its port
        self._packets_to_drop: dict[str, int] = {}  # by port; MoldUDP64 has no connections
        # By FIX port: where `lose` last left a gap, as the day, its numbers' base and the number.
        self.lost_at: dict[str, tuple[str, int, int]] = {}

    def arm(self, fault: Fault) -> None:
        if fault.kind == "drop":
            self._packets_to_drop[fault.port] = int(amount_of(fault))
            return
        if fault.kind == "clear":
            self.stop_dropping(fault.port)
        lines, waiting = self._lines[fault.port], self._waiting[fault.port].changed_by(fault)
        self._waiting[fault.port] = Due(delay=waiting.delay) if lines else waiting
        for line in lines:
            line.change(line.due.changed_by(fault), silence_too=fault.kind in ("silence", "clear"))
        for line, port in self._closing.items():
            if port == fault.port:
                line.set_delay(waiting.delay)

    def drops_packet(self, port: str) -> bool:
        """True if the port's next MoldUDP64 packet is to be left out, which then counts."""
        left = self._packets_to_drop.pop(port, 0)
        if left > 1:
            self._packets_to_drop[port] = left - 1
        return left > 0

    def stop_dropping(self, port: str) -> None:
        self._packets_to_drop.pop(port, None)

    async def finish(self, port: str, line: FaultyLine) -> None:
        self._closing[line] = port
        line.set_delay(self._waiting[port].delay)  # it may have changed since `on` ended
        try:
            await line.finish()
        finally:
            del self._closing[line]

    def clear(self, but_for: Container[str] = ()) -> None:
        for port in [p for p in (*self._waiting, *self._packets_to_drop) if p not in but_for]:
            self.arm(Fault(port, "clear"))

    def describe(self) -> list[str]:
        found = [
            f"{port} {kind}"
            + ("" if value is True else f" {value * (1000 if kind == 'delay' else 1):g}")
            for port, waiting in self._waiting.items()
            for due in [waiting, *(line.due for line in self._lines[port])]
            for kind, value in vars(due).items()
            if value
        ]
        found += [f"{port} drop {count}" for port, count in self._packets_to_drop.items()]
        return list(dict.fromkeys(found))

    @contextmanager
    def on(self, port: str, line: FaultyLine) -> Iterator[None]:
        if waiting := self._waiting.get(port):
            self._waiting[port] = Due(delay=waiting.delay)
            line.change(waiting, silence_too=True)
        self._lines[port].append(line)
        try:
            yield
        finally:
            self.leave(port, line)

    def leave(self, port: str, line: FaultyLine) -> None:
        """It will carry no new message, so faults are for the port's other lines, or its next."""
        if line in (lines := self._lines[port]):
            lines.remove(line)
            if not lines:
                self._waiting[port] = replace(line.due, silence=0)
