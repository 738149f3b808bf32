"""Nothing trades until every away venue has answered, or has had its time."""

import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from gateway.admin import requests
from protocol import ouch42
from pytest_ouchgate import VenueError
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import Fix, FixWire, fields_of, now
from tests.support.proxy import Proxy
from tests.support.wire import data, login_packet, packet

pytestmark = pytest.mark.slow

PORTS = {
    "a": {"mpid": "ABCD"},
    "fix": {"mpid": "EFGH", "protocol": "fix42"},
    "scan": {"mpid": "IJKL", "route": "SCAN"},
}
PATIENT = {"timeout_ms": 60_000}


def until(condition, venue):
    """Each look is a round trip to the server."""
    for _ in range(20_000):
        if condition(venue.ask(requests.Status())):
            return
    raise AssertionError(venue.ask(requests.Status()))


def waits_for(venue):
    return venue.ask(requests.Status()).get("trading_waits_for", [])


@pytest.fixture
def home(ouchgate):
    """The away offer is 10.00 and ours is 11.00. `quotes` and `legs` relay the two links."""
    home = ouchgate.create(PORTS, routing=PATIENT)
    away = home.add_away("X")
    with (
        closing(Proxy(away.address("feed"))) as feed,
        closing(Proxy(away.address("orders"))) as legs,
    ):
        home.quotes, home.legs, home.away = feed, legs, away
        home.config["away"]["X"]["quotes"]["address"] = feed.address
        home.config["away"]["X"]["orders"]["address"] = legs.address
        home.start()
        away.seed(offers=[(100, "10")])
        home.wait_for_quotes()
        home.seed(offers=[(100, "11")])
        yield home


def restart_without_the_feed(home):
    home.quotes.refusing = True
    home.restart()
    assert waits_for(home) == ["X"]


def test_an_order_straight_after_a_restart_meets_the_away_quote(home):
    for number in range(3):
        home.restart()
        place(home.client("a"), f"T{number}", "B", 100, "11")
        home.client("a").expect("Canceled", reason="D")


@pytest.mark.parametrize("port", ["a", "fix"])
def test_a_client_logs_in_during_the_wait_and_its_order_runs_after_it(home, port):
    restart_without_the_feed(home)
    home.client(port).enter("T", "B", 100, "11")
    assert "trading waits for" in run_on(home, "ctl status")
    with pytest.raises(VenueError, match="waiting for away venue X"):
        home.request("settle", bytes_sent={port: 1 << 30}, seconds=0.1)
    home.quotes.refusing = False
    assert (home.trades(), len(home.orders())) == ([], 1)
    assert "Rule 611" in run_on(home, "audit explain T")


def fix_order(fix, price):
    return fix.frame("D", 2, f"11=T|21=1|55=AAPL|54=1|60={now()}|38=100|40=2|44={price}|")


def test_fix_heartbeats_go_on_while_an_order_waits(home):
    restart_without_the_feed(home)
    fix = FixWire(home, "fix")
    with fix.sock:
        fix.sock.sendall(fix.logon(interval=1) + fix_order(fix, price=11))
        assert [fix.read()["35"] != "8" for _ in range(2)] == [True, True]
        assert not [frame for frame in fix.unread if fields_of(frame)["35"] == "8"]


def test_the_operator_can_end_the_wait_and_begin_it_again(home):
    restart_without_the_feed(home)
    run_on(home, "ctl away-off X")
    assert waits_for(home) == []
    run_on(home, "ctl away-on X")
    assert waits_for(home) == ["X"]
    home.client("a").enter("T", "B", 100, "11")
    del home.config["away"]["X"]
    home.reload()
    assert len(home.trades()) == 1


