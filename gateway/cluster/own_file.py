"""Decides how much of a node's own config file applies when the node comes to lead."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import structlog
import trio
from msgspec import DecodeError, convert, msgpack, structs

from gateway.cluster.bucket import node_name
from gateway.cluster.connection import Unavailable
from gateway.cluster.nats_journal import NatsJournal
from gateway.cluster.passwords import Passwords, authorities_of
from gateway.cluster.takeover_config import shared_part, takeover_config
from gateway.config.difference import difference
from gateway.config.document import FileProblems
from gateway.config.load import load_config
from gateway.config.settings import Config, Settings
from gateway.errors import GatewayError
from gateway.journal.records import storage_errors
from gateway.server.context import ServerContext
from gateway.server.role import RESTART, TAKEOVER

log = structlog.get_logger()

_CHECK_SECONDS = 0.5


class FileMemory:
    """What this node's config file said before. That tells an edited file from a stale one."""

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


class OwnFile:
    def __init__(self, config: Config, passwords: Passwords, journal: NatsJournal) -> None:
        self.config = config  # as it was last read without an error
        self.require_harmless: Callable[[Config], None] = lambda config: None
        self._passwords = passwords
        self._journal = journal
        self._memory = FileMemory(config.data_dir)
        self._is_applied = False
        self._said: list[str] | None = None

    def differences(self) -> list[str]:
        """From the leader's config, as `keep_comparing` last found them."""
        return self._said or []

    async def config_to_lead_with(self, journalled: Settings | None, saw_a_leader: bool) -> Config:
        try:
            await self._read()
        except GatewayError as error:
            log.error("reload_refused", source=TAKEOVER, cause=str(error))
        own = config = self.config
        self._is_applied = True
        if journalled is not None and (saw_a_leader or not self._may_apply(journalled)):
            self._is_applied = False
            self._memory.compare(own.settings, journalled)
            config = takeover_config(own, journalled)
            if changes := difference(config.settings, own.keeping_seeds_of(journalled).settings):
                log.warning("config_file_not_applied", until="ouchgate ctl reload", changes=changes)
        if journalled is None:  # the stream may have been made anew beside an old bucket
            put = partial(self._passwords.put_in_force, config, is_a_change=False)
            await self._journal.patiently(put)
            return config
        return await self._journal.patiently(partial(self._passwords.vet, config))

    def note_ports_are_bound(self) -> None:
        """Not sooner: an edit that fails to start would look stale at the next try."""
        if self._is_applied:
            self._memory.keep(self.config.settings)

    async def before_reload(self, config: Config) -> None:
        old, new = ((each.passwords, authorities_of(each)) for each in (self.config, config))
        await self._passwords.put_in_force(config, is_a_change=new != old)
        self._memory.keep(config.settings)
        self.config = config

    async def guard_the_web_server(self, context: ServerContext) -> None:
        """A standby's page shows as much as the leader's does."""
        passwords = await self._passwords.for_a_standby(self.config)
        context.config = replace(context.config, passwords=passwords)

    async def keep_comparing(self, context: ServerContext) -> NoReturn:
        """On a standby: say ahead of a takeover what it would not take from the file."""
        compared, self._said, sequencer = None, None, context.sequencer
        while True:
            journalled = sequencer.venue.state.settings
            own = self.config
            files = dict.fromkeys(
                filter(None, [own.path, own.symbols_file, *own.secret_files.values()])
            )
            state = list(map(_stamp_of, files)), sequencer.venue.directory.configured
            if sequencer.venue.session and state != compared:
                with suppress(Unavailable):
                    differences = await self._compare(journalled)
                    await self.guard_the_web_server(context)
                    if differences != self._said:
                        _say(differences)
                    compared, self._said = state, differences
            await trio.sleep(_CHECK_SECONDS)

    def _may_apply(self, journalled: Settings) -> bool:
        """A file that is refused must not leave the venue without a leader."""
        if not self._memory.may_apply(self.config.settings, journalled):
            return False
        try:
            self.require_harmless(self.config)
        except FileProblems as error:
            log.error("reload_refused", source=RESTART, cause=str(error))
            return False
        return True

    async def _compare(self, journalled: Settings) -> list[str]:
        try:
            await self._read()
        except GatewayError as error:
            return [str(error)]
        own = self.config
        self._memory.compare(own.settings, journalled)
        keys = await self._passwords.outdated(own)
        return [
            *difference(shared_part(journalled), shared_part(own.settings)),
            *(f"{key}: not the leader's" for key in keys),
        ]

    async def _read(self) -> None:
        path = self.config.path
        self.config = await trio.to_thread.run_sync(load_config, path, abandon_on_cancel=True)


def _stamp_of(path: Path) -> object:
    with suppress(OSError):
        return (stat := path.stat()).st_mtime_ns, stat.st_size
    return None


def _say(differences: list[str]) -> None:
    if differences:
        log.warning("config_file_differs", changes=differences)
    else:
        log.info("config_file_agrees")
