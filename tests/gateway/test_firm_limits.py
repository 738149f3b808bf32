"""A firm's limits where an order's value changes after entry. The model checks each step too."""

from collections import Counter
from random import Random

import pytest
from msgspec.structs import replace

from engine.state.terms import RejectReason
from gateway.admin.firm_limits import exposure_rows
from gateway.config.settings import FirmSettings
from gateway.venue.record import commands
from gateway.venue.record.notes import AwayCursor, Switch
from protocol import ouch42, ouch50
from tests.model.checks.state import state_of
from tests.model.checks.stories import restored
from tests.model.days.kinds_day import KindsDay, units
from tests.model.days.scripted import MARKET, at

AT_MARKET = MARKET / 10_000


class FirmDay(KindsDay):
    """Ports `us` and `ouch` are ABCD's."""

    def limit(self, dollars=None, **keys):
        firm = FirmSettings(max_gross_notional=dollars and units(dollars), **keys)
        self.run(commands.Configure(replace(self.venue.state.settings, firms={"ABCD": firm})))

    def use(self):
        [row] = exposure_rows(self.venue)
        assert state_of(restored(self.batches)) == state_of(self.venue)
        return row["filled"], row["open"]

    def last(self, count=1):
        return self.news("us")[-count:]

    def fill_leg(self, leg, shares, price):
        report = commands.LegReport(self.venue.away_market.token_of(leg), shares, price, leg.out)
        self.run(commands.LegReports(AwayCursor(leg.venue, "S", 1, 0), [report]))


def test_a_row_has_a_firms_use_of_its_limits():
    day = FirmDay()
    day.order("them", "S", 100, 10)
    day.order("us", "B", 300, 10)
    assert exposure_rows(day.venue) == []
    day.limit(4285.71, restricted_symbols=("MSFT",))
    assert exposure_rows(day.venue) == [
        {
            "mpid": "ABCD",
            "filled": "1000.00",
            "open": "2000.00",
            "gross": "3000.00",
            "max_gross_notional": "4285.71",
            "used": 70,
            "near_limit": True,
            "restricted_symbols": ["MSFT"],
            "max_duplicates": None,
        }
    ]
    day.limit(max_duplicates=3)
    [row] = exposure_rows(day.venue)
    assert (row["open"], row["used"], row["near_limit"]) == ("2000.00", None, False)


def test_a_peg_follows_the_quote_only_as_far_as_the_limit():
    day = FirmDay()
    day.limit(1050)
    day.quote(10.00, 11.00)
    day.order("us", "B", 100, 20, price_type="R")
    day.quote(10.50, 11.00)
    assert day.use() == ("0.00", "1050.00")
    day.quote(10.51, 11.00)
    assert (day.last(), day.use()) == (["Canceled 100 Z"], ("0.00", "0.00"))


def test_a_sell_stops_before_a_hidden_bid_would_take_it_past_the_limit():
    day = FirmDay()
    day.limit(2500)
    for _ in range(2):
        day.order("them", "B", 100, 15, display="N")
    day.order("us", "S", 200, 10)
    assert (day.last(), day.use()) == (["Canceled 100 Z"], ("1500.00", "0.00"))


def test_a_trade_with_itself_counts_twice():
    day = FirmDay()
    day.limit(2000)
    day.order("us", "B", 100, 10)
    day.order("us", "S", 100, 10)
    assert day.use() == ("2000.00", "0.00")


def test_a_modify_may_add_shares_only_within_the_limit():
    day = FirmDay()
    day.limit(2000)
    day.enter("grows", "B", units(10))
    for shares, value in (201, "1000.00"), (200, "2000.00"):
        day.send(ouch42.ModifyOrder("grows", "B", shares))
        assert day.use() == ("0.00", value)


def test_duplicates_are_counted_for_a_second_and_through_a_restart():
    day = FirmDay()
    day.limit(max_duplicates=2)
    start, rejects = day.now, day.venue.reporter.tally.rejects
    for after, total in (0, 0), (5 * 10**8, 0), (10**9 - 1, 1), (10**9, 1), (10**9, 2):
        day.now = start + after
        day.order("us", "B", 100, 10)
        assert rejects.total() == total
    for other in ("S", 100, 11), ("B", 101, 10), ("B", 100, 9):
        day.order("us", *other)
    assert rejects.total() == 2
    assert day.use() == ("0.00", "6010.00")


