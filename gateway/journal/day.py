"""One trading day's folder: its journal, and the two files derived from that."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import structlog

from gateway.journal import records
from gateway.journal.records import Damaged, RecordFile, StorageError, TornTail, storage_errors
from gateway.journal.snapshot import Extent, Head, load_snapshot, read_head
from gateway.journal.streams import Streams
from gateway.venue.record.batch import Batch, decode_batch
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import Venue

log = structlog.get_logger()

JOURNAL, STREAMS, SNAPSHOT = "journal", "streams", "snapshot"


class Day:
    def __init__(self, folder: Path, venue: Venue, journal: RecordFile, streams: Streams) -> None:
        self.folder = folder
        self.venue = venue
        self.journal = journal
        self.streams = streams
        self.snapshot_at = 0  # the journal's size at the last snapshot
        self.snapshot_size = 0
        self.streams_synced = streams.file.size

    def publish(self, batch: Batch) -> None:
        for said in batch.said:
            self.streams[said.port_number].append(said.count, said.data)

    def close(self) -> None:
        self.journal.close()
        self.streams.file.close()


def create_day(folder: Path, venue: Venue, first_batch: bytes) -> Day:
    """The folder appears with its first batch in it, or not at all."""
    draft = folder.with_suffix(".new")
    with storage_errors("create", folder):
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        journal = RecordFile.create(draft / JOURNAL, JOURNAL)
        journal.append(first_batch)
        journal.sync()
        records.sync_path(draft)
        draft.rename(folder)
        records.sync_path(folder.parent)
    journal.path = folder / JOURNAL
    return Day(folder, venue, journal, Streams(RecordFile.create(folder / STREAMS, STREAMS), []))


def read_batches(folder: Path) -> Iterator[Batch]:
    """For readers beside a running server, whose last record may be half written."""
    with suppress(TornTail):
        for _, payload in records.read_records(folder / JOURNAL, JOURNAL):
            yield decode_batch(payload)


def verify_up_to_snapshot(folder: Path) -> None:
    """`read_batches` takes a damaged last record for a torn one. A snapshot may know better."""
    if (head := read_head(folder / SNAPSHOT)) is not None:
        records.verify_prefix(folder / JOURNAL, JOURNAL, head.journal.size, head.journal.checksum)


def recover_day(folder: Path) -> tuple[Day, Restorer]:
    """Nothing on disk changes until every file has passed its checks."""
    restorer, path = Restorer(Venue()), folder / JOURNAL
    head = _load_derived_files(folder, restorer)
    covered = head.journal if head else Extent(0, 0)
    records.verify_prefix(path, JOURNAL, covered.size, covered.checksum)
    size = _last_good_offset(path, covered.size)

    _set_aside_torn_tail(path, size)
    journal = RecordFile(
        path, size, records.checksum_of(path, covered.size, size, covered.checksum)
    )
    journal.sync()  # a killed process may have left its last batch unsynced
    records.sync_path(folder.parent)  # or the entry for the day's folder
    if head:
        file = RecordFile(folder / STREAMS, head.streams.size, head.streams.checksum)
        day = Day(folder, restorer.venue, journal, Streams(file, head.indexes))
        day.snapshot_at, day.snapshot_size = covered.size, (folder / SNAPSHOT).stat().st_size
    else:
        with storage_errors("remove", folder / SNAPSHOT):
            (folder / SNAPSHOT).unlink(missing_ok=True)
        file = RecordFile.create(folder / STREAMS, STREAMS)
        day = Day(folder, restorer.venue, journal, Streams(file, []))
    for _, payload in records.read_records(path, JOURNAL, covered.size):
        batch = decode_batch(payload)
        restorer.read(batch)
        day.publish(batch)
    return day, restorer


def _load_derived_files(folder: Path, restorer: Restorer) -> Head | None:
    if not ((folder / SNAPSHOT).exists() and (folder / STREAMS).exists()):
        return None
    try:
        head = load_snapshot(folder / SNAPSHOT, restorer)
        records.verify_prefix(folder / STREAMS, STREAMS, head.streams.size, head.streams.checksum)
    except Damaged as error:
        raise StorageError(f"{error}. Delete it, and it is rebuilt from the journal") from None
    return head


def _last_good_offset(path: Path, start: int) -> int:
    good = start
    with suppress(TornTail):
        for end, _ in records.read_records(path, JOURNAL, start):
            good = end
    if not good:  # the first record was durable before the folder existed
        raise Damaged(path, len(records.first_line(JOURNAL)))
    return good


def _set_aside_torn_tail(path: Path, offset: int) -> None:
    with storage_errors("read", path), path.open("rb") as file:
        file.seek(offset)
        tail = b"" if records.is_only_room(file.fileno(), offset) else file.read()
    if tail:
        copy = path.with_name(f"torn-{offset}")
        with storage_errors("write", copy):
            copy.write_bytes(tail)
        log.warning("torn_record_dropped", file=str(path), offset=offset, kept_in=str(copy))
