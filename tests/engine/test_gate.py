"""No trade through a quote, with oneself, at a wild price or past a limit, by any path."""

import pytest
from msgspec.structs import replace

from gateway.venue.record import commands
from gateway.venue.record.notes import Switch
from protocol import ouch42, ouch50
from tests.model.days.kinds_day import KindsDay, kinds_settings, units

FIXED = {"price_slide": False}
COLLARED = {"protections": ("limit_order",)}


def fix_news(day):
    """Each fill's shares and price, and each cancel's letter."""
    heard, day.heard["fix"] = day.heard["fix"], []
    fills = {"1": "{32} at {31}", "2": "{32} at {31}", "4": "canceled {58:.1}", "8": "rejected"}
    return [
        fills[m[150]].replace("{", "{_").format(**{f"_{tag}": m[tag] for tag in m})
        for m in heard
        if m.get(150) in fills
    ]


def test_a_hidden_order_ranks_at_the_away_quote_on_a_port_that_does_not_slide():
    day = KindsDay(FIXED)
    day.quote(9.00, 10.00)
    day.order("us", "B", 100, 12, display="N")
    day.order("them", "S", 100, 9.50)
    assert day.news("us") == ["Accepted 100 10.0 N", "Executed 100 10.0 J"]


@pytest.mark.parametrize(("shares", "display"), [(100, "N"), (99, "Y")])
@pytest.mark.parametrize("slides", [True, False])
def test_a_fixed_order_that_is_no_protected_quote_goes_when_crossed(shares, display, slides):
    day = KindsDay({"price_slide": slides})
    day.order("us", "B", shares, 10.05, display=display)
    day.quote(9.00, 10.05)
    assert day.news("us")[1:] == []
    day.quote(9.00, 10.04)
    assert day.news("us") == [f"Canceled {shares} D"]


@pytest.mark.parametrize("terms", ["38=100|9140=N", "38=99"])
def test_a_managed_one_moves_and_comes_back(terms):
    day = KindsDay()
    day.configure_port("fix", price_slide="N" not in terms)
    day.send_on_fix("D", "buy", f"21=1|40=2|44=10.05|{terms}")
    day.quote(9.00, 10.00)
    day.order("them", "S", 10, 9.50)
    day.quote(9.00, 11.00)
    day.order("them", "S", 10, 9.50)
    assert fix_news(day) == ["10 at 10.00", "10 at 10.05"]


def test_a_protected_quote_that_was_there_first_trades_until_it_is_an_odd_lot():
    day = KindsDay(FIXED)
    for shares in 60, 60, 60:
        day.order("us", "B", shares, 10.05)
    day.quote(9.00, 10.00)
    day.order("them", "S", 150, 10.05)
    assert day.news("us")[3:] == [
        *["Executed 60 10.05 A"] * 2,
        "Executed 30 10.05 A",
        "Canceled 30 D",
    ]


def test_a_cancel_that_leaves_an_odd_lot_across_the_quote_ends_its_excuse():
    day = KindsDay(FIXED)
    number = day.order("us", "B", 100, 10.05)
    day.quote(9.00, 10.00)
    day.send_on("us", ouch50.CancelOrder(number, 99))
    assert day.news("us")[1:] == ["Canceled 1 U", "Canceled 99 D"]


@pytest.mark.parametrize(
    ("offer", "heard"),
    [(9.99, ["PriorityUpdate 9.99 Z", "Executed 100 9.99 J"]), (9.98, ["Canceled 100 D"])],
)
def test_a_slid_order_does_not_keep_a_rank_that_the_quote_has_passed(offer, heard):
    day = KindsDay()
    day.quote(9.00, 10.00)
    day.order("us", "B", 100, 10.20)
    day.quote(9.00, offer)
    day.order("them", "S", 100, 9.50)
    assert day.news("us")[1:] == heard


