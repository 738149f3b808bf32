import csv

import pytest

from gateway.audit.verify import verify
from gateway.journal.day import read_batches
from gateway.journal.records import RecordFile
from gateway.tools.harness.venue import Harness
from gateway.venue.record.batch import encode_batch
from protocol import ouch42
from tests.support.environment import run_on
from tests.support.firms import FILINGS, place

HOSTILE = "=1+1;\x1b[0m"


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    """Port 3 joined group A1 yesterday. Today its order meets one of port 1 and one of EFGH."""
    with Harness(tmp_path_factory.mktemp("audit")) as harness:
        venue = harness.start(FILINGS)
        venue.config["ports"]["port3"]["group_id"] = "A1"
        venue.reload()
        venue.end_day()
        one, three, other = map(venue.client, ["port1", "port3", "other"])
        place(three, "first", shares=500)
        three.send(ouch42.ReplaceOrder("first", "second", 300, 100_000))
        three.expect(ouch42.Replaced)
        place(one, HOSTILE, "B")
        place(other, "buy", "B", 50)
        other.enter("bad", "B", 0, "1")
        other.expect(ouch42.Executed)
        other.expect(ouch42.Rejected)
        venue.break_trade(1)
        run_on(venue, "ctl kill ABCD")
        yield venue


def test_prevented_keeps_client_text_as_text(venue):
    [row] = csv.DictReader(run_on(venue, "audit prevented --csv").splitlines())
    assert (row["price"], row["shares"], row["resting_lost"]) == ("10.00", "100", "100")
    assert row["incoming_token"] == "'=1+1\\x3b\\x1b[0m"
    assert "\x1b" not in run_on(venue, "audit prevented")
    assert run_on(venue, "audit prevented --json")[0]["incoming_token"] == HOSTILE
    assert run_on(venue, "audit prevented --json --mpid efgh") == []


def test_verify_confirms_each_day_and_notices_a_different_message(venue, tmp_path):
    days = sorted(venue.data_dir.glob("days/*"))
    for day in days:
        assert "gives the same" in run_on(venue, f"audit verify --day {day.name}")
    forged = RecordFile.create(tmp_path / "journal", "journal")
    for batch in read_batches(days[-1]):
        for said in batch.said:
            said.data = said.data.replace(b"second", b"forged")
        forged.append(encode_batch(batch))
    forged.close()
    assert "port port3 was sent" in verify(tmp_path)["difference"]
