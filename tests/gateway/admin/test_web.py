import json
import os
import re
from importlib.resources import files

import pytest
from playwright.sync_api import expect

from gateway.admin import requests
from protocol.ouch42 import AiqCanceled, Executed, Rejected
from tests.support.browser import CUT_OFF, page_of
from tests.support.firms import FILINGS, place
from tests.support.http import get, metrics_at


@pytest.fixture
def venue(ouchgate):
    ports = {name: port | {"password": "hunter2"} for name, port in FILINGS.items()}
    venue = ouchgate.start(ports, venue={"name": "NASDAQ", "http_port": 0})
    one, two, other = map(venue.client, ["port1", "port2", "other"])
    for level in range(4):
        place(two, f"ASK{level}", "S", 300 + 100 * level, f"150.2{5 + level}")
        place(two, f"BID{level}", "B", 200 + 300 * level, f"150.2{3 - level}")
    place(one, "<b>BUY1</b>", "B", 100, "150.25")
    one.expect(AiqCanceled)
    place(other, "BUY2", "B", 50, "150.25")
    one.enter("bad", "B", 0, "1")
    one.expect(Rejected)
    return venue


def test_health_metrics_and_guards(venue):
    assert get(venue, "/healthz")[0] == 200
    samples = metrics_at(venue)
    assert samples["ouchgate_messages_received_total", "port2"] == 8
    assert samples["ouchgate_rejects_total", "shares"] == 1
    assert samples["ouchgate_preventions_total", "decrement"] == 1
    assert samples["ouchgate_ack_seconds_count",] == 11
    assert samples["ouchgate_sync_seconds_count",] >= 11
    assert samples["ouchgate_queue_depth",] == 0
    assert get(venue, "/state.json", Host="elsewhere.example")[0] == 421
    assert get(venue, "/", "POST")[0] == 405
    assert get(venue, "/../gateway.toml")[0] == 404
    assert "hunter2" not in get(venue, "/state.json")[1] + get(venue, "/config.json")[1]
    assert venue.stop() == 0
    assert "output" not in [entry["event"] for entry in venue.process.log]


def test_the_state_keeps_its_keys_and_opens_on_a_symbol_that_shows_orders(venue):
    def state():
        return json.loads(get(venue, "/state.json?symbol=NONE")[1])

    [trade], [prevention] = state()["trades"], state()["preventions"]
    assert (trade["incoming"], trade["sell_token"], trade["match"]) == ("other BUY2", "ASK0", 1)
    assert (prevention["resting"], prevention["time"]) == ("port2 ASK0", prevention["at"][11:23])
    assert (state()["book"]["symbol"], state()["prices"]["last"]) == ("AAPL", "150.25")
    assert [(row["port"], row["kind"]) for row in state()["problems"]] == [("port1", "rejected")]
    assert [port["problems"] for port in state()["ports"]] == [1, 0, 0, 0]
    client = venue.client("port3")
    place(client, "shown", symbol="MSFT")
    for token in "hidden", "too":
        place(client, token, price="200", display="N")
    venue.ask(requests.Cancel("port2"))
    assert state()["book"]["offers"] == [{"price": "10.00", "shares": 100}]


def test_the_page_in_a_browser(venue):
    with page_of(venue) as page:
        expect(page.locator("#preventions")).to_contain_text("port1 <b>BUY1</b>")
        expect(page.locator("#firms tbody tr").first).to_have_text("port1decrementdecrementtrade")
        expect(page.locator("#depth tbody tr").first).to_have_text("200150.23150.25150")
        expect(page.locator("#trades")).to_contain_text("other BUY2")
        if path := os.environ.get("OUCHGATE_SCREENSHOT"):
            page.screenshot(path=path, full_page=True)

        venue.config["ports"]["port2"]["group_id"] = "B1"
        venue.reload()
        expect(page.locator("#firms tbody tr").first).to_have_text("port1decrementtradetrade")
        page.select_option("#symbol", "MSFT")
        expect(page.locator("#depth tbody")).to_have_text("None")
        venue.kill()
        expect(page.locator("#state")).to_have_text("not answering")


