"""What `ctl`, the metrics and the status page show of the day's rules."""

import json
from contextlib import closing

import pytest
from playwright.sync_api import expect

from gateway.admin import requests, views
from gateway.audit.verify import verify
from gateway.journal.store import Store
from tests.support.browser import CUT_OFF, check_that_it_fits, page_of
from tests.support.day import DAY, IO, MARKET, MOC, MOO, entering, start_day
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.http import get, metrics_at

SYMBOLS = {"AAPL": "10", "UP": "10", "DOWN": "10", "NEW": None}


def gather_for_the_close(enter):
    enter("b", "AAPL-bid", "B", 100, "10.00")
    enter("b", "AAPL-offer", "S", 100, "10.02")
    enter("a", "AAPL-buy", "B", 500, MARKET, **MOC)
    enter("b", "AAPL-sell", "S", 200, MARKET, **MOC)


def test_the_status_the_book_and_the_orders_follow_the_day(ouchgate):
    venue = start_day(ouchgate, SYMBOLS, at="03:00", http_port=0)
    enter = entering(venue)

    def phases():
        status = venue.request("status")
        return status["phase"], status["next_phase"], status["next_phase_at"][11:16]

    assert phases() == ("closed", "pre_market", "04:00")
    venue.advance_clock(to="pre_market")
    assert phases() == ("pre_market", "market", "09:30")
    assert venue.book("UP")["why_no_bands"] == "it is not market hours"
    venue.advance_clock(to="market")
    assert phases() == ("market", "post_market", "16:00")
    assert "no previous close" in venue.book("NEW")["why_no_bands"]

    gather_for_the_close(enter)
    book = venue.book("AAPL")
    assert book["bands"] == {"reference": "10.00", "lower": "9.00", "upper": "11.00"}
    assert list(book["imbalance"].values()) == ["closing", 200, 300, "buy", "10.01", "10.02", None]
    assert json.loads(get(venue, "/state.json?symbol=AAPL")[1])["book"]["imbalance"] is None

    enter("a", "DOWN-bid", "B", 300, "9.00")
    enter("b", "DOWN-sell", "S", 100, "9.00")
    book = venue.book("DOWN")
    assert (book["short_sale_test"], book["lowest_short_price"]) == ("since_today", "9.01")

    enter("a", "UP-bid", "B", 100, "12")
    assert venue.book("UP")["limit_state"]["band"] == "upper"
    venue.advance_clock(15)
    reopening = venue.book("UP")["reopening"]
    assert (reopening["at"][11:16], reopening["collars"]["upper"]) == ("09:35", "11.55")
    venue.halt("NEW")
    assert (
        "no previous close"
        in venue.ask(requests.Resume("NEW", cross=True))["reopening"]["why_no_collars"]
    )
    status, samples = venue.request("status"), metrics_at(venue)
    assert (status["paused"], status["quoting"]) == (["UP"], ["NEW"])
    assert (samples["ouchgate_phase", "market"], samples["ouchgate_phase", "closed"]) == (1, 0)
    assert samples["ouchgate_paused_symbols", "paused"] == 1

    enter("a2", "AAPL-io", "S", 100, "10", **IO)
    venue.advance_clock(to="15:47")
    venue.halt("DOWN")
    reopening = venue.ask(requests.Resume("DOWN", cross=True))["reopening"]
    assert (reopening["cross"], reopening["at"][11:16]) == ("closing", "16:00")
    venue.advance_clock(to="15:51")
    venue.client("a2").cancel("AAPL-io")
    rows = [(o["price"], o["waits_for"], o["remarks"]) for o in venue.orders() if o["port"] != "b"]
    assert rows == [
        ("market", "closing cross", ""),
        ("9.00", "", ""),
        ("11.00", "", "entered at 12.00"),
        ("10.00", "closing cross", "imbalance-only, cancel pending"),
    ]
    venue.cancel("a2", "AAPL-io")
    assert venue.ask(requests.Block("ABCD"))["orders_canceled"] == 3
    assert {order["port"] for order in venue.orders()} == {"b"}

    books = [venue.book(symbol) for symbol in SYMBOLS]
    venue.stop()
    assert verify(next(venue.data_dir.glob("days/*")))["verdict"] == "same"  # looking did nothing
    with closing(Store(venue.data_dir, sync=False)) as store:  # from facts, as on a standby
        stored = store.recover().venue
        for symbol, book in zip(SYMBOLS, books, strict=True):
            assert views.book_of(stored, symbol, 10, hidden=True).items() <= book.items()


