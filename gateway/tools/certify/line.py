"""The TCP line between the client and its venue. A case can watch it, hold it up and break it."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import trio

from gateway import limits
from gateway.config.settings import Config
from gateway.server.output.decoders import NOT_UNDERSTOOD, Seen, Tap, decoders_for
from gateway.tasks import background
from gateway.tools.certify.results import CASE, HEARD, SENT, Stop, Transcript
from protocol.fix import tags
from protocol.fix.message import FixMessage

HOST = "127.0.0.1"
_SIGNS_OF_LIFE = ("Heartbeat", "TestRequest")
_UNSUPPORTED_TYPE = "3"  # a BusinessRejectReason: a client may try a request that Nasdaq lacks
_PIECE_BYTES = 7
_FIRST_PAUSE_SECONDS, _PAUSE_SECONDS = 0.05, 0.002
_GONE = trio.BrokenResourceError, trio.ClosedResourceError, OSError
_WELL_FORMED = "Each side must send only well-formed messages, and take all that are."
_NO_FLOOD = "A client sends what it is asked to, its heartbeats, and what it needs to recover."

Trigger = Callable[[Seen], bool]


class Direction:
    def __init__(self, who: str) -> None:
        self.who = who
        self.unsent = bytearray()
        self.is_held = self.has_ended = False
        self.messages: list[Seen] = []
        self.last_at = trio.current_time()


class Link:
    """One connection."""

    def __init__(self) -> None:
        self.sent, self.heard = Direction(SENT), Direction(HEARD)
        self.scope = trio.CancelScope()
        self.has_logged_in = self.is_over = self.client_hung_up = False
        self.interval = 0  # FIX's HeartBtInt


class Line:
    def __init__(
        self, port: str, config: Config, transcript: Transcript, on_message: Callable[[Seen], None]
    ) -> None:
        """`on_message` is given each of the client's."""
        self.links: list[Link] = []
        self.changes = 0  # it grows with all but signs of life
        self.breach: Stop | None = None
        self.splits = self.holds_logins = False
        self._port, self._config = port, config
        self._transcript, self._on_message = transcript, on_message
        self._triggers: dict[str, Trigger] = {}
        self._taken = Counter[str]()
        self._changed = trio.lowlevel.ParkingLot()
        self._listening = trio.CancelScope()

    @property
    def logins(self) -> int:
        return sum(link.has_logged_in for link in self.links)

    @property
    def live(self) -> Link | None:
        """The newest connection that is logged in."""
        return next((k for k in self.links[::-1] if k.has_logged_in and not k.is_over), None)

    @property
    def is_drained(self) -> bool:
        ways = [way for link in self.links if not link.is_over for way in (link.sent, link.heard)]
        return not any(way.unsent and not way.is_held for way in ways)

    async def open(self, nursery: trio.Nursery, number: int, venue: tuple[str, int]) -> None:
        [listener] = await trio.open_tcp_listeners(number, host=HOST)
        self._listening = scope = trio.CancelScope()

        async def accept() -> None:
            with listener.socket, scope:
                while True:
                    client = await listener.accept()
                    self._count("connections", 1, limits.CASE_CONNECTIONS)
                    self.links.append(Link())
                    nursery.start_soon(self._relay, self.links[-1], client, venue)

        nursery.start_soon(accept)

    def close(self) -> None:
        """Refuse connections, as a venue that is down does."""
        self._listening.cancel()

    def hold(self, who: str, trigger: Trigger = lambda _: True) -> None:
        """From the first message for which `trigger` is true, until `release`."""
        self._triggers[who] = trigger

    def release(self) -> None:
        self._triggers, self.holds_logins = {}, False
        for link in self.links:
            link.sent.is_held = link.heard.is_held = False
        self._changed.unpark_all()

    def cut(self) -> None:
        for link in self.links:
            link.is_over = True
            link.scope.cancel()

    async def _relay(self, link: Link, client: trio.SocketStream, venue: tuple[str, int]) -> None:
        title = self._config.settings.ports[self._port].speaks.title
        self._transcript.add(CASE, f"The client connects for {title}")
        notes = [partial(self._note, link, way) for way in (link.sent, link.heard)]
        decode_sent, decode_heard = decoders_for(self._port, self._config, *notes)
        try:
            with client.socket, link.scope, suppress(OSError):
                while self.holds_logins:
                    await self._changed.park()
                async with await trio.open_tcp_stream(*venue) as server, background() as nursery:
                    nursery.start_soon(self._read, link, link.sent, client, decode_sent)
                    nursery.start_soon(self._write, link.sent, server)
                    nursery.start_soon(self._read, link, link.heard, server, decode_heard)
                    await self._write(link.heard, client)
        finally:
            link.is_over = True
            self.changes += 1
        self._transcript.add(CASE, "The connection has ended")

    async def _read(
        self, link: Link, way: Direction, source: trio.SocketStream, decode: Tap
    ) -> None:
        with suppress(*_GONE):
            while data := await source.receive_some(limits.READ_BYTES):
                if way.who == SENT:
                    self._count("bytes", len(data), limits.CASE_BYTES)
                decode(data)
                way.unsent += data
                way.last_at = trio.current_time()
                self._changed.unpark_all()
        link.client_hung_up |= way.who == SENT and not link.is_over
        way.has_ended = link.is_over = True
        self._changed.unpark_all()

    async def _write(self, way: Direction, sink: trio.SocketStream) -> None:
        with suppress(*_GONE):
            while way.unsent or not way.has_ended:
                if way.is_held or not way.unsent:
                    await self._changed.park()
                    continue
                data = bytes(way.unsent)
                if self.splits and way.who == HEARD:
                    await _dribble(sink, data)
                else:
                    await sink.send_all(data)
                del way.unsent[: len(data)]
            await sink.send_eof()

    def _note(self, link: Link, way: Direction, seen: Seen) -> None:
        self._transcript.add(way.who, str(seen))
        way.messages.append(seen)
        way.is_held |= way.who in self._triggers and self._triggers[way.who](seen)
        self.changes += seen.name not in _SIGNS_OF_LIFE
        self.breach = self.breach or _breach_in(way.who, seen)
        if way.who == SENT:
            self._count("messages", 1, limits.CASE_MESSAGES)
            self._on_message(seen)
        elif seen.name in ("LoginAccepted", "Logon"):
            link.has_logged_in = True
            if isinstance(seen.what, FixMessage):
                link.interval = int(seen.what[tags.HEART_BT_INT] or 0)

    def _count(self, what: str, more: int, most: int) -> None:
        self._taken[what] += more
        if self._taken[what] > most:
            raise Stop(f"The client flooded the venue with more than {most:,} {what}.", _NO_FLOOD)


def _breach_in(who: str, seen: Seen) -> Stop | None:
    if seen.name == NOT_UNDERSTOOD:
        return Stop("The client sent what is no message of the protocol.", _WELL_FORMED)
    message = seen.what
    if not isinstance(message, FixMessage) or seen.name not in ("Reject", "BusinessMessageReject"):
        return None
    if message[tags.BUSINESS_REJECT_REASON] == _UNSUPPORTED_TYPE:
        return None
    whose = "The client rejected a valid" if who == SENT else "The venue rejected the client's"
    text = message[tags.TEXT] or "it gave no reason"
    return Stop(f"{whose} message, number {message[tags.REF_SEQ_NUM]}: {text}.", _WELL_FORMED)


async def _dribble(sink: trio.SocketStream, data: bytes) -> None:
    """The first byte comes alone, which splits even the length."""
    await sink.send_all(data[:1])
    await trio.sleep(_FIRST_PAUSE_SECONDS)
    for start in range(1, len(data), _PIECE_BYTES):
        await sink.send_all(data[start : start + _PIECE_BYTES])
        await trio.sleep(_PAUSE_SECONDS)
