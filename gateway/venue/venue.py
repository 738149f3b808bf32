"""Runs commands, and gathers what they did into batches."""

from collections.abc import Callable
from typing import Any, cast

from engine.engine import Engine
from engine.state.order import Order
from engine.state.terms import NEVER, CancelReason
from gateway import limits
from gateway.hours import local_time
from gateway.venue.directory import Directory
from gateway.venue.faults import Faults
from gateway.venue.operator import Breaks, Operator
from gateway.venue.own_work import OwnWork
from gateway.venue.port import Port
from gateway.venue.record import commands
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import Command
from gateway.venue.record.notes import (
    AwayChange,
    AwayCursor,
    CancelAwaitingACross,
    CapsOwed,
    ChosenRefusal,
    ChosenReject,
    ClockGap,
    ClockOffset,
    Configured,
    DayState,
    LastDay,
    Lasting,
    NoLongerPlain,
    Note,
    PortMemory,
    Stamped,
    StampOrigin,
    Switch,
    SymbolNote,
    TradesInASecond,
)
from gateway.venue.reporter import Reporter
from gateway.venue.state import Problem, State
from gateway.venue.translators.fix.sequence import FixSequence
from gateway.venue.translators.labels import Labels

# What may refuse a command, and what carries it out. Either may be missing.
_Steps = tuple[Callable[[Any], None] | None, Callable[[Any], int | None] | None]


