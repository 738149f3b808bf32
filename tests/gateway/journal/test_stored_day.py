"""The day that tests/fixtures/whole_day.py stored, which every later release must open."""

import shutil
from contextlib import closing

import pytest

from engine.state.terms import CancelReason, Cross, Trading
from gateway.journal.records import Damaged
from gateway.journal.store import Store, day_folders
from gateway.venue.record import commands
from gateway.venue.record.notes import LastDay
from protocol import itch50, ouch42
from tests.model.checks.oracle import replies_in
from tests.model.checks.state import state_of
from tests.model.days.scripted import at
from tests.support.environment import ROOT
from tests.support.fix_wire import fields_of, split_frames


def opened(folder, with_snapshot, fixture="whole-day"):
    data_dir = shutil.copytree(ROOT / "tests/fixtures" / fixture, folder)
    if not with_snapshot:
        (day_folders(data_dir)[-1] / "snapshot").unlink()
    with closing(Store(data_dir, sync=False)) as store:
        store.recover()
        assert bool(store.day.snapshot_at) == with_snapshot
        return store.day.venue


def test_its_snapshot_and_its_journal_give_the_same_state(tmp_path):
    assert state_of(opened(tmp_path / "a", True)) == state_of(opened(tmp_path / "b", False))


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_it_opens_whole_and_goes_on_to_its_close(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot)
    apple, microsoft = venue.state.securities.values()
    assert (apple.state.trading, apple.state.collars.upper) == (Trading.PAUSED, 115_500)
    assert (apple.last_price, apple.fell_yesterday) == (100_000, True)
    assert (microsoft.previous_close, microsoft.state.has_fallen) == (200_000, True)
    assert microsoft.state.closing_caps == (180_000, 180_000)
    orders = {order.token.decode().rstrip(): order for order in venue.open_orders()}
    assert {name: order.waiting() and order.waiting().cross for name, order in orders.items()} == {
        **dict.fromkeys(["held", "at-the-band"]),
        **dict.fromkeys(["moc", "io", "regretted", "late"], Cross.CLOSING),
        "for-the-halt": Cross.HALT,
    }
    assert orders["regretted"].waiting().cancel is CancelReason.USER
    assert orders["moc"].waiting().has_refused_a_cancel
    assert (orders["late"].price, orders["late"].entered_price()) == (180_000, 190_000)

    venue.run(at("16:01"), commands.Restart())
    said = {words.port_number: words.data for words in venue.drain().said}
    crosses = [m for m in replies_in(said[2], "itch50") if isinstance(m, itch50.CrossTrade)]
    assert [(m.shares, m.price) for m in crosses] == [(100, 100_000), (100, 180_100)]
    cancels = [m for m in replies_in(said[0], "ouch42") if isinstance(m, ouch42.Canceled)]
    assert {m.token: m.reason for m in cancels} == {"regretted": "U", "late": "C", "held": "T"}
    assert not venue.open_orders()


@pytest.mark.parametrize("with_snapshot", [True, False])
def test_a_stored_fix_cancel_is_answered_after_its_cross(tmp_path, with_snapshot):
    venue = opened(tmp_path / "data", with_snapshot, "pending-cancel")
    venue.run(at("16:01"), commands.Restart())
    [said] = [words.data for words in venue.drain().said if words.port_number == 1]
    [report] = map(fields_of, split_frames(said)[0])
    assert (report["150"], report["11"], report["41"]) == ("4", "cancel-loc", "loc")


@pytest.mark.parametrize("with_snapshot", [True, False])
@pytest.mark.parametrize("rules", [3, 4])
def test_a_day_stored_in_mid_day_closes_at_its_last_unbroken_trade_of_market_hours(
    tmp_path, rules, with_snapshot
):
    venue = opened(tmp_path / "data", with_snapshot, f"last-trades-{rules}")
    assert [security.last_price for security in venue.state.securities.values()] == [
        101_000,
        15_000,
    ]
    venue.run(at("13:01"), commands.Restart())
    assert LastDay({"AAPL": (101_000, 100_000)}, ()) in venue.lasting_notes()


def test_damage_before_an_earlier_releases_snapshot_is_not_blamed_on_the_snapshot(tmp_path):
    data_dir = shutil.copytree(ROOT / "tests/fixtures/last-trades-3", tmp_path / "data")
    journal = day_folders(data_dir)[-1] / "journal"
    journal.write_bytes(journal.read_bytes().replace(b"B15000", b"B15001"))
    with closing(Store(data_dir, sync=False)) as store, pytest.raises(Damaged, match="journal"):
        store.recover()


@pytest.mark.parametrize("with_snapshot", [True, False])
@pytest.mark.parametrize("fixture", ["crosses", "whole-day"])  # whose snapshot has none
def test_a_stored_days_crosses_are_known_again(tmp_path, fixture, with_snapshot):
    crosses = opened(tmp_path / "data", with_snapshot, fixture).reporter.tally.crosses[1]
    assert crosses[0] == (Cross.OPENING, at("09:30"), 100_000, 100)
    if fixture == "crosses":
        assert crosses[1:] == ((Cross.CLOSING, at("16:00"), 101_000, 100),)
