"""Runs commands, and gathers what they did into batches."""

from engine.engine import Engine
from engine.order import Order
from engine.terms import NEVER, CancelReason
from gateway import limits
from gateway.config.settings import Settings
from gateway.venue import commands
from gateway.venue.batch import Batch
from gateway.venue.commands import Command, Refused
from gateway.venue.hours import next_opening
from gateway.venue.notes import Configured, DayState, Note, Stamped
from gateway.venue.ouch42 import Ouch42Port
from gateway.venue.port import Port
from gateway.venue.reporter import Reporter
from gateway.venue.state import State


class Venue:
    def __init__(self) -> None:
        self.state = State()
        self.ports: list[Port] = []  # by number, with those that have left the config
        self.port_named: dict[str, Port] = {}
        self.reporter = Reporter(self.ports)
        self.engine = Engine(self.state.market, self.reporter)
        self.session = ""
        self.ended = False
        self.configured = Configured(self.state.settings, 0, 0, NEVER, (), ())
        self.opens_at = 0
        self.closes_at = NEVER
        self._asked: list[tuple[int, Command]] = []
        self._speakers: list[Port] = []

    def run(self, now: int, command: Command) -> None:
        """Raises `Refused`, with nothing changed, for a command that cannot be done."""
        if isinstance(command, commands.Traffic):
            self._begin(now, command)
            port = self.ports[command.port]
            if port.configured:
                messages: list[bytes] = command.messages
                for message in messages:
                    port.receive(message)
            return
        if isinstance(command, commands.Configure):
            self._vet(command.settings)
        self._begin(now, command)
        if isinstance(command, commands.Disconnect):
            self._disconnect(self.ports[command.port])
        elif isinstance(command, commands.Restart):
            for port in self.ports:
                self._disconnect(port)
        elif isinstance(command, commands.BeginDay):
            self._note(DayState(command.session))
            self._configure(command.settings)
        elif isinstance(command, commands.Configure):
            self._configure(command.settings)
        elif isinstance(command, commands.EndDay):
            self._end_day()

    def drain(self) -> Batch | None:
        """All since the last call, or None if nothing was asked."""
        if not self._asked:
            return None
        state = self.state
        said = [port.drain() for port in self._speakers]
        batch = Batch(
            self.session, self._asked, state.new_notes, self.reporter.ledger.drain(), said
        )
        self._speakers.clear()
        self._asked, state.new_notes = [], []
        return batch

    def next_deadline(self) -> int:
        return min(self.closes_at, self.state.market.expiries.next_time())

    def open_orders(self) -> list[Order]:
        orders: list[Order] = []
        for port in self.ports:
            orders.extend(port.account.orders.values())
        return orders

    def recall(self, note: Note) -> None:
        """Take in a note, whether it is new or comes from the journal."""
        self.state.notes[note.key] = note
        if isinstance(note, DayState):
            self.session, self.ended = note.session, note.ended
        elif isinstance(note, Configured):
            self._adopt(note)
        elif isinstance(note, Stamped):
            self.state.add_stamp(note)

    def _note(self, note: Note) -> None:
        self.state.write(note)
        self.recall(note)

    def _begin(self, now: int, command: Command) -> None:
        clock = self.state.clock
        clock.advance(now)
        self._asked.append((clock.now, command))
        self.reporter.ledger.time(clock.now)
        self.state.market.is_open = self.opens_at <= clock.now < self.closes_at
        self.engine.expire(clock.now)

    def _vet(self, settings: Settings) -> None:
        configured = self._configured_with(settings)
        if max(len(configured.symbols), len(configured.ports)) > limits.SYMBOLS_OR_PORTS_A_DAY:
            raise Refused(f"a day has at most {limits.SYMBOLS_OR_PORTS_A_DAY} symbols or ports")

    def _configured_with(self, settings: Settings) -> Configured:
        before, venue = self.configured, settings.venue
        ports = [(name, port.protocol) for name, port in settings.ports.items()]
        opens_at, closes_at = next_opening(venue.hours, venue.timezone, self.state.clock.now)
        return Configured(
            settings,
            before.revision + 1,
            opens_at,
            closes_at,
            tuple(dict.fromkeys([*before.symbols, *venue.symbols])),
            tuple(dict.fromkeys([*before.ports, *ports])),
        )

    def _configure(self, settings: Settings) -> None:
        known_ports = len(self.ports)
        self._note(self._configured_with(settings))
        for port in self.ports[known_ports:]:
            port.day_began()
        for port in self.ports:
            if not port.configured:
                self._cancel_all(list(port.account.orders.values()), CancelReason.SUPERVISORY)
        for book in self.state.market.books:
            if not book.security.listed:
                orphans = [*book.bids.orders(), *book.offers.orders()]
                self._cancel_all(orphans, CancelReason.SUPERVISORY)

    def _adopt(self, configured: Configured) -> None:
        state, settings = self.state, configured.settings
        self.configured, state.settings = configured, settings
        self.opens_at, self.closes_at = configured.opens_at, configured.closes_at
        state.clock.set_timezone(settings.venue.timezone)
        state.market.tick = settings.venue.tick
        for symbol in configured.symbols[len(state.securities) :]:
            state.add_security(symbol)
        listed = set(settings.venue.symbols)
        for security in state.securities.values():
            security.listed = security.symbol in listed
        self.port_named = {}
        for number, (name, protocol) in enumerate(configured.ports):
            if number == len(self.ports):
                self.ports.append(Ouch42Port(number, name, state, self.engine, self._speakers))
            port, port_settings = self.ports[number], settings.ports.get(name)
            port.configured = False
            if port_settings is not None and port_settings.protocol == protocol:
                port.configured = True
                port.configure(port_settings)
                self.port_named[name] = port

    def _disconnect(self, port: Port) -> None:
        if port.settings.cancel_on_disconnect:
            self._cancel_all(list(port.account.orders.values()), CancelReason.DISCONNECT)

    def _end_day(self) -> None:
        self._cancel_all(self.open_orders(), CancelReason.END_OF_DAY)
        for port in self.ports:
            port.day_ended()
        self._note(DayState(self.session, True))

    def _cancel_all(self, orders: list[Order], reason: CancelReason) -> None:
        # Sorted, because a dict's order need not survive a restart.
        for order in sorted(orders, key=_ref_of):
            self.engine.cancel(order, reason)


def _ref_of(order: Order) -> int:
    return order.ref
