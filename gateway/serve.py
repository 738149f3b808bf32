"""A server's life, from recovery to a clean stop."""

import gc
import signal
import time
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import structlog
import trio

from gateway.admin.answers import Admin
from gateway.admin.control import serve_control
from gateway.build import version_line
from gateway.config.advice import warnings_for
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.store import Store
from gateway.router.router import Router
from gateway.server.context import ServerContext
from gateway.server.listeners import ListenerByPort, Listeners, bind_ports
from gateway.server.ready import ReadyFile
from gateway.server.role import Role
from gateway.server.sequencer import Sequencer
from gateway.server.trace import open_trace
from gateway.tasks import background

if TYPE_CHECKING:
    from gateway.cluster.node import Node

log = structlog.get_logger()


async def serve(config: Config, ready_path: Path | None, trace_path: Path | None) -> None:
    journal = config.settings.journal
    for warning in warnings_for(config):
        log.warning("config_warning", warning=warning)
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals,
        closing(
            Store(config.data_dir, sync=journal.sync == "always" and not journal.nats)
        ) as store,
        closing(ReadyFile(ready_path)) as ready_file,
        open_trace(trace_path) as trace,
    ):
        role = Role()
        node = _join_cluster(config, store, role) if journal.nats else None
        sequencer = Sequencer(store, node or store, time.time_ns)
        admin = Admin(Listeners(ServerContext(config, sequencer, trace)), Router(sequencer), role)
        if node is None:
            listeners = bind_ports(config.settings, {})
            if store.recover():
                sequencer.adopt(store.day.venue)
        async with background() as nursery:
            http_port = await _start_web(admin, nursery)
            await nursery.start(serve_control, config.data_dir, admin.answer)
            lead = partial(_lead, admin, ready_file, http_port)
            if node is None:
                nursery.start_soon(lead, listeners, "a restart")
            else:
                log.info("joining", stream=journal.stream, http_port=http_port)
                nursery.start_soon(node.run, admin.context, lead)
            while (received := await anext(signals)) == signal.SIGHUP:
                nursery.start_soon(_reload, admin)
            log.info("stopping", signal=signal.Signals(received).name)
        if sequencer.venue.session and not sequencer.uncommitted:
            await store.write_snapshot(*store.begin_snapshot())
    log.info("stopped")


async def _lead(
    admin: Admin,
    ready_file: ReadyFile,
    http_port: int | None,
    listeners: ListenerByPort,
    cause: str,
) -> None:
    """Trade until cancelled, or until the journal fails."""
    sequencer, config = admin.sequencer, admin.context.config
    await sequencer.open(
        sequencer.venue if sequencer.venue.session else None, config.settings, cause
    )
    gc.freeze()  # what is here now stays, so the collector need never look at it again
    facts = {
        "venue": config.settings.venue.name,
        "host": config.settings.venue.host,
        "http_port": http_port,
    }
    try:
        async with background() as nursery:
            admin.listeners.on_change = lambda: ready_file.write(
                **facts, ports=admin.listeners.tcp_ports()
            )
            admin.listeners.open(nursery, listeners)
            await admin.router.open(nursery, config)
            admin.role.leading = True
            session, ports = sequencer.venue.session, admin.listeners.tcp_ports()
            log.info("ready", **facts, ports=ports, session=session, build=version_line())
            await sequencer.run()
    finally:
        admin.role.leading = False
        admin.listeners.by_port, admin.router.aways = {}, {}
        sequencer.abandon_queue()
        ready_file.close()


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
    with suppress(GatewayError):  # it has been logged
        await admin.reloader.reload("SIGHUP")
