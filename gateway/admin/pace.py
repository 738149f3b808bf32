"""Keeps the status page to a share of the thread, which it has in common with trading."""

import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

import trio

from gateway import limits

_CREDIT_SECONDS = 0.05  # so that a lone request need not wait between its steps


class CpuShare:
    def __init__(self, share: float, cpu_time: Callable[[], float] = time.thread_time) -> None:
        self._cpu_time = cpu_time  # not elapsed time, which counts a paused process as working
        self._share = share
        self._queue = trio.Lock()
        self._rested_at = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        """For a short piece of work that does not wait. The next must leave a pause after it."""
        if self._queue.locked() or self._must_rest():
            async with self._queue:
                if self._must_rest():
                    await trio.sleep_until(self._rested_at - _CREDIT_SECONDS)
        started, cpu_before = trio.current_time(), self._cpu_time()
        try:
            yield
        finally:
            worked = self._cpu_time() - cpu_before
            self._rested_at = max(self._rested_at, started) + worked / self._share

    def _must_rest(self) -> bool:
        return trio.current_time() < self._rested_at - _CREDIT_SECONDS


class Lanes:
    """Each kind of work has its own queue and share, so a health check waits behind nothing big."""

    def __init__(self) -> None:
        self.small = CpuShare(limits.HTTP_SHARE / 2)  # connections, requests and short answers
        self.metrics = CpuShare(limits.HTTP_SHARE / 4)  # rendering them
        self.large = CpuShare(limits.HTTP_SHARE / 4)  # the page's state, and sending long answers


class SharedAnswer:
    """One that is costly to make. All who asked before it was begun get it, so none is stale."""

    def __init__(self, make: Callable[[], Awaitable[bytes]]) -> None:
        self._make = make
        self._making = trio.Lock()
        self._begun = 0
        self._answer: tuple[int, bytes] = 0, b""

    async def get(self) -> bytes:
        wanted = self._begun + 1
        async with self._making:
            if self._answer[0] < wanted:
                self._begun += 1
                with trio.CancelScope(shield=True):  # others wait for it, even if this client goes
                    self._answer = self._begun, await self._make()
            return self._answer[1]
