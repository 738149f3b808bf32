"""The log, the trace and the notices to systemd."""

import fcntl
import json
import os
import signal
import socket
import stat
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest

from gateway import limits
from gateway.server.output.log_sink import Destination, LogSink
from gateway.server.output.logs import Repeats
from pytest_ouchgate.process import ServerProcess
from tests.support.environment import ROOT, outside_tool
from tests.support.firms import place
from tests.support.http import metrics_at
from tests.support.wire import Wire, data, order

PORTS = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}}


@contextmanager
def full_pipe():
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b"\n" * 4096)
    os.set_blocking(writing, True)
    with open(reading, "rb") as reader, open(writing, "wb") as writer:
        yield reader, writer


@contextmanager
def under_systemd(venue, *options, **streams):
    """The process, and a function that gives its next notice."""
    with ExitStack() as stack:
        notices = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        notices.bind("")  # Linux chooses an abstract name
        notices.settimeout(20)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + notices.getsockname()[1:].decode()}
        command = [sys.executable, "-Pm", "gateway", "serve", "-c", venue.config_path, *options]
        child = stack.enter_context(subprocess.Popen(command, env=environment, **streams))
        stack.callback(child.kill)
        yield child, lambda: notices.recv(4096).decode().split("\n")[0]


def connect_and_leave(venue, port, times):
    for _ in range(times):
        Wire(venue.address(port)).close()


def test_a_log_and_a_trace_that_nobody_reads_stop_neither_trading_nor_the_exit(ouchgate):
    venue = ouchgate.create(PORTS)
    with (
        full_pipe() as (_, pipe),
        under_systemd(venue, "--trace", "-", stdout=pipe, stderr=pipe) as (child, notice),
    ):
        assert notice() == "READY=1"
        connect_and_leave(venue, "a", 1275)
        place(venue.client("b"), "T")
        child.send_signal(signal.SIGHUP)
        assert [notice(), notice()] == ["RELOADING=1", "READY=1"]
        child.terminate()
        assert notice() == "STOPPING=1"
        assert child.wait(20) == 0
        assert not fcntl.fcntl(pipe, fcntl.F_GETFL) & os.O_NONBLOCK  # others may share the pipe


def test_a_fatal_error_ends_the_process_though_nobody_reads_it(ouchgate, tmp_path):
    venue, options = ouchgate.create(PORTS), ["--trace", tmp_path / "no/such/folder"]
    with full_pipe() as (_, pipe), under_systemd(venue, *options, stderr=pipe) as (child, _):
        assert child.wait(20) == 1


def test_a_standby_is_ready_without_opening_its_ports(ouchgate):
    journal = {"nats": [f"nats://127.0.0.1:{ouchgate.free_port()}"], "stream": "S"}
    venue = ouchgate.create(PORTS, journal=journal)
    with under_systemd(venue, stderr=subprocess.DEVNULL) as (_, notice):
        assert notice() == "READY=1"
        with pytest.raises(ConnectionRefusedError):
            Wire(venue.address("a"))


def test_the_unit_is_valid(tmp_path):
    unit = tmp_path / "ouchgate.service"
    text = (ROOT / "config/ouchgate.service").read_text()
    unit.write_text(text.replace("/opt/ouchgate/bin/ouchgate", sys.executable))
    command = [outside_tool("systemd-analyze"), "verify", unit]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert "ouchgate" not in result.stderr


def test_a_flood_is_merged_and_counted_and_hides_nothing_else(ouchgate):
    venue = ouchgate.start(PORTS, venue={"http_port": 0})
    connect_and_leave(venue, "a", 1000)
    connect_and_leave(venue, "b", 1)
    venue.client("a")
    venue.halt("AAPL")
    venue.wait_for_log("login_failed", port="a", count=1000)
    assert metrics_at(venue)["ouchgate_log_lines_merged_total",] > 0
    venue.kill()
    lines = [(entry["event"], entry.get("port")) for entry in venue.process.log]
    assert {("login_failed", "b"), ("logged_in", "a"), ("operator_action", None)} <= set(lines)
    flood = [entry for entry in venue.process.log if entry["event"] == "login_failed"]
    assert len(flood) < sum(entry.get("repeats", 1) for entry in flood) == 1001


def test_a_flood_whose_lines_all_differ_is_merged_too():
    repeats, extra = Repeats(), 7
    lines = [
        {"event": "e", "port": "a", "cause": n} for n in range(limits.LOG_LINES_A_PORT + extra)
    ]
    assert sum(map(repeats.admit, lines)) == limits.LOG_LINES_A_PORT
    assert repeats.admit({"event": "e", "port": "b"})
    assert repeats.end_second() == [lines[-1] | {"repeats": extra}]
    assert repeats.admit(lines[0])


def test_a_full_backlog_drops_only_the_floods_lines_and_says_so_later():
    with full_pipe() as (reader, pipe):
        sink = LogSink("log", Destination(pipe.fileno()), "dropped {}\n".format)
        line, fitting = "a" * 1023 + "\n", limits.UNREAD_PORT_OUTPUT_BYTES // 1024
        for _ in range(fitting + 5):
            sink.write(line, "a")
        sink.write("other port\n", "b")
        sink.write("operator\n")
        heard = (text.decode() for text in reader if text.strip())
        expected = [*[line] * fitting, "other port\n", "operator\n", "dropped 5\n"]
        assert [next(heard) for _ in expected] == expected


def test_lines_lost_to_a_full_disk_show_in_the_metrics(ouchgate):
    venue = ouchgate.create(PORTS, venue={"http_port": 0})
    venue.process = ServerProcess(venue.config_path, 20, options=["--trace", "/dev/full"])
    try:
        venue.wait_for_log("ready")
        wire = Wire.logged_in(venue, "a")
        wire.send(data(order("T")))
        wire.message()
        metrics = metrics_at(venue)
        assert metrics["ouchgate_lines_dropped_total", "trace"] >= 4
        assert metrics["ouchgate_lines_dropped_total", "log"] == 0
    finally:
        venue.process.stop()


def test_files_that_are_moved_away_are_made_again_for_their_owner_only(ouchgate, tmp_path):
    venue, log, trace = ouchgate.create(PORTS), tmp_path / "log", tmp_path / "trace"
    trace.touch(0o644)
    with under_systemd(venue, "--log", log, "--trace", trace) as (child, notice):
        assert notice() == "READY=1"
        old_log, old_trace = log.rename(tmp_path / "log.1"), trace.rename(tmp_path / "trace.1")
        place(venue.client("a"), "AFTER")
        child.terminate()
        assert child.wait(20) == 0
    events = [json.loads(line)["event"] for line in log.read_text().splitlines()]
    assert (events[0], events[-1]) == ("logged_in", "stopped")
    assert '"ready"' in old_log.read_text()
    assert "AFTER" in trace.read_text()
    assert {stat.S_IMODE(path.stat().st_mode) for path in (log, trace, old_trace)} == {0o600}
