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

from gateway.admin.control import serve_control
from gateway.admin.desk import Desk
from gateway.build import version_line
from gateway.config.advice import warnings_for
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.store import Store
from gateway.router.router import Router
from gateway.server.floor import Floor
from gateway.server.ports import Listeners, Ports, bind_ports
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
        desk = Desk(Ports(Floor(config, sequencer, trace)), Router(sequencer), role)
        if node is None:
            listeners = bind_ports(config.settings, {})
            if store.recover():
                sequencer.adopt(store.day.venue)
        async with background() as nursery:
            http_port = await _start_web(desk, nursery)
            await nursery.start(serve_control, config.data_dir, desk.answer)
            lead = partial(_lead, desk, ready_file, http_port)
            if node is None:
                nursery.start_soon(lead, listeners, "a restart")
            else:
                log.info("joining", stream=journal.stream, http_port=http_port)
                nursery.start_soon(node.run, desk.floor, lead)
            while (received := await anext(signals)) == signal.SIGHUP:
                nursery.start_soon(_reload, desk)
            log.info("stopping", signal=signal.Signals(received).name)
        if sequencer.venue.session and not sequencer.uncommitted:
            await store.write_snapshot(*store.begin_snapshot())
    log.info("stopped")


async def _lead(
    desk: Desk, ready_file: ReadyFile, http_port: int | None, listeners: Listeners, cause: str
) -> None:
    """Trade until cancelled, or until the journal fails."""
    sequencer, config = desk.sequencer, desk.floor.config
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
            desk.ports.on_change = lambda: ready_file.write(**facts, ports=desk.ports.numbers())
            desk.ports.open(nursery, listeners)
            await desk.router.open(nursery, config)
            desk.role.leading = True
            session, ports = sequencer.venue.session, desk.ports.numbers()
            log.info("ready", **facts, ports=ports, session=session, build=version_line())
            await sequencer.run()
    finally:
        desk.role.leading = False
        desk.ports.listeners, desk.router.aways = {}, {}
        sequencer.abandon_queue()
        ready_file.close()


def _join_cluster(config: Config, store: Store, role: Role) -> "Node":
    from gateway.cluster.node import Node  # an optional extra

    return Node(config, store, role)


async def _start_web(desk: Desk, nursery: trio.Nursery) -> int | None:
    if desk.floor.config.settings.venue.http_port is None:
        return None
    from gateway.admin.web import serve_web  # slow to import, and often not wanted

    port: int = await nursery.start(serve_web, desk)
    return port


async def _reload(desk: Desk) -> None:
    with suppress(GatewayError):  # it has been logged
        await desk.reloader.reload("SIGHUP")
