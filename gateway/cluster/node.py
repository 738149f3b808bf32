"""A node's life: follow the stream, lead when the lease comes free, and follow again if fenced."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog
import trio

from gateway.cluster.inheritance import inherited
from gateway.cluster.jetstream import JetStream
from gateway.cluster.lease import Lease
from gateway.cluster.stream import Fenced, Mismatch, StreamLog
from gateway.config.difference import difference
from gateway.config.load import load_config
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.day import decode_batch, encode_batch
from gateway.journal.store import Store
from gateway.server.floor import Floor
from gateway.server.ports import Listeners, bind_ports, discard_unused
from gateway.server.role import Role
from gateway.tasks import background
from gateway.venue.batch import Batch
from gateway.venue.commands import BeginDay
from gateway.venue.restore import Restorer
from gateway.venue.venue import Venue

log = structlog.get_logger()

_POLL_SECONDS = 0.05

Lead = Callable[[Listeners, str], Awaitable[None]]


class Node:
    """The local files are a copy of the stream, written after it: never ahead, and never synced."""

    def __init__(self, config: Config, store: Store, role: Role) -> None:
        self.store = store
        self.role = role
        jetstream = JetStream(config)
        self.stream = StreamLog(jetstream, role)
        self.lease = Lease(jetstream, role, config.settings.journal.lease_ms / 1000)
        self._restorer: Restorer | None = None

    async def commit(self, venue: Venue, batch: Batch) -> None:
        payload, before = encode_batch(batch), self.store.position
        await self.stream.append(payload, before, before.after(batch.session, payload))
        self.store.keep(venue, batch, payload)

    async def run(self, floor: Floor, lead: Lead) -> None:
        while True:
            self._restorer = self.store.recover()
            floor.sequencer.adopt(self._restorer.venue if self._restorer else Venue())
            await self.stream.seek(self.store.position)
            self.role.lag = 0
            await self._follow_until_the_lease_is_ours(floor)
            try:
                async with background() as nursery:
                    nursery.start_soon(self.lease.keep)
                    await self._take_over(floor, lead)
            except* Fenced as fenced:
                log.warning("stepped_down", cause=str(fenced.exceptions[0]))
            finally:
                await self.lease.release()
            self.lease.saw_a_leader = True
            # Memory may hold a batch that the stream never took.
            floor.sequencer.venue.dismantle()
            self.store.close_days()

    async def _follow_until_the_lease_is_ours(self, floor: Floor) -> None:
        await self._catch_up(floor)
        try:
            discard_unused(bind_ports(floor.config.settings, {}))  # only to try
        except GatewayError as error:
            log.warning("could_not_take_over_now", cause=str(error))
        log.info("standing_by", stream=self.stream.jetstream.name, sequence=self.stream.sequence)
        acquired = trio.Event()

        async def acquire() -> None:
            await self.lease.acquire()
            acquired.set()

        async with background() as nursery:
            nursery.start_soon(acquire)
            while not acquired.is_set():
                await self._catch_up(floor)
                idle = (
                    len(nursery.child_tasks) == 1 and not acquired.is_set()
                )  # no snapshot under way
                if self._restorer is not None and self.store.snapshot_is_due() and idle:
                    nursery.start_soon(self.store.write_snapshot, *self.store.begin_snapshot())
                with trio.move_on_after(_POLL_SECONDS):
                    await acquired.wait()

    async def _take_over(self, floor: Floor, lead: Lead) -> None:
        while True:
            await self._catch_up(floor)
            with suppress(Fenced):  # the last leader's last batch landed meanwhile
                await self.stream.fence(self.store.position)
                break
        if self._restorer is None and (await self.stream.bounds())[0] > 1:
            raise Mismatch("the stream has been purged past the start of its last day")
        self._restorer = None
        await self._settle_config(floor)
        try:
            listeners = bind_ports(floor.config.settings, {})
        except GatewayError as error:
            raise GatewayError(f"cannot take over: {error}") from None
        try:
            await lead(listeners, "a takeover" if self.lease.saw_a_leader else "a restart")
        finally:
            discard_unused(listeners)

    async def _settle_config(self, floor: Floor) -> None:
        try:
            floor.config = await trio.to_thread.run_sync(load_config, floor.config.path)
        except GatewayError as error:
            log.error("reload_refused", source="a takeover", cause=str(error))
        own, venue = floor.config, floor.sequencer.venue
        if self.lease.saw_a_leader and venue.session:
            floor.config = inherited(own, venue.state.settings)
            if changes := difference(floor.config.settings, own.settings):
                log.warning("config_file_not_applied", until="ouchgate ctl reload", changes=changes)

    async def _catch_up(self, floor: Floor) -> None:
        while True:
            for payload, until in await self.stream.read_on():
                batch = decode_batch(payload)
                if isinstance(batch.asked[0][1], BeginDay):
                    self._restorer = Restorer(Venue())
                    floor.sequencer.adopt(self._restorer.venue)
                elif self._restorer is None:  # the end of a day whose start has been purged
                    continue
                if self.store.position.after(batch.session, payload) != until:
                    raise Mismatch(
                        f"the stream skips a batch before message {self.stream.sequence}"
                    )
                self._restorer.read(batch)
                self.store.keep(self._restorer.venue, batch, payload)
            if not self.role.lag:
                return
