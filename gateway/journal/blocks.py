"""Where a stream's messages are, as snapshots and ended days store it."""

from msgspec import Struct


class Block(Struct, array_like=True, gc=False):
    first: int  # how many messages come before it
    position: int  # how many bytes
    offset: int  # in the file; unused for the block still in memory


class StreamIndex(Struct, array_like=True):
    count: int
    end: int
    blocks: list[Block]
