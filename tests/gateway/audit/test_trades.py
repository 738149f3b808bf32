"""`ctl trades`, `audit trades` and `audit days`."""

import csv
import json
import shutil
from datetime import datetime

import pytest

from gateway.admin import requests
from gateway.audit.days import day_rows, run_again
from gateway.audit.trades import TradeFilter, latest_trades, trades_of_day
from gateway.errors import GatewayError
from gateway.journal.day import read_batches
from gateway.journal.store import find_days
from gateway.venue.recovery.restore import Restorer
from gateway.venue.venue import VenueCore
from protocol.ouch42 import Executed
from tests.support.environment import ROOT, run_on, run_ouchgate
from tests.support.firms import FILINGS, place

HOSTILE = "=1+1;\x1b[0m"
FIXTURES = ROOT / "tests/fixtures"


@pytest.fixture
def venue(ouchgate):
    venue = ouchgate.start(FILINGS)
    one, three, other = map(venue.client, ["port1", "port3", "other"])
    place(one, HOSTILE, "T", 300, "10.01")
    place(three, "bid", "B", 70, "20", symbol="MSFT")
    place(other, "buy", "B", 100, "10.05")
    other.expect(Executed)
    place(other, "sell", "S", 70, "20", symbol="MSFT")
    other.expect(Executed)
    venue.break_trade(1)
    return venue


def test_memory_and_the_journal_give_the_same_rows(venue):
    listed = run_on(venue, "ctl trades --json")
    stored = run_on(venue, "audit trades --json")
    for row in stored:
        assert row.pop("session") == find_days(venue.data_dir)[-1].name
        assert row.pop("date") == row["time"][:10]
    assert (listed["total"], listed["trades"]) == (2, stored)
    assert datetime.fromisoformat(listed["trades"][0]["time"]).tzinfo
    assert [list(row.values())[1:14] for row in listed["trades"]] == [
        [1, "AAPL", 100, "10.01", "other", "buy", "EFGH", "port1", HOSTILE, "ABCD", "buy", 0, 1],
        [2, "MSFT", 70, "20.00", "port3", "bid", "ABCD", "other", "sell", "EFGH", "sell", 0, 0],
    ]
    assert [(row["cross"], row["same_firm"]) for row in listed["trades"]] == [("", False)] * 2

    def matches(**terms):
        return [row["match"] for row in venue.ask(requests.ListTrades(**terms))["trades"]]

    assert matches(port="port1", limit=1) == matches(symbol="AAPL") == [1]
    assert (matches(limit=1), matches(limit=0), matches(port="port2")) == ([2], [], [])
    with pytest.raises(GatewayError, match="did you mean port1"):
        matches(port="prot1")
    with pytest.raises(GatewayError, match=">= 0"):
        matches(limit=-1)


@pytest.mark.slow
def test_the_commands_keep_text_as_text_and_own_up_to_a_restart(venue):
    [row] = csv.DictReader(run_on(venue, "audit trades --csv --symbol aapl").splitlines())
    assert (row["sell_token"], row["broken"]) == ("'=1+1\\x3b\\x1b[0m", "True")
    assert (row["cross"], row["same_firm"]) == ("", "False")
    for command in "ctl trades", "audit trades --mpid abcd":
        shown = run_on(venue, command)
        assert "\\x1b[0m" in shown
        assert "in memory" not in shown
    assert run_on(venue, "audit trades --json --port port2") == []
    assert "no symbol 'APPL'" in run_on(venue, "audit trades --symbol appl", code=1)
    venue.restart()
    assert "2 of the day's 2 trades" in run_on(venue, "ctl trades")  # read back from the journal
    venue.stop()  # which leaves a snapshot
    venue.start()
    assert "none of them in memory; `ouchgate audit trades`" in run_on(venue, "ctl trades")
    venue.end_day()
    assert [day["ended"] for day in run_on(venue, "audit days --json")] == [True, False]


@pytest.mark.parametrize("day", sorted(FIXTURES.glob("*/days/*")), ids=lambda day: day.name)
def test_a_stored_day_has_a_row_for_each_match(day):
    rows = list(trades_of_day(day, TradeFilter()))
    assert [row["match"] for row in rows] == list(range(1, len(rows) + 1))
    for row in rows:
        ours = [side for side in ("buy", "sell") if row[f"{side}_port"]]
        assert ours == ([row["incoming"]] if row["routed"] else ["buy", "sell"])


def test_a_seeded_day_with_routing_is_remembered_as_it_is_stored():
    day, venue = max(FIXTURES.glob("rules-*/days/*")), VenueCore()
    for batch in read_batches(day):
        run_again(venue, batch.asked)
    stored = list(trades_of_day(day, TradeFilter()))
    assert {row["routed"] for row in stored} == {True, False}
    assert all(bool(row["venue"]) == row["routed"] for row in stored)
    assert latest_trades(venue, TradeFilter(), len(stored))["trades"] == stored
    restorer = Restorer(VenueCore())  # as after a restart, and on a standby
    for batch in read_batches(day):
        restorer.read(batch)
    assert latest_trades(restorer.venue, TradeFilter(), len(stored))["trades"] == stored


def test_days_of_the_first_format_and_a_damaged_one(tmp_path):
    data_dir = shutil.copytree(FIXTURES / "format-1", tmp_path / "data")
    old, new = json.loads(run_ouchgate("audit", "days", "--json", "--data-dir", data_dir).stdout)
    assert (old["session"], old["ended"], new["ended"]) == ("2026121901", True, False)
    first, second = find_days(data_dir)
    assert new["bytes"] == sum(file.stat().st_size for file in second.iterdir())
    assert datetime.fromisoformat(old["began"]).tzinfo
    assert day_rows([first]) == [old]  # its own last record says that it has ended
    (first / "journal").write_bytes(b"rubbish")
    damaged, whole = day_rows([first, second])
    assert ("is damaged" in damaged["problem"], whole) == (True, new)
