"""Writes to feeds and to clients that are behind, a little at a time between rounds."""

from time import perf_counter
from typing import Protocol

import trio

from gateway import limits
from gateway.server.lease_term import LeaseTerm


class Owed(Protocol):
    def write_some(self) -> bool:
        """True if it could write more at once."""


class Writer:
    """However many are owed something, trading waits no longer for them than `WRITE_SECONDS`."""

    def __init__(self, term: LeaseTerm) -> None:
        self.term = term
        self._owed: dict[Owed, None] = {}  # longest waiting first
        self._work = trio.lowlevel.ParkingLot()

    def add(self, link: Owed) -> None:
        if not self._owed:
            self._work.unpark()
        self._owed[link] = None

    async def run(self) -> None:
        owed = self._owed
        while True:
            if owed:
                await trio.lowlevel.checkpoint()
            else:
                await self._work.park()
            await self.term.wait_until_held()
            until = perf_counter() + limits.WRITE_SECONDS
            while owed and not self.term.has_run_out():
                link = next(iter(owed))
                has_more = link.write_some()
                del owed[link]
                if has_more:
                    owed[link] = None
                if perf_counter() >= until:
                    break
