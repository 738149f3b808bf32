"""The life of a client's connection, whatever its protocol."""

import math
import socket
from contextlib import suppress

import structlog
import trio

from engine.state.aiq import owner_key
from gateway import limits
from gateway.journal.records import StorageError
from gateway.journal.streams import Stream
from gateway.server.context import ServerContext
from gateway.server.net.client_socket import ClientSocket
from gateway.server.net.faults import Due, FaultyLine
from gateway.server.net.outbox import Outbox
from gateway.server.net.sockets import CLOSED_BY_CLIENT, CONNECTION_LOST, Closed, is_among_the_last
from gateway.server.output.masking import Secrets
from gateway.server.sessions.mistakes import in_handshake
from gateway.tasks import background
from gateway.venue.port import Port
from gateway.venue.record.commands import FromClient
from gateway.venue.venue import VenueCore
from protocol.errors import ProtocolError
from protocol.table import Protocol

_LONGEST_PAUSE_SECONDS = 0.5  # of a slowed port, before it looks whether a reload has freed it
_A_FEW_HEARTBEATS = 64
_PAUSE_AFTER_A_FLOOD_SECONDS = 0.1


class Connection:
    port: Port
    venue: VenueCore

    def __init__(self, context: ServerContext, name: str, client: ClientSocket) -> None:
        self.context = context
        self.sequencer = context.sequencer
        self.scheduler = context.sequencer.scheduler
        self.name = name
        self.client = client
        self.log = structlog.get_logger().bind(port=name, peer=client.host)
        self.outbox = Outbox(client, context.writer, self._log_stall)
        self.logged_in = False
        self.ended_session = ""  # the one that it has logged in to read, if any
        self.was_slowed = False
        self.mistake = ""  # why its login failed, where there is more to say than the cause
        self._line: FaultyLine | None = None
        self._is_secure = self._has_shaken_hands = False
        self._ending: Exception | None = None

    def is_for(self, protocol: Protocol) -> bool:
        """A reload may have given its port another since it was accepted."""
        raise NotImplementedError

    async def log_in(self) -> None:
        """Raises `Closed` or `ProtocolError` for a refused login.

        It must not wait after its last `take_port`, or the port could change or be taken meanwhile.
        """
        raise NotImplementedError

    async def open(self) -> None:
        """The port is now ours."""

    def take(self, data: bytes) -> bool:
        """Post what the client has sent. False if `attend` must run before any more is read."""
        raise NotImplementedError

    def attend(self) -> None:
        """All that was posted has been answered. Raises `Closed` or `ProtocolError` to end."""
        raise NotImplementedError

    async def keep_alive(self) -> None:
        raise NotImplementedError

    async def farewell(self) -> bytes:
        """The last bytes to send, once `client.cause` is known."""
        raise NotImplementedError

    def describe_unfinished(self) -> str:
        """What is wrong with input that has not made a whole message. Empty if there is none."""
        raise NotImplementedError

    def send_heartbeats(self, count: int) -> None:
        """Only where they are numbered."""

    def follow_faults(self, due: Due) -> None:
        """Carry out those that need the session, now or when it can be done, and strike them out.

        `due` takes the place of any that was given before.
        """

    def note_login(self, **facts: object) -> None:
        self.context.logins.add(self.name)
        self.log.info("logged_in", **facts)

    def complain(self, kind: str, words: str) -> None:
        self.context.complain(self.name, kind, words, self.client.host)

    def drop_for(self, cause: str, advice: str = "") -> None:
        """End the connection for what the client did."""
        if not self.client.cause:
            words = filter(None, [f"the connection was closed: {cause}", advice])
            self.complain("connection", "; ".join(words))
        self.client.drop(cause)

    @property
    def secrets(self) -> Secrets:
        return Secrets(self.context.config, self.name)

    def post(self, command: FromClient) -> None:
        self.scheduler.post(self.name, (command, self.venue))

    def read(self) -> bool:
        """Called by the engine task, which no error of one connection may end."""
        try:
            data = self.client.read(limits.READ_BYTES)
            must_wait = self.port.throttle.seconds_to_wait(self.venue.state.clock.now)
            if must_wait:  # unless the day's clock has only been standing still
                must_wait = self.port.throttle.seconds_to_wait(self.sequencer.clock())
            return (not data or self.take(data)) and not must_wait
        except Exception as ending:
            self._ending = ending
            return False

    def take_port(self) -> None:
        self.venue = self.sequencer.venue
        port = self.venue.port_named.get(self.name)
        if port is None or not self.is_for(port.settings.speaks):
            raise Closed("the port has been removed")
        if not port.settings.admits(self.client.host):
            raise Closed(f"{self.client.host} is not among the port's allowed addresses")
        if port.settings.tls_cert and not self._is_secure:
            raise Closed("the port needs TLS")
        self.port = port

    def why_unavailable(self) -> str:
        holders, most = self.context.holders[self.name], self.port.settings.max_subscribers
        if self.port.account.disabled:
            return "the port is disabled"
        if not self.is_feed:
            return "the port is in use" if holders and not self.ended_session else ""
        if len(holders) >= most:
            return f"the port has {most} subscribers, which is its max_subscribers"
        if is_among_the_last(self.client.sock, self.context.kept_for_traders()):
            return "the file descriptors that are left are kept for trading ports"
        return ""

    def find_ended(self, session: str) -> tuple[Stream, int] | None:
        """This port's stream of a session that has ended, and its FIX numbers' base."""
        return self.sequencer.store.ended_days.stream_of(session, self.name, self.port.settings)

    @property
    def is_feed(self) -> bool:
        """A feed takes many subscribers."""
        return self.port.settings.is_feed

    @property
    def firm(self) -> str:
        mpid = self.port.settings.mpid
        return owner_key(self.venue.state.settings.firm(mpid).organization) or mpid

    async def serve(self) -> None:
        client, pending_logins = self.client, self.context.pending_logins
        try:
            with client.scope:
                try:
                    with pending_logins.waiting(self.name, client, limits.LOGIN_SECONDS):
                        await self._secure()
                        await self.log_in()
                    self.logged_in, client.greeting = True, b""
                    if self.ended_session:
                        raise Closed(f"session {self.ended_session} has ended")
                    await self._hold_port()
                except (Closed, ProtocolError, StorageError) as ending:
                    client.drop(str(ending))
            self.log.info("disconnected" if self.logged_in else "login_failed", cause=client.cause)
            self._explain_ending()
            await self._close()
        finally:
            if self._line is not None:
                self._line.close()
            self.outbox.unfollow()
            client.release()

    def _explain_ending(self) -> None:
        client = self.client
        has_left = client.cause.startswith((CLOSED_BY_CLIENT, CONNECTION_LOST))
        if self.logged_in:
            if has_left and (unfinished := self.describe_unfinished()):
                self.complain("ignored", f"its last message was ignored: {unfinished}")
        elif client.greeting or not has_left:  # else it was a health check
            self.complain("login", f"the login failed: {self.mistake or self._why_no_login()}")

    def _why_no_login(self) -> str:
        client = self.client
        if self._is_secure and not self._has_shaken_hands:
            return in_handshake(client.greeting) or client.cause
        unfinished = self.describe_unfinished() if client.greeting else ""
        return "; ".join(filter(None, [client.cause, unfinished]))

    async def _secure(self) -> None:
        config, client = self.context.config, self.client
        settings = config.settings.ports.get(self.name)
        self._is_secure = settings is not None and bool(settings.tls_cert)
        client.broken = self._is_secure  # a TLS port says nothing in clear, even to refuse
        self.take_port()
        if self._is_secure:
            certificate = config.certificates.get(f"ports.{self.name}")
            if certificate is None:
                raise Closed("this node has no certificate for the port")
            client.broken = False
            await client.start_tls(certificate.context, self.context.handshakes)
            self._has_shaken_hands = True

    async def _close(self) -> None:
        client, pending_logins = self.client, self.context.pending_logins
        farewell = await self.farewell()
        if client.evicted:
            self.outbox.send(farewell)
            return
        client.scope = trio.CancelScope()
        if self.logged_in:
            subscribers = self.port.settings.max_subscribers
            most = 2 * subscribers if self.is_feed else limits.CLOSING_CONNECTIONS
            place = pending_logins.leaving(self.name, client, most)
        else:
            place = pending_logins.waiting(self.name, client, math.inf)
        with client.scope, place:
            if self._line is not None:
                await self.context.faults.finish(self.name, self._line)
            await _close_gracefully(client, self.outbox, farewell, logged_in=self.logged_in)
        if self.outbox.undelivered > 0 and self.venue.ended:
            self.log.warning("day_ended_with_messages_unread", bytes=self.outbox.undelivered)

    async def _hold_port(self) -> None:
        with self.context.holding(self.port, self.client):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.outbox.keep_sending)
                nursery.start_soon(self.keep_alive)
                nursery.start_soon(self._end_with_the_day, self.sequencer.day_over)
                try:
                    await self.open()
                    self._line = FaultyLine(
                        self.client, self.outbox, nursery, self.send_heartbeats, self.follow_faults
                    )
                    with self.context.faults.on(self.name, self._line):
                        await (self.listen() if self.is_feed else self._converse())
                except (Closed, ProtocolError, StorageError) as ending:
                    self.client.drop(str(ending))

    async def _converse(self) -> None:
        while True:
            while seconds := self.port.throttle.seconds_to_wait(self.sequencer.clock()):
                if not self.was_slowed:
                    rate = self.port.settings.max_rejects_per_second
                    self.log.warning("port_slowed", max_rejects_per_second=rate)
                    words = f"more than {rate} of its messages a second change no order"
                    self.complain("connection", f"the port is being slowed: {words}")
                self.was_slowed = True
                await trio.sleep(min(seconds, _LONGEST_PAUSE_SECONDS))
            if self.take(b""):  # some may have come with the login
                await self.scheduler.read_from(self.name, self)
            await self.scheduler.barrier(self.name)
            if self._ending is not None:
                raise self._ending
            self.attend()

    async def listen(self) -> None:
        """A subscriber posts nothing, so it needs no lane. Nor need a flood be read quickly."""
        data = b""
        while self.take(data):
            if len(data) > _A_FEW_HEARTBEATS:
                await trio.sleep(_PAUSE_AFTER_A_FLOOD_SECONDS)
            data = await self.client.receive()
        self.attend()

    def _log_stall(self, undelivered: int) -> None:
        self.log.warning("client_not_reading", bytes_behind=undelivered)

    async def _end_with_the_day(self, day_over: trio.Event) -> None:
        await day_over.wait()
        self.client.drop("the trading day has ended")


