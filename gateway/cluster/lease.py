"""Decides which node leads.

Safety does not depend on it: each append names the message that it must follow, so the stream
refuses a leader that has been replaced.
"""

import math
import os
import re
import socket
from contextlib import suppress
from secrets import token_hex

import trio

from gateway import limits
from gateway.cluster.jetstream import Conflict, JetStream, Unavailable
from gateway.cluster.stream import Fenced
from gateway.server.role import Role

_POLL_SECONDS = 0.1


class Lease:
    """A lease runs out when it has not been renewed for its length, by the standby's own clock."""

    def __init__(self, jetstream: JetStream, role: Role, seconds: float) -> None:
        self.jetstream = jetstream
        self.role = role
        self.seconds = seconds
        self.saw_a_leader = False
        self._name = f"{socket.gethostname()} pid {os.getpid()} {token_hex(4)}, for {seconds:g} s"
        self._revision = 0

    async def acquire(self) -> None:
        seen, since = -1, math.inf
        while True:
            try:
                revision, self.role.leader = await self.jetstream.lease()
                self.role.set_trouble("lease", "")
                if revision != seen:
                    self.saw_a_leader |= seen >= 0
                    seen, since = revision, math.inf
                since = min(since, trio.current_time())
                free = self.role.leader in ("", self._name)
                if (
                    free or trio.current_time() - since >= self._term_of(self.role.leader)
                ) and self.role.lag < limits.TAKEOVER_LAG:
                    self._revision = await self.jetstream.set_lease(revision, self._name)
                    self.role.leader = self._name
                    return
            except Unavailable as error:
                self.role.set_trouble("lease", str(error))
                since = math.inf  # the leader could not have renewed it either
            except Conflict:
                pass
            await trio.sleep(_POLL_SECONDS)

    async def keep(self) -> None:
        renewed = trio.current_time()
        while trio.current_time() - renewed < limits.LEAD_WITHOUT_QUORUM_SECONDS:
            try:
                await self._write(self._name)
            except Unavailable as error:
                self.role.set_trouble("lease", str(error))
                await trio.sleep(_POLL_SECONDS)
            else:
                self.role.set_trouble("lease", "")
                renewed = trio.current_time()
                await trio.sleep(self.seconds / 8)
        raise Fenced("the lease could not be renewed, and another node may have it")

    async def release(self) -> None:
        """Give the lease up, so that a standby need not wait for it to run out."""
        with trio.move_on_after(2, shield=True), suppress(Unavailable, Fenced):
            await self._write("")

    def _term_of(self, holder: str) -> float:
        """The length that the holder chose, which may differ from ours: it renews by its own."""
        stated = re.search(r", for (\d+\.?\d*) s$", holder)
        return float(stated[1]) if stated else self.seconds

    async def _write(self, holder: str) -> None:
        while True:
            try:
                self._revision = await self.jetstream.set_lease(self._revision, holder)
                return
            except Conflict:  # perhaps only with a write of our own whose answer was lost
                revision, current = await self.jetstream.lease()
                if current != self._name:
                    raise Fenced(f"the lease has gone to {current or 'nobody'}") from None
                self._revision = revision
