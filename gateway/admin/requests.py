"""The table of verbs: all that can be asked of a running venue.

A request is a JSON object with the verb's name as its `type`, and the verb's arguments. The names,
arguments and results are the pytest fixture's, where it has the verb. `ctl` takes its help from
the docstrings and descriptions here.
"""

import re
from collections.abc import Collection
from datetime import time
from pathlib import Path
from typing import Annotated, Any, ClassVar

from msgspec import Meta, Struct, json, to_builtins

from engine.state.terms import MAX_SHARES, NEVER, BreakReason
from gateway import limits
from gateway.errors import InputError
from gateway.hours import parse_time
from gateway.text import quoted
from gateway.venue.record import commands
from gateway.venue.record.notes import HALT_CODES, Signed, Switch
from ouchgate_shared import control
from ouchgate_shared.errors import BadRequest
from protocol.fix.values import FAR_AHEAD
from protocol.prices import to_price

FOR_TESTS = "needs a test venue: one with fault_injection, clock_control or http_control_password"
PHASES = ("pre_market", "market", "post_market", "closed")
_BREAK_REASONS = [reason.name.lower() for reason in BreakReason]
_LIKE_A_BREAK_CODE = rf"[a-z]+(:.*)?|({'|'.join(_BREAK_REASONS[1:])})\b.*"
_LIKE_A_HALT_CODE = r"[a-z]\w{0,3}|(?-i:[A-Z]+)|[a-z]\d\d?:.*|T\d\d?\b.*"
# Shares, and a price: dollars as text, or an integer in $0.0001.
Level = tuple[int, int | str]

_Levels = Annotated[
    list[Level], Meta(max_length=control.MOST_LEVELS, description="Such as 100@10.00,200@9.99.")
]
_Port = Annotated[str, Meta(description="The port's name.")]
_Symbol = Annotated[str, Meta(description="A listed symbol.")]
_Mpid = Annotated[str, Meta(description="The firm's identifier.")]
_Away = Annotated[str, Meta(description="The name of an [away] table.")]
_OnlyPort = Annotated[str, Meta(description="Only this port's.")]
_OnlySymbol = Annotated[str, Meta(description="Only in this symbol.")]
_Limit = Annotated[int, Meta(ge=0, description="The most to list.")]
_Seconds = Annotated[float, Meta(ge=0, description="The longest wait.")]
_Why = Annotated[str, Meta(description="Why. The journal keeps it, with your user name.")]
_PATIENCE = 10.0  # seconds
_LONGEST_MOVE = 1e10  # seconds; the venue has a nearer limit, but this fits its integers


class Request(Struct, forbid_unknown_fields=True):
    only_looks: ClassVar = False  # so a standby answers it too
    settles_first: ClassVar = False  # if a test asks: it then follows all that clients have sent
    may_be_abandoned: ClassVar = False  # it only waits, for as long as its caller does
    needs_a_test_venue: ClassVar = False

    def __post_init__(self) -> None:
        for name in {"symbol", "mpid", "leg"}.intersection(self.__struct_fields__):
            if written := getattr(self, name):
                setattr(self, name, written.upper())

    def action(self) -> commands.Action:
        """For a verb that is one command. Any other has a case in answers.py.

        The venue must check each field of that command before it carries it out.
        """
        raise NotImplementedError


class Act(Request, kw_only=True):
    """A verb whose user and reason the journal keeps."""

    reason: _Why | None = None

    def signed_by(self, user: str) -> Signed:
        if len(reason := (self.reason or "").strip()) > limits.REASON_CHARACTERS:
            raise InputError(f"a reason has at most {limits.REASON_CHARACTERS} characters")
        return Signed(user, reason)

    def code_among(self, codes: Collection[str], meant_as_one: str) -> str:
        """The code that stands alone in the reason, or before a colon; or "". A reason that fits
        `meant_as_one` must have one, since clients would else be told what was not meant."""
        reason = (self.reason or "").strip()
        word = reason.partition(":")[0].strip()
        found = next((code for code in codes if code.lower() == word.lower()), "")
        if not found and re.fullmatch(meant_as_one, reason, re.IGNORECASE | re.DOTALL):
            raise InputError(
                f"{quoted(reason)} does not give one of the codes {', '.join(codes)};"
                " write CODE, or 'CODE: why', or words that do not look like a code"
            )
        return found


# Looking


class Status(Request, tag="status"):
    """Show the session, the node's role, routing, and whatever is stopped, faulty or damaged.

    It also says if the config file differs from what is running.
    """

    only_looks = True
    reads_the_files: bool = False


