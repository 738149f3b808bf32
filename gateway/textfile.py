"""Text files as editors and spreadsheets really save them."""

import gzip
import os
import re
import zlib
from collections.abc import Iterator
from io import IncrementalNewlineDecoder
from pathlib import Path

import webencodings

from gateway.errors import InputError

# No call works on more than this, since a reload reads files while the venue trades.
_PIECE_BYTES = 64 * 1024
# What people hand us by mistake, by how it begins.
_NOT_TEXT = {
    rb"PK\x03\x04.*(xl/|opendocument\.spreadsheet)|\xd0\xcf\x11\xe0": (
        "a spreadsheet's workbook; save the sheet as CSV"
    ),
    rb"PK\x03\x04": "a zip file; unpack it",
    rb"7z\xbc\xaf": "a 7z file; unpack it",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed, and not by gzip; unpack it",
    rb"\x1f\x8b": "a gzip file; unpack it, or end its name with .gz",
    rb".{257}ustar\0": "a tar file; unpack it",
    rb"PAR1\x15": "a Parquet file; save it as CSV",
    rb"%PDF-\d\.\d\s": "a PDF document, and plain text is wanted",
}


def read_pieces(path: Path, max_bytes: int) -> Iterator[str]:
    """The file, with plain newlines. It is UTF-8 unless it begins with UTF-16's mark.

    A legacy code page cannot be told from another, so its letters become U+FFFD: harmless in a
    comment, and for the caller to refuse in a value.
    """
    pieces, _ = webencodings.iter_decode(_bytes_of(path, max_bytes), "utf-8")
    newlines = IncrementalNewlineDecoder(None, translate=True)
    for piece in pieces:
        if "\0" in piece:
            raise InputError(
                f"{path} holds a NUL, so it is not text, or is in UTF-32 or in UTF-16 with no"
                " byte-order mark; save it as UTF-8"
            )
        # Files that were joined keep their marks, and DOS ends one with Ctrl-Z.
        yield newlines.decode(piece).replace("\ufeff", "").replace("\x1a", "")
    yield newlines.decode("", final=True)


def read_text(path: Path, max_bytes: int) -> str:
    return "".join(read_pieces(path, max_bytes))


def require_regular_file(path: Path) -> None:
    """For a running server, which a FIFO would keep waiting."""
    if os.path.exists(path) and not path.is_file():
        raise InputError(f"{path} is not a regular file")


def _bytes_of(path: Path, max_bytes: int) -> Iterator[bytes]:
    size = 0
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            while piece := file.read(_PIECE_BYTES):
                for start, what in () if size else _NOT_TEXT.items():
                    if re.match(start, piece, re.DOTALL):
                        raise InputError(f"{path} is {what}")
                if (size := size + len(piece)) > max_bytes:
                    raise InputError(f"{path} is larger than the limit of {max_bytes:,} bytes")
                yield piece
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(
            f"{path} is a damaged gzip file; or, if it has been unpacked, take .gz off its name"
        ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
