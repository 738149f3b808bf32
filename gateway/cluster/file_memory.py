"""What this node's config file said before. That tells an edited file from a stale one."""

from contextlib import suppress
from pathlib import Path

from msgspec import DecodeError, convert, msgpack, structs

from gateway.cluster.roster import node_name
from gateway.cluster.takeover_config import shared_part
from gateway.config.settings import Settings
from gateway.journal.records import storage_errors


class FileMemory:
    def __init__(self, data_dir: Path) -> None:
        self._path = data_dir / "config-seen"
        self._node = node_name(data_dir)
        self._seen: Settings | None = None
        with suppress(OSError, DecodeError, UnicodeError):
            stored = msgpack.decode(self._path.read_bytes(), type=dict)
            # In a copy of another node's data_dir, it tells of that node's file.
            if stored.pop("node", self._node) == self._node:
                self._seen = convert(stored, Settings)

    def may_apply(self, file: Settings, journalled: Settings) -> bool:
        """For a node that has started with no leader. True if the file is not stale."""
        return shared_part(journalled) in (shared_part(file), self._seen)

    def compare(self, file: Settings, journalled: Settings) -> None:
        """Remember the file, unless it is only ahead: an edit of what is still in force."""
        if self._seen != shared_part(journalled):
            self.keep(file)

    def keep(self, file: Settings) -> None:
        if (seen := shared_part(file)) != self._seen:
            draft = self._path.with_suffix(".new")
            with storage_errors("write", self._path):
                draft.write_bytes(msgpack.encode(structs.asdict(seen) | {"node": self._node}))
                draft.replace(self._path)
            self._seen = seen
