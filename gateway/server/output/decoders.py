"""A connection's bytes as messages. What does not decode is not shown: it may be a login."""

from collections.abc import Callable
from typing import NamedTuple

from gateway.config.settings import Config
from gateway.server.output.masking import Secrets, mask_fix, mask_soup_login, mask_text
from protocol.describe import AnyMessage, describe, name_of
from protocol.errors import ProtocolError
from protocol.fix import tags, wire
from protocol.fix.dictionary import LOGON
from protocol.fix.frame import Frame
from protocol.fix.message import FixMessage
from protocol.layout import Catalogue, Message
from protocol.soup import packets
from protocol.soup.session import frame_end

DEBUG, NOT_UNDERSTOOD = "Debug", "NotUnderstood"
_REPLIES = Catalogue[Message]("SoupBinTCP", [packets.LoginAccepted, packets.LoginRejected])
_BARE = {b"H": "Heartbeat", b"R": "Heartbeat", b"O": "LogoutRequest", b"Z": "EndOfSession"}
_ENVELOPE = (tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.SENDING_TIME)


class Seen(NamedTuple):
    what: AnyMessage | str  # a name, for a packet that has no layout
    text: str = ""  # a Debug packet's, what is not understood, or a Logon's envelope

    @property
    def name(self) -> str:
        return self.what if isinstance(self.what, str) else name_of(self.what)

    def __str__(self) -> str:
        what, text = self
        if not isinstance(what, str):
            return f"{describe(what)} {text}" if text else describe(what)
        return {DEBUG: f"Debug {text!a}", NOT_UNDERSTOOD: f"not understood: {text}"}.get(what, what)


Write = Callable[[Seen], None]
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
                self.write(self._decode(buffer[start + 2 : end]))
            except ProtocolError as error:
                self.write(Seen(NOT_UNDERSTOOD, str(error)))
            start = end
        self._buffer = buffer[start:]

    def _decode(self, packet: bytes) -> Seen:
        if packet[:1] in (b"S", b"U"):
            return Seen(self._catalogue.parse(packet[1:]))
        if packet[:1] == b"+":
            return Seen(DEBUG, packet[1:].decode("latin-1"))
        return Seen(_BARE.get(packet) or _REPLIES.decode(packet))


class _SoupClientTap(_SoupTap):
    def __init__(self, write: Write, catalogue: Catalogue[Message], login: tuple[str, str]) -> None:
        super().__init__(write, catalogue)
        self._username, self._password = login
        self.has_sent_login = False

    def _decode(self, packet: bytes) -> Seen:
        if packet[:1] == b"L":
            login, self.has_sent_login = packets.read_login(packet), True
            return Seen(mask_soup_login(login, self._username, self._password))
        if packet[:1] == b"+":
            return Seen(DEBUG, mask_text(packet[1:].decode("latin-1"), self._password))
        if not self.has_sent_login and packet not in _BARE:  # it may be one that lacks its type
            raise ProtocolError(f"a packet of {len(packet)} bytes before the login")
        return super()._decode(packet)


class _FixTap:
    def __init__(self, write: Write, secrets: Secrets) -> None:
        self.write = write
        self._framer = wire.Framer(1 << 20)
        self._secrets = secrets

    def feed(self, data: bytes) -> None:
        garbled = self._framer.garbled
        self._framer.feed(data)
        for frame in iter(self._framer.next_frame, None):
            message = FixMessage.from_wire(mask_fix(frame.fields, self._secrets.own))
            self.write(Seen(message, self._envelope_of(frame) if frame.kind == LOGON else ""))
        if self._framer.garbled > garbled:
            self.write(Seen(NOT_UNDERSTOOD, "a frame with a wrong start, length, tag or checksum"))

    def _envelope_of(self, logon: Frame) -> str:
        show = self._secrets.show
        fields = [f" {tag}={show(logon.get(tag))}" for tag in _ENVELOPE]
        return f"8={show(logon.version)}{''.join(fields)}"


def decoders_for(
    port: str, config: Config, sent: Write, heard: Write, *, is_past_its_login: bool = False
) -> tuple[Tap, Tap]:
    """For what a client of that port sends, and for what it hears."""
    settings = config.settings.ports[port]
    if settings.is_fix:
        secrets = Secrets(config, port)
        return _FixTap(sent, secrets).feed, _FixTap(heard, secrets).feed
    protocol, login = settings.speaks, (settings.username, config.password_of(port))
    requests = _SoupClientTap(sent, protocol.requests, login)
    requests.has_sent_login = is_past_its_login
    return requests.feed, _SoupTap(heard, protocol.replies).feed
