"""Pages in a real browser."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.environment import outside_tool
from tests.support.http import http_address

QUIET_BROWSER = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# The text of whatever reaches beyond its card, or beyond the window.
CUT_OFF = """() => [...document.querySelectorAll("body *")].filter((element) => {
    const card = element.parentElement.closest("section") ?? document.documentElement;
    const [box, room] = [element.getBoundingClientRect(), card.getBoundingClientRect()];
    const spills = element.matches("td, th") && element.scrollWidth > element.clientWidth + 1;
    return box.width && (spills || box.left < room.left || box.right > room.right);
}).map((element) => element.textContent)"""

expect.set_options(timeout=30_000)  # the machine may be busy


@contextmanager
def browser_page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=outside_tool("chromium"), args=QUIET_BROWSER
        )
        yield browser.new_page(viewport={"width": 1280, "height": 760})


@contextmanager
def page_of(venue):
    with page_at(http_address(venue)) as page:
        yield page


@contextmanager
def page_at(address):
    """Fails if the page has an error, or asks for anything from elsewhere."""
    site, requested, errors = "http://{}:{}/".format(*address), [], []
    with browser_page() as page:
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(site)
        yield page
    assert all(url.startswith(site) for url in requested)
    assert errors == []


def check_that_it_fits(page):
    """A laptop, and then a phone."""
    for width in 1280, 420:
        page.set_viewport_size({"width": width, "height": 760})
        page.wait_for_function(f"() => ({CUT_OFF})().length === 0")


def column(page, table, number):
    """Counting from 1."""
    return page.locator(f"#{table} tbody td:nth-child({number})")


def wait_for_a_refresh(page):
    """Until the page has shown a state that it asked for after this call."""
    for _ in range(2):  # it asks again only when it has shown the last
        page.wait_for_event("request", lambda request: "state.json" in request.url)
