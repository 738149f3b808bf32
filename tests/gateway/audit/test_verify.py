"""`audit verify` tells a changed rule from damage."""

import json
import shutil
from contextlib import closing

import pytest

from gateway import build
from gateway.audit.verify import verify
from gateway.audit.what_if import WhatIf
from gateway.journal.day import read_batches
from gateway.journal.evidence import check_journal
from gateway.journal.records import RecordFile
from gateway.journal.store import Store
from gateway.venue.record.batch import encode_batch
from protocol.fix.message import FixMessage
from tests.fixtures.record import PORTS
from tests.support.environment import ROOT, run_ouchgate
from tests.support.firms import FILINGS, place
from tests.support.in_process import make_config

OLD = ROOT / "tests/fixtures/format-1"


def test_a_day_that_an_earlier_release_wrote_is_not_called_damaged():
    result = run_ouchgate("audit", "verify", "--data-dir", OLD)
    assert result.returncode == 0
    assert "is intact, but a rule has changed" in result.stdout
    assert "release 0.1.0 had other rules" in result.stdout


@pytest.mark.parametrize("offset", [3000, -3], ids=["in the middle", "in the last record"])
def test_damage_is_called_damage(ouchgate, offset):
    venue = ouchgate.start(FILINGS)
    for number in range(20):
        place(venue.client("other"), str(number))
    venue.stop()
    [journal] = venue.data_dir.glob("days/*/journal")
    data = bytearray(journal.read_bytes())
    data[offset] ^= 1
    journal.write_bytes(data)
    result = run_ouchgate("audit", "verify", "--json", "--data-dir", venue.data_dir)
    assert (result.returncode, json.loads(result.stdout)["verdict"]) == (1, "damaged")


def test_after_an_upgrade_in_mid_day_the_new_part_is_held_to_the_letter(ouchgate, tmp_path):
    venue = ouchgate.create(PORTS, venue={"symbols": ["AAPL", "MSFT", "INTC"]})
    shutil.copytree(OLD / "days", venue.data_dir / "days")
    venue.start()
    fix = venue.client("fix")
    fix.send(FixMessage("H", {11: "a8", 54: 1, 55: "AAPL"}))  # replaced before the upgrade
    fix.expect("ExecutionReport", cl_ord_id="a8", ord_status="0", leaves_qty=150)
    fix.cancel("a9")
    fix.send(FixMessage("H", {11: "a8", 54: 1, 55: "AAPL"}))
    fix.expect_in_any_order("ExecutionReport", cl_ord_id="a8", ord_status="4", order_qty=150)
    place(venue.client("old"), "upgraded", price="99")
    day = max(venue.data_dir.glob("days/*"))
    result = verify(day)
    assert (result["verdict"], result["releases"]) == ("changed_rule", ["0.1.0", build.VERSION])

    forged = RecordFile.create(tmp_path / "journal", "journal")
    for batch in read_batches(day):
        for said in batch.said:
            said.data = said.data.replace(b"upgraded", b"a forger")
        forged.append(encode_batch(batch))
    forged.close()
    assert "a forger" in verify(tmp_path)["difference"]


@pytest.mark.parametrize(
    "day", sorted(ROOT.glob("tests/fixtures/format-1*/days/*")), ids=lambda d: d.name
)
def test_what_if_copes_with_fewer_stamps_than_a_broken_trade_names(day):
    names = [*PORTS, *(f"p{number}" for number in range(6))]
    other = make_config(ports={name: {} for name in names}).settings
    trial = WhatIf(other)
    list(trial.orders_of(day))
    report = trial.summary()
    assert report["what_if"]["preventions"] == 0
    assert report["what_if"]["trades"] > 0 or not report["actual"]["trades"]


@pytest.mark.parametrize("lost", [1, 600])
def test_a_finished_day_whose_end_is_missing_is_damaged(tmp_path, lost):
    day = min(shutil.copytree(OLD, tmp_path / "data").glob("days/*"))
    assert verify(day)["difference"] is None
    (day / "journal").write_bytes((day / "journal").read_bytes()[:-lost])
    assert verify(day)["verdict"] == "damaged"


def test_the_part_of_a_day_that_a_standby_had_can_be_used_but_does_not_verify(tmp_path):
    data_dir = shutil.copytree(OLD, tmp_path / "data")
    with closing(Store(data_dir, sync=False)) as store:
        store.recover()
        day = store.day.folder
        store.ended_days.add(store.day)  # as when the stream goes on with a later day
    assert check_journal(day).size == (day / "journal").stat().st_size
    assert verify(day)["difference"] == "the day has ended, but its journal stops before that"
