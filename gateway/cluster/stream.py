"""The journal's batches as messages of a stream. docs/standby.md describes the format."""

from collections.abc import Awaitable, Callable
from secrets import token_hex
from typing import TypeVar

import trio

from gateway.cluster.jetstream import Conflict, JetStream, Stored, Unavailable
from gateway.errors import GatewayError
from gateway.journal.position import Position
from gateway.journal.records import FORMAT_VERSION
from gateway.server.role import Role

T = TypeVar("T")

_RETRY_SECONDS = 0.1
_WINDOW = 16
_FORMAT, _WRITER, _PART, _UNTIL = (
    f"Ouchgate-{name}" for name in ("Format", "Writer", "Part", "Until")
)


class Fenced(Exception):
    """Another node has written to the stream, or taken the lease."""


class Mismatch(GatewayError):
    """This data_dir and this stream do not hold the same journal."""


class StreamLog:
    def __init__(self, jetstream: JetStream, role: Role) -> None:
        self.jetstream = jetstream
        self.role = role
        self.sequence = 0  # of the last message read or written
        self.writer = ""
        self._parts: list[bytes] = []

    async def patiently(self, call: Callable[[], Awaitable[T]]) -> T:
        while True:
            try:
                result = await call()
            except Unavailable as error:
                self.role.set_trouble("stream", str(error))
                await trio.sleep(_RETRY_SECONDS)
            else:
                self.role.set_trouble("stream", "")
                return result

    async def bounds(self) -> tuple[int, int]:
        return await self.patiently(self.jetstream.bounds)

    async def position_at(self, sequence: int) -> Position:
        [message] = await self.patiently(lambda: self.jetstream.read(sequence, sequence))
        return self._position_in(message)

    async def seek(self, position: Position) -> None:
        """Go on from just after the batch that brought a journal to `position`."""
        first, last = await self.bounds()
        self.sequence, self._parts = first - 1, []
        if position == Position():
            return
        if not last:
            raise Mismatch(
                f"stream {self.jetstream.name} is empty, but data_dir holds a journal;"
                " `ouchgate migrate` moves that onto the stream"
            )
        low, high = first, last
        while low < high:
            middle = (low + high) // 2
            low, high = (
                (middle + 1, high) if await self.position_at(middle) < position else (low, middle)
            )
        if first > last or await self.position_at(low) != position:
            raise Mismatch(
                f"the journal in data_dir is not a part of stream {self.jetstream.name}. Either"
                " `ouchgate migrate` did not finish, or NATS has lost data, or data_dir is another"
                " venue's; docs/standby.md says what to do"
            )
        self.sequence = low

    async def read_on(self) -> list[tuple[bytes, Position]]:
        """Some of the batches that follow, each with where it brings the journal."""
        if not self.role.lag:
            self.role.lag = await self.patiently(self._messages_ahead)
        first, last = self.sequence + 1, self.sequence + min(self.role.lag, _WINDOW)
        batches = []
        for message in await self.patiently(lambda: self.jetstream.read(first, last)):
            until = self._position_in(message)
            part, count = map(int, message.headers[_PART].split("/"))
            # A leader may have died between two parts, or a purge have taken the first ones.
            self._parts = [*self._parts, message.data] if part > 1 else [message.data]
            if count and part == count == len(self._parts):
                batches.append((b"".join(self._parts), until))
        self.role.lag -= last - self.sequence
        self.sequence = last
        return batches

    async def fence(self, position: Position) -> None:
        """Write an empty message, after which an earlier writer's next one cannot land."""
        self.writer = token_hex(8)
        await self._publish(0, 0, b"", position)

    async def append(self, payload: bytes, before: Position, after: Position) -> None:
        size = self.jetstream.part_size
        count = -(-len(payload) // size)
        for part in range(1, count + 1):
            data = payload[(part - 1) * size : part * size]
            await self._publish(part, count, data, after if part == count else before)

    async def _messages_ahead(self) -> int:
        last = (await self.jetstream.bounds())[1]
        if last < self.sequence:  # not final: a NATS server that has more may yet come back
            raise Unavailable(
                f"stream {self.jetstream.name} ends at message {last}, but had {self.sequence}:"
                " NATS has lost data. Keep this data_dir, and see docs/standby.md"
            )
        return last - self.sequence

    async def _publish(self, part: int, count: int, data: bytes, until: Position) -> None:
        """After a time-out the outcome is unknown, so ask again until the stream itself tells.

        The expected sequence makes that safe however late; de-duplication has a window.
        """
        sequence = self.sequence + 1
        headers = {_FORMAT: str(FORMAT_VERSION), _WRITER: self.writer}
        message = Stored(headers | {_PART: f"{part}/{count}", _UNTIL: str(until)}, data)

        async def try_once() -> None:
            try:
                await self.jetstream.publish(sequence, message)
            except Conflict:
                await self._messages_ahead()
                [there] = await self.jetstream.read(sequence, sequence)
                if there.headers.get(_WRITER) != self.writer:
                    raise Fenced("another node has written to the stream") from None

        await self.patiently(try_once)
        self.sequence = sequence

    def _position_in(self, message: Stored) -> Position:
        version = message.headers.get(_FORMAT, "")
        if not version.isdigit() or int(version) > FORMAT_VERSION:
            raise Mismatch(
                f"stream {self.jetstream.name} has a message that this release cannot read"
            )
        return Position.parse(message.headers[_UNTIL])
