"""The unit of the journal: what was asked, what that changed, and what was said about it."""

from collections.abc import Callable

from msgspec import Struct, msgpack

from gateway.venue.record.commands import Command, stored_form
from gateway.venue.record.decoding import decoder_of
from gateway.venue.record.notes import Note


class Said(Struct, array_like=True, gc=False):
    """The messages for one port."""

    port_number: int
    count: int
    data: bytes  # exactly as sent


class Batch(Struct, array_like=True):
    session: str
    asked: list[tuple[int, Command]]  # each with its time
    notes: list[Note]
    facts: bytes  # see facts.py
    said: list[Said]


encode_batch = msgpack.Encoder(enc_hook=stored_form).encode
decode_batch: Callable[[bytes], Batch] = decoder_of(Batch)
