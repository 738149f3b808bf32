"""FIX's text for times, prices and free text. No float is involved."""

import datetime
import re
from typing import Final

from protocol.fix.dictionary import TIMESTAMP

_SECOND: Final = 1_000_000_000
_UNSAFE: Final = re.compile(rb"[^ -~]")


class Timestamps:
    """Converts both ways, remembering the last second: nearly every message shares it."""

    def __init__(self) -> None:
        self._second = -1
        self._text = b""

    def format(self, now: int) -> bytes:
        second = now // _SECOND
        if second != self._second:
            moment = datetime.datetime.fromtimestamp(second, datetime.UTC)
            self._second, self._text = second, moment.strftime("%Y%m%d-%H:%M:%S").encode()
        return self._text + b"." + str(1000 + now % _SECOND // 1_000_000).encode()[1:]

    def parse(self, text: bytes) -> int | None:
        """Nanoseconds since 1970."""
        if not TIMESTAMP.fullmatch(text):
            return None
        if text[:17] != self._text:
            try:
                minute = datetime.datetime.strptime(text[:14].decode() + "Z", "%Y%m%d-%H:%M%z")
            except ValueError:
                return None
            if int(text[15:17]) > 60:
                return None
            self._second, self._text = int(minute.timestamp()) + int(text[15:17]), text[:17]
        return self._second * _SECOND + int(text[18:].ljust(9, b"0"))


def parse_scaled(text: bytes, decimals: int) -> int | None:
    """A decimal in units of its last allowed place; None if it is negative or finer than that."""
    whole, _, fraction = text.partition(b".")
    digits = whole + fraction.rstrip(b"0").ljust(decimals, b"0")
    return int(digits) if digits.isdigit() and len(digits) == len(whole) + decimals else None


def format_scaled(number: int, decimals: int) -> bytes:
    """With at least two decimals."""
    digits = str(number).encode().rjust(decimals + 1, b"0")
    cents = len(digits) - decimals + 2
    return digits[: cents - 2] + b"." + digits[cents - 2 : cents] + digits[cents:].rstrip(b"0")


def safe_text(text: bytes) -> bytes:
    """Text from elsewhere that cannot end its field, or be empty."""
    return _UNSAFE.sub(lambda match: b"\\x%02x" % match[0][0], text) or b" "
