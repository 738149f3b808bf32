import pytest
import trio

from gateway.config.document import FileProblems
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import Fix, FixWire, fields_of, split_frames
from tests.support.in_process import make_config, nanoseconds, running

ORDER = "54=2|55=AAPL|38=100|40=2|44=10|"


@pytest.fixture
def venue(ouchgate):
    fix = {"protocol": "fix42", "mpid": "ABCD", "password": "hunter2"}
    return ouchgate.start({"fix": fix, "ouch": {"mpid": "EFGH"}})


@pytest.mark.parametrize("how", ["kill", "stop"])
def test_numbers_and_resends_survive_a_restart(venue, how):
    wire = FixWire(venue, "fix")
    wire.log_on()
    wire.send("D", 2, f"11=A|{ORDER}")
    accepted = wire.expect("35=8|34=2")
    getattr(venue, how)()
    venue.start()
    place(venue.client("ouch"), "while away", "B")

    wire = FixWire(venue, "fix")
    assert wire.log_on(3)["34"] == "4"
    wire.send("2", 4, "7=1|16=0|")
    wire.expect("35=4|34=1|43=Y|123=Y|36=2")
    wire.expect(f"35=8|34=2|43=Y|122={accepted['52']}|17={accepted['17']}")
    wire.expect("35=8|34=3|43=Y|150=2")
    wire.expect("35=4|34=4|36=5")
    wire.send("5", 5)
    wire.expect("35=5|34=5")
    assert wire.read() == {}

    assert "expecting 6 but received 1" in FixWire(venue, "fix").log_on(1)["58"]
    wire = FixWire(venue, "fix")
    assert (wire.log_on(1, "141=Y|")["34"], wire.send("2", 2, "7=1|16=0|")) == ("1", None)
    wire.expect("35=4|34=1|36=2")
    assert b"hunter2" not in next(venue.data_dir.glob("days/*/journal")).read_bytes()


def test_a_refused_logon_uses_no_number_and_the_log_says_why(venue):
    first, second, wrong = (FixWire(venue, "fix") for _ in range(3))
    wrong.password = "guess"
    assert wrong.log_on() == {}
    assert first.log_on()["34"] == "1"
    assert second.log_on() == {}
    for cause in "wrong username or password", "the port is in use":
        venue.wait_for_log("login_failed", cause=cause)
    run_on(venue, "ctl kick fix")
    first.expect("35=5|34=2|58=disconnected by the operator")
    again = FixWire(venue, "fix")
    again.log_on(2)
    venue.end_day()
    again.expect("35=5|58=the trading day has ended")
    assert FixWire(venue, "fix").log_on(1)["35"] == "A"


def test_a_long_resend_comes_in_order_between_the_live_messages(venue):
    wire, count = FixWire(venue, "fix"), 1500
    wire.log_on()
    orders = [wire.frame("D", number, f"11={number}|{ORDER}") for number in range(2, count)]
    wire.sock.sendall(b"".join(orders) + wire.frame("2", count, "7=2|16=0|"))
    venue.settle()
    wire.send("1", count + 1, "112=end|")
    got = [(m["34"], m.get("43")) for m in (wire.read() for _ in range(2 * len(orders) + 1))]
    numbers = [str(number) for number in range(2, count)]
    assert got == [(n, flag) for flag in (None, "Y") for n in numbers] + [(str(count), None)]


async def test_heartbeats_then_a_test_request_then_the_end(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, {"a": {"protocol": "fix44"}})) as server:
        peer, heard = server.connect(), []
        fix = Fix("U", "pw", "FIX.4.4", lambda: nanoseconds("2026-01-05T15:00Z"))
        await peer.send(fix.logon(interval=10))
        async for data in peer.stream:
            heard += [(fields_of(f)["35"], trio.current_time()) for f in split_frames(data)[0]]
        assert (heard, trio.current_time()) == ([("A", 0), ("0", 10), ("1", 12)], 24)


def test_port_level_aiq_on_fix_needs_the_venues_consent():
    ports = {"a": {"protocol": "fix42", "group_id": "A1", "aiq": "off"}}
    with pytest.raises(FileProblems, match=r"needs OUCH.*fix_port_aiq = true"):
        make_config(ports=ports)
    assert make_config(ports=ports, fix_port_aiq=True).settings.ports["a"].group_id == "A1"
