"""Waits for the client, and meanwhile holds it to the protocol."""

from collections.abc import Callable

import trio

from gateway.text import Row
from gateway.tools.certify.beliefs import Picture, believed_in
from gateway.tools.certify.case import CLIENT, GLIMPSE
from gateway.tools.certify.line import Link
from gateway.tools.certify.person import Person
from gateway.tools.certify.program import Program
from gateway.tools.certify.results import Stop
from gateway.tools.certify.stage import Stage

BY_THE_PROTOCOL = "A client logs in with what it was given, and keeps to the session's rules."
CALM_SECONDS = 0.25  # for the client to act on what it has been sent
_POLL_SECONDS = 0.01
_RECOVERY_TIMEOUTS = 3.5  # QuickFIX waits 30 s before it connects again, unless told otherwise
_A_PERSONS_SECONDS = 600.0
# The venue's complaints that a sound client may cause, or that a step of its own judges.
_NO_BREACH = ("the port is in use", "silent for", "no answer to a TestRequest")

Condition = Callable[[], object]


class Watch:
    def __init__(self, stage: Stage, client: Program | Person, timeout: float) -> None:
        self.stage, self.client, self.timeout = stage, client, timeout
        self.recovery = timeout * _RECOVERY_TIMEOUTS
        self.to_act = _A_PERSONS_SECONDS if isinstance(client, Person) else timeout
        self.believed: Picture | None = None  # by its last report
        self._reported_at = 0.0
        self._endings_seen = 0

    async def report(self) -> Picture:
        is_feed = self.stage.case.protocol.is_feed
        self.believed = believed_in(await self.client.report(), is_feed=is_feed)
        self._reported_at = trio.current_time()
        return self.believed

    async def comes_true(self, condition: Condition, seconds: float) -> bool:
        """Reports are asked for meanwhile, so that a client that has hung is soon found out."""
        deadline = trio.current_time() + seconds
        while True:
            await self._check_conduct()
            if condition():
                return True
            if (now := trio.current_time()) >= deadline:
                return False
            if isinstance(self.client, Person):
                self.client.check()
            elif self.client.pid and now - self._reported_at > CALM_SECONDS:
                await self.report()
            await trio.sleep(_POLL_SECONDS)

    async def require(
        self, condition: Condition, what: str, seconds: float, rule: str = ""
    ) -> None:
        if not await self.comes_true(condition, seconds):
            raise Stop(f"{what} within {seconds:.0f} s.", rule)

    async def pause(self, seconds: float = CALM_SECONDS) -> None:
        await self.comes_true(lambda: False, seconds)

    async def drain(self) -> None:
        what = "The client did not read what it was sent"
        await self.require(lambda: self.stage.line.is_drained, what, self.timeout)

    async def login_after(self, logins: int) -> None:
        line, what = self.stage.line, "The client did not log in again"
        seconds = max(self.recovery, self.to_act)
        await self.require(lambda: line.logins > logins and line.live, what, seconds)
        await self.pause()

    async def live_link(self) -> Link:
        while self.stage.line.live is None:
            await self.login_after(0)
        return self.stage.line.live

    async def complaints(self) -> list[Row]:
        rows = await self.stage.call(self.stage.venue.problems)
        return [row for row in rows if row["port"] in (CLIENT, GLIMPSE)]

    async def _check_conduct(self) -> None:
        stage = self.stage
        if breach := stage.ledger.breach or stage.line.breach or stage.glimpse.breach:
            raise breach
        endings = sum(link.is_over for link in (*stage.line.links, *stage.glimpse.links))
        has_one_ended, self._endings_seen = endings > self._endings_seen, endings
        for row in await self.complaints() if has_one_ended else ():
            is_excused = any(words in row["problem"] for words in _NO_BREACH)
            if row["kind"] in ("login", "connection") and not is_excused:
                raise Stop(f"The venue hung up: {row['problem']}.", BY_THE_PROTOCOL)
