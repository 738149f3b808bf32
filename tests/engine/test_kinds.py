"""Where slid orders, reserves, pegs and SCAN meet prevention and the other rules."""

import pytest
from msgspec.structs import replace

from gateway.venue.record import commands
from gateway.venue.record.notes import LastDay, Switch
from protocol import ouch50
from tests.model.days.kinds_day import KindsDay, kinds_settings

UNDER_THE_TEST = {"protections": ("reg_sho",), "carried": (LastDay({}, ("AAPL",)),)}


@pytest.mark.parametrize(
    ("method", "lost", "left"),
    [
        ("decrement", ["200 10.0 A Q"] * 2 + ["100 10.0 u Q"] * 2, 700),
        ("cancel_oldest", ["1000 10.0 A Q"], 300),
        ("cancel_newest", ["300 10.0 R Q"], 1000),
        ("cancel_both", ["1000 10.0 A Q", "300 10.0 R Q"], 0),
        ("cancel_smallest", ["300 10.0 R Q"], 1000),
    ],
)
def test_a_decrement_takes_the_part_that_it_meets_and_a_cancel_the_whole(method, lost, left):
    day = KindsDay({"aiq": method})
    day.order("us", "S", 1000, 10, max_floor=200)
    day.order("us", "B", 300, 10)
    heard = [line.split(" ", 1)[1] for line in day.news("us") if line.startswith("Aiq")]
    assert [line.split()[0] for line in heard] == [line.split()[0] for line in lost]
    assert set(lost) <= set(heard)
    assert sum(order.open for order in day.venue.open_orders()) == left


def test_a_reserve_is_met_only_after_other_firms_displayed_shares():
    day = KindsDay({"aiq": "decrement"})
    day.order("us", "S", 1000, 10, max_floor=100)
    day.order("them", "S", 100, 10)
    day.news("us"), day.news("feed")
    day.order("us", "B", 200, 10)
    assert day.news("us")[1:] == [
        *("AiqCanceled 100 10.0 A Q", "AiqCanceled 100 10.0 R Q"),
        *("Executed 100 10.0 R", "Restated R"),
    ]
    assert day.news("feed") == ["OrderDelete", "OrderExecuted 100", "AddOrder 100 10.0"]


def test_a_reduction_takes_the_reserve_and_then_the_newest_slice():
    day = KindsDay()
    number = day.order("us", "S", 3200, 10, max_floor=250)
    day.order("them", "B", 150, 10)
    assert day.news("feed") == ["AddOrder 200 10.0", "OrderExecuted 150", "AddOrder 200 10.0"]
    day.send_on("us", ouch50.CancelOrder(number, 400))
    assert day.news("feed") == []
    day.send_on("us", ouch50.CancelOrder(number, 180))
    assert day.news("feed") == ["OrderDelete", "OrderCancel 20"]


def test_a_peg_that_reprices_into_its_own_firms_order_is_the_incoming_one():
    day = KindsDay({"aiq": "cancel_newest"})
    day.quote(11.00, 11.06)
    day.order("us", "S", 100, 11.04, display="N")
    day.order("us", "B", 100, 12, price_type="M")
    day.quote(11.03, 11.06)
    assert day.news("us")[1:] == [
        *("Accepted 100 11.03 N", "PriorityUpdate 11.045 N"),
        "AiqCanceled 100 11.04 R Q",
    ]


def test_a_slid_order_is_met_at_its_ranked_price():
    day = KindsDay({"aiq": "decrement"})
    day.quote(10.10, 10.15)
    day.order("us", "B", 300, 10.20)
    day.order("us", "S", 100, 10.15)
    day.order("them", "S", 100, 10.14)
    assert day.news("us") == [
        *("Accepted 300 10.15 Z", "Accepted 100 10.15 Y"),
        *("AiqCanceled 100 10.15 J Q", "AiqCanceled 100 10.15 R Q", "Executed 100 10.15 J"),
    ]
    assert day.news("feed") == [
        *("AddOrder 300 10.14", "OrderCancel 100", "OrderExecutedWithPrice 100 10.15 Y")
    ]


