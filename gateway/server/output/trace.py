"""Each message on the wire, decoded. What does not decode is not shown: it may be a login."""

import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from gateway.config.settings import Config
from gateway.server.output.log_sink import Destination, LogSink
from gateway.server.output.masking import Secrets, mask_fix, mask_soup_login, mask_text
from protocol.describe import describe
from protocol.errors import ProtocolError
from protocol.fix import tags, wire
from protocol.fix.dictionary import LOGON
from protocol.fix.frame import Frame
from protocol.fix.message import FixMessage
from protocol.layout import Catalogue, Message
from protocol.soup import packets
from protocol.soup.session import frame_end

_REPLIES = Catalogue[Message]("SoupBinTCP", [packets.LoginAccepted, packets.LoginRejected])
_BARE = {b"H": "Heartbeat", b"R": "Heartbeat", b"O": "LogoutRequest", b"Z": "EndOfSession"}
_ENVELOPE = (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)

Write = Callable[[str], None]
Tap = Callable[[bytes], None]  # on one direction of one connection


class _SoupTap:
    def __init__(self, write: Write, catalogue: Catalogue[Message]) -> None:
        self.write = write
        self._catalogue = catalogue
        self._buffer = b""

    def feed(self, data: bytes) -> None:
        buffer, start = self._buffer + data, 0
        while start + 2 <= len(buffer) and (end := frame_end(buffer, start)) <= len(buffer):
            try:
                self.write(self._describe(buffer[start + 2 : end]))
            except ProtocolError as error:
                self.write(f"not understood: {error}")
            start = end
        self._buffer = buffer[start:]

    def _describe(self, packet: bytes) -> str:
        if packet[:1] in (b"S", b"U"):
            return describe(self._catalogue.parse(packet[1:]))
        if packet[:1] == b"+":
            return f"Debug {packet[1:].decode('latin-1')!a}"
        return _BARE.get(packet) or describe(_REPLIES.decode(packet))


class _SoupClientTap(_SoupTap):
    def __init__(self, write: Write, catalogue: Catalogue[Message], login: tuple[str, str]) -> None:
        super().__init__(write, catalogue)
        self._username, self._password = login
        self._has_sent_login = False

    def _describe(self, packet: bytes) -> str:
        if packet[:1] == b"L":
            login, self._has_sent_login = packets.read_login(packet), True
            return describe(mask_soup_login(login, self._username, self._password))
        if packet[:1] == b"+":
            return f"Debug {mask_text(packet[1:].decode('latin-1'), self._password)!a}"
        if not self._has_sent_login and packet not in _BARE:  # it may be one that lacks its type
            raise ProtocolError(f"a packet of {len(packet)} bytes before the login")
        return super()._describe(packet)


class _FixTap:
    def __init__(self, write: Write, secrets: Secrets) -> None:
        self.write = write
        self._framer = wire.Framer(1 << 20)
        self._secrets = secrets

    def feed(self, data: bytes) -> None:
        garbled = self._framer.garbled
        self._framer.feed(data)
        for frame in iter(self._framer.next_frame, None):
            text = describe(FixMessage.from_wire(mask_fix(frame.fields, self._secrets.own)))
            self.write(text + (self._envelope_of(frame) if frame.kind == LOGON else ""))
        if self._framer.garbled > garbled:
            self.write("not understood: a frame with a wrong start, length, tag or checksum")

    def _envelope_of(self, logon: Frame) -> str:
        show = self._secrets.show
        fields = [f" {tag}={show(logon.get(tag))}" for tag in _ENVELOPE]
        return f" 8={show(logon.version)}{''.join(fields)}"


class Trace:
    def __init__(self, sink: LogSink, untraced: Collection[str]) -> None:
        self._sink = sink
        self._untraced = untraced

    def taps(self, port: str, config: Config) -> tuple[Tap, Tap] | None:
        if port in self._untraced:
            return None
        inward, outward = self._writer(port, "in "), self._writer(port, "out")
        settings = config.settings.ports[port]
        if settings.is_fix:
            secrets = Secrets(config, port)
            return _FixTap(inward, secrets).feed, _FixTap(outward, secrets).feed
        protocol, login = settings.speaks, (settings.username, config.password_of(port))
        requests = _SoupClientTap(inward, protocol.requests, login)
        return requests.feed, _SoupTap(outward, protocol.replies).feed

    def note_problem(self, port: str, words: str) -> None:
        if port not in self._untraced:
            self._writer(port, "problem")(words)

    def _writer(self, port: str, direction: str) -> Write:
        return lambda text: self._sink.write(_line(f"{port} {direction} {text}"), port)


def _line(text: str) -> str:
    return f"{datetime.now().astimezone():%H:%M:%S.%f %Z} {text}\n"


@contextmanager
def open_trace(path: Path | None, untraced: Collection[str]) -> Iterator[Trace | None]:
    if path is None:
        yield None
        return
    to_stdout = str(path) == "-"
    destination = Destination(sys.stdout.fileno() if to_stdout else path)
    if not to_stdout and path.is_file():
        with suppress(OSError):  # it may be another user's
            path.chmod(0o600)  # it holds every firm's orders, even if we did not make it
    sink = LogSink("trace", destination, lambda count: _line(f"{count} lines were dropped"))
    try:
        yield Trace(sink, untraced)
    finally:
        sink.finish()
