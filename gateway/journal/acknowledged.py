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
    storage_errors,
    sync_path,
)
from gateway.journal.snapshot import Extent

ACKNOWLEDGED = "acknowledged"

_FIRST_LINE = first_line(ACKNOWLEDGED)
_POSITION = Struct("<10sQI")  # the session, and its journal's size and checksum


class Acknowledged:
    """Written after the journal and with no sync, so a power cut can only leave it behind."""

    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / ACKNOWLEDGED
        self._file: InPlaceFile | None = None

    def write(self, session: str, size: int, checksum: int) -> None:
        position = _POSITION.pack(session.encode(), size, checksum)
        data = _FIRST_LINE + record_at(len(_FIRST_LINE), position)
        self._file = self._file or self._create(data)
        self._file.write(0, data)

    def _create(self, data: bytes) -> InPlaceFile:
        """By a draft, or a crash could leave it empty, which is damage."""
        draft = self._path.with_suffix(".new")
        with storage_errors("write", self._path):
            draft.touch(0o600)
            draft.write_bytes(data)
            sync_path(draft)
            draft.replace(self._path)
        return InPlaceFile(self._path)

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
