"""Append-only files of checksummed records. All of the journal's disk access is here."""

import mmap
import os
import re
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from struct import Struct
from typing import BinaryIO

from zlib_ng.zlib_ng import crc32  # zlib's checksum, several times as fast

from gateway import limits
from gateway.errors import GatewayError

# The record grows by new kinds of fact, so this need not rise. It is part of a file's first line,
# which a `Position` counts: raising it for journals would move every stored day's positions.
FORMAT_VERSION = 1

_MARK = b"\xf1REC"
_HEADER = Struct("<4sIII")  # mark, length, checksum of the payload, checksum of the header
# The header's checksum covers its offset, so bytes that only look like a record do not pass.
_HEADER_CHECKED = Struct("<QII")
_CHUNK = 1 << 20
_WORTH_MAPPING = 4 * _CHUNK
_WORTH_ALLOCATING = 8192

Payload = bytes | memoryview

sync_descriptor = getattr(os, "fdatasync", os.fsync)


class StorageError(GatewayError):
    pass


class Damaged(StorageError):
    def __init__(self, path: Path, offset: int, what: str = "a record fails its checksum") -> None:
        super().__init__(f"{path} is damaged at offset {offset}: {what}")
        self.path = path
        self.offset = offset


class Unreadable(StorageError):
    """All that a client may be told of damage. `mended` waits for the repair, or raises this."""

    def __init__(self, mended: Callable[[], Awaitable[None]]) -> None:
        super().__init__("the venue cannot read these messages now")
        self.mended = mended


class TornTail(Damaged):
    """The file ends in a record that a crash could have cut short."""


@contextmanager
def storage_errors(doing: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot {doing} {path}: {error.strerror or error}") from error


def first_line(kind: str) -> bytes:
    return f"ouchgate {kind} {FORMAT_VERSION}\n".encode()


def header_at(offset: int, payload: bytes) -> bytes:
    checksum = crc32(payload)
    checked = _HEADER_CHECKED.pack(offset, len(payload), checksum)
    return _HEADER.pack(_MARK, len(payload), checksum, crc32(checked))


def record_at(offset: int, payload: bytes) -> bytes:
    return header_at(offset, payload) + payload


class RecordFile:
    def __init__(self, path: Path, size: int, checksum: int) -> None:
        """Open for appending at `size`; whatever follows is cut off."""
        self.path = path
        self.size = size
        self.checksum = checksum  # of the whole file, which is the quick way to verify it
        self._synced = self._allocated = size
        with storage_errors("open", path):
            self._descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
            os.ftruncate(self._descriptor, size)

    @classmethod
    def create(cls, path: Path, kind: str) -> "RecordFile":
        file = cls(path, 0, 0)
        try:
            file._write(first_line(kind))
        except StorageError:
            file.close()
            raise
        return file

    def append(self, payload: bytes) -> int:
        offset = self.size
        if len(payload) < _CHUNK:
            self._write(record_at(offset, payload))
        else:  # a copy would cost more than a second write
            self._write(header_at(offset, payload), payload)
        return offset

    def allocate_ahead(self) -> None:
        """A sync that need not store a new size for the file is quicker."""
        if self.size > self._allocated and (ahead := _room_after(self.size)):
            self._allocated = self.size + ahead
            with suppress(AttributeError, OSError):  # the disk may be nearly full, or not Linux's
                os.posix_fallocate(self._descriptor, self.size, ahead)

    def sync(self) -> None:
        try:
            sync_descriptor(self._descriptor)
        except OSError as error:
            # After a failed sync the kernel may show data that it will never write. Cut that off.
            raise self._failed("sync", error, self._synced) from error
        self._synced = self.size

    def read(self, offset: int) -> bytes:
        return _read_record(self._descriptor, self.path, offset)

    def close(self) -> None:
        if self._descriptor >= 0:
            if self._allocated > self.size:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, self.size)
            os.close(self._descriptor)
            self._descriptor = -1

    def _write(self, *parts: bytes) -> None:
        size, checksum = self.size, self.checksum
        try:
            for data in parts:
                _write_all(self._descriptor, data, size)
                size, checksum = size + len(data), crc32(data, checksum)
        except OSError as error:
            raise self._failed("write", error, self.size) from error
        self.size, self.checksum = size, checksum

    def _failed(self, doing: str, error: OSError, good_size: int) -> StorageError:
        with suppress(OSError):
            os.ftruncate(self._descriptor, good_size)
        self._allocated = 0
        return StorageError(f"cannot {doing} {self.path}: {error.strerror}")


