"""Messages for people to read."""

from collections.abc import Collection, Mapping
from typing import Any

from protocol.fix.message import FixMessage
from protocol.layout import Message, UnknownMessage
from protocol.ouch42 import MARKET_PRICE
from protocol.ouch50 import decode_options
from protocol.prices import MARKET, format_dollars, format_offset

AnyMessage = Message | FixMessage

_LEFT_OUT = ("timestamp", "transact_time")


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


def plain_fields(message: AnyMessage) -> dict[str, object]:
    """Fit for JSON, with prices as text in dollars."""
    fields = message.named_fields() if isinstance(message, FixMessage) else vars(message)
    return {name: _plain_value(name, value) for name, value in fields.items()}


def _plain_value(name: str, value: object) -> object:
    if name == "options" and isinstance(value, dict | None):
        return {option: _plain_value(option, v) for option, v in decode_options(value).items()}
    if isinstance(value, int) and (is_a_price(name) or is_an_offset(name)):
        return show_value(name, value).replace("$", "")
    return value.decode("latin-1") if isinstance(value, bytes) else value


def show_fields(kind: str, fields: Mapping[str, object]) -> str:
    return " ".join([kind, *(f"{name}={show_value(name, v)}" for name, v in fields.items())])


def name_of(message: AnyMessage) -> str:
    return message.name if isinstance(message, FixMessage) else type(message).__name__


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
