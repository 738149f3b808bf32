"""Which of the NATS stream's days are still needed, and purging the others."""

import time
from contextlib import suppress
from datetime import UTC, datetime
from typing import NoReturn

import structlog
import trio
from msgspec import DecodeError, Struct, json

from gateway import limits
from gateway.cluster.bucket import Bucket
from gateway.cluster.connection import Conflict, Unavailable
from gateway.cluster.jetstream import JetStream, Missing
from gateway.cluster.labels import label_at, start_of_day
from gateway.journal.store import Store
from gateway.text import Row

log = structlog.get_logger()

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1.0
_REPORT_SECONDS = 600.0
_TRIES_BEFORE_A_WARNING = 3  # a standby needs a moment to reach a new day
_TRIES_A_WARNING = 3600

Days = dict[str, int]  # each session's first message, newest first

_ROSTER_KEY = "nodes"


class Report(Struct):
    session: str  # it has all that it needs of earlier days; empty if it has no day yet
    at: float  # by its own wall clock


class Retention:
    """Each node says in the roster which day it is copying, so that none is purged under it."""

    def __init__(self, jetstream: JetStream, bucket: Bucket, node: str, store: Store) -> None:
        self._jetstream = jetstream
        self._bucket = bucket
        self._node = node
        self._store = store
        self._starts: Days = {}  # finding one takes many reads

    async def report(self) -> bool:
        """Tell the other nodes which day this one needs."""
        with suppress(Unavailable):
            while True:
                revision, reports = await self._read_roster()
                reports[self._node] = Report(self._store.position.session, time.time())
                putting = self._bucket.put(_ROSTER_KEY, json.encode(reports), revision)
                with suppress(Conflict):
                    await self._bucket.thread.run(putting)
                    return True
        return False

    async def keep_reporting(self) -> NoReturn:
        reported, due = "", 0.0
        while True:
            session = self._store.position.session
            if session != reported or trio.current_time() >= due:
                wait = _REPORT_SECONDS if await self.report() else _RETRY_SECONDS
                reported, due = session, trio.current_time() + wait
            await trio.sleep(_POLL_SECONDS)

    async def keep_purging(self) -> NoReturn:
        """The leader's job."""
        done_for, tries = None, 0
        while True:
            await trio.sleep(_POLL_SECONDS)
            session = self._store.position.session
            keep = self._store.day.venue.state.settings.venue.keep_days if session else None
            if keep is None or done_for == (session, keep):
                continue
            try:
                obstacle = await self._purge(keep)
            except Unavailable as error:
                obstacle = str(error)
            if obstacle:
                tries += 1
                if tries % _TRIES_A_WARNING == _TRIES_BEFORE_A_WARNING:
                    log.warning("stream_not_purged", cause=obstacle)
                await trio.sleep(_RETRY_SECONDS)
            else:
                done_for, tries = (session, keep), 0

    async def describe(self) -> Row:
        """For `ctl stream`."""
        first, last, days = await self._survey()
        _, reports = await self._read_roster()
        needed = _still_needed(days, 0, reports)
        return {
            "stream": self._jetstream.name,
            "first_message": first,
            "last_message": last,
            "safe_to_purge_before": min(needed.values()) if len(needed) < len(days) else first,
            "days": [
                {"session": session, "first_message": start, "needed": session in needed}
                for session, start in reversed(days.items())
            ],
            "nodes": [
                {
                    "node": node,
                    "copying": report.session,
                    "reported": f"{datetime.fromtimestamp(report.at, UTC):%Y-%m-%d %H:%M:%S} UTC",
                }
                for node, report in sorted(reports.items())
            ],
        }

    async def _purge(self, keep: int) -> str:
        """Returns why a day that is due to go must stay, if one must."""
        _, _, days = await self._survey()
        _, reports = await self._read_roster()
        if not reports:
            return "no node has been able to say in the bucket which day it is copying"
        needed = _still_needed(days, keep, reports)
        if gone := sorted(days.keys() - needed.keys()):
            await self._jetstream.purge_before(min(needed.values()))
            log.info("stream_purged", sessions=gone)
        if len(needed) <= 1 + keep:
            return ""
        node = min(reports, key=lambda node: reports[node].session)
        return f"node {node} has yet to copy day {min(needed)}"

    async def _read_roster(self) -> tuple[int, dict[str, Report]]:
        """Its revision, and the reports by node, without those that have been gone too long."""
        revision, value = await self._bucket.thread.run(self._bucket.get(_ROSTER_KEY))
        try:
            reports = json.decode(value, type=dict[str, Report])
        except (DecodeError, UnicodeError):  # there are none yet
            reports = {}
        since = time.time() - limits.NODE_ABSENCE_DAYS * 24 * 3600
        return revision, {node: report for node, report in reports.items() if report.at > since}

    async def _survey(self) -> tuple[int, int, Days]:
        """The stream's first and last message, and its days. Begins again if a purge overtakes."""
        while True:
            first, last = await self._jetstream.bounds()
            try:
                return first, last, await self._days(first, last)
            except Missing:
                if (await self._jetstream.bounds())[0] == first:
                    raise

    async def _days(self, first: int, last: int) -> Days:
        days: Days = {}
        while last >= first and (session := (await label_at(self._jetstream, last)).until.session):
            if session not in self._starts:
                self._starts[session] = await start_of_day(self._jetstream, session, first, last)
            days[session] = max(first, self._starts[session])
            last = days[session] - 1
        self._starts = days.copy()
        return days


def _still_needed(days: Days, keep: int, reports: dict[str, Report]) -> Days:
    """The current day, the `keep` before it, and each that a node has yet to copy."""
    oldest = min([*list(days)[: 1 + keep], *(r.session for r in reports.values())], default="")
    return {session: start for session, start in days.items() if session >= oldest}
