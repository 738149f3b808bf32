"""What the parts of a venue share."""

from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from engine.state.aiq import AiqLevel, Method, Stamp
from engine.state.firm import Firm
from engine.state.market import Market
from engine.state.order import Order, Security
from engine.state.terms import NEVER
from engine.state.token_table import TokenTable
from gateway.config.settings import PortSettings, Settings, VenueSettings
from gateway.venue.clock import Clock
from gateway.venue.record.facts import FactWriter
from gateway.venue.record.notes import Corrected, Note, Stamped, Switch, SymbolNote

FINISHED_ORDER_BYTES: Final = 34

Problem = tuple[str, str, str]  # a port, "rejected" or "ignored", and the reason in words


class Turn:
    """How long a port may go on. It decides only how many messages a command takes, and the
    journal stores those that were taken, so the same commands still give the same messages."""

    def __init__(self) -> None:
        self.stopwatch: Callable[[], float] | None = None  # None while there is no limit
        self.ends_at = 0.0

    def is_over(self) -> bool:
        return self.stopwatch is not None and self.stopwatch() >= self.ends_at


class State:
    def __init__(self) -> None:
        self.market = Market()
        self.facts = FactWriter()
        self.finished = TokenTable(FINISHED_ORDER_BYTES)  # FIX can ask about an order that is gone
        # The token tables, by the names that a snapshot stores them under.
        self.tables = {"used": self.market.used_tokens, "finished": self.finished}
        self.clock = Clock()
        self.turn = Turn()
        self.settings = Settings(venue=VenueSettings(symbols=()))
        self.session = ""
        self.began_at = 0
        self.really_began_at = 0  # not moved by a test's clock control
        self.last_ref_before_restart = 0
        self.opens_at = 0
        self.closes_at = NEVER
        self.securities: dict[str, Security] = {}
        self.by_wire_symbol: dict[bytes, Security] = {}
        self.wire_symbols = [b" " * 8]  # by security number
        self.stamps: list[Stamp] = []
        self.firms: dict[str, Firm] = {}
        self.changed_firms: set[Firm] = set()
        self.blocked_mpids: set[str] = set()
        self.notes: dict[object, Note] = {}
        self.stops: dict[object, Note] = {}  # those by which something is now stopped
        self.new_notes: list[Note] = []
        self.new_problems: list[Problem] = []  # they are not journalled
        self._stamps_by_terms: dict[Stamped, Stamp] = {}

    def write(self, note: Note) -> None:
        self.keep(note)
        self.new_notes.append(note)

    def keep(self, note: Note) -> None:
        self.notes[note.key] = note
        if isinstance(note, (Switch, SymbolNote)):
            if note.on if isinstance(note, Switch) else note.state.trading:
                self.stops[note.key] = note
            else:
                self.stops.pop(note.key, None)

    def is_open_at(self, now: int) -> bool:
        return self.opens_at <= now < self.closes_at

    def is_on(self, kind: str, name: str) -> bool:
        switch = self.notes.get((Switch, kind, name))
        return isinstance(switch, Switch) and switch.on

    def halt_code_of(self, symbol: str) -> str:
        """Empty unless it is halted, and a reason was given."""
        switch = self.notes.get((Switch, "halt", symbol))
        return switch.halt_code if isinstance(switch, Switch) else ""

    def as_corrected(self, match: int, shares: int, price: int) -> tuple[int, int]:
        """A trade's shares and price: those given, unless an away venue has corrected them."""
        note = self.notes.get((Corrected, match))
        return (note.shares, note.price) if isinstance(note, Corrected) else (shares, price)

    def add_security(self, symbol: str) -> None:
        wire_symbol = symbol.encode().ljust(8)
        security = self.market.add_security(symbol)
        security.halted = self.is_on("halt", symbol)
        self.securities[symbol] = self.by_wire_symbol[wire_symbol] = security
        self.wire_symbols.append(wire_symbol)

    def firm(self, mpid: str) -> Firm:
        if mpid not in self.firms:
            self.firms[mpid] = Firm(mpid, self.changed_firms)
        return self.firms[mpid]

    def change_fills(self, changes: list[tuple[str, int]]) -> None:
        for mpid, change in changes:
            firm = self.firm(mpid)
            firm.filled += change
            firm.note_change()

    def note_new_order(self, order: Order) -> None:
        firm = order.stamp.firm
        if firm.max_duplicates:
            firm.recent.add(self.clock.now, order.likeness())

    def stamp_for(self, port: PortSettings, mpid: str) -> Stamp:
        terms = self.settings.stamp_of(port, mpid)
        return self.stamp(mpid, terms.group, terms.method, terms.level)

    def stamp(self, mpid: str, group: str, method: Method, level: AiqLevel) -> Stamp:
        """Orders share their stamps, which the journal then need store only once."""
        firm, is_2024 = self.settings.firm(mpid), self.settings.venue.aiq_rules == "2024"
        levels = level is AiqLevel.ORGANIZATION, level if level > AiqLevel.ORGANIZATION else None
        terms = Stamped(0, mpid, group, method, firm.organization, *levels, firm.affiliate, is_2024)
        stamp = self._stamps_by_terms.get(terms)
        if stamp is None:
            note = replace(terms, number=len(self.stamps))
            self.write(note)
            stamp = self.add_stamp(note)
        return stamp

    def add_stamp(self, note: Stamped) -> Stamp:
        level = note.wider_level or AiqLevel(note.organization_wide)
        owners = note.organization, level, note.affiliate
        stamp = Stamp(
            note.number, note.mpid, note.group, Method(note.method), *owners, note.by_2024_rule
        )
        stamp.firm = self.firm(note.mpid)
        self.stamps.append(stamp)
        self._stamps_by_terms[replace(note, number=0)] = stamp
        return stamp
