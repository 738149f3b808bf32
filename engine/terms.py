"""The engine's vocabulary. Journals store these numbers, so none may ever change."""

from enum import IntEnum
from typing import Final

DOLLAR: Final = 10_000
MAX_PRICE: Final = 1_999_999_900
MAX_SHARES: Final = 999_999
SECOND: Final = 1_000_000_000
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


class Route(IntEnum):
    NONE = 0
    MOPP = 1
    MOPB = 2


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


class RejectReason(IntEnum):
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


class BreakReason(IntEnum):
    ERRONEOUS = 0
    CONSENT = 1
    SUPERVISORY = 2
    EXTERNAL = 3
