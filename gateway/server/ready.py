"""A file that exists, whole, exactly while the ports are open.

Its server keeps it locked. That tells a killed server's file from a running one's, which a process
id cannot, since ids are used again.
"""

import fcntl
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TextIO

from gateway.journal.records import storage_errors


def remove_if_stale(path: Path | None) -> None:
    if path is not None and not _is_held(path):
        with storage_errors("remove", path):
            path.unlink(missing_ok=True)


def _is_held(path: Path) -> bool:
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        finally:
            os.close(descriptor)
    return False


class ReadyFile:
    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._held: TextIO | None = None
        remove_if_stale(path)

    def write(self, **facts: object) -> None:
        if self.path is not None:
            draft = self.path.with_name(f"{self.path.name}.new")
            with storage_errors("write", self.path):
                draft.write_text(json.dumps({"pid": os.getpid(), **facts}, indent=2) + "\n")
                file = draft.open("a")
                with suppress(OSError):  # some file systems have no locks
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                draft.replace(self.path)
            self._release()
            self._held = file

    def close(self) -> None:
        self._release()
        remove_if_stale(self.path)

    def _release(self) -> None:
        if self._held is not None:
            self._held.close()
            self._held = None
