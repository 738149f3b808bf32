"""Lists the days on disk, without reading any of them through."""

from contextlib import suppress
from pathlib import Path

from gateway.errors import GatewayError
from gateway.hours import local_time
from gateway.journal.batch_views import view_batches
from gateway.journal.day import JOURNAL, SNAPSHOT, read_batches
from gateway.journal.snapshot import read_head
from gateway.text import Row
from gateway.venue.record.notes import Configured, DayState, Note


def day_rows(folders: list[Path]) -> list[Row]:
    """A day that cannot be read has a `problem`, and does not hide the others."""
    rows = []
    for folder in folders:
        row: Row = {
            "session": folder.name,
            "began": None,
            "ended": folder != folders[-1],  # a day begins only when the one before has ended
            "bytes": _size_of(folder),
            "ports": None,
            "symbols": None,
            "problem": "",
        }
        try:
            row |= _beginning_of(folder)
            row["ended"] = row["ended"] or _has_ended(folder)
        except GatewayError as error:
            row["problem"] = str(error)
        rows.append(row)
    return rows


def _size_of(folder: Path) -> int:
    size = 0
    for file in folder.glob("*"):
        with suppress(FileNotFoundError):  # a running server renames its drafts
            size += file.stat().st_size
    return size


def _beginning_of(folder: Path) -> Row:
    first = next(read_batches(folder), None)
    for note in first.notes if first else ():
        if first and isinstance(note, Configured):
            venue = note.settings.venue
            began = local_time(first.asked[0][0], venue.timezone).isoformat(timespec="seconds")
            return {"began": began, "ports": len(note.ports), "symbols": len(note.symbols)}
    raise GatewayError(f"{folder / JOURNAL} has lost its first record")


def _has_ended(folder: Path) -> bool:
    """The newest day may have, if the server stopped before it could begin the next."""
    head = read_head(folder / SNAPSHOT)
    notes: list[Note] = head.notes if head else []
    for _, batch in view_batches(folder / JOURNAL, head.journal.size if head else 0):
        notes = batch.notes
    return any(isinstance(note, DayState) and note.ended for note in notes)