def test_a_scan_takes_one_price_at_a_time_and_meets_its_own_firm_when_it_returns():
    day = KindsDay({"aiq": "cancel_oldest"})
    day.quote(9, 10.01, "B")
    day.quote(9, 10.00, "A")
    day.order("them", "S", 100, 10.01, display="N")
    day.order("us", "B", 500, 10.02, route="SCAN")
    assert day.leg_comes_back(100) == ("A", 10.00, 100)
    day.order("us", "S", 100, 10.02)
    assert day.leg_comes_back(0) == ("B", 10.01, 100)
    assert day.news("us")[1:] == [
        *("Executed 100 10.0 X", "Executed 100 10.01 R"),
        *("Accepted 100 10.02 Y", "AiqCanceled 100 10.02 A Q"),
    ]
    assert day.news("feed")[-1] == "AddOrder 300 10.02"


def test_a_scan_goes_no_further_than_a_quote_whose_leg_failed():
    day = KindsDay({"price_slide": False})
    day.quote(9, 10.00, "A")
    day.quote(9, 10.01, "B")
    day.order("us", "B", 100, 10.02, route="SCAN")
    [(_, leg)] = day.venue.away_market.legs_out()
    day.run(commands.SettleLeg(day.venue.away_market.token_of(leg), 0))
    assert day.news("us")[1:] == ["Canceled 100 D"]


def test_an_mopb_counts_what_is_shown_at_the_price_at_which_it_is_shown():
    day = KindsDay()
    day.quote(10.00, 0)
    day.order("them", "S", 1000, 9.99, max_floor=200)
    day.order("us", "B", 199, 10.01, route="MOPB")
    day.order("us", "B", 200, 10.01, route="MOPB")
    assert day.news("us")[1::2] == ["Canceled 199 q", "Executed 200 10.0 R"]


def test_a_minimum_counts_reserves_and_passes_one_that_prevention_cancels():
    day = KindsDay({"aiq": "cancel_smallest"})
    day.order("us", "S", 300, 10, max_floor=100)
    day.order("them", "S", 1000, 10, max_floor=200)
    day.order("us", "B", 400, 10, min_quantity=400)
    assert day.news("us")[2:] == ["AiqCanceled 300 10.0 A Q", *["Executed 200 10.0 R"] * 2]


def test_a_peg_is_valued_at_its_price_and_again_when_that_moves():
    day = KindsDay({"max_notional": 11_000_000})
    day.quote(11.00, 11.06)
    day.order("us", "B", 100, 50, price_type="R")
    day.quote(11.01, 11.06)
    assert day.news("us") == ["Accepted 100 11.0 Y", "PriorityUpdate 11.01 Y", "Canceled 100 Z"]


def test_a_peg_stops_at_a_band():
    day = KindsDay(protections=("luld",))
    day.quote(10.90, 11.20)
    day.order("us", "B", 100, 12, price_type="P")
    assert day.news("us") == ["Accepted 100 11.0 Y"]


def test_a_short_peg_keeps_above_the_bid_and_half_a_tick_is_enough():
    day = KindsDay(**UNDER_THE_TEST)
    day.quote(10.00, 10.01)
    day.order("us", "T", 100, 9, price_type="M")
    day.order("us", "T", 100, 9, display="N", price_type="P")
    day.quote(9.98, 10.01)
    assert day.news("us") == [
        *("Accepted 100 10.005 N", "Accepted 100 10.01 N"),
        *("PriorityUpdate 9.995 N", "PriorityUpdate 9.99 N"),
    ]


def test_a_reserve_takes_part_in_the_close_with_all_its_shares_and_pegs_then_expire():
    day = KindsDay(schedule="nasdaq")
    day.order("us", "S", 1000, 10, max_floor=100)
    day.order("us", "S", 100, 10, price_type="R", peg_offset=0.5)
    day.order("them", "B", 600, 10, "3", cross="C")
    day.news("us"), day.news("feed")
    day.go_to("16:00")
    day.order("us", "S", 100, 10, price_type="R")
    assert day.news("us") == [
        *("Executed 100 10.0 C", "Executed 500 10.0 C"),
        *("Canceled 100 T", "Restated R", "Rejected 17"),
    ]
    assert day.news("feed") == ["OrderExecutedWithPrice 100 10.0 N", "AddOrder 100 10.0"]


def test_a_halt_cancels_midpoint_pegs_and_the_others_wait_for_its_end():
    day = KindsDay()
    day.quote(11.00, 11.06)
    for kind in "MR":
        day.order("us", "B", 100, 12, price_type=kind)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.quote(11.02, 11.06)
    assert day.news("us")[2:] == ["Canceled 100 Z"]
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert day.news("us") == ["PriorityUpdate 11.02 Y"]


