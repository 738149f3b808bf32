"""A server's life, from recovery to a clean stop."""

import signal
import time
from contextlib import closing

import structlog
import trio

from gateway.build import version_line
from gateway.config.settings import Config
from gateway.journal.store import Store
from gateway.server.floor import Floor
from gateway.server.ports import bind_ports, open_ports
from gateway.server.sequencer import Sequencer
from gateway.tasks import background

log = structlog.get_logger()


async def serve(config: Config) -> None:
    settings = config.settings
    with (
        trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals,
        closing(Store(config.data_dir, sync=settings.journal.sync == "always")) as store,
    ):
        sockets = bind_ports(settings)
        sequencer = Sequencer(store, store, time.time_ns)
        await sequencer.open(store.day.venue if store.recover() else None, settings)
        async with background() as nursery:
            nursery.start_soon(sequencer.run)
            open_ports(Floor(config, sequencer), sockets, nursery)
            log.info(
                "ready",
                venue=settings.venue.name,
                session=sequencer.venue.session,
                host=settings.venue.host,
                ports={name: sockets[name].getsockname()[1] for name in settings.ports},
                build=version_line(),
            )
            log.info("stopping", signal=signal.Signals(await anext(signals)).name)
        await store.write_snapshot(*store.begin_snapshot())
    log.info("stopped")
