"""What a day remembers besides its orders. A note supersedes the last one with its key.

Journals store these by class and field name: rename nothing, and give a new field a default.
"""

from typing import Literal

from msgspec import Struct, field

from engine.state.aiq import AiqLevel
from engine.state.symbol_state import WINDOW_SECONDS, SymbolState
from engine.state.terms import BreakReason, RejectReason
from gateway.config.settings import PortSettings, Settings

SwitchKind = Literal["halt", "disable", "block", "away"]  # a symbol, a port, an MPID, a venue
# A symbol's round lot, its tier or 0 if there are no bands, and its `Settings.listing_of`.
DirectoryEntry = tuple[int, int, tuple[str, str, bool, bool]]
# Nasdaq's reasons for a halt, from ITCH's appendix C.
HALT_CODES = (
    *("T1", "T2", "T5", "T6", "T8", "T12", "H4", "H9", "H10", "H11", "O1", "LUDP", "LUDS"),
    *("MWC0", "MWC1", "MWC2", "MWC3", "IPO1", "M1", "M2"),
)


class _Note(Struct, frozen=True, tag=True):
    @property
    def key(self) -> object:
        return type(self)


class DayState(_Note, frozen=True):
    session: str
    began_at: int
    ended: bool = False
    really_began_at: int = 0  # if a test has moved the clock


class Configured(_Note, frozen=True):
    settings: Settings
    revision: int
    opens_at: int
    closes_at: int
    # Every symbol and port that the day has had, in the order of their numbers in the journal.
    # A port is known by its name and its `kind`, which recur if it has gone to another firm.
    symbols: tuple[str, ...]
    ports: tuple[tuple[str, str], ...]
    # The last settings of ports that have left the config, by number. They can still get messages,
    # such as the cancels of their orders.
    former_ports: dict[int, PortSettings] = {}
    # With a schedule: when market hours begin and end.
    market_opens_at: int = 0
    market_closes_at: int = 0
    # The MPIDs that ports have had today and have lost, by number.
    former_firms: dict[int, tuple[str, ...]] = {}
    # The last directory entries of symbols that have left the config, which feeds go on giving.
    former_entries: dict[str, DirectoryEntry] = {}


class Stamped(_Note, frozen=True):
    number: int
    mpid: str
    group: str
    method: int
    organization: str = ""
    organization_wide: bool = False
    wider_level: AiqLevel | None = None  # if it is neither of the first two
    affiliate: str = ""
    by_2024_rule: bool = False

    @property
    def key(self) -> object:
        return Stamped, self.number


class Switch(_Note, frozen=True, omit_defaults=True):
    """Something that the operator has stopped, or let go again. It outlasts the day."""

    kind: SwitchKind
    name: str
    on: bool
    halt_code: str = ""

    @property
    def key(self) -> object:
        return Switch, self.kind, self.name


class StampOrigin(_Note, frozen=True):
    """The config change that last altered how a port stamps. It outlasts the day."""

    port: str
    at: int
    source: str
    changes: tuple[str, ...]

    @property
    def key(self) -> object:
        return StampOrigin, self.port


class Signed(_Note, frozen=True):
    """Who asked for the operator's command in this batch, and why. Only the audit reads it."""

    user: str = ""
    reason: str = ""


class Broken(_Note, frozen=True):
    match: int

    @property
    def key(self) -> object:
        return Broken, self.match


class AwayCursor(_Note, frozen=True):
    """How far we have read an away venue's replies. It outlasts the day."""

    venue: str
    session: str
    sequence: int
    epoch: int
    # Two ports of the away venue may use one session name, so these two tell the sessions apart.
    login: str = ""
    last_message: bytes = b""

    @property
    def key(self) -> object:
        return AwayCursor, self.venue


