"""What an operator looks for on the status page, in a real browser."""

import re
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gateway.config.load import load_config
from gateway.tools.harness.attached import AttachedVenue
from gateway.venue.tally import TRADES_KEPT
from tests.gateway.sandbox.test_command import sandbox
from tests.support.browser import check_that_it_fits, column, page_at, page_of, wait_for_a_refresh
from tests.support.day import MOC, MOO, entering, start_day
from tests.support.firms import FILINGS
from tests.support.nodes import wait_until
from tests.support.proxy import Proxy

pytestmark = pytest.mark.slow

PORTS = FILINGS | {
    "port10": {"mpid": "IJKL", "protocol": "ouch50", "aiq": "decrement"},
    "fix": {"mpid": "MNOP", "protocol": "fix44"},
}
# "forward" if the focus is drawn after where it last was: lower, or on that line and further right.
# It compares their cards, or else their cells, or else themselves.
STEP_OF_THE_FOCUS = """(last) => {
    const now = document.activeElement;
    const [from, to] = ["section, header", "td", "*"]
        .map((kind) => [last, now].map((element) => element.closest(kind) ?? element))
        .find(([one, other]) => one !== other)
        .map((element) => element.getBoundingClientRect());
    const isForward = to.top >= from.bottom - 1 || (to.bottom > from.top && to.left > from.left);
    return isForward ? "forward" : `back to ${now.textContent}`;
}"""


@pytest.fixture
def venue(ouchgate):
    """Its page keeps its address over a restart."""
    ouchgate.timeout = 30
    return ouchgate.start(PORTS, venue={"http_port": ouchgate.free_port()})


def enter(venue, port, token, side, shares=100, price="10", **terms):
    venue.client(port).enter(token, side, shares, price, **terms)
    venue.settle()


def trade_often(venue, buyer, seller, count=TRADES_KEPT + 10, price="10"):
    enter(venue, seller, "often", "S", count, price)
    for number in range(count):
        venue.client(buyer).enter(f"often{number}", "B", 1, price)
    venue.settle()


def test_each_cross_stays_in_its_symbols_panel(ouchgate):
    venue = start_day(ouchgate, {"AAPL": "10", "IDLE": "10"}, http_port=ouchgate.free_port())
    enter = entering(venue)

    def meet(name, price, *sizes, **terms):
        enter("a", f"AAPL-{name}", "B", sum(sizes), price, **terms)
        for size in sizes:
            enter("b", f"AAPL-{name}{size}", "S", size, price, **terms)

    meet("open", "10.01", 100, 200, **MOO)
    venue.advance_clock(to="10:00")
    for name, price in ("one", "10.02"), ("two", "10.03"):
        venue.halt("AAPL")
        venue.resume("AAPL", cross=True)
        meet(name, price, 400)
        venue.advance_clock(330)
    meet("close", "10.04", 1000, 500, **MOC)
    venue.advance_clock(to="16:10")
    trade_often(venue, "a", "b")
    with page_of(venue) as page:
        crosses = page.locator("#symbol-status div", has_text=" cross, ")
        wanted = [
            "Opening cross, 09:30:00 EST300 at 10.01",
            re.compile(r"Halt cross, 10:0\d:\d\d EST400 at 10.02"),
            re.compile(r"Halt cross, 10:1\d:\d\d EST400 at 10.03"),
            "Closing cross, 16:00:00 EST1,500 at 10.04",
        ]
        expect(crosses).to_have_text(wanted)
        check_that_it_fits(page)
        for stop in venue.kill, venue.stop:  # from the journal, and from a snapshot
            stop()
            venue.start()
            page.reload()
            expect(crosses).to_have_text(wanted)
        page.select_option("#symbol", "IDLE")
        expect(crosses).to_have_count(0)


