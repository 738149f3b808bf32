"""A FIX message as it came, with an index of where its fields are.

A dict would need two objects for each field, and most fields are never looked at.
"""

from collections.abc import Collection
from typing import Final

from librt.strings import BytesWriter, read_i64_le, write_i64_le
from mypy_extensions import i64, mypyc_attr

from protocol.fix import tags

# Each length, and the data field after it, which may hold SOH.
DATA_FIELDS: Final[dict[int, int]] = {
    90: 91, 93: 89, 95: 96, 212: 213, 445: 446, 618: 619, 621: 622,
    **{length: length + 1 for length in range(348, 365, 2)},
}  # fmt: skip
_LONGEST_TAG: Final = 9

# An index starts with a byte for each small tag, which is its place plus one. Then each field has a
# 64-bit entry: its tag, and where its value starts and ends.
_SMALL_TAGS: Final = 64
_NO_PLACES: Final = bytes(_SMALL_TAGS)
_LAST_QUICK_PLACE: Final = 254
_OFFSET_BITS: Final = 20  # so a frame must be under 1 MiB
_OFFSET_MASK: Final = (1 << _OFFSET_BITS) - 1
_LARGEST_TAG: Final = (1 << 23) - 1  # in the index, it stands for all larger ones


class TagSet:
    """Once compiled, asking it costs far less than asking a `set`."""

    def __init__(self, members: Collection[int]) -> None:
        table = bytearray(max(members) + 1)
        self.small: i64 = 0
        self.large: i64 = 0
        for tag in members:
            table[tag] = 1
            if tag < _SMALL_TAGS:
                self.small |= _bit_of(tag)
            else:
                self.large |= _bit_of(tag)
        self._table = bytes(table)
        self._size: i64 = len(table)

    def has(self, tag: i64) -> bool:
        return 0 <= tag < self._size and self._table[tag] != 0


@mypyc_attr(acyclic=True)
class Frame:
    """`body` runs from MsgType (35) up to the checksum. A tag's first value is the one that counts,
    and a tag with no value counts as absent."""

    def __init__(self, body: bytes) -> None:
        self.body = body
        self.version = b""  # BeginString, if it came from the wire
        self.kind = b""
        self.count: i64 = 0
        self.may_repeat = False  # false if surely no tag comes twice
        self._index = b""
        # A bit for each tag that is there. Large tags share theirs, so those only rule a tag out.
        self._small: i64 = 0
        self._large: i64 = 0

    def __contains__(self, tag: int) -> bool:
        return self.place_of(tag) >= 0

    def __getitem__(self, tag: int) -> bytes:
        place = self.place_of(tag)
        if place < 0:
            raise KeyError(tag)
        return self.value_at(place)

    def get(self, tag: int, default: bytes = b"") -> bytes:
        place = self.place_of(tag)
        return default if place < 0 else self.value_at(place)

    @property
    def fields(self) -> dict[int, bytes]:
        """For what is off the hot path."""
        fields: dict[int, bytes] = {}
        for place in range(self.count):
            entry = self.entry_at(place)
            if tag_in(entry) > 0 and size_in(entry):
                fields.setdefault(self.tag_as_written(place), self.value_at(place))
        return fields

    def has_any(self, wanted: TagSet) -> bool:
        if self._large & wanted.large:
            for place in range(self.count):
                entry = self.entry_at(place)
                if wanted.has(tag_in(entry)) and size_in(entry):
                    return True
        return self._small & wanted.small != 0

    def only(self, wanted: TagSet) -> "Frame":
        frame, index = Frame(self.body), _new_index()
        for place in range(self.count):
            entry = self.entry_at(place)
            if wanted.has(tag_in(entry)):
                frame.add(index, tag_in(entry), _start_in(entry), entry & _OFFSET_MASK)
        return frame.finish(index)

    def hide(self, hidden: TagSet) -> None:
        """Those values are overwritten and not cut out, so that the rest reads as it did."""
        body = bytearray(self.body)
        for place in range(self.count):
            entry = self.entry_at(place)
            if hidden.has(tag_in(entry)):
                body[_start_in(entry) : entry & _OFFSET_MASK] = b"*" * size_in(entry)
        self.body = bytes(body)

    def place_of(self, tag: i64) -> i64:
        """-1 if it is absent."""
        if tag < _SMALL_TAGS:
            if not self._small & _bit_of(tag):
                return -1
            quick: i64 = self._index[tag]
            if quick:
                return quick - 1
        elif not self._large & _bit_of(tag):
            return -1
        for place in range(self.count):
            entry = self.entry_at(place)
            if tag_in(entry) == tag and size_in(entry):
                return place
        return -1

    def entry_at(self, place: i64) -> i64:
        return read_i64_le(self._index, _SMALL_TAGS + 8 * place)

    def tag_as_written(self, place: i64) -> int:
        entry = self.entry_at(place)
        if -_LARGEST_TAG < tag_in(entry) < _LARGEST_TAG:
            return tag_in(entry)
        return int(self.body[: _start_in(entry) - 1].rpartition(b"\x01")[2])

    def value_at(self, place: i64) -> bytes:
        entry = self.entry_at(place)
        return self.body[_start_in(entry) : entry & _OFFSET_MASK]

    def add(self, index: BytesWriter, tag: i64, start: i64, end: i64) -> None:
        """Only while it is being built."""
        write_i64_le(index, (tag << _OFFSET_BITS | start) << _OFFSET_BITS | end)
        self.count += 1
        if end == start or tag <= 0:
            return
        bit = _bit_of(tag)
        if tag >= _SMALL_TAGS:
            self.may_repeat = self.may_repeat or self._large & bit != 0
            self._large |= bit
        elif self._small & bit:
            self.may_repeat = True
        else:
            self._small |= bit
            count: int = self.count
            if count <= _LAST_QUICK_PLACE:
                index[tag] = count

    def finish(self, index: BytesWriter) -> "Frame":
        self._index = index.getvalue()
        self.kind = self.get(tags.MSG_TYPE)
        return self