class AwayChange(_Note, frozen=True):
    """An away venue has broken or corrected a leg's fill. The day waits while it is pending."""

    venue: str
    epoch: int
    sequence: int  # of its message
    token: str
    match: int  # that venue's number
    reason: BreakReason = BreakReason.ERRONEOUS
    corrected_to: tuple[int, int] | None = None  # shares and price
    is_pending: bool = True  # the client has yet to be told

    @property
    def key(self) -> object:
        return AwayChange, self.venue, self.epoch, self.sequence


class RoutedFill(_Note, frozen=True):
    """Our number for a leg's fill. It is looked up in the journal, so all share one key."""

    token: str
    away_match: int
    match: int


class Corrected(_Note, frozen=True):
    match: int
    shares: int
    price: int

    @property
    def key(self) -> object:
        return Corrected, self.match


class ClockOffset(_Note, frozen=True):
    """How far a test has moved the venue's clock from the real one. It outlasts the day."""

    nanoseconds: int


class ClockGap(_Note, frozen=True):
    """How far the venue's clock is ahead because it did not follow a step of the machine's."""

    nanoseconds: int


class NoLongerPlain(_Note, frozen=True):
    """The day has had a schedule, a protection or a halt cross."""


class SymbolNote(_Note, frozen=True):
    symbol: str
    state: SymbolState

    @property
    def key(self) -> object:
        return SymbolNote, self.symbol


class TradesInASecond(_Note, frozen=True):
    """For the mean price that the bands follow."""

    symbol: str
    second: int
    trades: int
    total: int  # of their prices

    @property
    def key(self) -> object:
        """It takes the place of one that is too old to count, so that they stay few."""
        return TradesInASecond, self.symbol, self.second % WINDOW_SECONDS


class CapsOwed(_Note, frozen=True):
    """The symbols, by number, whose caps for late orders are due and not yet taken."""

    symbols: list[int]


class LastDay(_Note, frozen=True):
    """What a day hands on to the next."""

    # By symbol: its closing price, and the config's previous close that this takes the place of.
    closes: dict[str, tuple[int, int]]
    fallen: tuple[str, ...]  # far enough to start the short-sale test


class ChosenReject(_Note, frozen=True):
    """The codes with which a test has asked that a port's next order be rejected."""

    port_number: int
    is_due: bool = False
    like: RejectReason = RejectReason.OTHER  # whose codes stand in for those not given
    letter: bytes = b""
    number: int | None = None

    @property
    def key(self) -> object:
        return ChosenReject, self.port_number


class ChosenRefusal(_Note, frozen=True):
    """Whether a test has asked that a port's next replace or cancel be refused."""

    port_number: int
    is_due: bool

    @property
    def key(self) -> object:
        return ChosenRefusal, self.port_number


class PortMemory(_Note, frozen=True):
    port_number: int = field(name="port")

    @property
    def key(self) -> object:
        return PortMemory, self.port_number


class Ouch50Memory(PortMemory, frozen=True):
    last_user_refs: dict[int, int]
    disabled_mpids: list[str]


class FixMemory(PortMemory, frozen=True):
    next_in: int
    sent: int
    base: int  # how many had been sent when the sequence numbers were last reset
    pending_cancels: dict[int, bytes]
    disabled_mpids: list[str] = []


class CancelAwaitingACross(_Note, frozen=True):
    """A FIX cancel request. There may be thousands for minutes, so each has a note of its own."""

    port_number: int
    ref: int
    request: bytes  # as in `FixMemory.pending_cancels`, or empty once it has been answered

    @property
    def key(self) -> object:
        return CancelAwaitingACross, self.ref


Lasting = Switch | StampOrigin | AwayCursor | AwayChange | ClockOffset | LastDay
DayNote = NoLongerPlain | SymbolNote | TradesInASecond | CapsOwed | CancelAwaitingACross
Note = (
    DayState
    | Configured
    | Stamped
    | Signed
    | Broken
    | Corrected
    | RoutedFill
    | ClockGap
    | ChosenReject
    | ChosenRefusal
    | Ouch50Memory
    | FixMemory
    | DayNote
    | Lasting
)
