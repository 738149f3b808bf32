import pytest
from playwright.sync_api import expect

from gateway import limits
from tests.support.browser import page_of
from tests.support.environment import run_on
from tests.support.http import basic, get, http_address

GUARDED = ["/", "/page.js", "/state.json", "/config.json", "/search.json?for=a", "/metrics"]
SEEMS_PUBLIC = "127.1"  # the system reads it as loopback, and a config does not


def start(ouchgate, **keys):
    return ouchgate.start({"a": {"mpid": "ABCD"}}, venue={"http_port": 0, **keys})


def test_all_but_the_health_check_needs_it_and_a_reload_changes_it(ouchgate, tmp_path):
    file = tmp_path / "word"
    file.write_text("hunter:2\n")
    venue = start(ouchgate, http_password_file=str(file))
    assert get(venue, "/healthz")[0] == 200
    for path in GUARDED:
        tries = {}, basic("HUNTER:2"), basic("hunter:2"), basic("hunter:2", "")
        assert [get(venue, path, **login)[0] for login in tries] == [401, 401, 200, 200]
    for odd in "Basic", "Basic \xff=", "Basic A", "Bearer hunter:2", "Basic /w==":
        assert get(venue, "/", Authorization=odd)[0] == 401
    assert get(venue, "/", Host="elsewhere.example", **basic("hunter:2"))[0] == 421

    file.write_text("hunter3")
    assert run_on(venue, "ctl reload --json")["changes"] == ["venue.http_password: changed"]
    assert [get(venue, "/", **basic(word))[0] for word in ("hunter:2", "hunter3")] == [401, 200]
    seen = [get(venue, path, **basic("hunter3"))[1] for path in GUARDED]
    assert "hunter" not in str([seen, venue.process.log])
    assert b"hunter" not in next(venue.data_dir.glob("days/*/journal")).read_bytes()


def test_off_loopback_the_page_is_served_only_while_there_is_a_password(ouchgate):
    venue = start(ouchgate, http_host=SEEMS_PUBLIC)
    closed = [403, 403, 403, 403, 403, 200]
    assert [get(venue, path, **basic(""))[0] for path in GUARDED] == closed
    assert get(venue, "/healthz")[0] == 200
    venue.config["venue"]["http_password"] = "hunter2"
    venue.reload()
    assert {get(venue, path)[0] for path in GUARDED} == {401}
    assert {get(venue, path, **basic("hunter2"))[0] for path in GUARDED} == {200}
    del venue.config["venue"]["http_password"]
    venue.reload()
    assert [get(venue, path, **basic("hunter2"))[0] for path in GUARDED] == closed


def test_guessing_is_limited_but_does_not_touch_the_health_check_or_the_ports(ouchgate):
    venue = start(ouchgate, http_password="hunter2")
    for number in range(limits.FAILED_LOGINS):
        assert get(venue, "/")[0] == get(venue, "/", **basic(number, number))[0] == 401
    assert get(venue, "/", **basic("hunter2"))[0] == 429
    assert get(venue, "/healthz")[0] == 200
    venue.client("a").expect_nothing()


@pytest.mark.slow
def test_a_browser_is_asked_for_it(ouchgate):
    venue = start(ouchgate, http_host=SEEMS_PUBLIC)
    with page_of(venue) as first:
        venue.config["venue"]["http_password"] = "hunter2"
        venue.reload()
        page = first.context.browser.new_page()
        page.goto("http://me:hunter2@{}:{}/".format(*http_address(venue)))
        expect(page.locator("#ports tbody")).to_contain_text("ABCD")
        page.click("#ports tbody button")
        expect(page.locator("#orders tbody")).to_have_text("None")
        del venue.config["venue"]["http_password"]
        venue.reload()
        expect(page.locator("#alarm")).to_contain_text("refuses this page: off loopback, the page")
