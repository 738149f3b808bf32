"""Everything that can be asked of a venue.

Journals store these by class and field name: rename nothing, and give a new field a default.
Where a field has another name in the code, `field(name=...)` gives the stored one.
"""

from operator import attrgetter

from msgspec import Struct, field, msgpack
from msgspec.structs import replace

from engine.state.terms import BreakReason, Liquidity, Route, Side
from gateway.config.settings import Settings
from gateway.errors import GatewayError
from gateway.venue.record.notes import AwayChange, AwayCursor, Lasting, Switch

stored_form = attrgetter("body")  # of a FIX request


class Refused(GatewayError):
    """The command cannot be done, and has changed nothing."""


class _Command(Struct, frozen=True, tag=True):
    pass


class Traffic(_Command, frozen=True):
    """A client's messages, as they came."""

    port_number: int = field(name="port")
    messages: list[bytes]

    def size(self) -> int:
        return sum(map(len, self.messages))

    def split(self, taken: int) -> tuple["Traffic", "Traffic"]:
        number = self.port_number
        return Traffic(number, self.messages[:taken]), Traffic(number, self.messages[taken:])


class FixTraffic(_Command, frozen=True):
    """What a FIX session layer passes on. A Logon, with its password, is never among it.

    A step is a client's request, or a session message to send: its type and body. A request is
    stored as its bytes from MsgType on; the first release stored its fields by tag. Until it is
    stored it is the session's `Frame`, so that it need not be parsed twice.
    """

    port_number: int = field(name="port")
    next_in: int
    steps: list[bytes | dict[int, bytes] | tuple[bytes, bytes]]
    opening: bool = False  # the first of its connection
    reset: bool = False

    def size(self) -> int:
        """About how many bytes it takes."""
        return len(msgpack.encode(self.steps, enc_hook=stored_form))

    def split(self, taken: int, next_in: int) -> tuple["FixTraffic", "FixTraffic"]:
        """`next_in` is the number of the first request that is not taken."""
        rest = FixTraffic(self.port_number, self.next_in, self.steps[taken:])
        return replace(self, next_in=next_in, steps=self.steps[:taken]), rest


class Disconnect(_Command, frozen=True):
    port_number: int = field(name="port")
    early: bool = False  # ahead of the connection's last messages, which another then follows


class Tick(_Command, frozen=True):
    """Only time has passed."""


class Step(_Command, frozen=True):
    """Some of the venue's own work: time passes to `at`, and then these symbols are attended to.

    If `at` is before the command's own time, the clock stays there until the next step. It is
    `NEVER` for a step that goes straight to that time, whatever is owed.
    """

    at: int
    symbols: list[int]


class SetClockGap(_Command, frozen=True):
    nanoseconds: int


class Release(Struct, frozen=True):
    """What ran the commands from here on. The first release did not say, so it is the default."""

    version: str = "0.1.0"
    rules: int = 1  # rises whenever the same commands would give other messages or facts


class Calendar(Struct, frozen=True):
    """Nasdaq's coming days off, as they were known then. They may later be corrected."""

    holidays: tuple[str, ...] = ()
    early_closes: tuple[str, ...] = ()


class BeginDay(_Command, frozen=True):
    session: str
    settings: Settings
    carried: tuple[Lasting, ...] = ()
    release: Release = Release()
    real_time: int = 0  # if a test has moved the clock
    not_before: int = 0  # the last day's close, if the clock has been put back to before that
    calendar: Calendar = Calendar()
    in_steps: bool = False  # the venue's own work is left to `Step`s; else each command does it all
    revision: int = 1  # of `settings`; earlier releases counted from 1 each day


class Restart(_Command, frozen=True):
    """A process has taken the day over, so every connection has ended."""

    release: Release = Release()
    clock_gap: int = 0
    in_steps: bool = False


class Configure(_Command, frozen=True):
    settings: Settings
    changes: tuple[str, ...] = ()
    source: str = ""  # what set it off
    calendar: Calendar = Calendar()


class EndDay(_Command, frozen=True):
    by_operator: bool = False


class SetSwitch(_Command, frozen=True):
    switch: Switch


class Reopen(_Command, frozen=True):
    """End a halt with a quoting period, and then a cross."""

    symbol: str


