"""The engine task: the one place where commands are put in order, run and made durable."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from time import perf_counter

import structlog
import trio
from msgspec.structs import replace

from engine.state.firm import Firm
from engine.state.terms import NEVER, SECOND
from gateway import build, limits
from gateway.config.difference import difference_at_a_start
from gateway.config.settings import Settings
from gateway.hours import local_time
from gateway.journal.day import Day
from gateway.journal.store import Journal, Store
from gateway.server.scheduler import Scheduler
from gateway.server.timekeeper import (
    STEP,
    Timekeeper,
    calendar_for,
    first_time_of,
    step_to_market_hours,
)
from gateway.tasks import background
from gateway.venue.record import commands
from gateway.venue.record.commands import Command, Refused
from gateway.venue.record.notes import ClockOffset, LastDay, Signed, Switch
from gateway.venue.span import next_span
from gateway.venue.venue import VenueCore
from protocol.prices import format_dollars

log = structlog.get_logger()

# A step of the machine's clock is noticed within this time.
_LONGEST_SLEEP_SECONDS = 1.0
# For the thread that sends a batch to NATS, which hardly gets to run during a round.
_HEAD_START_SECONDS = 0.001
_BY_THE_OPERATOR = commands.Configure | commands.Action
_RELEASE = commands.Release(build.VERSION, build.RULES)


@dataclass(slots=True)
class _Request:
    command: Command | None
    venue: VenueCore | None
    done: trio.Event = field(default_factory=trio.Event)
    result: int | Refused = 0
    starts_over: bool = False
    signed: Signed | None = None

    async def outcome(self) -> int:
        await self.done.wait()
        if isinstance(self.result, Refused):
            raise self.result
        return self.result

    def abandon(self) -> None:
        self.result = Refused("this node has stopped leading; that may not have been done")
        self.done.set()


class Sequencer:
    def __init__(self, store: Store, journal: Journal, clock: Callable[[], int]) -> None:
        self.store = store
        self.journal = journal
        self.timekeeper = Timekeeper(clock)
        self.timekeeper.ahead_by = lambda: self.venue.state.clock.ahead_by
        self.real_time = self.timekeeper.real_time
        self.venue = VenueCore()
        self.day_over = trio.Event()
        self.scheduler = Scheduler()  # clients' commands
        self.queue: deque[_Request] = deque()  # all others
        # `Server`, in serve.py, sets these five.
        # Told how long a commit took, and how long each read in it waited for its replies.
        self.on_batch: Callable[[float, list[float]], None] | None = None
        self.on_problem: Callable[[str, str, str], None] = lambda port, kind, words: None
        self.after_commit: Callable[[], None] = lambda: None
        # Called often during a long command, which gives other threads their turn.
        self.on_progress: Callable[[], None] = lambda: None
        self.on_new_venue: Callable[[], None] = lambda: None
        self.uncommitted = False  # memory is ahead of the journal
        self._taken: list[_Request] = []
        self._held: list[_Request] = []  # until every away venue has answered
        self._wait_is_over = trio.Event()
        self._when_stored: list[Callable[[], None]] = []
        self._has_run_ahead = False
        self._has_stepped_down = False
        self._deadline = 0  # that which the timer is set for
        self._due_at = 0  # when the venue next has work of its own, as of the last round
        self._jumps_to = 0  # where a test has put the clock
        self._catches_up_until = 0  # a count of work; 0 unless the venue comes before all else
        self._alarm = trio.CancelScope()
        self._snapshotting = False
        self.snapshot_wanted = False

    def clock(self) -> int:
        return self.real_time() + self.timekeeper.gap + self.venue.state.clock.ahead_by

    def adopt(self, venue: VenueCore) -> None:
        """Take a venue that is just as its journal has it."""
        self.uncommitted = self._has_run_ahead = self._snapshotting = False
        self._replace_venue(venue)

    def abandon_queue(self) -> None:
        """Also refuses what is posted later, which would else be run when this node next leads."""
        self._has_stepped_down = True
        for request in *self._taken, *self._held, *self.queue:
            request.abandon()
        self._taken, self._held = [], []
        self.queue.clear()

    async def open(self, settings: Settings, cause: str) -> None:
        """Carry on with the day that was adopted, or begin the first."""
        self._has_stepped_down = False
        venue = self.venue
        if not venue.session:
            if start := first_time_of(settings.venue):
                self.venue.recall(ClockOffset(start - self.real_time()))
            await self._begin_day(settings)
            return
        if not venue.ended:
            # The day's time never goes back, even if this machine's clock is behind the journal.
            self.timekeeper.believe(0)
            gap = venue.state.clock.now - self.clock()
            self.timekeeper.gap = gap if gap >= STEP else 0
            self._log_gap()
            venue.run(self.clock(), commands.Restart(_RELEASE, self.timekeeper.gap, True))
            await self._catch_up_before_opening()
        if venue.ended:
            await self._begin_day(venue.state.settings, coming=settings)
        if settings != venue.state.settings:
            used = {stamp.mpid for stamp in self.venue.state.stamps}
            changes = difference_at_a_start(venue.state.settings, settings, used)
            calendar = calendar_for(settings.venue, self.clock())
            command = commands.Configure(settings, changes, cause, calendar)
            canceled = self.venue.run(self.clock(), command)
            await self._commit()
            log.info("config_changed", changes=changes, orders_canceled=canceled)
        # A test may want the time that it has chosen, as long as the venue is open then.
        if venue.ended or not (venue.state.clock.ahead_by and venue.state.is_open_at(self.clock())):
            await self._move_to_market_hours(settings)

    async def _move_to_market_hours(self, settings: Settings) -> None:
        now = self.clock()
        step = step_to_market_hours(settings.venue, now)
        if not step or (self.venue.state.market.last_ref and not self.venue.is_past_its_close(now)):
            return  # a start must cost no order its life
        try:
            self.venue.run(self.clock(), commands.AdvanceClock(step))
        except Refused:  # it must wait for away venues
            self.post(commands.AdvanceClock(step))
        await self._catch_up_before_opening()
        if self.venue.ended:
            await self._begin_day(settings)

    async def _catch_up_before_opening(self) -> None:
        self._begin_catching_up()
        while not self._take_own_turn(self.clock()):
            await self._commit()
            await trio.lowlevel.checkpoint()
        await self._commit()

    def post(self, command: Command | None, venue: VenueCore | None = None) -> _Request:
        """Queue a command. One meant for `venue` is dropped if that day has ended by its turn."""
        if isinstance(command, commands.Configure):
            command = replace(command, calendar=calendar_for(command.settings.venue, self.clock()))
        request = _Request(command, venue)
        if self._has_stepped_down:
            request.abandon()
        else:
            self.queue.append(request)
            self.scheduler.wake()
        return request

    async def submit(self, command: Command | None, venue: VenueCore | None = None) -> int:
        """Return what the venue did, once that is durable and its messages are on their way."""
        return await self.post(command, venue).outcome()

    async def submit_signed(self, command: Command, signed: Signed) -> int:
        """An operator's command."""
        request = self.post(command)
        request.signed = signed
        return await request.outcome()

    async def start_over(self, signed: Signed) -> None:
        """End the day, even with legs out. The next is like a new venue's first: by its clock, and
        with no halts, other switches or closing prices."""
        request = self.post(commands.EndDay(by_operator=True))
        request.starts_over, request.signed = True, signed
        await request.outcome()

    async def barrier(self) -> None:
        """Return once all that has been run, and all that was posted here before, is durable.

        It overtakes commands that wait for away venues, and is refused if this node steps down.
        """
        await self.submit(None)

    async def when_all_is_stored(self, look: Callable[[], None]) -> None:
        """Call `look` while the venue is just as its journal and streams have it.

        The engine task calls it, since under load the next round begins before another task runs.
        """
        self._when_stored.append(look)
        try:
            while look in self._when_stored:
                await self.barrier()
        finally:
            if look in self._when_stored:
                self._when_stored.remove(look)

    async def catch_up(self) -> None:
        """Return once the venue has done all that is due, and that is durable."""
        await self.submit(commands.Tick())
        while self.venue.own_work.is_behind() and not self.venue.away_market.awaited:
            await self.barrier()
        await self.barrier()

    async def wait_for_away_venues(self) -> None:
        while self.venue.away_market.awaited:
            await self._wait_is_over.wait()

    async def run(self) -> None:
        async with background() as nursery:
            nursery.start_soon(self._keep_time)
            while True:
                if not self._has_run_ahead:
                    if self.queue or not self.scheduler.finds_work_at_once():
                        await self.scheduler.wait_for_work(bool(self.queue))
                    self._run_commands()
                await self._store_and_answer()
                self._due_at = self.venue.next_deadline()
                if self._due_at < self._deadline:
                    self._alarm.cancel()
                if self.store.claim_a_sync_of_streams():
                    nursery.start_soon(self.store.sync_streams)
                while self._when_stored and not self._has_run_ahead:
                    self._when_stored.pop()()
                if self._wants_a_snapshot() and not self._has_run_ahead:
                    self._snapshotting, self.snapshot_wanted = True, False
                    nursery.start_soon(self._snapshot, *self.store.begin_snapshot())

    def _run_commands(self) -> None:
        venue, now = self.venue, self.clock()
        is_due = now >= self._due_at or venue.is_past_its_close(now)
        if is_due and not self._take_own_turn(now):
            return
        was_behind = is_due and venue.own_work.is_behind()
        if was_behind:  # what came during that turn need not wait through another
            self.scheduler.poll()
        may_go_on = not self.queue or self._run_queue(now)
        if may_go_on and self.scheduler.waiting and not venue.ended:
            self.scheduler.take_turns(venue, now)
        if not was_behind and venue.own_work.is_behind():
            self._take_own_turn(now)

    def _take_own_turn(self, now: int) -> bool:
        """The venue has a turn, as a port does. False if nobody else may have one yet."""
        venue, is_over = self.venue, self.venue.is_past_its_close(now)
        if venue.ended or (venue.away_market.awaited and not is_over):
            return True
        if venue.away_market.awaited:
            self._begin_catching_up()
        if is_over or venue.next_deadline() <= now:
            venue.take_own_turn(now, perf_counter, perf_counter() + limits.ROUND_SECONDS)
        if venue.own_work.holds_the_clock:
            if venue.state.market.progress.count < self._catches_up_until:
                return False
            if venue.state.clock.now < self._jumps_to and not self._catches_up_until:
                return True  # requests get the time that the clock has reached
            # No work may hold real time back, so the rest of the backlog is done late.
            venue.run(now, commands.Step(NEVER, []))
        self._catches_up_until = 0
        if venue.is_past_its_close(now):
            venue.run(now, commands.EndDay())
            self._stop_waiting()
        return True

    def _begin_catching_up(self) -> None:
        """The day's clock has stood still, and no request may have so old a time."""
        self._catches_up_until = self.venue.state.market.progress.count + limits.CATCH_UP_WORK

    async def _store_and_answer(self) -> None:
        venue, started = self.venue, perf_counter()
        reached, read_at = self.scheduler.end_round()
        self._has_run_ahead = False
        if self.journal is not self.store and len(read_at) > 1:  # replicated, and busy
            async with background() as nursery:
                nursery.start_soon(self._run_ahead)
                is_stored = await self._commit()
        else:
            is_stored = await self._commit()
        if is_stored and self.on_batch is not None:
            ended = perf_counter()
            self.on_batch(ended - started, [ended - read for read in read_at])
        if venue.ended:
            log.info("day_ended", session=venue.session)
            afresh = any(request.starts_over for request in self._taken)
            await self._begin_day(venue.state.settings, afresh=afresh)
        if not self._has_run_ahead:
            self.after_commit()
        for request in self._taken:
            request.done.set()
        self._taken.clear()
        for event in reached:
            event.set()

    def _may_run_ahead(self, now: int) -> bool:
        """Only if nothing is waiting for the venue to be just as its journal has it."""
        venue = self.venue
        must_wait = self.queue or venue.ended or venue.reporter.new_legs or self._wants_a_snapshot()
        must_wait = must_wait or bool(self._when_stored)
        return not (must_wait or venue.is_past_its_close(now) or venue.next_deadline() <= now)

    async def _run_ahead(self) -> None:
        """Run the next round while this one is being replicated. It is answered in its turn."""
        await trio.sleep(_HEAD_START_SECONDS)
        now = self.clock()
        self.scheduler.poll()
        if self.scheduler.waiting and self._may_run_ahead(now):
            self._has_run_ahead = self.uncommitted = True
            self.scheduler.take_turns(self.venue, now)

    def _wants_a_snapshot(self) -> bool:
        return (self.snapshot_wanted or self.store.snapshot_is_due()) and not self._snapshotting

    def _run_queue(self, now: int) -> bool:
        """False if an operator's command has the batch to itself, so that the audit can tell its
        effects; or if the venue must first catch up."""
        venue, alone = self.venue, False
        while self.queue and not (alone or venue.ended):
            request = self.queue[0]
            if self._must_wait(request):
                self._held.append(self.queue.popleft())
                continue
            if isinstance(request.command, _BY_THE_OPERATOR):
                if self._taken:
                    break
                alone = True
            self._taken.append(self.queue.popleft())
            if request.command is not None and request.venue in (None, venue):
                was_waiting = bool(venue.away_market.awaited)
                try:
                    if request.starts_over:
                        self._give_up_legs(now)
                    request.result = venue.run(now, request.command)
                    if request.signed is not None:
                        venue.state.new_notes.append(request.signed)
                except Refused as refusal:
                    request.result = refusal
                if isinstance(request.command, commands.AdvanceClock):
                    self._jumps_to = self.clock()
                self._drop_resumes_undone_by(request.command)
                if was_waiting and not venue.away_market.awaited:
                    self._stop_waiting()
                    self._begin_catching_up()
                    alone = True
        return not alone

    def _give_up_legs(self, now: int) -> None:
        """In the batch that ends the day, or a client that keeps sending would have new ones."""
        venue, away = self.venue, self.venue.away_market
        while legs := away.legs_out():
            senders = {sweep.order.account.number for sweep, _ in legs}
            for port in venue.port_named.values():  # so that the shares are not routed again
                if port.number in senders:
                    venue.run(now, commands.CancelOrders(port.name, None, None, None))
            for _, leg in legs:
                venue.run(now, commands.SettleLeg(away.token_of(leg), leg.filled, None))

    def _must_wait(self, request: _Request) -> bool:
        """Legs' results are refused instead: their client offers them again, after fresh quotes."""
        command = request.command
        return isinstance(command, commands.Action) and self.venue.away_market.holds_back(command)

    def _drop_resumes_undone_by(self, command: Command) -> None:
        """A halt that overtakes a resume is still the operator's last word."""
        match command:
            case commands.SetSwitch(Switch("halt", symbol, True)):
                resumes = commands.SetSwitch(Switch("halt", symbol, False)), commands.Reopen(symbol)
                for request in [held for held in self._held if held.command in resumes]:
                    request.result = Refused(f"{symbol} was halted again while this waited")
                    self._held.remove(request)
                    self._taken.append(request)

    def _stop_waiting(self) -> None:
        self.queue.extendleft(reversed(self._held))
        self._held = []
        self.scheduler.release_all()
        self._wait_is_over.set()
        self._wait_is_over = trio.Event()

    async def _commit(self) -> bool:
        batch = self.venue.drain()
        if batch is not None:
            self.uncommitted = True
            await self.journal.commit(self.venue, batch)
            for problem in self.venue.problems:
                self.on_problem(*problem)
            while self.venue.state.changed_firms:
                _log_use_of_limit(self.venue.state.changed_firms.pop(), self.venue.state.clock.now)
        self.uncommitted = self._has_run_ahead
        return batch is not None

    async def _begin_day(
        self, settings: Settings, coming: Settings | None = None, *, afresh: bool = False
    ) -> None:
        """`coming` are the settings that a start is about to put in force."""
        was_moved = bool(self.venue.state.clock.ahead_by)
        if goes_back := afresh or (was_moved and not (coming or settings).venue.clock_control):
            start = first_time_of(settings.venue) if afresh else 0
            self.venue.recall(ClockOffset(start and start - self.real_time()))
        self.timekeeper.believe(0)
        now, clock = self.clock(), self.venue.state.clock
        now = clock.now if now < clock.now < now + STEP else now
        session = _next_session(self.venue.session, now, settings.venue.timezone)
        real_time = now - clock.ahead_by if clock.ahead_by else 0
        venue, carried = VenueCore(), self.venue.lasting_notes()
        if afresh:
            carried = tuple(note for note in carried if not isinstance(note, Switch | LastDay))
        # A day that closed by a clock that was ahead must not open again for its last minutes.
        closed_at, calendar = self.venue.state.closes_at, calendar_for(settings.venue, now)
        is_over = clock.now >= closed_at == next_span(settings.venue, calendar, now).closes_at
        not_before = closed_at if is_over and not goes_back else 0
        revision = self.venue.directory.configured.revision or 1
        terms = _RELEASE, real_time, not_before, calendar, True, revision
        venue.run(now, commands.BeginDay(session, settings, carried, *terms))
        batch = venue.drain()
        assert batch is not None
        await self.journal.commit(venue, batch)
        self.day_over.set()
        self.day_over = trio.Event()
        self._replace_venue(venue)
        log.info("day_began", session=session)

    def _replace_venue(self, venue: VenueCore) -> None:
        venue.state.market.progress.on_beat = lambda: self.on_progress()
        replaced, self.venue = self.venue, venue
        self._due_at = self._jumps_to = self._catches_up_until = 0
        if replaced.session and replaced is not venue:
            replaced.dismantle()
            del replaced
            self.on_new_venue()

    async def _keep_time(self) -> None:
        while True:
            state = self.venue.state
            # A jump ahead would cut timed orders' lives short.
            self.timekeeper.reconcile(may_jump_ahead=state.market.expiries.next_time() == NEVER)
            if self.timekeeper.gap != state.clock.gap and not self.venue.ended:
                self._log_gap()
                await self.submit(commands.SetClockGap(self.timekeeper.gap), self.venue)
            self._deadline = self.venue.next_deadline()
            wait = (self._deadline - self.clock()) / SECOND
            if wait <= 0:
                await self.barrier()  # each round starts with what is due
            else:
                with trio.CancelScope() as self._alarm:
                    await trio.sleep(min(wait, _LONGEST_SLEEP_SECONDS))

    def _log_gap(self) -> None:
        if self.timekeeper.gap:
            log.warning("clock_gap", venue_ahead_by_seconds=round(self.timekeeper.gap / SECOND, 3))

    async def _snapshot(self, day: Day, pieces: Iterator[bytes]) -> None:
        await self.store.write_snapshot(day, pieces, self.barrier)
        self._snapshotting = False


def _log_use_of_limit(firm: Firm, now: int) -> None:
    """When it comes near, and when it gets there or the limit stops an order."""
    before, used = firm.last_used, firm.percent_used()
    for event, is_due in (
        ("firm_near_limit", before < limits.NEAR_LIMIT_PERCENT <= used),
        ("firm_at_limit", before < 100 <= used or firm.has_lacked_room),
    ):
        if is_due and now >= firm.quiet_until.get(event, 0):
            firm.quiet_until[event] = now + limits.FIRM_WARNING_SECONDS * SECOND
            gross, most = format_dollars(firm.gross()), format_dollars(firm.max_gross)
            log.warning(event, mpid=firm.mpid, used=used, gross=gross, max_gross_notional=most)
    firm.last_used, firm.has_lacked_room = used, False


def _next_session(previous: str, now: int, timezone: str) -> str:
    """The date, then a count: 2026010501 is the first day begun on 5 January."""
    first_today = int(f"{local_time(now, timezone):%Y%m%d}01")
    return str(max(first_today, int(previous or 0) + 1))
