"""Removes what is no longer kept. Freeing its space can take seconds, so a thread does that."""

import shutil
import threading
from contextlib import suppress
from pathlib import Path

import structlog

log = structlog.get_logger()


def remove_days(folders: list[Path], days: Path) -> None:
    """Each vanishes at once, by a rename. It also finishes what an earlier process left."""
    for folder in folders:
        try:
            folder.rename(folder.with_suffix(".old"))
            log.info("day_removed", session=folder.name)
        except OSError as error:
            log.error("day_not_removed", session=folder.name, cause=error.strerror)
    if doomed := list(days.glob("[0-9]" * 10 + ".old")):
        threading.Thread(target=_delete, args=[doomed], name="keep_days", daemon=True).start()


def discard(path: Path) -> None:
    """The space of a file that is open is freed only when it is closed."""
    with suppress(OSError):
        file = path.open("rb", 0)
        try:
            path.unlink()
        finally:
            threading.Thread(target=file.close, name="discard", daemon=True).start()


def _delete(folders: list[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
