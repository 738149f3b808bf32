import gzip
import json
from contextlib import suppress
from pathlib import Path

import pytest
import trio
from hypothesis import given, settings

from gateway import limits
from gateway.errors import InputError
from gateway.tools.replay import run
from gateway.tools.replay.lobster import Row, read_rows
from protocol import ouch42
from tests.support.environment import run_on, run_ouchgate
from tests.support.mutation import mutated

FLOW = """\
34200.1,1,11,100,1000000,-1
34200.2,2,11,30,1000000,-1
34200.3,4,11,100,1000000,-1
34200.4,3,99,100,1000000,1
34200.5,7,0,0,-1,-1
"""
NUMBERED = "".join(f"{number},{line}" for number, line in enumerate(FLOW.splitlines(True)))


def read(path, timed=False):
    return list(read_rows(path, timed=timed))


def replay(venue, path, *options):
    result = run_ouchgate("replay", path, "--config", venue.config_path, "--json", *options)
    assert result.returncode == 0, result.stderr
    summary = json.loads(result.stdout)
    return summary["messages"], summary["shares_traded"]


def test_partial_cancels_are_optional_and_a_day_may_have_many_runs(ouchgate, tmp_path):
    venue, path = ouchgate.start({"a": {"mpid": "ABCD"}}), tmp_path / "MSFT_day.csv"
    path.write_text(FLOW)
    assert replay(venue, path) == (2, 100)
    assert replay(venue, path, "--partial-cancels") == (3, 70)