@pytest.mark.parametrize("is_added_later", [False, True])
def test_a_market_order_waits_at_the_last_price_and_a_dearer_cross_leaves_out_the_newest(
    is_added_later,
):
    day = FirmDay(schedule="nasdaq", time="15:00")
    day.limit(None if is_added_later else 2050)
    first, second = (day.order("us", "B", 100, AT_MARKET, "0", cross="C") for _ in range(2))
    day.limit(2050)
    assert day.use() == ("0.00", "2000.00")
    day.order("them", "S", 200, 10.50, "0", cross="C")
    day.go_to("16:00")
    *_, canceled, executed = day.heard["us"]
    assert (canceled.user_ref, canceled.reason, executed.user_ref) == (second, "Z", first)
    assert day.use() == ("1050.00", "0.00")


def test_a_cross_is_priced_a_few_times_however_many_orders_would_pass_the_limit():
    day = FirmDay()
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    for step in range(40):
        day.order("us", "S", 100, 9 + step / 100)
    day.order("them", "B", 100, 10)
    day.limit(1)
    day.now = at("10:05")
    day.run(commands.Tick())
    assert day.last(40) == ["Canceled 100 Z"] * 40
    assert day.use() == ("0.00", "0.00")


def test_a_leg_keeps_its_room_and_an_away_fill_above_its_quote_stops_the_next():
    day = FirmDay({"route": "SCAN"})
    day.limit(2000)
    day.quote(10.00, 0)
    day.quote(9.99, 0, "B")
    day.order("us", "S", 200, 9)
    assert day.use() == ("0.00", "1900.00")
    [(_, leg)] = day.venue.away_market.legs_out()
    day.fill_leg(leg, 100, units(10.02))
    assert (day.last(), day.use()) == (["Canceled 100 Z"], ("1002.00", "0.00"))


def test_a_port_sends_no_leg_that_an_away_fill_above_its_quote_has_left_no_room_for():
    day = FirmDay({"route": "SCAN", "max_notional": units(2000)})
    day.quote(10.00, 0)
    day.quote(9.99, 0, "B")
    day.order("us", "S", 200, 9)
    day.fill_leg(day.venue.away_market.legs_out()[0][1], 100, units(10.02))
    assert (day.last(), day.venue.away_market.legs_out()) == (["Canceled 100 Z"], [])


def test_an_order_whose_symbol_is_restricted_while_a_leg_is_out_does_not_come_back():
    day = FirmDay({"route": "SCAN"})
    day.quote(0, 10.00)
    day.order("them", "S", 100, 10.01, display="N")
    day.order("us", "B", 200, 10.01)
    day.limit(restricted_symbols=("AAPL",))
    day.leg_comes_back(100)
    assert (day.last(), day.use()) == (["Canceled 100 S"], ("1000.00", "0.00"))


@pytest.mark.parametrize(
    ("limit", "offer", "left"),
    [(1, 10.00, "990.00"), (1080, 10.90, "1079.10"), (1079, 10.90, "0.00")],
)
def test_a_slid_order_may_be_reduced_but_not_repriced_past_the_limit(limit, offer, left):
    day = FirmDay()
    day.configure_port("ouch", price_slide=True)
    day.quote(9.00, 10.00)
    day.enter("slid", "B", units(11))
    day.limit(limit)
    day.quote(9.00, offer)
    day.send(ouch42.ReplaceOrder("slid", "less", 99, units(11), ouch42.SYSTEM_HOURS))
    assert len(day.all_of("ouch", ouch42.Replaced)) == 1
    assert day.use() == ("0.00", left)


@pytest.mark.parametrize(("limit", "left"), [(12_991, "0.00"), (12_992, "5000.00")])
def test_a_replacement_that_has_traded_rests_only_within_the_limit(limit, left):
    day = FirmDay()
    day.limit(limit)
    day.send(ouch42.EnterOrder("first", "S", 900, "AAPL", units(10)))
    day.order("them", "B", 800, 9.99, display="N")
    day.send(ouch42.ReplaceOrder("first", "second", 1800, units(5)))
    assert day.use() == ("7992.00", left)


