"""Which days `--day`, `--from` and `--to` choose."""

import json
import shutil
from itertools import count

import pytest

from gateway.cli.audit.options import chosen_days
from gateway.errors import GatewayError
from gateway.journal.store import find_days
from gateway.tools.harness.venue import Harness
from protocol.ouch42 import Executed, Rejected
from tests.support.environment import run_ouchgate
from tests.support.firms import FILINGS, place
from tests.support.in_process import make_config, running

THU, FRI, MON, MON_AGAIN, TUE, WED = (
    *("2026010801", "2026010802", "2026010901"),
    *("2026011201", "2026011202", "2026011301"),
)
NUMBERS = count()
FROM_THURSDAY = {"clock_control": True, "clock_start": "2026-01-08 10:00"}


def trade(venue):
    token = f"t{next(NUMBERS)}"
    seller, buyer = venue.client("port1"), venue.client("other")
    place(seller, token)
    place(buyer, token, "B")
    for trader in seller, buyer:
        trader.expect(Executed)
        trader.drop()
    venue.traders.clear()


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """A trade in each session but the last, which has only a reject."""
    with Harness(tmp_path_factory.mktemp("week")) as harness:
        venue = harness.start(FILINGS, venue={"schedule": "nasdaq", **FROM_THURSDAY})
        for session in THU, FRI, MON, MON_AGAIN, TUE:
            assert find_days(venue.data_dir)[-1].name == session
            trade(venue)
            if session == MON:
                venue.end_day()
            else:
                venue.advance_clock(to="21:00")
            if session in (THU, FRI, MON_AGAIN):
                venue.advance_clock(to="10:00")
        venue.client("port1").enter("late", "B", 100, "10")
        venue.client("port1").expect(Rejected)
    return venue.data_dir


@pytest.fixture
def copy(week, tmp_path):
    return shutil.copytree(week, tmp_path / "data", ignore=shutil.ignore_patterns("*.sock"))


def chosen(data_dir, day=None, first=None, last=None):
    return [folder.name for folder in chosen_days(None, data_dir, day, first, last)]


def audit(data_dir, words):
    return run_ouchgate("audit", *words.split(), "--data-dir", data_dir)


def test_a_date_is_that_of_the_trading_and_not_of_the_name(week):
    assert chosen(week, "2026-01-08") == [THU]
    assert chosen(week, "2026-01-09") == chosen(week, FRI) == [FRI]
    assert chosen(week, "2026-01-12") == [MON, MON_AGAIN]
    assert chosen(week, first="2026-01-01", last="2026-01-11") == [THU, FRI]
    assert chosen(week, first="2026-01-10", last=MON) == [MON]
    assert chosen(week, first=MON_AGAIN) == [MON_AGAIN, TUE, WED]
    assert chosen(week, last=FRI) == [THU, FRI]
    rows = json.loads(audit(week, "trades --json --from 2026-01-01").stdout)
    assert [row["session"] for row in rows] == [THU, FRI, MON, MON_AGAIN, TUE]
    assert [row["date"] for row in rows] == [row["time"][:10] for row in rows]


def test_the_default_is_the_latest_with_orders_and_is_named_even_with_no_rows(week):
    assert chosen(week) == [TUE]
    shown = audit(week, "trades --same-firm --mpid ABCD")
    assert (shown.stdout, shown.stderr) == (f"Trading day 2026-01-13, session {TUE}.\nNone.\n", "")


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (
            "--day 2026-01-10",
            f"no trading day on 2026-01-10; the nearest on disk: {FRI} (2026-01-09",
        ),
        ("--from 2026-02-01", "no trading day in that range"),
        ("--day 2026-02-30", "give a date such as"),
        ("--day 2026011001", "there is no day '2026011001'"),
        ("--from 2026-01-12 --to 2026-01-09", "backwards"),
        (f"--from {MON_AGAIN} --to {MON}", "backwards"),
        (f"--from {MON} --to 2026-01-09", "backwards"),
        (f"--day {MON} --from {MON}", "not both"),
        ("--csv --json", "--csv or --json, not both"),
        ("--same-firm --mpid ABCE --csv", "no MPID 'ABCE'; did you mean ABCD?"),
        (f"--port prot1 --from {THU}", "no port 'prot1'; did you mean port1?"),
    ],
)
def test_a_mistake_prints_only_an_error(week, words, error):
    result = audit(week, f"trades {words}")
    assert (result.returncode, result.stdout) == (1 if "did you mean" in error else 2, "")
    assert error in result.stderr


