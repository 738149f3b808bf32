"""Compares the files that are made from a journal with it, and makes them again."""

import os
from collections import deque
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import pairwise
from pathlib import Path

from gateway.journal import records
from gateway.journal.batch_views import view_batches
from gateway.journal.blocks import StreamIndex
from gateway.journal.day import (
    JOURNAL,
    SNAPSHOT,
    STREAMS,
    check_later_streams,
    check_snapshot_and_its_streams,
)
from gateway.journal.ended import ENDED, Contents, has_ended, read_ended, write_ended
from gateway.journal.evidence import check_journal, describes_the_journal
from gateway.journal.records import Damaged, RecordFile, StorageError, storage_errors
from gateway.journal.snapshot import check_snapshot
from gateway.journal.streams import Streams
from gateway.venue.venue import VenueCore


def damage_to_derived_files(folder: Path) -> str:
    """Of a day whose journal is whole. Empty if there is none."""
    streams = folder / STREAMS
    try:
        if not has_ended(folder):
            check_later_streams(folder, check_snapshot_and_its_streams(folder))
            return ""
        if (folder / SNAPSHOT).exists():
            check_snapshot(folder / SNAPSHOT)
        if (folder / ENDED).exists():
            contents = _checked_contents(folder)
            for offset, _ in _wrong_blocks(folder, contents.indexes):
                raise Damaged(streams, offset, "it is not what the journal says")
            if streams.stat().st_size != contents.streams_size:
                raise Damaged(streams, contents.streams_size, "it should end there")
        else:
            check_later_streams(folder, None)
    except StorageError as error:
        return str(error)
    return ""


def mend_streams(folder: Path, indexes: list[StreamIndex]) -> bool:
    """Put the very same bytes back, so a server can go on using the file. False if none differ."""
    path, has_written = folder / STREAMS, False
    with closing(records.InPlaceFile(path)) as file:
        for offset, data in _wrong_blocks(folder, indexes):
            file.write(offset, data)
            has_written = True
    records.sync_path(path)
    return has_written


def mend_ended_day(folder: Path, *, may_be_in_use: bool = False) -> None:
    """Without `ended`, the blocks must be laid out afresh. That is left to a server that may be
    reading them, which does it when a client next asks for the day."""
    check_journal(folder)
    with storage_errors("write", folder):
        (folder / SNAPSHOT).unlink(missing_ok=True)  # no start needs it now
        try:
            contents = _checked_contents(folder)
        except StorageError:
            for name in ENDED, STREAMS:
                (folder / name).unlink(missing_ok=True)
            if not may_be_in_use:
                _lay_out_afresh(folder)
        else:
            mend_streams(folder, contents.indexes)
            os.truncate(folder / STREAMS, contents.streams_size)


def _checked_contents(folder: Path) -> Contents:
    if not describes_the_journal(contents := read_ended(folder), folder):
        raise Damaged(folder / ENDED, 0, "it does not describe this journal")
    return contents


def _lay_out_afresh(folder: Path) -> None:
    venue = VenueCore()
    with closing(RecordFile.create(folder / STREAMS, STREAMS)) as file:
        streams = Streams(file, [])
        for _, batch in view_batches(folder / JOURNAL):
            for note in batch.notes:
                venue.recall(note)
            for port, count, data in batch.messages():
                streams[port].append(count, data)
        write_ended(folder, venue, streams)
    for path in folder / STREAMS, folder / ENDED, folder:
        records.sync_path(path)


def _wrong_blocks(folder: Path, indexes: list[StreamIndex]) -> Iterator[tuple[int, bytes]]:
    """Each place at which `streams` differs from the journal, with what belongs there."""
    path = folder / STREAMS
    with storage_errors("read", path), path.open("rb", 0) as file:
        for offset, data in _right_blocks(folder / JOURNAL, indexes):
            with suppress(OSError):  # a bad sector, which a write may mend
                if os.pread(file.fileno(), len(data), offset) == data:
                    continue
            yield offset, data


def _right_blocks(journal: Path, indexes: list[StreamIndex]) -> Iterator[tuple[int, bytes]]:
    yield 0, records.first_line(STREAMS)
    owed = {port: (_places(each), bytearray()) for port, each in enumerate(indexes) if each.blocks}
    end = 0
    for end, batch in view_batches(journal):  # noqa: B007
        for port, _, data in batch.messages():
            if port in owed:
                places, pending = owed[port]
                pending += data
                while places and len(pending) >= places[0][1]:
                    offset, size = places.popleft()
                    yield offset, records.record_at(offset, bytes(pending[:size]))
                    del pending[:size]
                if not places:
                    del owed[port]
        if not owed:
            return
    raise Damaged(journal, end, f"it ends there, but `{STREAMS}` had later messages")


def _places(index: StreamIndex) -> deque[tuple[int, int]]:
    """Each block's offset and size."""
    spans = pairwise([*(block.position for block in index.blocks), index.end])
    return deque(
        (block.offset, end - start) for block, (start, end) in zip(index.blocks, spans, strict=True)
    )
