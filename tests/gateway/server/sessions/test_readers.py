"""Subscribers, clients that are behind, and those that come back for an ended session."""

import pytest

from gateway import limits
from gateway.admin import requests
from tests.support.environment import needs_proc, outside_tool, resident_bytes
from tests.support.firms import place
from tests.support.fix_wire import FixWire
from tests.support.wire import Wire, data, login_packet, order, send_in_background

PORTS = {"a": {"mpid": "ABCD"}, "feed": {"protocol": "itch50"}}


def rest(wire, count):
    sender = send_in_background(wire, data(*(order(number) for number in range(count))))
    for _ in range(count):
        wire.read()
    sender.join()


def answer_to_login(venue, port, session="", sequence=0):
    wire = Wire(venue.address(port))
    wire.send(login_packet(*venue.credentials(port), session, sequence))
    return wire, wire.read()


def test_all_who_are_behind_at_the_close_read_to_the_end_whoever_else_connects(ouchgate):
    venue = ouchgate.start(PORTS)
    trader = Wire.logged_in(venue, "a", receive_buffer=2048)
    subscribers = [Wire.logged_in(venue, "feed", 1, receive_buffer=2048) for _ in range(140)]
    rest(trader, 300)
    venue.end_day()
    idlers = [Wire(venue.address(port)) for port in PORTS for _ in range(130)]
    assert idlers[0].read()[:1] == idlers[130].read()[:1] == b"+"
    assert len(trader.read_to_end()) == 302
    heard = {tuple(subscriber.read_to_end()) for subscriber in subscribers}
    assert [(len(packets) > 600, packets[-1]) for packets in heard] == [(True, b"Z")]
    assert not [entry for entry in venue.process.log if "closing" in entry.get("cause", "")]


def test_a_feed_takes_no_more_subscribers_than_its_limit_which_a_reload_raises(ouchgate):
    venue = ouchgate.start({"feed": {"protocol": "itch50", "max_subscribers": 2}})
    logins = [answer_to_login(venue, "feed") for _ in range(3)]
    assert [answer[:2] for _, answer in logins] == [b"A2", b"A2", b"JS"]
    assert "max_subscribers" in venue.wait_for_log("login_failed")["cause"]
    venue.config["ports"]["feed"]["max_subscribers"] = 3
    venue.reload()
    assert answer_to_login(venue, "feed")[1][:1] == b"A"


def test_subscribers_leave_a_descriptor_for_each_trading_port(ouchgate):
    traders = {f"t{number}": {"mpid": "ABCD"} for number in range(12)}
    venue = ouchgate.create(traders | {"feed": {"protocol": "itch50"}})
    venue.start(wrapper=[outside_tool("prlimit"), "--nofile=100"])
    logins = [answer_to_login(venue, "feed") for _ in range(60)]
    assert {answer[:2] for _, answer in logins} == {b"A2", b"JS"}
    assert [Wire.logged_in(venue, port) for port in traders]
    venue.end_day()
    assert venue.stop() == 0


@needs_proc
@pytest.mark.slow
def test_slow_subscribers_of_a_bulk_cancel_hold_no_copy_of_it_and_are_logged(ouchgate):
    venue = ouchgate.start(PORTS | {"copy": {"protocol": "fix42", "drop_copy": ["ABCD"]}})
    count, trader = 25_000, Wire.logged_in(venue, "a")
    rest(trader, count)
    first = Wire.logged_in(venue, "feed").sequence
    venue.ask(requests.Cancel("a"))
    before = resident_bytes(venue)
    subscribers = [Wire.logged_in(venue, "feed", first + n, receive_buffer=2048) for n in range(60)]
    refs = [int.from_bytes(subscriber.read()[12:20]) for subscriber in subscribers]
    assert refs == list(range(1, 61))
    assert resident_bytes(venue) - before < 60 * limits.STREAM_BLOCK_BYTES
    copy = FixWire(venue, "copy")
    copy.log_on()
    copy.send("2", 2, "7=1|16=0|")
    assert venue.wait_for_log("client_not_reading", port="copy")


@pytest.fixture
def ended(ouchgate):
    """Two days ago, each port's order was cancelled at the close while its client was away."""
    venue = ouchgate.start(PORTS | {"fix": {"protocol": "fix42", "mpid": "EFGH"}})
    place(venue.client("a"), "T", "B")
    venue.client("a").drop()
    fix = FixWire(venue, "fix")
    fix.log_on()
    fix.send("D", 2, "11=A|54=1|55=AAPL|38=100|40=2|44=10|")
    fix.expect("35=8|34=2")
    fix.sock.close()
    venue.session = Wire.logged_in(venue, "feed").session
    venue.end_day()
    venue.end_day()
    return venue


def test_an_ended_session_gives_its_last_messages_to_their_owner_alone(ended):
    today = Wire.logged_in(ended, "a")
    for _ in "as it ran", "after a kill":
        wire, answer = answer_to_login(ended, "a", ended.session, 3)
        assert answer == f"A{ended.session}{3:>20}".encode()
        wire.send(data(order("too late")))
        assert [packet[:2] for packet in wire.read_to_end()] == [b"SC", b"SS", b"Z"]
        ended.restart()
    assert today.read_to_end() == []
    assert answer_to_login(ended, "a", "2001010101", 1)[1] == b"JS"
    assert answer_to_login(ended, "a", "../../..", 1)[1] == b"JS"
    ended.config["ports"]["a"]["username"] = "OTHER"
    ended.reload()
    assert answer_to_login(ended, "a", ended.session, 1)[1] == b"JS"


def test_a_fix_client_that_names_an_ended_session_can_ask_for_what_it_missed(ended):
    wire = FixWire(ended, "fix")
    wire.send("A", 3, f"57={ended.session}|98=0|108=30|554={wire.password}|")
    wire.expect("35=A|34=5")
    wire.send("2", 4, "7=3|16=0|")
    for wanted in "35=1|34=6", "35=8|34=3|43=Y|150=4|11=A", "35=4|34=4|36=5", "35=5|34=7":
        wire.expect(wanted)
    assert wire.read() == {}
    wire = FixWire(ended, "fix")
    wire.send("A", 3, f"57=2001010101|98=0|108=30|554={wire.password}|")
    assert wire.read() == {}
    assert FixWire(ended, "fix").log_on()["34"] == "1"
