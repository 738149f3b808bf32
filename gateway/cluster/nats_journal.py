"""The journal's batches as messages of a NATS stream."""

import math
from collections.abc import Awaitable, Callable
from functools import partial
from secrets import token_hex
from typing import TypeVar

import trio

from gateway.cluster.connection import Conflict, Unavailable
from gateway.cluster.jetstream import JetStream, Missing, Stored, TooLarge
from gateway.cluster.labels import (
    MIGRATING,
    Label,
    Mismatch,
    first_to_reach,
    label_at,
    start_of_day,
)
from gateway.journal.position import Position
from gateway.server.role import Role

T = TypeVar("T")

_RETRY_SECONDS = 0.1


class Fenced(Exception):
    """Another node has written to the stream, or taken the lease."""


class NatsJournal:
    def __init__(self, jetstream: JetStream, role: Role) -> None:
        self.jetstream = jetstream
        self.role = role
        self.sequence = 0  # of the last message read or written
        self.writer = ""
        self.failing_since = math.inf
        # Messages have been left out, so the next batch may not follow on from this node's copy.
        self.has_skipped = False
        self._parts: list[bytes] = []
        self._last_writer = ""  # of the newest message that this node has seen

    async def patiently(self, call: Callable[[], Awaitable[T]]) -> T:
        while True:
            try:
                result = await call()
            except Unavailable as error:
                self.role.set_trouble("stream", str(error))
                self.failing_since = min(self.failing_since, trio.current_time())
                await trio.sleep(_RETRY_SECONDS)
            else:
                self.role.set_trouble("stream", "")
                self.failing_since = math.inf
                return result

    def require_whole_migration(self) -> None:
        if self._last_writer.startswith(MIGRATING):
            raise Mismatch(
                f"stream {self.jetstream.name} holds only a part of a journal, since `ouchgate"
                " migrate` has not finished. Run that again where it was begun, and then start"
                " this node"
            )

    async def seek(self, position: Position) -> None:
        """Go on from just after the batch that brought a journal to `position`.

        An empty journal starts at the last day. One that a purge has overtaken takes what is left.
        """
        self._parts, self.role.lag = [], 0
        self.sequence, self.has_skipped = await self.patiently(partial(self._find, position))

    async def read_on(self) -> list[tuple[bytes, Position]]:
        """Some of the batches that follow, each with where it brings the journal."""
        batches = []
        for message in await self.patiently(self._read_some):
            label = Label.of(message)
            self._last_writer = label.writer
            # A leader may have died between two parts, or a purge have taken the first ones.
            if label.part <= 1:
                self._parts = []
            self._parts.append(message.data)
            if label.part == label.parts == len(self._parts):
                batches.append((b"".join(self._parts), label.until))
                self._parts = []
            self.sequence += 1
            self.role.lag -= 1
        return batches

    async def fence(self, position: Position, prefix: str = "") -> None:
        """Write an empty message, after which an earlier writer's next one cannot land."""
        self.writer = prefix + token_hex(8)
        await self._publish(Label(self.writer, 0, 0, position), b"")

    async def append(self, payload: bytes, before: Position, after: Position) -> None:
        while not await self._publish_in_parts(payload, before, after):
            pass

    async def _publish_in_parts(self, payload: bytes, before: Position, after: Position) -> bool:
        """False if the batch must be cut again, into smaller parts."""
        size = self.jetstream.part_size
        count = -(-len(payload) // size)
        for part in range(1, count + 1):
            label = Label(self.writer, part, count, after if part == count else before)
            try:
                await self._publish(label, payload[(part - 1) * size : part * size])
            except TooLarge:
                # An earlier try may have landed, or yet land. Filling its place decides that.
                if await self._publish(Label(self.writer, 0, 0, before), b"") != label:
                    return False
        return True

    async def _find(self, position: Position) -> tuple[int, bool]:
        jetstream = self.jetstream
        first, last = await jetstream.bounds()
        if not last and position != Position():
            raise Mismatch(
                f"stream {jetstream.name} is empty, but data_dir holds a journal;"
                " `ouchgate migrate` moves that onto the stream"
            )
        if first > last:
            return last, last > 0
        newest = await label_at(jetstream, last)
        self._last_writer = newest.writer
        self.require_whole_migration()
        if position == Position():
            if not (session := newest.until.session):
                return first - 1, False
            return await start_of_day(jetstream, session, first, last) - 1, True
        sequence = await first_to_reach(jetstream, position, first, last)
        found = await label_at(jetstream, sequence)
        if found.until == position:
            if found.part < found.parts:  # a part of the next batch: our last one has been purged
                return sequence - 1, found.part > 1
            return sequence, False
        if sequence == first > 1 and found.until[:2] > position[:2]:
            return first - 1, True
        raise Mismatch(
            f"the journal in data_dir is not a part of stream {jetstream.name}. Either"
            " `ouchgate migrate` did not finish, or NATS has lost data, or data_dir is another"
            " venue's; docs/standby.md says what to do"
        )

    async def _read_some(self) -> list[Stored]:
        while True:
            self.role.lag = self.role.lag or await self._messages_ahead()
            if not self.role.lag:
                return []
            try:
                last = self.sequence + self.role.lag
                return await self.jetstream.read_some(self.sequence + 1, last)
            except Missing:
                first = (await self.jetstream.bounds())[0]
                if first <= self.sequence + 1:
                    raise
                self.sequence, self.has_skipped = first - 1, True
                self._parts, self.role.lag = [], 0

    async def _messages_ahead(self) -> int:
        last = (await self.jetstream.bounds())[1]
        if last < self.sequence:  # not final: a NATS server that has more may yet come back
            raise Unavailable(
                f"stream {self.jetstream.name} ends at message {last}, but had {self.sequence}:"
                " NATS has lost data. Keep this data_dir, and see docs/standby.md"
            )
        return last - self.sequence

    async def _publish(self, label: Label, data: bytes) -> Label:
        """Returns the label of our own message that took the next place in the stream.

        After a time-out the outcome is unknown, so ask again until the stream itself tells. The
        expected sequence makes that safe however late; de-duplication has a window.
        """
        sequence, message = self.sequence + 1, label.on(data)

        async def try_once() -> Label:
            try:
                await self.jetstream.publish(sequence, message)
            except Conflict:
                await self._messages_ahead()
                if (await self.jetstream.bounds())[0] <= sequence:
                    there = await label_at(self.jetstream, sequence)
                    if there.writer == self.writer:
                        return there
                raise Fenced("another node has written to the stream") from None
            return label

        landed = await self.patiently(try_once)
        self.sequence = sequence
        return landed
