"""Which days trade and until when, and what one day leaves to the next."""

import pytest

import pytest_ouchgate
from gateway.server.timekeeper import calendar_for
from gateway.testing import ExpectationFailed
from protocol import itch50
from tests.support.day import FEED, TRADERS, nasdaq_day, on_the_feed
from tests.support.firms import place
from tests.support.in_process import make_config, nanoseconds

pytestmark = pytest.mark.slow


def test_weekends_holidays_short_days_and_the_operators_own(ouchgate):
    own = {"holidays": ["2026-11-30"], "early_closes": ["2026-12-01"]}
    venue = ouchgate.start(TRADERS, **nasdaq_day("2026-11-25 01:00", **own))
    # Thanksgiving is on the 26th, and the 28th is a Saturday.
    for date, close, end in ("11-25", 16, 20), ("11-27", 13, 17), ("12-01", 13, 17):
        with pytest.raises(ExpectationFailed, match="the venue is closed"):
            venue.seed(bids=[(100, "9.00")])
        for phase in "pre_market", "market":
            venue.advance_clock(to=phase)
            venue.seed(bids=[(100, "9.00")])
        assert venue.request("status")["time"].startswith(f"2026-{date}")
        buyer = venue.client("buyer")
        place(buyer, "day", "B", price="9.50", tif="day")
        place(buyer, "extended", "B", price="9.50", tif="extended")
        venue.advance_clock(to=f"{close - 1}:55")
        buyer.enter("MOC", "B", 100, "market", cross="close")
        buyer.expect("Rejected", reason="R")
        venue.advance_clock(to=f"{close}:30")
        assert buyer.expect("Canceled", token="day").timestamp == close * 3600 * 10**9
        venue.seed(bids=[(100, "9.00")])
        assert venue.book()["bids"][-1]["shares"] == 300
        venue.advance_clock(to="closed")
        assert buyer.expect("Canceled", token="extended").timestamp // (3600 * 10**9) == end
        buyer.expect("SystemEvent", event="E")
        buyer.expect_disconnect()


def test_the_close_and_the_short_sale_test_are_carried_over(ouchgate):
    venue = ouchgate.start(TRADERS | FEED, **nasdaq_day("2026-01-09 10:00", ["luld", "reg_sho"]))

    def short_sale_states():
        states = on_the_feed(venue, itch50.RegShoRestriction)
        return [state.action for state in states if state.symbol == "AAPL"]

    for port, side in ("buyer", "B"), ("seller", "S"):
        place(venue.client(port), "MOC", side, price="8.00", cross="close")
    venue.seed(bids=[(100, "9.00")])
    place(venue.client("seller"), "fall", "S", price="9.00")
    assert short_sale_states() == ["0", "1"]
    venue.seed(bids=[(100, "7.99")])
    venue.client("buyer").enter("more", "B", 100, "8.50", cross="close")
    venue.advance_clock(to="post_market")
    assert venue.trades()[-1]["price"] == "8.50"

    venue.advance_clock(to="closed")
    venue.restart()
    venue.advance_clock(to="market")  # on Monday
    assert short_sale_states() == ["2"]
    venue.seed(bids=[(100, "8.00")])
    assert place(venue.client("seller"), "short", "T", price="7.90").price == 80_100
    assert place(venue.client("buyer"), "band", "B", price="20", tif="ioc").price == 93_500
    venue.advance_clock(to="market")
    assert short_sale_states() == ["0"]


def test_seeding_with_no_client_of_ours_and_in_a_quoting_period(tmp_path):
    with pytest_ouchgate.Harness(tmp_path) as harness:
        venue = harness.start(TRADERS, **nasdaq_day("2026-01-05 01:00"))
        with pytest.raises(ExpectationFailed, match="the venue is closed"):
            venue.seed(bids=[(100, "9.50")])
        for phase in "pre_market", "market", "post_market":
            venue.advance_clock(to=phase)
            venue.seed(bids=[(100, "9.50")])
        venue.halt("AAPL")
        venue.resume("AAPL", cross=True)
        venue.seed(offers=[(100, "9.50")])
        assert [venue.book()[side][0]["shares"] for side in ("bids", "offers")] == [300, 100]


def test_a_reset_forgets_the_closing_price(ouchgate):
    tables = {"venue": {"protections": ["luld"]}, "symbols": {"AAPL": {"previous_close": "10"}}}
    venue = ouchgate.start(TRADERS, **tables)
    venue.seed(bids=[(100, "10.50")], offers=[(100, "10.50")])
    assert len(venue.trades()) == 1
    venue.reset()
    assert place(venue.client("buyer"), "band", "B", price="20").price == 110_000


def test_a_calendar_that_touches_three_years_has_the_middle_ones_holidays():
    settings = make_config(schedule="nasdaq").settings.venue
    assert "2027-01-18" in calendar_for(settings, nanoseconds("2027-01-07T12:00Z")).holidays
