"""Whatever is refused or ignored is explained, with what came and what was wanted."""

import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.admin.requests import ListProblems
from gateway.server.sessions.mistakes import in_garbled
from gateway.testing import FixMessage, Harness
from protocol import ouch42, ouch50
from protocol.fix.wire import Framer
from protocol.ouch50 import Tag
from pytest_ouchgate.process import ServerProcess
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire, framed, now, text_of
from tests.support.http import metrics_at
from tests.support.mutation import mutated
from tests.support.wire import Wire, data, login_packet, order, packet

LOGIN = {"mpid": "ABCD", "password": "hunter2"}
PORTS = {
    "four": LOGIN | {"username": "FOUR", "max_shares": 500},
    "five": LOGIN | {"username": "FIVE", "protocol": "ouch50"},
    "fix": LOGIN | {"username": "FIRM", "protocol": "fix42"},
}


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("problems")) as harness:
        yield harness.start(PORTS)


def problems_after(venue, port, action):
    """Those that the action adds."""
    before = venue.ask(ListProblems(port))
    action()
    venue.settle()
    return " | ".join(row["problem"] for row in venue.ask(ListProblems(port)) if row not in before)


def problem_with(venue, port, sent):
    def send():
        wire = Wire(venue.address(port))
        wire.send(sent)
        wire.sock.shutdown(1)
        with suppress(OSError):
            wire.read_to_end()
        wire.close()

    words = problems_after(venue, port, send)
    assert "hunter" not in words.lower()
    return words


def logon(version="FIX.4.2", **changes):
    fields = {35: "A", 34: 1, 49: "FIRM", 56: "INET", 52: now(), 98: 0, 108: 30, 141: "Y"}
    fields |= {554: "hunter2"} | {int(tag[1:]): value for tag, value in changes.items()}
    return framed(text_of({t: v for t, v in fields.items() if v is not None}), version)


def client_hello():
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    tls = ssl.create_default_context().wrap_bio(incoming, outgoing, server_hostname="localhost")
    with suppress(ssl.SSLWantReadError):
        tls.do_handshake()
    return outgoing.read()


def test_failed_logons(venue):
    early = f"{datetime.now(UTC) - timedelta(hours=5):%Y%m%d-%H:%M:%S}"
    for sent, words in [
        (logon(t49="FROM"), "SenderCompID (49) is 'FROM', and must be 'FIRM'"),
        (logon(t49="INET", t56="FIRM"), "'FIRM'; TargetCompID (56) is 'FIRM', and must be 'INET'"),
        (logon(t49="hunter2"), "SenderCompID (49) is ***"),
        (logon(t554=None), "Password (554) is missing"),
        (logon(t554="hunter3"), "Password (554) is wrong"),
        (logon(t52=early), f"SendingTime (52) is '{early}', 5 hours behind"),
        (logon(t52="2026-01-05"), "is '2026-01-05', and must be a time in UTC"),
        (logon("FIX.4.4"), "BeginString (8) is 'FIX.4.4', and must be 'FIX.4.2'"),
        (logon(t108=None), "(108) is missing"),
        (logon(t98=1), "EncryptMethod (98) is '1', and must be 0"),
        (logon(t56="hunter"), "TargetCompID (56) is ***"),
        (logon()[:40] + logon(), "it ends before its CheckSum (10), where the next one starts"),
        (logon(t35="D"), "the first message is NewOrderSingle"),
        (logon().replace(b"\x01", b"|"), "its fields end with '|'"),
        (logon()[:-4] + b"999\x01", "CheckSum (10) is 999, and must be"),
        (logon()[:-1], "CheckSum (10) must end with SOH"),
        (logon().replace(b"9=", b"9=1", 1), "BodyLength (9) is 1"),
        (login_packet("FIRM", "hunter2"), "looks like a SoupBinTCP login"),
        (client_hello(), "looks like TLS, but the port speaks FIX 4.2"),
    ]:
        assert words in problem_with(venue, "fix", sent)


