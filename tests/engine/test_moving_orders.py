"""`max_moving_orders`: what counts, what is refused, and what cannot get round it."""

import pytest
from msgspec.structs import replace

from gateway.config.settings import FirmSettings
from gateway.venue.record import commands
from gateway.venue.record.notes import LastDay
from protocol import ouch50
from protocol.ouch50 import Tag
from tests.model.days.kinds_day import KindsDay, units

REJECTED = "Rejected 15"


def limit_to(day, most):
    firms = dict.fromkeys(["ABCD", "EFGH"], FirmSettings(max_moving_orders=most))
    day.run(commands.Configure(replace(day.venue.state.settings, firms=firms)))


def day_with_a_limit(most, *more, **venue):
    day = KindsDay(*more, **venue)
    limit_to(day, most)
    day.quote(9.90, 10.10)
    return day


def replace_order(day, number, price, shares=100, options=None):
    new = next(day.numbers)
    day.send_on("us", ouch50.ReplaceOrder(number, new, shares, units(price), "5", options=options))
    return new


def on_fix(day, name, side, terms):
    day.send_on_fix("D", name, f"21=1|38=100|40=2|{terms}", side)


def prices(day):
    return [order.price / 10_000 for order in sorted(day.venue.open_orders(), key=lambda o: o.ref)]


@pytest.mark.parametrize("terms", [{"price_type": "R"}, {"price_type": "m"}, {}, {"display": "N"}])
def test_one_too_many_is_rejected_until_one_has_gone(terms):
    day = day_with_a_limit(1)
    first = day.order("us", "B", 100, 10.20, **terms)
    day.order("us", "B", 100, 10.20, **terms)
    assert day.news("us")[1:] == [REJECTED]
    day.order("us", "B", 100, 10.20, "3", **terms)
    day.order("us", "B", 100, 9.80)
    day.order("them", "B", 100, 10.20, **terms)
    day.send_on("us", ouch50.CancelOrder(first, 0))
    day.order("us", "B", 100, 10.20, **terms)
    assert REJECTED not in day.news("us") + day.news("them")
    assert len(prices(day)) == 3


def test_a_replace_may_keep_a_place_or_free_it_but_not_add_one():
    day = day_with_a_limit(1)
    slid, plain = day.order("us", "B", 100, 10.20), day.order("us", "B", 100, 9.80)
    slid = replace_order(day, slid, 10.30)
    replace_order(day, plain, 10.30)
    replace_order(day, slid, 9.70)
    replace_order(day, plain, 10.30)
    kinds = [line.split()[0] for line in day.news("us")[2:]]
    assert kinds == ["Replaced", "Rejected", "Replaced", "Replaced"]


def test_a_replace_that_leaves_no_shares_frees_its_place():
    day = day_with_a_limit(1)
    slid = day.order("us", "B", 200, 10.20)
    day.order("them", "S", 100, 10.00, "3")
    replace_order(day, slid, 10.20)
    day.order("us", "B", 100, 10.20)
    assert prices(day) == [10.10]


def test_one_that_can_trade_does_and_only_the_rest_is_cancelled():
    day = day_with_a_limit(0)
    day.order("them", "S", 100, 10.10)
    day.order("us", "B", 300, 10.20)
    assert day.news("us")[1:] == ["Executed 100 10.1 R", "Canceled 200 Z"]


def test_a_lowered_limit_keeps_those_that_count_moving():
    day = day_with_a_limit(3)
    pegs = [day.order("us", "B", 100, 11, price_type="R") for _ in range(3)]
    limit_to(day, 1)
    day.quote(9.95, 10.10)
    replace_order(day, pegs[0], 12, options={Tag.PRICE_TYPE: b"R"})
    day.order("us", "B", 100, 11, price_type="R")
    assert prices(day) == [9.95] * 3
    limit_to(day, 4)
    day.order("us", "B", 100, 11, price_type="R")
    assert prices(day) == [9.95] * 4


def test_one_that_slides_later_does_not_take_the_place_of_one_that_is_being_repriced():
    day = day_with_a_limit(1)
    day.order("us", "B", 50, 10.05, route="SCAN")
    day.order("us", "B", 100, 11, price_type="R")
    day.quote(9.80, 10.00)
    assert prices(day) == [9.80]
    assert "Canceled 50 Z" in day.news("us")


def test_one_that_comes_back_from_routing_is_cancelled():
    day = day_with_a_limit(0)
    day.order("us", "B", 100, 10.20, route="MOPP")
    day.quote(9.90, 10.05, "B")
    day.leg_comes_back()
    assert day.news("us")[-1] == "Canceled 100 Z"


def test_those_that_the_open_releases_are_cancelled_newest_first():
    day = day_with_a_limit(2, time="09:00", schedule="nasdaq")
    for shares in 100, 200, 300:
        day.order("us", "B", shares, 10.20, "0")
    day.go_to("09:30")
    assert (day.news("us")[-1], len(prices(day))) == ("Canceled 300 Z", 2)


def test_an_order_counts_while_it_follows_a_band():
    day = day_with_a_limit(1, protections=("luld",))
    day.quote(0, 0)
    for name in "ab":
        on_fix(day, name, 1, "44=12")
    assert prices(day) == [11.00]
    assert (day.heard["fix"][-1][150], day.heard["fix"][-1][103]) == ("8", "3")


def test_a_hidden_short_sale_counts_once_the_bid_has_moved_it():
    day = day_with_a_limit(2, None, (LastDay({}, ("AAPL",)),), protections=("reg_sho",))
    for name in "abc":
        on_fix(day, name, 5, "44=10|9140=N")
    assert prices(day) == [10.00] * 3
    day.quote(10.00, 10.10)
    day.quote(10.01, 10.10)
    assert prices(day) == [10.02] * 2
