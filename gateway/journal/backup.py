"""A copy of `data_dir` that is whole, even if the server is writing meanwhile."""

import os
import shutil
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

from gateway.errors import InputError
from gateway.journal.acknowledged import Acknowledged
from gateway.journal.day import JOURNAL, STREAMS
from gateway.journal.ended import ENDED, has_ended
from gateway.journal.evidence import acknowledged_in, check_journal, check_no_day_is_missing
from gateway.journal.rebuild import damage_to_derived_files, mend_ended_day
from gateway.journal.records import Damaged, StorageError, checksum_of, storage_errors, sync_path
from gateway.journal.snapshot import Extent
from gateway.journal.store import day_folders, find_days

_NOT_NEEDED = "The backup does not need it; run `ouchgate repair`"


@dataclass
class BackupReport:
    copied: list[str] = field(default_factory=list)  # sessions
    replaced: list[str] = field(default_factory=list)  # damage in the backup that is gone now
    damage: list[str] = field(default_factory=list)  # that is still there, on either side


def back_up(data_dir: Path, target: Path) -> BackupReport:
    """It reads every day on both sides. Damage to one day does not keep it from the others."""
    days, report = find_days(data_dir), BackupReport()
    with storage_errors("create", target):
        target.mkdir(0o700, parents=True, exist_ok=True)
    for newest in day_folders(target)[-1:]:  # a backup has only the journal of a day in progress
        if (newest / STREAMS).exists() and not (newest / ENDED).exists():
            raise InputError(f"{target} is a venue's own data_dir; back up to another folder")
    unread = set(day_folders(target))
    for day in days:
        is_over, copy, whole = has_ended(day), target / "days" / day.name, None
        try:
            whole = check_journal(day)
            if (damage := damage_to_derived_files(day)) and day.exists():
                report.damage.append(f"{damage}. {_NOT_NEEDED}")
            _bring_up_to_date(copy, day, whole, is_over, report)
            unread.discard(copy)
        except (StorageError, OSError) as error:
            if not day.exists():  # `keep_days` has removed it meanwhile
                continue
            if whole:  # it is the copy that failed
                raise
            report.damage.append(str(error))
    report.damage += [damage for _, damage in map(_examine, sorted(unread)) if damage]
    for folder in data_dir, target:
        try:
            check_no_day_is_missing(folder, day_folders(folder))
        except Damaged as error:
            report.damage.append(str(error))
    return report


def _examine(copy: Path) -> tuple[Extent | None, str]:
    """Its journal, if that is whole, and the damage to any of its files."""
    try:
        return check_journal(copy), damage_to_derived_files(copy)
    except StorageError as error:
        return None, str(error)


def _bring_up_to_date(
    copy: Path, day: Path, whole: Extent, is_over: bool, report: BackupReport
) -> None:
    target = copy.parent.parent
    copied, damage = _examine(copy) if copy.exists() else (None, "")
    session, acknowledged = acknowledged_in(target)
    held = [each for each in (acknowledged if session == day.name else None, copied) if each]
    has_less = any(checksum_of(day / JOURNAL, 0, each.size) != each.checksum for each in held)
    if has_less or (has_ended(copy) and not is_over):
        raise InputError(
            f"{copy} holds something that {day} does not, so it is kept; use another folder"
        )
    if damage or whole not in held or not (copy / ENDED).exists():
        with storage_errors("write", copy):
            _copy_journal(day / JOURNAL, copy, whole)
            for path in set(copy.iterdir()) - {copy / JOURNAL} if damage else ():
                path.unlink()
        if is_over:
            _copy_streams(day, copy)
        sync_path(copy)
        sync_path(copy.parent)
        report.copied.append(day.name)
        report.replaced += filter(None, [damage])
    if day.name >= session:
        with closing(Acknowledged(target)) as file:
            file.write(day.name, whole.size, whole.checksum)


def _copy_journal(source: Path, copy: Path, whole: Extent) -> None:
    """Only what was checked: a copy can pass a place just before the server writes there."""
    draft = copy.with_suffix(".new") / JOURNAL  # a day appears with its journal, or not at all
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.touch(0o600)
        shutil.copyfile(source, draft)
        os.truncate(draft, whole.size)
        sync_path(draft)
        if checksum_of(draft, 0, whole.size) != whole.checksum:
            raise StorageError(f"{source} changed while it was copied")
        if copy.exists():
            draft.replace(copy / JOURNAL)
        else:
            draft.parent.rename(copy)
    finally:
        shutil.rmtree(draft.parent, ignore_errors=True)


def _copy_streams(day: Path, copy: Path) -> None:
    names = [ENDED, STREAMS] if (day / STREAMS).exists() and (day / ENDED).exists() else []
    with storage_errors("write", copy):
        for name in names:
            sync_path(Path(shutil.copy(day / name, copy / f"{name}.new")))
        for name in names:
            (copy / f"{name}.new").replace(copy / name)
    if not names or damage_to_derived_files(copy):
        mend_ended_day(copy)