class VenueCore:
    def __init__(self) -> None:
        self.state = State()
        self.reporter = Reporter(self.state)
        self.engine = Engine(self.state.market, self.reporter)
        self.directory = directory = Directory(self.state, self.engine, self.reporter)
        self.operator = operator = Operator(directory)
        self.own_work = OwnWork(directory)
        self.away_market = away = directory.away_market
        self.ports = directory.ports
        self.port_named = directory.port_named
        self.translators = directory.translators
        self.ended = False
        self.problems: list[Problem] = []  # those of the batch that was last drained
        faults, breaks = Faults(directory), Breaks(directory)
        self._asked: list[tuple[int, Command]] = []
        self.steps: dict[type, _Steps] = {
            commands.Traffic: (None, self._take_traffic),
            commands.FixTraffic: (None, self._take_fix_traffic),
            commands.Disconnect: (None, self._disconnect),
            commands.Snapshot: (None, None),
            commands.Tick: (None, None),
            commands.Step: (None, self._take_step),
            commands.SetClockGap: (None, None),
            commands.BeginDay: (None, self._begin_day),
            commands.Restart: (None, self._restart),
            commands.EndDay: (self._check_end_of_day, self._end_day),
            commands.Configure: (directory.check, directory.configure),
            commands.SetSwitch: (operator.check_switch, operator.set_switch),
            commands.Reopen: (operator.check_reopen, operator.reopen),
            commands.Kick: (operator.check_port, None),
            commands.SetSequence: (operator.check_sequence, operator.set_sequence),
            commands.CancelOldStamps: (operator.check_port, operator.cancel_old_stamps),
            commands.CancelOrders: (operator.check_cancel, operator.cancel),
            commands.Fault: (faults.check, faults.arm),
            commands.BreakTrade: (breaks.check, breaks.carry_out),
            commands.DropAwayChange: (breaks.check_drop, breaks.drop),
            commands.AdvanceClock: (operator.check_clock, operator.advance_clock),
            commands.SettleLeg: (away.check_settlement, away.settle),
            commands.AwayStatus: (None, away.take_status),
            commands.AwayQuotes: (None, away.take_quotes),
            commands.LegReports: (None, away.take_reports),
        }

    @property
    def session(self) -> str:
        return self.state.session

    def run(self, now: int, command: Command) -> int:
        """Returns a count: the orders that the operator cancelled, the shares filled for no open
        leg, or the client's messages that it took.

        Raises `Refused`, with nothing changed, for a command that cannot be done.
        """
        away = self.away_market
        if away.awaited and away.holds_back(command):
            names = ", ".join(sorted(away.awaited))
            raise commands.Refused(f"nothing trades until these away venues answer: {names}")
        check, carry_out = self.steps[type(command)]
        if check is not None:
            check(command)
        self._begin(now, command)
        count = 0 if carry_out is None else carry_out(command) or 0
        own = self.own_work
        if not (own.in_steps or away.awaited):
            if own.holds_the_clock:
                own.catch_up(now)
            own.backlog.attend_to_all()
        return count

    def take_own_turn(self, now: int, stopwatch: Callable[[], float], until: float) -> None:
        """Do what is due, each thing at its own time, until `stopwatch` shows `until`."""
        own, progress = self.own_work, self.state.market.progress
        most = progress.count + limits.OWN_TURN_WORK

        def is_over() -> bool:
            return progress.count >= most or stopwatch() >= until

        while True:
            step = commands.Step(own.time_of_next_step(now), [])
            self.run(now, step)
            step.symbols.extend(own.attend_until(is_over))
            if not own.is_behind() or is_over():
                return

    def take_turn(
        self, now: int, command: commands.FromClient, stopwatch: Callable[[], float], until: float
    ) -> commands.FromClient | None:
        """Run a client's messages until `stopwatch` shows `until`. Returns those that are left."""
        turn, changes = self.state.turn, self.reporter.changes
        turn.stopwatch, turn.ends_at = stopwatch, until
        taken = self.run(now, command)
        turn.stopwatch = None
        translator = self.translators[command.port_number]
        rest: commands.FromClient | None = None
        if isinstance(command, commands.Traffic) and taken < len(command.messages):
            command, rest = command.split(taken)
        elif isinstance(command, commands.FixTraffic) and taken < len(command.steps):
            command, rest = command.split(taken, cast(FixSequence, translator).next_in)
        now = self._asked[-1][0]
        self._asked[-1] = now, command
        fruitful = min(taken, self.reporter.changes - changes)
        fruitless = max(1, taken) - fruitful
        if fruitless and taken and not isinstance(command, commands.Disconnect):
            fruitless *= 1 + command.size() // taken // limits.REJECT_BYTES
        translator.port.throttle.count(now, fruitless, fruitful)
        return rest

    def drain(self) -> Batch | None:
        """All that has happened since the last call, or None if nothing was asked."""
        if not self._asked:
            return None
        state, active = self.state, self.directory.active
        self.own_work.store_what_is_owed()
        said = [words for translator in active if (words := translator.drain()).count]
        batch = Batch(state.session, self._asked, state.new_notes, state.facts.drain(), said)
        active.clear()
        self._asked, state.new_notes = [], []
        self.problems, state.new_problems = state.new_problems, []
        return batch

    def next_deadline(self) -> int:
        if self.away_market.awaited:
            return NEVER
        closes_at = NEVER if self._is_unsettled() else self.state.closes_at
        return min(closes_at, self.own_work.next_time())

    def is_past_its_close(self, now: int) -> bool:
        return now >= self.state.closes_at and not self._is_unsettled()

    def time_text(self, now: int) -> str:
        moment = local_time(now, self.state.settings.venue.timezone)
        return moment.isoformat(timespec="microseconds")

    def labels_of(self, order: Order) -> Labels:
        return self.translators[order.account.number].labels_in(order.token, order.echo)

    def open_orders(self) -> list[Order]:
        return self.operator.select()

    def lasting_notes(self) -> tuple[Lasting, ...]:
        notes: list[Lasting] = [
            note
            for note in self.state.notes.values()
            if isinstance(note, StampOrigin | AwayCursor | AwayChange | ClockOffset)
            or (isinstance(note, Switch) and note.on)
        ]
        return tuple(notes if self.state.market.is_plain else [*notes, self._last_day()])

    def dismantle(self) -> None:
        """Free its memory. Orders are hidden from the cycle collector, so none may stay linked."""
        market, tally = self.state.market, self.reporter.tally
        for order in self.open_orders():
            market.retire(order)
        for port in self.ports:
            port.search = None
        market.sweeps, market.sweep_of_leg, market.departed = {}, {}, None
        tally.recent_trades.clear()
        tally.recent_preventions.clear()
        for table in self.state.tables.values():
            table.clear()

    def recall(self, note: Note) -> None:
        """Take in a note from the journal."""
        self.state.keep(note)
        if isinstance(note, DayState):
            self.state.session, self.ended = note.session, note.ended
            self.state.began_at = note.began_at
            self.state.really_began_at = note.really_began_at or note.began_at
        elif isinstance(note, Configured):
            self.directory.adopt(note)
        elif isinstance(note, Stamped):
            self.state.add_stamp(note)
        elif isinstance(note, ClockOffset):
            self.state.clock.ahead_by = note.nanoseconds
        elif isinstance(note, ClockGap):
            self.state.clock.gap = note.nanoseconds
        elif isinstance(note, NoLongerPlain):
            self.state.market.is_plain = False
        elif isinstance(note, SymbolNote):
            self.state.securities[note.symbol].state = note.state
        elif isinstance(note, TradesInASecond):
            security = self.state.securities[note.symbol]
            self.engine.reviewer.band_reference.recall(
                security, note.second, note.trades, note.total
            )
        elif isinstance(note, CapsOwed):
            self.own_work.recall(note)
        elif isinstance(note, ChosenReject):
            self.ports[note.port_number].account.recall(note)
        elif isinstance(note, ChosenRefusal):
            self.ports[note.port_number].account.refuses_next = note.is_due
        elif isinstance(note, (PortMemory, CancelAwaitingACross)):
            self.translators[note.port_number].recall(note)
        elif isinstance(note, Switch):
            self.directory.apply_switch(note)
        elif isinstance(note, AwayChange):
            self.away_market.recall(note)

    def _is_unsettled(self) -> bool:
        """A day cannot end while it may still be owed fills, or owes a client news of one."""
        return bool(self.state.market.sweeps) or bool(self.away_market.pending_changes)

    def _last_day(self) -> LastDay:
        closes: dict[str, tuple[int, int]] = {}
        securities = self.state.securities
        for symbol, security in securities.items():
            close = security.closing_price()
            if close != (given := self.state.settings.previous_close_of(symbol)):
                closes[symbol] = close, given
        return LastDay(closes, tuple([s for s in securities if securities[s].state.has_fallen]))

    def _note(self, note: Note) -> None:
        self.state.write(note)
        self.recall(note)

    def _begin(self, now: int, command: Command) -> None:
        state, clock, away = self.state, self.state.clock, self.away_market
        is_plain = state.market.is_plain
        # Recovery does not restore `is_open`, and `keep_hours` needs it to notice an opening.
        state.market.is_open = state.is_open_at(clock.now)
        if not is_plain:
            clock.on_its_way_to = max(now, clock.now)
        # These must hold before the orders that are due expire.
        if isinstance(command, commands.Restart):
            state.last_ref_before_restart = state.market.last_ref
            self.own_work.restart(command.in_steps)
            self._set_clock_gap(command.clock_gap)
            away.forget_links()
            for port in () if is_plain else self.ports:  # they went before all that was due
                self._cancel_on_disconnect(port)
        elif isinstance(command, commands.SetClockGap):
            self._set_clock_gap(command.nanoseconds)
        elif isinstance(command, commands.EndDay) or (
            isinstance(command, commands.Step) and self.is_past_its_close(now)
        ):
            state.market.lacks_quotes |= bool(away.awaited)
            away.awaited.clear()
            if state.market.timetable is not None:
                now = min(now, state.closes_at)  # it too has the time at which it was due
        self._follow_the_time(now, command)
        self._asked.append((max(clock.now, clock.on_its_way_to), command))

    def _follow_the_time(self, now: int, command: Command) -> None:
        own, is_waiting = self.own_work, bool(self.away_market.awaited)
        if is_waiting and not self.state.market.is_plain:
            own.holds_the_clock = True  # a cross may be due, and the away quotes are not known
        elif not own.in_steps:
            own.catch_up(now)
            # A restart's cancels come before any repricing.
            if not (is_waiting or isinstance(command, commands.Restart)):
                own.backlog.attend_to_all()
        elif isinstance(command, commands.Step):
            own.pass_time(min(command.at, now), now)
        elif not own.holds_the_clock:
            own.pass_time(now, now)

    def _take_step(self, step: commands.Step) -> None:
        for number in step.symbols:
            self.engine.attend_to(self.state.market.books[number].security)

    def _set_clock_gap(self, nanoseconds: int) -> None:
        if nanoseconds != self.state.clock.gap:
            self._note(ClockGap(nanoseconds))

    def _take_traffic(self, traffic: commands.Traffic) -> int:
        translator = self.translators[traffic.port_number]
        messages: list[bytes] = traffic.messages
        port, turn, taken = translator.port, self.state.turn, 0
        if not port.configured:
            return len(messages)
        while taken < len(messages) and not (taken and turn.is_over()):
            translator.receive(messages[taken])
            if port.search is not None:
                break
            taken += 1
        port.received += taken
        return taken

    def _take_fix_traffic(self, traffic: commands.FixTraffic) -> int:
        translator = self.translators[traffic.port_number]
        if not (translator.port.configured and isinstance(translator, FixSequence)):
            return len(traffic.steps)
        translator.mark_active()
        return translator.take_steps(traffic)

    def _disconnect(self, command: commands.Disconnect) -> None:
        self._cancel_on_disconnect(self.ports[command.port_number])

    def _cancel_on_disconnect(self, port: Port) -> None:
        if port.settings.cancel_on_disconnect:
            orders = self.state.market.orders_of(port.account)
            self.engine.cancel_all(orders, CancelReason.DISCONNECT)

    def _begin_day(self, command: commands.BeginDay) -> None:
        self.own_work.in_steps = command.in_steps
        began = DayState(command.session, self.state.clock.now, False, command.real_time)
        for note in began, *command.carried:
            self._note(note)
        self.directory.first_revision = command.revision
        first = commands.Configure(command.settings, (), "the first start", command.calendar)
        self.directory.configure(first, command.not_before)

    def _restart(self, command: commands.Restart) -> None:
        self.directory.take_orders_in_halts(self.state.securities.values())  # an earlier release's
        for port in self.ports:
            port.account.reset_rate()  # it is not journalled, so `audit verify` must forget it too
            self.translators[port.number].restarted()
            self._cancel_on_disconnect(port)

    def _check_end_of_day(self, command: commands.EndDay) -> None:
        if self.state.market.sweeps:
            raise commands.Refused(
                "legs are out at away venues; wait for them, or `ctl settle LEG`"
            )
        if self.away_market.pending_changes:
            raise commands.Refused(
                "an away venue's breaks or corrections are being passed on; try again shortly"
            )

    def _end_day(self, command: commands.EndDay) -> int:
        canceled = self.engine.cancel_all(self.open_orders(), CancelReason.END_OF_DAY)
        for translator in self.translators:
            translator.day_ended()
        self._note(DayState(self.session, self.state.began_at, True, self.state.really_began_at))
        return canceled