class FinishedFile(RecordFile):
    """Only for reading. It is open only during a read, so any number of them cost no descriptor."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._descriptor = -1

    def read(self, offset: int) -> bytes:
        with storage_errors("read", self.path), self.path.open("rb", 0) as file:
            return _read_record(file.fileno(), self.path, offset)


def _read_record(descriptor: int, path: Path, offset: int) -> bytes:
    with storage_errors("read", path):
        header = _parse_header(os.pread(descriptor, _HEADER.size, offset), offset)
        if header is not None:
            payload = os.pread(descriptor, header[0], offset + _HEADER.size)
            if crc32(payload) == header[1]:
                return payload
    raise Damaged(path, offset)


class InPlaceFile:
    """For writing over what is there."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with storage_errors("open", path):
            self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o600)

    def write(self, offset: int, data: bytes) -> None:
        try:
            _write_all(self._descriptor, data, offset)
        except OSError as error:
            raise StorageError(f"cannot write {self._path}: {error.strerror}") from error

    def close(self) -> None:
        os.close(self._descriptor)


def _write_all(descriptor: int, data: bytes, offset: int) -> None:
    written = os.pwrite(descriptor, data, offset)
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)


def sync_path(path: Path) -> None:
    """Make a file, or a directory's entries, durable. Safe in any thread."""
    with storage_errors("sync", path):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def read_records(path: Path, kind: str, start: int = 0) -> Iterator[tuple[int, bytes]]:
    """Each payload from `start` on, with the offset at which its record ends."""
    for end, payload in view_records(path, kind, start):
        yield end, payload if isinstance(payload, bytes) else b"".join(pieces_of(payload))


def view_records(path: Path, kind: str, start: int = 0) -> Iterator[tuple[int, Payload]]:
    """As `read_records`, but a large payload stays in its file. Read that with `pieces_of`."""
    with storage_errors("read", path), path.open("rb", _CHUNK) as file:
        _check_first_line(path, kind, file.readline(64))
        offset = file.seek(max(start, file.tell()))
        size = os.fstat(file.fileno()).st_size  # a running server may add more meanwhile
        while offset < size:
            header = _parse_header(file.read(_HEADER.size), offset)
            end = offset + _HEADER.size + (header[0] if header else 0)
            payload = _checked_payload(file, *header) if header and end <= size else None
            if payload is None:
                _explain_bad_record(file.fileno(), path, offset, end if header else None)
                return
            offset = end
            yield end, payload


def _checked_payload(file: BinaryIO, length: int, checksum: int) -> Payload | None:
    if length < _WORTH_MAPPING:
        data = file.read(length)
        return data if crc32(data) == checksum else None
    start, found = file.tell(), 0
    for at in range(0, length, _CHUNK):
        found = crc32(file.read(min(_CHUNK, length - at)), found)
    if found != checksum:
        return None
    before = start % mmap.ALLOCATIONGRANULARITY
    mapped = mmap.mmap(file.fileno(), before + length, prot=mmap.PROT_READ, offset=start - before)
    return memoryview(mapped)[before:]


def pieces_of(data: Payload) -> Iterator[bytes]:
    for at in range(0, len(data), _CHUNK):
        yield bytes(data[at : at + _CHUNK])
        if isinstance(data, memoryview) and isinstance(data.obj, mmap.mmap):
            data.obj.madvise(mmap.MADV_DONTNEED)  # or what has been read would stay resident


