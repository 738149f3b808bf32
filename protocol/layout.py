"""Fixed-width messages, declared once.

A message is a dataclass whose fields are annotated with `construct` types. `construct` itself
builds and parses what is off the hot path: logins, and the trace. It is too slow for order flow, so
a `struct` codec is derived from each layout, and a property test holds the two equal.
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

ReadFields = Callable[[bytes], dict[str, Any]]


@dataclass(frozen=True)
class Message:
    TYPE: ClassVar[bytes]

    def encode(self) -> bytes:
        return codec_of(type(self)).fast.pack(self.TYPE, *self._wire_values())

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls._read(data, codec_of(cls).unpack)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """As `decode`, but by `construct`."""
        return cls._read(data, codec_of(cls).parse)

    @classmethod
    def _read(cls, data: bytes, read_fields: ReadFields) -> Self:
        size = codec_of(cls).fast.size
        if len(data) != size:
            raise ProtocolError(f"{cls.__name__} has {len(data)} bytes, not {size}")
        return cls(**read_fields(data))

    def _wire_values(self) -> list[int | bytes]:
        values = []
        for name, kind in codec_of(type(self)).fields:
            value = getattr(self, name)
            try:
                values.append(_to_wire(kind, value))
            except ValueError as error:
                raise ValueError(f"{name}={value!r} does not fit the wire: {error}") from None
        return values


@dataclass(frozen=True)
class RareMessage(Message):
    """A message that is off the hot path, so `construct` builds and parses it."""

    def encode(self) -> bytes:
        self._wire_values()  # for its error, which names the field that does not fit
        return bytes(codec_of(type(self)).layout.build(vars(self)))

    @classmethod
    def decode(cls, data: bytes) -> Self:
        return cls.parse(data)


class UnknownMessage(bytes):
    """A message of a type that is not declared, as it came."""

    @property
    def TYPE(self) -> bytes:
        return self[:1]

    def encode(self) -> bytes:
        return bytes(self)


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

    def unpack(self, data: bytes) -> dict[str, Any]:
        return {
            name: kind.unpack(raw) if type(raw) is bytes else raw
            for (name, kind), raw in zip(self.fields, self.fast.unpack_from(data)[1:], strict=True)
        }

    def parse(self, data: bytes) -> dict[str, Any]:
        try:
            parsed = self.layout.parse(data)
        except construct.ConstError:
            raise ProtocolError(f"unexpected message type {show_type(data)}") from None
        return {name: parsed[name] for name, _ in self.fields}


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
        return self._type_of(data).decode(data)

    def decode_or_keep(self, data: bytes) -> M | UnknownMessage:
        """For a client, since a venue may add types to its protocol."""
        return self.decode(data) if data[:1] in self.by_type else UnknownMessage(data)

    def parse(self, data: bytes) -> M:
        return self._type_of(data).parse(data)

    def _type_of(self, data: bytes) -> type[M]:
        message = self.by_type.get(data[:1])
        if message is None:
            raise ProtocolError(f"unknown {self.protocol} message type {show_type(data)}")
        return message


def show_type(data: bytes) -> str:
    return ascii(data[:1].decode("latin-1"))
