"""Which day each node is copying, so that no day is purged from under it."""

import socket
import time
from pathlib import Path

from msgspec import DecodeError, Struct, json

from gateway import limits
from gateway.cluster.bucket import Bucket

_KEY = "nodes"


def node_name(data_dir: Path) -> str:
    return f"{socket.gethostname()}:{data_dir.resolve()}"


class Report(Struct):
    session: str  # it has all that it needs of earlier days; empty if it has no day yet
    at: float  # by its own wall clock


class Roster:
    """Each method is one try."""

    def __init__(self, bucket: Bucket, node: str) -> None:
        self._bucket = bucket
        self._node = node

    async def reports(self) -> dict[str, Report]:
        """By node, without those that have been gone too long."""
        return (await self._read())[1]

    async def report(self, session: str) -> None:
        revision, reports = await self._read()
        reports[self._node] = Report(session, time.time())
        await self._bucket.thread.run(self._bucket.put(_KEY, json.encode(reports), revision))

    async def _read(self) -> tuple[int, dict[str, Report]]:
        revision, value = await self._bucket.thread.run(self._bucket.get(_KEY))
        try:
            reports = json.decode(value, type=dict[str, Report])
        except (DecodeError, UnicodeError):  # there are none yet
            reports = {}
        since = time.time() - limits.NODE_ABSENCE_DAYS * 24 * 3600
        return revision, {node: report for node, report in reports.items() if report.at > since}
