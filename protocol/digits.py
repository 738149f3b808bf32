"""Whole numbers as ASCII. Once compiled, looking the digits up is quicker than formatting them."""

from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

_SMALL: Final = [b"%d" % number for number in range(1000)]
THREE_DIGITS: Final = [b"%03d" % number for number in range(1000)]


def digits(number: int) -> bytes:
    if number < 1000:
        return _SMALL[number]
    return digits(number // 1000) + THREE_DIGITS[number % 1000]


def write_digits(out: BytesWriter, number: i64) -> None:
    if number < 1000:
        out.write(_SMALL[number])
    else:
        write_digits(out, number // 1000)
        out.write(THREE_DIGITS[number % 1000])
