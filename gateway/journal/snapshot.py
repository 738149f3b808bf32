"""A day's state at one point of its journal, in pieces small enough to write while trading."""

from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct, msgpack

from engine.order import Order
from gateway.journal.records import Damaged, RecordFile, read_records
from gateway.journal.streams import StreamIndex, Streams
from gateway.venue.ledger import snapshot_images, snapshot_sweeps
from gateway.venue.notes import Note
from gateway.venue.restore import Restorer
from gateway.venue.venue import Venue

_ORDERS_A_PIECE = 2048
_BUCKETS_A_PIECE = 512


class Extent(Struct, array_like=True):
    size: int
    checksum: int


class Head(Struct, tag=True):
    journal: Extent
    streams: Extent
    indexes: list[StreamIndex]
    notes: list[Note]
    now: int
    last_ref: int
    last_match: int
    sweeps: bytes


class Buckets(Struct, tag=True):
    table: str
    start: int
    buckets: list[bytes]


class Orders(Struct, tag=True):
    images: bytes


class End(Struct, tag=True):
    pass


Piece = Head | Buckets | Orders | End
_decode = msgpack.Decoder(Piece).decode


def take_snapshot(venue: Venue, journal: RecordFile, streams: Streams) -> Iterator[bytes]:
    """Call between batches. The pieces may then be drawn at leisure."""
    state, indexes = venue.state, streams.indexes()
    head = Head(
        Extent(journal.size, journal.checksum),
        Extent(streams.file.size, streams.file.checksum),
        indexes,
        list(state.notes.values()),
        state.clock.now,
        state.market.last_ref,
        state.market.last_match,
        snapshot_sweeps(list(state.market.sweeps.values())),
    )
    tables = {name: table.buckets.copy() for name, table in state.tables.items()}
    return map(msgpack.encode, _pieces(head, tables, venue.open_orders()))


def _pieces(head: Head, tables: dict[str, list[bytes]], orders: list[Order]) -> Iterator[Piece]:
    yield head
    # Both lists are used up as we go, so that they are not freed in one long pause at the end.
    for name, buckets in tables.items():
        while buckets:
            some = buckets[-_BUCKETS_A_PIECE:]
            del buckets[-_BUCKETS_A_PIECE:]
            if any(some):
                yield Buckets(name, len(buckets), some)
    while orders:
        yield Orders(snapshot_images(orders[-_ORDERS_A_PIECE:]))
        del orders[-_ORDERS_A_PIECE:]
    yield End()


def load_snapshot(path: Path, restorer: Restorer) -> Head:
    state, head, end = restorer.state, None, 0
    for end, payload in read_records(path, "snapshot"):  # noqa: B007
        match piece := _decode(payload):
            case Head():
                head = piece
                state.clock.advance(head.now)
                state.market.last_ref, state.market.last_match = head.last_ref, head.last_match
                for note in head.notes:
                    restorer.venue.recall(note)
            case Buckets(table, start, buckets):
                state.tables[table].buckets[start : start + len(buckets)] = buckets
            case Orders(images):
                restorer.read_facts(images)
            case End() if head is not None:
                restorer.queue_snapshot_orders()
                restorer.read_facts(head.sweeps)
                return head
    raise Damaged(path, end, "it ends too soon")
