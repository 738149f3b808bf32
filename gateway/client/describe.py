"""Messages for people to read."""

from collections.abc import Mapping

from gateway.prices import format_dollars
from protocol.layout import Message


def show_value(name: str, value: object) -> str:
    if isinstance(value, int) and name == "price":
        return f"${format_dollars(value)}"
    if isinstance(value, int) and name == "timestamp":
        seconds, nanoseconds = divmod(value, 10**9)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{nanoseconds:09}"
    return ascii(value)


def show_fields(kind: str, fields: Mapping[str, object]) -> str:
    return " ".join([kind, *(f"{name}={show_value(name, v)}" for name, v in fields.items())])


def describe(message: Message) -> str:
    fields = {name: value for name, value in vars(message).items() if value != ""}
    fields.pop("timestamp", None)
    return show_fields(type(message).__name__, fields)
