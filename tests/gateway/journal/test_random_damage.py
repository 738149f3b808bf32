"""Whatever befalls a stored file, a start gives the same days, or refuses and changes nothing."""

import errno
import os
import shutil
from contextlib import closing
from random import Random

import pytest
import trio

from gateway import limits
from gateway.audit import verify
from gateway.audit.verify import verify_days
from gateway.errors import GatewayError
from gateway.journal import backup as backup_module
from gateway.journal import batch_views, records
from gateway.journal.backup import back_up
from gateway.journal.records import Damaged, Unreadable
from gateway.journal.repair import repair
from gateway.journal.store import Store, day_folders
from gateway.venue.record import commands
from gateway.venue.recovery import reader
from tests.model.checks.state import state_of
from tests.support.in_process import make_config, running
from tests.support.wire import order

SEEDS = range(*map(int, os.environ.get("DAMAGE_SEEDS", "0:2").split(":")))
PAST, TODAY = "days/2026010501", "days/2026010502"
FILES = [
    "acknowledged",
    *(f"{PAST}/{name}" for name in ("journal", "streams", "snapshot", "ended")),
    *(f"{TODAY}/{name}" for name in ("journal", "streams", "snapshot")),
]
PORTS = {"a": {}, "b": {"mpid": "WXYZ"}, "feed": {"protocol": "itch50", "mpid": None}}


async def store_two_days(config):
    """Each has a snapshot in its middle, and the second is left as by `kill -9`."""
    async with running(config) as server:
        sequencer = server.context.sequencer
        for day in range(2):
            if day:
                await sequencer.submit(commands.EndDay())
            for number in range(12):
                message = order(number, "BS"[number % 2], 100 + number + day)
                await sequencer.submit(commands.Traffic(number % 2, [message.encode()]))
                if number == 5:
                    await sequencer.store.write_snapshot(*sequencer.store.begin_snapshot())


def spoil(path, how, random):
    whole = path.read_bytes()
    at = random.choice((random.randrange(len(whole)), len(whole) - random.randint(1, 20)))
    size = min(random.choice((1, 30, 4096)), len(whole) - at)
    if how == "delete":
        path.unlink()
        return
    middle = {
        "flip": bytes([whole[at] ^ 1 << random.randrange(8)]),
        "zero": bytes(size),
        "overwrite": random.randbytes(size),
    }.get(how, b"")
    path.write_bytes(whole[:at] + middle + whole[at + len(middle) :] if middle else whole[:at])


def files_in(folder):
    paths = [path for path in folder.rglob("*") if path.is_file()]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


async def messages_of(stream):
    try:
        return list(stream.messages(0, stream.count))
    except Unreadable as unreadable:
        await unreadable.mended()
        return list(stream.messages(0, stream.count))


async def days_in(data_dir):
    """Today's state, and every port's messages of both days."""
    with closing(Store(data_dir, sync=False)) as store:
        store.recover()
        venue, past = store.day.venue, day_folders(data_dir)[0].name
        await store.ended_days.make_ready(past)
        said = []
        for port in venue.ports:
            said.append(await messages_of(store.day.streams[port.number]))
            stream, _ = store.ended_days.stream_of(past, port.name, port.settings)
            said.append(await messages_of(stream))
        return state_of(venue), said


def is_called_damaged(data_dir):
    return any(result["difference"] for result in verify_days(data_dir, None))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    config = make_config(tmp_path_factory.mktemp("stored"), PORTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "STREAM_BLOCK_BYTES", 200)
        trio.run(store_two_days, config)
    assert sorted(files_in(config.data_dir)) == sorted(FILES)
    copy = shutil.copytree(config.data_dir, config.data_dir.with_name("copy"))
    return config.data_dir, trio.run(days_in, copy)


@pytest.fixture(autouse=True)
def no_syncs(monkeypatch):
    monkeypatch.setattr(records, "sync_descriptor", lambda descriptor: None)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.mark.parametrize("how", ["flip", "truncate", "zero", "overwrite", "delete"])
@pytest.mark.parametrize("name", FILES)
async def test_a_start_gives_the_same_days_or_refuses(stored, tmp_path, name, how):
    original, days = stored
    for seed in SEEDS[:1] if how == "delete" else SEEDS:
        data_dir = shutil.copytree(original, tmp_path / f"seed-{seed}")
        spoil(data_dir / name, how, Random(f"{name} {how} {seed}"))
        if (before := files_in(data_dir)) == files_in(original):
            continue
        # These lose nothing, and a crash or an earlier release leaves the same.
        may_be_lacking = how == "delete" and not name.endswith(("journal", "streams"))
        may_be_lacking |= (name, how) == (f"{TODAY}/streams", "truncate")
        assert is_called_damaged(data_dir) or may_be_lacking
        backup = tmp_path / f"backup-{seed}"
        assert back_up(data_dir, backup).damage or may_be_lacking or name == "acknowledged"
        assert files_in(data_dir) == before
        if name == f"{TODAY}/journal":
            with pytest.raises(GatewayError, match=r"--accept-loss|format version"):
                await days_in(data_dir)
            assert files_in(data_dir) == before
            if before.get(name, b"")[:19].endswith(b" 1\n"):
                assert list(repair(data_dir, accept_loss=True))
                assert not is_called_damaged(data_dir)
        elif name == f"{PAST}/journal":
            assert await days_in(data_dir) == days
            with pytest.raises(GatewayError, match=r"Restore that day|format version"):
                list(repair(data_dir, accept_loss=True))
        else:
            assert await days_in(backup) == days
            assert await days_in(shutil.copytree(data_dir, tmp_path / f"start-{seed}")) == days
            list(repair(data_dir, accept_loss=False))
            assert not is_called_damaged(data_dir)
            assert await days_in(data_dir) == days