@pytest.mark.parametrize(
    ("slides", "offer", "shown"),
    [(True, 10.00, ["AddOrder 100 9.99"]), (True, 10.05, ["AddOrder 100 10.04"]), (False, 10, [])],
)
def test_a_new_slice_is_checked_as_a_new_order_is(slides, offer, shown):
    day = KindsDay({"price_slide": slides})
    day.order("us", "B", 1000, 10.05, max_floor=100)
    day.quote(9.00, offer)
    day.order("them", "S", 100, 10.05)
    assert day.news("feed") == ["AddOrder 100 10.05", "OrderExecuted 100", *shown]


def test_the_reserve_behind_a_crossed_slice_trades_only_at_the_quote():
    day = KindsDay()
    day.order("us", "B", 1000, 10.05, max_floor=100)
    day.quote(9.00, 10.00)
    day.order("them", "S", 200, 9.50, "3")
    assert day.news("them")[1:] == ["Executed 100 10.05 R", "Executed 100 10.0 R"]


@pytest.mark.parametrize("offers", [(10.01, 10.00), (0, 10.00)])
def test_a_sweep_order_has_not_swept_a_later_quote_at_the_same_price(offers):
    day = KindsDay(FIXED)
    day.quote(9.00, 10.00, shares=200)
    day.send_on("us", ouch50.EnterOrder(1, "B", 100, "AAPL", units(10.01), "5", "N", iso="Y"))
    day.quote(9.00, 10.00)
    day.quote(9.00, offers[0])
    assert day.news("us") == ["Accepted 100 10.01 N"]
    day.quote(9.00, offers[1])
    assert day.news("us") == ["Canceled 100 D"]


def test_a_sweep_order_excuses_only_itself():
    day = KindsDay()
    day.quote(9.90, 10.00)
    day.order("us", "B", 100, 9.80)
    day.order("us", "B", 100, 12, display="N")
    day.send_on("them", ouch50.EnterOrder(9, "S", 200, "AAPL", units(9.80), "3", iso="Y"))
    assert day.news("them")[1:] == ["Executed 100 10.0 R", "Executed 100 9.8 R"]


@pytest.mark.parametrize("by_a_reload", [False, True])
def test_an_order_from_before_the_open_was_not_there_first(by_a_reload):
    day = KindsDay(FIXED, schedule="nasdaq", time="09:00")
    day.quote(9.90, 10.00)
    day.order("us", "B", 100, 10.50)
    day.go_to(*["09:01", commands.Configure(kinds_settings(FIXED))] if by_a_reload else ["09:30"])
    assert day.news("us") == ["Accepted 100 10.5 Y", "Canceled 100 D"]


def test_nothing_trades_after_a_restart_until_each_away_venue_has_answered():
    day = KindsDay(FIXED, schedule="nasdaq", time="09:00")
    day.order("them", "S", 100, 11)
    day.order("us", "B", 100, 11, "0")
    day.go_to("09:31", commands.Restart())
    day.quote(9.00, 10.00)
    for command in commands.Traffic(0, []), commands.SetSwitch(Switch("halt", "AAPL", False)):
        with pytest.raises(commands.Refused, match="away venues answer: B"):
            day.run(command)
    assert day.news("us") == ["Accepted 100 11.0 Y"]
    day.run(commands.SetSwitch(Switch("away", "B", True)))
    assert day.news("us") == ["Executed 100 11.0 O"]


def test_a_scan_goes_on_to_the_price_behind_a_quote_that_the_feed_still_shows():
    day = KindsDay()
    day.quote(9.00, 10.00)
    day.order("them", "S", 100, 10.50)
    day.order("us", "B", 300, 10.50, route="SCAN")
    assert day.leg_comes_back(100, behind=10.01) == ("A", 10.00, 100)
    assert day.leg_comes_back(100) == ("A", 10.01, 100)
    assert [line.split()[2] for line in day.news("us")[1:]] == ["10.0", "10.01", "10.5"]


