"""Rebuilds what a running server finds damaged, in a thread, while trading goes on."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import structlog
import trio

from gateway.errors import GatewayError
from gateway.journal.blocks import StreamIndex
from gateway.journal.rebuild import mend_ended_day, mend_streams
from gateway.journal.records import StorageError, Unreadable
from gateway.journal.streams import Streams

log = structlog.get_logger()

# Each attempt reads a whole journal, so clients must not be able to ask for one after another.
_SECONDS_AFTER_A_FAILURE = 60


@dataclass
class _Attempt:
    done: trio.Event = field(default_factory=trio.Event)
    has_failed: bool = False
    next_at: float = math.inf

    async def wait(self) -> None:
        await self.done.wait()
        if self.has_failed:
            raise Unreadable(self.wait)


class Mender:
    def __init__(self, data_dir: Path) -> None:
        self._data_dir = data_dir
        self._outcomes: dict[str, str] = {}  # by what was found
        self._attempts: dict[Path, _Attempt] = {}  # each day's last
        self._one_at_a_time = trio.CapacityLimiter(1)

    def describe(self) -> list[str]:
        """All that this process has found. The status page shows it, so it has no whole path."""
        lines = [f"{damage} ({outcome})" for damage, outcome in self._outcomes.items()]
        return [line.replace(str(self._data_dir / "days"), "days") for line in lines]

    def note_rebuilt(self, damage: StorageError) -> None:
        self._outcomes[str(damage)] = "rebuilt from the journal"
        log.warning("damage_rebuilt", damage=str(damage))

    def note_lost(self, damage: StorageError) -> None:
        self._outcomes[str(damage)] = "a start will refuse it"
        log.error("damage_found", damage=str(damage))

    def watch(self, streams: Streams) -> None:
        folder = streams.file.path.parent
        streams.on_damage = lambda damage: self._begin(
            folder, damage, partial(_mend, folder, streams.indexes_of_the_file())
        )

    def rebuild_ended_day(self, folder: Path, damage: StorageError) -> Unreadable:
        return self._begin(folder, damage, partial(mend_ended_day, folder))

    def _begin(self, folder: Path, damage: StorageError, job: Callable[[], None]) -> Unreadable:
        attempt = self._attempts.get(folder)
        if attempt is None or trio.current_time() >= attempt.next_at:
            attempt = self._attempts[folder] = _Attempt()
            self._outcomes[str(damage)] = "being rebuilt"
            log.error("damage_found", damage=str(damage))
            trio.lowlevel.spawn_system_task(self._run, attempt, damage, job)
        return Unreadable(attempt.wait)

    async def _run(self, attempt: _Attempt, damage: StorageError, job: Callable[[], None]) -> None:
        try:
            await trio.to_thread.run_sync(job, abandon_on_cancel=True, limiter=self._one_at_a_time)
        except Exception as error:  # trading does not need what is lost
            attempt.has_failed = True
            attempt.next_at = trio.current_time() + _SECONDS_AFTER_A_FAILURE
            self._outcomes[str(damage)] = f"not rebuilt: {error}"
            log.error("damage_not_rebuilt", damage=str(damage), cause=str(error))
        else:
            attempt.next_at = 0
            self.note_rebuilt(damage)
        attempt.done.set()


def _mend(folder: Path, indexes: list[StreamIndex]) -> None:
    if not mend_streams(folder, indexes):  # or its readers would come back for ever
        raise GatewayError("the file is now as it should be")