class ListPorts(Request, tag="ports"):
    """List the ports, with their stamps and connections."""

    only_looks = True


class Exposure(Request, tag="exposure"):
    """Show each firm's use of its limits."""

    only_looks = settles_first = True


class ShowBook(Request, tag="book"):
    """Show a symbol's depth, hidden shares included, and its bands and imbalance.

    Orders that wait for a cross are not in the depth. The imbalance may not be public yet.
    """

    only_looks = settles_first = True
    symbol: _Symbol = ""  # by default, the first
    levels: Annotated[int, Meta(ge=1, le=10_000, description="Prices on each side.")] | None = None
    with_feeds: bool = False


class Orders(Request, tag="orders"):
    """All the open orders, oldest first."""

    only_looks = settles_first = True
    port: _OnlyPort | None = None
    symbol: _OnlySymbol | None = None


class ListOrders(Request, tag="oldest_orders"):
    """List open orders, oldest first, with remarks on pegs, reserves and slid orders."""

    only_looks = settles_first = True
    port: _OnlyPort | None = None
    symbol: _OnlySymbol | None = None
    limit: _Limit = 1000


class Trades(Request, tag="trades"):
    """The whole day's trades, oldest first."""

    only_looks = settles_first = True
    port: _OnlyPort | None = None
    symbol: _OnlySymbol | None = None


class ListTrades(Request, tag="latest_trades"):
    """List the latest trades with both sides, oldest first.

    The server holds the last 1,000 at most; `audit trades` has them all.
    """

    only_looks = settles_first = True
    port: _OnlyPort | None = None
    symbol: _OnlySymbol | None = None
    limit: _Limit = 100
    cross: Annotated[bool, Meta(description="Only those in a cross.")] = False
    same_firm: Annotated[
        bool, Meta(description="Only those with one MPID, organization or affiliate on both sides.")
    ] = False
    agency_principal: Annotated[
        bool, Meta(description="Only those between one firm's agency and principal orders.")
    ] = False


class ListProblems(Request, tag="problems"):
    """Show what each port's client last got wrong, oldest first."""

    only_looks = settles_first = True
    port: _OnlyPort | None = None


class Messages(Request, tag="messages"):
    """Show what a test venue's clients lately sent and heard, decoded, oldest first."""

    only_looks = settles_first = needs_a_test_venue = True
    port: _OnlyPort | None = None


class ShowNatsStream(Request, tag="nats_stream"):
    """Show the NATS stream's days and nodes, and how far it is safe to purge."""

    only_looks = True


# Operating


class Reload(Act, tag="reload"):
    """Apply the server's config file, whole or not at all.

    It lists the changes, the ports that start or stop trading with each other, and the open orders
    that keep an old stamp.
    """

    dry_run: Annotated[
        bool, Meta(description="Only show the effect, and count the orders that it would cancel.")
    ] = False


class Disable(Act, tag="disable"):
    """Disconnect a port and refuse its logins, until `enable`, even on later days.

    Its orders stay, unless it has cancel_on_disconnect.
    """

    port: _Port

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("disable", self.port, True))


class Enable(Act, tag="enable"):
    """Let a disabled port log in again."""

    port: _Port

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("disable", self.port, False))


class Kick(Act, tag="kick"):
    """Disconnect a port's client, which may log in again."""

    port: _Port

    def action(self) -> commands.Action:
        return commands.Kick(self.port)


class Block(Act, tag="block"):
    """Cancel a firm's orders on every port, and reject its new ones.

    It lasts until `unblock`, even on later days.
    """

    mpid: _Mpid

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("block", self.mpid, True))


class Unblock(Act, tag="unblock"):
    """Undo `kill`."""

    mpid: _Mpid

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("block", self.mpid, False))


class Halt(Act, tag="halt"):
    """Stop a symbol's trading until `resume`, even on later days.

    Its orders stay, and can be cancelled. The reason may begin with Nasdaq's code for the feed,
    such as T1; halt it again to change that.
    """

    symbol: _Symbol

    def action(self) -> commands.Action:
        first = re.findall(r"[A-Z0-9]+|$", (self.reason or "").upper())[0]  # no code is a word
        code = first if first in HALT_CODES else self.code_among(HALT_CODES, _LIKE_A_HALT_CODE)
        return commands.SetSwitch(Switch("halt", self.symbol, True, code))


