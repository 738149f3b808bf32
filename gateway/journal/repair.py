"""`ouchgate repair`: makes derived files again, and goes on from a journal that has lost some."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from gateway.errors import InputError
from gateway.journal import records
from gateway.journal.acknowledged import ACKNOWLEDGED, Acknowledged, read_acknowledged
from gateway.journal.batch_views import view_batches
from gateway.journal.day import JOURNAL
from gateway.journal.ended import ENDED, has_ended
from gateway.journal.evidence import acknowledged_in, check_journal, check_no_day_is_missing
from gateway.journal.rebuild import damage_to_derived_files, mend_ended_day
from gateway.journal.records import Damaged, StorageError, storage_errors
from gateway.journal.store import InUse, Store, check_newest_day, day_folders

_AFTER_A_LOSS = (
    "Clients may have heard of what is lost, so run `ouchgate ctl end-day` before they return"
)
_BESIDE_A_SERVER = (
    "The running server rebuilds `streams` for `ouchgate ctl status`, and `snapshot` for"
    " `ouchgate ctl snapshot`"
)


def repair(data_dir: Path, *, accept_loss: bool) -> Iterator[str]:
    """Yields what it has done. Afterwards it raises for whatever it could not mend."""
    if not (day_folders(data_dir) or acknowledged_in(data_dir)[0]):
        raise InputError(f"there is no journal in {data_dir}")
    with ExitStack() as stack:
        store, left = None, []
        try:
            store = stack.enter_context(closing(Store(data_dir, sync=True)))
        except InUse:
            if accept_loss:
                raise
        while accept_loss and (done := _give_up_what_is_lost(data_dir)):
            yield f"{done}. {_AFTER_A_LOSS}"
        past = [_mend_ended(folder, store) for folder in day_folders(data_dir)[:-1]]
        for mending in *past, _mend_newest(data_dir, store):
            try:
                yield from mending
            except StorageError as error:
                left.append(str(error))
        if left:
            raise StorageError("\n".join(left))


def _mend_ended(folder: Path, store: Store | None) -> Iterator[str]:
    try:
        check_journal(folder)
    except Damaged as damage:
        raise StorageError(f"{damage}. Restore that day from a backup, or remove it") from None
    if damage_found := damage_to_derived_files(folder):
        mend_ended_day(folder, may_be_in_use=store is None)
        is_rebuilt = (folder / ENDED).exists()
        done = "Rebuilt from the journal" if is_rebuilt else "Removed, for the server to rebuild"
        yield f"{done}: {damage_found}"


def _mend_newest(data_dir: Path, store: Store | None) -> Iterator[str]:
    """It writes only what is damaged: a backup that gained `streams` would look like a venue."""
    if (newest := check_newest_day(data_dir)) is None:
        return
    folder, whole = newest
    try:
        read_acknowledged(data_dir)
    except StorageError as error:
        if store is None:
            raise StorageError(f"{error}. The server writes it again with its next batch") from None
        records.sync_path(folder / JOURNAL)
        with closing(Acknowledged(data_dir)) as file:
            file.write(folder.name, whole.size, whole.checksum)
        yield f"Rebuilt from the journal: {error}"
    if has_ended(folder):
        yield from _mend_ended(folder, store)
    elif damage := damage_to_derived_files(folder):
        if store is None:
            raise StorageError(f"{damage}. {_BESIDE_A_SERVER}")
        store.recover()
        yield f"Rebuilt from the journal: {damage}"


def _give_up_what_is_lost(data_dir: Path) -> str:
    """Empty if nothing is. The evidence moves last, so this can be interrupted and run again."""
    folders = day_folders(data_dir)
    try:
        check_no_day_is_missing(data_dir, folders)
    except Damaged as damage:
        with storage_errors("write", data_dir):
            (data_dir / ACKNOWLEDGED).unlink()
        return f"Gave up day {damage.path.name}"
    if not folders:
        return ""
    folder = folders[-1]
    with suppress(Damaged):
        check_journal(folder)
        return ""
    size = _whole_bytes(folder)
    with storage_errors("write", data_dir):
        aside = Path(tempfile.mkdtemp(prefix=f"damaged-{folder.name}-", dir=data_dir))
        if size:
            records.sync_path(Path(shutil.copy(folder / JOURNAL, aside)))
            os.truncate(folder / JOURNAL, size)
            for path in set(folder.iterdir()) - {folder / JOURNAL}:
                path.rename(aside / path.name)
        else:
            folder.replace(aside)
        if acknowledged_in(data_dir)[0] == folder.name:
            (data_dir / ACKNOWLEDGED).rename(aside / ACKNOWLEDGED)
    return f"Kept {size:,} bytes of day {folder.name}'s journal. Its old files are in {aside}"


def _whole_bytes(folder: Path) -> int:
    size = 0
    with suppress(Damaged):
        for end, batch in view_batches(folder / JOURNAL) if (folder / JOURNAL).exists() else ():
            size = end if batch.session == folder.name else 0
    return size