def test_a_port_has_its_own_last_fills_or_says_that_there_are_older(venue):
    enter(venue, "port10", "CUST42", "B")
    enter(venue, "fix", "EARLY", "S", account="PLAN-7")
    enter(venue, "port10", "CUST43", "B", price="9")
    enter(venue, "port10", "CUST44", "S", price="9")
    trade_often(venue, "port1", "other")
    for number in range(30):  # and so many preventions
        enter(venue, "port1", f"own{number}", "BS"[number % 2], 1, "11")
        enter(venue, "port2", f"own{number}", "SB"[number % 2], 1, "11")
    with page_of(venue) as page:
        for text in "port10", "cust42", "plan-7", "MNOP":
            page.fill("#search", text)
            expect(page.locator("#trades tbody")).to_contain_text("port10 CUST42fix EARLY1")
        expect(page.locator("#older-trades")).to_contain_text("the day's first 11 trades")
        page.fill("#search", "port10")
        expect(page.locator("#preventions tbody")).to_contain_text("port10 CUST44port10 CUST43")
        expect(page.locator("#older-trades")).to_be_empty()
        page.fill("#search", "other")
        older = "910 earlier not listed. To see all: ouchgate audit trades --port other"
        expect(page.locator("#older-trades")).to_have_text(older)

        page.fill("#search", "port10")
        venue.stop()
        venue.start()
        older = "the day's first 1,011 trades. To see all: ouchgate audit trades --port port10"
        expect(page.locator("#older-trades")).to_contain_text(older)
        expect(page.locator("#preventions-note")).to_contain_text("since the restart")
        page.click("#end-search")
        expect(page.locator("#older-trades")).to_contain_text("the day's first 1,011 trades")
        expect(page.locator("#prices")).to_have_text("last 10.00")


def test_an_order_is_found_by_each_of_its_names_and_behind_its_port(venue):
    enter(venue, "port10", "CUST42", "B", price="9")
    enter(venue, "port10", "CUST421", "B", price="9", symbol="MSFT")
    enter(venue, "port1", "<b>mine</b>", "B", price="8", display="N")
    enter(venue, "port3", "theirs", "B", price="7")
    enter(venue, "fix", "F", "S", price="12", account="Plan 7")
    enter(venue, "port1", "taker", "B", 40, "12")
    enter(venue, "port1", "wrong", "B", 0)
    enter(venue, "other", "worse", "B", 0)
    with page_of(venue) as page:
        for text, orders in {
            "cust42": ["CUST42", "CUST421"],
            "2": ["CUST421", "CUST42"],  # the first has that UserRefNum
            "<B>": ["<b>mine</b>"],
            "plan 7": ["F"],
            "abcd": ["theirs", "<b>mine</b>"],
            "port1": ["<b>mine</b>"],
            "MSFT": ["CUST421"],
            "taker": ["None"],
        }.items():
            page.fill("#search", text)
            expect(column(page, "orders", 1)).to_have_text(orders)
        expect(page.locator("#trades tbody")).to_contain_text("port1 taker")
        expect(page.locator("#order-count")).to_contain_text("ouchgate audit explain")
        page.fill("#search", "wrong")
        expect(column(page, "problems", 4)).to_contain_text(["'wrong' was rejected"])

        page.click("#problems button >> text=port1")
        expect(page.locator("#found-title")).to_have_text("Port port1")
        expect(page.locator("#kept-from")).to_contain_text("kept from those of port1, port2.")
        expect(column(page, "ports", 1)).to_have_text(["port1"])
        expect(column(page, "orders", 12)).to_have_text(["hidden"])
        expect(column(page, "problems", 2)).to_have_text(["port1"])
        page.click("#trades button >> text=fix")
        expect(page.locator("#orders tbody")).to_have_text("FfixsellAAPL12.006040MNOPagencyPlan 7")
        check_that_it_fits(page)
        page.go_back()
        expect(page.locator("#search")).to_have_value("port1")
        page.click("#end-search")
        page.click("#ports button >> text=port3")
        expect(column(page, "orders", 1)).to_have_text(["theirs"])