class Resume(Act, tag="resume"):
    """End a halt, a pause or a quoting period at once.

    A halt then has no cross; Nasdaq's way is `--cross`.
    """

    settles_first = True  # so that a halt cross has the orders that were sent for it
    symbol: _Symbol
    cross: Annotated[
        bool, Meta(description="End a halt with five minutes of quoting, and then a halt cross.")
    ] = False

    def action(self) -> commands.Action:
        at_once = commands.SetSwitch(Switch("halt", self.symbol, False))
        return commands.Reopen(self.symbol) if self.cross else at_once


class Cancel(Act, tag="cancel"):
    """Cancel one order, or the open orders of a port, in a symbol, or both.

    It acts at once on orders that wait for a cross, even after the cut-off.
    """

    settles_first = True
    port: _OnlyPort | None = None
    symbol: _OnlySymbol | None = None
    token: (
        Annotated[str | int, Meta(description="Only this order: its token, UserRefNum or ClOrdID.")]
        | None
    ) = None
    ref: (
        Annotated[int, Meta(ge=1, le=NEVER, description="Only this order, as `orders` numbers it.")]
        | None
    ) = None
    old_stamps: Annotated[
        bool,
        Meta(
            description="With --port alone: only those whose stamp the port's config no longer"
            " gives, including any that chose their own."
        ),
    ] = False
    by_a_person: bool = False  # who may mean another order's ClOrdID by what is also a token

    def action(self) -> commands.Action:
        if not self.old_stamps:
            return commands.CancelOrders(self.port, self.symbol, _text(self.token), self.ref)
        if self.port is None or (self.symbol, self.token, self.ref) != (None, None, None):
            raise InputError("--old-stamps goes with --port, and with no other filter")
        return commands.CancelOldStamps(self.port)


class BreakTrade(Act, tag="break_trade"):
    """Annul one of today's trades, and tell both sides. The shares do not return to the orders.

    Each buy and sell that a cross paired is one trade. Clients are told `erroneous`, unless the
    reason is `consent`, `supervisory` or `external`, alone or before a colon.
    """

    settles_first = True
    # By default, the latest. The server finds the terms itself, as the venue takes those on trust.
    match: Annotated[int, Meta(description="The trade's match number.")] | None = None

    def told(self) -> BreakReason:
        return BreakReason[
            self.code_among(_BREAK_REASONS, _LIKE_A_BREAK_CODE).upper() or "ERRONEOUS"
        ]


class AwayOff(Act, tag="away_off"):
    """Stop routing to an away venue, counting its quotes, and waiting for it."""

    venue: _Away

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("away", self.venue, True))


class AwayOn(Act, tag="away_on"):
    """Undo `away-off`."""

    venue: _Away

    def action(self) -> commands.Action:
        return commands.SetSwitch(Switch("away", self.venue, False))


class ResolveLeg(Act, tag="resolve_leg"):
    """Say what became of a leg whose fate is unknown. Its other shares return to the order."""

    leg: Annotated[str, Meta(description="As `status` shows it: its token at that venue.")]
    filled: Annotated[int, Meta(ge=0, le=MAX_SHARES, description="What it filled, in all.")]
    price: Annotated[str, Meta(description="In dollars; by default the leg's.")] | None = None

    def action(self) -> commands.Action:
        price = None if self.price is None else price_of(self.price)
        return commands.SettleLeg(self.leg, self.filled, price)


class Sequence(Act, tag="sequence"):
    """Show the MsgSeqNum that a FIX port next expects, and the one that it next sends."""

    settles_first = True
    port: _Port
    incoming: (
        Annotated[
            int,
            Meta(ge=1, lt=FAR_AHEAD, description="Expect this one. Nobody may be logged in."),
        ]
        | None
    ) = None


class Snapshot(Act, tag="snapshot"):
    """Begin a snapshot now, to shorten the next recovery. The log says when it is written."""


class EndDay(Act, tag="end_day"):
    """Cancel all orders, end the session, and begin the next."""

    def action(self) -> commands.Action:
        return commands.EndDay(by_operator=True)


# Testing


class Fault(Act, tag="fault"):
    """Make a port misbehave, to test its client. It needs venue.fault_injection."""

    settles_first = True  # so that it spares what was sent before
    port: _Port
    kind: Annotated[
        str,
        Meta(
            description="delay: send each message late. silence: send nothing, not even heartbeats."
            " cut: close in mid-message. reject: reject the next order. gap: leave out FIX"
            " messages. drop: leave out MoldUDP64 packets. lose: drop the next request unread,"
            " and cut. refuse: refuse the next replace or cancel. duplicate: send the last FIX"
            " report again. resend: ask a FIX client to resend. clear: end the port's faults."
        ),
    ]
    value: (
        Annotated[
            str | int | float,
            Meta(
                description="For delay, milliseconds, up to 60,000; silence, seconds, up to 3,600;"
                " gap, messages, up to 1,000; drop, packets, up to 100,000; reject, a code or a"
                " reason's name."
            ),
        ]
        | None
    ) = None

    def action(self) -> commands.Action:
        return commands.Fault(self.port, self.kind.lower(), _text(self.value))


