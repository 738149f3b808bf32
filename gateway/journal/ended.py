"""Days that have ended, whose messages a client may still come back for."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from msgspec import Struct, msgpack

from gateway.config.settings import PortSettings
from gateway.journal import records
from gateway.journal.blocks import StreamIndex
from gateway.journal.day import STREAMS, Day
from gateway.journal.records import FinishedFile, RecordFile, StorageError, read_records
from gateway.journal.streams import Stream, Streams
from gateway.venue.record.decoding import decoder_of
from gateway.venue.translators.fix.sequence import FixSequence

ENDED = "ended"


def is_session_name(text: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d[01]\d{5}", text, re.ASCII) is not None


class EndedPort(Struct, frozen=True):
    name: str
    kind: str
    username: str
    base: int  # on FIX, the messages before the last reset of its numbers


class Contents(Struct):
    """Of the file `ended`. The two lists are by port number."""

    ports: list[EndedPort]
    indexes: list[StreamIndex]
    streams_size: int


_decode: Callable[[bytes], Contents] = decoder_of(Contents)


class EndedDays:
    def __init__(self, days: Path) -> None:
        self._days = days
        self._open: dict[str, tuple[list[EndedPort], Streams]] = {}  # while clients read them

    def add(self, day: Day) -> None:
        """Write down where each port's messages are, and keep them open for those still reading."""
        self._close_unread()
        ports = [
            EndedPort(port.name, port.settings.kind, port.settings.username, _base_of(translator))
            for port, translator in zip(day.venue.ports, day.venue.translators, strict=True)
        ]
        indexes = [day.streams[number].index() for number in range(len(ports))]
        self._open[day.folder.name] = ports, day.streams
        records.sync_path(day.streams.file.path)
        file = RecordFile.create(day.folder / ENDED, ENDED)
        try:
            file.append(msgpack.encode(Contents(ports, indexes, day.streams.file.size)))
            file.sync()
        finally:
            file.close()
        records.sync_path(day.folder)

    def stream_of(self, session: str, name: str, now: PortSettings) -> tuple[Stream, int] | None:
        """With its `base`. None unless the port then had the kind and the username it has now."""
        if not is_session_name(session):
            return None
        if session not in self._open:
            self._close_unread()
            if not self._load(session):
                return None
        ports, streams = self._open[session]
        for number, port in enumerate(ports):
            if (port.name, port.kind, port.username) == (name, now.kind, now.username):
                return streams[number], port.base
        return None

    def close(self) -> None:
        for _, streams in self._open.values():
            streams.file.close()
        self._open = {}

    def _load(self, session: str) -> bool:
        folder = self._days / session
        with suppress(OSError, StorageError):  # the day is not stored, or not all of it
            for _, payload in read_records(folder / ENDED, ENDED):
                contents = _decode(payload)
                if (folder / STREAMS).stat().st_size == contents.streams_size:
                    file = FinishedFile(folder / STREAMS)
                    self._open[session] = contents.ports, Streams(file, contents.indexes)
        return session in self._open

    def _close_unread(self) -> None:
        for session, (_, streams) in list(self._open.items()):
            if not streams.followed():
                streams.file.close()
                del self._open[session]


def _base_of(translator: object) -> int:
    return translator.base if isinstance(translator, FixSequence) else 0
