"""Where a new order term goes. docs/development.md has the steps."""

from msgspec import Struct


class RareTerms(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True, gc=False):
    """The terms that most orders do not have. An ordinary order has None in place of this.

    A new term is one field here, with a default that asks for nothing. The journal, snapshots and
    `audit explain` then carry it with no further change. Journals store the fields by name, so
    none may be renamed.
    """
