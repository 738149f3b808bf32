"""Whether this process leads, and whether its journal is well."""

from collections.abc import Awaitable, Callable

import structlog

from gateway.config.settings import Config
from gateway.server.lease_term import LeaseTerm
from gateway.text import Row
from gateway.venue.record.commands import Refused

log = structlog.get_logger()

TAKEOVER = "a takeover"  # as the cause of a start


class Role:
    def __init__(self) -> None:
        self.leading = False
        self.leader = ""  # who holds the lease, with a replicated journal
        self.term = LeaseTerm()
        self.lag = 0  # the stream's messages not yet applied
        # A node of a replicated journal sets these two.
        self.before_reload: Callable[[Config], Awaitable[None]] | None = None
        self.describe_stream: Callable[[], Awaitable[Row]] | None = None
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
