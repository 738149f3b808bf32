import json

import pytest

from gateway.errors import InputError
from gateway.replay.lobster import Row, read_rows
from tests.support.environment import run_ouchgate

FLOW = """\
34200.1,1,11,100,1000000,-1
34200.2,2,11,30,1000000,-1
34200.3,4,11,100,1000000,-1
34200.4,3,99,100,1000000,1
34200.5,7,0,0,-1,-1
"""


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
        FLOW.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        FLOW.replace(",", ";").replace(".", ",").encode(),
        FLOW.replace(",", "\t").encode(),
        f"Caf\xe9 export 2012\n\nTime,Type,Order ID,Size,Price,Direction\n{FLOW},,,,,\n".encode(
            "cp1252"
        ),
        b"n,Time,Side,Type,Id,Size,Price\n0,1.5,-1,1,11,100,1000000\n1,2,-1,2,11,30,1000000\n",
    ],
    ids=range(6),
)
def test_files_as_people_save_them(tmp_path, saved):
    (tmp_path / "flow.csv").write_bytes(saved)
    expected = [Row(1, 11, 100, 1_000_000, -1), Row(2, 11, 30, 1_000_000, -1)]
    assert read_rows(tmp_path / "flow.csv")[:2] == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FLOW.replace("1000000", "100.00", 1), "line 1: price '100.00' must be"),
        (FLOW.replace("1000000", "1E+06", 1), "line 1: price"),
        (FLOW + "oops\n", "line 6: 1 columns"),
        (FLOW.replace(",1\n", ",2\n"), "line 4: side 2"),
        (FLOW.replace("34200.2", "#N/A"), "line 2: time '#N/A'"),
        ("", "has no rows"),
    ],
)
def test_a_bad_line_is_named(tmp_path, text, cause):
    (tmp_path / "flow.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_rows(tmp_path / "flow.csv")
