"""OUCH 5.0 messages. Prices are in $0.0001; timestamps in nanoseconds from midnight."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Final, Self

from protocol.errors import ProtocolError
from protocol.layout import (
    U16,
    U32,
    U64,
    Catalogue,
    Code,
    Message,
    Mpid,
    ReadFields,
    Symbol,
    Token,
    codec_of,
)
from protocol.ouch42 import SystemEvent
from protocol.table import OUCH50


class Tag(IntEnum):
    SECONDARY_ORDER_REF = 1
    FIRM = 2
    MIN_QUANTITY = 3
    CUSTOMER_TYPE = 4
    MAX_FLOOR = 5
    PRICE_TYPE = 6
    PEG_OFFSET = 7
    DISCRETION_PRICE = 9
    DISCRETION_PRICE_TYPE = 10
    DISCRETION_PEG_OFFSET = 11
    POST_ONLY = 12
    RANDOM_RESERVES = 13
    ROUTE = 14
    EXPIRE_TIME = 15
    TRADE_NOW = 16
    HANDLE_INST = 17
    BBO_WEIGHT = 18
    DISPLAY_QUANTITY = 22
    DISPLAY_PRICE = 23
    GROUP_ID = 24
    SHARES_LOCATED = 25
    LOCATE_BROKER = 26
    SIDE = 27
    USER_REF_INDEX = 28
    AIQ_STRATEGY = 29
    AIQ_GROUP_ID = 30


OPTIONS = {tag.name.lower(): tag for tag in Tag}
_NAMES = {int(tag): name for name, tag in OPTIONS.items()}
_SIGNED = (Tag.PEG_OFFSET, Tag.DISCRETION_PEG_OFFSET)
# The size of each option that is a number. The others are text.
_SIZES: dict[int, int] = {
    **dict.fromkeys([Tag.SECONDARY_ORDER_REF, Tag.DISCRETION_PRICE, Tag.DISPLAY_PRICE], 8),
    **dict.fromkeys([Tag.MIN_QUANTITY, Tag.MAX_FLOOR, Tag.RANDOM_RESERVES, *_SIGNED], 4),
    **dict.fromkeys([Tag.EXPIRE_TIME, Tag.DISPLAY_QUANTITY], 4),
    Tag.GROUP_ID: 2,
    Tag.USER_REF_INDEX: 1,
}
OPTION_SIZES: dict[int, int] = {
    **dict.fromkeys(Tag, 1),  # most are a letter
    **dict.fromkeys([Tag.FIRM, Tag.ROUTE, Tag.LOCATE_BROKER], 4),
    Tag.AIQ_GROUP_ID: 2,
    **_SIZES,
}


def encode_options(named: Mapping[str, Any]) -> dict[int, bytes]:
    """From names in `OPTIONS`, with numbers or text. Prices and offsets are in $0.0001."""
    return dict(_encoded(name, value) for name, value in named.items())


def decode_options(options: Mapping[int, bytes] | None) -> dict[str, object]:
    """An unknown option keeps its number, and a number of the wrong size its bytes."""
    return {_NAMES.get(tag, str(tag)): _decoded(tag, raw) for tag, raw in (options or {}).items()}


def _encoded(name: str, value: object) -> tuple[int, bytes]:
    tag = OPTIONS[name]
    if isinstance(value, str) and (tag not in _SIZES or tag is Tag.GROUP_ID):
        return tag, value.encode()
    if tag not in _SIZES or type(value) is not int:
        raise ValueError(f"option {name} must be {'a whole number' if tag in _SIZES else 'text'}")
    try:
        return tag, value.to_bytes(_SIZES[tag], signed=tag in _SIGNED)
    except OverflowError:
        raise ValueError(f"option {name} is out of range") from None


def _decoded(tag: int, raw: bytes) -> object:
    if len(raw) == _SIZES.get(tag):
        return int.from_bytes(raw, signed=tag in _SIGNED)
    return raw.decode("latin-1") if tag in _NAMES and tag not in _SIZES else raw


def read_options(appendage: bytes) -> list[tuple[int, bytes]]:
    """The tags and values of an appendage, which starts with its length."""
    if len(appendage) != 2 + int.from_bytes(appendage[:2]):
        raise ProtocolError(f"the appendage length does not match its {len(appendage) - 2} bytes")
    options, at = [], 2
    while at < len(appendage):
        end = at + 1 + appendage[at]
        if not at + 2 <= end <= len(appendage):
            raise ProtocolError(f"the appendage has a bad element length at byte {at - 2}")
        options.append((appendage[at + 1], appendage[at + 2 : end]))
        at = end
    return options


def write_options(options: dict[int, bytes]) -> bytes:
    elements = b"".join([bytes([len(value) + 1, tag]) + value for tag, value in options.items()])
    return len(elements).to_bytes(2) + elements


@dataclass(frozen=True)
class _Appended(Message):
    """`options` maps each tag to its value's bytes."""

    ALWAYS_APPENDED: ClassVar[bool] = False  # else even the length is left out when it is None
    options: dict[int, bytes] | None = field(default=None, kw_only=True)

    def encode(self) -> bytes:
        appended = self.ALWAYS_APPENDED or self.options is not None
        return super().encode() + (write_options(self.options or {}) if appended else b"")

    @classmethod
    def _read(cls, data: bytes, read_fields: ReadFields) -> Self:
        size = codec_of(cls).fast.size
        if len(data) < size + 2 * cls.ALWAYS_APPENDED:
            raise ProtocolError(f"{cls.__name__} has only {len(data)} bytes")
        options = dict(read_options(data[size:])) if len(data) > size else None
        if cls.ALWAYS_APPENDED:
            options = options or None
        return cls(**read_fields(data), options=options)


