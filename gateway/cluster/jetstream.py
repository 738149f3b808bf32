"""The few things that we ask of the NATS stream. Each is one try, called from trio."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any

from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from gateway.cluster.connection import Connection, Unavailable
from gateway.cluster.nats_thread import AsyncioThread
from gateway.cluster.suitability import require_fit_for_a_journal
from gateway.config.settings import Config

_NOT_CLUSTERED = 10074
_MESSAGE_TOO_LARGE = 10054
_HEADER_ROOM = 1024
_LARGEST_PART = 512 * 1024
_WIDEST_WINDOW = 16
_WINDOW_SECONDS = 0.5


class TooLarge(Exception):
    """NATS now takes only smaller messages than when this one was cut."""


class Missing(Unavailable):
    """The stream has no message with that number. It may have been purged."""


@dataclass(frozen=True)
class Stored:
    headers: dict[str, str]
    data: bytes


class JetStream:
    def __init__(self, config: Config) -> None:
        self.name = config.settings.journal.stream
        self.thread = AsyncioThread()
        self._connection = Connection(config, self._set_up)
        self._creating = asyncio.Lock()
        self._subject = f"ouchgate.{self.name}"
        self._largest_message = _LARGEST_PART + _HEADER_ROOM
        self._window = 1

    @property
    def part_size(self) -> int:
        """The most that a message can carry now. Another server may take less."""
        room = min(self._connection.max_payload, self._largest_message)
        return min(_LARGEST_PART, max(room // 2, room - _HEADER_ROOM))

    async def bounds(self) -> tuple[int, int]:
        """The first and the last sequence number."""
        asking = self._connection.ask(lambda context: context.stream_info(self.name))
        state = (await self.thread.run(asking)).state
        return max(state.first_seq, 1), state.last_seq

    async def publish(self, sequence: int, message: Stored) -> None:
        """Store the message only if it would get the number `sequence`."""
        headers = message.headers | {api.Header.EXPECTED_LAST_SEQUENCE.value: str(sequence - 1)}

        async def publish(context: JetStreamContext) -> None:
            if len(message.data) > self.part_size:
                raise TooLarge
            try:
                await context.publish(self._subject, message.data, headers=headers)
            except APIError as error:
                if error.err_code == _MESSAGE_TOO_LARGE:
                    await self._set_up(context)
                raise

        await self.thread.run(self._connection.ask(publish))

    async def read(self, sequence: int) -> Stored:
        return (await self.read_some(sequence, sequence))[0]

    async def read_some(self, first: int, last: int) -> list[Stored]:
        """The first of these messages, and as many more as the network brings in a short time."""
        return await self.thread.run(self._read_some(first, min(last, first + self._window - 1)))

    async def purge_before(self, sequence: int) -> None:
        asking = self._connection.ask(lambda context: context.purge_stream(self.name, sequence))
        await self.thread.run(asking)

    async def find_or_create(self, context: JetStreamContext) -> api.StreamConfig:
        """On the NATS thread."""
        async with self._creating:
            with suppress(NotFoundError):
                return (await context.stream_info(self.name)).config
            terms: dict[str, Any] = {"subjects": [self._subject], "storage": api.StorageType.FILE}
            terms |= {"name": self.name, "discard": api.DiscardPolicy.NEW, "deny_delete": True}
            try:
                return (await context.add_stream(num_replicas=3, **terms)).config
            except APIError as error:
                if error.err_code != _NOT_CLUSTERED:
                    raise
            return (await context.add_stream(num_replicas=1, **terms)).config

    async def _read_some(self, first: int, last: int) -> list[Stored]:
        arrived: dict[int, Stored] = {}

        async def read(context: JetStreamContext, sequence: int) -> None:
            with suppress(NotFoundError):
                # Asked of the stream's leader: a replica's direct answer may be stale.
                raw = await context.get_msg(self.name, sequence)
                arrived[sequence] = Stored(dict(raw.headers or {}), raw.data or b"")

        async def read_all(context: JetStreamContext) -> None:
            await asyncio.gather(*(read(context, number) for number in range(first, last + 1)))

        began = monotonic()
        try:
            await self._connection.ask(read_all)
        except Unavailable:
            self._window = 1
            if first not in arrived:  # or else keep what came, rather than fetch it again
                raise
        else:
            fitting = int((last - first + 1) * _WINDOW_SECONDS / (monotonic() - began))
            self._window = max(1, min(fitting, 2 * self._window, _WIDEST_WINDOW))
        messages: list[Stored] = []
        while first + len(messages) in arrived:
            messages.append(arrived[first + len(messages)])
        if not messages:
            raise Missing(f"stream {self.name} has no message {first}")
        return messages

    async def _set_up(self, context: JetStreamContext) -> None:
        nats_stream = await self.find_or_create(context)
        require_fit_for_a_journal(nats_stream, self._subject)
        if nats_stream.max_msg_size is not None and nats_stream.max_msg_size > 0:
            self._largest_message = nats_stream.max_msg_size
