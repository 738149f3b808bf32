"""A day's state at one point of its journal, in pieces small enough to write while trading."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from msgspec import Struct, msgpack

from engine.state.firm import Likeness
from engine.state.order import Order
from gateway.journal.batch_views import view_batches
from gateway.journal.blocks import StreamIndex
from gateway.journal.records import Damaged, RecordFile, StorageError, read_records
from gateway.journal.streams import Streams
from gateway.venue.record.decoding import decoder_of
from gateway.venue.record.facts import snapshot_images, snapshot_sweeps
from gateway.venue.record.notes import Note
from gateway.venue.record.tagged_facts import LastTrades, last_trades_of
from gateway.venue.recovery.reader import FactReader
from gateway.venue.recovery.restore import Restorer
from gateway.venue.recovery.trade_log import TradeLog
from gateway.venue.state import State
from gateway.venue.tally import Crossed
from gateway.venue.venue import VenueCore

_ORDERS_A_PIECE = 512
_BUCKETS_A_PIECE = 1024


class Extent(Struct, array_like=True):
    size: int
    checksum: int


class FirmsDay(Struct, array_like=True):
    mpid: str
    filled: str  # written in digits, since it may pass MessagePack's 64 bits
    recent: list[tuple[int, Likeness]]


class Head(Struct, tag=True):
    journal: Extent
    streams: Extent
    indexes: list[StreamIndex]
    notes: list[Note]
    now: int
    last_ref: int
    last_match: int
    sweeps: bytes
    last_trades: list[LastTrades] | None = None  # earlier releases did not store them
    firms: list[FirmsDay] | None = None  # likewise
    crosses: dict[int, tuple[Crossed, ...]] = {}


class Buckets(Struct, tag=True):
    table: str
    start: int
    buckets: list[bytes]


class Orders(Struct, tag=True):
    images: bytes
    newer_stamps: dict[int, str] = {}  # than the head's notes: their MPIDs, by number


class End(Struct, tag=True):
    pass


Piece = Head | Buckets | Orders | End
_decode: Callable[[bytes], Piece] = decoder_of(Piece)


def take_snapshot(venue: VenueCore, journal: RecordFile, streams: Streams) -> Iterator[bytes]:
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
        _last_trades_in(state),
        _firms_in(state),
        venue.reporter.tally.crosses.copy(),
    )
    departed: list[Order] = []
    state.market.departed = departed
    return map(msgpack.encode, _pieces(head, venue, departed, len(state.stamps)))


def _last_trades_in(state: State) -> list[LastTrades]:
    return [last_trades_of(each) for each in state.securities.values() if each.last_price]


def _firms_in(state: State) -> list[FirmsDay]:
    return [FirmsDay(f.mpid, str(f.filled), [*f.recent.queue]) for f in state.firms.values()]


def _pieces(head: Head, venue: VenueCore, departed: list[Order], stamps: int) -> Iterator[Piece]:
    """Nothing is copied in advance, so a piece may be newer than the head. The journal that
    follows the head puts that right, as long as no order that was open then is left out."""
    yield head
    for name, table in venue.state.tables.items():
        for start in range(0, len(table.buckets), _BUCKETS_A_PIECE):
            if any(buckets := table.buckets[start : start + _BUCKETS_A_PIECE]):
                yield Buckets(name, start, buckets)
    for shard in [shard for port in venue.ports for shard in port.account.orders.shards if shard]:
        yield from _order_pieces(list(shard.values()), head.last_ref, stamps)
    venue.state.market.departed = None
    yield from _order_pieces(departed, head.last_ref, stamps)
    yield End()


def _order_pieces(orders: list[Order], last_ref: int, stamps: int) -> Iterator[Orders]:
    while orders:  # the list shrinks as we go, so that freeing the orders is no one long pause
        some = orders[-_ORDERS_A_PIECE:]
        del orders[-_ORDERS_A_PIECE:]
        newer = {each.stamp.number: each.stamp.mpid for each in some if each.stamp.number >= stamps}
        yield Orders(snapshot_images(some, last_ref), newer)


def read_head(path: Path) -> Head | None:
    """None if there is no snapshot that can be read."""
    with suppress(StorageError):
        for _, payload in read_records(path, "snapshot"):
            piece = _decode(payload)
            return piece if isinstance(piece, Head) else None
    return None


def check_snapshot(path: Path) -> None:
    end, last = 0, b""
    for end, last in read_records(path, "snapshot"):  # noqa: B007
        pass
    if not (last and isinstance(_decode(last), End)):
        raise Damaged(path, end, "it ends too soon")


def _trading_so_far(
    head: Head, journal: Path, restorer: Restorer
) -> tuple[list[LastTrades], list[FirmsDay]]:
    """For an earlier release's snapshot, only the journal before it can tell."""
    if head.last_trades is not None and head.firms is not None:
        return head.last_trades, head.firms
    reader = FactReader(VenueCore())
    for end, batch in view_batches(journal) if head.last_match else ():
        batch.read_into(reader)
        if end >= head.journal.size:
            break
    if head.last_trades is None:
        restorer.trade_log = reader.trade_log or TradeLog()
    restorer.venue.reporter.tally.crosses = reader.venue.reporter.tally.crosses
    return _last_trades_in(reader.state), _firms_in(reader.state)


def load_snapshot(path: Path, head: Head, restorer: Restorer) -> None:
    """One that has passed `check_snapshot`."""
    state = restorer.state
    for _, payload in read_records(path, "snapshot"):
        match _decode(payload):
            case Head():
                state.clock.advance(head.now)
                state.market.last_ref, state.market.last_match = head.last_ref, head.last_match
                for note in head.notes:
                    restorer.venue.recall(note)
                restorer.venue.reporter.tally.crosses = head.crosses.copy()
                last_trades, firms = _trading_so_far(head, path.with_name("journal"), restorer)
                for trades in last_trades:
                    restorer.take_last_trades(trades)
                for stored in firms:
                    firm = state.firm(stored.mpid)
                    firm.filled = int(stored.filled)
                    for at, likeness in stored.recent:
                        firm.recent.add(at, likeness)
                restorer.venue.directory.recall_the_time()
            case Buckets(table, start, buckets):
                state.tables[table].buckets[start : start + len(buckets)] = buckets
            case Orders(images, newer_stamps):
                restorer.newer_stamps = newer_stamps
                restorer.read_facts(images)
            case End():
                restorer.queue_snapshot_orders()
                restorer.read_facts(head.sweeps)
