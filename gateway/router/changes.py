"""Passes on the breaks and corrections that the links have journalled, in the order they came."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import structlog
import trio

from gateway.errors import GatewayError
from gateway.server.sequencer import Sequencer
from gateway.venue.record.commands import ChangeCommand, DropAwayChange, Refused
from gateway.venue.record.notes import AwayChange

log = structlog.get_logger()

Search = Callable[[Path, list[AwayChange]], Awaitable[list[ChangeCommand]]]

# The day cannot end meanwhile, so neither the tries nor any one search may go on for ever.
_PAUSES_BEFORE_TRIES = (0, 1, 2, 4, 8, 15)
_LONGEST_SEARCH_SECONDS = 1800


class Changes:
    def __init__(self, sequencer: Sequencer, search: Search) -> None:
        self._sequencer = sequencer
        self._search = search
        self._has_work = trio.Event()

    def wake(self) -> None:
        self._has_work.set()

    async def run(self) -> None:
        while True:
            self._has_work = trio.Event()
            while pending := self._sequencer.venue.away_market.pending_changes:
                await self._pass_on(list(pending.values()))
            await self._has_work.wait()

    async def _pass_on(self, changes: list[AwayChange]) -> None:
        await self._sequencer.barrier()  # their fills may have come with them
        todays = []
        for change in changes:
            if self._sequencer.venue.away_market.is_todays(change.token):
                todays.append(change)
            else:
                await self._drop(change, "that leg is not of this trading day")
        for change, command in zip(todays, await self._look_up(todays), strict=True):
            try:
                await self._sequencer.submit(command)
            except Refused as refusal:
                await self._drop(change, str(refusal))

    async def _look_up(self, changes: list[AwayChange]) -> list[ChangeCommand]:
        if not changes:
            return []
        cause = f"it took more than {_LONGEST_SEARCH_SECONDS} seconds"
        with trio.move_on_after(_LONGEST_SEARCH_SECONDS):
            for pause in _PAUSES_BEFORE_TRIES:
                await trio.sleep(pause)
                try:
                    return await self._search(self._sequencer.store.day.folder, changes)
                except GatewayError as error:
                    cause = str(error)
                    log.error("away_change_waits", leg=changes[0].token, cause=cause)
        return [DropAwayChange(c, f"its fill could not be looked up: {cause}") for c in changes]

    async def _drop(self, change: AwayChange, why: str) -> None:
        with suppress(Refused):
            await self._sequencer.submit(DropAwayChange(change, why))
