"""The orders that `audit what-if` names, and their dollars."""

import gc
from contextlib import closing

import pytest
from msgspec.structs import replace

from engine.state.order import Order
from engine.state.terms import BreakReason
from gateway.audit.days import DayReader
from gateway.audit.explain import explain
from gateway.audit.reports import break_in
from gateway.audit.what_if import WhatIf
from gateway.config.settings import FirmSettings
from gateway.journal.day import read_batches
from gateway.journal.store import Store
from gateway.venue.record import commands
from tests.fixtures.order_kinds import RecordingKinds
from tests.support.environment import ROOT

FIGURES = "actual_shares", "actual_value", "what_if_shares", "what_if_value", "better_by"


@pytest.fixture
def store(tmp_path):
    with closing(Store(tmp_path, sync=False)) as opened:
        yield opened


def differences(day, mpid=None, firms=None, columns=FIGURES, **ours):
    settings = day.venue.state.settings
    ports = settings.ports | {"us": replace(settings.ports["us"], **ours)}
    trial = WhatIf(replace(settings, ports=ports, firms=firms or settings.firms), mpid)
    rows = trial.orders_of(day.store.day.folder)
    return {int(row["token"]): tuple(row[name] for name in columns) for row in rows}


def break_trade(day, match):
    day.run(break_in(read_batches(day.store.day.folder), match, BreakReason.ERRONEOUS))


@pytest.mark.parametrize(("side", "other", "worse"), [("B", "S", 10.05), ("S", "B", 9.95)])
def test_a_better_price_is_a_gain_to_a_buyer_and_to_a_seller(store, side, other, worse):
    day = RecordingKinds(store, {"aiq": "cancel_oldest"})
    own, theirs = day.order("us", other, 100, 10), day.order("them", other, 100, worse)
    customer = day.order("us", side, 100, worse)
    paid = f"{100 * worse:.2f}"
    ours = {own: (0, "0.00", 100, "1000.00", "0.00"), customer: (100, paid, 100, "1000.00", "5.00")}
    assert differences(day, "ABCD", aiq="off") == ours
    assert differences(day, aiq="off") == ours | {theirs: (100, paid, 0, "0.00", "0.00")}
    assert differences(day) == {}


def test_only_shares_that_fill_in_both_worlds_are_priced(store):
    day = RecordingKinds(store, {"aiq": "off"})
    day.order("us", "S", 100, 10)
    day.order("them", "S", 300, 10.05)
    customer = day.order("us", "B", 300, 10.05)
    rows = differences(day, aiq="decrement", columns=(*FIGURES, "more_shares", "what_if_prevented"))
    assert rows[customer] == (300, "3010.00", 200, "2010.00", "-5.00", -100, 100)


def test_a_broken_trade_is_no_fill_in_either_world(store):
    day = RecordingKinds(store, {"aiq": "off"})
    for port in "us", "them":
        day.order(port, "S", 100, 10)
        day.order("us", "B", 100, 10, "3")
    for match in 1, 2:
        break_trade(day, match)
    assert differences(day) == {}
    columns = "actual_shares", "what_if_shares", "what_if_prevented"
    assert differences(day, aiq="cancel_both", columns=columns) == {1: (0, 0, 100), 2: (0, 0, 100)}


def test_a_break_moves_a_crosss_price_in_both_worlds(store):
    day = RecordingKinds(store, schedule="nasdaq")
    for cross, price in ("N", 10.50), ("C", 214_748.3647):
        day.order("us", "B", 100, price, cross=cross)
        day.order("them", "S", 100, price, cross=cross)
    break_trade(day, 1)
    day.go_to("16:01", commands.Tick())
    assert day.venue.state.securities["AAPL"].last_trade[0] == 2
    assert differences(day) == {}


def test_a_firms_limits_are_tried_and_a_break_gives_its_room_back(store):
    day = RecordingKinds(store)
    day.order("them", "S", 100, 10)
    day.order("us", "B", 100, 10)
    too_much = day.order("us", "B", 100, 9)
    break_trade(day, 1)
    day.order("us", "B", 100, 9)
    columns = "actual_reject", "what_if_reject"
    limited = {"ABCD": FirmSettings(max_gross_notional=15_000_000)}
    assert differences(day, None, limited, columns) == {too_much: ("", "gross_notional")}
    restricted = {"WXYZ": FirmSettings(restricted_symbols=("AAPL",))}
    assert differences(day, "WXYZ", restricted, columns) == {1: ("", "restricted")}


def under_its_own_config(day):
    with DayReader() as reader:
        trial = WhatIf(reader.read_all(read_batches(day)).state.settings)
    return list(trial.orders_of(day)), trial.summary()


def test_a_day_that_another_releases_rules_traded_is_named():
    day = min(ROOT.glob("tests/fixtures/format-1*/days/*"))
    assert under_its_own_config(day)[1]["sessions_with_other_rules"] == [day.name]


def test_a_day_that_has_been_read_leaves_no_order_linked():
    """Compiled orders are hidden from the cycle collector, so linked ones would never be freed."""

    def linked():
        orders = [each for each in gc.get_objects() if isinstance(each, Order)]
        return sum(bool(order.level or order.reserve) for order in orders)

    [day] = ROOT.glob("tests/fixtures/order-kinds/days/*")
    gc.disable()
    try:
        before = linked()
        assert explain(day, "1", None)
        assert under_its_own_config(day)[1]["actual"]["trades"]
        assert linked() == before
    finally:
        gc.enable()
