"""The order terms that are numbers: one row a term, for OUCH 5.0 and FIX.

Decoding, the replies, what a replace keeps and the words for a mistake all follow from the row.
"""

from typing import Final

from engine.state.extra_terms import ExtraTerms
from engine.state.terms import MAX_PRICE, MAX_SHARES, RejectReason
from engine.trading.reserve import in_round_lots
from gateway.venue.order_request import OrderRequest
from protocol.fix import tags
from protocol.fix.values import format_scaled, parse_signed
from protocol.ouch50 import OPTION_SIZES, Tag
from protocol.prices import format_dollars


class Term:
    """A whole number, of which 0 asks for nothing."""

    def __init__(
        self,
        field: str,
        name: str,
        *,
        option: int,
        tag: int,
        reason: RejectReason,
        wanted: str,
        fix_name: str = "",
        decimals: int = 0,
        is_signed: bool = False,
        most: int = 0xFFFF_FFFF,
    ) -> None:
        self.field = field  # of `ExtraTerms`
        self.name = name  # in messages
        self.option = option  # its tag in OUCH 5.0
        self.size: int = OPTION_SIZES[option]
        self.tag = tag  # in FIX
        self.reason = reason  # for a bad value; no other term has the same
        self.wanted = wanted  # "... must be" this; {lot} stands for the symbol's round lot
        self.fix_name = fix_name or name
        self.decimals = decimals  # with which FIX writes it
        self.is_signed = is_signed
        self.most = most  # that is read from FIX, whose numbers have no size

    def value_in(self, extra: ExtraTerms) -> int:
        value: int = getattr(extra, self.field)
        return value

    def ask(self, request: OrderRequest, value: int, before: ExtraTerms | None) -> None:
        """`before` are the terms of the order that it replaces."""
        if value:
            request.ask_for(self.field, value)

    def inherit(self, request: OrderRequest, before: ExtraTerms) -> None:
        """For a replacement that leaves it out."""
        self.ask(request, self.value_in(before), before)

    def from_option(self, written: bytes) -> int:
        return int.from_bytes(written, "big", signed=self.is_signed)

    def as_option(self, value: int) -> bytes:
        return value.to_bytes(self.size, "big", signed=self.is_signed)

    def from_text(self, written: bytes) -> int | None:
        """None if it is no number, or is out of range."""
        value, least = parse_signed(written, self.decimals), -self.most if self.is_signed else 0
        return value if value is not None and least <= value <= self.most else None

    def as_text(self, value: int) -> bytes:
        size = format_scaled(abs(value), self.decimals) if self.decimals else b"%d" % abs(value)
        return b"-" + size if value < 0 else size


class _PegOffset(Term):
    def inherit(self, request: OrderRequest, before: ExtraTerms) -> None:
        """Not the offset of another kind of peg."""
        if request.peg() is before.peg:
            super().inherit(request, before)


class _MaxFloor(Term):
    def ask(self, request: OrderRequest, value: int, before: ExtraTerms | None) -> None:
        """It is rounded, unless the order has it already: the round lot may have changed since."""
        if value and before is not None and value == before.max_floor:
            request.keeps_reserve = True
        else:
            super().ask(request, in_round_lots(value, request.security.round_lot), before)


# FIX reports give them in this order.
TERMS: Final[list[Term]] = [
    _PegOffset(
        "peg_offset",
        "PegOffset",
        option=Tag.PEG_OFFSET,
        tag=tags.PEG_DIFFERENCE,
        reason=RejectReason.PEG_OFFSET,
        wanted="dollars with at most four decimals, on a primary or a market peg;"
        f" FIX takes up to {format_dollars(MAX_PRICE)} either way",
        fix_name="PegDifference (211)",
        decimals=4,
        is_signed=True,
        most=MAX_PRICE,
    ),
    _MaxFloor(
        "max_floor",
        "MaxFloor",
        option=Tag.MAX_FLOOR,
        tag=tags.MAX_FLOOR,
        reason=RejectReason.MAX_FLOOR,
        wanted=f"from a round lot of {{lot}} to {MAX_SHARES}",
        most=MAX_SHARES,
    ),
]
