"""What a test waits for, and how a mismatch reads."""

from collections.abc import Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

from gateway.client.orders import require_fields, wire_options
from gateway.text import suggest
from protocol.describe import AnyMessage, describe, is_a_price, name_of, show_fields, show_value
from protocol.fix import tags
from protocol.fix.message import TAGS, TYPES, FixMessage, tag_of
from protocol.layout import Message
from protocol.ouch42 import MARKET_PRICE
from protocol.prices import MARKET, Price, to_price
from protocol.table import PROTOCOLS
from pytest_ouchgate import ExpectationFailed

__all__ = ["Expectation", "ExpectationFailed", "message_class", "wire_price"]

_DECIMAL_TAGS = (tags.PRICE, tags.LAST_PX, tags.AVG_PX, tags.PEG_DIFFERENCE)


def wire_price(price: Price) -> int:
    return MARKET_PRICE if price == MARKET else to_price(price)


def message_class(
    kinds: Mapping[str, type[Message]], name: str, given: Mapping[str, Any]
) -> type[Message]:
    """Raises TypeError for a misspelt message or field, which could otherwise never match."""
    if name not in kinds:
        raise TypeError(f"this port has no message {name}; {suggest(name, kinds)}")
    require_fields(kinds[name], given)
    return kinds[name]


class Expectation:
    def __init__(self, protocol: str, kind: type[Message] | str, wanted: Mapping[str, Any]) -> None:
        self.name = kind if isinstance(kind, str) else kind.__name__
        # Options that are given by name need not be all that the message has.
        self._allows_more_options = False
        self.wanted: dict[str, Any]
        if not PROTOCOLS[protocol].is_fix:
            kinds = {k.__name__: k for k in PROTOCOLS[protocol].replies.by_type.values()}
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
