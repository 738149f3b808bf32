"""What this node's config file said before. That tells an edited file from a stale one."""

from pathlib import Path

from msgspec import DecodeError, msgpack

from gateway.cluster.takeover_config import is_harmless, shared_part
from gateway.config.settings import Settings
from gateway.journal.records import storage_errors
from gateway.journal.store import day_folders


class FileMemory:
    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / "config-seen"
        self._seen: Settings | None
        self._is_an_upgrade = not self._path.exists() and bool(day_folders(data_dir))
        if not self._is_an_upgrade:
            with storage_errors("write", self._path):
                self._path.touch()
        try:
            self._seen = msgpack.decode(self._path.read_bytes(), type=Settings)
        except (OSError, DecodeError, UnicodeError):
            self._seen = None

    def may_apply(self, file: Settings, journalled: Settings) -> bool:
        """For a node that has started with no leader running."""
        file, journalled = shared_part(file), shared_part(journalled)
        if journalled in (file, self._seen):  # any difference is an edit of what is in force
            return True
        if self._seen is None and self._is_an_upgrade:  # the earlier release would have applied it
            return True
        return file != self._seen and is_harmless(file, journalled)

    def compare(self, file: Settings, journalled: Settings) -> None:
        """Remember the file, unless it is only ahead: an edit of what is still in force."""
        if self._seen != shared_part(journalled):
            self.keep(file)

    def keep(self, file: Settings) -> None:
        if (seen := shared_part(file)) != self._seen:
            draft = self._path.with_suffix(".new")
            with storage_errors("write", self._path):
                draft.write_bytes(msgpack.encode(seen))
                draft.replace(self._path)
            self._seen = seen
