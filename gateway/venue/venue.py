"""Runs commands, and gathers what they did into batches."""

from collections.abc import Callable
from typing import Any

from engine.engine import Engine
from engine.order import Order
from engine.terms import NEVER, CancelReason
from gateway.hours import local_time
from gateway.venue.directory import Directory
from gateway.venue.operator import Operator
from gateway.venue.port import Port
from gateway.venue.record import commands
from gateway.venue.record.batch import Batch
from gateway.venue.record.commands import Command
from gateway.venue.record.notes import (
    AwayCursor,
    ClockOffset,
    Configured,
    DayState,
    Lasting,
    Note,
    PortMemory,
    Stamped,
    StampOrigin,
    Switch,
)
from gateway.venue.reporter import Reporter
from gateway.venue.state import State
from gateway.venue.translators.fix.sequence import FixSequence

# What may refuse a command, and what carries it out. Either may be missing.
_Steps = tuple[Callable[[Any], None] | None, Callable[[Any], int | None] | None]


class Venue:
    def __init__(self) -> None:
        self.state = State()
        self.reporter = Reporter(self.state)
        self.engine = Engine(self.state.market, self.reporter)
        self.directory = directory = Directory(self.state, self.engine, self.reporter)
        self.operator = operator = Operator(directory)
        self.away_market = away = directory.away_market
        self.ports = directory.ports
        self.port_named = directory.port_named
        self.translators = directory.translators
        self.ended = False
        self._asked: list[tuple[int, Command]] = []
        self.steps: dict[type, _Steps] = {
            commands.Traffic: (None, self._take_traffic),
            commands.FixTraffic: (None, self._take_fix_traffic),
            commands.Disconnect: (None, self._disconnect),
            commands.Tick: (None, None),
            commands.BeginDay: (None, self._begin_day),
            commands.Restart: (None, self._restart),
            commands.EndDay: (self._check_end_of_day, self._end_day),
            commands.Configure: (directory.check, directory.configure),
            commands.SetSwitch: (operator.check_switch, operator.set_switch),
            commands.Kick: (operator.check_kick, None),
            commands.CancelOrders: (operator.check_cancel, operator.cancel),
            commands.BreakTrade: (operator.check_break, operator.break_trade),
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
        """Returns the orders that the operator cancelled, or the shares filled for no open leg.

        Raises `Refused`, with nothing changed, for a command that cannot be done.
        """
        check, carry_out = self.steps[type(command)]
        if check is not None:
            check(command)
        self._begin(now, command)
        return 0 if carry_out is None else carry_out(command) or 0

    def drain(self) -> Batch | None:
        """All that has happened since the last call, or None if nothing was asked."""
        if not self._asked:
            return None
        state, active = self.state, self.directory.active
        said = [words for translator in active if (words := translator.drain()).count]
        batch = Batch(state.session, self._asked, state.new_notes, state.facts.drain(), said)
        active.clear()
        self._asked, state.new_notes = [], []
        return batch

    def next_deadline(self) -> int:
        state = self.state
        closes_at = NEVER if state.market.sweeps else state.closes_at
        bell = state.opens_at if state.clock.now < state.opens_at else closes_at
        return min(bell, state.market.expiries.next_time())

    def is_past_its_close(self, now: int) -> bool:
        """A day cannot end while it may still be owed fills."""
        return now >= self.state.closes_at and not self.state.market.sweeps

    def time_text(self, now: int) -> str:
        moment = local_time(now, self.state.settings.venue.timezone)
        return moment.isoformat(timespec="microseconds")

    def open_orders(self) -> list[Order]:
        return self.operator.select()

    def lasting_notes(self) -> tuple[Lasting, ...]:
        return tuple(
            note
            for note in self.state.notes.values()
            if isinstance(note, StampOrigin | AwayCursor | ClockOffset)
            or (isinstance(note, Switch) and note.on)
        )

    def dismantle(self) -> None:
        """Orders are hidden from the cycle collector, so a book must be unlinked to be freed."""
        for order in self.open_orders():
            self.state.market.retire(order)

    def recall(self, note: Note) -> None:
        """Take in a note from the journal."""
        self.state.notes[note.key] = note
        if isinstance(note, DayState):
            self.state.session, self.ended = note.session, note.ended
            self.state.began_at = note.began_at
        elif isinstance(note, Configured):
            self.directory.adopt(note)
        elif isinstance(note, Stamped):
            self.state.add_stamp(note)
        elif isinstance(note, ClockOffset):
            self.state.clock.ahead_by = note.nanoseconds
        elif isinstance(note, PortMemory):
            self.translators[note.port_number].recall(note)
        elif isinstance(note, Switch):
            self.directory.apply_switches()

    def _note(self, note: Note) -> None:
        self.state.write(note)
        self.recall(note)

    def _begin(self, now: int, command: Command) -> None:
        state, clock = self.state, self.state.clock
        # Recovery does not restore `is_open`, and `keep_hours` needs it to notice an opening.
        state.market.is_open = state.is_open_at(clock.now)
        if isinstance(command, commands.Restart):  # before the orders that are due expire
            state.last_ref_before_restart = state.market.last_ref
        clock.advance(now)
        self._asked.append((clock.now, command))
        state.facts.time(clock.now)
        self.directory.keep_hours(self.reporter.watchers)
        self.engine.expire(clock.now)

    def _take_traffic(self, traffic: commands.Traffic) -> None:
        translator = self.translators[traffic.port_number]
        if translator.port.configured:
            messages: list[bytes] = traffic.messages
            translator.port.received += len(messages)
            for message in messages:
                translator.receive(message)

    def _take_fix_traffic(self, traffic: commands.FixTraffic) -> None:
        translator = self.translators[traffic.port_number]
        if translator.port.configured and isinstance(translator, FixSequence):
            translator.mark_active()
            translator.take_steps(traffic)

    def _disconnect(self, command: commands.Disconnect) -> None:
        self._cancel_on_disconnect(self.ports[command.port_number])

    def _cancel_on_disconnect(self, port: Port) -> None:
        if port.settings.cancel_on_disconnect:
            self.engine.cancel_all(port.account.orders.values(), CancelReason.DISCONNECT)

    def _begin_day(self, command: commands.BeginDay) -> None:
        for note in DayState(command.session, self.state.clock.now), *command.carried:
            self._note(note)
        self.directory.configure(commands.Configure(command.settings, (), "the first start"))

    def _restart(self, command: commands.Restart) -> None:
        self.away_market.forget_links()
        for port in self.ports:
            port.account.reset_rate()  # it is not journalled, so `audit verify` must forget it too
            self._cancel_on_disconnect(port)

    def _check_end_of_day(self, command: commands.EndDay) -> None:
        if self.state.market.sweeps:
            raise commands.Refused("legs are out at away venues; wait for them, or settle them")

    def _end_day(self, command: commands.EndDay) -> int:
        canceled = self.engine.cancel_all(self.open_orders(), CancelReason.END_OF_DAY)
        for translator in self.translators:
            translator.day_ended()
        self._note(DayState(self.session, self.state.began_at, True))
        return canceled
