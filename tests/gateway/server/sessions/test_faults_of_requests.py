"""`lose`, `duplicate`, `resend` and `refuse` do what they say, and blame the client for nothing."""

import pytest

from gateway.admin.requests import Status
from gateway.errors import GatewayError
from tests.gateway.server.sessions.test_faults_on_demand import fix_order
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire, now
from tests.support.wire import Wire, data, login_packet, order, packet

TRADER = {"mpid": "ABCD"}
TRADERS = {
    "four": TRADER,
    "five": TRADER | {"protocol": "ouch50"},
    "fix": TRADER | {"protocol": "fix42"},
    "fix44": TRADER | {"protocol": "fix44"},
    "nasdaq": TRADER | {"protocol": "fix42", "dialect": "nasdaq"},
}
PORTS = TRADERS | {
    "brief": TRADER | {"protocol": "fix42", "cancel_on_disconnect": True},
    "other": {"mpid": "EFGH"},
    "feed": {"protocol": "itch50"},
    "copy": {"protocol": "fix42", "drop_copy": ["ABCD"]},
}


@pytest.fixture(scope="module")
def shared(ouchgate_module):
    return ouchgate_module.start(PORTS)


@pytest.fixture
def venue(shared):
    shared.reset()
    return shared


def faults_of(venue):
    return venue.ask(Status())["faults"]


def tokens_of(venue, port):
    return [row["token"] for row in venue.orders(port)]


def logged_on(venue, port="fix", number=1):
    fix = FixWire(venue, port)
    assert fix.log_on(number)["35"] == "A"
    return fix


def again():
    return f"43=Y|122={now()}|"


def expect_no_more(fix, number):
    fix.send("1", number, "112=END|")
    return fix.expect("35=0|112=END")


def test_an_ouch_request_is_lost_in_pieces_with_what_follows_it(venue):
    wire = Wire.logged_in(venue, "four")
    wire.send(data(order("KEPT")))
    venue.fault("four", "lose")
    lost = data(order("LOST"))
    for piece in packet(b"R"), lost[:1], lost[1:20]:
        wire.send(piece)
        venue.settle()
    assert faults_of(venue) == ["four lose"]
    wire.send(lost[20:] + data(order("AFTER")) + b"\0\0 no packet")
    assert wire.message().token == "KEPT"
    assert (wire.read_to_end(), wire.unfinished) == ([], b"")
    assert (tokens_of(venue, "four"), faults_of(venue)) == (["KEPT"], [])
    wire = Wire.logged_in(venue, "four")
    wire.send(lost)
    assert wire.message().token == "LOST"
    assert venue.problems() == []


def test_lose_outlasts_a_connection_and_takes_a_request_that_comes_with_the_login(venue):
    venue.fault("four", "lose")
    idle = Wire.logged_in(venue, "four")
    idle.send(packet(b"O"))
    assert idle.read_to_end() == []
    wire = Wire(venue.address("four"))
    wire.send(login_packet(*venue.credentials("four"), sequence=0) + data(order("LOST")))
    assert [body[:1] for body in wire.read_to_end()] == [b"A"]
    assert venue.orders() == venue.problems() == faults_of(venue) == []


@pytest.mark.parametrize("port", ["fix", "nasdaq", "brief"])
def test_a_lost_fix_request_is_asked_for_at_the_next_logon(venue, port):
    fix = logged_on(venue, port)
    fix.send("D", 2, fix_order("KEPT"))
    fix.expect("11=KEPT")
    venue.fault(port, "lose")
    lost = fix.frame("D", 5, fix_order("LOST"))
    fix.sock.sendall(fix.frame("1", 3, "112=BEFORE|") + fix.frame("2", 4, "7=2|16=2|") + lost[:30])
    fix.expect("35=0|112=BEFORE")
    fix.expect("11=KEPT|43=Y")
    fix.sock.sendall(lost[30:] + fix.frame("0", 6) + b"8=FIX garbled")
    assert (fix.read(), fix.unfinished) == ({}, b"")
    assert "LOST" not in tokens_of(venue, port)
    fix = logged_on(venue, port, 7)
    fix.expect("35=2|7=5|16=0")
    fix.send("D", 5, again() + fix_order("LOST"))
    fix.send("4", 6, again() + "123=Y|36=7|")
    fix.send("4", 7, again() + "123=Y|36=8|")
    fix.expect("11=LOST|150=0")
    expect_no_more(fix, 8)
    assert venue.problems() == faults_of(venue) == []
    fix.send("0", 10)  # a gap of its own making
    fix.expect("35=2|7=9")
    assert len(venue.problems()) == 1


