"""A text file that may be compressed with gzip."""

import gzip
import tempfile
import zlib
from contextlib import suppress
from pathlib import Path

from gateway.errors import InputError
from gateway.textfile import read_text

# All of a file is read before any is sent, and a small archive can hold more than memory does.
UNPACKED_BYTES = 256 << 20
_PIECE_BYTES = 1 << 20
_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "zip",
    b"7z\xbc\xaf": "7z",
    b"BZh9": "bzip2",
    b"\xfd7zX": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}


def read_maybe_packed(path: Path) -> str:
    start = _first_bytes(path)
    if start in _OTHER_FORMATS:
        raise InputError(f"{path} is a {_OTHER_FORMATS[start]} file; unpack it, or use gzip")
    if not start.startswith(_GZIP):
        return read_text(path)
    try:
        with gzip.open(path) as packed, tempfile.NamedTemporaryFile() as plain:
            while piece := packed.read(_PIECE_BYTES):
                plain.write(piece)
                if plain.tell() > UNPACKED_BYTES:
                    raise InputError(
                        f"{path} holds more than {UNPACKED_BYTES:,} bytes; unpack it, or a part of"
                        " it, and replay that"
                    )
            plain.flush()
            return read_text(Path(plain.name))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file: {error}") from None
    except OSError as error:
        raise InputError(f"cannot unpack {path}: {error.strerror}") from None


def _first_bytes(path: Path) -> bytes:
    with suppress(OSError):  # `read_text` will name the cause
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file:
                return file.read(4)
    return b""
