"""Copies a file journal onto a NATS stream. If it is interrupted, it goes on where it stopped."""

from contextlib import closing
from functools import partial

import trio

from gateway.cluster.jetstream import JetStream
from gateway.cluster.labels import MIGRATING, Label, Mismatch, label_at
from gateway.cluster.nats_journal import Fenced, NatsJournal
from gateway.cluster.own_file import FileMemory
from gateway.config.settings import Config
from gateway.errors import GatewayError
from gateway.journal.day import JOURNAL
from gateway.journal.evidence import check_journal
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
        for folder in day_folders(config.data_dir)[:-1]:
            check_journal(folder)
        jetstream = JetStream(config)
        journal = NatsJournal(jetstream, Role())
        with trio.move_on_after(_CONNECT_SECONDS) as waiting:
            first, journal.sequence = await journal.patiently(jetstream.bounds)
        if waiting.cancelled_caught:
            raise GatewayError(journal.role.trouble or "NATS did not answer")
        if 0 < journal.sequence < first:
            raise Mismatch(f"stream {jetstream.name} has been used and purged; name a new one")
        last = Label("", 0, 0, Position())
        if journal.sequence:
            last = await journal.patiently(partial(label_at, jetstream, journal.sequence))
        FileMemory(config.data_dir).keep(store.day.venue.state.settings)
        try:
            return await _copy(config, journal, last)
        except Fenced:
            raise GatewayError("a node is writing to the stream; stop them all first") from None


async def _copy(config: Config, journal: NatsJournal, last: Label) -> int:
    position, copying, count = Position(), last.until == Position(), 0
    for folder in day_folders(config.data_dir):
        for _, payload in read_records(folder / JOURNAL, JOURNAL):
            before, position = position, position.after(folder.name, payload)
            if copying:
                if not count:
                    await journal.fence(before, MIGRATING)
                await journal.append(payload, before, position)
                count += 1
            copying = copying or position == last.until
    if not copying:
        raise Mismatch(
            f"stream {journal.jetstream.name} already holds another journal, or more of it"
        )
    if count or last.writer.startswith(MIGRATING):
        await journal.fence(position)  # only now may a node lead
    return count
