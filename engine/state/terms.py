"""The engine's vocabulary. Journals store these numbers, so none may ever change."""

from enum import IntEnum
from typing import Final

DOLLAR: Final = 10_000
MAX_PRICE: Final = 1_999_999_900
MAX_SHARES: Final = 999_999
SECOND: Final = 1_000_000_000
MINUTE: Final = 60 * SECOND
NEVER: Final = (1 << 62) - 1


class Side(IntEnum):
    BUY = 0
    SELL = 1
    SHORT = 2
    SHORT_EXEMPT = 3


class Display(IntEnum):
    ANONYMOUS = 0
    ATTRIBUTED = 1
    HIDDEN = 2


class TimeInForce(IntEnum):
    IOC = 0
    DAY = 1
    EXTENDED = 2
    TIMED = 3


class Liquidity(IntEnum):
    ADDED = 0
    ADDED_HIDDEN = 1
    REMOVED = 2
    ROUTED = 3
    OPENING_CROSS = 4
    OPENING_IMBALANCE = 5
    CLOSING_CROSS = 6
    CLOSING_IMBALANCE = 7
    HALT_CROSS = 8
    ADDED_RESERVE = 9
    ADDED_AT_MIDPOINT = 10
    REMOVED_AT_MIDPOINT = 11


class Peg(IntEnum):
    NONE = 0
    PRIMARY = 1
    MARKET = 2
    MIDPOINT = 3
    FIXED_MIDPOINT = 4


class Cross(IntEnum):
    NONE = 0
    OPENING = 1
    CLOSING = 2
    HALT = 3


# For an order that is not imbalance-only, and for one that is.
CROSS_LIQUIDITY: Final = {
    Cross.OPENING: (Liquidity.OPENING_CROSS, Liquidity.OPENING_IMBALANCE),
    Cross.CLOSING: (Liquidity.CLOSING_CROSS, Liquidity.CLOSING_IMBALANCE),
    Cross.HALT: (Liquidity.HALT_CROSS, Liquidity.HALT_CROSS),
}


class Phase(IntEnum):
    CLOSED = 0
    PRE_MARKET = 1
    MARKET = 2
    POST_MARKET = 3


class Trading(IntEnum):
    """In all but the first, orders are accepted and nothing trades until a halt cross."""

    CONTINUOUS = 0
    QUOTING = 1
    PAUSED = 2


class ShortSaleTest(IntEnum):
    OFF = 0
    SINCE_TODAY = 1
    SINCE_YESTERDAY = 2


class Route(IntEnum):
    NONE = 0
    MOPP = 1
    MOPB = 2
    SCAN = 3
    SKIP = 4


ROUTING_OPTIONS: Final = {route.name: route for route in Route if route is not Route.NONE}


class CancelReason(IntEnum):
    USER = 0
    IOC = 1
    EXPIRED = 2
    SUPERVISORY = 3
    POST_ONLY = 4
    DISCONNECT = 5
    END_OF_DAY = 6
    UNDERSIZED = 7
    REGULATORY = 8
    RISK_LIMIT = 9
    LEFT_BY_CROSS = 10
    HALTED = 11
    AFTER_CLOSE = 12
    OUTSIDE_BAND = 13
    SHORT_SALE = 14
    AWAY_QUOTE_MOVED = 15
    NO_QUOTE = 16
    MIDPOINT_MOVED = 17
    MARKET_COLLAR = 18
    OPENING_PRICE = 19
    MOVING_ORDERS = 20
    UPDATES = 21


class RejectReason(IntEnum):
    """Each has a row in protocol/rejects.py. A new one takes the next number."""

    OTHER = 0
    SYMBOL = 1
    PRICE = 2
    SHARES = 3
    MIN_QUANTITY = 4
    FIRM = 5
    DISPLAY = 6
    CROSS = 7
    HALTED = 8
    CLOSED = 9
    SIDE = 10
    TIME_IN_FORCE = 11
    OPEN_ORDERS = 12
    MAX_SHARES = 13
    MAX_NOTIONAL = 14
    MESSAGE_RATE = 15
    BLOCKED = 16
    ROUTING_TERMS = 17
    ROUTING_CLOSED = 18
    LEGS_OUT = 19
    AIQ = 20
    DESTINATION = 21
    ORDER_TYPE = 22
    LOCATE = 23
    ON_DEMAND = 24
    TOO_LATE = 25
    NO_REFERENCE = 26
    LOCKED = 27
    AFTER_CLOSE = 28
    LIMIT_PROTECTION = 29
    MAX_FLOOR = 30
    PEG_TERMS = 31
    PEG_HOURS = 32
    NO_QUOTE = 33
    CROSSED_MARKET = 34
    PEG_OFFSET = 35
    ROUTED_PEG = 36
    MOVING_ORDERS = 37
    GROSS_NOTIONAL = 38
    RESTRICTED = 39
    DUPLICATES = 40


class BreakReason(IntEnum):
    ERRONEOUS = 0
    CONSENT = 1
    SUPERVISORY = 2
    EXTERNAL = 3


def is_removal(liquidity: Liquidity) -> bool:
    return liquidity is Liquidity.REMOVED or liquidity is Liquidity.REMOVED_AT_MIDPOINT


def is_unseen_addition(liquidity: Liquidity) -> bool:
    """Did the resting order rank as hidden?"""
    return (
        liquidity is Liquidity.ADDED_HIDDEN
        or liquidity is Liquidity.ADDED_RESERVE
        or liquidity is Liquidity.ADDED_AT_MIDPOINT
    )


def is_of_a_cross(liquidity: Liquidity) -> bool:
    return not (
        is_removal(liquidity)
        or liquidity is Liquidity.ADDED
        or is_unseen_addition(liquidity)
        or liquidity is Liquidity.ROUTED
    )


def is_scheduled(cross: Cross) -> bool:
    return cross is Cross.OPENING or cross is Cross.CLOSING


def looks_here_first(route: Route) -> bool:
    return route is Route.SCAN or route is Route.SKIP
