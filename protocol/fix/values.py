"""FIX's text for numbers, times and free text. No float is involved.

The loops over bytes are for the compiled build, where they beat `int`, `str` and `re`.
"""

import datetime
import re
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from protocol.digits import THREE_DIGITS, write_digits

FAR_AHEAD: Final = 999_000_000  # a number with which `send` logs on and uses up none of a port's
_SECOND: Final = 1_000_000_000
_UNSAFE: Final = re.compile(rb"[^ -~]")
_TIMESTAMP_SHAPE: Final = b"00000000-00:00:00.000000000000"  # down to picoseconds
_SECOND_SIZE: Final = 17
_TOO_LARGE: Final = 100_000_000_000_000_000  # for any field; it keeps the arithmetic native


def parse_count(text: bytes) -> int:
    """-1 unless it is 1 to 15 digits."""
    if 0 < len(text) <= 15:
        return _number_in(text, 0, len(text))
    return -1


def _number_in(text: bytes, start: i64, end: i64) -> i64:
    number: i64 = 0
    for at in range(start, end):
        byte: i64 = text[at]
        if not ord("0") <= byte <= ord("9"):
            return -1
        number = min(10 * number + byte - ord("0"), _TOO_LARGE)
    return number


def _fraction_in(text: bytes, start: i64, places: i64, whole: i64) -> i64:
    """`whole`, followed by that many digits from `start` on. Those that are missing are zeros."""
    size: i64 = len(text)
    for at in range(start, start + places):
        whole = min(10 * whole, _TOO_LARGE)
        if at < size:
            whole += text[at] - ord("0")
    return whole


def _point_in(text: bytes) -> i64:
    at: i64 = 0
    size: i64 = len(text)
    while at < size and text[at] != ord("."):
        at += 1
    return at


def is_decimal(text: bytes) -> bool:
    start: i64 = 1 if text[0] == ord("-") else 0
    size: i64 = len(text)
    point = _point_in(text)
    has_a_digit = point > start or size > point + 1
    return (
        has_a_digit
        and size <= 40
        and min(_number_in(text, start, point), _number_in(text, point + 1, size)) >= 0
    )


def is_zero(text: bytes) -> bool:
    """However it is spelt: 0, 00, 0.0 or -0."""
    return is_decimal(text) and not text.strip(b"-.0")


def parse_signed(text: bytes, decimals: i64) -> int | None:
    """As `parse_scaled`, for a decimal that may be negative, or may be no number at all."""
    size = parse_scaled(text.removeprefix(b"-"), decimals) if is_decimal(text) else None
    return -size if size is not None and text.startswith(b"-") else size


def parse_scaled(text: bytes, decimals: i64) -> int | None:
    """A decimal in units of its last allowed place; None if it is negative or finer than that."""
    point = _point_in(text)
    whole = _number_in(text, 0, point)
    if whole < 0 or _number_in(text, point + 1 + decimals, len(text)):
        return None
    return _fraction_in(text, point + 1, decimals, whole)


def write_scaled(out: BytesWriter, number: i64, decimals: i64) -> None:
    """With at least two decimals."""
    unit: i64 = 1
    while decimals:
        unit, decimals = 10 * unit, decimals - 1
    write_digits(out, number // unit)
    out.write(b".")
    rest: i64 = number % unit
    hundredth: i64 = unit // 100
    while rest or unit > hundredth:
        unit //= 10
        write_digits(out, rest // unit)
        rest %= unit


def format_scaled(number: int, decimals: int) -> bytes:
    out = BytesWriter()
    write_scaled(out, number, decimals)
    return out.getvalue()


def is_timestamp(text: bytes, start: i64 = 0) -> bool:
    """What comes before `start` is known to be right."""
    if not _SECOND_SIZE <= len(text) <= len(_TIMESTAMP_SHAPE) or len(text) == _SECOND_SIZE + 1:
        return False
    size: i64 = len(text)
    for at in range(start, size):
        shape: i64 = _TIMESTAMP_SHAPE[at]
        byte: i64 = text[at]
        if byte != shape and not (shape == ord("0") <= byte <= ord("9")):
            return False
    return True


class Timestamps:
    """Converts both ways, remembering the last second: nearly every message shares it."""

    def __init__(self) -> None:
        self._second_began, self._text = 0, b"19700101-00:00:00"
        self._formatted_at, self._formatted = -1, b""

    def format(self, now: int) -> bytes:
        if now != self._formatted_at:  # a whole batch has one time
            self._formatted_at, self._formatted = now, self._format(now)
        return self._formatted

    def _format(self, now: int) -> bytes:
        began = now - now % _SECOND
        if began != self._second_began:
            moment = datetime.datetime.fromtimestamp(now // _SECOND, datetime.UTC)
            self._second_began, self._text = began, moment.strftime("%Y%m%d-%H:%M:%S").encode()
        return b"%b.%b" % (self._text, THREE_DIGITS[now % _SECOND // 1_000_000])

    def parse(self, text: bytes) -> int | None:
        """Nanoseconds since 1970."""
        is_same_second = text.startswith(self._text)
        if not (is_timestamp(text, _SECOND_SIZE) if is_same_second else is_timestamp(text)):
            return None
        began = self._second_began
        if not is_same_second:
            try:
                minute = datetime.datetime.strptime(text[:14].decode() + "Z", "%Y%m%d-%H:%M%z")
            except ValueError:
                return None
            second = int(text[15:17])
            if second > 60:
                return None
            began = (int(minute.timestamp()) + second) * _SECOND
            if second < 60:  # or `format` would write a leap second for the one after it
                self._second_began, self._text = began, text[:_SECOND_SIZE]
        nanoseconds: int = _fraction_in(text, _SECOND_SIZE + 1, 9, 0)
        return began + nanoseconds


def safe_text(text: bytes) -> bytes:
    """Text from elsewhere that cannot end its field, or be empty."""
    return _UNSAFE.sub(lambda match: b"\\x%02x" % match[0][0], text) or b" "