def test_a_long_list_of_orders_says_so_and_its_oldest_can_be_found(venue):
    for number in range(1200):
        venue.client("other").enter(f"T{number}", "B", 1, "10")
    venue.settle()
    with page_of(venue) as page:
        page.fill("#search", "other")
        expect(page.locator("#order-count")).to_contain_text("100 of 1,200")
        expect(column(page, "orders", 1).first).to_have_text("T1199")
        page.fill("#search", "T1")
        expect(page.locator("#order-count")).to_contain_text("100 of 311")
        expect(column(page, "orders", 1).first).to_have_text("T1")


def test_a_firm_shows_from_70_percent_of_its_gross_limit(ouchgate):
    firms = {"ABCD": {"max_gross_notional": 10_000}, "EFGH": {"max_duplicates": 5}}
    venue = ouchgate.start(FILINGS, venue={"http_port": 0}, firms=firms)
    enter(venue, "port1", "most", "B", 699)
    enter(venue, "other", "fills", "S", 100)
    with page_of(venue) as page:
        expect(page.locator("#trades tbody")).to_contain_text("fills")
        expect(page.locator("#limit-list")).to_be_hidden()
        page.fill("#search", "port3")
        expect(column(page, "limits", 2)).to_have_text(["69%"])
        page.click("#end-search")
        enter(venue, "port3", "rest", "B", 1)
        row = "ABCD70%$7,000.00$10,000.00$1,000.00$6,000.00"
        expect(page.locator("#limits tbody")).to_have_text(row)
        expect(page.locator("#limits")).to_be_in_viewport()
        check_that_it_fits(page)
        page.click("#limits button >> text=ABCD")
        expect(column(page, "orders", 1)).to_have_text(["rest", "most"])
        page.click("#end-search")
        venue.cancel("port3", "rest")
        expect(page.locator("#limit-list")).to_be_hidden()


def test_fresh_data_brings_its_own_groups_and_symbols(venue):
    with page_of(venue) as page:
        expect(page.locator("#firms tbody tr").first).to_have_text("port1decrementdecrementtrade")
        before = venue.request("status")
        venue.kill()
        shutil.rmtree(venue.data_dir)
        venue.config["ports"]["port2"]["group_id"] = "B1"
        venue.config["venue"]["symbols"] = ["NEW", "NEWER"]
        venue.start()
        assert venue.request("status")["config_revision"] == before["config_revision"]
        expect(page.locator("#firms tbody tr").first).to_have_text("port1decrementtradetrade")
        expect(page.locator("#symbol option")).to_have_text(["NEW", "NEWER"])


def test_the_sandboxs_own_traders_problems_are_left_out(ouchgate, tmp_path):
    with sandbox(tmp_path) as child:
        venue = AttachedVenue(load_config(Path(child.facts["config"])), ouchgate.loop, 30)
        venue.client("ouch42").enter("mine", "B", 0, "10", symbol="ZVZZT")
        for symbol in "AAPL", "MSFT", "AMZN", "INTC":
            venue.halt(symbol)
        wait_until(lambda: venue.problems("market"))
        assert [row["port"] for row in venue.problems()] == ["ouch42"]
        with page_at(("127.0.0.1", child.facts["http_port"])) as page:
            expect(column(page, "problems", 2)).to_have_text(["ouch42"])
            expect(page.locator("#problems-left-out")).to_be_empty()
            page.click("#ports button >> text=market")
            expect(column(page, "problems", 2).first).to_have_text("market")


