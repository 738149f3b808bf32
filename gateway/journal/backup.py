"""A copy of `data_dir` that is whole, even if the server is writing meanwhile."""

import shutil
from contextlib import closing, suppress
from pathlib import Path

from gateway.errors import InputError
from gateway.journal.day import JOURNAL, STREAMS
from gateway.journal.ended import ENDED
from gateway.journal.records import RecordFile, TornTail, read_records, storage_errors, sync_path
from gateway.journal.store import day_folders


def back_up(data_dir: Path, target: Path) -> list[str]:
    """Returns the days that it copied. It skips the ended days that `target` has already."""
    if not day_folders(data_dir):
        raise InputError(f"there is no journal in {data_dir}")
    with storage_errors("create", target):
        target.mkdir(0o700, parents=True, exist_ok=True)
        if target.samefile(data_dir) or (target / "control.sock").exists():
            raise InputError(f"{target} is a venue's own data_dir; back up to another folder")
    copied = []
    for day in day_folders(data_dir):
        copy = target / "days" / day.name
        if not (copy / ENDED).exists():
            _copy_day(day, copy)
            copied.append(day.name)
    return copied


def _copy_day(day: Path, copy: Path) -> None:
    has_ended, draft = (day / ENDED).exists(), copy / f"{JOURNAL}.new"
    with storage_errors("write", copy):
        copy.mkdir(parents=True, exist_ok=True)
        # Record by record: a plain copy can pass a place just before the server writes there.
        with closing(RecordFile.create(draft, JOURNAL)) as journal:
            with suppress(TornTail):
                for _, payload in read_records(day / JOURNAL, JOURNAL):
                    journal.append(payload)
            journal.sync()
        draft.replace(copy / JOURNAL)
        for name in (STREAMS, ENDED) if has_ended else ():
            if (day / name).exists():
                shutil.copy(day / name, copy / name)
                sync_path(copy / name)
    sync_path(copy)
    sync_path(copy.parent)
