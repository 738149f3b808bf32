"""Where a new order term goes. docs/development.md has the steps."""

from msgspec import Struct
from msgspec.structs import replace

from engine.terms import Route


class Swept(Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """How a chain was routed, once what was left of it has come back to the book."""

    route: Route
    priority: int  # that it came back with


class RareTerms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The terms that most orders do not have. An ordinary order has None in place of this.

    A new term is one field here, with a default that asks for nothing. The journal, snapshots and
    `audit explain` then carry it with no further change. Journals store the fields by name, so
    none may be renamed.
    """

    swept: Swept | None = None


def with_swept(terms: RareTerms | None, swept: Swept) -> RareTerms:
    return replace(terms or RareTerms(), swept=swept)
