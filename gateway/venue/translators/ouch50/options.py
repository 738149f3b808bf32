"""What an OUCH 5.0 appendage asks for, and the reject code for what is not offered."""

import re
from typing import Final

from engine.state.aiq import AiqLevel
from engine.state.extra_terms import NO_EXTRA_TERMS, ExtraTerms
from engine.state.terms import Route
from gateway.text import quoted
from gateway.venue.order_request import AiqChoice, OrderRequest
from gateway.venue.translators.codes import (
    BAD_MAX_FLOOR,
    IMBALANCE_ONLY,
    NO_PEGGING,
    OTHER,
    PEGS,
    ROUTES,
    STRATEGIES,
)
from protocol.ouch50 import Tag, read_options

_RETAIL: Final = 0x1A
_PORT_DEFAULT: Final = b"*"

# Options that we do not offer: the one value that asks for nothing, and the code for any other.
_NOT_OFFERED: Final[dict[int, tuple[bytes, int]]] = {
    Tag.RANDOM_RESERVES: (bytes(4), BAD_MAX_FLOOR),
    Tag.DISCRETION_PRICE: (bytes(8), OTHER),
    Tag.DISCRETION_PRICE_TYPE: (b"L", NO_PEGGING),
    Tag.DISCRETION_PEG_OFFSET: (bytes(4), NO_PEGGING),
    Tag.HANDLE_INST: (b" ", OTHER),
}
_LETTERS: Final[dict[int, bytes]] = {
    Tag.CUSTOMER_TYPE: b"RN ",
    Tag.POST_ONLY: b"PN",
    Tag.TRADE_NOW: b"N ",
    Tag.SHARES_LOCATED: b"YN",
    Tag.SIDE: b"BSTE",
}
_SIZES: Final[dict[int, int]] = {
    **dict.fromkeys([Tag.FIRM, Tag.MIN_QUANTITY, Tag.ROUTE, Tag.EXPIRE_TIME, Tag.LOCATE_BROKER], 4),
    **dict.fromkeys([Tag.GROUP_ID, Tag.AIQ_GROUP_ID], 2),
    **dict.fromkeys([*_LETTERS, Tag.USER_REF_INDEX, Tag.AIQ_STRATEGY], 1),
    **dict.fromkeys([Tag.PRICE_TYPE, Tag.DISCRETION_PRICE_TYPE, Tag.HANDLE_INST], 1),
    **dict.fromkeys([Tag.MAX_FLOOR, Tag.RANDOM_RESERVES, Tag.PEG_OFFSET], 4),
    Tag.DISCRETION_PEG_OFFSET: 4,
    Tag.DISCRETION_PRICE: 8,
}

ON_ENTER: Final = frozenset(_SIZES) - {Tag.SIDE}
ON_REPLACE: Final = frozenset(_SIZES) - {Tag.FIRM, Tag.ROUTE}
ON_MODIFY: Final = frozenset([Tag.SHARES_LOCATED, Tag.LOCATE_BROKER, Tag.USER_REF_INDEX])
ON_MASS_CANCEL: Final = frozenset([Tag.GROUP_ID, Tag.SIDE, Tag.USER_REF_INDEX])
ON_OTHERS: Final = frozenset([Tag.USER_REF_INDEX])


class Options:
    def __init__(self, appendage: bytes, allowed: frozenset[int], has_crosses: bool) -> None:
        self.values: dict[int, bytes] = {}
        self.reject_code = 0
        self.bad_option = 0, b""  # the first that is not taken
        self.channel_is_known = True  # false if the option that names the channel is malformed
        for tag, value in read_options(appendage) if appendage else []:
            if tag not in allowed or tag in self.values or len(value) != _SIZES[tag]:
                code = OTHER
                self.channel_is_known &= tag != Tag.USER_REF_INDEX
            else:
                self.values[tag] = value
                is_imbalance_only = tag == Tag.HANDLE_INST and value == IMBALANCE_ONLY
                code = 0 if is_imbalance_only and has_crosses else _objection_to(tag, value)
            if code and not self.reject_code:
                self.reject_code, self.bad_option = code, (tag, value)
        self._allowed = allowed
        self.channel = self.number(Tag.USER_REF_INDEX)

    def number(self, tag: int) -> int:
        return int.from_bytes(self.values.get(tag, b""), "big")

    def describe_objection(self) -> str:
        tag, value = self.bad_option
        name = f"option {tag}" + (f" ({Tag(tag).name})" if tag in list(Tag) else "")
        if tag not in self._allowed:
            return f"{name} is not taken on this message"
        if len(value) != _SIZES[tag]:
            return f"{name} has {len(value)} bytes, and must have {_SIZES[tag]}"
        if not _objection_to(tag, value):
            return f"{name} comes twice"
        came = quoted(value) if len(value) == 1 else str(int.from_bytes(value, "big"))
        return f"{name} is {came}, which asks for what is not offered"


def _objection_to(tag: int, value: bytes) -> int:
    if tag == Tag.HANDLE_INST and value in b"OTQR":
        return _RETAIL
    if tag == Tag.PRICE_TYPE and value not in PEGS:
        return NO_PEGGING
    if tag in _NOT_OFFERED and value != _NOT_OFFERED[tag][0]:
        return _NOT_OFFERED[tag][1]
    return OTHER if tag in _LETTERS and value not in _LETTERS[tag] else 0


_NONE: Final = Options(b"", ON_OTHERS, False)


def options_in(
    data: bytes, start: int, allowed: frozenset[int], has_crosses: bool = False
) -> Options:
    """Those of the appendage at `start`."""
    return _NONE if len(data) - start <= 2 else Options(data[start:], allowed, has_crosses)


def read_route(request: OrderRequest, values: dict[int, bytes]) -> bool:
    """False if the options name a route that is not offered."""
    name = values.get(Tag.ROUTE, b"").strip(b" ")
    if name:
        request.route = ROUTES.get(name, Route.NONE)
    return not name or name in ROUTES


def read_peg_and_reserve(
    request: OrderRequest, values: dict[int, bytes], inherited: ExtraTerms | None
) -> None:
    """A replacement keeps what it does not give, but not the offset of another kind of peg."""
    before = inherited or NO_EXTRA_TERMS
    peg = PEGS.get(values.get(Tag.PRICE_TYPE, b""), before.peg)
    offset, max_floor = before.peg_offset if peg is before.peg else 0, before.max_floor
    if Tag.PEG_OFFSET in values:
        offset = int.from_bytes(values[Tag.PEG_OFFSET], "big", signed=True)
    if Tag.MAX_FLOOR in values:
        max_floor = int.from_bytes(values[Tag.MAX_FLOOR], "big")
    request.ask_for_peg(peg, offset)
    request.ask_for_reserve(max_floor, before.max_floor)


def read_aiq(request: OrderRequest, values: dict[int, bytes]) -> bool:
    """False if the options name a strategy that is not offered, or a malformed Group ID."""
    strategy, group = values.get(Tag.AIQ_STRATEGY, _PORT_DEFAULT), values.get(Tag.AIQ_GROUP_ID)
    chosen = STRATEGIES.get(strategy)
    if chosen is None and strategy != _PORT_DEFAULT:
        return False
    if group is not None and not re.fullmatch(rb"[A-Za-z0-9 ]+", group):
        return False
    request.aiq = AiqChoice(None, AiqLevel.MPID, None if group is None else group.decode().rstrip())
    if chosen is not None:
        request.aiq.method, request.aiq.level = chosen
    return True
