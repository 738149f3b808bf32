"""Each message on the wire, decoded. What does not decode is not shown: it may be a login."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TextIO

from gateway.client.describe import describe
from gateway.journal.records import storage_errors
from protocol import itch50, ouch42, ouch50
from protocol.errors import ProtocolError
from protocol.fix import tags, wire
from protocol.fix.message import FixMessage
from protocol.layout import Catalogue, Message
from protocol.soup import packets
from protocol.soup.session import frame_end

_MASK = "***"
_SECRET_TAGS = (tags.PASSWORD, tags.RAW_DATA, 91, 925)
_CATALOGUES = {
    "ouch42": (ouch42.INBOUND, ouch42.OUTBOUND),
    "ouch50": (ouch50.INBOUND, ouch50.OUTBOUND),
    "itch50": (Catalogue[Message]("ITCH 5.0", []), itch50.OUTBOUND),
}
_REPLIES = Catalogue[Message]("SoupBinTCP", [packets.LoginAccepted, packets.LoginRejected])
_BARE = {b"H": "Heartbeat", b"R": "Heartbeat", b"O": "LogoutRequest", b"Z": "EndOfSession"}


class Tap:
    """One direction of one connection."""

    def __init__(self, write: Callable[[str], None]) -> None:
        self.write = write

    def feed(self, data: bytes) -> None:
        raise NotImplementedError


class _SoupTap(Tap):
    def __init__(self, write: Callable[[str], None], catalogue: Catalogue[Message]) -> None:
        super().__init__(write)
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
        if packet[:1] == b"L":
            login = packets.read_login(packet)
            # In a login laid out wrongly, the password may have run into the other fields.
            numbers = {k: v for k, v in vars(login).items() if k not in ("username", "password")}
            masks = {} if "".join([*numbers.values(), "0"]).isdigit() else numbers
            return describe(replace(login, password=_MASK, **dict.fromkeys(masks, _MASK)))
        if packet[:1] == b"+":
            return f"Debug {packet[1:].decode('latin-1')!a}"
        return _BARE.get(packet) or describe(_REPLIES.decode(packet))


class _FixTap(Tap):
    def __init__(self, write: Callable[[str], None]) -> None:
        super().__init__(write)
        self._framer = wire.Framer(1 << 20)

    def feed(self, data: bytes) -> None:
        garbled = self._framer.garbled
        self._framer.feed(data)
        for frame in iter(self._framer.next_frame, None):
            masks = {tag: _MASK.encode() for tag in _SECRET_TAGS if tag in frame.fields}
            self.write(describe(FixMessage.from_wire(frame.fields | masks)))
        if self._framer.garbled > garbled:
            self.write("not understood: a frame with a wrong start, length, tag or checksum")


class Trace:
    def __init__(self, file: TextIO) -> None:
        self._file = file

    def taps(self, port: str, protocol: str) -> tuple[Tap, Tap]:
        inward, outward = self._writer(f"{port} in "), self._writer(f"{port} out")
        if protocol not in _CATALOGUES:
            return _FixTap(inward), _FixTap(outward)
        requests, replies = _CATALOGUES[protocol]
        return _SoupTap(inward, requests), _SoupTap(outward, replies)

    def _writer(self, label: str) -> Callable[[str], None]:
        def write(text: str) -> None:
            with suppress(OSError):
                print(f"{datetime.now():%H:%M:%S.%f} {label} {text}", file=self._file, flush=True)

        return write


@contextmanager
def open_trace(path: Path | None) -> Iterator[Trace | None]:
    if path is None or str(path) == "-":
        yield None if path is None else Trace(sys.stdout)
        return
    with storage_errors("open", path):
        file = path.open("a", encoding="utf-8")
    with file:
        yield Trace(file)
