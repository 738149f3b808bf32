"""Whose turn it is. Each trading port has a lane, and one poll covers all of their sockets."""

import selectors
import socket
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from operator import attrgetter
from time import perf_counter
from typing import Protocol

import trio

from gateway import limits
from gateway.server.net.client_socket import ClientSocket
from gateway.venue.record.commands import FromClient
from gateway.venue.venue import VenueCore


class Reader(Protocol):
    client: ClientSocket

    @property
    def firm(self) -> str: ...

    def read(self) -> bool:
        """Read once, and post what came. False if it must not be called again for now."""


class Lane:
    """One port's commands, in order. An event among them is set once those before it are stored."""

    def __init__(self) -> None:
        self.queue: deque[tuple[FromClient, VenueCore] | trio.Event] = deque()
        self.reader: Reader | None = None
        self.reader_stopped = trio.Event()
        self.has_input = False
        self.is_held = False  # its next command waits for away venues, and its socket is not read
        self.slow_until = 0.0


class Scheduler:
    _selector: selectors.BaseSelector
    _bell: socket.socket

    def __init__(self) -> None:
        self.lanes: dict[str, Lane] = defaultdict(Lane)  # by port
        self.waiting: dict[Lane, None] = {}  # those with work to do, longest waiting first
        self._reached: list[trio.Event] = []
        self._read_at: list[float] = []
        self._asleep = False
        self._has_read = False  # in the last round
        self._must_yield_at = 0.0
        self._any_slow_until = 0.0
        self._slow_were_passed_over = False

    @contextmanager
    def open(self) -> Iterator[None]:
        self._bell, self._ear = socket.socketpair()  # by which other tasks wake the engine task
        with self._bell, self._ear, selectors.DefaultSelector() as self._selector:
            self._selector.register(self._ear, selectors.EVENT_READ)
            try:
                yield
            finally:
                self._reached, self._read_at = [], []
                self.lanes.clear()
                self.waiting.clear()

    def post(self, port: str, item: tuple[FromClient, VenueCore] | trio.Event) -> None:
        """A command is dropped if the day that it is meant for has ended by its turn."""
        lane = self.lanes[port]
        lane.queue.append(item)
        self.waiting[lane] = None
        if self._asleep:
            self.wake()

    async def barrier(self, port: str) -> None:
        """Return once all that the port has posted is stored, and its replies are on their way."""
        self.post(port, reached := trio.Event())
        await reached.wait()

    async def read_from(self, port: str, reader: Reader) -> None:
        """Have the engine task call `reader.read` whenever there is input, until that says stop."""
        lane = self.lanes[port]
        self._release(lane)
        lane.reader, lane.reader_stopped = reader, trio.Event()
        self._selector.register(reader.client.sock, selectors.EVENT_READ, lane)
        reader.client.is_listening = lane.has_input = True  # TLS may hold some that no poll shows
        self.waiting[lane] = None
        self.wake()
        try:
            await lane.reader_stopped.wait()
        finally:
            self._stop_reading(lane)

    def release_all(self) -> None:
        for lane in self.lanes.values():
            self._release(lane)

    def wake(self) -> None:
        if self._asleep:
            self._asleep = False
            self._bell.send(b"!")

    def finds_work_at_once(self) -> bool:
        """Just after a round, look for more without going through trio, which costs as much as an
        order does. Other tasks must not need the thread, nor have gone long without a chance."""
        if not self._has_read or perf_counter() >= self._must_yield_at:
            return False
        if trio.lowlevel.current_statistics().tasks_runnable:
            return False
        self.poll(0 if self.waiting else limits.LINGER_SECONDS)
        return bool(self.waiting)

    async def wait_for_work(self, has_other_work: bool) -> None:
        if has_other_work or self.waiting:
            await trio.lowlevel.checkpoint()
        else:
            self._asleep = True
            try:
                await trio.lowlevel.wait_readable(self._selector.fileno())  # type: ignore[attr-defined]
            finally:
                self._asleep = False
        self._must_yield_at = perf_counter() + 2 * limits.LINGER_SECONDS
        self.poll()

    def take_turns(self, venue: VenueCore, now: int) -> None:
        """Run one round. Ports that it has no time for come first in the next."""
        began = perf_counter()
        round_ends, lanes = began + limits.ROUND_SECONDS, list(self.waiting)
        if began < self._any_slow_until:
            lanes = self._quick_or_slow(lanes, began)
        share = max(limits.SHORTEST_TURN_SECONDS, limits.ROUND_SECONDS / len(lanes))
        for lane in lanes:
            ended = self._take_turn(lane, venue, now, began, began + share)
            del self.waiting[lane]
            if (lane.queue or lane.has_input) and not lane.is_held:
                self.waiting[lane] = None
            if ended - began > limits.SLOW_TURN_SECONDS:
                self._mark_slow(lane, ended - began, ended)
            if ended >= round_ends:
                break
            began = ended

    def end_round(self) -> tuple[list[trio.Event], list[float]]:
        """The events to set once the round is stored, and when each of its reads was made."""
        ended = self._reached, self._read_at
        self._has_read = bool(self._read_at)
        self._reached, self._read_at = [], []
        return ended

    def poll(self, seconds: float = 0) -> bool:
        """True if a port has begun to wait."""
        before = len(self.waiting)
        for key, _ in self._selector.select(seconds):
            if key.data is None:
                self._ear.recv(16)
            else:
                key.data.has_input = True
                self.waiting[key.data] = None
        return len(self.waiting) > before

    def _take_turn(
        self, lane: Lane, venue: VenueCore, now: int, time: float, until: float
    ) -> float:
        queue, has_read, away = lane.queue, False, venue.away_market
        if lane.is_held:  # something has been posted, perhaps ahead of what waits
            self._release(lane)
        while True:
            if not queue and lane.has_input and (reader := lane.reader) is not None:
                # One that has much to say goes on only while nobody new is waiting.
                if has_read and self.poll():
                    return time
                has_read = True
                if reader.read():
                    lane.has_input = reader.client.may_have_more
                else:
                    self._stop_reading(lane)
                if queue:
                    self._read_at.append(time)
            if queue:
                item = queue.popleft()
                if not isinstance(item, tuple):
                    self._reached.append(item)
                elif item[1] is venue:
                    if away.awaited and away.holds_back(item[0]):
                        queue.appendleft(item)
                        self._hold(lane)
                        return time
                    rest = venue.take_turn(now, item[0], perf_counter, until)
                    if rest is not None:
                        queue.appendleft((rest, venue))
            time = perf_counter()
            if time >= until or not (queue or lane.has_input):
                return time

    def _quick_or_slow(self, lanes: list[Lane], time: float) -> list[Lane]:
        """The two have rounds by turns, so a quick port waits for one slow turn at the most."""
        quick = [lane for lane in lanes if lane.slow_until <= time]
        slow = [lane for lane in lanes if lane.slow_until > time]
        if slow and (self._slow_were_passed_over or not quick):
            self._slow_were_passed_over = False
            return sorted(slow, key=attrgetter("slow_until"))
        self._slow_were_passed_over = bool(slow)
        return quick

    def _mark_slow(self, lane: Lane, took: float, time: float) -> None:
        until = max(lane.slow_until, time) + took / limits.SLOW_PORT_SHARE
        lane.slow_until = min(until, time + limits.LONGEST_SLOW_SECONDS)
        self._any_slow_until = max(self._any_slow_until, lane.slow_until)
        if took > limits.ROUND_SECONDS and lane.reader is not None:
            # A long walk of the book is over the firm's own orders. Its other ports may be next.
            for other in self.waiting:
                if other.reader is not None and other.reader.firm == lane.reader.firm:
                    other.slow_until = max(other.slow_until, (time + lane.slow_until) / 2)

    def _hold(self, lane: Lane) -> None:
        lane.is_held = True
        if lane.reader is not None:
            self._selector.unregister(lane.reader.client.sock)

    def _release(self, lane: Lane) -> None:
        if lane.is_held:
            lane.is_held = False
            self.waiting[lane] = None
            if lane.reader is not None:
                self._selector.register(lane.reader.client.sock, selectors.EVENT_READ, lane)

    def _stop_reading(self, lane: Lane) -> None:
        if lane.reader is not None:
            if not lane.is_held:
                self._selector.unregister(lane.reader.client.sock)
            lane.reader.client.is_listening = lane.has_input = False
            lane.reader = None
            lane.reader_stopped.set()