async def _close_gracefully(
    client: ClientSocket, outbox: Outbox, farewell: bytes, *, logged_in: bool
) -> None:
    """Send what is owed and then `farewell`, while the client shows signs of life."""
    outbox.stop_at_the_end()
    client.last_read = trio.current_time()
    patience = limits.LONGEST_FAREWELL_SECONDS if logged_in else 0
    with trio.move_on_after(patience + limits.FAREWELL_SECONDS) as limit:
        async with background() as timer:
            timer.start_soon(_give_up_when_idle, client, limit)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_discard_input, client, logged_in)
                await outbox.flush()
                outbox.send(farewell)
                await outbox.flush()
                client.end_tls()
                await outbox.flush()
                with suppress(OSError):
                    client.sock.shutdown(socket.SHUT_WR)


async def _discard_input(client: ClientSocket, logged_in: bool) -> None:
    """Closing with unread input would reset the connection, and lose our last messages."""
    with suppress(Closed):
        while data := await (client.receive() if logged_in else client.receive_login()):
            if client.on_input_while_closing is not None:
                client.on_input_while_closing(data)


async def _give_up_when_idle(client: ClientSocket, scope: trio.CancelScope) -> None:
    active = -1.0
    while active < max(client.last_read, client.last_sent):
        active = max(client.last_read, client.last_sent)
        await trio.sleep_until(active + limits.FAREWELL_SECONDS)
    scope.cancel()
