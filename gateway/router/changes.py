"""Passes on the breaks and corrections that the links have journalled, in the order they came."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path

import structlog
import trio

from gateway.errors import GatewayError
from gateway.server.sequencer import Sequencer
from gateway.venue.record.commands import BreakTrade, DropAwayChange, Refused
from gateway.venue.record.notes import AwayChange

log = structlog.get_logger()

Search = Callable[[Path, AwayChange], Awaitable[BreakTrade | DropAwayChange]]

_RETRY_SECONDS = 5.0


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
            while change := next(
                iter(self._sequencer.venue.away_market.pending_changes.values()), None
            ):
                try:
                    await self._pass_on(change)
                except GatewayError as error:
                    log.error("away_change_waits", leg=change.token, cause=str(error))
                    await trio.sleep(_RETRY_SECONDS)
            await self._has_work.wait()

    async def _pass_on(self, change: AwayChange) -> None:
        sequencer, why = self._sequencer, "that leg is not of this trading day"
        await sequencer.barrier()  # its fill may have come with it
        if sequencer.venue.away_market.is_todays(change.token):
            command = await self._search(sequencer.store.day.folder, change)
            try:
                await sequencer.submit(command)
                return
            except Refused as refusal:
                why = str(refusal)
        with suppress(Refused):
            await sequencer.submit(DropAwayChange(change, why))
