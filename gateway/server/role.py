"""Whether this process leads, and whether its journal is well."""

import structlog

from gateway.venue.record.commands import Refused

log = structlog.get_logger()


class Role:
    def __init__(self) -> None:
        self.leading = False
        self.leader = ""  # who holds the lease, with a replicated journal
        self.lag = 0  # the stream's messages not yet applied
        self._troubles: dict[str, str] = {}

    @property
    def trouble(self) -> str:
        return next(iter(self._troubles.values()), "")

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
