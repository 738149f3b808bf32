"""A server's life, from recovery to a clean stop."""

import gc
import signal
import sys
import time
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import structlog
import trio

from gateway.admin.answers import Admin
from gateway.admin.control import serve_control
from gateway.admin.reload import log_old_stamps, old_stamps
from gateway.admin.reload_losses import require_whole_symbols_file, symbols_in_use
from gateway.audit.away_changes import search_journal
from gateway.build import version_line
from gateway.config.advice import warnings_for
from gateway.config.difference import require_same_spellings
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.store import Store
from gateway.router.router import Router
from gateway.server.context import ServerContext
from gateway.server.listeners import ListenerByPort, Listeners, bind_ports
from gateway.server.net.sockets import raise_descriptor_limit
from gateway.server.output.trace import open_trace
from gateway.server.ready import ReadyFile, notify, reloading
from gateway.server.role import RESTART, TAKEOVER, Role
from gateway.server.sequencer import Sequencer
from gateway.tasks import background
from gateway.venue.record.notes import Signed

if TYPE_CHECKING:
    from gateway.cluster.node import Node

log = structlog.get_logger()


class Server:
    """One process's parts, wired together. The crash simulation runs this very class."""

    def __init__(self, config: Config, store: Store, clock: Callable[[], int]) -> None:
        self.store = store
        self.role = Role()
        self.node = _node_for(config, store, self.role)
        self.sequencer = sequencer = Sequencer(store, self.node or store, clock)
        config = self.node.first_config if self.node else config
        self.context = ServerContext(config, sequencer, self.role.term)
        self.listeners = Listeners(self.context)
        self.router = Router(sequencer, search_journal, self.role.term)
        self.admin = Admin(self.listeners, self.router, self.role)
        self.http_port: int | None = None
        self.has_led = trio.Event()
        self.on_ready: Callable[[], None] = lambda: None  # each time that it comes to lead
        self.on_new_day: Callable[[], None] = lambda: None

        sequencer.on_problem = self.context.complain
        sequencer.after_commit = self.router.after_commit
        sequencer.on_new_venue = self._change_day
        if self.node is not None:
            sequencer.on_progress = self.node.lease.watchdog.note
            self.node.own_file.require_harmless = self._require_symbols_kept
            self.role.before_reload = self.node.own_file.before_reload
            self.role.file_differences = self.node.own_file.differences
            self.role.describe_stream = self.node.retention.describe

    async def start_web(self, nursery: trio.Nursery) -> None:
        if self.context.config.settings.venue.http_port is not None:
            from gateway.admin.web import Site, serve_web  # slow to import, and often not wanted

            site = Site(self.admin)
            self.sequencer.on_batch = site.metrics.observe_batch
            self.http_port = await nursery.start(serve_web, site)

    def addresses(self) -> dict[str, object]:
        """For the log and the ready file."""
        venue = self.context.config.settings.venue
        fixed = {"venue": venue.name, "host": venue.host, "http_port": self.http_port}
        return {**fixed, **self.listeners.port_numbers()}

    def recover(self) -> None:
        if self.store.recover():
            self.sequencer.adopt(self.store.day.venue)
            self._require_symbols_kept(self.context.config)

    def _require_symbols_kept(self, config: Config) -> None:
        venue = self.sequencer.venue
        require_whole_symbols_file(config, in_use := symbols_in_use(venue))
        if venue.is_past_its_close(self.sequencer.clock()):  # its orders expire before any change
            in_use = {symbol for symbol in in_use if venue.state.securities[symbol].halted}
        require_same_spellings(config, in_use)

    async def lead(self, listening: ListenerByPort, cause: str = RESTART) -> None:
        """Trade until cancelled, or until the journal fails."""
        sequencer, stored = self.sequencer, self.sequencer.venue.state.settings
        config = self.context.config = self.context.config.keeping_seeds_of(stored)
        bookmark = self.listeners.bookmark(listening)
        try:
            await sequencer.open(config.settings, cause)
            log_old_stamps(await old_stamps(self.context, stored, config.settings))
            with sequencer.scheduler.open():
                async with background() as nursery:
                    nursery.start_soon(self.context.writer.run)
                    self.listeners.open(nursery, listening, bookmark)
                    await self.router.open(nursery, config, is_a_takeover=cause == TAKEOVER)
                    self.role.leading = True
                    self.on_ready()
                    self.has_led.set()
                    await sequencer.run()
        finally:
            self.role.leading = False
            self.listeners.close()
            self.router.aways = {}
            sequencer.abandon_queue()

    async def save(self) -> None:
        """After a clean stop, write a snapshot so that the next start is quick."""
        if self.sequencer.venue.session and not self.sequencer.uncommitted:
            await self.store.write_snapshot(*self.store.begin_snapshot())

    def _change_day(self) -> None:
        self.listeners.molds.follow_the_day()
        self.context.logins.make_all_stale()
        self.on_new_day()


