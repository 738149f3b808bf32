"""FIX frames: finding them in a byte stream, and building them."""

import re
from typing import Final
from zlib import adler32

from protocol.errors import ProtocolError
from protocol.fix import dictionary, tags

SOH: Final = b"\x01"
_START: Final = b"8=FIX"
_OPENING: Final = re.compile(rb"8=(FIX[^\x01]{0,8})\x019=(\d{1,9})\x01")
_LONGEST_OPENING: Final = 26
_TRAILER: Final = re.compile(rb"\x0110=\d{3}\x01")
_TRAILER_SIZE: Final = 7
_DATA_LENGTH: Final = re.compile(
    rb"\x01(?:%s)=\d" % b"|".join([b"%d" % tag for tag in dictionary.DATA_FIELDS])
)
_TAG: Final = re.compile(rb"-?\d{1,9}")
_COMMON_TAGS: Final = {b"%d" % tag: tag for tag in range(1, 1000)}


class Frame:
    """A message whose length and checksum are right."""

    def __init__(self, version: bytes) -> None:
        self.version = version
        self.fields: dict[int, bytes] = {}
        self.fault: tuple[int, int] | None = None  # a SessionRejectReason, and its tag

    def blame(self, reason: int, tag: int) -> None:
        self.fault = self.fault or (reason, tag)


class Framer:
    """Garbled bytes are skipped up to the next start of a frame, so they take nothing with them."""

    def __init__(self, max_frame: int) -> None:
        self.max_frame = max_frame
        self.garbled = 0
        self._buffer = b""
        self._start = 0

    def feed(self, data: bytes) -> None:
        self._buffer = self._buffer[self._start :] + data
        self._start = 0

    def next_frame(self) -> Frame | None:
        buffer = self._buffer
        while self._start < len(buffer):
            start = self._start
            opening = _OPENING.match(buffer, start)
            if opening is None:
                if _may_yet_open(buffer[start : start + _LONGEST_OPENING]):
                    return None
            else:
                body_at = opening.end()
                trailer_at = body_at + int(opening[2])
                end = trailer_at + _TRAILER_SIZE
                if end > len(buffer):
                    if not self._ends_early(body_at):
                        self._check_size(len(buffer) - start)
                        return None
                elif buffer[trailer_at - 1 : end] == _trailer_after(buffer[start:trailer_at]):
                    self._check_size(end - start)
                    frame = _parse(opening[1], buffer[body_at : trailer_at - 1])
                    if frame is not None:
                        self._start = end
                        return frame
            self.garbled += 1
            following = buffer.find(_START, start + 1)
            self._start = following if following >= 0 else max(start + 1, len(buffer) - 4)
        return None

    def _ends_early(self, body_at: int) -> bool:
        """So that a length which is too great does not hold up the frames behind it."""
        trailer = _TRAILER.search(self._buffer, body_at - 1)
        return trailer is not None and not _DATA_LENGTH.search(
            self._buffer, body_at, trailer.start()
        )

    def _check_size(self, size: int) -> None:
        if size > self.max_frame:
            raise ProtocolError(f"a message is longer than {self.max_frame} bytes")


def _may_yet_open(data: bytes) -> bool:
    return len(data) < _LONGEST_OPENING and data.count(SOH) < 2 and data[:5] == _START[: len(data)]


def _parse(version: bytes, body: bytes) -> Frame | None:
    if not body.startswith(b"35="):
        return None
    frame, parts = Frame(version), body.split(SOH)
    fields, in_body, data_tag, data_size, place = frame.fields, False, 0, 0, 0
    while place < len(parts):
        name, equals, value = parts[place].partition(b"=")
        place += 1
        tag = _COMMON_TAGS.get(name, 0)
        if not equals or not (tag or _TAG.fullmatch(name)):
            return None
        tag = tag or int(name)
        if tag == data_tag:
            while len(value) < data_size and place < len(parts):
                value += SOH + parts[place]
                place += 1
            if len(value) != data_size:
                frame.blame(dictionary.BAD_FORMAT, tag)
        data_tag = dictionary.DATA_FIELDS.get(tag, 0)
        if data_tag:
            data_size = int(value) if value.isdigit() and len(value) < 9 else 0
        if tag <= 0:
            frame.blame(dictionary.INVALID_TAG, tag)
        elif not value:
            frame.blame(dictionary.NO_VALUE, tag)
        elif tag in fields:
            if tag in dictionary.SINGLE:
                frame.blame(dictionary.TAG_REPEATED, tag)
        else:
            fields[tag] = value
            if tag not in dictionary.HEADER:
                in_body = True
            elif in_body:
                frame.blame(dictionary.OUT_OF_ORDER, tag)
    for count, first in dictionary.GROUPS.items():
        if count in fields and fields[count].lstrip(b"0") != (
            b"%d" % body.count(b"\x01%d=" % first)
        ).lstrip(b"0"):
            frame.blame(dictionary.WRONG_GROUP_COUNT, count)
    return frame if tags.MSG_TYPE in fields else None


def _trailer_after(data: bytes) -> bytes:
    # Adler-32's low half is the bytes' sum plus one, exactly so for up to 256 of them.
    total = 0
    for start in range(0, len(data), 256):
        total += (adler32(data[start : start + 256]) & 0xFFFF) - 1
    return _TRAILERS[total % 256]


_TRAILERS: Final = [b"\x0110=%03d\x01" % checksum for checksum in range(256)]


def join_fields(fields: dict[int, bytes]) -> bytes:
    return b"".join([b"%d=%s\x01" % (tag, value) for tag, value in fields.items()])


class Sender:
    """One side's name on its frames."""

    def __init__(self, version: bytes, us: bytes, them: bytes) -> None:
        self.version = version
        self.us = us
        self.them = them
        self._opening = b"8=" + version + b"\x019="
        self._comp_ids = b"\x0149=" + us + b"\x0156=" + them + b"\x0152="

    def frame(self, kind: bytes, number: int, sent_at: bytes, body: bytes) -> bytes:
        """`body` may begin with further header fields."""
        header = [b"35=", kind, b"\x0134=", str(number).encode(), self._comp_ids, sent_at, SOH]
        content = b"".join([*header, body])
        data = b"".join([self._opening, str(len(content)).encode(), SOH, content])
        return data + _trailer_after(data)[1:]


def frame_end(data: bytes, start: int) -> int:
    """For frames that a `Sender` made."""
    length_at = data.index(b"\x019=", start) + 3
    body_at = data.index(SOH, length_at) + 1
    return body_at + int(data[length_at : body_at - 1]) + _TRAILER_SIZE
