"""Each fault does what it says, and loses nothing."""

from unittest.mock import Mock

import pytest
import trio
import trio.testing

from gateway.admin import requests
from gateway.admin.requests import Cancel, Status
from gateway.errors import GatewayError
from gateway.server.net.faults import Due, WireFaults
from gateway.venue.record.commands import Fault
from protocol import ouch42
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire, now
from tests.support.in_process import make_config, running
from tests.support.wire import Wire, data, order, packet

TRADER = {"mpid": "ABCD"}
PORTS = {
    "four": TRADER,
    "five": TRADER | {"protocol": "ouch50"},
    "fix": TRADER | {"protocol": "fix42"},
    "nasdaq": TRADER | {"protocol": "fix42", "dialect": "nasdaq"},
    "feed": {"protocol": "itch50"},
}
ALLOWED = {"fault_injection": True}


def fix_order(name):
    return f"11={name}|21=1|55=AAPL|54=1|38=100|40=2|44=1|60={now()}|"


async def test_a_delay_holds_replies_back_while_heartbeats_go_on(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, **ALLOWED)) as server:
        server.context.faults.arm(Fault("a", "delay", "2500"))
        peer, sent_at = await server.log_in(), trio.current_time()
        await peer.send(data(order("A")))
        assert [await peer.read(heartbeats=True) for _ in range(2)] == [b"H", b"H"]
        assert (await peer.message()).token == "A"
        assert trio.current_time() - sent_at == pytest.approx(2.5, abs=0.01)
        await peer.send(data(order("B")) + packet(b"O"))
        assert (await peer.message()).token == "B"
        assert trio.current_time() - sent_at == pytest.approx(5, abs=0.01)
        server.context.faults.arm(Fault("a", "clear"))
        peer = await server.log_in()
        await peer.send(data(order("C")))
        assert (await peer.message()).token == "C"
        assert trio.current_time() - sent_at == pytest.approx(5, abs=0.01)


def test_a_connection_that_begins_to_close_follows_a_delay_that_was_just_cleared():
    faults, delays = WireFaults(), []
    faults.arm(Fault("a", "delay", "2500"))
    line = Mock(due=Due(), set_delay=delays.append, finish=trio.lowlevel.checkpoint)
    with faults.on("a", line):
        line.change.assert_called_once_with(Due(delay=2.5), silence_too=True)
    faults.arm(Fault("a", "clear"))
    trio.run(faults.finish, "a", line)
    assert delays == [0]


async def test_a_silence_stops_heartbeats_and_replies(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, **ALLOWED)) as server:
        peer, began = await server.log_in(), trio.current_time()
        server.context.faults.arm(Fault("a", "silence", "7.5"))
        await peer.send(data(order("A")))
        assert (await peer.read(heartbeats=True))[:2] == b"SA"
        assert trio.current_time() - began == pytest.approx(7.5, abs=0.01)
        assert await peer.read(heartbeats=True) == b"H"


def test_cuts_gaps_and_rejects(ouchgate):
    venue = ouchgate.start(PORTS, venue=ALLOWED)
    check_cuts(venue)
    check_a_gap(venue)
    check_rejects(venue)
    assert venue.ask(Status())["faults"] == []
    assert "same" in run_on(venue, "audit verify")