@pytest.mark.parametrize(
    ("gone", "date", "spared"),
    [
        (THU, "2026-01-08", "2026-01-09"),
        (FRI, "2026-01-09", "2026-01-08"),
        (MON, "2026-01-12", "2026-01-09"),
        (MON_AGAIN, "2026-01-12", "2026-01-13"),
        (TUE, "2026-01-13", "2026-01-12"),
        (WED, "2026-01-14", "2026-01-13"),
    ],
)
def test_a_missing_day_spoils_only_the_ranges_that_need_it(week, copy, gone, date, spared):
    shutil.rmtree(copy / "days" / gone)
    for first, last in (date, date), ("2026-01-01", "2026-01-31"):
        with pytest.raises(GatewayError, match=r"is not on disk|it is missing"):
            chosen(copy, first=first, last=last)
    assert chosen(copy, spared) == chosen(week, spared)


@pytest.mark.parametrize("kept", [0, 0.7])
def test_a_damaged_day_is_found_before_any_row(copy, kept):
    journal = copy / "days" / MON_AGAIN / "journal"
    data = journal.read_bytes().rstrip(b"\0")
    journal.write_bytes(data[: int(len(data) * kept)])
    result = audit(copy, "trades --csv --from 2026-01-08")
    assert (result.returncode, result.stdout, MON_AGAIN in result.stderr) == (1, "", True)
    assert chosen(copy, last="2026-01-09") == [THU, FRI]


def test_a_session_with_no_close_gives_each_date_its_own_rows(ouchgate):
    venue = ouchgate.start(FILINGS, venue=FROM_THURSDAY)
    for _ in range(3):
        trade(venue)
        venue.advance_clock(to="09:00")
    assert audit(venue.data_dir, "trades").stdout.startswith(
        "Trading days 2026-01-08 to 2026-01-11"
    )
    rows = json.loads(audit(venue.data_dir, "trades --json --day 2026-01-09").stdout)
    assert [(row["match"], row["date"]) for row in rows] == [(2, "2026-01-09")]


def test_a_long_range_shows_progress_apart_from_its_rows(ouchgate):
    venue = ouchgate.start(FILINGS, venue=FROM_THURSDAY)
    for _ in range(9):
        venue.end_day()
    result = audit(venue.data_dir, "prevented --json --day 2026-01-08")
    assert json.loads(result.stdout) == []
    assert result.stderr.splitlines()[-1] == "Reading session 2026010810, 10 of 10"


@pytest.mark.parametrize(
    "timing", [{"schedule": "nasdaq"}, {"hours": "09:30-16:00"}, {"hours": "18:00-17:00"}], ids=str
)
async def test_days_on_which_no_server_ran_are_not_missing(tmp_path, autojump_clock, timing):
    config = make_config(tmp_path, **timing)
    for day in "05", "08":
        async with running(config, at=f"2026-01-{day}T10:00-05:00") as server:
            await server.log_in()
    assert chosen(config.data_dir, first="2026-01-01") == ["2026010501", "2026010801"]
    assert chosen(config.data_dir, "2026-01-08") == ["2026010801"]
    with pytest.raises(GatewayError, match="no trading day on 2026-01-06"):
        chosen(config.data_dir, "2026-01-06")


def test_a_report_with_no_start_says_what_it_leaves_out(copy, capsys):
    for session in TUE, WED:
        shutil.rmtree(copy / "days" / session)
    (copy / "acknowledged").unlink()
    chosen_days(None, copy, None, None, None)
    assert "`--day 2026-01-12` reads them all" in capsys.readouterr().err
    shutil.rmtree(copy / "days" / THU)
    chosen_days(None, copy, None, None, "2026-01-09")
    assert f"before session {FRI} (2026-01-09) are no longer on disk" in capsys.readouterr().err
