"""A range is read in the memory of one day. Compiled, an order that stays linked is never freed."""

import os
import tracemalloc
from contextlib import redirect_stdout

import pytest

from gateway.cli import output
from gateway.cli.audit import reports
from gateway.journal.store import find_days
from gateway.tools.harness.venue import Harness

PORTS = {
    "fund": {"mpid": "ABCD", "protocol": "fix42"},
    "desk": {"mpid": "ABCD"},
    "other": {"mpid": "EFGH"},
}


@pytest.fixture(scope="module")
def data_dir(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("days")) as harness:
        venue = harness.start(PORTS, firms={"ABCD": {"aiq": "decrement"}})
        for _ in range(6):
            fund, desk, other = map(venue.client, PORTS)
            for number in range(100):
                fund.enter(f"A{number}", "S", 400, "10", max_floor=100)
                fund.replace(f"A{number}", f"B{number}", 300, "10")  # which renames it in place
            venue.settle()
            for number in range(100):
                for trader in desk, other:
                    trader.enter(f"C{number}", "B", 100, "10")
            venue.settle()
            venue.end_day()
            venue.traders.clear()
    return venue.data_dir


@pytest.mark.slow
@pytest.mark.parametrize(
    ("report", "form"),
    [
        *((name, "table") for name in ("trades", "prevented", "owed", "statement")),
        *(("statement", "csv"), ("statement", "json")),
    ],
)
def test_memory_does_not_grow_with_the_days(data_dir, report, form, monkeypatch):
    def memory_for(days):
        last = find_days(data_dir)[days - 1].name
        options = {"as_csv": form == "csv", "as_json": form == "json", "last": last}
        tracemalloc.start()
        try:
            with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
                getattr(reports, report)(mpid="ABCD", data_dir=data_dir, **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    monkeypatch.setattr(output, "_ROWS_IN_A_TABLE", 20)
    memory_for(1)  # which imports and caches
    assert memory_for(6) < 1.1 * memory_for(2)
