import os

import pytest
from playwright.sync_api import expect, sync_playwright

from protocol.ouch42 import AiqCanceled, Rejected
from tests.support.environment import outside_tool
from tests.support.firms import FILINGS, place
from tests.support.http import get, metrics_at

QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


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


def test_the_page_in_a_browser(venue):
    site, requested = f"http://127.0.0.1:{venue.wait_for_log('ready')['http_port']}/", []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=outside_tool("chromium"), args=QUIET_BROWSER
        )
        page = browser.new_page(viewport={"width": 1280, "height": 760})
        page.on("request", lambda request: requested.append(request.url))
        page.goto(site)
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
    assert all(url.startswith(site) for url in requested)
