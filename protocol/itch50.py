"""TotalView-ITCH 5.0 messages. Prices are in $0.0001; timestamps in nanoseconds from midnight."""

from dataclasses import dataclass
from typing import Annotated, Final

from protocol.layout import U16, U32, U48, U64, Catalogue, Code, Message, Mpid, Symbol, Text
from protocol.table import ITCH50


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


@dataclass(frozen=True)
class CrossTrade(_Header):
    TYPE = b"Q"
    shares: U64
    symbol: Symbol
    price: U32
    match: U64
    cross_type: Code


@dataclass(frozen=True)
class NetOrderImbalance(_Header):
    TYPE = b"I"
    paired_shares: U64
    imbalance_shares: U64
    direction: Code
    symbol: Symbol
    far_price: U32
    near_price: U32
    reference_price: U32
    cross_type: Code
    price_variation: Code


@dataclass(frozen=True)
class RegShoRestriction(_Header):
    TYPE = b"Y"
    symbol: Symbol
    action: Code


@dataclass(frozen=True)
class OperationalHalt(_Header):
    TYPE = b"h"
    symbol: Symbol
    market: Code
    action: Code


@dataclass(frozen=True)
class LuldAuctionCollar(_Header):
    TYPE = b"J"
    symbol: Symbol
    reference_price: U32
    upper_price: U32
    lower_price: U32
    extensions: U32


@dataclass(frozen=True)
class CircuitBreakerLevels(_Header):
    """The levels have eight decimals, not four."""

    TYPE = b"V"
    level_1: U64
    level_2: U64
    level_3: U64


@dataclass(frozen=True)
class CircuitBreakerStatus(_Header):
    TYPE = b"W"
    breached_level: Code


@dataclass(frozen=True)
class IpoQuotingPeriod(_Header):
    TYPE = b"K"
    symbol: Symbol
    release_time: U32  # seconds from midnight
    qualifier: Code
    price: U32


@dataclass(frozen=True)
class MarketParticipantPosition(_Header):
    TYPE = b"L"
    mpid: Mpid
    symbol: Symbol
    primary: Code
    mode: Code
    state: Code


@dataclass(frozen=True)
class RetailInterest(_Header):
    TYPE = b"N"
    symbol: Symbol
    interest: Code


@dataclass(frozen=True)
class DirectListing(_Header):
    TYPE = b"O"
    symbol: Symbol
    eligible: Code
    min_price: U32
    max_price: U32
    near_price: U32
    near_time: U64
    lower_price: U32
    upper_price: U32


INBOUND: Final = Catalogue[Message](ITCH50.title, [])
OUTBOUND: Final = Catalogue[Message](
    ITCH50.title,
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
        CrossTrade,
        NetOrderImbalance,
        RegShoRestriction,
        OperationalHalt,
        LuldAuctionCollar,
        CircuitBreakerLevels,
        CircuitBreakerStatus,
        IpoQuotingPeriod,
        MarketParticipantPosition,
        RetailInterest,
        DirectListing,
    ],
)