@pytest.mark.parametrize(("count", "groups"), [(20, 1), (20, 3), (120, 2), (120, 110)])
def test_every_pair_of_a_large_firm_can_be_read(ouchgate, count, groups):
    ouchgate.timeout, group_of = 30, {f"p{n}": f"{n % groups:02X}" for n in range(count)}
    ports = {p: {"mpid": "ABCD", "aiq": "decrement", "group_id": g} for p, g in group_of.items()}

    def in_the_group_of(port):
        return {other for other in ports if group_of[other] == group_of[port]}

    with page_of(ouchgate.start(ports, venue={"http_port": 0})) as page:
        expect(page.locator("#firms tbody")).to_contain_text("p0")
        if min(count, groups if count > 100 else count) > 5:
            page.click("#firms tfoot button")
        incoming, kept_from, trades_with = (
            [
                set(names.split(", ")) - {"none"}
                for names in column(page, "firms", at).all_inner_texts()
            ]
            for at in (1, 3, 4)
        )
        listed = set().union(*incoming)
        for some, kept, others in zip(incoming, kept_from, trades_with, strict=True):
            assert (kept, others) == (in_the_group_of(min(some)), listed - kept)
        check_that_it_fits(page)
        assert len(listed) == count or groups == 110
        for port in sorted(ports.keys() - listed)[:1]:
            expect(page.locator("#firms p")).to_contain_text("10 more ports do not fit")
            page.fill("#search", port)
            expect(page.locator("#kept-from")).to_contain_text(f"kept from those of {port}.")


def test_every_halted_symbol_can_be_read(ouchgate):
    symbols = [f"S{letter}" for letter in "ABCDEFGHIJKL"]
    venue = ouchgate.start(FILINGS, venue={"http_port": 0, "symbols": symbols})
    for symbol in symbols:
        venue.halt(symbol)
    with page_of(venue) as page:
        expect(page.locator("#summary")).to_contain_text("SH and 4 more")
        page.click("#all-names")
        wait_for_a_refresh(page)
        expect(page.locator("#summary")).to_contain_text(", ".join(symbols))


def test_the_price_axis_fits_the_prices_and_a_band_is_drawn_when_they_reach_it(ouchgate):
    venue = start_day(ouchgate, {"AAPL": "150"}, at="10:00", http_port=0)

    def trade_at(price):
        for port, side in ("a", "B"), ("b", "S"):
            enter(venue, port, price, side, price=price)

    for price in "150.00", "150.08":
        trade_at(price)
    with page_of(venue) as page:
        axis = page.locator("#price-chart text:not([class])", has_not_text=":")
        expect(axis).to_have_text(["150.00", "150.02", "150.04", "150.06", "150.08"])
        expect(page.locator("text.arrow")).to_have_text(["↑", "↓"])
        expect(page.locator("line.limit")).to_have_count(0)
        trade_at(venue.book("AAPL")["bands"]["upper"])
        expect(axis).to_contain_text(["160.00"])


def test_by_keyboard_rows_are_steady_and_tab_follows_the_drawn_order(venue):
    trade_often(venue, "port1", "other", 12)
    for number in range(6):
        enter(venue, "port1", f"bad{number}", "B", 0)
        enter(venue, "port2", f"rests{number}", "B", price="9")
    with page_of(venue) as page:
        expect(page.locator("#trades tbody")).to_contain_text("often11")
        page.focus("#search")
        page.keyboard.press("Tab")
        focused_row = page.locator("#trades tr:focus-within")
        expect(focused_row).to_contain_text("AAPL110.00port1 often11")
        enter(venue, "fix", "new", "B", symbol="MSFT")
        enter(venue, "other", "new", "S", symbol="MSFT")
        expect(page.locator("#most-active")).to_contain_text("MSFT")
        expect(focused_row).to_contain_text("AAPL110.00port1 often11")
        expect(page.locator("#trades tfoot")).to_contain_text("Held still")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#found:focus")).to_contain_text("Port port1")

        for width, text in (1280, ""), (1280, "a"), (420, ""), (420, "port2"):
            page.set_viewport_size({"width": width, "height": 760})
            page.fill("#search", text)
            expect(page.locator("#trades tbody")).not_to_contain_text("Looking")
            wait_for_a_refresh(page)
            stops = []
            while not page.locator("#firm:focus").count():
                last = page.evaluate_handle("document.activeElement")
                page.keyboard.press("Tab")
                stops.append(page.evaluate(STEP_OF_THE_FOCUS, last))
            assert len(stops) > 10
            assert set(stops) == {"forward"}


