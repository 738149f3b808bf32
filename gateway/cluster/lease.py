"""Decides which node leads.

Safety does not depend on it: each append names the message that it must follow, so the stream
refuses a leader that has been replaced.

The lease is polled and renewed from the NATS thread, since the main thread may be busy for longer
than the lease lasts.
"""

import asyncio
import math
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from secrets import token_hex
from time import monotonic
from typing import NoReturn

import trio

from gateway import limits
from gateway.cluster.bucket import Bucket
from gateway.cluster.connection import Conflict, Unavailable
from gateway.cluster.nats_journal import Fenced
from gateway.server.role import LeaseTerm
from gateway.tasks import background

_KEY = "leader"
_POLL_SECONDS = 0.1
_RENEWALS_A_TERM = 8

# More than a blocked thread uses in waking for a signal or two.
_BUSY_CPU_SECONDS = 0.002


class Watchdog:
    """Lets another thread tell whether the main thread, which must make it, is working or hung."""

    def __init__(self) -> None:
        self._noted = False
        self._last_noted_at = monotonic()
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
            self._last_noted_at = monotonic()
            return True
        is_busy = self._cpu_seconds - before > _BUSY_CPU_SECONDS
        return is_busy and monotonic() - self._last_noted_at < limits.SILENT_WORK_SECONDS


class Lease:
    """A lease runs out when it has not been renewed for its length, by each node's own clock."""

    def __init__(self, bucket: Bucket, node: str, seconds: float, term: LeaseTerm) -> None:
        self.seconds = seconds
        self.watchdog = Watchdog()
        self.holder = ""
        self.trouble = ""
        # Another node held it when this process looked, whether or not that node was still alive.
        self.saw_a_leader = False
        self.free_at: int | None = None  # the revision, if it is free or has run out
        self._bucket = bucket
        self._term = term
        self._node = f"{node} pid "
        self._name = f"{self._node}{os.getpid()} {token_hex(4)}, for {seconds:g} s"
        self._revision = 0

    @contextmanager
    def polled(self) -> Iterator[None]:
        self.free_at = None
        polling = self._bucket.thread.start(self._poll())
        try:
            yield
        finally:
            polling.cancel()

    async def take(self, revision: int) -> bool:
        try:
            await self._bucket.thread.run(self._put(self._name, revision))
        except Conflict:
            return False
        except Unavailable as error:
            self.trouble = str(error)
            return False
        self.holder, self.trouble = self._name, ""
        return True

    async def keep(self) -> None:
        async with background() as nursery:
            nursery.start_soon(self.watchdog.note_every, self.seconds / _RENEWALS_A_TERM / 2)
            await self._bucket.thread.run(self._renew())

    async def confirm(self) -> int:
        """On the NATS thread. The lease's revision; raises `Fenced` unless it is still ours."""
        revision, holder = await self._read()
        if holder != self._name:
            raise Fenced(f"the lease has gone to {holder or 'nobody'}")
        return revision

    async def release(self) -> None:
        """Give the lease up, so that a standby need not wait for it to run out."""
        with trio.move_on_after(2, shield=True), suppress(Unavailable, Fenced):
            await self._bucket.thread.run(self._write(""))

    async def _poll(self) -> None:
        seen, since = -1, math.inf
        while True:
            asked_at = monotonic()
            try:
                revision, holder = await self._read()
            except Unavailable as error:
                self.trouble, self.free_at = str(error), None
                since = math.inf  # the leader could not have renewed it either
            else:
                if revision != seen:
                    is_anothers = bool(holder) and not holder.startswith(self._node)
                    self.saw_a_leader |= is_anothers or (seen >= 0 and holder != self._name)
                    seen, since = revision, math.inf
                since = min(since, monotonic())
                is_free = holder in ("", self._name) or asked_at - since >= self._term_of(holder)
                self.holder = holder
                if not (is_free and self.free_at is not None):  # else it is why `take` has failed
                    self.trouble = ""
                self.free_at = revision if is_free else None
            await asyncio.sleep(_POLL_SECONDS)

    async def _renew(self) -> None:
        failing_since = math.inf
        while monotonic() - failing_since < limits.LEAD_WITHOUT_QUORUM_SECONDS:
            # From now and not from the answer: a slow renewal has used up much of its term.
            next_at = monotonic() + self.seconds / _RENEWALS_A_TERM
            try:
                if self.watchdog.was_made():
                    await self._write(self._name)
                    self.trouble, failing_since = "", math.inf
            except Unavailable as error:
                self.trouble, failing_since = str(error), min(failing_since, monotonic())
                await asyncio.sleep(_POLL_SECONDS)
            else:
                await asyncio.sleep(next_at - monotonic())
        raise Fenced("the lease could not be renewed, and another node may have it")

    def _term_of(self, holder: str) -> float:
        """The length that the holder chose, which may differ from ours: it renews by its own."""
        stated = re.search(r", for (\d+\.?\d*) s$", holder)
        return float(stated[1]) if stated else self.seconds

    async def _read(self) -> tuple[int, str]:
        revision, value = await self._bucket.get(_KEY)
        return revision, value.decode(errors="replace")

    async def _write(self, holder: str) -> None:
        while True:
            try:
                return await self._put(holder, self._revision)
            except Conflict:  # perhaps only with a write of our own whose answer was lost
                self._revision = await self.confirm()

    async def _put(self, holder: str, revision: int) -> None:
        """The term counts from the asking, since a standby counts from later: when it sees this."""
        asked_at = monotonic()
        self._revision = await self._bucket.put(_KEY, holder.encode(), revision)
        self._term.ends_at = asked_at + self.seconds if holder else -math.inf