def test_a_resume_waits_and_does_not_undo_a_later_halt(home):
    home.halt("AAPL")
    restart_without_the_feed(home)
    with ThreadPoolExecutor() as pool:
        resume = pool.submit(home.resume, "AAPL")
        while not resume.done():
            home.halt("AAPL")
        with pytest.raises(VenueError, match="halted again"):
            resume.result()
        resume = pool.submit(home.resume, "AAPL")
        home.quotes.refusing = False
        resume.result()
    assert home.ask(requests.Status())["halted"] == []


def test_a_venue_that_does_not_answer_is_given_its_time_and_no_more(home):
    home.config["routing"] = {"timeout_ms": 1200}
    home.away.process.child.send_signal(signal.SIGSTOP)
    home.restart()
    place(home.client("a"), "T", "B", 100, "11")
    home.client("a").expect("Executed")
    home.end_day()
    home.seed(offers=[(100, "11")])


def test_a_new_day_begins_with_the_away_quotes(home):
    home.end_day()
    place(home.client("a"), "T", "B", 100, "11")
    home.client("a").expect("Canceled", reason="D")


def test_venues_that_route_to_each_other_start_together(ouchgate):
    ports = {"a": {"mpid": "ABCD"}, "orders": {"mpid": "RTER"}, "feed": {"protocol": "itch50"}}
    one, other = (ouchgate.create(ports, routing=PATIENT) for _ in "12")
    one.config["away"] = {"X": other.as_away("orders", "feed")}
    other.config["away"] = {"X": one.as_away("orders", "feed")}
    for venue in one, other:
        venue.start()
    for venue in one, other:
        place(venue.client("a"), "T", "B", 100, "10")


@pytest.mark.parametrize("restarts", [False, True])
def test_what_a_replayed_leg_leaves_meets_the_venues_present_quote(home, restarts):
    home.away.seed(offers=[(100, "10.01")])
    home.wait_for_quotes()
    home.legs.losing["replies"] = b"AAPL"
    place(home.client("scan"), "T", "B", 200, "11")
    assert home.legs.lost.wait(10)
    if restarts:
        restart_without_the_feed(home)
    home.legs.heal()
    until(lambda status: not status["away"][0]["cause"].startswith("orders"), home)
    home.quotes.heal()
    assert [home.client("scan").expect("Executed").price for _ in "12"] == [100_000, 100_100]


def test_quotes_stay_protected_and_get_no_leg_while_the_order_link_is_away(home):
    home.legs.refusing = True
    home.legs.cut()
    until(lambda status: status["away"][0]["cause"], home)
    home.away.seed(offers=[(100, "9.50")])
    while home.book()["away"][0]["price"] != "9.50":
        pass
    place(home.client("scan"), "T", "B", 100, "11")
    home.client("scan").expect("Canceled", reason="D")
    assert home.ask(requests.Status())["legs"] == []


@pytest.mark.parametrize("port", ["a", "fix"])
def test_silence_is_timed_from_the_answer_to_a_login_that_waited(home, port):
    restart_without_the_feed(home)
    if port == "fix":
        fix = Fix(*home.credentials(port))
        login, again = (fix.logon(number, interval=1) for number in (1, 3))
        order, complaint = fix_order(fix, price=9), b"\x0135=1\x01"
    else:
        login = login_packet(*home.credentials(port), sequence=0)
        again = packet(b"L", login[3:] + b" 1000")
        order = data(ouch42.EnterOrder("T", "B", 100, "AAPL", 90_000))
        complaint = b"silent for 1 seconds"
    with socket.create_connection(home.endpoint(port), 20) as first:
        first.sendall(login + order)
        first.shutdown(socket.SHUT_WR)
        first.recv(4096)
        with socket.create_connection(home.endpoint(port), 20) as second:
            second.sendall(again)
            sent = time.monotonic()
            while time.monotonic() < sent + 1.5:  # by the venue's heartbeats
                assert first.recv(4096)
            released, heard = time.monotonic(), b""
            home.ask(requests.AwayOff("X"))
            while complaint not in heard:
                heard += second.recv(4096) or pytest.fail(f"the venue hung up: {heard}")
    assert time.monotonic() - released >= 1
