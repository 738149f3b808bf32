"""Finds places in the stream. Each search is one try, since a purge may overtake it."""

from gateway.cluster.jetstream import JetStream
from gateway.cluster.message import Label
from gateway.journal.position import Position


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
