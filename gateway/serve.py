"""A server's life, from recovery to a clean stop."""

import gc
import signal
import sys
import time
from collections.abc import Callable, Collection
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import structlog
import trio

from gateway.admin.answers import Admin
from gateway.admin.control import serve_control
from gateway.admin.reload import log_old_stamps, old_stamps
from gateway.admin.reload_losses import require_whole_symbols_file
from gateway.audit.away_changes import search_journal
from gateway.build import version_line
from gateway.config.advice import warnings_for
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.store import Store
from gateway.router.router import Router
from gateway.server.listeners import ListenerByPort, Listeners, bind_ports
from gateway.server.net.sockets import raise_descriptor_limit
from gateway.server.notify import notify, reloading
from gateway.server.output.trace import open_trace
from gateway.server.ready import ReadyFile
from gateway.server.role import TAKEOVER, Role
from gateway.server.sequencer import Sequencer
from gateway.server.sessions.context import ServerContext
from gateway.tasks import background

if TYPE_CHECKING:
    from gateway.cluster.node import Node

log = structlog.get_logger()


class Server:
    """One process's parts, wired together. The crash simulation runs this very class."""

    def __init__(self, config: Config, store: Store, clock: Callable[[], int]) -> None:
        self.store = store
        self.role = Role()
        self.node = (
            _join_cluster(config, store, self.role) if config.settings.journal.nats else None
        )
        self.sequencer = Sequencer(store, self.node or store, clock)
        config = self.node.first_config if self.node else config
        self.context = ServerContext(config, self.sequencer, self.role.term)
        self.listeners = Listeners(self.context)
        self.sequencer.on_new_venue = self.listeners.molds.follow_the_day
        self.router = Router(self.sequencer, search_journal, self.role.term)
        self.admin = Admin(self.listeners, self.router, self.role)
        self.on_ready: Callable[[], None] = lambda: None

    def recover(self) -> None:
        if self.store.recover():
            self.sequencer.adopt(venue := self.store.day.venue)
            market = venue.state.market
            busy = [
                b for b in market.books if b.security.number in market.waiting or not b.is_empty()
            ]
            require_whole_symbols_file(self.context.config, [book.security.symbol for book in busy])

    async def lead(self, listening: ListenerByPort, cause: str = "a restart") -> None:
        """Trade until cancelled, or until the journal fails."""
        sequencer, config = self.sequencer, self.context.config
        bookmark = self.listeners.bookmark(listening)
        stored = sequencer.venue.state.settings
        await sequencer.open(config.settings, cause)
        log_old_stamps(await old_stamps(self.context, stored, config.settings))
        try:
            with sequencer.scheduler.open():
                async with background() as nursery:
                    nursery.start_soon(self.context.writer.run)
                    self.listeners.open(nursery, listening, bookmark)
                    await self.router.open(nursery, config, is_a_takeover=cause == TAKEOVER)
                    self.role.leading = True
                    self.on_ready()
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


def open_store(config: Config) -> closing[Store]:
    journal = config.settings.journal
    return closing(Store(config.data_dir, sync=journal.sync == "always" and not journal.nats))


async def serve(
    config: Config, ready_path: Path | None, trace_path: Path | None, untraced: Collection[str] = ()
) -> None:
    raise_descriptor_limit()
    # While a thread reads a config or rebuilds a file, each system call of a round waits this long.
    sys.setswitchinterval(0.001)
    warnings = warnings_for(config)
    for warning in warnings:
        log.warning("config_warning", warning=warning)
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals,
        open_store(config) as store,
        closing(ReadyFile(ready_path)) as ready_file,
        open_trace(trace_path, lambda: server.context.config, untraced) as trace,
    ):
        server: Server = Server(config, store, time.time_ns)
        server.context.trace = trace
        server.admin.reloader.warned = set(warnings)
        server.sequencer.on_new_venue = partial(_change_day, server.sequencer.on_new_venue)
        if server.node is None:
            listening = bind_ports(config.settings, {})
            server.recover()
        async with background() as nursery:
            http_port = await _start_web(server.admin, nursery)
            await nursery.start(serve_control, config.data_dir, server.admin.answer)
            lead = partial(_lead_and_announce, server, ready_file, http_port)
            if server.node is None:
                nursery.start_soon(lead, listening, "a restart")
            else:
                log.info("joining", stream=config.settings.journal.stream, http_port=http_port)
                nursery.start_soon(server.node.run, server.context, lead)
                notify("READY=1")  # a standby may never open its ports
            while (received := await anext(signals)) == signal.SIGHUP:
                nursery.start_soon(_reload, server.admin)
            log.info("stopping", signal=signal.Signals(received).name)
            notify("STOPPING=1")
        await server.save()
    log.info("stopped")


async def _lead_and_announce(
    server: Server,
    ready_file: ReadyFile,
    http_port: int | None,
    listening: ListenerByPort,
    cause: str,
) -> None:
    listeners, venue = server.listeners, server.context.config.settings.venue
    facts = {"venue": venue.name, "host": venue.host, "http_port": http_port}

    def announce() -> None:
        gc.freeze()  # what is here now stays all day, so the collector need not look at it
        session, ports = server.sequencer.venue.session, listeners.port_numbers()
        log.info("ready", **facts, **ports, session=session, build=version_line())
        notify("READY=1")

    listeners.on_change = lambda: ready_file.write(**facts, **listeners.port_numbers())
    server.on_ready = announce
    with closing(ready_file):
        await server.lead(listening, cause)


def _change_day(tell_the_feeds: Callable[[], None]) -> None:
    tell_the_feeds()
    _collect_garbage()


def _collect_garbage() -> None:
    """What was frozen may belong to a day that is over."""
    gc.unfreeze()
    gc.collect()
    gc.freeze()


def _join_cluster(config: Config, store: Store, role: Role) -> "Node":
    from gateway.cluster.node import Node  # an optional extra

    return Node(config, store, role)


async def _start_web(admin: Admin, nursery: trio.Nursery) -> int | None:
    if admin.context.config.settings.venue.http_port is None:
        return None
    from gateway.admin.web import serve_web  # slow to import, and often not wanted

    port: int = await nursery.start(serve_web, admin)
    return port


async def _reload(admin: Admin) -> None:
    with reloading():
        try:
            await admin.reloader.reload("SIGHUP")
        except GatewayError:
            pass  # it has been logged
        except Exception:
            log.exception("request_failed", source="SIGHUP")