def test_failed_soup_logins(venue):
    good = login_packet("FOUR", "hunter2")
    for sent, words in [
        (login_packet("FORE", "hunter2"), "the username is 'FORE', and must be 'FOUR'"),
        (login_packet("hunter", "FOUR"), "the username is ***"),
        (login_packet("FOURhu", "nter2"), "the username is ***, and must be 'FOUR', with spaces"),
        (login_packet("XYhunt", "er2"), "the username is ***"),
        (login_packet("FOUR2", "hunter2"), "the username is 'FOUR2'"),
        (login_packet("FOUR", "hunter3"), "the password of 'FOUR' is wrong"),
        (login_packet("FOUR\0\0", "hunter2"), "padded with zero bytes"),
        (logon(), "looks like FIX, but the port speaks OUCH 4.2"),
        (client_hello(), "looks like TLS"),
        (b"GET / HTTP/1.1\r\n\r\n", "looks like HTTP"),
        (good[2:], "without the two bytes of its length"),
        (good[1::-1] + good[2:], "little-endian"),
        (b"\0\x31" + good[2:], "length is 49, but only 47 bytes followed"),
        (data(order("A")), "type 'U', length 50, before login; a client starts with a Login"),
        (good + data(ouch50.EnterOrder(1, "B", 1, "AAPL", 1)), "looks like OUCH 5.0"),
        (good + order("A").encode(), "each request needs two big-endian bytes of length"),
        (good + data(order("A"))[:-1], "fewer bytes than its length says"),
    ]:
        assert words in problem_with(venue, "four", sent)
    sent = login_packet("FIVE", "hunter2") + data(order("A"))
    assert "looks like OUCH 4.2, but the port speaks OUCH 5.0" in problem_with(venue, "five", sent)
    assert problem_with(venue, "four", b"") == ""  # a health check
    assert problem_with(venue, "four", good + packet(b"O")) == ""


def check_requests(venue, port, cases):
    client = venue.client(port)
    for message, words in cases:
        found = problems_after(venue, port, lambda message=message: client.send(message))
        assert words in found if words else not found
    client.drop()


def test_ouch42_requests(venue):
    def enter(token, symbol="AAPL", price=10_000, **fields):
        return ouch42.EnterOrder(token, "B", 100, symbol, price, **fields)

    cases = [
        (enter("A"), ""),
        (enter("A"), "EnterOrder 'A' was ignored: that token has been used today"),
        (enter("B", "TSLA"), "EnterOrder 'B' was rejected: TSLA is not listed"),
        (enter("C", "aapl"), "'aapl' is not listed, but AAPL is"),
        (enter("D", price=1_500_050), "150.0050 is not a multiple of 0.01"),
        (enter("E", firm="WXYZ"), "the firm is 'WXYZ', and must be ABCD"),
        (enter("F", display="\x1b"), "Display is '\\x1b', and must be Y, A"),
        (order("G", shares=501), "501 shares are above the port's max_shares of 500"),
        (ouch42.CancelOrder("A", 100), "its 100 shares are the size to keep"),
        (ouch42.CancelOrder("Z"), "for 'Z' was ignored: no order of this port has had that name"),
        (ouch42.ModifyOrder("A", "S", 100), "may not turn a buy into a sell"),
        (ouch42.ModifyOrder("A", "B", 600), "was ignored: 600 shares are above"),
        (ouch42.ReplaceOrder("A", "H", 0, 10_000), "which cancels the order: the shares are 0"),
        (ouch42.CancelOrder("A"), "that order is no longer open"),
    ]
    check_requests(venue, "four", cases)


def test_ouch50_requests(venue):
    def enter(number, options=None, **fields):
        return ouch50.EnterOrder(number, "B", 100, "AAPL", 10_000, options=options, **fields)

    cases = [
        (enter(5), ""),
        (enter(1), "its UserRefNum is 1, and must be above 5"),
        (enter(6, {Tag.MIN_QUANTITY: b"1"}), "(MIN_QUANTITY) has 1 bytes, and must have 4"),
        (enter(7, {Tag.AIQ_STRATEGY: b"D"}), "order_level_aiq"),
        (enter(8, time_in_force="6"), "ExpireTime is 0, and must be from 1"),
        (ouch50.ModifyOrder(5, "B", 200), "its 200 shares are above the order's 100"),
        (ouch50.MassCancel(9, "ABCD", "TSLA"), "MassCancel 9 was rejected: TSLA is not listed"),
    ]
    check_requests(venue, "five", cases)


