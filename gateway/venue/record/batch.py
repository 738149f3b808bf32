"""The unit of the journal: what was asked, what that changed, and what was said about it."""

from msgspec import Struct

from gateway.venue.record.commands import Command
from gateway.venue.record.notes import Note


class Said(Struct, array_like=True, gc=False):
    port: int
    count: int
    data: bytes  # exactly as sent


class Batch(Struct, array_like=True):
    session: str
    asked: list[tuple[int, Command]]  # each with its time
    notes: list[Note]
    facts: bytes  # see gateway.venue.record.facts
    said: list[Said]
