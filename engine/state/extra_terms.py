"""Where a new order term goes. docs/development.md has the steps."""

from operator import attrgetter
from typing import Annotated, TypeVar, get_args

from msgspec import Struct
from msgspec.structs import replace

from engine.state.terms import CancelReason, Cross, Peg, Route


class Swept(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """How a chain was routed, once what was left of it has come back to the book."""

    route: Route
    priority: int  # that it came back with


class Waiting(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """An order that is in no book, because it waits for a cross or, as a peg, for a quote."""

    cross: Cross
    # It came after its cut-off for the open, so it acts as imbalance-only, or if it is at the
    # market takes no part.
    is_late: bool = False
    route: Route = Route.NONE  # which it takes after the cross
    cancel: CancelReason | None = None  # one that came too late, and acts after the cross
    has_refused_a_cancel: bool = False
    until: int = 0  # a peg's wait, which has no cross, is over then
    has_rested: bool = False  # so the feed may have used its ref already
    valued_at: int = 0  # by its firm's limit, if not at its own price


class Slide(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """What price sliding made of an order when it last met the book. Each is a price, or 0."""

    shown: int = 0  # if that is not where it ranks
    slid_at: int = 0  # the away quote that held it back
    reach: int = 0  # up to which it traded, if that is not simply its price
    yields_at: int = 0  # unused, but stored days have it


_T = TypeVar("_T")
# Marks a field that the venue keeps as it works the order. Any other is a term that a client gave.
Working = Annotated[_T, "working"]


class ExtraTerms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """What most orders do not have. An ordinary order has None in place of this.

    A new field goes at the end, with a default that asks for nothing. The journal, snapshots and
    `audit explain` then carry it. Journals store the fields in this order, and by name, so
    none may be renamed.
    """

    swept: Working[Swept | None] = None
    cross: Cross = Cross.NONE
    cross_by_lifetime: bool = False  # FIX can ask for it with TimeInForce
    imbalance_only: bool = False
    waiting: Working[Waiting | None] = None
    first_priority: Working[int] = 0  # with which it joined the book, after waiting
    entered_price: Working[int] = 0  # as the client gave it, if the order's price is another
    limit: Working[int] = 0  # up to which it follows the band or the away quote that holds it back
    slide: Working[Slide | None] = None
    max_floor: int = 0
    peg: Peg = Peg.NONE  # its limit is then `entered_price`
    peg_offset: int = 0
    has_no_limit: bool = False  # a peg, or a market order that rests: `entered_price` is the worst
    collar: Working[int] = 0  # the worst price at which a market order or a peg may trade
    updates: Working[int] = 0  # its chain's, where its port has a limit on them


NO_EXTRA_TERMS = ExtraTerms()
ASKED_TERMS = tuple(
    name for name, hint in ExtraTerms.__annotations__.items() if "working" not in get_args(hint)
)
# A replacement cannot change the cross, and lacks it once that is over.
_kind_of = attrgetter(*(name for name in ASKED_TERMS if name not in ("cross", "cross_by_lifetime")))


def with_swept(terms: ExtraTerms | None, swept: Swept) -> ExtraTerms:
    return replace(terms or NO_EXTRA_TERMS, swept=swept)


def with_updates(terms: ExtraTerms | None, updates: int) -> ExtraTerms:
    return replace(terms or NO_EXTRA_TERMS, updates=updates)


def kind_of(terms: ExtraTerms | None) -> object:
    """What a replacement cannot change and still keep its place: all that the client asked for."""
    return _kind_of(terms or NO_EXTRA_TERMS)
