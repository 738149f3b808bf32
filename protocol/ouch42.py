"""OUCH 4.2 messages. Prices are in $0.0001; timestamps in nanoseconds from midnight."""

from dataclasses import dataclass
from typing import Final, Self

from protocol.layout import (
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
from protocol.table import OUCH42

IOC: Final = 0
EXTENDED_TRADING_CLOSE: Final = 99_996
MARKET_HOURS: Final = 99_998
SYSTEM_HOURS: Final = 99_999
MARKET_PRICE: Final = 0x7FFF_FFFF  # of a market order for a cross, in OUCH 5.0 too


@dataclass(frozen=True)
class EnterOrder(Message):
    TYPE = b"O"
    token: Token
    side: Code
    shares: U32
    symbol: Symbol
    price: U32
    time_in_force: U32 = SYSTEM_HOURS
    firm: Mpid = ""
    display: Code = "Y"
    capacity: Code = "A"
    iso: Code = "N"
    min_quantity: U32 = 0
    cross_type: Code = "N"
    customer_type: Code = ""

    @classmethod
    def _read(cls, data: bytes, read_fields: ReadFields) -> Self:
        return super()._read(_with_optional_last_byte(cls, data), read_fields)


@dataclass(frozen=True)
class ReplaceOrder(Message):
    TYPE = b"U"
    existing_token: Token
    token: Token
    shares: U32
    price: U32
    time_in_force: U32 = SYSTEM_HOURS
    display: Code = "Y"
    iso: Code = "N"
    min_quantity: U32 = 0


@dataclass(frozen=True)
class CancelOrder(Message):
    TYPE = b"X"
    token: Token
    shares: U32 = 0


@dataclass(frozen=True)
class ModifyOrder(Message):
    TYPE = b"M"
    token: Token
    side: Code
    shares: U32


@dataclass(frozen=True)
class TradeNow(Message):
    TYPE = b"N"
    token: Token


@dataclass(frozen=True)
class SystemEvent(Message):
    TYPE = b"S"
    timestamp: U64
    event: Code


@dataclass(frozen=True)
class _OrderMessage(Message):
    timestamp: U64
    token: Token


@dataclass(frozen=True)
class _OrderTerms(_OrderMessage):
    side: Code
    shares: U32
    symbol: Symbol
    price: U32
    time_in_force: U32
    firm: Mpid
    display: Code
    order_ref: U64
    capacity: Code
    iso: Code
    min_quantity: U32
    cross_type: Code
    state: Code


@dataclass(frozen=True)
class Accepted(_OrderTerms):
    TYPE = b"A"
    bbo_weight: Code


@dataclass(frozen=True)
class Replaced(_OrderTerms):
    TYPE = b"U"
    previous_token: Token
    bbo_weight: Code


@dataclass(frozen=True)
class Canceled(_OrderMessage):
    TYPE = b"C"
    shares: U32
    reason: Code


@dataclass(frozen=True)
class AiqCanceled(_OrderMessage):
    """37 bytes, or 38 with `strategy`."""

    TYPE = b"D"
    shares: U32
    reason: Code
    prevented: U32
    price: U32
    liquidity: Code
    strategy: Code = ""

    def encode(self) -> bytes:
        data = super().encode()
        return data if self.strategy else data[:-1]

    @classmethod
    def _read(cls, data: bytes, read_fields: ReadFields) -> Self:
        return super()._read(_with_optional_last_byte(cls, data), read_fields)


@dataclass(frozen=True)
class Executed(_OrderMessage):
    TYPE = b"E"
    shares: U32
    price: U32
    liquidity: Code
    match: U64


@dataclass(frozen=True)
class BrokenTrade(_OrderMessage):
    TYPE = b"B"
    match: U64
    reason: Code


@dataclass(frozen=True)
class Rejected(_OrderMessage):
    TYPE = b"J"
    reason: Code


@dataclass(frozen=True)
class Modified(_OrderMessage):
    TYPE = b"M"
    side: Code
    shares: U32


@dataclass(frozen=True)
class CancelPending(_OrderMessage):
    TYPE = b"P"


@dataclass(frozen=True)
class CancelReject(_OrderMessage):
    TYPE = b"I"


@dataclass(frozen=True)
class PriorityUpdate(_OrderMessage):
    TYPE = b"T"
    price: U32
    display: Code
    order_ref: U64


@dataclass(frozen=True)
class TradeCorrection(_OrderMessage):
    """Not a kind of `Executed`: it restates a fill, and adds none."""

    TYPE = b"F"
    shares: U32
    price: U32
    liquidity: Code
    match: U64
    reason: Code


# This venue never sends the next two, but the client must understand one that does.
@dataclass(frozen=True)
class ExecutedWithReferencePrice(Executed):
    TYPE = b"G"
    reference_price: U32
    reference_price_type: Code


@dataclass(frozen=True)
class TradeNowResponse(_OrderMessage):
    TYPE = b"N"


def _with_optional_last_byte(message: type[Message], data: bytes) -> bytes:
    return data + b" " if len(data) == codec_of(message).fast.size - 1 else data


INBOUND: Final = Catalogue[Message](
    OUCH42.title, [EnterOrder, ReplaceOrder, CancelOrder, ModifyOrder, TradeNow]
)
OUTBOUND: Final = Catalogue[Message](
    OUCH42.title,
    [
        SystemEvent,
        Accepted,
        Replaced,
        Canceled,
        AiqCanceled,
        Executed,
        BrokenTrade,
        Rejected,
        Modified,
        ExecutedWithReferencePrice,
        CancelPending,
        CancelReject,
        PriorityUpdate,
        TradeCorrection,
        TradeNowResponse,
    ],
)
