"""Reads a fixed-width message's fields one after another. Once compiled, that beats `struct`."""

from typing import Final

from librt.strings import read_u32_be, read_u64_be
from mypy_extensions import i64, mypyc_attr

_CODES: Final = [bytes([byte]) for byte in range(256)]


@mypyc_attr(acyclic=True)
class Cursor:
    """It starts after the message's type. The caller has checked the message's length."""

    def __init__(self, message: bytes) -> None:
        self._message = message
        self._at: i64 = 1

    def code(self) -> bytes:
        self._at += 1
        return _CODES[self._message[self._at - 1]]

    def text(self, size: i64) -> bytes:
        self._at += size
        return self._message[self._at - size : self._at]

    def u32(self) -> int:
        self._at += 4
        return read_u32_be(self._message, self._at - 4)

    def u64(self) -> int:
        self._at += 8
        return read_u64_be(self._message, self._at - 8)