def test_what_is_in_the_same_read_before_a_lost_request_is_answered(venue):
    fix = logged_on(venue)
    fix.send("D", 2, fix_order("KEPT"))
    fix.expect("11=KEPT")
    for kind in "resend", "lose":
        venue.fault("fix", kind)
    fix.expect("35=2|7=2")
    before = fix.frame("D", 2, again() + fix_order("KEPT")) + fix.frame("1", 3, "112=BEFORE|")
    before += fix.frame("2", 4, "7=2|16=2|")
    fix.sock.sendall(before + fix.frame("D", 5, fix_order("LOST")) + fix.frame("1", 6, "112=X|"))
    fix.expect("35=0|112=BEFORE")
    fix.expect("11=KEPT|43=Y")
    assert fix.read() == {}
    logged_on(venue, "fix", 7).expect("35=2|7=5")
    assert venue.problems() == []


@pytest.mark.parametrize("port", TRADERS)
def test_our_own_client_goes_on_after_a_lost_request(venue, port):
    trader = venue.client(port)
    venue.fault(port, "lose")
    trader.enter("LOST", "B", 100, "1.00")
    trader.expect_disconnect()
    assert venue.record.stale_logins[port] == 1
    trader.reconnect()
    trader.enter("NEXT", "B", 200, "1.00")
    trader.receive()
    trader.expect_nothing()
    assert [row["open"] for row in venue.orders()] == [200]
    assert venue.problems() == []


def test_a_duplicate_is_the_last_report_under_its_own_number(venue):
    fix = logged_on(venue)
    venue.fault("fix", "duplicate")
    expect_no_more(fix, 2)
    assert faults_of(venue) == ["fix duplicate"]  # there is no report yet
    fix.send("D", 3, fix_order("A"))
    check_duplicate(fix, fix.expect("35=8|34=3"))
    fix.send("F", 4, f"11=C|41=NONE|55=AAPL|54=1|60={now()}|")
    last = fix.expect("35=9|34=4")
    fix.sock.sendall(b"".join(fix.frame("1", n, "112=T|") for n in range(5, 1205)))
    for _ in range(1200):
        fix.expect("35=0")
    for _ in range(2):
        venue.fault("fix", "duplicate")
        check_duplicate(fix, last)
    assert expect_no_more(fix, 1205)["34"] == "1205"
    fix.sock.close()
    venue.fault("fix", "duplicate")
    fix = logged_on(venue, "fix", 1206)
    check_duplicate(fix, last)
    assert faults_of(venue) == []

    fix.log_on(1, "141=Y|")  # the old reports' numbers now mean something else
    venue.fault("fix", "duplicate")
    fix.send("D", 2, fix_order("B"))
    check_duplicate(fix, fix.expect("35=8|34=2|11=B"))


def check_duplicate(fix, first):
    second, changing = fix.read(), dict.fromkeys(["9", "10", "52"])
    assert second | changing == first | changing | {"43": "Y", "122": first["52"]}


def test_a_drop_copy_has_duplicates_and_resends_too(venue):
    copy, buyer = logged_on(venue, "copy"), venue.client("four")
    buyer.enter("B", "B", 100, "1.00")
    venue.client("other").enter("S", "S", 100, "1.00")
    fill = copy.expect("35=8")
    venue.fault("copy", "duplicate")
    check_duplicate(copy, fill)
    venue.fault("copy", "resend")
    copy.expect("35=2|7=1|16=0")


@pytest.mark.parametrize("port", ["fix", "nasdaq"])
def test_any_sound_answer_to_a_resend_request_is_harmless(venue, port):
    fix = logged_on(venue, port)
    for number, token in (2, "A"), (3, "B"):
        fix.send("D", number, fix_order(token))
        fix.expect(f"11={token}")
    fix.send("0", 4)
    venue.fault(port, "resend")
    fix.expect("35=2|7=3|16=0")
    fix.send("D", 5, fix_order("C"))  # it crossed the venue's request
    fix.send("D", 3, again() + fix_order("B"))
    fix.send("4", 4, again() + "123=Y|36=5|")
    fix.send("D", 5, again() + fix_order("C"))
    fix.expect("11=C")
    expect_no_more(fix, 6)
    fix.sock.close()
    venue.fault(port, "resend")
    assert faults_of(venue) == [f"{port} resend"]
    fix = logged_on(venue, port, 7)
    fix.expect("35=2|7=5|16=0")
    fix.send("4", 5, again() + "123=Y|36=8|")
    expect_no_more(fix, 8)
    assert tokens_of(venue, port) == ["A", "B", "C"]
    assert venue.problems() == faults_of(venue) == []
    fix.send("D", 2, again() + fix_order("A"))  # which was not asked for
    expect_no_more(fix, 9)
    assert len(venue.problems()) == 1


def test_a_refused_logon_uses_up_no_fault(venue):
    fix = logged_on(venue)
    fix.send("D", 2, fix_order("A"))
    fix.expect("11=A")
    fix.sock.close()
    for kind in "duplicate", "resend":
        venue.fault("fix", kind)
    fix = FixWire(venue, "fix")
    assert (fix.log_on(1)["35"], fix.read()) == ("5", {})
    assert faults_of(venue) == ["fix duplicate", "fix resend"]


