"""The one file that knows how the production server is put together. It follows `serve`."""

from contextlib import closing, contextmanager
from unittest.mock import patch

import trio

from gateway import limits
from gateway.config.settings import Config
from gateway.journal import records, snapshot
from gateway.journal.store import Store
from gateway.server.context import ServerContext
from gateway.server.link import Link
from gateway.server.listeners import serve_connection
from gateway.server.sequencer import Sequencer
from gateway.venue.record import commands

PASSWORD = "secret"


@contextmanager
def miniature(random, disk):
    """Put the journal on `disk`, and shrink its sizes until a short day crosses them all."""
    with (
        patch.multiple(records, os=disk, sync_descriptor=disk.fsync),
        patch.multiple(snapshot, _ORDERS_A_PIECE=random.choice((1, 3))),
        patch.multiple(
            limits,
            SNAPSHOT_AFTER_BYTES=random.choice((2_000, 5_000, 20_000)),
            STREAM_BLOCK_BYTES=random.choice((1, 300, 6_000)),
            READ_BYTES=random.choice((30, 200, 4_096)),
            SMALLEST_READ_BYTES=20,
            BATCH_BYTES=random.choice((100, 8_192)),
        ),
    ):
        yield


class Server:
    """One process's life."""

    def __init__(self, data_dir, settings, clock):
        self.data_dir = data_dir
        self.settings = settings
        self.clock = clock
        self.ready = False
        self.snapshotted_before = False

    async def run(self, sync):
        with closing(Store(self.data_dir, sync=sync)) as self._store:
            store = self._store
            self._sequencer = Sequencer(store, store, self.clock)
            venue = store.day.venue if store.recover() else None
            self.snapshotted_before = bool(venue and store.day.snapshot_at)
            await self._sequencer.open(venue, self.settings)
            passwords = {f"ports.{name}": PASSWORD for name in self.settings.ports}
            config = Config(self.data_dir / "gateway.toml", self.settings, passwords)
            self._context = ServerContext(config, self._sequencer)
            async with trio.open_nursery() as self._nursery:
                self._nursery.start_soon(self._sequencer.run)
                self.ready = True
            await store.write_snapshot(*store.begin_snapshot())

    def accept(self, port, sock):
        self._nursery.start_soon(serve_connection, self._context, port, Link(sock, "127.0.0.1"))

    def end_day(self):
        self._sequencer.post(commands.EndDay())

    def allow_another_snapshot(self):
        """It would wait for the journal to outgrow the last one, which a short day never does."""
        self._store.day.snapshot_size = 0

    def stop(self):
        """As on SIGTERM."""
        self.ready = False
        self._nursery.cancel_scope.cancel()