def check_cuts(venue):
    wire, feeds = Wire.logged_in(venue, "four"), [Wire.logged_in(venue, "feed") for _ in range(2)]
    for port in "four", "feed":
        venue.ask(requests.Fault(port, "cut"))
    wire.send(data(order("CUT")))
    assert wire.read_to_end() == []
    again = Wire.logged_in(venue, "four", sequence=wire.sequence)
    whole = packet(b"S", again.message().encode())
    assert wire.unfinished == whole[: len(whole) // 2]
    assert [feed.read_to_end() for feed in feeds] == [[], []]
    again.close()

    venue.ask(requests.Fault("fix", "cut"))  # it waits for a connection, and spares the Logon
    fix = FixWire(venue, "fix")
    assert fix.log_on()["35"] == "A"
    fix.send("D", 2, fix_order("CUT"))
    assert fix.read() == {}
    assert fix.unfinished.startswith(b"8=FIX.4.2")
    fix = FixWire(venue, "fix")
    assert fix.log_on(3)["34"] == "3"
    fix.send("2", 4, "7=2|16=2|")
    fix.expect("35=8|34=2|43=Y|11=CUT")
    fix.sock.close()


def check_a_gap(venue):
    fix = FixWire(venue, "fix")
    fix.log_on(more="141=Y|")
    venue.ask(requests.Fault("fix", "gap", "3"))
    fix.send("D", 2, fix_order("GAP"))
    fix.expect("35=0|34=5")
    fix.send("2", 3, "7=2|16=0|")
    fix.expect("35=8|34=2|43=Y|11=GAP")
    fix.expect("35=4|34=3|36=6")
    fix.send("D", 4, fix_order("AFTER"))
    fix.expect("35=8|34=6|11=AFTER")
    fix.sock.close()


def check_rejects(venue):
    for number, (port, code, fields) in enumerate([
        ("four", "T", {"reason": "T"}),
        ("four", "halted", {"reason": "H"}),
        ("five", "0x2B", {"reason": 0x2B}),
        ("five", "X", {"reason": 0x1D}),
        ("fix", "3", {"ord_rej_reason": 3}),
        ("fix", "H", {"ord_rej_reason": 2, "text": "H rejected on demand, by fault injection"}),
        ("nasdaq", "price", {"text": "X", "extended_reason_code": 0x1D}),
    ]):  # fmt: skip
        client, is_fix = venue.client(port), port in ("fix", "nasdaq")
        venue.ask(requests.Fault(port, "reject", code))
        client.enter(f"R{number}", "B", 100, "1.00")
        client.expect("ExecutionReport" if is_fix else "Rejected", **fields)
        client.enter(f"A{number}", "B", 100, "1.00")
        client.expect(*(["ExecutionReport"] if is_fix else ["Accepted"]))
        assert not is_fix or client.received[-1]["ord_status"] == "0"


@pytest.mark.slow
def test_from_the_command_line_and_over_a_restart(ouchgate):
    venue = ouchgate.start(PORTS, venue=ALLOWED)
    client = venue.client("four")
    assert "set a fault on port four: reject H" in run_on(venue, "ctl fault four reject H")
    run_on(venue, "ctl fault five delay 250")
    assert "five delay 250, four reject" in run_on(venue, "ctl status")
    venue.restart()
    for token in "AB":
        client.enter(token, "B", 100, "1.00")
    client.expect("Rejected", token="A", reason="H")
    client.expect("Accepted", token="B")
    assert "on demand" in run_on(venue, "audit explain A")
    assert "cancelled: 1" in run_on(venue, "ctl cancel --token B")
    client.expect("Canceled", token="B", reason="S")
    venue.ask(requests.Fault("four", "silence", "600"))
    venue.config["venue"]["fault_injection"] = False
    venue.reload()
    client.enter("C", "B", 100, "1.00")
    client.expect("Accepted", token="C")
    assert "fault_injection = true" in run_on(venue, "ctl fault four cut", code=1)


def test_what_cannot_be_asked_for_and_cancelling_one_order(ouchgate):
    venue = ouchgate.start(PORTS, venue=ALLOWED)
    four, fix = venue.client("four"), venue.client("fix")
    for client, token in (four, "A"), (four, "B"), (fix, "A"):
        client.enter(token, "B", 100, "1.00")
        client.receive()
    for request, words in [
        (requests.Fault("for", "cut"), "did you mean four"),
        (requests.Fault("four", "cuts"), "did you mean cut"),
        (requests.Fault("four", "cut", "1"), "takes no value"),
        (requests.Fault("four", "gap", "1"), "only FIX"),
        (requests.Fault("fix", "gap", "1.5"), "from 1 to 1000"),
        (requests.Fault("four", "delay"), "milliseconds"),
        (requests.Fault("four", "silence", "nan"), "not 'nan'"),
        (requests.Fault("four", "reject", "23"), "needs a letter or"),
        (requests.Fault("five", "reject", "T"), "give the number"),
        (requests.Fault("feed", "reject", "H"), "takes no orders"),
        (Cancel(token="A"), r"several ports .* \(four, fix\)"),
        (Cancel("fix", token="B"), "no open order"),
        (Cancel(token="\u20ac"), "no open order"),
        (Cancel(symbol="MSFT", ref=1), "no open order"),
    ]:
        with pytest.raises(GatewayError, match=words):
            venue.ask(request)
    with pytest.raises(GatewayError, match="no open order"):
        venue.ask(Cancel(ref=99))
    for request in Cancel("fix", token="A"), Cancel(ref=2):
        assert venue.ask(request)["orders_canceled"] == 1
    fix.expect("ExecutionReport", cl_ord_id="A", ord_status="4")
    four.expect(ouch42.Canceled, token="B")
    four.expect_nothing()


async def test_clear_ends_what_is_under_way_and_a_gap_spares_ouch(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, **ALLOWED)) as server:
        peer, arm = await server.log_in(), server.context.faults.arm
        for fault in ("silence", "9"), ("cut",), ("gap", "2"):
            arm(Fault("a", *fault))
        await peer.send(data(order("A")))
        await trio.testing.wait_all_tasks_blocked()
        arm(Fault("a", "clear"))
        assert (await peer.message()).token == "A"
        for fault in ("gap", "2"), ("delay", "9000"):  # as if the port had been FIX
            arm(Fault("a", *fault))
        began = trio.current_time()
        await peer.send(data(order("B")) + packet(b"O"))
        await trio.testing.wait_all_tasks_blocked()
        arm(Fault("a", "delay", "0"))
        assert (await peer.message()).token == "B"
        assert trio.current_time() - began < 1
