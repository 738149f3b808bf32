"""Messages for people to read."""

from collections.abc import Collection, Mapping
from typing import Any

from gateway.client.orders import AnyMessage
from gateway.prices import format_dollars
from protocol.fix.message import FixMessage
from protocol.layout import UnknownMessage

_LEFT_OUT = ("timestamp", "transact_time")


def show_value(name: str, value: object) -> str:
    if isinstance(value, int) and (name == "price" or name.endswith("_price")):
        return f"${format_dollars(value)}"
    if isinstance(value, int) and name == "timestamp":
        seconds, nanoseconds = divmod(value, 10**9)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{nanoseconds:09}"
    return ascii(value)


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
        shown["options"] = {int(tag): value for tag, value in options.items()}
    return show_fields(name_of(message), shown)
