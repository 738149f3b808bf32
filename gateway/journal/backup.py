"""A copy of `data_dir` that is whole, even if the server is writing meanwhile."""

import shutil
from contextlib import closing
from pathlib import Path

from gateway.errors import InputError
from gateway.journal.day import JOURNAL, STREAMS, verify_up_to_snapshot
from gateway.journal.ended import ENDED
from gateway.journal.records import (
    RecordFile,
    TornTail,
    checksum_of,
    read_records,
    storage_errors,
    sync_path,
)
from gateway.journal.store import day_folders


def back_up(data_dir: Path, target: Path) -> list[str]:
    """Returns the days that it copied. It skips the ended days that `target` has already."""
    if not day_folders(data_dir):
        raise InputError(f"there is no journal in {data_dir}")
    with storage_errors("create", target):
        target.mkdir(0o700, parents=True, exist_ok=True)
    for newest in day_folders(target)[-1:]:  # a backup has only the journal of a day in progress
        if (newest / STREAMS).exists() and not (newest / ENDED).exists():
            raise InputError(f"{target} is a venue's own data_dir; back up to another folder")
    copied = []
    for day in day_folders(data_dir):
        copy = target / "days" / day.name
        if not (copy / ENDED).exists():
            _copy_day(day, copy)
            copied.append(day.name)
    return copied


def _copy_day(day: Path, copy: Path) -> None:
    has_ended = (day / ENDED).exists()
    verify_up_to_snapshot(day)
    with storage_errors("write", copy):
        copy.mkdir(parents=True, exist_ok=True)
        _copy_journal(day / JOURNAL, copy / JOURNAL, may_be_torn=not has_ended)
        if has_ended and (day / STREAMS).exists():
            for name in STREAMS, ENDED:
                sync_path(Path(shutil.copy(day / name, copy / f"{name}.new")))
            for name in STREAMS, ENDED:
                (copy / f"{name}.new").replace(copy / name)
    sync_path(copy)
    sync_path(copy.parent)


def _copy_journal(source: Path, target: Path, *, may_be_torn: bool) -> None:
    """Record by record: a plain copy can pass a place just before the server writes there."""
    draft, copied = target.with_suffix(".new"), 0
    try:
        with closing(RecordFile.create(draft, JOURNAL)) as journal:
            try:
                for _, payload in read_records(source, JOURNAL):
                    copied = journal.append(payload)
            except TornTail:
                if not (may_be_torn and copied):
                    raise
            journal.sync()
        size = target.stat().st_size if target.exists() else 0
        if size and checksum_of(draft, 0, size) != checksum_of(target, 0, size):
            raise InputError(f"{target} holds something that {source} does not, so it is kept")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