def expect_refusal(trader, request, token):
    if trader.protocol.startswith("fix"):
        kind = {"cancel": 1, "replace": 2}[request]
        trader.expect("OrderCancelReject", ord_status="1", cxl_rej_response_to=kind)
    elif request == "cancel":
        trader.expect("CancelReject")
    elif trader.protocol == "ouch42":
        trader.expect("Rejected", token=token, reason="O")
    else:
        trader.expect("Rejected", client_order_id=token, reason=0x0F)


@pytest.mark.parametrize("port", TRADERS)
def test_a_refused_change_leaves_the_order_as_it_was(venue, port):
    trader = venue.client(port)
    venue.fault(port, "refuse")  # it spares a new order
    trader.enter("A", "B", 300, "1.00")
    venue.settle()
    venue.client("other").enter("S", "S", 100, "1.00")
    trader.skip_all()
    [before] = venue.orders()
    venue.fault(port, "reject", "halted")
    for token, shares, price in ("UP", 500, "1.01"), ("DOWN", 200, "1.00"), ("BAD", 0, "1.00"):
        assert faults_of(venue) == [f"{port} reject", f"{port} refuse"]
        trader.replace("A", token, shares, price)
        expect_refusal(trader, "replace", token)
        venue.fault(port, "refuse")
    trader.cancel("A")
    expect_refusal(trader, "cancel", "A")
    trader.expect_nothing()
    assert (venue.orders(), faults_of(venue)) == ([before], [f"{port} reject"])
    assert all("`ctl fault` asked" in row["problem"] for row in venue.problems())
    trader.cancel("A")
    assert len(trader.skip_all()) == 1
    assert venue.orders() == []


def test_refuse_waits_for_a_request_that_would_have_been_answered(venue):
    trader = venue.client("four")
    for token in "AB":
        trader.enter(token, "B", 100, "1.00")
    trader.skip_all()
    venue.fault("four", "refuse")
    trader.cancel("NONE")
    trader.cancel("A", 100)
    trader.replace("A", "B", 100, "1.01")
    trader.expect_nothing()
    trader.cancel("A", 50)
    trader.expect("CancelReject", token="A")


@pytest.mark.parametrize("ending", ["clear", "reset"])
def test_all_four_show_and_can_be_ended(venue, ending):
    kinds = ["lose", "duplicate", "resend", "refuse"]
    for kind in kinds:
        venue.fault("fix", kind)
    assert faults_of(venue) == [f"fix {kind}" for kind in kinds]
    venue.fault("fix", "clear") if ending == "clear" else venue.reset()
    assert faults_of(venue) == []
    fix, wire = logged_on(venue), Wire.logged_in(venue, "four")
    for port, kind in ("fix", "lose"), ("fix", "duplicate"), ("four", "lose"):
        venue.fault(port, kind)
    for port in "fix", "four":
        venue.fault(port, "clear")
    wire.send(data(order("A")))
    assert wire.message().token == "A"
    fix.send("D", 2, fix_order("A"))
    fix.expect("34=2|150=0")
    fix.send("F", 3, f"11=C|41=A|55=AAPL|54=1|60={now()}|")
    fix.expect("34=3|150=4")


def test_each_is_refused_where_it_does_not_fit(venue):
    for fault, words in [
        *(((port, "lose"), "takes no orders") for port in ("feed", "copy")),
        *(((port, "refuse"), "takes no orders") for port in ("feed", "copy")),
        (("four", "duplicate"), "only FIX has PossDupFlag; four is ouch42"),
        (("feed", "resend"), "only FIX has ResendRequests; feed is itch50"),
        *((("fix", k, 1), "takes no value") for k in ("lose", "duplicate", "resend", "refuse")),
    ]:
        with pytest.raises(GatewayError, match=words):
            venue.fault(*fault)


def refused_cancel_by_send(venue):
    venue.client("four").drop()
    run_on(venue, "send buy 100 AAPL 1.00 --token S --port four")
    venue.fault("four", "refuse")
    return run_on(venue, "send cancel S --port four", code=1)


@pytest.mark.slow
def test_refuse_is_the_days_own_state(ouchgate):
    venue = ouchgate.start(TRADERS)
    four, fix = venue.client("four"), venue.client("fix")
    for trader in four, fix:
        trader.enter("A", "B", 100, "1.00")
        trader.receive()
    for port in TRADERS:
        venue.fault(port, "refuse")
    assert "set a fault on port five: lose" in run_on(venue, "ctl fault five lose")
    assert "five lose, four refuse" in run_on(venue, "ctl status")
    venue.restart()
    four.replace("A", "B", 100, "1.01")
    four.expect("Rejected", token="B")
    assert "on demand" in run_on(venue, "audit explain B")
    venue.restart()
    four.cancel("A")
    four.expect("Canceled")
    venue.config["venue"]["fault_injection"] = False
    venue.reload()
    fix.cancel("A")
    fix.expect("ExecutionReport", ord_status="4")
    venue.config["venue"]["fault_injection"] = True
    venue.reload()
    assert "`ctl fault` asked for that" in refused_cancel_by_send(venue)
    assert "same" in run_on(venue, "audit verify")
    venue.end_day()
    assert faults_of(venue) == []
