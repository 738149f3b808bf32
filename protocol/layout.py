"""Fixed-width messages, declared once.

A message is a dataclass whose fields are annotated with `construct` types. Its `construct` layout
is the reference; the `struct` codec that does the work is derived from that layout.
"""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, cast

import construct

from protocol.errors import ProtocolError


class Text(construct.Adapter):  # type: ignore[misc]
    """Space-filled text. Latin-1, so that whatever a peer sent comes back byte for byte."""

    def __init__(self, size: int) -> None:
        super().__init__(construct.Bytes(size))
        self.size = size

    def pack(self, value: str) -> bytes:
        if not isinstance(value, str):
            raise ValueError("it must be text")
        if len(value) > self.size:
            raise ValueError(f"it is longer than {self.size} characters")
        return self._fill(value.encode("latin-1"))

    def unpack(self, raw: bytes) -> str:
        return raw.rstrip(b" ").decode("latin-1")

    def _fill(self, raw: bytes) -> bytes:
        return raw.ljust(self.size)

    def _encode(self, obj: str, context: object, path: object) -> bytes:
        return self.pack(obj)

    def _decode(self, obj: bytes, context: object, path: object) -> str:
        return self.unpack(obj)


class RightText(Text):
    def unpack(self, raw: bytes) -> str:
        return raw.strip(b" ").decode("latin-1")

    def _fill(self, raw: bytes) -> bytes:
        return raw.rjust(self.size)


class SixByteNumber(construct.BytesInteger):  # type: ignore[misc]
    """`struct` has no such size, so it carries the bytes."""

    def __init__(self) -> None:
        super().__init__(6)

    def pack(self, value: int) -> bytes:
        return value.to_bytes(6)

    def unpack(self, raw: bytes) -> int:
        return int.from_bytes(raw)


Code = Annotated[str, Text(1)]
Mpid = Annotated[str, Text(4)]
Symbol = Annotated[str, Text(8)]
Token = Annotated[str, Text(14)]
U16 = Annotated[int, construct.Int16ub]
U32 = Annotated[int, construct.Int32ub]
U48 = Annotated[int, SixByteNumber()]
U64 = Annotated[int, construct.Int64ub]


@dataclass(frozen=True)
class Message:
    TYPE: ClassVar[bytes]

    def encode(self) -> bytes:
        codec = codec_of(type(self))
        values = []
        for name, kind in codec.fields:
            value = getattr(self, name)
            try:
                values.append(_to_wire(kind, value))
            except ValueError as error:
                raise ValueError(f"{name}={value!r} does not fit the wire: {error}") from None
        return codec.fast.pack(self.TYPE, *values)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        size = codec_of(cls).fast.size
        if len(data) != size:
            raise ProtocolError(f"{cls.__name__} has {len(data)} bytes, not {size}")
        return cls(**cls.fixed_fields(data))

    @classmethod
    def fixed_fields(cls, data: bytes) -> dict[str, Any]:
        codec = codec_of(cls)
        return {
            name: kind.unpack(raw) if type(raw) is bytes else raw
            for (name, kind), raw in zip(
                codec.fields, codec.fast.unpack_from(data)[1:], strict=True
            )
        }


def _to_wire(kind: Any, value: Any) -> int | bytes:
    if not isinstance(kind, construct.FormatField):
        return bytes(kind.pack(value))
    if not isinstance(value, int) or not 0 <= value < 1 << 8 * kind.length:
        raise ValueError(f"it must be a whole number from 0 to {(1 << 8 * kind.length) - 1}")
    return value


class Codec:
    def __init__(self, message: type[Message]) -> None:
        declared = [
            field.name / metadata[0]
            for field in fields(message)
            if (metadata := getattr(field.type, "__metadata__", None))
        ]
        self.layout = construct.Struct(construct.Const(message.TYPE), *declared)
        self.fields: list[tuple[str, Any]] = [(f.name, f.subcon) for f in self.layout.subcons[1:]]
        self.format = "c" + "".join(_format_of(kind) for _, kind in self.fields)
        self.fast = struct.Struct(">" + self.format)


def _format_of(kind: Any) -> str:
    return str(kind.fmtstr[1:]) if isinstance(kind, construct.FormatField) else f"{kind.sizeof()}s"


codec_of = cast("Callable[[type[Message]], Codec]", cache(Codec))


def packer(message: type[Message]) -> Callable[..., bytes]:
    """A function from the message's raw fields to its bytes."""
    return partial(codec_of(message).fast.pack, message.TYPE)


M = TypeVar("M", bound=Message)


class Catalogue(Generic[M]):
    """The messages that travel in one direction."""

    def __init__(self, protocol: str, messages: Iterable[type[M]]) -> None:
        self.protocol = protocol
        self.by_type = {message.TYPE: message for message in messages}

    def decode(self, data: bytes) -> M:
        message = self.by_type.get(data[:1])
        if message is None:
            raise ProtocolError(f"unknown {self.protocol} message type {show_type(data)}")
        return message.decode(data)


def show_type(data: bytes) -> str:
    return ascii(data[:1].decode("latin-1"))
