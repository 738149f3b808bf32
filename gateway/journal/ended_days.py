"""Days that have ended, whose messages a client may still come back for."""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from gateway.config.settings import PortSettings
from gateway.errors import GatewayError
from gateway.journal.day import STREAMS, Day, read_batches
from gateway.journal.ended import (
    ANY_DAY,
    EndedPort,
    has_ended,
    is_session_name,
    read_ended,
    write_ended,
)
from gateway.journal.mender import Mender
from gateway.journal.records import (
    Damaged,
    FinishedFile,
    StorageError,
    Unreadable,
    storage_errors,
)
from gateway.journal.streams import Stream, Streams
from gateway.venue.record.commands import BeginDay


class EndedDays:
    def __init__(self, days: Path, mender: Mender) -> None:
        self._days = days
        self._mender = mender
        self._open: dict[str, tuple[list[EndedPort], Streams]] = {}  # while clients read them

    def add(self, day: Day) -> None:
        """Write down where each port's messages are, and keep them open for those still reading."""
        self._close_unread()
        self._open[day.folder.name] = write_ended(day.folder, day.venue, day.streams), day.streams

    async def make_ready(self, session: str) -> None:
        """Wait until the day is rebuilt, if it is stored and needs that."""
        try:
            self._load(session)
        except Unreadable as unreadable:
            with suppress(Unreadable):
                await unreadable.mended()

    def stream_of(self, session: str, name: str, now: PortSettings) -> tuple[Stream, int] | None:
        """With its `base`. None unless the port then had the kind and the username it has now, and
        no firm that it now lacks."""
        with suppress(Unreadable):
            self._load(session)
        if session not in self._open:
            return None
        ports, streams = self._open[session]
        own = [
            (len(port.firms), number)
            for number, port in enumerate(ports)
            if (port.name, port.kind, port.username) == (name, now.kind, now.username)
            and port.firms is not None
            and now.firms.issuperset(port.firms)
        ]
        return (streams[number := max(own)[1]], ports[number].base) if own else None

    def close(self) -> None:
        for _, streams in self._open.values():
            streams.file.close()
        self._open = {}

    def _load(self, session: str) -> None:
        if session in self._open or not is_session_name(session):
            return
        folder = self._days / session
        if not (folder.exists() and has_ended(folder)):
            return
        self._close_unread()
        path = folder / STREAMS
        try:
            contents = read_ended(folder)
            with storage_errors("read", path):
                if (size := path.stat().st_size) != contents.streams_size:
                    raise Damaged(path, min(size, contents.streams_size), "its size has changed")
        except GatewayError as damage:
            raise self._mender.rebuild_ended_day(folder, StorageError(damage)) from None
        streams = Streams(FinishedFile(path), contents.indexes)
        self._mender.watch(streams)
        self._open[session] = self._with_firms(contents.ports, session), streams

    def _with_firms(self, ports: list[EndedPort], session: str) -> list[EndedPort]:
        """Where they were not stored, by the settings with which that day and the next began."""
        if all(port.firms is not None for port in ports):
            return ports
        firms = defaultdict[str, set[str]](set)
        for folder in sorted(f for f in self._days.glob(ANY_DAY) if f.name >= session)[:2]:
            with suppress(GatewayError, StopIteration):
                for _, command in next(read_batches(folder)).asked:
                    if isinstance(command, BeginDay):
                        for name, port in command.settings.ports.items():
                            firms[name] |= port.firms
        return [replace(p, firms=tuple(firms[p.name])) if p.name in firms else p for p in ports]

    def _close_unread(self) -> None:
        for session, (_, streams) in list(self._open.items()):
            if not streams.followed():
                streams.file.close()
                del self._open[session]
