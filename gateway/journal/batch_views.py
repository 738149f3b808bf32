"""Stored batches, read in little memory however large they are."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from msgspec import Struct

from gateway.journal.records import Payload, TornTail, pieces_of, view_records
from gateway.venue.record.commands import Command
from gateway.venue.record.decoding import decoder_of
from gateway.venue.record.notes import DayState, Note
from gateway.venue.recovery.reader import FactReader
from protocol.frames import frames_up_to

_MORE_THAN_ANY_MESSAGE = 1 << 20  # bytes


class SaidView(Struct, array_like=True):
    port_number: int
    count: int
    data: memoryview


class BatchView(Struct, array_like=True):
    """A `Batch` whose long parts have not been copied out of its record."""

    session: str
    asked: list[tuple[int, Command]]
    notes: list[Note]
    facts: memoryview
    said: list[SaidView]

    def read_into(self, reader: FactReader) -> None:
        reader.read_in_pieces(self.asked, self.notes, pieces_of(self.facts))

    def messages(self) -> Iterator[tuple[int, int, bytes]]:
        """Runs of whole messages, each with its port's number and how many they are."""
        for said in self.said:
            data, left = b"", said.count
            for piece in pieces_of(said.data):
                if len(data) > _MORE_THAN_ANY_MESSAGE:
                    end, count = frames_up_to(data, 0, len(data) - _MORE_THAN_ANY_MESSAGE)
                    yield said.port_number, count, data[:end]
                    data, left = data[end:], left - count
                data += piece
            yield said.port_number, left, data


_decode: Callable[..., BatchView] = decoder_of(BatchView)


def view_batches(journal: Path, start: int = 0) -> Iterator[tuple[int, BatchView]]:
    """Each with the offset at which it ends. A torn last record is for `check_journal` to judge."""
    with suppress(TornTail):
        for end, payload in view_records(journal, "journal", start):
            yield end, _decode(payload)


def ends_the_day(notes: list[Note]) -> bool:
    return any(isinstance(note, DayState) and note.ended for note in notes)


def is_same(stored: Payload, data: bytes) -> bool:
    at = 0
    for piece in pieces_of(stored):
        if not data.startswith(piece, at):
            return False
        at += len(piece)
    return at == len(data)
