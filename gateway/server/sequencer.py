"""The engine task: the one place where commands are put in order, run and made durable."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

import structlog
import trio

from engine.terms import SECOND
from gateway import build, limits
from gateway.config.difference import difference
from gateway.config.settings import Settings
from gateway.hours import instant_of, local_time
from gateway.journal.day import Day
from gateway.journal.store import Journal, Store
from gateway.tasks import background
from gateway.venue.record import commands
from gateway.venue.record.commands import Command, Refused
from gateway.venue.record.notes import ClockOffset
from gateway.venue.venue import Venue

log = structlog.get_logger()

# Deadlines are wall-clock times, and the wall clock can be stepped while we sleep.
_LONGEST_SLEEP_SECONDS = 1.0
_BY_THE_OPERATOR = commands.Configure | commands.Action
_RELEASE = commands.Release(build.VERSION, build.RULES)


@dataclass(slots=True)
class _Request:
    command: Command | None
    venue: Venue | None
    size: int
    done: trio.Event = field(default_factory=trio.Event)
    posted: float = field(default_factory=perf_counter)
    outcome: int | Refused = 0


class Sequencer:
    def __init__(self, store: Store, journal: Journal, clock: Callable[[], int]) -> None:
        self.store = store
        self.journal = journal
        self.real_time = clock
        self.venue = Venue()
        self.day_over = trio.Event()
        self.queue: deque[_Request] = deque()
        # Told how long a commit took, and how long each read in it waited for its replies.
        self.on_batch: Callable[[float, list[float]], None] | None = None
        self.after_commit: Callable[[], None] | None = None
        # Called often during a long command, which gives other threads their turn.
        self.on_progress: Callable[[], None] = lambda: None
        self.uncommitted = False  # memory is ahead of the journal
        self._taken: list[_Request] = []
        self._work = trio.lowlevel.ParkingLot()
        self._last_round = 1
        self._deadline = 0
        self._alarm = trio.CancelScope()
        self._snapshotting = False
        self.snapshot_wanted = False

    def clock(self) -> int:
        return self.real_time() + self.venue.state.clock.ahead_by

    def adopt(self, venue: Venue) -> None:
        """Take a venue that is just as its journal has it."""
        self.venue, self.uncommitted, self._snapshotting = venue, False, False

    def abandon_queue(self) -> None:
        for request in *self._taken, *self.queue:
            request.outcome = Refused("this node has stopped leading; that may not have been done")
            request.done.set()
        self._taken = []
        self.queue.clear()

    async def open(self, settings: Settings, cause: str) -> None:
        """Carry on with the day that was adopted, or begin the first."""
        venue = self.venue
        if not venue.session:
            if start := settings.venue.clock_start:
                offset = instant_of(start, settings.venue.timezone) - self.real_time()
                self.venue.recall(ClockOffset(offset))
            await self._begin_day(settings)
            return
        if not venue.ended:
            venue.run(self.clock(), commands.Restart(_RELEASE))
            if venue.is_past_its_close(self.clock()):
                venue.run(self.clock(), commands.EndDay())
            await self._commit()
        if venue.ended:
            await self._begin_day(venue.state.settings)
        if settings != venue.state.settings:
            changes = difference(venue.state.settings, settings)
            self.venue.run(self.clock(), commands.Configure(settings, changes, cause))
            await self._commit()
            log.info("config_changed", changes=changes)

    def post(self, command: Command | None, venue: Venue | None = None, size: int = 0) -> _Request:
        """Queue a command. One meant for `venue` is dropped if that day has ended by its turn."""
        request = _Request(command, venue, size)
        self.queue.append(request)
        self._work.unpark()
        return request

    async def submit(self, command: Command, venue: Venue | None = None, size: int = 0) -> int:
        """Return what `Venue.run` did, once that is durable and its messages are on their way."""
        request = self.post(command, venue, size)
        await request.done.wait()
        if isinstance(request.outcome, Refused):
            raise request.outcome
        return request.outcome

    async def barrier(self) -> None:
        """Return once all that was queued before is durable."""
        await self.post(None).done.wait()

    def read_size(self) -> int:
        """How many bytes a connection may read for the next batch: fewer when many are busy."""
        if self._last_round == 1:
            return limits.READ_BYTES
        share = min(limits.READ_BYTES // 8, limits.BATCH_BYTES // self._last_round)
        return max(limits.SMALLEST_READ_BYTES, share)

    async def run(self) -> None:
        async with background() as nursery:
            nursery.start_soon(self._keep_time)
            while True:
                if self.queue:
                    await trio.lowlevel.checkpoint()
                else:
                    await self._work.park()
                await self._run_batch()
                if self.venue.next_deadline() < self._deadline:
                    self._alarm.cancel()
                if (
                    self.snapshot_wanted or self.store.snapshot_is_due()
                ) and not self._snapshotting:
                    self._snapshotting, self.snapshot_wanted = True, False
                    nursery.start_soon(self._snapshot, *self.store.begin_snapshot())

    async def _run_batch(self) -> None:
        venue, now = self.venue, self.clock()
        self._last_round = len(self.queue) or 1
        taken = self._taken
        size = 0
        if venue.is_past_its_close(now):
            venue.run(now, commands.EndDay())
        while self.queue and size < limits.BATCH_BYTES and not venue.ended:
            request = self.queue[0]
            # An operator's command gets a batch to itself, so that the audit can tell its effects.
            alone = isinstance(request.command, _BY_THE_OPERATOR)
            if alone and taken:
                break
            taken.append(self.queue.popleft())
            size += limits.BATCH_BYTES if alone else request.size
            if request.command is not None and request.venue in (None, venue):
                try:
                    request.outcome = venue.run(now, request.command)
                except Refused as refusal:
                    request.outcome = refusal
        started = perf_counter()
        await self._commit()
        if self.on_batch is not None:
            ended = perf_counter()
            self.on_batch(ended - started, [ended - r.posted for r in taken if r.size])
        if venue.ended:
            log.info("day_ended", session=venue.session)
            await self._begin_day(venue.state.settings)
        if self.after_commit is not None:
            self.after_commit()
        for request in taken:
            request.done.set()
        taken.clear()

    async def _commit(self) -> None:
        batch = self.venue.drain()
        if batch is not None:
            self.uncommitted = True
            await self.journal.commit(self.venue, batch)
            self.uncommitted = False

    async def _begin_day(self, settings: Settings) -> None:
        now = max(self.clock(), self.venue.state.clock.now)
        session = _next_session(self.venue.session, now, settings.venue.timezone)
        venue = Venue()
        venue.run(now, commands.BeginDay(session, settings, self.venue.lasting_notes(), _RELEASE))
        batch = venue.drain()
        assert batch is not None
        await self.journal.commit(venue, batch)
        self.day_over.set()
        self.venue, self.day_over = venue, trio.Event()
        log.info("day_began", session=session)

    async def _keep_time(self) -> None:
        while True:
            self._deadline = self.venue.next_deadline()
            wait = (self._deadline - self.clock()) / SECOND
            if wait <= 0:
                await self.submit(commands.Tick())
            else:
                with trio.CancelScope() as self._alarm:
                    await trio.sleep(min(wait, _LONGEST_SLEEP_SECONDS))

    async def _snapshot(self, day: Day, pieces: Iterator[bytes]) -> None:
        await self.store.write_snapshot(day, pieces, self.barrier)
        self._snapshotting = False


def _next_session(previous: str, now: int, timezone: str) -> str:
    """The date, then a count: 2026010501 is the first day begun on 5 January."""
    first_today = int(f"{local_time(now, timezone):%Y%m%d}01")
    return str(max(first_today, int(previous or 0) + 1))
