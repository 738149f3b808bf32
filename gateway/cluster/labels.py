"""The headers of a message in the NATS stream, which docs/standby.md describes, and finding a
message by them. Each search is one try, since a purge may overtake it.
"""

from typing import NamedTuple, Self

from gateway.cluster.jetstream import JetStream, Stored
from gateway.errors import GatewayError
from gateway.journal.position import Position
from gateway.journal.records import FORMAT_VERSION

_FORMAT, _WRITER, _PART, _UNTIL = (
    f"Ouchgate-{name}" for name in ("Format", "Writer", "Part", "Until")
)

# `migrate` starts its name as a writer with this, in all but the message that ends its work.
MIGRATING = "migrate-"


class Mismatch(GatewayError):
    """This data_dir and this stream do not hold the same journal."""


class Label(NamedTuple):
    writer: str
    part: int
    parts: int  # 0 for a message that carries nothing
    until: Position

    def on(self, data: bytes) -> Stored:
        headers = {_FORMAT: str(FORMAT_VERSION), _WRITER: self.writer}
        return Stored(headers | {_PART: f"{self.part}/{self.parts}", _UNTIL: str(self.until)}, data)

    @classmethod
    def of(cls, message: Stored) -> Self:
        headers = message.headers
        version = headers.get(_FORMAT, "")
        if not version.isdigit():
            raise Mismatch("the stream has a message that ouchgate did not write")
        if int(version) > FORMAT_VERSION:
            raise Mismatch("the stream has a message that this release cannot read")
        part, parts = map(int, headers[_PART].split("/"))
        return cls(headers[_WRITER], part, parts, Position.parse(headers[_UNTIL]))


async def label_at(jetstream: JetStream, sequence: int) -> Label:
    return Label.of(await jetstream.read(sequence))


async def first_to_reach(jetstream: JetStream, position: Position, first: int, last: int) -> int:
    """The first message that brings the journal to `position` or beyond; or else the last."""
    while first < last:
        middle = (first + last) // 2
        if (await label_at(jetstream, middle)).until < position:
            first = middle + 1
        else:
            last = middle
    return first


async def start_of_day(jetstream: JetStream, session: str, first: int, last: int) -> int:
    """The day's first message; or `first`, if that has been purged."""
    sequence = await first_to_reach(jetstream, Position(session), first, last)
    # Only the last part of the day's first batch names the day.
    earlier_parts = max(0, (await label_at(jetstream, sequence)).part - 1)
    return max(first, sequence - earlier_parts)
