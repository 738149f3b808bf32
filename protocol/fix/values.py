"""FIX's text for numbers, times and free text. No float is involved.

The loops over bytes are for the compiled build, where they beat `int`, `str` and `re`.
"""

import datetime
import re
from typing import Final

from mypy_extensions import i64

from protocol.digits import THREE_DIGITS, digits

_SECOND: Final = 1_000_000_000
_UNSAFE: Final = re.compile(rb"[^ -~]")
_TIMESTAMP_SHAPE: Final = b"00000000-00:00:00.000000000"
_SECOND_SIZE: Final = 17


def parse_count(text: bytes) -> int:
    """-1 unless it is 1 to 15 digits."""
    return _number_in(text, 0, len(text)) if 0 < len(text) <= 15 else -1


def _number_in(text: bytes, start: int, end: int) -> int:
    number = 0
    for at in range(start, end):
        if not ord("0") <= text[at] <= ord("9"):
            return -1
        number = 10 * number + text[at] - ord("0")
    return number


def _point_in(text: bytes) -> int:
    at = 0
    while at < len(text) and text[at] != ord("."):
        at += 1
    return at


def is_decimal(text: bytes) -> bool:
    start, point, size = (1 if text[0] == ord("-") else 0), _point_in(text), len(text)
    has_a_digit = point > start or size > point + 1
    return (
        has_a_digit
        and size <= 40
        and min(_number_in(text, start, point), _number_in(text, point + 1, size)) >= 0
    )


def is_zero(text: bytes) -> bool:
    """However it is spelt: 0, 00, 0.0 or -0."""
    return is_decimal(text) and not text.strip(b"-.0")


def parse_scaled(text: bytes, decimals: int) -> int | None:
    """A decimal in units of its last allowed place; None if it is negative or finer than that."""
    point = _point_in(text)
    number, finest = _number_in(text, 0, point), point + 1 + decimals
    if number < 0 or _number_in(text, finest, len(text)):
        return None
    for at in range(point + 1, finest):
        number = 10 * number + (text[at] - ord("0") if at < len(text) else 0)
    return number


def format_scaled(number: int, decimals: int) -> bytes:
    """With at least two decimals."""
    unit = 1
    for _ in range(decimals):
        unit *= 10
    fraction = digits(unit + number % unit)  # a leading 1 keeps its zeros
    end = len(fraction)
    while end > 3 and fraction[end - 1] == ord("0"):
        end -= 1
    return b"%b.%b" % (digits(number // unit), fraction[1:end])


def is_timestamp(text: bytes) -> bool:
    if not _SECOND_SIZE <= len(text) <= len(_TIMESTAMP_SHAPE) or len(text) == _SECOND_SIZE + 1:
        return False
    for at in range(i64(len(text))):
        shape: i64 = _TIMESTAMP_SHAPE[at]
        byte: i64 = text[at]
        if byte != shape and not (shape == ord("0") <= byte <= ord("9")):
            return False
    return True


class Timestamps:
    """Converts both ways, remembering the last second: nearly every message shares it."""

    def __init__(self) -> None:
        self._second = -1
        self._text = b"?"
        self._formatted_at, self._formatted = -1, b""

    def format(self, now: int) -> bytes:
        if now != self._formatted_at:  # a whole batch has one time
            self._formatted_at, self._formatted = now, self._format(now)
        return self._formatted

    def _format(self, now: int) -> bytes:
        second = now // _SECOND
        if second != self._second:
            moment = datetime.datetime.fromtimestamp(second, datetime.UTC)
            self._second, self._text = second, moment.strftime("%Y%m%d-%H:%M:%S").encode()
        return b"%b.%b" % (self._text, THREE_DIGITS[now % _SECOND // 1_000_000])

    def parse(self, text: bytes) -> int | None:
        """Nanoseconds since 1970."""
        if not is_timestamp(text):
            return None
        if not text.startswith(self._text):
            try:
                minute = datetime.datetime.strptime(text[:14].decode() + "Z", "%Y%m%d-%H:%M%z")
            except ValueError:
                return None
            if int(text[15:17]) > 60:
                return None
            self._second, self._text = int(minute.timestamp()) + int(text[15:17]), text[:17]
        now = self._second
        for at in range(_SECOND_SIZE + 1, len(_TIMESTAMP_SHAPE)):
            now = 10 * now + (text[at] - ord("0") if at < len(text) else 0)
        return now


def safe_text(text: bytes) -> bytes:
    """Text from elsewhere that cannot end its field, or be empty."""
    return _UNSAFE.sub(lambda match: b"\\x%02x" % match[0][0], text) or b" "
