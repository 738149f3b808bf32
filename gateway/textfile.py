"""Text files as editors and spreadsheets really save them."""

import codecs
import re
import stat
from contextlib import suppress
from pathlib import Path

from gateway.errors import InputError

UNREADABLE = "\N{REPLACEMENT CHARACTER}"
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_text(path: Path, max_bytes: int | None = None) -> str:
    """The file with plain newlines.

    A legacy code page cannot be told from another, so its letters become `UNREADABLE`: harmless in
    a comment, and for the caller to refuse in a value.
    """
    try:
        with path.open("rb") as file:
            data = file.read(-1 if max_bytes is None else max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if max_bytes is not None and len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
    text = data.decode(_encoding_of(data), "replace")
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").removesuffix("\x1a")


def read_regular_file(path: Path, max_bytes: int) -> str:
    """As `read_text`, for a running server, which a FIFO would keep waiting."""
    with suppress(OSError):  # `read_text` says why
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is not a regular file")
    return read_text(path, max_bytes)


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 2 and data[:2].count(0) == 1:  # UTF-16 with no mark
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
