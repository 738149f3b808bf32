"""A file that exists, whole, exactly while the ports are open."""

import json
import os
from pathlib import Path

from gateway.journal.records import storage_errors


class ReadyFile:
    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.close()  # a killed server's

    def write(self, **facts: object) -> None:
        if self.path is not None:
            draft = self.path.with_name(f"{self.path.name}.new")
            with storage_errors("write", self.path):
                draft.write_text(json.dumps({"pid": os.getpid(), **facts}, indent=2) + "\n")
                draft.replace(self.path)

    def close(self) -> None:
        if self.path is not None:
            with storage_errors("remove", self.path):
                self.path.unlink(missing_ok=True)
