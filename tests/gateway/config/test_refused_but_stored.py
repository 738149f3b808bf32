"""A day opens although a file with its settings would be refused."""

import shutil
import sys

import pytest

from tests.support.environment import ROOT, run_on
from tests.support.firms import place
from tests.support.nats_cluster import NatsCluster
from tests.support.nodes import hand_over, standby_of

UNCLEAR = {name: {"mpid": "ABCD", "group_id": "A1"} for name in "ab"}
MENDED = {name: port | {"aiq": "decrement"} for name, port in UNCLEAR.items()}
# It is given the server's command line: Python, an option, and the script.
_UNCHECKED = (
    "import sys, gateway.cli, gateway.config.load as load; load.aiq_problems = lambda *_: ();"
    " sys.argv = sys.argv[3:]; gateway.cli.main()"
)


def start_as_an_earlier_release(ouchgate, **tables):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gateway.config.load.aiq_problems", lambda *_: ())
        venue = ouchgate.create(UNCLEAR, **tables)
        venue.start([sys.executable, "-c", _UNCHECKED])
    return venue


def test_ctl_and_every_audit_take_the_refused_file_and_serve_takes_the_mended_one(ouchgate):
    venue = start_as_an_earlier_release(ouchgate)
    venue.end_day()
    place(venue.client("a"), "kept")
    assert run_on(venue, "ctl status --json")["open_orders"] == 1
    venue.kill()
    assert "has a group_id but no aiq" in run_on(venue, "serve", code=2)
    for command in "days", "trades", "explain kept", "prevented", "actions", "verify":
        run_on(venue, f"audit {command}")
    assert "warning: ports.a has a group_id" in run_on(venue, "audit what-if -c gateway.toml")
    run_on(venue, "backup copy")

    venue.config["ports"] = MENDED
    venue.start()
    place(venue.client("b"), "meets", "B")
    venue.client("b").expect("AiqCanceled")
    assert run_on(venue, "audit verify --json")["verdict"] == "same"


def test_the_next_day_begins_from_the_stored_settings(ouchgate):
    own = {"hours": "09:30-16:00", "clock_start": "2026-01-05 12:00"}
    venue = start_as_an_earlier_release(ouchgate, venue=own)
    venue.advance_clock(to="09:00")
    venue.kill()
    venue.config["ports"] = MENDED
    venue.start()
    assert [day["ended"] for day in run_on(venue, "audit days --json")] == [True, False]
    assert venue.port_row("a")["aiq"] == "decrement"


def test_a_standby_takes_over_with_them_until_its_mended_file_is_reloaded(ouchgate):
    ouchgate.timeout = 30
    nats = NatsCluster(ouchgate, 1, "max_payload: 1MB")
    leader = start_as_an_earlier_release(ouchgate, journal=nats.journal())
    place(leader.client("a"), "kept")
    standby = standby_of(ouchgate, nats, MENDED)
    hand_over(leader, standby)
    assert (standby.port_row("a")["aiq"], standby.port_row("a")["open_orders"]) == ("off", 1)
    standby.end_day()
    standby.reload()
    assert standby.port_row("a")["aiq"] == "decrement"


@pytest.mark.parametrize(
    "days", sorted(ROOT.glob("tests/fixtures/*/days")), ids=lambda days: days.parent.name
)
def test_earlier_releases_days_are_served_and_audited(ouchgate, days):
    venue = ouchgate.create(MENDED)
    shutil.copytree(days, venue.data_dir / "days")
    run_on(venue, "audit what-if -c gateway.toml")
    venue.start()
    assert venue.port_row("a")["aiq"] == "decrement"
