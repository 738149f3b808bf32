"""The file that says how far the journal has come, since a journal that is cut short cannot."""

import os
from contextlib import suppress
from pathlib import Path
from struct import Struct

from gateway.journal.records import (
    Damaged,
    first_line,
    read_records,
    record_at,
    storage_errors,
    write_in_place,
)
from gateway.journal.snapshot import Extent

ACKNOWLEDGED = "acknowledged"

_FIRST_LINE = first_line(ACKNOWLEDGED)
_POSITION = Struct("<10sQI")  # the session, and its journal's size and checksum


class Acknowledged:
    """Written after the journal and never synced, so a power cut can only leave it behind."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / ACKNOWLEDGED
        self._descriptor = -1

    def write(self, session: str, size: int, checksum: int) -> None:
        position = _POSITION.pack(session.encode(), size, checksum)
        data = _FIRST_LINE + record_at(len(_FIRST_LINE), position)
        if self._descriptor < 0:
            with storage_errors("open", self._path):
                self._descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600)
                os.ftruncate(self._descriptor, len(data))
        write_in_place(self._descriptor, self._path, 0, data)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1


def read_acknowledged(data_dir: Path) -> tuple[str, Extent] | None:
    """None if there is no such file, as under earlier releases."""
    path = data_dir / ACKNOWLEDGED
    if not path.exists():
        return None
    for _ in range(5):  # a read may meet a running server's write
        with suppress(Damaged):
            for _, payload in list(read_records(path, ACKNOWLEDGED)):
                session, size, checksum = _POSITION.unpack(payload)
                return session.decode(), Extent(size, checksum)
    raise Damaged(path, 0)