def test_a_restart_cancels_on_disconnect_before_anything_reprices():
    day = KindsDay({"cancel_on_disconnect": True})
    day.quote(11.00, 11.06)
    day.order("them", "S", 100, 11.10)
    day.order("us", "B", 100, 12, price_type="P")
    day.run(commands.Restart())
    assert day.news("us") == ["Accepted 100 11.06 Z", "Canceled 100 Z"]


def test_a_post_only_order_never_crosses_a_midpoint_that_it_may_not_take():
    day = KindsDay()
    day.quote(10.14, 10.15)
    day.order("them", "S", 100, 10, price_type="M")
    day.order("us", "B", 100, 10.15, post_only="P")
    assert day.news("us") == ["Accepted 100 10.14 Y"]


def test_a_quote_costs_nothing_for_the_orders_that_it_does_not_move(monkeypatch):
    day, beats = KindsDay(), []
    day.quote(11.00, 11.06)
    monkeypatch.setattr(day, "run", lambda command: day.venue.run(day.now, command))
    for n in range(300):
        day.order("us", "B", 100, 10 - n / 100, price_type="RPM"[n % 3])
        day.order("us", "B", 100, 5 + n / 100, display="N")
        day.order("us", "B", 100, 12, price_type="R", peg_offset=1 + n / 100)
    day.order("us", "B", 100, 12, price_type="M")
    day.venue.state.market.progress.on_beat = lambda: beats.append(1)
    for n in range(100):
        day.venue.run(
            day.now, commands.AwayQuotes("A", [("AAPL", 110_000 + n % 2 * 200, 100, 110_600, 100)])
        )
    assert len(beats) <= 1  # a thousand steps; a look at all of them each time would be 90,000


def test_a_market_peg_that_takes_many_prices_moves_the_others_only_twice():
    day = KindsDay()
    day.quote(9, 0)
    for n in range(20):
        day.order("them", "S", 100, 10 + n / 100)
    day.order("them", "B", 100, 12, price_type="M")
    day.order("us", "B", 1900, 12, price_type="P")
    assert sum(line.startswith("PriorityUpdate") for line in day.news("them")) == 2


@pytest.mark.parametrize("display", "PL")
def test_a_post_only_order_that_our_own_offer_holds_back_keeps_its_place(display):
    day = KindsDay()
    day.configure_port("fix", price_slide=True)
    day.quote(10.00, 10.04)
    day.order("them", "S", 100, 10.04)
    day.buy_on_fix("held", f"40=2|44=10.04|9140={display}")
    assert day.news("feed")[-1].endswith("100 10.03")
    day.quote(10.00, 10.05)
    assert day.news("feed") == []


def test_after_a_restart_orders_wait_for_the_away_quotes_that_they_follow():
    day = KindsDay()
    day.quote(9.98, 10.00)
    day.order("them", "S", 100, 10.50)
    day.order("us", "B", 100, 11, price_type="P")
    day.order("us", "B", 100, 11, price_type="R")
    day.news("us")
    day.run(commands.Restart())
    day.quote(0, 0, "B")
    assert day.news("us") == []
    day.quote(9.98, 10.01)
    assert day.news("us") == ["PriorityUpdate 10.01 Z"]


def test_orders_that_came_while_it_was_quoting_slide_when_it_reopens():
    day = KindsDay()
    day.quote(9.90, 10.00)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.run(commands.Reopen("AAPL"))
    day.order("us", "B", 100, 10.05, display="N")
    day.order("us", "B", 100, 10.03)
    day.go_to("10:06")
    assert day.news("us")[2:] == ["Canceled 100 D", "PriorityUpdate 10.0 Z"]


@pytest.mark.parametrize("schedule", [{}, {"schedule": "nasdaq"}])
@pytest.mark.parametrize(("halted", "heard"), [(True, ["PriorityUpdate 10.0 Z"]), (False, [])])
def test_a_resume_slides_displayed_orders_if_it_ends_a_halt(schedule, halted, heard):
    day = KindsDay(**schedule)
    day.order("us", "B", 100, 10.05)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", halted)))
    day.quote(9.90, 10.00)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert day.news("us") == ["Accepted 100 10.05 Y", *heard]