def refill(day, offer):
    sides = [("AAPL", 0, 0, units(offer), shares) for shares in (0, 100)]
    day.run(commands.AwayQuotes("A", sides))


@pytest.mark.parametrize("display", "YN")
@pytest.mark.parametrize("feed_lags", [False, True])
def test_a_leg_has_not_swept_the_shares_that_refill_its_quote(display, feed_lags):
    day = KindsDay()
    day.quote(0, 10.00)
    day.order("us", "B", 500, 12, display=display, route="SCAN")
    if not feed_lags:
        refill(day, 10.00)
    day.leg_comes_back(100)
    if feed_lags:
        refill(day, 10.00)
    day.order("them", "S", 100, 9)
    assert day.news("them")[1:] == ["Executed 100 10.0 R"]


@pytest.mark.parametrize(("back_at", "legs"), [("15:00", 1), ("17:00", 0)])
def test_no_leg_leaves_for_a_day_order_that_expired_while_the_server_was_down(back_at, legs):
    day = KindsDay(schedule="nasdaq", time="09:00")
    day.order("us", "B", 100, 10, "0", route="SCAN")
    day.go_to(back_at, commands.Restart())
    day.quote(9.00, 10.00)
    day.hear_nothing_from("B")
    assert len(day.venue.away_market.legs_out()) == legs


def test_a_quote_that_comes_after_the_swept_one_has_gone_is_no_refill():
    day = KindsDay(FIXED)
    day.quote(0, 10.00)
    day.order("us", "B", 500, 10.05, route="SCAN")
    day.leg_comes_back(100)
    day.quote(0, 0)
    day.quote(0, 10.00)
    assert day.news("us")[1:] == ["Executed 100 10.0 X"]


def test_a_scan_sends_a_hundred_legs_at_most():
    day = KindsDay(FIXED)
    day.quote(0, 10.00)
    day.order("us", "B", 20_000, 12, route="SCAN")
    for cents in range(1, 101):
        day.leg_comes_back(100, behind=10 + cents / 100)
    assert day.news("us")[-1] == "Canceled 10000 D"


def test_a_day_that_ended_while_the_server_was_down_has_only_its_crosses():
    day = KindsDay(schedule="nasdaq")
    day.configure_port("fix", price_slide=True)
    day.quote(9.00, 10.00)
    day.order("them", "S", 200, 10.50)
    day.buy_on_fix("slid", "40=2|44=11")
    day.order("us", "B", 100, 10.50, "3", cross="C")
    day.go_to("21:00", commands.Restart())
    day.run(commands.EndDay())
    assert (fix_news(day), day.news("us")[1:]) == (["canceled D"], ["Executed 100 10.5 C"])


def test_what_an_mopp_has_left_respects_that_price_too():
    day = KindsDay()
    day.quote(9.00, 10.00)
    day.order("them", "S", 100, 10.50, display="N")
    day.order("us", "B", 200, 10.50, route="MOPP")
    day.leg_comes_back(100, behind=10.01)
    assert day.news("us")[1:] == ["Executed 100 10.0 X", "PriorityUpdate 10.01 Z"]


@pytest.mark.parametrize("how", ["affiliate", "table"])
def test_legs_stop_at_the_best_quote_that_cannot_be_swept(how):
    day = KindsDay(FIXED)
    settings = day.venue.state.settings
    away = settings.away | {"A": replace(settings.away["A"], affiliate=how == "affiliate")}
    routing = replace(settings.routing, tables={"MOPP": ("B",)} if how == "table" else {})
    day.run(commands.Configure(replace(settings, away=away, routing=routing)))
    day.quote(9.00, 10.00, "A")
    day.quote(9.00, 10.50, "B")
    day.order("us", "B", 100, 10.50, route="MOPP")
    assert (day.news("us")[1:], day.venue.away_market.legs_out()) == (["Canceled 100 D"], [])


