"""Damage to a real venue's files: who finds it, and how the venue goes on."""

import os
import re
import shlex
import shutil
import threading
from contextlib import closing
from itertools import count
from unittest.mock import patch

import pytest
import trio

from gateway.admin import requests
from gateway.cluster.migrate import migrate
from gateway.config.load import load_config
from gateway.journal import records
from gateway.journal.records import RecordFile, StorageError
from gateway.journal.store import day_folders
from gateway.journal.streams import Streams
from gateway.server.sessions.fix_resend import resent
from gateway.venue.record import commands
from protocol.fix.wire import Sender
from tests.support.environment import run_on, run_ouchgate
from tests.support.fix_wire import FixWire, now
from tests.support.in_process import make_config, running
from tests.support.mold import Handler, request
from tests.support.wire import Wire, data, login_packet, order

PORTS = {"a": {"mpid": "ABCD"}}
ORDERS = 3000  # their replies fill several blocks of `streams`


def trade(venue, count=ORDERS):
    """Returns the session, and all that the client has heard of it."""
    wire = Wire.logged_in(venue, "a", sequence=1)
    heard = [wire.read()]
    for first in range(0, count, 250):  # so that the journal has many batches on any machine
        some = range(first, min(count, first + 250))
        wire.send(data(*map(order, some)))
        heard += [wire.read() for _ in some]
    wire.close()
    venue.ask(requests.Status())  # a block of `streams` is written after its messages are sent
    return wire.session, heard


def replay(venue, session, count, first=1):
    wire = Wire(venue.address("a"))
    wire.send(login_packet(*venue.credentials("a"), session, first))
    assert wire.read()[:11] == b"A" + session.encode()
    heard = [wire.read() for _ in range(count)]
    wire.close()
    return heard


def flip(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        byte = file.read(1)[0]
        file.seek(at)
        file.write(bytes([byte ^ 1]))


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def refusal_of(venue):
    before = files_in(venue.data_dir)
    refusal = run_on(venue, "serve", code=1)
    assert files_in(venue.data_dir) == before
    return refusal


def follow_the_advice(refusal):
    result = run_ouchgate(*shlex.split(re.search("run `ouchgate (.*?)`", refusal)[1]))
    assert result.returncode == 0, result.stderr


def test_an_ended_day_that_is_overwritten_in_a_backup_is_found_and_copied_again(ouchgate, tmp_path):
    venue, backup = ouchgate.start(PORTS), tmp_path / "backup"
    session, _ = trade(venue, 10)
    venue.end_day()
    run_on(venue, f"backup {backup}")
    journal = backup / "days" / session / "journal"
    whole = journal.read_bytes()
    journal.write_bytes(b"?" * len(whole))
    result = run_on(venue, f"audit verify --json --data-dir {backup}", code=1)
    assert (result["session"], result["verdict"]) == (session, "damaged")
    assert [day["verdict"] for day in result["days"]] == ["damaged", "same"]
    assert f"Copied again, since {journal} is damaged" in run_on(venue, f"backup {backup}")
    assert journal.read_bytes() == whole
    shutil.rmtree(venue.data_dir / "days" / session)  # so that there is nothing to copy again
    flip(journal, 100)
    assert f"{journal} is damaged" in run_on(venue, f"backup {backup}", code=1)


@pytest.mark.slow
@pytest.mark.parametrize("witness", ["acknowledged", "streams"])
def test_a_journal_that_was_longer_is_refused_until_the_loss_is_accepted(ouchgate, witness):
    venue = ouchgate.start(PORTS)
    session, heard = trade(venue)
    venue.kill()
    if witness == "streams":  # as an earlier release left it
        (venue.data_dir / "acknowledged").unlink()
    journal = venue.data_dir / "days" / session / "journal"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 2])
    refusal = refusal_of(venue)
    assert f"`{witness}`" in refusal
    assert "is damaged" in run_on(venue, "audit trades", code=1)
    evidence = journal.with_name("streams").read_bytes()
    follow_the_advice(refusal)
    assert [path.read_bytes() for path in venue.data_dir.glob("damaged-*/streams")] == [evidence]
    venue.start()
    kept = venue.ask(requests.Status())["open_orders"]
    assert 0 < kept < ORDERS
    assert replay(venue, session, kept + 1) == heard[: kept + 1]


