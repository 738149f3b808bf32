"""Messages for people to read."""

from collections.abc import Collection, Mapping
from typing import Any

from gateway.client.options import decode_options
from gateway.client.orders import AnyMessage
from gateway.client.peg_and_reserve import format_offset
from gateway.client.terms import MARKET
from gateway.prices import format_dollars
from gateway.text import printable
from protocol.fix import tags
from protocol.fix.message import FixMessage, tag_of
from protocol.layout import UnknownMessage
from protocol.ouch42 import MARKET_PRICE

_LEFT_OUT = ("timestamp", "transact_time")
_FIX_NOISE = (tags.POSS_DUP_FLAG, tags.ORIG_SENDING_TIME)
_EXEC_TYPES = {
    "0": "new",
    "1": "partial fill",
    "2": "fill",
    "4": "canceled",
    "5": "replaced",
    "6": "pending cancel",
    "8": "rejected",
    "D": "restated",
    "F": "trade",
    "H": "trade cancel",
    "I": "status",
}
_EXEC_TYPES_OF_42 = {"1": "H", "3": "I"}  # by ExecTransType


def is_a_price(field: str) -> bool:
    return field == "price" or field.endswith("_price")


def is_an_offset(field: str) -> bool:
    return field.endswith("peg_offset")


def show_value(name: str, value: object) -> str:
    if isinstance(value, dict) and name == "options":
        return "{" + show_fields("", decode_options(value)).lstrip() + "}"
    if isinstance(value, int) and is_an_offset(name):
        return format_offset(value)
    if isinstance(value, int) and is_a_price(name):
        return MARKET if value == MARKET_PRICE else f"${format_dollars(value)}"
    if isinstance(value, int) and name == "timestamp":
        seconds, nanoseconds = divmod(value, 10**9)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{nanoseconds:09}"
    return ascii(value)


def show_fields(kind: str, fields: Mapping[str, object]) -> str:
    return " ".join([kind, *(f"{name}={show_value(name, v)}" for name, v in fields.items())])


def name_of(message: AnyMessage) -> str:
    return message.name if isinstance(message, FixMessage) else type(message).__name__


def describe_fix(message: FixMessage) -> str:
    """With the time first, and a report's ExecType in a word."""
    stamp = (message[tags.TRANSACT_TIME] or "").partition("-")[2]
    when = f"{printable(stamp)} UTC " if stamp else ""
    kind = _EXEC_TYPES_OF_42.get(message[tags.EXEC_TRANS_TYPE] or "", message[tags.EXEC_TYPE])
    word = f" ({_EXEC_TYPES[kind]})" if kind in _EXEC_TYPES else ""
    fields = {
        name: value
        for name, value in message.named_fields().items()
        if name not in _LEFT_OUT and tag_of(name) not in _FIX_NOISE
    }
    return show_fields(f"{when}{printable(message.name)}{word}", fields)


def describe(message: AnyMessage | UnknownMessage, only: Collection[str] = ()) -> str:
    if isinstance(message, UnknownMessage):
        return f"UnknownMessage {message!r}"
    fields = message.named_fields() if isinstance(message, FixMessage) else vars(message)
    shown: dict[str, Any] = {
        k: v for k, v in fields.items() if v not in ("", None) and k not in _LEFT_OUT
    }
    shown = {name: value for name, value in shown.items() if not only or name in only}
    if options := shown.pop("options", None):
        shown["options"] = options  # last, as on the wire
    return show_fields(name_of(message), shown)
