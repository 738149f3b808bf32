"""The `data_dir` of one running server."""

import fcntl
import os
import shutil
import threading
from collections.abc import Awaitable, Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from shlex import quote
from typing import Protocol

import structlog
import trio

from gateway import limits
from gateway.config.settings import Settings
from gateway.errors import InputError
from gateway.journal import records
from gateway.journal.acknowledged import Acknowledged
from gateway.journal.day import JOURNAL, SNAPSHOT, STREAMS, Day, create_day, recover_day
from gateway.journal.ended import ANY_DAY, ENDED
from gateway.journal.ended_days import EndedDays
from gateway.journal.evidence import check_journal, check_no_day_is_missing
from gateway.journal.mender import Mender
from gateway.journal.position import Position
from gateway.journal.records import Damaged, RecordFile, StorageError, Unreadable, storage_errors
from gateway.journal.snapshot import Extent, take_snapshot
from gateway.venue.record.batch import Batch, encode_batch
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore

log = structlog.get_logger()

# Other files are synced in steps of this size, so that no long flush delays the journal's syncs.
_SYNC_STEP_BYTES = 4 * 1024 * 1024
_HOW_TO_GO_ON = (
    "Nothing was changed. Restore data_dir from a backup, or run `ouchgate repair --accept-loss"
    " --data-dir {}` to go on from what is whole"
)
_FOR_A_COPY = "data_dir is only a copy of the stream, so move it aside and start the node again"


class InUse(StorageError):
    pass


class Journal(Protocol):
    """All that the engine task asks of storage."""

    async def commit(self, venue: VenueCore, batch: Batch) -> None:
        """Make the batch durable, then pass what it said to the ports' streams."""


def day_folders(data_dir: Path) -> list[Path]:
    """Oldest first."""
    return sorted((data_dir / "days").glob(ANY_DAY))


def find_days(data_dir: Path) -> list[Path]:
    folders = day_folders(data_dir)
    if not folders:
        raise InputError(f"there is no journal in {data_dir}")
    return folders


def check_newest_day(data_dir: Path, *, is_a_copy: bool = False) -> tuple[Path, Extent] | None:
    """Its folder, and the part of its journal that is whole."""
    folders = day_folders(data_dir)
    try:
        if not is_a_copy:
            check_no_day_is_missing(data_dir, folders)
        return (folders[-1], check_journal(folders[-1], is_a_copy=is_a_copy)) if folders else None
    except Damaged as damage:
        advice = _FOR_A_COPY if is_a_copy else _HOW_TO_GO_ON.format(quote(str(data_dir.absolute())))
        damage.args = (f"{damage}. {advice}",)
        raise


