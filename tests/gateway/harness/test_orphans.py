"""Servers end with their parent, however it dies."""

import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from ouchgate_shared.child import Child
from pytest_ouchgate.process import OUCHGATE
from tests.support.environment import needs_proc

pytestmark = [needs_proc, pytest.mark.slow]

THEIR_TEST = """
import os, select, signal, threading

def test_it(ouchgate):
    ports = {"one": {"mpid": "ABCD"}}
    starter = threading.Thread(target=ouchgate.start, args=[ports])
    starter.start()
    starter.join()
    ouchgate.start(ports).process.child.send_signal(signal.SIGSTOP)
    ouchgate.venues[0].orders()  # it has outlived its thread
    if not os.fork():  # a worker that outlives the test run
        poll = select.poll()
        poll.register(0, select.POLLHUP)
        poll.poll()
        os._exit(0)
    print("servers", *[venue.process.child.pid for venue in ouchgate.venues], flush=True)
    os.read(0, 1)
    os._exit(1)  # as --timeout-method=thread does
"""


def assert_they_end(pids, end_the_parent):
    handles = [os.pidfd_open(int(pid)) for pid in pids]
    try:
        end_the_parent()
        assert handles
        assert all(select.select([handle], [], [], 10)[0] for handle in handles)
    finally:
        for handle in handles:
            with suppress(ProcessLookupError):
                signal.pidfd_send_signal(handle, signal.SIGKILL)
            os.close(handle)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL, "_exit"])
def test_the_fixtures_servers_end_with_pytest(tmp_path, how):
    (tmp_path / "test_it.py").write_text(THEIR_TEST)
    command = [sys.executable, "-m", "pytest", "-sq", "-p", "pytest_ouchgate", "--basetemp=temp"]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}}
    with Child(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, **options) as run:
        pids = next(line for line in run.stdout if line.startswith(b"servers")).split()[1:]
        assert_they_end(
            pids, lambda: run.stdin.write(b"!") if how == "_exit" else run.send_signal(how)
        )


def test_a_scenarios_server_ends_with_the_command(tmp_path):
    environment = os.environ | {"TMPDIR": str(tmp_path), "PYTHONUNBUFFERED": "1"}
    with Child([*OUCHGATE, "demo"], stdout=subprocess.PIPE, env=environment) as demo:
        next(line for line in demo.stdout if b"Accepted" in line)
        demo.send_signal(signal.SIGSTOP)
        lists = Path(f"/proc/{demo.pid}/task").glob("*/children")
        assert_they_end([pid for path in lists for pid in path.read_text().split()], demo.kill)