def check_records(path: Path, kind: str, start: int) -> None:
    """Of a file that takes no room ahead. A write that is under way can only leave it short."""
    try:
        for _ in view_records(path, kind, start):
            pass
    except TornTail as torn:
        with storage_errors("read", path), path.open("rb", 0) as file:
            file.seek(torn.offset)
            raw = file.read(_HEADER.size)
            header = _parse_header(raw, torn.offset)
            length = header[0] if header else 0
            if len(raw + file.read(length)) == _HEADER.size + length:
                _read_record(file.fileno(), path, torn.offset)


def check_start(path: Path, size: int, checksum: int, known_as: str) -> None:
    """That the first `size` bytes are as they were. The file is named for its kind."""
    if checksum_of(path, 0, size) != checksum:
        for _ in view_records(path, path.name):  # which may name the place
            pass
        raise Damaged(path, 0, f"it is not what {known_as}")


def last_record(path: Path) -> bytes:
    """The last whole payload near the end of a file, whatever damage comes before. Else empty."""
    with suppress(OSError), path.open("rb", 0) as file:
        start = file.seek(max(0, os.fstat(file.fileno()).st_size - _CHUNK))
        tail = file.read(_CHUNK)
        at = len(tail)
        while (at := tail.rfind(_MARK, 0, at)) >= 0:
            with suppress(Damaged):
                return _read_record(file.fileno(), path, start + at)
    return b""


def holds(path: Path, data: bytes, end: int) -> bool:
    """Are these bytes anywhere before `end`? It looks from there backwards."""
    with storage_errors("read", path), path.open("rb", 0) as file:
        for until in range(end, 0, -_CHUNK):
            start = file.seek(max(0, until - _CHUNK - len(data)))
            if data in file.read(until - start):
                return True
    return False


def _explain_bad_record(descriptor: int, path: Path, offset: int, end: int | None) -> None:
    """Returns only if there is no record, but just the zeros that were allocated ahead.

    `end` is None if not even its header is right.
    """
    if is_only_room(descriptor, offset):
        return
    if is_only_room(descriptor, end) if end else not _has_a_record_from(descriptor, offset + 1):
        raise TornTail(path, offset)
    _read_record(descriptor, path, offset)
    raise TornTail(path, offset)  # it is whole now, so a running server was just writing it


def _room_after(size: int) -> int:
    room = min(size // 8, limits.ALLOCATED_AHEAD_BYTES)
    return room if room >= _WORTH_ALLOCATING else 0


def is_only_room(descriptor: int, offset: int) -> bool:
    """Is the rest of the file zeros, and no more of them than could have been allocated ahead?"""
    room = _room_after(offset)
    rest = os.pread(descriptor, room + 1, offset)
    return rest.count(0) == len(rest) <= room


def checksum_of(path: Path, start: int, end: int, checksum: int = 0) -> int:
    with storage_errors("read", path), path.open("rb", 0) as file:
        file.seek(start)
        while start < end and (chunk := file.read(min(_CHUNK, end - start))):
            checksum = crc32(chunk, checksum)
            start += len(chunk)
    return checksum


def _check_first_line(path: Path, kind: str, line: bytes) -> None:
    match = re.fullmatch(rb"ouchgate %s ([1-9]\d*)\n" % kind.encode(), line)
    if match is None:
        raise Damaged(path, 0, f"it does not start as a {kind} file does")
    if int(match[1]) > FORMAT_VERSION:
        raise StorageError(
            f"{path} has format version {int(match[1])} (at offset 0), and this release reads"
            f" up to {FORMAT_VERSION}; use the release that wrote it"
        )


def _parse_header(header: bytes, offset: int) -> tuple[int, int] | None:
    if len(header) < _HEADER.size:
        return None
    mark, length, checksum, check = _HEADER.unpack(header)
    valid = mark == _MARK and check == crc32(_HEADER_CHECKED.pack(offset, length, checksum))
    return (length, checksum) if valid else None


def _has_a_record_from(descriptor: int, offset: int) -> bool:
    while len(chunk := os.pread(descriptor, _CHUNK, offset)) >= _HEADER.size:
        at = -1
        while (at := chunk.find(_MARK, at + 1)) >= 0:
            if _parse_header(chunk[at : at + _HEADER.size], offset + at) is not None:
                return True
        offset += len(chunk) - _HEADER.size + 1
    return False
