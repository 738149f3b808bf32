"""The TotalView-ITCH 5.0 messages that describe a book."""

from dataclasses import dataclass
from typing import Annotated, Final

from protocol.layout import U16, U32, U48, U64, Catalogue, Code, Message, Mpid, Symbol, Text


@dataclass(frozen=True)
class _Header(Message):
    locate: U16
    tracking: U16
    timestamp: U48


@dataclass(frozen=True)
class SystemEvent(_Header):
    TYPE = b"S"
    event: Code


@dataclass(frozen=True)
class StockDirectory(_Header):
    TYPE = b"R"
    symbol: Symbol
    market_category: Code = "Q"
    financial_status: Code = "N"
    round_lot: U32 = 100
    round_lots_only: Code = "N"
    issue_class: Code = "C"
    issue_subtype: Annotated[str, Text(2)] = "Z"
    authenticity: Code = "P"
    short_sale_threshold: Code = "N"
    ipo: Code = "N"
    luld_tier: Code = ""
    etp: Code = "N"
    etp_leverage: U32 = 0
    inverse: Code = "N"


@dataclass(frozen=True)
class TradingAction(_Header):
    TYPE = b"H"
    symbol: Symbol
    state: Code
    reserved: Code = ""
    reason: Annotated[str, Text(4)] = ""


@dataclass(frozen=True)
class _AboutAnOrder(_Header):
    order_ref: U64


@dataclass(frozen=True)
class AddOrder(_AboutAnOrder):
    TYPE = b"A"
    side: Code
    shares: U32
    symbol: Symbol
    price: U32


@dataclass(frozen=True)
class AddAttributedOrder(AddOrder):
    TYPE = b"F"
    mpid: Mpid


@dataclass(frozen=True)
class OrderExecuted(_AboutAnOrder):
    TYPE = b"E"
    shares: U32
    match: U64


@dataclass(frozen=True)
class OrderExecutedWithPrice(OrderExecuted):
    TYPE = b"C"
    printable: Code
    price: U32


@dataclass(frozen=True)
class OrderCancel(_AboutAnOrder):
    TYPE = b"X"
    shares: U32


@dataclass(frozen=True)
class OrderDelete(_AboutAnOrder):
    TYPE = b"D"


@dataclass(frozen=True)
class OrderReplace(_AboutAnOrder):
    TYPE = b"U"
    new_order_ref: U64
    shares: U32
    price: U32


@dataclass(frozen=True)
class Trade(_AboutAnOrder):
    TYPE = b"P"
    side: Code
    shares: U32
    symbol: Symbol
    price: U32
    match: U64


@dataclass(frozen=True)
class BrokenTrade(_Header):
    TYPE = b"B"
    match: U64


OUTBOUND: Final = Catalogue[Message](
    "ITCH 5.0",
    [
        SystemEvent,
        StockDirectory,
        TradingAction,
        AddOrder,
        AddAttributedOrder,
        OrderExecuted,
        OrderExecutedWithPrice,
        OrderCancel,
        OrderDelete,
        OrderReplace,
        Trade,
        BrokenTrade,
    ],
)