def test_a_lost_server_is_said_wherever_the_page_is_scrolled_to(venue):
    trade_often(venue, "port1", "other", 12)
    with page_of(venue) as page:
        expect(page.locator("#trades tbody")).to_contain_text("often11")
        page.locator("#firms").scroll_into_view_if_needed()
        expect(page.locator("#state")).not_to_be_in_viewport()
        venue.kill()
        said = re.compile(r"The venue is not answering. This is how it stood at \d\d:\d\d:\d\d")
        expect(page.locator("#alarm")).to_have_text(said)
        expect(page.locator("#alarm")).to_be_in_viewport(ratio=1)
        check_that_it_fits(page)
        venue.start()
        expect(page.locator("#alarm")).to_be_hidden()


def test_a_reload_keeps_the_symbol_the_search_and_the_firm(venue):
    enter(venue, "port1", "a&b=#%", "B")
    with page_of(venue) as page:
        page.select_option("#symbol", "MSFT")
        page.select_option("#firm", "EFGH")
        page.fill("#search", "a&b=#%")
        page.reload()
        expect(column(page, "orders", 1)).to_have_text(["a&b=#%"])
        for control, value in ("#symbol", "MSFT"), ("#firm", "EFGH"), ("#search", "a&b=#%"):
            expect(page.locator(control)).to_have_value(value)


def test_yesterdays_problems_have_their_date(ouchgate):
    venue = start_day(ouchgate, {"AAPL": "10"}, at="19:30", http_port=0)  # it is the 6th in UTC
    enter(venue, "a", "old", "B", 0)
    with page_of(venue) as page:
        expect(column(page, "problems", 1)).to_have_text([re.compile(r"^19:3\d:\d\d EST")])
        venue.advance_clock(15 * 3600)
        enter(venue, "b", "new", "B", 0)
        times = [re.compile(r"^10:3\d:\d\d EST"), re.compile(r"^Jan 5, 2026 19:3\d:\d\d EST")]
        expect(column(page, "problems", 1)).to_have_text(times)
        check_that_it_fits(page)


def test_the_routing_panel_follows_a_leg_and_its_venue(ouchgate):
    ouchgate.timeout = 30
    ports = {"a": {"mpid": "ABCD", "protocol": "ouch50", "route": "MOPP"}}
    home = ouchgate.create(ports, venue={"http_port": 0}, routing={"timeout_ms": 3000})
    away = home.add_away("X")
    with closing(Proxy(away.address("orders"))) as proxy:
        home.config["away"]["X"]["orders"]["address"] = proxy.address
        home.start()
        away.seed(offers=[(200, "10")])
        home.wait_for_quotes()
        with page_of(home) as page:
            expect(page.locator("#away tbody")).to_have_text("Xaccessible")
            expect(page.locator("#legs tbody")).to_have_text("None")
            proxy.losing["replies"] = b"AAPL"
            home.client("a").enter("CUST42", "B", 200, "10", tif="ioc")
            expect(page.locator("#legs tbody")).to_contain_text("unknownXa CUST42AAPLbuy10.00200")
            expect(column(page, "away", 2)).to_have_text("inaccessible")
            expect(column(page, "away", 3)).not_to_be_empty()
            check_that_it_fits(page)
            proxy.heal()
            expect(page.locator("#legs tbody")).to_have_text("None")
            expect(page.locator("#trades tbody")).to_contain_text("20010.00a CUST42(away)")
            expect(page.locator("#away tbody")).to_have_text("Xaccessible")