@pytest.mark.parametrize("how", ["flip", "truncate", "zero", "overwrite", "delete"])
async def test_the_next_backup_makes_a_damaged_one_whole(stored, tmp_path, how):
    original, days = stored
    back_up(original, tmp_path)
    whole = files_in(tmp_path)
    for seed in SEEDS:
        for name in whole:
            spoil(tmp_path / name, how, Random(f"{name} {how} {seed}"))
            if files_in(tmp_path) != whole and how != "delete":
                assert is_called_damaged(tmp_path)
            assert back_up(original, tmp_path).damage == []
            assert files_in(tmp_path) == whole
    assert await days_in(tmp_path) == days


@pytest.mark.parametrize("name", ["journal", "streams", "snapshot"])
async def test_another_days_file_is_not_taken_for_todays(stored, tmp_path, name):
    data_dir = shutil.copytree(stored[0], tmp_path / "data")
    shutil.copy(data_dir / PAST / name, data_dir / TODAY / name)
    assert is_called_damaged(data_dir)
    with pytest.raises(Damaged):
        await days_in(data_dir)


async def test_a_batch_that_is_read_in_pieces_gives_the_same_day(tmp_path, monkeypatch):
    config = make_config(tmp_path, PORTS)
    async with running(config) as server:
        messages = [order(number, "BBS"[number % 3]).encode() for number in range(300)]
        await server.context.sequencer.submit(commands.EndDay())
        await server.context.sequencer.submit(commands.Traffic(0, messages))
    days = await days_in(config.data_dir)
    monkeypatch.setattr(records, "_WORTH_MAPPING", 1)
    monkeypatch.setattr(records, "_CHUNK", 333)
    monkeypatch.setattr(batch_views, "_MORE_THAN_ANY_MESSAGE", 100)
    monkeypatch.setattr(reader, "_MORE_THAN_ANY_FACT", 200)
    assert await days_in(config.data_dir) == days
    assert not is_called_damaged(config.data_dir)


@pytest.mark.parametrize("name", [None, "acknowledged", f"{PAST}/streams"])
def test_a_repaired_backup_is_as_it_was_and_takes_the_next_one(stored, tmp_path, name):
    back_up(stored[0], tmp_path)
    whole = files_in(tmp_path)
    if name:
        spoil(tmp_path / name, "flip", Random(1))
    assert len(list(repair(tmp_path, accept_loss=False))) == bool(name)
    assert files_in(tmp_path) == whole
    assert back_up(stored[0], tmp_path).damage == []


async def test_a_backup_that_fills_its_disk_can_still_be_restored(stored, tmp_path, monkeypatch):
    def copy_only_the_past(source, target, **options):
        if TODAY in str(source):
            raise OSError(errno.ENOSPC, "No space left on device")
        return copy(source, target, **options)

    copy = shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", copy_only_the_past)
    with pytest.raises(GatewayError, match="No space"):
        back_up(stored[0], tmp_path)
    assert not is_called_damaged(tmp_path)
    with closing(Store(tmp_path, sync=False)) as store:
        assert store.recover().venue.ended


@pytest.mark.parametrize("step", ["check_journal", "damage_to_derived_files"])
@pytest.mark.parametrize("module", [verify, backup_module])
def test_a_day_that_is_removed_meanwhile_is_no_damage(stored, tmp_path, monkeypatch, module, step):
    def remove_the_past_first(day):
        shutil.rmtree(data_dir / PAST, ignore_errors=True)
        return read(day)

    data_dir, read = shutil.copytree(stored[0], tmp_path / "data"), getattr(module, step)
    monkeypatch.setattr(module, step, remove_the_past_first)
    if module is verify:
        assert [day["verdict"] for day in verify_days(data_dir, None)] == ["same"]
    else:
        assert back_up(data_dir, tmp_path / "backup") == backup_module.BackupReport([TODAY[-10:]])


def test_streams_that_a_power_cut_left_empty_are_no_damage(stored, tmp_path):
    data_dir = shutil.copytree(stored[0], tmp_path / "data")
    (data_dir / TODAY / "streams").write_bytes(b"")
    assert is_called_damaged(data_dir)  # a snapshot has synced it
    (data_dir / TODAY / "snapshot").unlink()
    assert not is_called_damaged(data_dir)


@pytest.mark.parametrize("name", ["acknowledged", "ended"])
async def test_a_full_disk_leaves_no_file_half_made(tmp_path, monkeypatch, name):
    def write(descriptor, data, offset):
        if name in os.readlink(f"/proc/self/fd/{descriptor}"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return pwrite(descriptor, data, offset)

    async def end_a_day():
        async with running(config) as server:
            await server.context.sequencer.submit(commands.EndDay())
            await trio.sleep_forever()

    config, pwrite = make_config(tmp_path, PORTS), os.pwrite
    monkeypatch.setattr(os, "pwrite", write)
    with pytest.raises((GatewayError, ExceptionGroup)):
        await end_a_day()
    assert not is_called_damaged(config.data_dir)
