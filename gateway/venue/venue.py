"""Runs commands, and gathers what they did into batches."""

from engine.engine import Engine
from engine.order import Order
from engine.terms import NEVER, CancelReason
from gateway.hours import local_time
from gateway.venue.directory import Directory
from gateway.venue.operator import Operator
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
from gateway.venue.translators.fix.reports import FixReports
from gateway.venue.translators.translator import Port


class Venue:
    def __init__(self) -> None:
        self.state = State()
        self.reporter = Reporter(self.state)
        self.ports = self.reporter.ports  # by number, with those that have left the config
        self.engine = Engine(self.state.market, self.reporter)
        self.directory = Directory(self.state, self.engine, self.reporter)
        self.away_market = self.directory.away_market
        self.operator = Operator(self.directory)
        self.port_named = self.directory.port_named
        self.session = ""
        self.ended = False
        self._asked: list[tuple[int, Command]] = []

    def run(self, now: int, command: Command) -> int:
        """Returns the orders that the operator cancelled, or the shares filled for no open leg.

        Raises `Refused`, with nothing changed, for one that cannot be done.
        """
        if isinstance(command, commands.Traffic):
            self._begin(now, command)
            port = self.ports[command.port]
            if port.configured:
                messages: list[bytes] = command.messages
                port.received += len(messages)
                for message in messages:
                    port.receive(message)
            return 0
        if isinstance(command, commands.FixTraffic):
            self._begin(now, command)
            port = self.ports[command.port]
            if port.configured and isinstance(port, FixReports):
                port.mark_active()
                port.take_steps(command)
            return 0
        if isinstance(command, commands.Configure):
            self.directory.vet(command.settings)
        self.operator.vet(command, self.session)
        self._begin(now, command)
        if isinstance(command, commands.Disconnect):
            self._disconnect(self.ports[command.port])
        elif isinstance(command, commands.Restart):
            self.away_market.forget_links()
            for port in self.ports:
                port.account.reset_rate()  # it is not journalled, so a rerun must forget it too
                self._disconnect(port)
        elif isinstance(command, commands.BeginDay):
            for note in DayState(command.session, self.state.clock.now), *command.carried:
                self._note(note)
            self.directory.configure(commands.Configure(command.settings, (), "the first start"))
        elif isinstance(command, commands.Configure):
            return self.directory.configure(command)
        elif isinstance(command, commands.EndDay):
            return self._end_day()
        elif isinstance(command, commands.AwayQuotes):
            self.away_market.take_quotes(command.venue, command.quotes)
        elif isinstance(command, commands.AwayStatus):
            self.away_market.take_status(command)
        elif isinstance(command, commands.LegReports):
            return self.away_market.take_reports(command)
        return self.operator.act(command)

    def drain(self) -> Batch | None:
        """All since the last call, or None if nothing was asked."""
        if not self._asked:
            return None
        state, active_ports = self.state, self.directory.active_ports
        said = [words for port in active_ports if (words := port.drain()).count]
        facts = self.reporter.facts.drain()
        batch = Batch(self.session, self._asked, state.new_notes, facts, said)
        active_ports.clear()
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
            self.session, self.ended = note.session, note.ended
            self.state.began_at = note.began_at
        elif isinstance(note, Configured):
            self.directory.adopt(note)
        elif isinstance(note, Stamped):
            self.state.add_stamp(note)
        elif isinstance(note, ClockOffset):
            self.state.clock.ahead_by = note.nanoseconds
        elif isinstance(note, PortMemory):
            self.ports[note.port].recall(note)
        elif isinstance(note, Switch):
            self.directory.apply_switches()

    def _note(self, note: Note) -> None:
        self.state.write(note)
        self.recall(note)

    def _begin(self, now: int, command: Command) -> None:
        state, clock = self.state, self.state.clock
        state.market.is_open = state.is_open_at(clock.now)  # as it was, after a recovery too
        clock.advance(now)
        self._asked.append((clock.now, command))
        self.reporter.facts.time(clock.now)
        self.directory.keep_hours(self.reporter.watchers)
        self.engine.expire(clock.now)

    def _disconnect(self, port: Port) -> None:
        if port.settings.cancel_on_disconnect:
            self.engine.cancel_all(port.account.orders.values(), CancelReason.DISCONNECT)

    def _end_day(self) -> int:
        canceled = self.engine.cancel_all(self.open_orders(), CancelReason.END_OF_DAY)
        for port in self.ports:
            port.day_ended()
        self._note(DayState(self.session, self.state.began_at, True))
        return canceled
