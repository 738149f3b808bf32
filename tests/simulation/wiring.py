"""The production server, on a simulated disk and clock, with no listening sockets.

Its router dials nobody: what away venues do enters as commands, as it would from their links.
"""

from contextlib import closing, contextmanager
from dataclasses import replace
from itertools import count
from unittest.mock import AsyncMock, patch

import trio

from gateway import limits
from gateway.config.settings import Config
from gateway.journal import records, snapshot
from gateway.journal.day import read_batches
from gateway.journal.store import Store
from gateway.serve import Server
from gateway.server import scheduler, sequencer
from gateway.server.net import outbox
from gateway.server.net.client_socket import ClientSocket
from gateway.venue.record import commands
from tests.model.checks.state import state_of

PASSWORD = "secret"


@contextmanager
def miniature(random, disk, work_a_turn=1, takes_snapshots=True):
    """Put the journal on `disk`, and shrink its sizes until a short day crosses them all."""
    # Each look at the stopwatch takes time, so that turns end everywhere, in mid-search too.
    stopwatch = count(0, random.choice((1e-6, 1e-4, 1e-3, 3e-3))).__next__
    with (
        patch.multiple(records, os=disk, sync_descriptor=disk.fsync),
        patch.multiple(records, _WORTH_ALLOCATING=random.choice((1, 8192))),
        patch.multiple(snapshot, _ORDERS_A_PIECE=random.choice((1, 3))),
        patch.multiple(
            limits,
            SNAPSHOT_AFTER_BYTES=random.choice((2_000, 5_000, 20_000))
            * (1 if takes_snapshots else 1000),
            STREAM_BLOCK_BYTES=random.choice((1, 300, 6_000)),
            LINGER_SECONDS=0,
            OWN_TURN_WORK=work_a_turn,
            CATCH_UP_WORK=random.choice((5, 10**6)),
            READ_BYTES=random.choice((30, 200, 4_096)),
        ),
        patch.multiple(sequencer, _HEAD_START_SECONDS=0, perf_counter=stopwatch),
        patch.multiple(scheduler, perf_counter=stopwatch),
        patch.multiple(outbox, perf_counter=stopwatch),
    ):
        yield


class Replicated:
    """As with NATS, other tasks run while a batch is on its way, and so does the next round."""

    def __init__(self, store):
        self.store = store

    async def commit(self, venue, batch):
        for _ in range(4):
            await trio.lowlevel.checkpoint()
        await self.store.commit(venue, batch)


class Process:
    """One life of the server."""

    def __init__(self, data_dir, settings, clock):
        passwords = {f"ports.{name}": PASSWORD for name in settings.ports}
        self.config = Config(data_dir.with_name("gateway.toml"), settings, passwords)
        self.clock = clock
        self.ready = False
        self.snapshotted_before = False
        self.recovered = None  # the day, its journal's size, and all that was brought back
        self.recovered_at = 0  # by the day's own clock

    async def run(self, sync, replicated=False):
        with closing(Store(self.config.data_dir, sync=sync)) as store:
            self._server = server = Server(self.config, store, self.clock)
            server.on_ready = lambda: setattr(self, "ready", True)
            server.router.open = AsyncMock()
            if replicated:
                server.sequencer.journal = Replicated(store)
            server.recover()
            if self.venue.session:
                self.recovered = self.venue.session, store.position.size, state_of(self.venue)
                self.recovered_at = self.venue.state.clock.now
            self.snapshotted_before = bool(server.sequencer.venue.session and store.day.snapshot_at)
            with trio.CancelScope() as self._running:
                await server.lead({})
            await server.save()

    def accept(self, port, sock):
        listeners = self._server.listeners
        listeners.nursery.start_soon(listeners.serve, port, ClientSocket(sock, "127.0.0.1"))

    @property
    def venue(self):
        return self._server.sequencer.venue

    @property
    def faults(self):
        return self._server.context.faults

    def holds_orders(self):
        return any(lane.is_held for lane in self._server.sequencer.scheduler.lanes.values())

    def batches(self):
        return read_batches(self._server.store.day.folder)

    def post(self, command):
        self._server.sequencer.post(command, self.venue)

    def reload(self, settings):
        self._server.sequencer.post(commands.Configure(settings))
        self._server.context.config = replace(self.config, settings=settings)

    def allow_another_snapshot(self):
        """It would wait for the journal to outgrow the last one, which a short day never does."""
        self._server.store.day.snapshot_size = 0

    def ask_for_a_snapshot(self):
        self._server.sequencer.snapshot_wanted = True

    def stop(self):
        """As on SIGTERM."""
        self.ready = False
        self._running.cancel()
