"""The key-value bucket, which holds the lease and what else the nodes tell each other."""

import socket
from pathlib import Path
from typing import NamedTuple

from nats.js import JetStreamContext, api
from nats.js.errors import NotFoundError

from gateway.cluster.connection import Connection
from gateway.cluster.jetstream import JetStream
from gateway.cluster.suitability import require_fit_for_a_bucket
from gateway.config.settings import Config


def node_name(data_dir: Path) -> str:
    return f"{socket.gethostname()}:{data_dir.resolve()}"


class Entry(NamedTuple):
    revision: int
    value: bytes  # empty if there is no such key


class Bucket:
    """`get` and `put` are one try each, and run on `thread`.

    They use the bucket's stream. The client's own `get` would ask any replica, if the bucket allows
    that, and so could give a stale lease.
    """

    def __init__(self, config: Config, jetstream: JetStream) -> None:
        self.name = f"{jetstream.name}-lease"
        self.thread = jetstream.thread
        self._jetstream = jetstream
        self._nats_stream, self._prefix = f"KV_{self.name}", f"$KV.{self.name}."
        # Not the stream's connection, where a renewal could wait behind a large batch.
        self._connection = Connection(config, self._set_up)

    async def get(self, key: str) -> Entry:
        async def get(context: JetStreamContext) -> Entry:
            try:
                message = await context.get_msg(self._nats_stream, subject=self._prefix + key)
            except NotFoundError:
                return Entry(0, b"")
            return Entry(message.seq or 0, message.data or b"")

        return await self._connection.ask(get)

    async def put(self, key: str, value: bytes, revision: int) -> int:
        """Only if the key is still at `revision`. Returns the new one."""
        headers = {api.Header.EXPECTED_LAST_SUBJECT_SEQUENCE.value: str(revision)}
        answer = await self._connection.ask(
            lambda context: context.publish(self._prefix + key, value, headers=headers)
        )
        return answer.seq

    async def _set_up(self, context: JetStreamContext) -> None:
        try:
            found = await context.stream_info(self._nats_stream)
        except NotFoundError:
            replicas = (await self._jetstream.find_or_create(context)).num_replicas
            await context.create_key_value(bucket=self.name, replicas=replicas)
        else:
            require_fit_for_a_bucket(found.config, self.name, f"{self._prefix}>")
