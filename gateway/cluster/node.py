"""A node's life: follow the stream, lead when the lease comes free, and follow again if fenced."""

from collections.abc import Awaitable, Callable
from contextlib import suppress

import structlog
import trio

from gateway.cluster.jetstream import JetStream
from gateway.cluster.lease import Lease
from gateway.cluster.stream import Fenced, Mismatch, StreamLog
from gateway.cluster.takeover_config import takeover_config
from gateway.config.difference import difference
from gateway.config.load import load_config
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.store import Store
from gateway.server.context import ServerContext
from gateway.server.listeners import ListenerByPort, bind_ports, discard_unused
from gateway.server.role import Role
from gateway.tasks import background
from gateway.venue.record.batch import Batch, decode_batch, encode_batch
from gateway.venue.record.commands import BeginDay
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import Venue

log = structlog.get_logger()

_POLL_SECONDS = 0.05

Lead = Callable[[ListenerByPort, str], Awaitable[None]]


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

    async def run(self, context: ServerContext, lead: Lead) -> None:
        while True:
            self._restorer = self.store.recover()
            context.sequencer.adopt(self._restorer.venue if self._restorer else Venue())
            await self.stream.seek(self.store.position)
            self.role.lag = 0
            await self._follow_until_the_lease_is_ours(context)
            try:
                async with background() as nursery:
                    nursery.start_soon(self.lease.keep)
                    await self._take_over(context, lead)
            except* Fenced as fenced:
                log.warning("stepped_down", cause=str(fenced.exceptions[0]))
            finally:
                await self.lease.release()
            self.lease.saw_a_leader = True
            # Memory may hold a batch that the stream never took.
            context.sequencer.venue.dismantle()
            self.store.close_days()

    async def _follow_until_the_lease_is_ours(self, context: ServerContext) -> None:
        await self._catch_up(context)
        try:
            discard_unused(bind_ports(context.config.settings, {}))  # a trial, to warn early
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
                await self._catch_up(context)
                idle = (
                    len(nursery.child_tasks) == 1 and not acquired.is_set()
                )  # no snapshot under way
                if self._restorer is not None and self.store.snapshot_is_due() and idle:
                    nursery.start_soon(self.store.write_snapshot, *self.store.begin_snapshot())
                with trio.move_on_after(_POLL_SECONDS):
                    await acquired.wait()

    async def _take_over(self, context: ServerContext, lead: Lead) -> None:
        while True:
            await self._catch_up(context)
            with suppress(Fenced):  # the last leader's last batch landed meanwhile
                await self.stream.fence(self.store.position)
                break
        if self._restorer is None and (await self.stream.bounds())[0] > 1:
            raise Mismatch("the stream has been purged past the start of its last day")
        self._restorer = None
        await self._settle_config(context)
        try:
            listeners = bind_ports(context.config.settings, {})
        except GatewayError as error:
            raise GatewayError(f"cannot take over: {error}") from None
        try:
            await lead(listeners, "a takeover" if self.lease.saw_a_leader else "a restart")
        finally:
            discard_unused(listeners)

    async def _settle_config(self, context: ServerContext) -> None:
        try:
            context.config = await trio.to_thread.run_sync(load_config, context.config.path)
        except GatewayError as error:
            log.error("reload_refused", source="a takeover", cause=str(error))
        own, venue = context.config, context.sequencer.venue
        if self.lease.saw_a_leader and venue.session:
            context.config = takeover_config(own, venue.state.settings)
            if changes := difference(context.config.settings, own.settings):
                log.warning("config_file_not_applied", until="ouchgate ctl reload", changes=changes)

    async def _catch_up(self, context: ServerContext) -> None:
        while True:
            for payload, until in await self.stream.read_on():
                batch = decode_batch(payload)
                if isinstance(batch.asked[0][1], BeginDay):
                    self._restorer = Restorer(Venue())
                    context.sequencer.adopt(self._restorer.venue)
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