def test_a_slid_order_slides_again_after_a_halt_though_its_port_no_longer_does():
    day = KindsDay()
    day.quote(9.90, 10.10)
    day.order("us", "B", 100, 10.20)
    day.run(commands.Configure(kinds_settings({"price_slide": False})))
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.quote(9.90, 10.00)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert day.news("us") == ["Accepted 100 10.1 Z", "PriorityUpdate 10.0 Z"]


@pytest.mark.parametrize("offer", [10.00, 10.05])
def test_a_displayed_peg_slides_after_a_halt_though_its_quote_stays(offer):
    day = KindsDay({"price_slide": False})
    day.quote(9.90, 10.10)
    day.quote(10.05, 10.10, "B")
    day.order("us", "B", 100, 10.50, price_type="R")
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.quote(9.90, offer)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert day.news("us")[1:] == [f"PriorityUpdate {offer} Z"]


def test_an_order_from_before_the_open_slides_when_a_halt_over_the_open_ends():
    day = KindsDay(schedule="nasdaq", time="09:00")
    day.quote(9.90, 10.00)
    day.order("us", "B", 100, 10.50)
    day.run(commands.SetSwitch(Switch("halt", "AAPL", True)))
    day.go_to("09:31")
    day.run(commands.SetSwitch(Switch("halt", "AAPL", False)))
    assert day.news("us") == ["Accepted 100 10.5 Y", "PriorityUpdate 10.0 Z"]


def test_a_peg_is_not_priced_from_the_order_that_it_replaces():
    day = KindsDay()
    day.quote(10.00, 10.06)
    number = day.order("us", "B", 100, 10.04)
    fixed_midpoint = {ouch50.Tag.PRICE_TYPE: b"m"}
    day.send_on("us", ouch50.ReplaceOrder(number, 9, 100, 101_000, options=fixed_midpoint))
    assert day.news("us")[1:] == ["Replaced 100 10.03 N"]


def test_a_hidden_sweep_order_may_ignore_only_the_quote_that_it_swept():
    day = KindsDay()
    day.quote(9.90, 10.00)
    day.send_on("us", ouch50.EnterOrder(1, "B", 100, "AAPL", 100_500, "5", "N", iso="Y"))
    assert day.news("us") == ["Accepted 100 10.05 N"]
    day.quote(9.90, 10.02)
    assert day.news("us") == ["Canceled 100 D"]


def test_a_short_sale_with_a_reserve_is_tested_as_a_hidden_one():
    day = KindsDay(**UNDER_THE_TEST)
    day.quote(9.90, 10.10)
    day.order("us", "T", 1000, 9.95, max_floor=100)
    day.quote(10.00, 10.10)
    assert day.news("us")[1:] == ["Canceled 1000 D"]


def test_a_short_midpoint_peg_comes_down_when_a_locked_market_opens_by_a_tick():
    day = KindsDay(**UNDER_THE_TEST)
    day.quote(10.00, 10.00)
    day.order("us", "T", 100, 9, price_type="M")
    day.quote(10.00, 10.01)
    assert day.news("us") == ["Accepted 100 10.01 N", "PriorityUpdate 10.005 N"]


def test_a_venue_that_a_reload_adds_is_awaited():
    day = KindsDay()
    day.quote(10.00, 10.06)
    day.order("them", "S", 100, 10.10)
    day.order("us", "B", 100, 11, price_type="P")
    settings = day.venue.state.settings
    day.run(commands.Configure(replace(settings, away={"Z": settings.away["A"]})))
    day.quote(10.00, 10.06, "Z")
    assert day.news("us") == ["Accepted 100 10.06 Z"]


@pytest.mark.parametrize("command", [None, commands.Restart()])
def test_an_order_from_before_the_open_slides_then_even_if_the_server_was_down(command):
    day = KindsDay(schedule="nasdaq", time="09:00")
    day.quote(10.00, 10.06)
    day.order("us", "B", 100, 10.09)
    day.go_to("09:31", command)
    day.hear_nothing_from("B")
    day.quote(10.00, 10.06)
    assert day.news("us") == ["Accepted 100 10.09 Y", "PriorityUpdate 10.06 Z"]


def test_a_book_that_a_post_only_order_has_locked_trades_in_the_close():
    day = KindsDay(schedule="nasdaq")
    day.order("them", "S", 100, 10, display="N")
    day.order("us", "B", 100, 10, post_only="P")
    day.go_to("16:00")
    assert day.news("us") == ["Accepted 100 10.0 Y", "Executed 100 10.0 C"]