def test_no_leg_passes_our_own_quote_because_hidden_shares_were_taken_in_its_place():
    day = KindsDay()
    day.quote(9.00, 10.01)
    day.order("them", "S", 100, 9.99, display="N")
    day.order("them", "S", 100, 10.00)
    day.order("us", "B", 200, 10.01, route="MOPP")
    assert day.news("us")[1:] == ["Executed 100 9.99 R", "Executed 100 10.0 R"]


def test_a_post_only_order_is_prevented_from_locking_its_own_firms_hidden_order():
    day = KindsDay({"aiq": "cancel_oldest"}, schedule="nasdaq")
    day.order("them", "S", 50, 10, display="N")
    day.order("us", "S", 100, 10, display="N")
    day.order("us", "B", 100, 10, post_only="P")
    day.go_to("16:00")
    assert day.news("us")[2:] == ["AiqCanceled 100 10.0 J Q", "Executed 50 10.0 C"]


@pytest.mark.parametrize("route", [None, "SCAN"])
def test_a_modify_that_adds_shares_is_stamped_afresh(route):
    day = KindsDay({"aiq": "cancel_newest", "group_id": "B1"})
    day.configure_port("ouch", aiq="cancel_newest", group_id="A1", route=route)
    day.quote(9.00, 10.00 if route else 0)
    day.send(ouch42.EnterOrder("ONE", "B", 1, "AAPL", units(10), ouch42.SYSTEM_HOURS))
    day.configure_port("ouch", group_id="B1")
    day.send(ouch42.ModifyOrder("ONE", "B", 5000))
    if route:
        day.leg_comes_back()
    day.order("us", "S", 100, 10)
    assert day.news("us")[1:] == ["AiqCanceled 100 10.0 R Q"]


@pytest.mark.parametrize(
    ("best", "last", "beyond"), [(10.00, 10.50, 10.51), (2.00, 2.25, 2.26), (10.10, 10.60, 10.61)]
)
def test_a_market_order_stops_at_its_collar(best, last, beyond):
    day = KindsDay(**COLLARED)
    for price in best, last, beyond:
        day.order("them", "S", 100, price)
    day.send_on_fix("D", "buy", "21=1|38=300|40=1")
    assert fix_news(day) == [f"100 at {best:.2f}", f"100 at {last:.2f}", "canceled K"]


@pytest.mark.parametrize("route", ["SCAN", "MOPP"])
def test_a_routed_market_order_sends_no_leg_beyond_its_collar(route):
    day = KindsDay(**COLLARED)
    day.quote(9.00, 10.00, "A")
    day.quote(9.00, 10.90, "B")
    day.send_on_fix("D", "buy", f"21=1|38=300|40=1|76={route}")
    day.leg_comes_back(100)
    assert fix_news(day) == ["100 at 10.00", "canceled K"]


@pytest.mark.parametrize(("shares", "terms"), [(50, "40=1"), (100, "40=P|18=P")])
def test_odd_lots_and_market_pegs_do_not_escape_the_collar(shares, terms):
    day = KindsDay(**COLLARED)
    day.order("them", "S", shares, 10.00)
    day.order("them", "S", shares, 19.00)
    day.send_on_fix("D", "buy", f"21=1|38=200|{terms}")
    assert fix_news(day) == [f"{shares} at 10.00", "canceled K"]


def test_the_collar_starts_from_an_odd_lot_that_betters_the_quote():
    day = KindsDay(**COLLARED)
    day.order("them", "S", 99, 10.00)
    day.order("them", "S", 100, 19.00)
    day.send_on_fix("D", "buy", "21=1|38=200|40=1")
    assert fix_news(day) == ["99 at 10.00", "canceled K"]


@pytest.mark.parametrize("kind", "PR")
def test_a_resting_peg_does_not_follow_its_quote_beyond_its_collar(kind):
    day = KindsDay(**COLLARED)
    day.quote(9.99, 10.00)
    day.buy_on_fix("peg", f"40=P|18={kind}")
    day.quote(10.49, 10.50)
    assert fix_news(day) == []
    day.quote(18.99, 19.00)
    assert fix_news(day) == ["canceled K"]


