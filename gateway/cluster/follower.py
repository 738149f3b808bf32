"""Keeps a standby's books and files level with the NATS stream."""

import structlog
import trio

from gateway.cluster.labels import Mismatch
from gateway.cluster.nats_journal import NatsJournal
from gateway.journal.position import Position
from gateway.journal.records import sync_path
from gateway.journal.store import Store
from gateway.server.sequencer import Sequencer
from gateway.venue.record.batch import decode_batch
from gateway.venue.record.commands import BeginDay
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore

log = structlog.get_logger()


class Follower:
    """One spell as a standby. It starts from what `data_dir` holds."""

    def __init__(self, journal: NatsJournal, store: Store, sequencer: Sequencer) -> None:
        self._journal = journal
        self._store = store
        self._sequencer = sequencer
        self._snapshot: trio.CancelScope | None = None
        self._restorer = store.recover(is_a_copy=True)
        if self._restorer is not None:
            sequencer.adopt(self._restorer.venue)

    @property
    def is_whole(self) -> bool:
        """False while it lacks a part of the day that the stream no longer has."""
        return not self._journal.has_skipped

    async def catch_up(self) -> None:
        while True:
            for payload, until in await self._journal.read_on():
                self._apply(payload, until)
            if not self._journal.role.lag:
                self._report_any_gap()
                return

    def snapshot_if_due(self, nursery: trio.Nursery) -> None:
        if self._restorer is not None and self._snapshot is None and self._store.snapshot_is_due():
            self._snapshot = trio.CancelScope()
            nursery.start_soon(self._write_snapshot, self._snapshot)

    async def _write_snapshot(self, scope: trio.CancelScope) -> None:
        with scope:
            await self._store.write_snapshot(*self._store.begin_snapshot())
        self._snapshot = None

    def _apply(self, payload: bytes, until: Position) -> None:
        batch, journal, position = decode_batch(payload), self._journal, self._store.position
        begins_a_day = isinstance(batch.asked[0][1], BeginDay)
        is_next = begins_a_day or batch.session == position.session
        if not (is_next and position.after(batch.session, payload) == until):
            if not journal.has_skipped:
                raise Mismatch(f"the stream skips a batch before message {journal.sequence}")
            self._report_any_gap()
            return
        if begins_a_day:
            self._begin_day(batch.session)
        if journal.has_skipped:
            journal.has_skipped = False
            self._report_any_gap()
        assert self._restorer is not None
        self._restorer.read(batch)
        self._store.keep(self._restorer.venue, batch, payload)

    def _begin_day(self, session: str) -> None:
        last = self._store.position.session
        if last and self._journal.has_skipped and not self._sequencer.venue.ended:
            log.warning("purged_before_copied", after=last, resumed_at=session)
        if last:  # the stream may drop that day once this node has left it
            sync_path(self._store.day.journal.path)
        if self._snapshot is not None:
            self._snapshot.cancel()  # its venue is about to be taken apart
        self._restorer = Restorer(VenueCore())
        self._sequencer.adopt(self._restorer.venue)

    def _report_any_gap(self) -> None:
        gap = (
            f"stream {self._journal.jetstream.name} has been purged past what this node needs of"
            " the current day. It cannot take over until the next day begins, or until it is given"
            " a copy of another node's data_dir"
        )
        self._journal.role.set_trouble("purge", "" if self.is_whole else gap)
