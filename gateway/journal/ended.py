"""The file `ended`: where each port's messages are, for clients that come back to a past day."""

import re
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from msgspec import Struct, msgpack

from gateway.journal.blocks import StreamIndex
from gateway.journal.records import Damaged, RecordFile, read_records, storage_errors
from gateway.journal.streams import Streams
from gateway.venue.record.decoding import decoder_of
from gateway.venue.translators.fix.sequence import FixSequence
from gateway.venue.venue import VenueCore

ENDED = "ended"
ANY_DAY = "[0-9]" * 10  # as a glob


def is_session_name(text: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d[01]\d{5}", text, re.ASCII) is not None


class EndedPort(Struct, frozen=True):
    name: str
    kind: str
    username: str
    base: int  # on FIX, the messages before the last reset of its numbers
    firms: tuple[str, ...] | None = None  # all that it had that day; earlier releases stored none


class Contents(Struct):
    """The two lists are by port number."""

    ports: list[EndedPort]
    indexes: list[StreamIndex]
    streams_size: int


_decode: Callable[[bytes], Contents] = decoder_of(Contents)


def has_ended(folder: Path) -> bool:
    """By the files around its journal. A day begins only when the one before has ended."""
    is_past = any(other.name > folder.name for other in folder.parent.glob(ANY_DAY))
    return is_past or (folder / ENDED).exists()


def write_ended(folder: Path, venue: VenueCore, streams: Streams) -> list[EndedPort]:
    ports = [
        EndedPort(p.name, p.settings.kind, p.settings.username, _base_of(t), tuple(sorted(p.firms)))
        for p, t in zip(venue.ports, venue.translators, strict=True)
    ]
    indexes = [streams[number].index() for number in range(len(ports))]
    draft = folder / f"{ENDED}.new"  # a reader, or a crash, must not meet half of it
    with closing(RecordFile.create(draft, ENDED)) as file, storage_errors("write", draft):
        file.append(msgpack.encode(Contents(ports, indexes, streams.file.size)))
        draft.replace(folder / ENDED)
    return ports


def read_ended(folder: Path) -> Contents:
    payloads = [payload for _, payload in read_records(folder / ENDED, ENDED)]
    if len(payloads) != 1:
        raise Damaged(folder / ENDED, 0, "it is not one record")
    return _decode(payloads[0])


def _base_of(translator: object) -> int:
    return translator.base if isinstance(translator, FixSequence) else 0
