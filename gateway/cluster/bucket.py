"""The key-value bucket, which holds the lease and what else the nodes tell each other."""

from typing import NamedTuple

from nats.js import JetStreamContext
from nats.js.errors import KeyNotFoundError, NotFoundError
from nats.js.kv import KeyValue

from gateway.cluster.connection import Connection
from gateway.cluster.jetstream import JetStream
from gateway.config.settings import Config


class Entry(NamedTuple):
    revision: int
    value: bytes  # empty if there is no such key


class Bucket:
    """`get` and `put` are one try each, and run on `thread`."""

    _keys: KeyValue

    def __init__(self, config: Config, jetstream: JetStream) -> None:
        self.name = f"{jetstream.name}-lease"
        self.thread = jetstream.thread
        self._jetstream = jetstream
        # Not the stream's connection, where a renewal could wait behind a large batch.
        self._connection = Connection(config, self._set_up)

    async def get(self, key: str) -> Entry:
        async def get(_: JetStreamContext) -> Entry:
            try:
                entry = await self._keys.get(key)
            except KeyNotFoundError as absent:
                return Entry(getattr(absent.entry, "revision", None) or 0, b"")
            return Entry(entry.revision or 0, entry.value or b"")

        return await self._connection.ask(get)

    async def put(self, key: str, value: bytes, revision: int) -> int:
        """Only if the key is still at `revision`. Returns the new one."""
        return await self._connection.ask(lambda _: self._keys.update(key, value, revision))

    async def _set_up(self, context: JetStreamContext) -> None:
        try:
            self._keys = await context.key_value(self.name)
        except NotFoundError:
            replicas = (await self._jetstream.find_or_create(context)).num_replicas
            self._keys = await context.create_key_value(bucket=self.name, replicas=replicas)
