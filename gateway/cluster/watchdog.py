"""Lets another thread tell whether the main thread is working or has hung."""

import threading
import time
from typing import NoReturn

import trio

from gateway import limits

# More than a blocked thread uses in waking for a signal or two.
_BUSY_CPU_SECONDS = 0.002


class Watchdog:
    """Make it on the main thread."""

    def __init__(self) -> None:
        self._noted = False
        self._last_noted_at = time.monotonic()
        self._cpu_clock = time.pthread_getcpuclockid(threading.get_ident())
        self._cpu_seconds = 0.0

    def note(self) -> None:
        """This must stay interpreted: a call from compiled code is what lets other threads run."""
        self._noted = True

    async def note_every(self, seconds: float) -> NoReturn:
        while True:
            self.note()
            await trio.sleep(seconds)

    def was_made(self) -> bool:
        """Since the last call. Using the processor counts too, until it looks like a loop."""
        noted, self._noted = self._noted, False
        before, self._cpu_seconds = self._cpu_seconds, time.clock_gettime(self._cpu_clock)
        if noted:
            self._last_noted_at = time.monotonic()
            return True
        is_busy = self._cpu_seconds - before > _BUSY_CPU_SECONDS
        return is_busy and time.monotonic() - self._last_noted_at < limits.SILENT_WORK_SECONDS