class AdvanceClock(Act, tag="advance_clock", kw_only=True):
    """Move a test venue's clock forward. It needs venue.clock_control."""

    settles_first = True
    seconds: Annotated[float, Meta(description="By this long.")] = 0
    to: (
        Annotated[
            str,
            Meta(
                description="To the next such time in the venue's zone, such as 15:50; or, with a"
                f" schedule, to the next start of a phase: {', '.join(PHASES)}."
            ),
        ]
        | None
    ) = None

    def __post_init__(self) -> None:
        if not 0 <= self.seconds <= _LONGEST_MOVE:
            why = "the clock moves only forward, and not that far"
            raise InputError(f"cannot move by {self.seconds} seconds: {why}")
        self.target()

    def target(self) -> time | str | None:
        """A time of day, or a phase's name."""
        if not self.to:
            return None
        if not self.to[0].isdigit():
            return self.to.lower().replace("-", "_")
        try:
            return parse_time(self.to)
        except ValueError as error:
            raise InputError(f"{self.to!a} {error}, or a phase") from None


class Seed(Request, tag="seed"):
    """Rest displayed orders from the port `seed`, which a test venue adds if it has none."""

    settles_first = True  # what a client has sent is ahead of these in time
    symbol: _Symbol = ""  # by default, the first
    bids: _Levels = []
    offers: _Levels = []


class Quote(Request, tag="quote"):
    """Like `seed`, but in place of the earlier seeds on each side that is given."""

    settles_first = True
    symbol: _Symbol = ""
    bids: _Levels | None = None
    offers: _Levels | None = None


class Reset(Act, tag="reset"):
    """Make a test venue as good as new: cancel all orders, and begin its first day again."""

    needs_a_test_venue = True


class Settle(Request, tag="settle"):
    """Wait until all that was sent has been dealt with. Gives each port's last number."""

    may_be_abandoned = True
    bytes_sent: dict[str, int] = {}
    seconds: _Seconds = _PATIENCE
    in_flight: bool = True  # also for other clients' bytes that have not arrived
    insists: bool = True  # or else it is never refused, and only a test venue waits


class WaitForLogin(Request, tag="wait_for_login"):
    """Wait for a login since the port's last cut or kick, the new day or the restart."""

    may_be_abandoned = True
    port: _Port
    count: Annotated[int, Meta(ge=0, description="Wait for so many in all instead.")] | None = None
    seconds: _Seconds = _PATIENCE


class WaitForQuotes(Request, tag="wait_for_quotes"):
    """Wait until the present quotes of the away venues that answer are known."""

    may_be_abandoned = True
    seconds: _Seconds = _PATIENCE


class AwaitFeed(Request, tag="await_feed"):
    """Wait until that many messages of an away venue's feed have been taken in."""

    may_be_abandoned = True
    venue: _Away
    session: str
    count: int
    seconds: _Seconds = _PATIENCE


class LastUserRef(Request, tag="last_user_ref"):
    """The number from which an OUCH 5.0 or FIX port's next client must go on."""

    port: _Port


VERBS = {
    str(verb.__struct_config__.tag): verb
    for verb in [*Request.__subclasses__(), *Act.__subclasses__()]
    if verb is not Act
}
WHAT_HAS_ARRIVED = Settle(in_flight=False)
IF_IT_IS_QUICK = Settle(seconds=limits.SETTLING_SECONDS, insists=False)


def ask(
    data_dir: Path, request: Request, timeout: float | None = 60.0, settle: Settle | None = None
) -> Any:
    """`settle` comes first, if the verb should follow all that clients have sent."""
    try:
        line = json.encode(to_builtins(request) | {"settle": settle} if settle else request)
        return control.ask(data_dir, line, timeout)
    except UnicodeEncodeError as error:
        raise BadRequest(f"{error.object!a} is not valid text") from None


def price_of(price: int | str) -> int:
    try:
        return to_price(price)
    except ValueError as error:
        raise InputError(str(error)) from None


def _text(value: object) -> str | None:
    return None if value is None else str(value)