def tag_in(entry: i64) -> i64:
    return entry >> 2 * _OFFSET_BITS


def size_in(entry: i64) -> i64:
    return (entry & _OFFSET_MASK) - _start_in(entry)


def _start_in(entry: i64) -> i64:
    return entry >> _OFFSET_BITS & _OFFSET_MASK


def _bit_of(tag: i64) -> i64:
    one: i64 = 1
    return one << (tag & 63)


def _new_index() -> BytesWriter:
    index = BytesWriter()
    index.write(_NO_PLACES)
    return index


_DATA_LENGTHS: Final = TagSet(DATA_FIELDS)


def parse_frame(body: bytes) -> Frame | None:
    """None if it is garbled. Once compiled, scanning by hand is far quicker than `split`."""
    if not body.startswith(b"35=") or body[-1] != 1 or body[3] == 1:
        return None
    frame, index = Frame(body), _new_index()
    size: i64 = len(body)
    at: i64 = 0
    data_tag: i64 = -1
    data_size: i64 = 0
    while at < size:
        byte: i64 = body[at]
        negative = byte == ord("-")
        if negative:
            at += 1
            byte = body[at]
        start = at
        tag: i64 = 0
        while ord("0") <= byte <= ord("9") and at - start < _LONGEST_TAG:
            tag = 10 * tag + byte - ord("0")
            at += 1
            byte = body[at]
        if at == start or byte != ord("="):
            return None
        start = at = at + 1
        if tag == data_tag:
            at = min(start + data_size, size - 1)
        while body[at] != 1:
            at += 1
        data_tag = -1
        if tag >= _SMALL_TAGS:
            tag = min(tag, _LARGEST_TAG)
            if _DATA_LENGTHS.has(tag) and (data_size := data_length_in(body[start:at])) >= 0:
                data_tag = DATA_FIELDS[tag]
        frame.add(index, -tag if negative else tag, start, at)
        at += 1
    return frame.finish(index)


def frame_of(fields: dict[int, bytes]) -> Frame:
    frame, body, index = Frame(b""), BytesWriter(), _new_index()
    for tag, value in fields.items():
        body.write(b"%d=" % tag)
        frame.add(index, min(tag, _LARGEST_TAG), len(body), len(body) + len(value))
        body.write(value + b"\x01")
    frame.body = body.getvalue()
    return frame.finish(index)


def data_length_in(value: bytes) -> i64:
    if value.isdigit() and len(value) < 9:
        return int(value)
    return -1
