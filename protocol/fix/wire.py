"""FIX frames: finding them in a byte stream, and building them."""

import re
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64, u8
from zlib_ng import zlib_ng

from protocol.digits import digits, write_digits
from protocol.errors import ProtocolError
from protocol.fix.frame import DATA_FIELDS, Frame, parse_frame
from protocol.fix.values import write_scaled

SOH: Final = b"\x01"
_SOH_BYTE: Final[u8] = 1
_adler32: Final = zlib_ng.adler32
_START: Final = b"8=FIX"
_OPENING: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=")
_LONGEST_OPENING: Final = 26
_TRAILER: Final = re.compile(rb"\x0110=\d{3}\x01")
_TRAILER_SIZE: Final = 7
_MOST_SKIPPED: Final = 100
_DATA_LENGTH: Final = re.compile(
    rb"\x01(?:%s)=\d" % b"|".join([b"%d" % tag for tag in DATA_FIELDS])
)


class Framer:
    """Garbled bytes are skipped only up to the next frame's start, so no good frame is lost."""

    def __init__(self, max_frame: int) -> None:
        self.max_frame = max_frame
        self.garbled = 0
        self.skipped: list[bytes] = []  # the first few that were garbled, until someone empties it
        self._opening, self._version, self._body_length = b"8=FIX.4.2\x019=", b"FIX.4.2", 0
        self._buffer = b""
        self._start = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self._buffer[self._start :] + data
        self._start = 0

    def unfinished(self) -> bytes:
        return self._buffer[self._start :]

    def next_frame(self) -> Frame | None:
        buffer = self._buffer
        while self._start < len(buffer):
            start = self._start
            body_at = self._read_opening(start)
            if not body_at:
                if _may_yet_open(buffer[start : start + _LONGEST_OPENING]):
                    return None
            else:
                trailer_at = body_at + self._body_length
                end = trailer_at + _TRAILER_SIZE
                if end > len(buffer):
                    if not self._ends_early(body_at):
                        self._check_size(len(buffer) - start)
                        return None
                elif buffer[trailer_at:end] == _trailer_after(buffer[start:trailer_at]):
                    self._check_size(end - start)
                    frame = parse_frame(buffer[body_at:trailer_at])
                    if frame is not None:
                        frame.version, self._start = self._version, end
                        return frame
            self.garbled += 1
            if len(self.skipped) < (_MOST_SKIPPED if buffer.startswith(_START, start) else 1):
                self.skipped.append(buffer[start : start + self.max_frame])
            following = buffer.find(_START, start + 1)
            self._start = following if following >= 0 else max(start + 1, len(buffer) - 4)
        return None

    def _read_opening(self, start: int) -> int:
        """Take in tags 8 and 9. Returns where the body starts, or 0 if they are not there."""
        buffer = self._buffer
        at: i64 = start + len(self._opening)
        if buffer[start:at] != self._opening:  # it is nearly always that of the last frame
            match = _OPENING.match(buffer, start)
            if match is None:
                return 0
            self._opening, self._version, at = match[0], match[1], match.end()
        first_digit = at
        end: i64 = min(len(buffer), at + 10)
        length: i64 = 0
        while at < end:
            byte: i64 = buffer[at]
            if not ord("0") <= byte <= ord("9"):
                self._body_length = length
                if byte == 1 and at > first_digit:
                    return at + 1
                break
            length, at = 10 * length + byte - ord("0"), at + 1
        return 0

    def _ends_early(self, body_at: int) -> bool:
        """Is there a trailer before BodyLength says? Waiting for more would stall later frames."""
        trailer = _TRAILER.search(self._buffer, body_at - 1)
        return trailer is not None and not _DATA_LENGTH.search(
            self._buffer, body_at, trailer.start()
        )

    def _check_size(self, size: int) -> None:
        if size > self.max_frame:
            raise ProtocolError(f"a message is longer than {self.max_frame} bytes")


def _may_yet_open(data: bytes) -> bool:
    return len(data) < _LONGEST_OPENING and data.count(SOH) < 2 and data[:5] == _START[: len(data)]


def _trailer_after(data: bytes) -> bytes:
    # Adler-32's low half is the bytes' sum plus one, exactly so for up to 256 of them.
    total: i64 = 0
    for start in range(0, len(data), 256):
        checksum: i64 = _adler32(data if len(data) <= 256 else data[start : start + 256])
        total += (checksum & 0xFFFF) - 1
    return _TRAILERS[total % 256]


_TRAILERS: Final = [b"10=%03d\x01" % checksum for checksum in range(256)]


def join_fields(fields: dict[int, bytes]) -> bytes:
    return b"".join([b"%d=%s\x01" % (tag, value) for tag, value in fields.items()])


def write_field(out: BytesWriter, name: bytes, value: bytes) -> None:
    """`name` is the tag with its equals sign."""
    out.write(name)
    out.write(value)
    out.append(_SOH_BYTE)


def write_count(out: BytesWriter, name: bytes, count: int) -> None:
    out.write(name)
    write_digits(out, count)
    out.append(_SOH_BYTE)


def write_price(out: BytesWriter, name: bytes, price: int, decimals: int = 4) -> None:
    out.write(name)
    write_scaled(out, price, decimals)
    out.append(_SOH_BYTE)


class Sender:
    """Builds frames with one side's header."""

    def __init__(self, version: bytes, us: bytes, them: bytes) -> None:
        self.version = version
        self.us = us
        self.them = them
        self._opening = b"8=" + version + b"\x019="
        self._comp_ids = b"\x0149=" + us + b"\x0156=" + them + b"\x0152="

    def frame(self, kind: bytes, number: int, sent_at: bytes, body: bytes) -> bytes:
        """`body` may begin with further header fields."""
        count = digits(number)
        size = len(kind) + len(count) + len(self._comp_ids) + len(sent_at) + len(body) + 8
        out = BytesWriter()
        out.write(self._opening)
        write_digits(out, size)
        write_field(out, b"\x0135=", kind)
        out.write(b"34=")
        out.write(count)
        write_field(out, self._comp_ids, sent_at)
        out.write(body)
        data = out.getvalue()
        return data + _trailer_after(data)


def frame_end(data: bytes, start: int) -> int:
    """For frames that a `Sender` made."""
    length_at = data.index(b"\x019=", start) + 3
    body_at = data.index(SOH, length_at) + 1
    return body_at + int(data[length_at : body_at - 1]) + _TRAILER_SIZE
