"""How long a node may speak for the venue."""

import math
from time import monotonic

import trio

_POLL_SECONDS = 0.01


class LeaseTerm:
    """It ends, by this node's own clock, before a standby may take the lease.

    Look just before each send. After a pause, any task may be the first to run.
    """

    def __init__(self) -> None:
        self.ends_at = math.inf  # a venue with no standby needs no lease; the NATS thread sets it

    def has_run_out(self) -> bool:
        return monotonic() >= self.ends_at

    async def wait_until_held(self) -> None:
        while self.has_run_out():  # noqa: ASYNC110
            await trio.sleep(_POLL_SECONDS)

    async def wait_until_run_out(self) -> None:
        while (left := self.ends_at - monotonic()) > 0:  # noqa: ASYNC110
            await trio.sleep(left)
