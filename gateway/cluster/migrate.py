"""Copies a file journal onto a stream. If it is interrupted, it goes on where it stopped."""

from contextlib import closing

import trio

from gateway.cluster.file_memory import FileMemory
from gateway.cluster.jetstream import JetStream
from gateway.cluster.message import Mismatch
from gateway.cluster.stream import Fenced, StreamLog
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.day import JOURNAL
from gateway.journal.position import Position
from gateway.journal.records import read_records
from gateway.journal.store import Store, day_folders
from gateway.server.role import Role

_CONNECT_SECONDS = 15


async def migrate(config: Config) -> int:
    """Returns how many batches it copied."""
    if not day_folders(config.data_dir):
        raise GatewayError(f"there is no journal in {config.data_dir}")
    with closing(Store(config.data_dir, sync=True)) as store:
        store.recover()  # checks the newest day, and sets a torn last record aside
        stream = StreamLog(JetStream(config), Role())
        with trio.move_on_after(_CONNECT_SECONDS) as waiting:
            stream.sequence = (await stream.bounds())[1]
        if waiting.cancelled_caught:
            raise GatewayError(stream.role.trouble or "NATS did not answer")
        copied_until = await stream.position_at(stream.sequence) if stream.sequence else Position()
        FileMemory(config.data_dir).keep(store.day.venue.state.settings)
        try:
            return await _copy(config, stream, copied_until)
        except Fenced:
            raise GatewayError("a node is writing to the stream; stop them all first") from None


async def _copy(config: Config, stream: StreamLog, copied_until: Position) -> int:
    position, copying, count = Position(), copied_until == Position(), 0
    for folder in day_folders(config.data_dir):
        for _, payload in read_records(folder / JOURNAL, JOURNAL):
            before, position = position, position.after(folder.name, payload)
            if copying:
                if not count:
                    await stream.fence(before)
                await stream.append(payload, before, position)
                count += 1
            copying = copying or position == copied_until
    if not copying:
        raise Mismatch(
            f"stream {stream.jetstream.name} already holds another journal, or more of it"
        )
    return count
