"""Whether this process leads, for how long it may, and whether its journal is well."""

import math
from collections.abc import Awaitable, Callable
from time import monotonic

import structlog
import trio

from gateway.config.settings import Config
from gateway.text import Row
from gateway.venue.record.commands import Refused

log = structlog.get_logger()

RESTART, TAKEOVER = "a restart", "a takeover"  # the causes of a start

_POLL_SECONDS = 0.01


class LeaseTerm:
    """How long a node may speak for the venue. It ends, by this node's own clock, before a standby
    may take the lease.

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


class Role:
    def __init__(self) -> None:
        self.leading = False
        self.leader = ""  # who holds the lease, with a replicated journal
        self.term = LeaseTerm()
        self.lag = 0  # NATS messages not yet applied
        # Only with a replicated journal. The second answers `ctl stream`.
        self.before_reload: Callable[[Config], Awaitable[None]] | None = None
        self.describe_stream: Callable[[], Awaitable[Row]] | None = None
        self.file_differences: Callable[[], list[str]] = list  # a standby's, from the leader's
        self._troubles: dict[str, str] = {}

    @property
    def trouble(self) -> str:
        is_out = self.leading and self.term.has_run_out()
        return next(iter(self._troubles.values()), "this node's lease has run out" * is_out)

    def set_trouble(self, source: str, cause: str) -> None:
        if cause and not self._troubles:
            log.error("journal_unavailable", cause=cause)
        if cause:
            self._troubles[source] = cause
        elif self._troubles.pop(source, None) and not self._troubles:
            log.info("journal_available")

    def require_ready_to_lead(self) -> None:
        if not self.leading:
            raise Refused(f"this node is a standby; the leader is {self.leader or 'not known'}")
        if self.trouble:
            raise Refused(f"nothing can be journalled now: {self.trouble}")

    def summary(self) -> dict[str, object]:
        role = "leader" if self.leading else "standby"
        return {"role": role, "lag": self.lag, "journal": self.trouble or "ok"}
