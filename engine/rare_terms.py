"""Where a new order term goes. docs/development.md has the steps."""

from msgspec import Struct
from msgspec.structs import replace

from engine.terms import CancelReason, Cross, Route


class Swept(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """How a chain was routed, once what was left of it has come back to the book."""

    route: Route
    priority: int  # that it came back with


class Waiting(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """An order that is in no book, because it waits for a cross."""

    cross: Cross
    is_late: bool = False  # a day order that came after the cut-off, and so acts as imbalance-only
    route: Route = Route.NONE  # which it takes after the cross
    cancel: CancelReason | None = None  # one that came too late, and acts after the cross
    has_refused_a_cancel: bool = False


class RareTerms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The terms that most orders do not have. An ordinary order has None in place of this.

    A new term is one field here, with a default that asks for nothing. The journal, snapshots and
    `audit explain` then carry it with no further change. Journals store the fields by name, so
    none may be renamed.
    """

    swept: Swept | None = None
    cross: Cross = Cross.NONE  # that the client asked for
    cross_by_lifetime: bool = False  # FIX can ask for it with TimeInForce
    imbalance_only: bool = False
    waiting: Waiting | None = None
    first_priority: int = 0  # with which it joined the book, after waiting
    entered_price: int = 0  # as the client gave it, if the order's price is another
    limit: int = 0  # up to which it follows the band that holds it back


NO_RARE_TERMS = RareTerms()


def with_swept(terms: RareTerms | None, swept: Swept) -> RareTerms:
    return replace(terms or NO_RARE_TERMS, swept=swept)
