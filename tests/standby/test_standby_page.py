"""A standby's status page in a real browser, up to and after its takeover."""

from playwright.sync_api import expect

from tests.support.browser import check_that_it_fits, column, page_at
from tests.support.day import MOO, entering, nasdaq_day
from tests.support.nodes import PORTS, away_venue, get, hand_over, standby_of


def test_it_shows_what_a_standby_knows_and_says_what_it_does_not(ouchgate, nats):
    away = away_venue(ouchgate, "MSFT")

    def tables():
        return nasdaq_day("2026-01-05 09:00", http_port=0) | {
            "firms": {"ABCD": {"max_gross_notional": 5000}},
            "away": {"X": away.logins},
        }

    leader = ouchgate.start(PORTS, journal=nats.journal(), **tables())
    enter = entering(leader)
    standby = standby_of(ouchgate, nats, **tables())
    with page_at(("127.0.0.1", standby.wait_for_log("joining")["http_port"])) as page:
        enter("a", "AAPL-buy", "B", 300, "10.01", **MOO)
        enter("b", "AAPL-sell", "S", 300, "10.01", **MOO)
        leader.advance_clock(to="10:00")
        enter("a", "AAPL-rests", "B", 100, "9.99")
        expect(page.locator("#depth tbody")).to_have_text("1009.99")
        expect(page.locator("#state")).to_have_text("standby, 0 behind")
        expect(page.locator("#summary")).to_contain_text("market · closing cross at 16:00:00 EST")
        expect(page.locator("#symbol-status")).to_contain_text("cross, 09:30:00 EST300 at 10.01")
        expect(page.locator("#trades tbody")).to_contain_text("a AAPL-buyb AAPL-sell1 opening")
        expect(page.locator("#problems-left-out")).to_have_text("only the leader has these")
        expect(column(page, "limits", 2)).to_have_text(["80%"])
        expect(page.locator("#away tbody")).to_have_text("Xunknownonly the leader connects to it")
        check_that_it_fits(page)
        page.click("#ports button >> text='a'")
        expect(column(page, "orders", 1)).to_have_text(["AAPL-rests"])

        hand_over(leader, standby)
        expect(page.locator("#state")).to_have_text("market")
        expect(page.locator("#away tbody")).to_have_text("Xaccessible")
        entering(standby)("b", "AAPL-takes", "S", 40, "9.99")
        expect(page.locator("#trades tbody")).to_contain_text("a AAPL-restsb AAPL-takes")
        expect(column(page, "orders", 6)).to_have_text(["60"])
        expect(page.locator("#symbol-status")).to_contain_text("cross, 09:30:00 EST300 at 10.01")
        assert "ouchgate_trades_total 1.0" in get(standby, "/metrics")[1]