def test_a_newest_day_that_is_missing_is_refused_until_the_loss_is_accepted(ouchgate):
    venue = ouchgate.start(PORTS)
    venue.end_day()
    session, _ = trade(venue, 1)
    venue.stop()
    shutil.rmtree(day_folders(venue.data_dir)[-1])
    assert f"Session {session} differs" in run_on(venue, "audit verify", code=1)
    follow_the_advice(refusal_of(venue))
    venue.start()
    assert venue.ask(requests.Status())["open_orders"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("has_ended", [False, True])
def test_a_flipped_bit_in_streams_is_found_and_rebuilt(ouchgate, tmp_path, has_ended):
    venue = ouchgate.start(PORTS)
    session, heard = trade(venue)
    if has_ended:
        venue.end_day()
        venue.restart()
    streams = venue.data_dir / "days" / session / "streams"
    whole = streams.read_bytes()
    flip(streams, 100_000)
    for command in "audit verify", f"backup {tmp_path / 'backup'}":
        assert f"{session}/streams is damaged" in run_on(venue, command, code=1)
    assert replay(venue, session, len(heard)) == heard
    flip(streams, 100)  # which the login itself reads
    assert replay(venue, session, len(heard) - 4, first=5) == heard[4:]
    assert streams.read_bytes() == whole
    status = run_on(venue, "ctl status")
    assert status.count(f" days/{session}/streams is damaged") == 2
    assert status.count("(rebuilt from the journal)") == 2
    run_on(venue, f"audit verify --data-dir {tmp_path / 'backup'}")


@pytest.mark.parametrize("name", ["ended", "streams"])
def test_a_past_day_is_laid_out_again_for_the_client_that_asks_for_it(ouchgate, name):
    venue = ouchgate.start(PORTS)
    session, heard = trade(venue, 10)
    venue.end_day()
    venue.stop()
    (venue.data_dir / "days" / session / name).unlink()
    venue.start()
    assert replay(venue, session, len(heard)) == heard


def test_a_client_learns_no_path_when_nothing_can_be_rebuilt(ouchgate):
    venue = ouchgate.start(PORTS)
    session, _ = trade(venue)
    for name in "streams", "journal":
        flip(venue.data_dir / "days" / session / name, 100)
    wire = Wire(venue.address("a"))
    wire.send(login_packet(*venue.credentials("a"), sequence=1))
    assert [wire.read(), wire.read()] == [b"+the venue cannot read these messages now", b""]
    assert "(not rebuilt: days/" in run_on(venue, "ctl status")


def test_a_day_ends_with_no_sync_of_its_files_on_the_trading_thread(tmp_path, monkeypatch):
    async def end_a_day():
        async with running(make_config(tmp_path)) as server:  # which syncs no batch, as with NATS
            monkeypatch.setattr(records, "sync_path", note)
            await server.context.sequencer.submit(commands.EndDay())
            await all_synced.wait()

    def note(path):
        is_trading = threading.current_thread() is threading.main_thread()
        if path.is_file():
            synced.append((path.name, is_trading))
        elif not is_trading:
            trio.from_thread.run_sync(all_synced.set)

    synced, all_synced = [], trio.Event()
    trio.run(end_a_day)
    assert synced == [("journal", False), ("streams", False), ("ended", False)]


def test_a_fix_resend_goes_on_after_the_rebuilding(tmp_path):
    """It is cut short in each place in turn, and must still give each message once."""
    sender = Sender(b"FIX.4.2", b"US", b"THEM")
    kinds = [b"0" if number % 300 < 230 else b"8" for number in range(1, 700)]
    frames = [sender.frame(kind, n, b"20260105-10:00:00", b"") for n, kind in enumerate(kinds, 1)]
    with closing(RecordFile.create(tmp_path / "streams", "streams")) as file:
        stream, read = Streams(file, [])[0], file.read
        for frame in frames:
            stream.append(1, frame)
            stream.index()
        whole = b"".join(resent(sender, stream, 0, 1, 0, lambda: 0))
        for bad in range(0, len(frames), 41):
            reads, chunks, sent = count(), resent(sender, stream, 0, 1, 0, lambda: 0), []

            def read_or_fail(offset, reads=reads, bad=bad):
                if next(reads) == bad:
                    raise StorageError("damaged")
                return read(offset)

            with patch.object(file, "read", read_or_fail):
                with pytest.raises(StorageError):
                    sent.extend(chunks)
                assert b"".join([*sent, *chunks]) == whole


def test_status_reads_the_days_files_before_it_calls_them_ok(ouchgate):
    venue = ouchgate.start(PORTS)
    session, _ = trade(venue)
    streams = venue.data_dir / "days" / session / "streams"
    whole = streams.read_bytes()
    flip(streams, 100_000)
    assert "`ouchgate ctl status`" in run_on(venue, "repair", code=1)
    status = run_on(venue, "ctl status --json")
    assert (status["journal"], streams.read_bytes()) == ("ok", whole)
    assert status["damage"][0].endswith("(rebuilt from the journal)")
    streams.with_name("journal").write_bytes(b"")
    assert run_on(venue, "ctl status --json")["journal"] == "damaged"
    venue.end_day()
    venue.restart()
    assert run_on(venue, "ctl status --json")["journal"] == "ok"


def test_migrate_refuses_a_past_day_that_has_lost_its_last_record(ouchgate):
    venue = ouchgate.start(PORTS)
    session, _ = trade(venue, 1)
    venue.end_day()
    venue.stop()
    journal = venue.data_dir / "days" / session / "journal"
    os.truncate(journal, [end for end, _ in records.read_records(journal, "journal")][-2])
    with pytest.raises(StorageError, match=f"{session}/journal is damaged"):
        trio.run(migrate, load_config(venue.config_path))


@pytest.mark.slow
def test_a_fix_resend_and_a_mold_request_get_the_true_messages(ouchgate):
    def damage_every_block():
        for end, _ in list(records.read_records(streams, "streams")):
            flip(streams, end - 1)

    with Handler() as handler, Handler() as asker:
        feed = {"protocol": "itch50", "mold": {"to": handler.to}}
        venue = ouchgate.start(PORTS | {"fix": {"protocol": "fix42", "mpid": "WXYZ"}, "feed": feed})
        fix = FixWire(venue, "fix")
        fix.log_on()
        for number in range(2, 600):
            fix.send("D", number, f"11={number}|21=1|55=AAPL|54=1|38=1|40=2|44=1|60={now()}|")
            fix.expect(f"35=8|11={number}|150=0")
        session, _ = trade(venue)
        streams = venue.data_dir / "days" / session / "streams"
        damage_every_block()
        fix.send("2", 600, "7=2|16=0|")
        for number in range(2, 600):
            fix.expect(f"35=8|11={number}|43=Y")
        fix.sock.close()
        address = "127.0.0.1", venue.config["ports"]["feed"]["mold"]["requests"]
        asker.sendto(request(session, 1, 9), address)
        whole = asker.read()
        damage_every_block()
        asker.sendto(request(session, 1, 9), address)  # which gets no reply, and is asked again
        venue.wait_for_log("damage_rebuilt", count=2)
        asker.sendto(request(session, 1, 9), address)
        assert asker.read() == whole