@pytest.mark.parametrize("port", ["ouch", "us"])
@pytest.mark.parametrize(
    ("side", "prices", "left"),
    [
        ("S", (units(9), units(9)), "988.02"),
        ("S", (MARKET, MARKET), "988.02"),
        ("B", (MARKET, MARKET), "990.00"),
        ("B", (MARKET, units(200_000)), "990.00"),
    ],
)
def test_an_order_for_the_close_is_reduced_at_the_value_that_it_had(port, side, prices, left):
    day, (first, second) = FirmDay(schedule="nasdaq"), prices
    day.limit(1000)
    day.order("them", "B", 100, 9.98)
    offer = day.order("them", "S", 100, 10)
    if port == "ouch":
        day.enter("first", side, first, 0, cross_type="C")
        less = ouch42.ReplaceOrder("first", "less", 99, second, 0)
    else:
        number = day.order("us", side, 100, first / 10_000, "3", cross="C")
        less = ouch50.ReplaceOrder(number, number + 1, 99, second, "3")
    day.send_on("them", ouch50.CancelOrder(offer))
    day.order("them", "B", 100, 10.28)
    day.order("them", "S", 100, 10.30)
    day.send_on(port, less)
    assert day.use() == ("0.00", left)


@pytest.mark.parametrize("is_added_later", [False, True])
@pytest.mark.parametrize("is_halted", [False, True])
def test_a_sell_that_waits_for_a_cross_that_it_did_not_name_counts_at_the_last_price(
    is_halted, is_added_later
):
    day = FirmDay({"route": "SCAN"}, schedule="nasdaq", time="10:00" if is_halted else "09:00")
    if is_halted:
        day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
        day.run(commands.Reopen("AAPL"))
    day.limit(None if is_added_later else 1500)
    day.order("us", "S", 100, 1, "0")
    day.limit(1500)
    day.order("us", "S", 51, 1, "0")
    assert day.venue.reporter.tally.rejects == {RejectReason.GROSS_NOTIONAL: 1}
    assert day.use() == ("0.00", "1000.00")


@pytest.mark.parametrize(("route", "left"), [("SCAN", "0.00"), ("MOPP", "999.00")])
def test_what_a_routed_order_keeps_here_must_fit_too(route, left):
    day = FirmDay({"route": route})
    day.limit(4000)
    day.quote(9.99, 0)
    day.order("them", "B", 100, 10)
    day.order("them", "B", 100, 15, display="N")
    day.order("us", "S", 400, 9.99)
    assert day.use() == ("2500.00", left)


def routed_day(seed):
    """Returns how many routed orders the limit stopped, by their option."""
    random, stopped = Random(seed), Counter()
    day, choice = FirmDay(), random.choice
    day.configure_port("fix", extra_mpids=("ABCD",))
    day.limit(1)
    for _ in range(200):
        firm, route = day.venue.state.firms["ABCD"], choice(("MOPP", "MOPB", "SCAN", "SKIP"))
        for name in "AB":
            day.quote(choice((9.90, 9.95, 10.00)), choice((10.05, 10.10, 10.20)), name)
        day.send_on("them", ouch50.MassCancel(next(day.numbers), "", ""))
        for side, prices in ("B", (9.92, 9.97, 10.02)), ("S", (10.04, 10.08, 10.15)):
            day.order("them", side, 100, choice(prices), display=choice("YN"))
        side, shares = choice("12"), choice((100, 200, 300, 400))
        day.limit(firm.gross() / 10_000 + shares * choice((10.00, 10.00, 10.05, 10.06, 10.10)))
        before = day.checked.invariants.firms.seen["a routed order"]
        terms = choice(("40=1", f"40=2|44={10.2 if side == '1' else 9.8}"))
        name = f"F{next(day.numbers)}"
        day.send_on_fix("D", name, f"21=1|38={shares}|{terms}|76={route}|109=ABCD", side)
        while (legs := day.venue.away_market.legs_out()) and random.random() < 0.9:
            sweep, leg = choice(legs)
            better = choice((0, 0, 500)) * (1 if sweep.order.side else -1)
            day.fill_leg(leg, choice((0, 50, leg.out, leg.out)), leg.price + better)
        stopped[route] += day.checked.invariants.firms.seen["a routed order"] - before
    day.use()
    return stopped


def test_seeded_routed_orders_stop_at_the_limit():
    stopped = routed_day(0)
    assert min(stopped[route] for route in ("MOPP", "SCAN", "SKIP")) > 0, stopped
