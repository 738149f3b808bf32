"""What a test can do over HTTP alone."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from gateway import limits
from protocol import ouch42
from tests.support.environment import run_on
from tests.support.fix_wire import Fix
from tests.support.http import CONTROLLED, control_of, get
from tests.support.wire import Wire, data, login_packet, order, packet

PORTS = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}}


def start(ouchgate, ports=PORTS, **keys):
    venue = ouchgate.start(ports, venue=CONTROLLED | keys)
    return venue, control_of(venue)


def types(rows):
    return [(row["direction"], row["type"]) for row in rows if row["type"] != "Heartbeat"]


def test_results_are_the_fixtures(ouchgate):
    venue, control = start(ouchgate)
    assert control.seed(bids=[[100, "10.00"]], offers=[[100, 100_100]]) is None
    assert control.quote(symbol="AAPL", offers=[[50, "10.02"]]) is None
    wire = Wire.logged_in(venue, "a")
    wire.send(data(order("A", "S", 300), order("B", price=90_000), order("C", shares=0)))
    assert control.cancel(port="a", token="B") | {"action": ""} == {
        "action": "",
        "orders_canceled": 1,
    }
    for verb in "orders", "book", "trades", "problems", "settle":
        assert getattr(control, verb)() == getattr(venue, verb)() != []
    assert control.book(symbol="MSFT", with_feeds=True) == venue.book("MSFT", with_feeds=True)
    for verb, arguments in [
        ("halt", {"symbol": "AAPL", "reason": "T1"}),
        ("resume", {"symbol": "AAPL"}),
        ("advance_clock", {"seconds": 60}),
        ("fault", {"port": "a", "kind": "delay", "value": 1}),
    ]:
        assert getattr(control, verb)(**arguments) == getattr(venue, verb)(**arguments)
    control.break_trade()
    assert control.trades()[0]["broken"]
    control.kick(port="a")
    assert types(venue.messages("a")) == types(control.messages(port="a"))


def test_a_client_that_has_written_needs_no_sleep(ouchgate):
    venue, control = start(ouchgate)
    for count in range(1, 21):
        wire = Wire(venue.address("a"))  # with Nagle's algorithm on, and never reading
        for piece in login_packet(*venue.credentials("a")), packet(b"R"), data(order(count)):
            wire.send(piece)
        assert len(control.orders()) == count
        wire.close()
    wire = Wire.logged_in(venue, "a")
    wire.send(packet(b"R"))
    wire.send(data(order("last")))
    control.halt(symbol="AAPL")
    assert isinstance(wire.message(), ouch42.Accepted)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux shows a client's socket")
@pytest.mark.parametrize("host", ["127.0.0.1", "::ffff:127.0.0.1"], ids=["plain", "as Java's"])
def test_even_what_its_socket_holds_back_is_waited_for(ouchgate, host):
    venue, control = start(ouchgate)
    with socket.create_connection((host, venue.endpoint("a")[1])) as sock:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)  # for 200 ms
        sock.sendall(login_packet(*venue.credentials("a")) + data(order("A")))
        assert len(control.orders()) == 1


@pytest.mark.slow
def test_seeds_need_only_control_and_outlast_a_reload_and_a_restart(ouchgate):
    venue, control = start(ouchgate, fault_injection=False, clock_control=False)
    control.seed(bids=[[100, "10.00"]])
    assert [(row["port"], row["listen"]) for row in control.ports()][2:] == [("seed", None)]
    assert run_on(venue, "ctl reload --json")["changes"] == []
    venue.restart()
    venue.client("a").enter("S", "S", 40, "10.00")
    assert [(row["mpid"], row["open"]) for row in control_of(venue).orders()] == [("SEED", 60)]
    assert "gives the same" in run_on(venue, "audit verify")
    del venue.config["venue"]["http_control_password"]
    venue.reload()
    assert venue.orders() == []


@pytest.mark.parametrize("how", ["kick", "cut", "end_day", "reset"])
def test_a_login_that_the_venue_has_ended_does_not_do(ouchgate, how):
    venue, control = start(ouchgate)
    first = Wire.logged_in(venue, "a")
    control.wait_for_login(port="a")
    control.fault(port="a", kind="cut")
    control.fault(port="a", kind="clear")
    control.wait_for_login(port="a", seconds=1)
    arguments = {"kick": {"port": "a"}, "cut": {"port": "a", "kind": "cut"}}.get(how, {})
    getattr(control, "fault" if how == "cut" else how)(**arguments)
    first.close()
    wrong = Wire(venue.address("a"))
    wrong.send(login_packet("U1", "wrong"))
    wrong.read_to_end()
    status, answer = control.post("wait_for_login", {"port": "a", "seconds": 0})
    assert status == 400
    assert "the login failed" in answer["error"]
    control.ask("wait_for_login", {"port": "a"})
    Wire.logged_in(venue, "a").close()
    assert control.answer() == (200, None)
    control.wait_for_login(port="a", count=1 if how == "reset" else 2)


def test_a_test_of_wrong_passwords_does_not_lock_out_the_next(ouchgate):
    venue, control = start(ouchgate)
    for _ in range(limits.FAILED_LOGINS):
        wire = Wire(venue.address("a"))
        wire.send(login_packet("U1", "wrong"))
        wire.read_to_end()
    control.reset()
    Wire.logged_in(venue, "a").close()


def test_waiting_for_away_quotes(ouchgate):
    venue, control = start(ouchgate)
    away = venue.add_away("BX")
    for price in "10.01", "10.02", "10.03":
        away.quote(offers=[(100, price)])
        control.wait_for_quotes()
        assert [row["price"] for row in control.book()["away"]] == [price]
    away.kill()
    control.wait_for_quotes()


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"preset": "nasdaq"}, {"protections": ["luld", "reg_sho"]}])
def test_a_reset_leaves_a_venue_as_it_began(ouchgate, keys):
    closes = {"AAPL": {"previous_close": "10.00"}}
    ports = PORTS | {"fix": {"protocol": "fix42", "mpid": "IJKL", "password": None}}
    venue = ouchgate.start(ports, venue=CONTROLLED | keys, symbols=closes)
    control = control_of(venue)

    def look():
        status = control.status()
        same = {
            key: status[key]
            for key in status.keys() - {"session", "ports", "time", "config_revision"}
        }
        return same, control.book(symbol="AAPL"), control.book(symbol="MSFT")

    new, began_at = look(), control.status()["time"]
    for move in {"seconds": 1}, {"to": "16:30"}, {"seconds": 3 * 86_400}:
        venue.client("fix").enter("A", "B", 100, "9.00")
        for symbol in "AAPL", "MSFT":
            control.seed(symbol=symbol, bids=[[100, "9.00"]], offers=[[100, "9.00"]])
        assert control.book()["short_sale_test"] != "off"
        control.halt(symbol="MSFT")
        control.block(mpid="EFGH")
        control.disable(port="b")
        control.fault(port="a", kind="delay", value=5)
        control.fault(port="a", kind="reject", value="X")
        control.advance_clock(**move)
        before = control.status()["time"]
        control.reset()
        assert look() == new
        assert control.status()["time"] < before
        assert "preset" not in keys or control.status()["time"][:15] == began_at[:15]
        assert control.trades() == control.problems() == control.messages() == []
        venue.traders.pop("fix").drop()
    venue.restart()
    control = control_of(venue)
    assert look() == new
    assert "differ" not in run_on(venue, "audit verify")


@pytest.mark.slow
def test_a_reset_gives_up_legs_even_while_a_client_sends_more(ouchgate):
    venue, control = start(ouchgate, {"a": {"mpid": "ABCD", "route": "MOPP"}})
    away = venue.add_away("BX")
    away.quote(offers=[(900_000, "10.00")])
    control.wait_for_quotes()
    away.fault("orders", "delay", 60_000)
    wire = Wire.logged_in(venue, "a")

    def keep_sending():
        for number in range(100_000):
            wire.send(data(order(number, shares=1)))
            if not isinstance(wire.message(), ouch42.Accepted):
                return

    wire.send(data(order("first", shares=1)))
    assert isinstance(wire.message(), ouch42.Accepted)
    assert len(control.status()["legs"]) == 1
    with ThreadPoolExecutor() as pool:
        pool.submit(keep_sending)
        try:
            control.reset()
        finally:
            with suppress(OSError):  # the venue may have ended it already
                wire.sock.shutdown(socket.SHUT_RDWR)
    assert control.status()["legs"] == control.orders() == []
    assert "differ" not in run_on(venue, "audit verify")


@pytest.mark.slow
def test_a_reset_does_not_wait_for_a_client_that_is_being_slowed(ouchgate):
    venue, control = start(ouchgate, {"a": {"mpid": "ABCD", "max_rejects_per_second": 1}})
    wire = Wire.logged_in(venue, "a")
    wire.send(data(*[ouch42.CancelOrder("NONE", 0)] * (limits.REJECTS_IN_A_BURST + 3000)))
    venue.wait_for_log("port_slowed")
    control.reset()
    assert control.problems() == []


def test_problems_from_before_a_reset_are_not_blamed(ouchgate):
    venue, control = start(ouchgate)
    Wire.logged_in(venue, "a").send(data(order("OLD", shares=0)))
    assert control.problems()
    control.reset()
    assert "OLD" not in control.post("wait_for_login", {"port": "a", "seconds": 0})[1]["error"]
    assert control.ports()[0]["problems"] == 0
    assert "OLD" not in str(json.loads(get(venue, "/state.json")[1])["problems"])


def test_a_null_token_cancels_nothing_and_a_bad_seed_says_why(ouchgate):
    _, control = start(ouchgate)
    control.seed(bids=[[100, "10.00"]])
    for verb, arguments, words in [
        ("cancel", {"port": "seed", "token": None}, "the token is null"),
        ("cancel", {"port": "seed", "ref": None}, "the ref is null"),
        ("seed", {"bids": [[100, "9.001"]]}, "not a multiple of 0.01"),
        ("seed", {"symbol": "NOPE"}, "NOPE"),
    ]:
        assert words in control.post(verb, arguments)[1]["error"]
    assert len(control.orders()) == 1


def test_a_members_port_that_is_named_seed_is_safe_in_production(ouchgate):
    keys = {"fault_injection": False, "clock_control": False}
    venue = ouchgate.start({"seed": {"mpid": "SEDC"}}, venue=keys)
    venue.client("seed").enter("A", "B", 100, "10.00")
    assert len(venue.orders()) == 1
    for words in "ctl seed --bids 100@9.00", "ctl quote --bids=":
        assert "needs a test venue" in run_on(venue, words, code=1)
    assert [row["token"] for row in venue.orders()] == ["A"]


def test_messages_of_each_protocol(ouchgate):
    ports = {name: {"protocol": name, "mpid": "ABCD"} for name in ("ouch42", "ouch50", "fix44")}
    ports |= {name: {"protocol": name} for name in ("itch50", "glimpse50")}
    venue, control = start(ouchgate, {n: p | {"password": "Sesame"} for n, p in ports.items()})
    venue.client("itch50")
    venue.client("ouch42").enter("A", "B", 100, "10.50")
    venue.client("ouch50").enter("B", "B", 300, "10.00", max_floor=100)
    venue.client("fix44").enter("C", "B", 100, "9.00")
    venue.client("glimpse50")
    rows = control.messages()
    assert "sesame" not in str(rows).lower()
    assert types(control.messages(port="ouch42")) == [
        ("sent", "LoginRequest"),
        ("heard", "LoginAccepted"),
        ("sent", "EnterOrder"),
        ("heard", "Accepted"),
    ]
    fields = {(row["port"], row["type"]): row["fields"] for row in rows}
    assert fields["ouch42", "Accepted"].items() >= {"token": "A", "price": "10.50"}.items()
    assert fields["ouch50", "EnterOrder"]["options"]["max_floor"] == 100
    assert fields["fix44", "ExecutionReport"]["cl_ord_id"] == "C"
    assert fields["fix44", "Logon"]["msg_seq_num"] == "1"
    assert {("itch50", "AddOrder"), ("glimpse50", "AddOrder")} <= fields.keys()


def test_a_wrong_login_is_shown_without_its_password(ouchgate):
    venue, control = start(ouchgate, {"a": {"mpid": "ABCD", "password": "Sesame"}})
    for greeting in login_packet("Sesame", "U1"), packet(b"U", b"Sesame"), packet(b"+", b"Sesame"):
        Wire(venue.address("a")).send(greeting)
    rows = [row for row in control.messages() if row["direction"] == "sent"]
    assert sorted((row["connection"], row["type"]) for row in rows) == [
        (1, "LoginRequest"),
        (2, "NotUnderstood"),
        (3, "Debug"),
    ]
    assert "esame" not in str(control.messages())


@pytest.mark.slow
@pytest.mark.parametrize("protocol", ["ouch42", "fix44"])
def test_a_flood_leaves_its_newest_messages_whole(ouchgate, protocol):
    venue, control = start(ouchgate, {"a": {"protocol": protocol, "mpid": "ABCD"}})
    wire, count = Wire(venue.address("a")), limits.MESSAGES_BYTES // 40
    if protocol == "ouch42":
        cancels = [ouch42.CancelOrder(str(number), 0) for number in range(3 * count)]
        wire.send(login_packet(*venue.credentials("a")) + data(*cancels))
    else:
        fix = Fix(*venue.credentials("a"), "FIX.4.4")
        wire.send(fix.logon() + b"".join(fix.frame("0", n) for n in range(2, count + 1)))
    first, *rows = control.messages()
    assert first["type"] == "LeftOut"
    sent = [row["fields"] for row in rows if row["direction"] == "sent"]
    numbers = [int(fields.get("token") or fields["msg_seq_num"]) for fields in sent]
    last = 3 * count - 1 if protocol == "ouch42" else count
    assert 1000 < len(numbers) <= limits.MESSAGES_LISTED
    assert numbers == list(range(last + 1 - len(numbers), last + 1))