async def serve(config: Config, ready_path: Path | None, trace_path: Path | None) -> None:
    async with running(config, ready_path, trace_path):
        await trio.sleep_forever()


@asynccontextmanager
async def running(
    config: Config, ready_path: Path | None, trace_path: Path | None, untraced: Collection[str] = ()
) -> AsyncIterator[Server]:
    """This process's server, whose ports may not be open yet. A signal to stop ends the block."""
    raise_descriptor_limit()
    # While a thread reads a config or rebuilds a file, each system call of a round waits this long.
    sys.setswitchinterval(0.001)
    warnings, journal = warnings_for(config), config.settings.journal
    for warning in warnings:
        log.warning("config_warning", warning=warning)
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals,
        closing(
            Store(config.data_dir, sync=journal.sync == "always" and not journal.nats)
        ) as store,
        closing(ReadyFile(ready_path)) as ready_file,
        open_trace(trace_path, untraced) as trace,
    ):
        server = Server(config, store, time.time_ns)
        server.context.trace = trace
        server.admin.reloader.warned = set(warnings)
        server.listeners.on_change = lambda: ready_file.write(**server.addresses())
        server.on_ready = partial(_announce, server)
        server.on_new_day = _collect_garbage

        async def lead(listening: ListenerByPort, cause: str) -> None:
            with closing(ready_file):
                await server.lead(listening, cause)

        if server.node is None:
            listening = bind_ports(config.settings, {})
            server.recover()
        async with background() as nursery:
            await server.start_web(nursery)
            await nursery.start(serve_control, config.data_dir, server.admin.answer)
            if server.node is None:
                nursery.start_soon(lead, listening, RESTART)
            else:
                log.info("joining", stream=journal.stream, http_port=server.http_port)
                nursery.start_soon(server.node.run, server.context, lead)
                notify("READY=1")  # a standby may never open its ports
            nursery.start_soon(_obey, signals, server.admin, nursery)
            yield server
        await server.save()
    log.info("stopped")


def _announce(server: Server) -> None:
    gc.freeze()  # what is here now stays all day, so the collector need not look at it
    log.info(
        "ready", **server.addresses(), session=server.sequencer.venue.session, build=version_line()
    )
    notify("READY=1")


async def _obey(signals: AsyncIterator[int], admin: Admin, nursery: trio.Nursery) -> None:
    while (received := await anext(signals)) == signal.SIGHUP:
        nursery.start_soon(_reload, admin)
    log.info("stopping", signal=signal.Signals(received).name)
    notify("STOPPING=1")
    nursery.cancel_scope.cancel()


def _collect_garbage() -> None:
    """What was frozen may belong to a day that is over."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def _node_for(config: Config, store: Store, role: Role) -> "Node | None":
    if not config.settings.journal.nats:
        return None
    from gateway.cluster.node import Node  # an optional extra

    return Node(config, store, role)


async def _reload(admin: Admin) -> None:
    with reloading():
        try:
            await admin.reloader.reload("SIGHUP", Signed())
        except GatewayError:
            pass  # it has been logged
        except Exception:
            log.exception("request_failed", source="SIGHUP")