@dataclass(frozen=True)
class EnterOrder(_Appended):
    TYPE, ALWAYS_APPENDED = b"O", True
    user_ref: U32
    side: Code
    shares: U32
    symbol: Symbol
    price: U64
    time_in_force: Code = "0"
    display: Code = "Y"
    capacity: Code = "A"
    iso: Code = "N"
    cross_type: Code = "N"
    client_order_id: Token = ""


@dataclass(frozen=True)
class ReplaceOrder(_Appended):
    TYPE, ALWAYS_APPENDED = b"U", True
    previous_user_ref: U32
    user_ref: U32
    shares: U32
    price: U64
    time_in_force: Code = "0"
    display: Code = "Y"
    iso: Code = "N"
    client_order_id: Token = ""


@dataclass(frozen=True)
class CancelOrder(_Appended):
    TYPE = b"X"
    user_ref: U32
    shares: U32 = 0


@dataclass(frozen=True)
class ModifyOrder(_Appended):
    TYPE = b"M"
    user_ref: U32
    side: Code
    shares: U32


@dataclass(frozen=True)
class _FirmRequest(_Appended):
    ALWAYS_APPENDED = True
    user_ref: U32
    firm: Mpid = ""


@dataclass(frozen=True)
class MassCancel(_FirmRequest):
    TYPE = b"C"
    symbol: Symbol = ""


@dataclass(frozen=True)
class DisableOrderEntry(_FirmRequest):
    TYPE = b"D"


@dataclass(frozen=True)
class EnableOrderEntry(_FirmRequest):
    TYPE = b"E"


@dataclass(frozen=True)
class AccountQuery(_Appended):
    TYPE = b"Q"


@dataclass(frozen=True)
class _Reply(_Appended):
    timestamp: U64
    user_ref: U32


@dataclass(frozen=True)
class Accepted(_Reply):
    TYPE, ALWAYS_APPENDED = b"A", True
    side: Code
    shares: U32
    symbol: Symbol
    price: U64
    time_in_force: Code
    display: Code
    order_ref: U64
    capacity: Code
    iso: Code
    cross_type: Code
    state: Code
    client_order_id: Token


@dataclass(frozen=True)
class Replaced(_Appended):
    TYPE, ALWAYS_APPENDED = b"U", True
    timestamp: U64
    previous_user_ref: U32
    user_ref: U32
    side: Code
    shares: U32
    symbol: Symbol
    price: U64
    time_in_force: Code
    display: Code
    order_ref: U64
    capacity: Code
    iso: Code
    cross_type: Code
    state: Code
    client_order_id: Token


@dataclass(frozen=True)
class Canceled(_Reply):
    TYPE = b"C"
    shares: U32
    reason: Code


@dataclass(frozen=True)
class AiqCanceled(_Reply):
    TYPE = b"D"
    shares: U32
    reason: Code
    prevented: U32
    price: U64
    liquidity: Code
    strategy: Code


@dataclass(frozen=True)
class Executed(_Reply):
    TYPE, ALWAYS_APPENDED = b"E", True
    shares: U32
    price: U64
    liquidity: Code
    match: U64


@dataclass(frozen=True)
class BrokenTrade(_Reply):
    TYPE = b"B"
    match: U64
    reason: Code
    client_order_id: Token


@dataclass(frozen=True)
class Rejected(_Reply):
    TYPE = b"J"
    reason: U16
    client_order_id: Token


@dataclass(frozen=True)
class Modified(_Reply):
    TYPE = b"M"
    side: Code
    shares: U32


@dataclass(frozen=True)
class _FirmResponse(_Reply):
    ALWAYS_APPENDED = True
    firm: Mpid


@dataclass(frozen=True)
class MassCancelResponse(_FirmResponse):
    TYPE = b"X"
    symbol: Symbol


@dataclass(frozen=True)
class DisableResponse(_FirmResponse):
    TYPE = b"G"


@dataclass(frozen=True)
class EnableResponse(_FirmResponse):
    TYPE = b"K"


@dataclass(frozen=True)
class AccountQueryResponse(_Appended):
    TYPE = b"Q"
    timestamp: U64
    next_user_ref: U32


@dataclass(frozen=True)
class CancelPending(_Reply):
    TYPE = b"P"


@dataclass(frozen=True)
class CancelReject(_Reply):
    TYPE = b"I"


@dataclass(frozen=True)
class PriorityUpdate(_Reply):
    TYPE = b"T"
    price: U64
    display: Code
    order_ref: U64


@dataclass(frozen=True)
class Restated(_Reply):
    TYPE, ALWAYS_APPENDED = b"R", True
    reason: Code


INBOUND: Final = Catalogue[Message](
    OUCH50.title,
    [
        *(EnterOrder, ReplaceOrder, CancelOrder, ModifyOrder),
        *(MassCancel, DisableOrderEntry, EnableOrderEntry, AccountQuery),
    ],
)
OUTBOUND: Final = Catalogue[Message](
    OUCH50.title,
    [
        *(SystemEvent, Accepted, Replaced, Canceled, AiqCanceled, Executed, BrokenTrade, Rejected),
        *(Modified, MassCancelResponse, DisableResponse, EnableResponse, AccountQueryResponse),
        *(CancelPending, CancelReject, PriorityUpdate, Restated),
    ],
)