def test_a_primary_peg_that_faces_no_quote_has_its_collar_from_its_own():
    day = KindsDay(**COLLARED)
    day.quote(9.99, 0)
    day.buy_on_fix("peg", "40=P|18=R")
    day.quote(18.99, 0)
    assert fix_news(day) == ["canceled K"]


def test_a_post_only_order_is_not_lost_to_a_replace_at_the_market():
    day = KindsDay()
    day.buy_on_fix("old", "40=2|44=9|9140=P")
    day.send_on_fix("G", "new", "41=old|21=1|38=100|40=1")
    assert (day.heard["fix"][-1][35], len(day.venue.open_orders())) == ("9", 1)
    assert "cannot be post-only" in day.venue.problems[0][2]


def test_max_notional_does_not_reveal_a_hidden_price():
    day = KindsDay()
    day.configure_port("fix", max_notional=units(5000))
    day.order("them", "S", 1000, 10)
    day.order("them", "S", 1, 100, display="N")
    day.buy_on_fix("small", "40=1")
    day.send_on_fix("D", "large", "21=1|38=501|40=1")
    assert fix_news(day) == ["100 at 10.00", "rejected"]


@pytest.mark.parametrize("route", ["INET", "SCAN", "MOPP"])
def test_an_order_stops_before_the_fill_that_would_pass_max_notional(route):
    day = KindsDay()
    day.configure_port("fix", max_notional=units(2500))
    day.order("them", "S", 100, 10)
    day.quote(9, 20) if route != "INET" else day.order("them", "S", 100, 20)
    day.send_on_fix("D", "buy", f"21=1|38=200|40=1|76={route}")
    assert fix_news(day) == ["100 at 10.00", "canceled Z"]


def test_a_sell_does_not_rest_with_more_than_its_fills_have_left_room_for():
    day = KindsDay({"max_notional": units(2000)})
    day.order("them", "B", 100, 11, display="N")
    day.order("us", "S", 200, 10)
    assert day.news("us")[1:] == ["Executed 100 11.0 R", "Canceled 100 Z"]


def test_a_minimum_is_not_met_by_fills_that_max_notional_would_stop():
    day = KindsDay({"max_notional": units(2000)})
    for _ in range(2):
        day.order("them", "B", 100, 11, display="N")
    day.order("us", "S", 200, 10, min_quantity=200)
    assert day.news("us")[1:] == ["Canceled 200 I"]


def test_a_lowered_max_notional_holds_for_a_resting_order():
    day = KindsDay()
    day.order("us", "B", 200, 10)
    day.configure_port("us", max_notional=units(1999))
    day.order("them", "S", 200, 10)
    assert day.news("us")[1:] == ["Canceled 200 Z"]


@pytest.mark.parametrize("display", "YN")
def test_sweep_orders_that_rest_beyond_a_quote_cost_later_requests_nothing(display):
    day, beats = KindsDay(), []
    day.quote(9.00, 10.00)
    day.run = lambda command: day.venue.run(day.now, command)
    for number in range(1, 301):
        day.send_on(
            "us",
            ouch50.EnterOrder(
                number, "B", 1, "AAPL", units(11 + number % 9 / 100), "5", display, iso="Y"
            ),
        )
    day.run(commands.AwayQuotes("A", [("AAPL", 0, 0, units(10), 100)]))
    day.venue.state.market.progress.on_beat = lambda: beats.append(1)
    for _ in range(100):
        day.run(commands.AwayQuotes("A", [("AAPL", 0, 0, units(10), 100)]))
        day.order("them", "S", 100, 12)
    assert len(beats) <= 1  # a thousand steps; a look at all of them each time would be 60,000
    assert len(day.venue.open_orders()) == 400
