"""A server's life, from recovery to a clean stop."""

import gc
import signal
import time
from contextlib import closing, suppress
from pathlib import Path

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
from gateway.server.ports import Ports, bind_ports
from gateway.server.ready import ReadyFile
from gateway.server.sequencer import Sequencer
from gateway.server.trace import open_trace
from gateway.tasks import background

log = structlog.get_logger()


async def serve(config: Config, ready_path: Path | None, trace_path: Path | None) -> None:
    settings = config.settings
    for warning in warnings_for(config):
        log.warning("config_warning", warning=warning)
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, signal.SIGHUP) as signals,
        closing(Store(config.data_dir, sync=settings.journal.sync == "always")) as store,
        closing(ReadyFile(ready_path)) as ready_file,
        open_trace(trace_path) as trace,
    ):
        listeners = bind_ports(settings, {})
        sequencer = Sequencer(store, store, time.time_ns)
        await sequencer.open(store.day.venue if store.recover() else None, settings)
        gc.freeze()  # what is here now stays, so the collector need never look at it again
        async with background() as nursery:
            desk = Desk(Ports(Floor(config, sequencer, trace), nursery), Router(sequencer, nursery))
            http_port = await _start_web(desk, nursery)
            await nursery.start(serve_control, config.data_dir, desk.answer)
            nursery.start_soon(sequencer.run)
            desk.ports.switch_to(listeners)
            await desk.router.configure(config)
            ready = {
                "venue": settings.venue.name,
                "host": settings.venue.host,
                "http_port": http_port,
            }
            desk.ports.on_change = lambda: ready_file.write(**ready, ports=desk.ports.numbers())
            desk.ports.on_change()
            session, ports = sequencer.venue.session, desk.ports.numbers()
            log.info("ready", **ready, ports=ports, session=session, build=version_line())
            while (received := await anext(signals)) == signal.SIGHUP:
                nursery.start_soon(_reload, desk)
            log.info("stopping", signal=signal.Signals(received).name)
        await store.write_snapshot(*store.begin_snapshot())
    log.info("stopped")


async def _start_web(desk: Desk, nursery: trio.Nursery) -> int | None:
    if desk.floor.config.settings.venue.http_port is None:
        return None
    from gateway.admin.web import serve_web  # slow to import, and often not wanted

    port: int = await nursery.start(serve_web, desk)
    return port


async def _reload(desk: Desk) -> None:
    with suppress(GatewayError):  # it has been logged
        await desk.reloader.reload("SIGHUP")