class Store:
    """The file journal. Only one process at a time can have a `data_dir` open."""

    def __init__(self, data_dir: Path, *, sync: bool) -> None:
        self.data_dir = data_dir
        self.sync = sync
        self._day: Day | None = None
        self.mender = Mender(data_dir)
        self.ended_days = EndedDays(data_dir / "days", self.mender)
        self._acknowledged = Acknowledged(data_dir)
        self._unsynced: list[Path] = []  # of the day that has just ended
        self._tidied_under: Settings | None = None
        self._looking = trio.Lock()
        self._lock = _lock(data_dir)

    @property
    def day(self) -> Day:
        assert self._day is not None, "no batch has been committed or recovered"
        return self._day

    @property
    def position(self) -> Position:
        if (day := self._day) is None:
            return Position()
        return Position(day.folder.name, day.journal.size, day.journal.checksum)

    def recover(self, *, is_a_copy: bool = False) -> Restorer | None:
        """Open the newest day, if there is one. Nothing changes unless its journal is whole.

        A copy of a NATS stream may have lost its end, since that is fetched again.
        """
        if (newest := check_newest_day(self.data_dir, is_a_copy=is_a_copy)) is None:
            return None
        self._day, restorer = recover_day(*newest, self.mender.note_rebuilt)
        self.mender.watch(self._day.streams)
        self._acknowledge(self._day)
        return restorer

    async def commit(self, venue: VenueCore, batch: Batch) -> None:
        # This blocks on purpose: a thread would cost more than the sync, and the next batch
        # gathers in the sockets meanwhile.
        self.keep(venue, batch, encode_batch(batch))

    def keep(self, venue: VenueCore, batch: Batch, payload: bytes) -> None:
        day = self._day
        if day is not None and day.venue is venue:
            day.journal.append(payload)
            if self.sync:
                day.journal.allocate_ahead()
                day.journal.sync()
        else:
            day = self._begin_day(venue, payload)
        self._acknowledge(day)
        for said in batch.said:
            day.streams[said.port_number].append(said.count, said.data)
        if venue.state.settings is not self._tidied_under:  # a start, a new day or a reload
            self._tidied_under = venue.state.settings
            if kept := venue.state.settings.venue.keep_days:
                _remove_days(day_folders(self.data_dir)[: -kept - 1], day.folder.parent)

    async def look_for_damage(self) -> bool:
        """Read the current day's `journal` and `streams`. True if the journal is damaged."""
        async with self._looking:
            if (day := self._day) is None:
                return False
            to_journal = await _damage_to(day.journal)
            to_streams = await _damage_to(day.streams.file)
            if day is not self._day:  # a standby has made its files again meanwhile
                return False
            if to_journal:
                self.mender.note_lost(to_journal)
            if to_streams and isinstance(found := day.streams.on_damage(to_streams), Unreadable):
                with suppress(Unreadable):
                    await found.mended()
            return to_journal is not None

    def claim_a_sync_of_streams(self) -> bool:
        """True once for each step that the streams' file has grown, and when a day has ended.
        Then call `sync_streams`."""
        day = self.day
        if self.sync and day.streams.file.size - day.streams_synced > _SYNC_STEP_BYTES:
            day.streams_synced = day.streams.file.size
            self._unsynced.append(day.streams.file.path)
        return bool(self._unsynced)

    async def sync_streams(self) -> None:
        """Or else the next snapshot would have to sync it all at once."""
        paths, self._unsynced = self._unsynced, []
        try:
            await _sync(*paths)
        except StorageError as error:  # they can be rebuilt from the journal
            log.error("streams_not_synced", cause=str(error))

    def snapshot_is_due(self) -> bool:
        day = self.day
        since = day.journal.size - day.snapshot_at
        return since > limits.SNAPSHOT_AFTER_BYTES and since > day.snapshot_size

    def begin_snapshot(self) -> tuple[Day, Iterator[bytes]]:
        """Call between batches."""
        day = self.day
        day.snapshot_at = day.journal.size
        return day, take_snapshot(day.venue, day.journal, day.streams)

    async def write_snapshot(
        self,
        day: Day,
        pieces: Iterator[bytes],
        barrier: Callable[[], Awaitable[None]] = trio.lowlevel.checkpoint,
    ) -> None:
        """A failure costs only restart time, so it is logged and trading goes on.

        `barrier` waits until the journal has all that the venue has done so far.
        """
        draft = day.folder / f"{SNAPSHOT}.new"
        try:
            size = await _write_pieces(draft, pieces)
            await barrier()
            if day is not self._day:  # it has ended, and its orders have been freed
                return
            # The pieces may show batches newer than the snapshot's head, so the journal goes first.
            await _sync(day.journal.path, day.folder / STREAMS, draft)
            with storage_errors("rename", draft):
                await trio.to_thread.run_sync(draft.replace, day.folder / SNAPSHOT)
            await _sync(day.folder)
            day.snapshot_size = size
            log.info("snapshot_written", bytes=size)
        except StorageError as error:
            log.error("snapshot_failed", cause=str(error))
        finally:
            day.venue.state.market.departed = None
            _discard(draft)

    def close_days(self) -> None:
        self.ended_days.close()
        if self._day is not None:
            self._day.close()
        self._day = None

    def close(self) -> None:
        self.close_days()
        self._acknowledged.close()
        os.close(self._lock)

    def _begin_day(self, venue: VenueCore, payload: bytes) -> Day:
        self._tidied_under = None
        if (ended := self._day) is not None:
            ended.journal.close()
            self.ended_days.add(ended)
            paths = [*(ended.folder / name for name in (JOURNAL, STREAMS, ENDED)), ended.folder]
            if self.sync:  # then at most a step of `streams` is left
                for path in paths:
                    records.sync_path(path)
            else:
                self._unsynced = paths
        self._day = create_day(self.data_dir / "days" / venue.session, venue, payload)
        self.mender.watch(self._day.streams)
        return self._day

    def _acknowledge(self, day: Day) -> None:
        self._acknowledged.write(day.folder.name, day.journal.size, day.journal.checksum)


def _lock(data_dir: Path) -> int:
    with storage_errors("create", data_dir):
        if not (data_dir / "days").is_dir():
            data_dir.mkdir(0o700, parents=True, exist_ok=True)
            (data_dir / "days").mkdir(0o700, exist_ok=True)
        records.sync_path(data_dir)
        if os.access(data_dir.parent, os.R_OK):
            records.sync_path(data_dir.parent)
        descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        raise InUse(f"another ouchgate is running on data_dir {data_dir}") from None
    return descriptor


async def _write_pieces(path: Path, pieces: Iterator[bytes]) -> int:
    synced = 0
    with closing(RecordFile.create(path, SNAPSHOT)) as file:
        for piece in pieces:
            file.append(piece)
            await trio.lowlevel.checkpoint()
            if file.size - synced > _SYNC_STEP_BYTES:
                await _sync(path)
                synced = file.size
    return file.size


async def _damage_to(file: RecordFile) -> StorageError | None:
    check = partial(records.check_start, file.path, file.size, file.checksum, "the server wrote")
    try:
        await trio.to_thread.run_sync(check, abandon_on_cancel=True)
    except StorageError as damage:
        return damage
    return None


async def _sync(*paths: Path) -> None:
    for path in paths:
        await trio.to_thread.run_sync(records.sync_path, path)


def _remove_days(folders: list[Path], days: Path) -> None:
    """Each vanishes at once, by a rename. Freeing its space can take seconds, so a thread does
    that, and also finishes what an earlier process left."""
    for folder in folders:
        try:
            folder.rename(folder.with_suffix(".old"))
            log.info("day_removed", session=folder.name)
        except OSError as error:
            log.error("day_not_removed", session=folder.name, cause=error.strerror)
    if doomed := list(days.glob(f"{ANY_DAY}.old")):
        threading.Thread(target=_delete, args=[doomed], name="keep_days", daemon=True).start()


def _delete(folders: list[Path]) -> None:
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)


def _discard(path: Path) -> None:
    """The space of a file that is open is freed only when it is closed."""
    with suppress(OSError):
        file = path.open("rb", 0)
        try:
            path.unlink()
        finally:
            threading.Thread(target=file.close, name="discard", daemon=True).start()