@pytest.mark.parametrize(
    "saved",
    [
        FLOW.encode("utf-16"),
        f"0,1,2,3,4,5\n{FLOW}0,1,2,3,4,5\n{FLOW}".encode(),
        f",0,1,2,3,4,5\n{NUMBERED}".encode(),
        f'"","V1","V2","V3","V4","V5","V6"\n{NUMBERED}'.encode(),
        NUMBERED.encode(),
        FLOW.replace(",1000000", ",,1000000").replace(",-1,", ",,-1,").encode(),
        FLOW.replace("\n", ",null\n").encode(),
        FLOW.replace("1000000", '"1,000,000"').replace("-1", "-1.000000000e+00").encode(),
        f"{FLOW}\nSource: LOBSTER, 2012\n".encode(),
        FLOW.replace("\n", "\r" * 60_000).encode(),
        FLOW.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        FLOW.replace(",", ";").replace(".", ",").encode(),
        FLOW.replace(",", "\t").encode(),
        f"Caf\xe9 export 2012\n\nTime,Type,Order ID,Size,Price,Direction\n{FLOW},,,,,\n".encode(
            "cp1252"
        ),
        b"n,Time,Side,Type,Id,Size,Price\n0,1.5,-1,1,11,100,1000000\n1,2,-1,2,11,30,1000000\n",
        b"row_id,AskPrice,AskSize,event_time,event_type,order_id,Size,Price,Direction\n"
        b"0,9,9,1.5,1,11,100,1000000,-1\n1,9,9,2,2,11,30,1000000,-1\n",
    ],
    ids=range(16),
)
def test_files_as_people_save_them(tmp_path, saved):
    (tmp_path / "flow.csv").write_bytes(saved)
    expected = [Row(1, 11, 100, 1_000_000, -1), Row(2, 11, 30, 1_000_000, -1)]
    assert read(tmp_path / "flow.csv")[:2] == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLOW.replace("1000000", "100.00", 1), "line 1: price '100.00' must be"),
        (FLOW.replace("1000000", "1E+06", 1), "line 1: price"),
        (FLOW.replace(",1,11,100,", ",x,y,z,"), "line 1: type 'x'"),
        (FLOW[20:], "line 1: it has 2 of the 6 columns"),
        (FLOW + "oops\n", "line 6: it has 1 of the 6 columns"),
        (FLOW.replace(",1\n", ",2\n"), "line 4: side 2"),
        (FLOW.replace("34200.2", "#N/A"), "line 2: time '#N/A'"),
        (FLOW.replace("34200.2", "#####"), "line 2: time '#####'"),
        (FLOW + "1" + " " * 60_000 + "x,1,1,1,1,1", "line 6: time"),
        (FLOW + "1" + " " * 100_000 + "x", "line 6: it is longer than the limit"),
        ("", "has no rows"),
        ("Symbol|Name\nA|An A\n", "has no rows of a LOBSTER message file"),
        ("5859400,200,5853300,18\n", "is LOBSTER's orderbook file.*needs the message file"),
        ("5859400,5,5853300,18,9999999999,0,-9999999999,0\n", "orderbook file"),
        (",0,1,2,3,4,5,6,7\n0,5859400,200,5853300,18,5859800,200,5853000,150\n", "orderbook file"),
        ("PK\3\4\0xl/workbook.xml", "is a spreadsheet's workbook; save the sheet as CSV"),
    ],
    ids=lambda value: ascii(value[-30:]),
)
def test_a_bad_line_is_named(tmp_path, text, cause):
    (tmp_path / "flow.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "flow.csv")


def test_an_archive_is_read_or_the_cause_is_named(tmp_path, monkeypatch):
    path, whole = tmp_path / "flow.csv.gz", gzip.compress(FLOW.encode("utf-16"))
    path.write_bytes(whole)
    assert read(path)[0] == Row(1, 11, 100, 1_000_000, -1)
    monkeypatch.setattr(limits, "REPLAY_BYTES", 1000)
    for name, data, cause in [
        ("a.gz", whole[:-9], "damaged gzip"),
        ("a.gz", whole[:12] + bytes(20) + whole[32:], "damaged gzip"),
        ("a.gz", gzip.compress(FLOW.encode() * 100), "the limit of 1,000 bytes"),
        ("a.gz", FLOW.encode(), "take .gz off its name"),
        ("a.csv", whole, "a gzip file; unpack it, or end its name with .gz"),
        ("a.csv", b"PK\x03\x04" + whole, "a zip file"),
    ]:
        (tmp_path / name).write_bytes(data)
        with pytest.raises(InputError, match=cause):
            read(tmp_path / name)


def test_an_endless_file_is_refused_before_any_row_is_kept(tmp_path):
    with pytest.raises(InputError, match="is not text"):
        next(read_rows(Path("/dev/zero")))
    (tmp_path / "a.gz").write_bytes(gzip.compress(FLOW.encode() + b"\n" * limits.REPLAY_LINES))
    with pytest.raises(InputError, match="the limit of 10,000,000 lines"):
        next(read_rows(tmp_path / "a.gz"))


@settings(max_examples=60)
@given(data=mutated(FLOW.encode()) | mutated(gzip.compress(FLOW.encode(), mtime=0)))
def test_a_mutated_file_has_rising_times_or_is_refused(tmp_path, data):
    path = tmp_path / ("flow.gz" if data.startswith(b"\x1f") else "flow")
    path.write_bytes(data)
    with suppress(InputError):
        times = [row.time for row in read(path, timed=True)]
        assert times
        assert times == sorted(times)


@pytest.mark.parametrize("time", ["34200.5", "34200,5", "9:30:00.5", "3.42005E+04", "34,200.5"])
def test_times_as_people_write_them(tmp_path, time):
    (tmp_path / "flow").write_text(f"{time};1;11;100;1000000;-1")
    assert read(tmp_path / "flow", timed=True)[0].time == 34200.5


@pytest.mark.parametrize("time", ["30:00.5", "34200500", "34,200", "1.2.3", "1e999", "100"])
def test_a_doubtful_time_matters_only_with_a_speed(tmp_path, time):
    (tmp_path / "flow").write_text(f"34000;1;10;100;1000000;-1\n{time};1;11;100;1000000;-1")
    assert len(read(tmp_path / "flow")) == 2
    with pytest.raises(InputError, match=r"line 2: time .* --speed needs"):
        read(tmp_path / "flow", timed=True)


class RejectingPort:
    """Notes when each order comes, and takes half a second over each write."""

    def __init__(self, reason):
        self.reason, self.times = reason, []
        self._replies, self._reader = trio.open_memory_channel(10_000)

    async def send(self, *orders):
        for order in orders:
            self.times.append(trio.current_time())
            self._replies.send_nowait(ouch42.Rejected(0, order.token, self.reason))
        await trio.sleep(0.5)

    async def log_out(self):
        self._replies.close()

    def __aiter__(self):
        return self._reader


def orders(count):
    return [ouch42.EnterOrder(f"T{n}", "B", 1, "NOPE", 1) for n in range(count)]


async def test_each_message_goes_when_due_and_delays_do_not_add_up(autojump_clock):
    port, schedule = RejectingPort("H"), [0, 0.1, 0.2, 2, 2, 3600]
    await run.replay(port, orders(6), "T", lambda _: None, schedule)
    assert port.times == [0, 0.5, 0.5, 2, 2, 3600]


async def test_an_unknown_symbol_costs_one_order(autojump_clock):
    port = RejectingPort("S")
    with pytest.raises(run.UnknownSymbol, match="NOPE"):
        await run.replay(port, orders(2000), "T", lambda _: None)
    assert len(port.times) == 1


@pytest.mark.slow
def test_dead_orders_and_a_missing_symbol_are_explained(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}})
    # The offer's deletion is missing, so the later bid meets it.
    flow = b"1,1,11,100,1000000,-1\n2,1,12,300,1000100,1\n3,4,12,50,1000100,1\n"
    (venue.config_path.parent / "message.csv").write_bytes(flow)
    (venue.config_path.parent / "MSFT.csv.gz").write_bytes(gzip.compress(flow))
    assert "not list MESSAGE" in (text := run_on(venue, "replay message.csv", code=1))
    assert "--symbol" in text
    text = run_on(venue, "replay MSFT.csv.gz --speed 1000")
    assert "Traded 150 shares in 2 trades; in the file, these orders traded 50" in text
    assert "warning: 100 shares traded with orders that were dead" in text
    assert "warning" not in run_on(venue, "replay MSFT.csv.gz --symbol AAPL --speed 0", code=2)
