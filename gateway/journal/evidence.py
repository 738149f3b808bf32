"""Is a journal whole? Its checksums tell of a change, and the files around it of a lost end."""

from collections import Counter
from contextlib import suppress
from pathlib import Path

from gateway.journal import records
from gateway.journal.acknowledged import ACKNOWLEDGED, read_acknowledged
from gateway.journal.batch_views import ends_the_day, view_batches
from gateway.journal.day import JOURNAL, SNAPSHOT, STREAMS
from gateway.journal.ended import Contents, has_ended, is_session_name, read_ended
from gateway.journal.records import Damaged, StorageError, TornTail
from gateway.journal.snapshot import Extent, read_head
from protocol.frames import frame_end

STOPS_SHORT = "the day has ended, but its journal stops before that"


def check_no_day_is_missing(data_dir: Path, folders: list[Path]) -> None:
    """Any but the newest may have been archived."""
    session, _ = acknowledged_in(data_dir)
    folder = data_dir / "days" / session
    if session > (folders[-1].name if folders else "") and not folder.exists():
        raise Damaged(folder, 0, f"it is missing, but `{ACKNOWLEDGED}` shows that the day began")


def check_journal(folder: Path, *, is_a_copy: bool = False) -> Extent:
    """Returns the part that is whole. Only a record that nobody heard of may follow it."""
    path = folder / JOURNAL
    # These are read first, since a running server writes them after the journal.
    extents, is_over = _extents_seen(folder, is_a_copy), has_ended(folder)
    message = b"" if is_a_copy else _last_message(folder / STREAMS)
    if not path.exists():
        raise Damaged(path, 0, "it is missing")
    seen = Extent(0, 0)
    for witness, extent in sorted(extents.items(), key=lambda item: item[1].size):
        checksum = records.checksum_of(path, seen.size, extent.size, seen.checksum)
        if checksum != extent.checksum:
            raise _disagreement(path, witness, extent)
        seen = extent
    size = _end_of_records(path, seen.size)
    if not size:  # the first record was durable before the folder existed
        raise Damaged(path, len(records.first_line(JOURNAL)))
    if message and not records.holds(path, message, size):
        raise Damaged(path, size, f"it ends there, but `{STREAMS}` has later messages")
    session = next(view_batches(path))[1].session
    if session != folder.name and is_session_name(folder.name):
        raise Damaged(path, 0, f"it is the journal of {session}")
    if is_over and not is_a_copy:
        _check_its_end(folder, size)
    return Extent(size, records.checksum_of(path, seen.size, size, seen.checksum))


def acknowledged_in(data_dir: Path) -> tuple[str, Extent]:
    """A damaged witness shows nothing."""
    with suppress(StorageError):
        if found := read_acknowledged(data_dir):
            return found
    return "", Extent(0, 0)


def describes_the_journal(contents: Contents, folder: Path) -> bool:
    sizes = Counter[int]()
    for _, batch in view_batches(folder / JOURNAL):
        for said in batch.said:
            sizes[said.port_number] += len(said.data)
    return sizes == Counter({port: index.end for port, index in enumerate(contents.indexes)})


def _extents_seen(folder: Path, is_a_copy: bool) -> dict[str, Extent]:
    """By the file that saw them. Only a finished snapshot waits for the journal to be synced."""
    names = [SNAPSHOT] if is_a_copy else [SNAPSHOT, f"{SNAPSHOT}.new"]
    extents = {name: head.journal for name in names if (head := read_head(folder / name))}
    session, extent = acknowledged_in(folder.parent.parent)
    if session == folder.name and not is_a_copy:
        extents[ACKNOWLEDGED] = extent
    return extents


def _last_message(streams: Path) -> bytes:
    block, start, end = records.last_record(streams), 0, 0
    with suppress(LookupError, ValueError):  # another kind of file may have taken its place
        while end < len(block):
            start, end = end, max(end + 1, frame_end(block, end))
    return block[start:] if end == len(block) else b""


def _end_of_records(path: Path, start: int) -> int:
    end = start
    with suppress(TornTail):
        for end, _ in records.view_records(path, JOURNAL, start):  # noqa: B007
            pass
    return end


def _disagreement(path: Path, witness: str, extent: Extent) -> Damaged:
    if (end := _end_of_records(path, 0)) >= extent.size:
        return Damaged(path, 0, f"it is not the file that `{witness}` saw")
    return Damaged(path, end, f"it is whole only to there, but `{witness}` saw {extent.size} bytes")


def _check_its_end(folder: Path, size: int) -> None:
    path = folder / JOURNAL
    with path.open("rb", 0) as file:
        if not records.is_only_room(file.fileno(), size):
            raise Damaged(path, size)
    if any(ends_the_day(batch.notes) for _, batch in view_batches(path)):
        return
    with suppress(StorageError):  # a standby may have had no more of the day than this
        if describes_the_journal(read_ended(folder), folder):
            return
    raise Damaged(path, size, STOPS_SHORT)