@pytest.mark.slow
def test_the_page_says_how_many_problems_it_leaves_out(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}}, venue={"http_port": 0})
    client = venue.client("a")

    def get_rejected(tokens):
        for token in tokens:
            client.enter(f"bad{token}", "B", 0, "1")
            client.expect(Rejected)

    get_rejected(range(50))
    with page_of(venue) as page:
        expect(page.locator("#problems")).to_contain_text("bad49")
        expect(page.locator("#problems-left-out")).to_be_empty()
        get_rejected(range(50, 151))
        expect(page.locator("#problems-left-out")).to_have_text("101 earlier not listed")
        page.set_viewport_size({"width": 420, "height": 760})
        page.wait_for_function(f"() => ({CUT_OFF})().length === 0")


@pytest.mark.slow
def test_a_large_venue_fits_a_phone_and_a_laptop_and_can_be_searched(ouchgate):
    buyer, seller = "b" * 32, "s" * 32
    ports = {name: {"mpid": "ABCD"} for name in [*(f"idle{n}" for n in range(38)), buyer]}
    ports[seller] = {"mpid": "EFGH", "aiq": "cancel_oldest"}
    symbols = [f"SYM{number:05}" for number in range(12_000)]
    venue = ouchgate.start(ports, venue={"symbols": symbols, "http_port": 0})
    terms = {"shares": 999_999, "price": "199999.99", "symbol": "SYM07000"}
    place(venue.client(seller), "W" * 14, **terms)
    place(venue.client(seller), "M" * 14, "B", **terms | {"shares": 1})
    venue.client(seller).expect(AiqCanceled)
    place(venue.client(seller), "N" * 14, **terms)
    place(venue.client(buyer), "W" * 14, "B", **terms)
    venue.client(buyer).expect(Executed)
    place(venue.client(buyer), "rests", "B", **terms)
    venue.client(buyer).enter("<i>bad</i>", "B", 0, "1")
    venue.client(buyer).expect(Rejected)
    with page_of(venue) as page:
        expect(page.locator("#symbol")).to_have_value("SYM07000")
        expect(page.locator("#ports tbody tr").first).to_contain_text(buyer)
        expect(page.locator("#problems")).to_contain_text("<i>bad</i>")
        expect(page.locator("#trades tbody")).to_contain_text(re.compile(r"\d\d:\d\d E[SD]T"))
        expect(page.locator("svg path")).to_have_count(2)
        for width in 1280, 420:
            page.set_viewport_size({"width": width, "height": 760})
            page.wait_for_function(f"() => ({CUT_OFF})().length === 0")
            assert page.locator("#trades").bounding_box()["y"] < 300

        page.fill("#search", "idle37")
        expect(page.locator("#ports tbody td:first-child")).to_have_text(["idle37"])
        expect(page.locator("#trades tbody")).to_have_text("None")
        page.fill("#search", seller)
        expect(page.locator("#trades-of")).to_have_text(f"of {seller}")
        expect(page.locator("#trades tbody")).to_contain_text(buyer)
        page.fill("#search", "m1199")
        expect(page.locator("#found-symbols button")).to_have_text(symbols[-10:])
        assert page.evaluate(CUT_OFF) == []
        page.click("#found-symbols button >> text=SYM11995")
        expect(page.locator("#symbol")).to_have_value("SYM11995")
        expect(page.locator("#depth tbody")).to_have_text("None")


def test_each_id_that_has_a_style_is_on_the_page():
    page = files("gateway.admin") / "page"
    selectors = re.sub(r"{[^{}]*}", "", (page / "page.css").read_text())
    ids = re.findall(r'id="([\w-]+)"', (page / "index.html").read_text())
    assert set() < set(re.findall(r"#([\w-]+)", selectors)) <= set(ids)
