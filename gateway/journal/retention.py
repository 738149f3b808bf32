"""Removes the days that `keep_days` no longer keeps."""

import shutil
import threading
from pathlib import Path

import structlog

log = structlog.get_logger()


def remove_days(folders: list[Path], days: Path) -> None:
    """Each vanishes at once, by a rename. Freeing its space can take seconds, so a thread does
    that, and also finishes what an earlier process left."""
    for folder in folders:
        try:
            folder.rename(folder.with_suffix(".old"))
            log.info("day_removed", session=folder.name)
        except OSError as error:
            log.error("day_not_removed", session=folder.name, cause=error.strerror)
    if doomed := list(days.glob("[0-9]" * 10 + ".old")):
        threading.Thread(target=_delete, args=[doomed], name="keep_days", daemon=True).start()


def _delete(folders: list[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
