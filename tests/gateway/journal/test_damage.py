import errno
from contextlib import closing

import pytest
from structlog.testing import capture_logs

from gateway.journal import records
from gateway.journal.acknowledged import Acknowledged
from gateway.journal.records import StorageError
from gateway.journal.store import Store, day_folders
from gateway.journal.streams import Streams
from tests.support.in_process import make_config, running
from tests.support.wire import data, order, packet


async def trade(config, tokens, snapshot=False):
    async with running(config) as server:
        peer, store = await server.log_in(), server.context.sequencer.store
        for token in tokens:
            await peer.send(data(order(token)))
            await peer.message()
        if snapshot:
            await store.write_snapshot(*store.begin_snapshot())
    return day_folders(config.data_dir)[-1]


def recovered_tokens(config):
    with closing(Store(config.data_dir, sync=False)) as store:
        store.recover()
        return sorted(order.token.strip().decode() for order in store.day.venue.open_orders())


def forget_the_last_acknowledgement(config):
    """As a crash in the middle of the last write would have left it."""
    journal = day_folders(config.data_dir)[-1] / "journal"
    size = record_ends(journal)[-2]
    with closing(Acknowledged(config.data_dir)) as file:
        file.write(journal.parent.name, size, records.checksum_of(journal, 0, size))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def record_ends(path):
    return [end for end, _ in records.read_records(path, path.name)]


@pytest.fixture
def config(tmp_path):
    return make_config(tmp_path)


async def test_a_torn_last_record_is_dropped_and_logged_and_writing_resumes(config):
    journal = await trade(config, "123") / "journal"
    whole, start = journal.read_bytes(), record_ends(journal)[-2]
    forget_the_last_acknowledgement(config)
    for cut in range(start + 1, len(whole), 13):
        for filler in b"", bytes(len(whole) - cut):
            journal.write_bytes(whole[:cut] + filler)
            with capture_logs() as log:
                assert recovered_tokens(config) == ["1", "2"]
            assert [(e["event"], e["offset"]) for e in log] == [("torn_record_dropped", start)]
    await trade(config, "4")
    assert recovered_tokens(config) == ["1", "2", "4"]


async def test_damage_anywhere_else_is_refused_by_file_and_offset_and_nothing_changes(config):
    await trade(config, "12", snapshot=True)
    folder = await trade(config, "34")
    path = folder / "journal"
    whole = path.read_bytes()
    starts = [0, len(records.first_line("journal")), *record_ends(path)]
    for at in range(0, len(whole), 41):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x40]) + whole[at + 1 :])
        before = contents(folder)
        offset = max(start for start in starts if start <= at)
        with pytest.raises(StorageError, match=f"{path} is damaged at offset {offset}:"):
            recovered_tokens(config)
        assert contents(folder) == before


async def test_a_journal_shorter_than_its_snapshot_says_is_not_taken_for_torn(config):
    journal = await trade(config, "12", snapshot=True) / "journal"
    for witness in config.data_dir / "acknowledged", journal.with_name("streams"):
        witness.unlink()
    whole = journal.read_bytes()
    for size in len(whole) - 1, record_ends(journal)[-2]:
        journal.write_bytes(whole[:size])
        with pytest.raises(StorageError, match="damaged at offset"):
            recovered_tokens(config)


@pytest.mark.parametrize("name", ["snapshot", "streams"])
async def test_a_derived_file_is_rebuilt_when_deleted(config, name):
    (await trade(config, "12", snapshot=True) / name).unlink()
    async with running(config) as server:
        peer = await server.log_in(sequence=2)
        assert [(await peer.message()).token for _ in "12"] == ["1", "2"]
    assert recovered_tokens(config) == ["1", "2"]


async def test_a_newer_format_is_refused_by_name(config):
    journal = await trade(config, "1") / "journal"
    journal.write_bytes(journal.read_bytes().replace(b"journal 1\n", b"journal 9\n"))
    with pytest.raises(StorageError, match="format version 9"):
        recovered_tokens(config)


async def test_a_failed_sync_acknowledges_nothing(config, monkeypatch):
    def fail(descriptor):
        raise OSError(errno.EIO, "Input/output error")

    async def fail_on_the_second_order():
        async with running(config) as server:
            server.context.sequencer.store.sync = True
            peers.append(await server.log_in())
            await peers[0].send(data(order("1")))
            await peers[0].message()
            monkeypatch.setattr(records, "sync_descriptor", fail)
            await peers[0].send(data(order("2")))
            await peers[0].read()

    peers = []
    with pytest.raises(StorageError, match=r"cannot sync .*journal: Input/output error"):
        await fail_on_the_second_order()
    assert await peers[0].read() == b""
    monkeypatch.undo()
    assert recovered_tokens(config) == ["1"]


async def test_zeros_after_the_last_record_are_no_fault_but_a_hole_is(config, monkeypatch):
    monkeypatch.setattr(records, "_WORTH_ALLOCATING", 1)
    journal = await trade(config, "123") / "journal"
    whole, ends, zeros = journal.read_bytes(), record_ends(journal), bytes(100)
    journal.write_bytes(whole + zeros)
    with capture_logs() as log:
        assert (recovered_tokens(config), log) == (["1", "2", "3"], [])
    # A power cut may keep any part of the record that was being written.
    for lost in slice(ends[-2], ends[-2] + 20), slice(ends[-1] - 20, ends[-1]):
        journal.write_bytes(whole)
        forget_the_last_acknowledgement(config)
        torn = bytearray(whole + zeros)
        torn[lost] = bytes(20)
        journal.write_bytes(torn)
        with capture_logs() as log:
            assert recovered_tokens(config) == ["1", "2"]
        assert [entry["event"] for entry in log] == ["torn_record_dropped"]
    too_many_zeros = slice(ends[-2] - 40, ends[-1])
    for lost in slice(ends[-3], ends[-2]), slice(ends[-2] - 40, ends[-2]), too_many_zeros:
        holed = bytearray(whole + bytes(len(whole) // 8))  # all the room that there could be
        holed[lost] = bytes(lost.stop - lost.start)
        journal.write_bytes(holed)
        with pytest.raises(StorageError, match=f"damaged at offset {ends[-3]}"):
            recovered_tokens(config)


def test_a_reader_beside_the_writer_takes_no_unwritten_space_for_damage(tmp_path):
    path = tmp_path / "journal"
    with closing(records.RecordFile.create(path, "journal")) as file:
        file.append(bytes(range(256)) * 400)
        file.allocate_ahead()
        assert path.stat().st_size > file.size
        reader = records.read_records(path, "journal")
        next(reader)  # it has now buffered the zeros
        for _ in range(3):
            file.append(b"newer")
        with pytest.raises(records.TornTail):
            next(reader)
    assert path.stat().st_size == file.size


def test_a_stream_still_reads_right_when_the_disk_fills_between_two_blocks(tmp_path, monkeypatch):
    messages = [packet(b"S", b"%01000d" % number) for number in range(300)]
    with closing(records.RecordFile.create(tmp_path / "streams", "streams")) as file:
        stream, append = Streams(file, [])[0], file.append

        def append_once(payload):
            if file.size > len(payload):
                raise StorageError("the disk is full")
            return append(payload)

        monkeypatch.setattr(file, "append", append_once)
        with pytest.raises(StorageError):
            stream.append(len(messages), b"".join(messages))
        assert list(stream.messages(0, len(messages))) == messages
