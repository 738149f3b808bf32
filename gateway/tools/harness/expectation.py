"""What a test waits for, and how a mismatch reads."""

from collections.abc import Mapping
from dataclasses import fields
from decimal import Decimal, InvalidOperation
from typing import Any

from gateway.admin.requests import price_of
from gateway.client.describe import (
    describe,
    is_a_price,
    is_an_offset,
    name_of,
    show_fields,
    show_value,
)
from gateway.client.options import encode_options
from gateway.client.orders import AnyMessage
from gateway.client.peg_and_reserve import to_offset
from gateway.client.soup import CATALOGUES
from gateway.client.terms import MARKET
from gateway.text import suggest
from protocol.fix import tags
from protocol.fix.message import TAGS, TYPES, FixMessage, tag_of
from protocol.layout import Message
from protocol.ouch42 import MARKET_PRICE
from pytest_ouchgate.controls import ExpectationFailed, Price, require_exact

__all__ = [
    "Expectation",
    "ExpectationFailed",
    "Price",
    "message_class",
    "wire_options",
    "wire_price",
]

_DECIMAL_TAGS = (tags.PRICE, tags.LAST_PX, tags.AVG_PX, tags.PEG_DIFFERENCE)


def to_price(price: Price) -> int:
    require_exact(price)
    return price_of(price if isinstance(price, int) else str(price))


def wire_price(price: Price) -> int:
    return MARKET_PRICE if price == MARKET else to_price(price)


def wire_options(options: Mapping[Any, Any]) -> dict[int, bytes]:
    """Each is a tag with its bytes, or a name with a number, a price or text."""
    named = {
        name: to_price(value)
        if is_a_price(name)
        else to_offset(value)
        if is_an_offset(name)
        else value
        for name, value in options.items()
        if isinstance(name, str)
    }
    return {tag: raw for tag, raw in options.items() if tag not in named} | encode_options(named)


def message_class(
    kinds: Mapping[str, type[Message]], name: str, given: Mapping[str, Any]
) -> type[Message]:
    """Raises TypeError for a misspelt message or field, which could otherwise never match."""
    if name not in kinds:
        raise TypeError(f"this port has no message {name}; {suggest(name, kinds)}")
    known = [field.name for field in fields(kinds[name])]
    for field in given:
        if field not in known:
            raise TypeError(f"{name} has no field {field}; {suggest(field, known)}")
    return kinds[name]


class Expectation:
    def __init__(self, protocol: str, kind: type[Message] | str, wanted: Mapping[str, Any]) -> None:
        self.name = kind if isinstance(kind, str) else kind.__name__
        # Options that are given by name need not be all that the message has.
        self._allows_more_options = False
        self.wanted: dict[str, Any]
        if protocol in CATALOGUES:
            kinds = {k.__name__: k for k in CATALOGUES[protocol].by_type.values()}
            if message_class(kinds, self.name, wanted) is not kind and not isinstance(kind, str):
                raise TypeError(f"this port speaks {protocol}, not {kind.__module__}")
            self.wanted = {k: wire_price(v) if is_a_price(k) else v for k, v in wanted.items()}
            if options := wanted.get("options"):
                self._allows_more_options = any(isinstance(name, str) for name in options)
                self.wanted["options"] = wire_options(options)
            return
        if self.name not in TYPES:
            raise TypeError(f"FIX has no message {self.name}; {suggest(self.name, TYPES)}")
        for field in wanted:
            if tag_of(field) is None:
                raise TypeError(f"FIX has no field {field}; {suggest(field, TAGS)}")
        self.wanted = {k: None if v is None else str(v) for k, v in wanted.items()}

    def __str__(self) -> str:
        return show_fields(self.name, self.wanted)

    def mismatch(self, message: AnyMessage) -> list[str]:
        """Empty if the message is the one expected."""
        if name_of(message) != self.name:
            differences = [f"type: expected {self.name}, got {name_of(message)}"]
        else:
            differences = [
                f"{name}: expected {show_value(name, value)}, got {show_value(name, got)}"
                for name, value in self.wanted.items()
                if not _same(name, got := self._field_of(message, name), value)
            ]
        if not differences:
            return []
        lines = [f"expected  {self}", f"arrived   {describe(message)}"]
        return lines + [f"differs   {difference}" for difference in differences]

    def _field_of(self, message: AnyMessage, name: str) -> Any:
        value: Any = message[name] if isinstance(message, FixMessage) else getattr(message, name)
        if name == "options" and self._allows_more_options:
            return {tag: raw for tag, raw in (value or {}).items() if tag in self.wanted[name]}
        return value


def _same(name: str, got: Any, wanted: Any) -> bool:
    if tag_of(name) in _DECIMAL_TAGS and isinstance(got, str) and wanted is not None:
        try:
            return Decimal(got) == Decimal(wanted)
        except InvalidOperation:
            return False
    return bool(got == wanted)
