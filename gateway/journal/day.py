"""One trading day's folder: its journal, and the two files derived from that."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import cast

import structlog

from gateway.journal import records
from gateway.journal.batch_views import view_batches
from gateway.journal.ended import ENDED
from gateway.journal.records import RecordFile, StorageError, TornTail, storage_errors
from gateway.journal.snapshot import Extent, Head, check_snapshot, load_snapshot, read_head
from gateway.journal.streams import Streams
from gateway.venue.record.batch import Batch, decode_batch
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore

log = structlog.get_logger()

JOURNAL, STREAMS, SNAPSHOT = "journal", "streams", "snapshot"


class Day:
    def __init__(
        self, folder: Path, venue: VenueCore, journal: RecordFile, streams: Streams
    ) -> None:
        self.folder = folder
        self.venue = venue
        self.journal = journal
        self.streams = streams
        self.snapshot_at = 0  # the journal's size at the last snapshot
        self.snapshot_size = 0
        self.streams_synced = streams.file.size

    def close(self) -> None:
        self.journal.close()
        self.streams.file.close()


def create_day(folder: Path, venue: VenueCore, first_batch: bytes) -> Day:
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
        for _, payload in records.view_records(folder / JOURNAL, JOURNAL):
            yield decode_batch(cast(bytes, payload))  # any buffer will do


def recover_day(
    folder: Path, whole: Extent, on_damage: Callable[[StorageError], None]
) -> tuple[Day, Restorer]:
    """`whole` is what `check_journal` has returned. Damaged derived files are made again."""
    restorer, path = Restorer(VenueCore()), folder / JOURNAL
    head = None
    try:
        head = check_snapshot_and_its_streams(folder)
        check_later_streams(folder, head)
    except StorageError as error:
        on_damage(error)
    if head:
        load_snapshot(folder / SNAPSHOT, head, restorer)

    _set_aside_torn_tail(path, whole.size)
    journal = RecordFile(path, whole.size, whole.checksum)
    journal.sync()  # a killed process may have left its last batch unsynced
    records.sync_path(folder.parent)  # or the entry for the day's folder
    with storage_errors("remove", folder / ENDED):  # it is written again before the next day begins
        (folder / ENDED).unlink(missing_ok=True)
    if head:
        file = RecordFile(folder / STREAMS, head.streams.size, head.streams.checksum)
        day = Day(folder, restorer.venue, journal, Streams(file, head.indexes))
        day.snapshot_at, day.snapshot_size = head.journal.size, (folder / SNAPSHOT).stat().st_size
    else:
        with storage_errors("remove", folder / SNAPSHOT):
            (folder / SNAPSHOT).unlink(missing_ok=True)
        file = RecordFile.create(folder / STREAMS, STREAMS)
        day = Day(folder, restorer.venue, journal, Streams(file, []))
    for _, batch in view_batches(path, day.snapshot_at):
        batch.read_into(restorer)
        for port, count, data in batch.messages():
            day.streams[port].append(count, data)
    return day, restorer


def check_snapshot_and_its_streams(folder: Path) -> Head | None:
    """What a start would use of a day in progress: the snapshot, and `streams` up to there."""
    snapshot, streams = folder / SNAPSHOT, folder / STREAMS
    if not snapshot.exists():
        return None
    check_snapshot(snapshot)
    if head := read_head(snapshot):
        records.check_start(streams, head.streams.size, head.streams.checksum, "the snapshot saw")
    return head


def check_later_streams(folder: Path, head: Head | None) -> None:
    """A start makes that part again in any case. A crash can leave the file empty."""
    if (folder / STREAMS).exists() and (folder / STREAMS).stat().st_size:
        records.check_records(folder / STREAMS, STREAMS, head.streams.size if head else 0)


def _set_aside_torn_tail(path: Path, offset: int) -> None:
    with storage_errors("read", path), path.open("rb") as file:
        if records.is_only_room(file.fileno(), offset):
            return
        file.seek(offset)
        copy = path.with_name(f"torn-{offset}")
        with storage_errors("write", copy), copy.open("wb") as kept:
            shutil.copyfileobj(file, kept)
    log.warning("torn_record_dropped", file=str(path), offset=offset, kept_in=str(copy))
