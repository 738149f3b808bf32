"""What all connections share: the config, the engine task, and who holds which port."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import trio

from gateway import limits
from gateway.config.settings import Config
from gateway.server.net.client_socket import ClientSocket, Tap
from gateway.server.net.faults import WireFaults
from gateway.server.net.logins import Logins
from gateway.server.net.outbox import Writer
from gateway.server.net.pending_logins import PendingLogins
from gateway.server.output.masking import mask_run_on_fields
from gateway.server.output.problems import Problems
from gateway.server.output.trace import Trace
from gateway.server.output.transcript import Transcript
from gateway.server.role import LeaseTerm
from gateway.server.sequencer import Sequencer
from gateway.venue.port import Port
from gateway.venue.record.commands import Disconnect


class ServerContext:
    def __init__(self, config: Config, sequencer: Sequencer, term: LeaseTerm) -> None:
        self.trace: Trace | None = None
        self.transcript = Transcript()
        self.logins = Logins()
        self.config = config
        self.sequencer = sequencer
        self.pending_logins = PendingLogins()
        self.term = term
        self.writer = Writer(term)
        self.handshakes = trio.CapacityLimiter(1)  # so that TLS leaves trading a processor
        self.holders: dict[str, list[ClientSocket]] = defaultdict(list)  # logged in, by port
        # Each FIX port's last connection, on which the client may yet answer our Logout.
        self.closing: dict[str, ClientSocket] = {}
        self.faults = WireFaults()
        self.problems = Problems(sequencer.clock, lambda time: sequencer.venue.time_text(time))
        self._last_peer: dict[str, str] = {}  # a request may outlast its connection

    def complain(self, port: str, kind: str, words: str, peer: str = "") -> None:
        self.problems.add(
            port, peer or self._last_peer.get(port, ""), kind, mask_run_on_fields(words), self.trace
        )

    def taps_for(self, port: str) -> tuple[Tap, Tap] | None:
        traced = self.trace.taps(port, self.config) if self.trace else None
        kept = self.transcript.taps(port, self.config) if self.config.is_for_tests else None
        if not (traced and kept):
            return traced or kept
        return _both(traced[0], kept[0]), _both(traced[1], kept[1])

    async def wait_until_free(self, port: str) -> None:
        """Give a connection that its client has just dropped the time to be noticed and to end."""
        scheduler, patience = self.sequencer.scheduler, limits.BUSY_HANDOVER_SECONDS
        while self.holders[port] and patience > 0:
            holder = self.holders[port][0]
            with trio.move_on_after(limits.HANDOVER_SECONDS):
                await holder.gone.wait()
                continue
            if holder.is_listening and not holder.has_input():
                return
            patience -= limits.HANDOVER_SECONDS
            if scheduler.lanes[port].is_held:  # it cannot end until the away venues have answered
                with self.pending_logins.off_the_clock():
                    await scheduler.barrier(port)

    def kept_for_traders(self) -> int:
        """How many of the last file descriptors no subscriber or browser may keep."""
        trading = sum(not port.is_feed for port in self.config.settings.ports.values())
        return trading + limits.CLOSING_CONNECTIONS

    async def disconnect(self, port: str, cause: str) -> None:
        for client in self.holders[port].copy():
            client.drop(cause)
            await client.gone.wait()

    @contextmanager
    def holding(self, port: Port, client: ClientSocket) -> Iterator[None]:
        venue = self.sequencer.venue
        self.holders[port.name].append(client)
        self._last_peer[port.name] = client.host
        try:
            yield
        finally:
            # Queued before the port is free, so it runs ahead of the next connection's orders.
            if not port.settings.watches:
                scheduler = self.sequencer.scheduler
                # Its orders must not go on trading while slow requests are still being answered.
                if port.settings.cancel_on_disconnect and (
                    queue := scheduler.lanes[port.name].queue
                ):
                    queue.appendleft((Disconnect(port.number, early=True), venue))
                scheduler.post(port.name, (Disconnect(port.number), venue))
            self.holders[port.name].remove(client)
            client.gone.set()


def _both(first: Tap, second: Tap) -> Tap:
    def tap(data: bytes) -> None:
        first(data)
        second(data)

    return tap