def test_fix_requests(venue):
    def new(name, more={}):  # noqa: B006
        fields = {11: name, 21: 1, 55: "AAPL", 54: 1, 38: 100, 40: 2, 44: "1", 60: now()} | more
        return FixMessage("D", {tag: v for tag, v in fields.items() if v is not None})

    cases = [
        (new("A"), ""),
        (new("A"), "NewOrderSingle 'A' was ignored: that ClOrdID has been used today"),
        (new("B", {44: "150.005"}), "150.005 is not a multiple of 0.01"),
        (new("C", {44: "150.00001"}), "150.00001 is not a multiple of 0.01"),
        (new("D", {44: None}), "Price (44) is missing"),
        (new("E", {44: "1,5"}), "Price (44) is '1,5', and must be a number"),
        (new("F", {40: 3}), "OrdType (40) is '3', and must be 1 (market), 2 (limit) or P (pegged)"),
        (new("L", {111: 50}), "MaxFloor is 50, and must be from a round lot of 100"),
        (new("M", {40: "P"}), "It needs OrdType (40) = P and one of R, P and M in ExecInst (18)"),
        (new("N", {40: "P", 18: "P"}), "the best bid is 1.00 and the best offer missing"),
        (new("O", {40: "P", 18: "R", 211: "1e3"}), "PegDifference (211) is '1e3', and must be"),
        (new("G", {99: 5}), "tag 99 is '5', and must be left out"),
        (new("K", {55: "X|554=hunter2"}), "X|554=*** is not listed"),
        (new("H", {55: None}), "Symbol (55) is missing"),
        (
            FixMessage("F", {11: "I", 41: "Z"}),
            "'I' for 'Z' was rejected: unknown order: no order of",
        ),
        (FixMessage("F", {11: "J", 41: "A", 54: 2}), "54=2 came, and it has 55=AAPL 54=1"),
        (FixMessage("V", {262: "M"}), "type 'V' was rejected: Unsupported"),
        (FixMessage("R", {131: "Q"}), "the requests of this port are of types D, F, G, H"),
    ]
    check_requests(venue, "fix", cases)


def test_a_fix_session_that_goes_wrong(venue):
    def converse():
        wire = FixWire(venue, "fix")
        wire.log_on(more="141=Y|")
        wire.sock.sendall(wire.frame("0", 2)[:-4] + b"999\x01")
        wire.send("0", 1, f"43=Y|122={now()}|")
        wire.send("0", 7)
        wire.send("2", 8, "7=2|16=1|")
        wire.send("0", 1)
        assert [reply["35"] for reply in iter(wire.read, {})] == ["2", "5"]

    found = problems_after(venue, "fix", converse)
    for words in [
        "a garbled message was ignored: CheckSum (10) is 999",
        "Heartbeat (34=1) was ignored: it is a repeat",
        "Heartbeat (34=7) came where 2 was next",
        "a ResendRequest was ignored: EndSeqNo (16) is 1, and must be 0, or 2 or more",
        "expecting 2 but received 1; a client must keep its numbers all day",
    ]:
        assert words in found


@pytest.mark.slow
def test_a_problem_is_in_every_place_and_a_flood_is_only_counted(ouchgate, tmp_path):
    venue = ouchgate.create(PORTS, venue={"http_port": 0})
    server = ServerProcess(venue.config_path, 20, options=["--trace", tmp_path / "trace"])
    try:
        server.wait_for_log("ready")
        wire = Wire.logged_in(venue, "four")
        wire.send(data(order("A"), order("A"), order("A")))
        wire.send(data(*(ouch42.CancelOrder(f"N{n}") for n in range(2000)), order("B")))
        assert [wire.message().token for _ in range(2)] == ["A", "B"]
        problem_with(venue, "fix", logon(t56="NASDAQ"))
        words = "EnterOrder 'A' was ignored: that token has been used today"
        assert words in server.wait_for_log("problem", port="four", kind="ignored")["problem"]
        rows = run_on(venue, "ctl problems --json --port four")
        assert len(rows) == 100
        assert "'N1999'" in rows[-1]["problem"]
        assert "'NASDAQ', and must be 'INET'" in run_on(venue, "ctl problems")
        assert metrics_at(server)["ouchgate_problems_total", "ignored", "four"] == 2002
    finally:
        assert server.stop() == 0
    assert sum(entry["event"] == "problem" for entry in server.log) < 500
    trace = (tmp_path / "trace").read_text()
    assert trace.count(f"four problem {words}") == 2
    assert "8='FIX.4.2' 49='FIRM' 56='NASDAQ'" in trace


@given(st.data())
def test_whatever_is_garbled_has_a_reason_that_shows_no_value(data):
    framer = Framer(4096)
    framer.feed(data.draw(mutated(logon(t52="20260105-10:00:00"))))
    while framer.next_frame():
        pass
    for garbled in filter(None, [*framer.skipped, framer.unfinished()]):
        words = in_garbled(garbled, "fix42")
        assert words.isascii()
        assert "hunter" not in words
