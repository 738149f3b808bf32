"""A node's life: follow the NATS stream, lead when the lease is free, follow again if fenced."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import NoReturn

import structlog
import trio

from gateway import limits
from gateway.cluster.bucket import Bucket, node_name
from gateway.cluster.follower import Follower
from gateway.cluster.jetstream import JetStream
from gateway.cluster.lease import Lease
from gateway.cluster.nats_journal import Fenced, NatsJournal
from gateway.cluster.own_file import OwnFile
from gateway.cluster.passwords import Passwords, locked_until_compared
from gateway.cluster.retention import Retention
from gateway.config.settings import Config, Settings
from gateway.errors import GatewayError
from gateway.journal.records import sync_path
from gateway.journal.store import Store
from gateway.server.context import ServerContext
from gateway.server.listeners import ListenerByPort, bind_ports, discard_unused
from gateway.server.mold.sockets import look_up_in_a_thread
from gateway.server.role import RESTART, TAKEOVER, Role
from gateway.tasks import background
from gateway.venue.record.batch import Batch, encode_batch
from gateway.venue.venue import VenueCore

log = structlog.get_logger()

_POLL_SECONDS = 0.05

Lead = Callable[[ListenerByPort, str], Awaitable[None]]


class Node:
    """The local files are a copy of the stream, written after it: never ahead, and never synced."""

    def __init__(self, config: Config, store: Store, role: Role) -> None:
        self.store = store
        self.role = role
        self.first_config = locked_until_compared(config)
        name = node_name(config.data_dir)
        jetstream = JetStream(config)
        bucket = Bucket(config, jetstream)
        self.journal = NatsJournal(jetstream, role)
        self.lease = Lease(bucket, name, config.settings.journal.lease_ms / 1000, role.term)
        self.retention = Retention(jetstream, bucket, name, store)
        self.own_file = OwnFile(config, Passwords(bucket, self.lease.confirm), self.journal)

    async def commit(self, venue: VenueCore, batch: Batch) -> None:
        payload, before = encode_batch(batch), self.store.position
        if before.session not in ("", batch.session):
            await self._sync_the_ended_day()
        await self.role.term.wait_until_held()
        await self.journal.append(payload, before, before.after(batch.session, payload))
        self.store.keep(venue, batch, payload)

    async def run(self, context: ServerContext, lead: Lead) -> None:
        async with background() as nursery:
            nursery.start_soon(self._show_the_lease)
            while True:
                try:
                    await self._follow_then_lead(context, lead)
                except* Fenced as fenced:
                    log.warning("stepped_down", cause=str(fenced.exceptions[0]))
                self.lease.saw_a_leader = True
                # Memory may hold a batch that the stream never took. It goes before the books are
                # read again, so that there are never two.
                self.store.close_days()
                context.sequencer.adopt(VenueCore())

    async def _follow_then_lead(self, context: ServerContext, lead: Lead) -> None:
        with self.lease.polled():
            follower = Follower(self.journal, self.store, context.sequencer)
            await self.journal.seek(self.store.position)
            await self.journal.patiently(partial(self.own_file.guard_the_web_server, context))
            await self._follow_until_the_lease_is_ours(context, follower)
        try:
            async with background() as nursery:
                nursery.start_soon(self.lease.keep)
                nursery.start_soon(self._log_lapses)
                nursery.start_soon(self._step_down_if_stuck)
                nursery.start_soon(self.retention.keep_reporting)
                await self._fence(follower)
                del follower  # it would keep this day's venue in memory for as long as we lead
                nursery.start_soon(self.retention.keep_purging)
                await self._take_over(context, lead)
        finally:
            await self.lease.release()

    async def _follow_until_the_lease_is_ours(
        self, context: ServerContext, follower: Follower
    ) -> None:
        async with background() as nursery:
            nursery.start_soon(self.retention.keep_reporting)
            await follower.catch_up()
            await self._announce()
            is_comparing = False
            while True:
                # The lease is taken only with nothing left to apply. Compiled code that applies a
                # large batch may let no other thread run, and so lose the lease again.
                free_at = self.lease.free_at
                await follower.catch_up()
                if free_at is not None and follower.is_whole and await self.lease.take(free_at):
                    return
                if self.lease.saw_a_leader and not is_comparing:
                    nursery.start_soon(self.own_file.keep_comparing, context)
                    is_comparing = True
                follower.snapshot_if_due(nursery)
                await trio.sleep(_POLL_SECONDS)

    async def _announce(self) -> None:
        try:
            discard_unused(await _bind(self.own_file.config.settings))  # a trial, to warn early
        except GatewayError as error:
            log.warning("could_not_take_over_now", cause=str(error))
        await self.retention.report()
        self.role.leader = self.lease.holder
        log.info("standing_by", stream=self.journal.jetstream.name, sequence=self.journal.sequence)

    async def _fence(self, follower: Follower) -> None:
        while follower.is_whole:
            self.journal.require_whole_migration()
            with suppress(Fenced):  # the last leader's last batch landed meanwhile
                await self.journal.fence(self.store.position)
                return
            await follower.catch_up()
        raise Fenced("the stream has been purged past this node's copy")

    async def _take_over(self, context: ServerContext, lead: Lead) -> None:
        sequencer, saw_a_leader = context.sequencer, self.lease.saw_a_leader
        journalled = sequencer.venue.state.settings if sequencer.venue.session else None
        context.config = await self.own_file.config_to_lead_with(journalled, saw_a_leader)
        try:
            listeners = await _bind(context.config.settings)
        except GatewayError as error:
            raise GatewayError(f"cannot take over: {error}") from None
        try:
            self.own_file.note_ports_are_bound()
            await lead(listeners, TAKEOVER if saw_a_leader else RESTART)
        finally:
            discard_unused(listeners)

    async def _log_lapses(self) -> NoReturn:
        while True:
            await self.role.term.wait_until_run_out()
            log.warning("lease_ran_out")
            await self.role.term.wait_until_held()
            log.info("lease_regained")

    async def _step_down_if_stuck(self) -> NoReturn:
        """The lease has a connection of its own, so it can be renewed while no batch is stored."""
        while True:
            failing_for = trio.current_time() - self.journal.failing_since
            if failing_for >= limits.LEAD_WITHOUT_QUORUM_SECONDS:
                raise Fenced("the stream cannot be written, and another node may do better")
            await trio.sleep(1)

    async def _sync_the_ended_day(self) -> None:
        """The store does that too, but on the main thread, where a long sync looks like a hang."""
        with trio.move_on_after(limits.SILENT_WORK_SECONDS):
            path = self.store.day.journal.path
            await trio.to_thread.run_sync(sync_path, path, abandon_on_cancel=True)

    async def _show_the_lease(self) -> NoReturn:
        """The NATS thread leaves the role alone."""
        while True:
            self.role.leader = self.lease.holder
            self.role.set_trouble("lease", self.lease.trouble)
            await trio.sleep(_POLL_SECONDS)


async def _bind(settings: Settings) -> ListenerByPort:
    return bind_ports(settings, {}, await look_up_in_a_thread(settings))
