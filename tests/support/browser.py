"""Pages in a real browser."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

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


@contextmanager
def browser_page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=outside_tool("chromium"), args=QUIET_BROWSER
        )
        yield browser.new_page(viewport={"width": 1280, "height": 760})


@contextmanager
def page_of(venue):
    """Fails if the page has an error, or asks for anything from elsewhere."""
    site, requested, errors = "http://{}:{}/".format(*http_address(venue)), [], []
    with browser_page() as page:
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(site)
        yield page
    assert all(url.startswith(site) for url in requested)
    assert errors == []
