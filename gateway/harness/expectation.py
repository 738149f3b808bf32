"""What a test waits for, and how a mismatch reads."""

from dataclasses import fields
from decimal import Decimal
from typing import Any

from gateway.client.describe import describe, show_fields, show_value
from gateway.prices import parse_dollars
from gateway.suggest import suggest
from protocol.layout import Message

Price = int | str | Decimal


class ExpectationFailed(AssertionError):
    pass


def to_price(price: Price) -> int:
    """Text and decimals are dollars; an integer is in $0.0001, as on the wire."""
    if isinstance(price, float):
        raise TypeError(f'write the price {price} as text, "{price}": floats are not exact')
    try:
        return price if isinstance(price, int) else parse_dollars(str(price))
    except ValueError as error:
        raise ValueError(f"the price {price!r} {error}") from None


class Expectation:
    def __init__(self, kind: type[Message], wanted: dict[str, Any]) -> None:
        known = [field.name for field in fields(kind)]
        for name in wanted:
            if name not in known:
                raise TypeError(f"{kind.__name__} has no field {name}; {suggest(name, known)}")
        self.kind = kind
        self.wanted = {
            name: to_price(value) if name == "price" else value for name, value in wanted.items()
        }

    def __str__(self) -> str:
        return show_fields(self.kind.__name__, self.wanted)

    def mismatch(self, message: Message) -> list[str]:
        """Empty if the message is the one expected."""
        if type(message) is not self.kind:
            differences = [f"type: expected {self.kind.__name__}, got {type(message).__name__}"]
        else:
            differences = [
                f"{name}: expected {show_value(name, value)}, got {show_value(name, got)}"
                for name, value in self.wanted.items()
                if (got := getattr(message, name)) != value
            ]
        if not differences:
            return []
        lines = [f"expected  {self}", f"arrived   {describe(message)}"]
        return lines + [f"differs   {difference}" for difference in differences]
