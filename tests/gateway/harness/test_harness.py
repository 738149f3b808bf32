import json
import os
import subprocess
import sys

import pytest

from gateway.errors import GatewayError
from gateway.testing import ExpectationFailed
from protocol import ouch42, ouch50
from pytest_ouchgate.process import ServerProcess
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import FixWire
from tests.support.wire import Wire, data, order, packet

PORTS = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}, "fix": {"mpid": "EFGH", "protocol": "fix44"}}


def failure_of(call, *arguments, **fields):
    with pytest.raises(ExpectationFailed) as caught:
        call(*arguments, **fields)
    return str(caught.value).splitlines()


def test_failures_show_what_was_expected_beside_what_arrived(ouchgate):
    client = ouchgate.start(PORTS).client("a")
    client.enter("T", "B", 0, "10")
    assert failure_of(client.expect, ouch42.Rejected, token="T", reason="X") == [
        "port a received a different message",
        "  expected  Rejected token='T' reason='X'",
        "  arrived   Rejected token='T' reason='Z'",
        "  differs   reason: expected 'X', got 'Z'",
    ]
    client.timeout = 0.01
    assert failure_of(client.expect, "Executed")[2] == "  arrived   nothing (waited 0.01 s)"
    with pytest.raises(TypeError, match="did you mean shares"):
        client.expect(ouch42.Executed, sharez=1)
    with pytest.raises(TypeError, match="speaks ouch42"):
        client.expect(ouch50.Executed)
    with pytest.raises(TypeError, match="floats are not exact"):
        client.enter("T", "B", 1, 10.1)


async def test_the_barrier_covers_what_other_clients_have_sent_and_works_under_trio(ouchgate):
    venue = ouchgate.start(PORTS)
    a, b = venue.client("a"), venue.client("b")
    place(a, "rest")
    b.send(*(order(number, price=100) for number in range(5000)), order("last"))
    assert failure_of(a.expect_nothing)[2].startswith("  arrived   Executed token='rest'")
    a.receive()
    place(a, "again", price="20")
    a.drop()
    b.enter("take", "B", 1, "20")
    assert "has messages waiting" in failure_of(a.expect_nothing)[0]


def test_the_clock_moves_expiry_routing_hours_and_the_close(ouchgate):
    venue = ouchgate.start(
        PORTS | {"b": {"mpid": "EFGH", "route": "MOPP"}},
        venue={"hours": "03:00-16:00", "clock_start": "2026-03-09 03:30"},
        routing={"hours": "04:00-20:00"},
    )
    a, b, fix = map(venue.client, PORTS)
    place(a, "timed", time_in_force=600)
    venue.advance_clock(500)
    a.expect_nothing()
    b.enter("early", "B", 1, "1")
    b.expect(ouch42.Rejected, reason="C")
    run_on(venue, "ctl advance-clock --to 04:00")
    assert a.expect(ouch42.Canceled, reason="T").timestamp // 10**9 // 60 == 4 * 60
    venue.restart()
    place(b, "on time")
    fix.enter("F", "B", 1, "1")
    assert fix.expect("ExecutionReport")["transact_time"].startswith("20260309-08:0")
    venue.advance_clock(to="16:00")
    b.expect(ouch42.Canceled, reason="T")
    b.expect(ouch42.SystemEvent, event="E")
    assert "gives the same" in run_on(venue, "audit verify --day 2026030901")


def test_clock_control_exists_only_where_it_is_turned_on(ouchgate):
    with pytest.raises(GatewayError, match="clock control is off"):
        ouchgate.start(PORTS, venue={"clock_control": False}).advance_clock(1)


def test_a_failed_test_leaves_no_server(tmp_path):
    (tmp_path / "test_fails.py").write_text(
        "pytest_plugins = ['gateway.testing']\n"
        "def test(ouchgate):\n"
        "    venue = ouchgate.start({'a': {'mpid': 'ABCD'}})\n"
        "    open('pid', 'w').write(str(venue.process.child.pid))\n"
        "    venue.client('a').enter('T', 'B', 1, '1')\n"
        "    venue.client('a').expect('Rejected')\n"
    )
    command = [sys.executable, "-m", "pytest"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "type: expected Rejected, got Accepted" in result.stdout
    with pytest.raises(ProcessLookupError):
        os.kill(int((tmp_path / "pid").read_text()), 0)


def test_the_ready_file_and_the_trace(ouchgate, tmp_path):
    ports = {"a": PORTS["a"], "fix": {"mpid": "EFGH", "protocol": "fix42"}}
    venue = ouchgate.create({name: port | {"password": "hunter2"} for name, port in ports.items()})
    ready, trace = tmp_path / "ready.json", tmp_path / "trace"
    server = ServerProcess(venue.config_path, 20, options=["--ready-file", ready, "--trace", trace])
    try:
        assert server.wait_for_log("ready")["ports"] == json.loads(ready.read_text())["ports"]
        FixWire(venue, "fix").log_on()
        wire = Wire.logged_in(venue, "a")
        wire.send(data(order("\x1b")) + packet(b"L", b"hunter2"))
        wire.read_to_end()
    finally:
        server.stop()
    text = trace.read_text()
    assert not ready.exists()
    assert "hunter2" not in text
    for line in [
        "fix in  Logon msg_seq_num='1' encrypt_method='0' heart_bt_int='30' password='***'",
        "a in  LoginRequest username='U1' password='***'",
        "a in  not understood: LoginRequest has 8 bytes, not 47",
        "a out Accepted token='\\x1b' side='B' shares=100 symbol='AAPL' price=$10.00",
    ]:
        assert line in text
