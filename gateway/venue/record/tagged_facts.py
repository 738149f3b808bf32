"""Where a new kind of fact goes. docs/development.md has the steps.

Journals store these by class and field name: rename nothing, and give a new field a default.
"""

from collections.abc import Callable

from msgspec import Struct

from engine.rare_terms import RareTerms
from engine.terms import Display, Route, Side, TimeInForce
from gateway.venue.record.decoding import decoder_of


class _Fact(Struct, frozen=True, tag=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class MoreTerms(_Fact, frozen=True):
    """The terms of the order in the very next fact, whose fixed layout has no room for them."""

    side: Side
    display: Display
    time_in_force: TimeInForce
    route: Route
    rare: RareTerms | None = None


TaggedFact = MoreTerms  # the union of them all
decode_tagged_fact: Callable[[bytes], TaggedFact] = decoder_of(TaggedFact)
