from typing import NamedTuple, Self

from zlib_ng.zlib_ng import crc32

from gateway.journal.day import JOURNAL
from gateway.journal.records import first_line, header_at


class Position(NamedTuple):
    """How far a journal has come. Every copy of one is the same to the byte, so this names it."""

    session: str = ""
    size: int = 0
    checksum: int = 0

    def after(self, session: str, payload: bytes) -> "Position":
        size, checksum = self.size, self.checksum
        if session != self.session:
            size, checksum = len(first_line(JOURNAL)), crc32(first_line(JOURNAL))
        header = header_at(size, payload)
        size += len(header) + len(payload)
        return Position(session, size, crc32(payload, crc32(header, checksum)))

    def __str__(self) -> str:
        return f"{self.session}:{self.size}:{self.checksum}"

    @classmethod
    def parse(cls, text: str) -> Self:
        session, size, checksum = text.split(":")
        return cls(session, int(size), int(checksum))
