"""The file that says how far the journal has come, since a journal that is cut short cannot."""

from contextlib import suppress
from pathlib import Path
from struct import Struct

from gateway.journal.records import (
    Damaged,
    InPlaceFile,
    first_line,
    read_records,
    record_at,
)
from gateway.journal.snapshot import Extent

ACKNOWLEDGED = "acknowledged"

_FIRST_LINE = first_line(ACKNOWLEDGED)
_POSITION = Struct("<10sQI")  # the session, and its journal's size and checksum


class Acknowledged:
    """Written after the journal and never synced, so a power cut can only leave it behind."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / ACKNOWLEDGED
        self._file: InPlaceFile | None = None

    def write(self, session: str, size: int, checksum: int) -> None:
        position = _POSITION.pack(session.encode(), size, checksum)
        data = _FIRST_LINE + record_at(len(_FIRST_LINE), position)
        self._file = self._file or InPlaceFile(self._path, len(data))
        self._file.write(0, data)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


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