class Kick(_Command, frozen=True):
    """Only for the record: the server closes the connection."""

    port: str


class SetSequence(_Command, frozen=True):
    """The MsgSeqNum that a FIX port expects next."""

    port: str
    next_in: int


class CancelOrders(_Command, frozen=True):
    port: str | None = None
    symbol: str | None = None
    token: str | None = None
    ref: int | None = None
    client_id: str = ""  # only for the record


class Snapshot(_Command, frozen=True):
    """Only for the record, so that its reason is kept."""


class CancelOldStamps(_Command, frozen=True):
    """The port's orders whose stamp is not one that its config now gives."""

    port: str


class Fault(_Command, frozen=True):
    """A chosen reject is the venue's to make. The others are the server's, and only recorded."""

    port: str
    kind: str
    value: str | None = None


class Party(Struct, frozen=True):
    """One side of a past trade. The order may be long gone, so this comes from the journal."""

    port_number: int = field(name="port")
    token: bytes
    echo: bytes = field(name="memo")
    stamp: int
    chain: int
    side: Side
    liquidity: Liquidity
    # How its chain stands, or ended:
    last_token: bytes
    filled: int
    notional: int
    all_filled: bool
    price: int = 0  # 0 for a market order
    route: Route = Route.NONE
    last_echo: bytes = b""


class BreakTrade(_Command, frozen=True):
    session: str
    match: int
    reason: BreakReason
    symbol: str
    shares: int
    price: int
    parties: tuple[Party, ...]
    # What its symbol falls back to: the last unbroken trade before it (match number, price and
    # time), and the last of market hours (match number and price). Zeros if there is none, and
    # None from a release that did not fall back.
    trade_before: tuple[int, int, int] | None = None
    closing_trade_before: tuple[int, int] = (0, 0)
    away: AwayChange | None = None  # if it is an away venue's doing, and not the operator's
    was_pre_market: bool = False

    def corrected_to(self) -> tuple[int, int] | None:
        """The shares and price that take the trade's place, if any do."""
        return None if self.away is None else self.away.corrected_to


class AdvanceClock(_Command, frozen=True):
    nanoseconds: int


class SettleLeg(_Command, frozen=True):
    token: str
    filled: int  # in all
    price: int | None = None


# symbol, then the bid's price and shares, then the offer's; no shares means no quote. A symbol
# comes twice if shares were added at a quote's price: first without that quote, which is a new one
TwoSidedQuote = tuple[str, int, int, int, int]


class AwayStatus(_Command, frozen=True):
    venue: str
    reachable: bool
    epoch: int
    quotes: list[TwoSidedQuote]  # every quote that it has now
    is_awaited: bool = False  # we closed its links ourselves, and may soon hear from it again
    takes_legs: bool = True  # False while its quotes outlast a link that has broken


class AwayQuotes(_Command, frozen=True):
    venue: str
    quotes: list[TwoSidedQuote]


class LegReport(Struct, frozen=True, omit_defaults=True):
    token: str
    filled: int = 0
    price: int = 0
    returned: int = 0
    remark: str = ""
    failed: bool = False  # shares came back for another reason than that the quote was gone
    # The price and shares of that venue's next protected price after the leg's, as its feed has it
    next_quote: tuple[int, int] | None = None
    match: int | None = None  # that venue's number for the fill


class LegReports(_Command, frozen=True):
    cursor: AwayCursor
    reports: list[LegReport]
    changes: tuple[AwayChange, ...] = ()


class DropAwayChange(_Command, frozen=True):
    """No client can be told of it."""

    change: AwayChange
    why: str


Action = (
    EndDay
    | SetSwitch
    | Reopen
    | Kick
    | Snapshot
    | SetSequence
    | CancelOrders
    | CancelOldStamps
    | Fault
    | BreakTrade
    | SettleLeg
    | AdvanceClock
)
ChangeCommand = BreakTrade | DropAwayChange  # what an away venue's break or correction leads to
FromAway = AwayStatus | AwayQuotes | LegReports | DropAwayChange
FromClient = Traffic | FixTraffic | Disconnect
Command = (
    FromClient | Tick | Step | SetClockGap | BeginDay | Restart | Configure | Action | FromAway
)
