"""Decodes what was stored, and stops at anything that only a later release would understand."""

from collections.abc import Callable
from typing import Any

from msgspec import DecodeError, msgpack

from gateway.errors import GatewayError


class UnknownRecord(GatewayError):
    """Skipping it would give a wrong book, so whoever is reading must stop."""

    def __init__(self, what: str) -> None:
        super().__init__(
            f"the journal holds something that this release does not know ({what});"
            " use the release that wrote it, or a later one"
        )


def decoder_of(kind: Any) -> Callable[[bytes], Any]:
    decode = msgpack.Decoder(kind).decode

    def decode_if_known(data: bytes) -> Any:
        try:
            return decode(data)
        except (DecodeError, UnicodeError) as error:  # not damage: it passed its checksum
            raise UnknownRecord(str(error)) from None

    return decode_if_known