@pytest.mark.slow
def test_ctl_words_it_and_a_plain_venue_shows_none_of_it(ouchgate):
    venue = start_day(ouchgate, SYMBOLS, at="10:00")
    gather_for_the_close(entering(venue))
    assert run_on(venue, "ctl book aapl").splitlines()[1:7] == [
        "trading          continuous",
        "previous close   10.00",
        "last trade       none",
        "bands            9.00 to 11.00, from a reference of 10.00",
        "short-sale test  off",
        "closing cross    200 paired at 10.01, with an imbalance of 300 to buy;"
        " near 10.02, far none",
    ]
    venue.halt("UP")
    said = run_on(venue, "ctl resume up --cross")
    assert "in the halt cross at 10:05" in said
    assert "9.00 to 11.00, from a reference of 10.00" in said
    assert "quoting          UP" in run_on(venue, "ctl status")
    assert "cannot start without a previous close" in run_on(venue, "ctl book new")

    plain = ouchgate.start({"a": {"mpid": "ABCD"}})
    place(plain.client("a"), "rests")
    assert list(plain.book()) == list(venue.book())
    assert list(plain.request("status")) == list(venue.request("status"))
    assert (plain.request("status")["phase"], plain.book()["bands"]) == (None, None)
    assert (plain.orders()[0]["waits_for"], plain.orders()[0]["remarks"]) == ("", "")
    assert "None" not in run_on(plain, "ctl status") + run_on(plain, "ctl book AAPL")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("at", "change", "canceled"),
    [
        ("09:00", {"schedule": None}, 3),  # those that wait
        ("14:00", {"early_closes": ["2026-01-05"]}, 2),  # on close, and day
        ("14:00", {"holidays": ["2026-01-05"]}, 3),  # the day ends
        ("14:00", {"schedule": None, "hours": "09:30-13:00"}, 3),  # the day ends
    ],
)
def test_a_dry_run_counts_what_a_change_of_schedule_cancels(ouchgate, at, change, canceled):
    venue = start_day(ouchgate, SYMBOLS, at=at)
    for name, terms in ("open", MOO), ("close", MOC), ("day", DAY), ("extended", {}):
        entering(venue)("a", f"AAPL-{name}", "B", 100, "10", **terms)
    before, own = len(venue.orders()), venue.config["venue"] | change
    venue.config["venue"] = {key: value for key, value in own.items() if value is not None}
    venue.write_config()
    counts = [venue.ask(requests.Reload(dry_run))["orders_canceled"] for dry_run in (True, False)]
    assert [*counts, before - len(venue.orders())] == [canceled] * 3


@pytest.mark.slow
def test_the_page_shows_the_day_and_no_more_than_the_feed(ouchgate):
    venue = start_day(ouchgate, SYMBOLS, http_port=0)
    enter = entering(venue)
    enter("a", "AAPL-moo", "B", 100, MARKET, **MOO)
    enter("b", "AAPL-loo", "S", 100, "10", **MOO)
    venue.advance_clock(to="15:49")
    gather_for_the_close(enter)
    enter("a", "UP-bid", "B", 100, "12")
    venue.advance_clock(20)
    enter("b", "UP-offer", "S", 300, "10.50")
    with page_of(venue) as page:
        expect(page.locator("#state")).to_have_text("market")
        expect(page.locator("#summary")).to_contain_text("closing cross at 16:00:00 EST")
        expect(page.locator("#summary")).to_contain_text("paused: UP")
        expect(page.locator("#trades")).to_contain_text("1 opening cross")
        expect(page.locator("text.limit")).to_have_text(["upper band 11.00", "lower band 9.00"])
        page.select_option("#symbol", "UP")
        expect(page.locator("#trading")).to_have_text("paused")
        expect(page.locator("#crossed")).to_have_text("crossed")
        check_that_it_fits(page)

        venue.advance_clock(to="15:50")
        enter("a", "AAPL-more", "B", 1000, MARKET, **MOC)
        shown = json.loads(get(venue, "/state.json?symbol=AAPL")[1])["book"]["imbalance"]
        assert (shown["shares"], shown["near"], shown["at"][11:19]) == (300, None, "15:50:00")
        venue.advance_clock(to="15:55")
        page.select_option("#symbol", "AAPL")
        expect(page.locator("#symbol-status")).to_contain_text("1,300 to buy")
        expect(page.locator("#symbol-status")).to_contain_text("Near price")
        assert page.evaluate(CUT_OFF) == []
