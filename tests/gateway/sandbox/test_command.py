"""`ouchgate sandbox`, as a real process."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from gateway.admin import requests
from gateway.admin.channel import ask
from gateway.config.load import load_config
from gateway.harness.attached import AttachedVenue
from protocol.ouch42 import Accepted, Executed
from tests.support.environment import OUCHGATE, run_ouchgate


@contextmanager
def sandbox(folder, *arguments):
    ready = folder / "ready.json"
    command = [OUCHGATE, "sandbox", "--free-ports", "--ready-file", ready, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as child:
        try:
            child.welcome = []
            for line in child.stdout:
                child.welcome.append(line)
                if " send " in line:
                    break
            assert child.welcome, child.stderr.read()
            child.facts = json.loads(ready.read_text())
            yield child
        finally:
            child.kill()


def book(child, symbol="AAPL"):
    return ask(Path(child.facts["data_dir"]), requests.ShowBook(symbol, 10))


def test_the_printed_commands_work_and_nothing_is_left(tmp_path):
    with sandbox(tmp_path) as child:
        assert {"ouch42", "ouch50", "fix42", "fix44", "itch50"} < set(child.facts["ports"])
        assert child.facts["pid"] == child.pid
        assert min(len(book(child, "INTC")[side]) for side in ("bids", "offers")) >= 3
        assert "SenderCompID FIX44, TargetCompID INET" in "".join(child.welcome)
        commands = "".join(line for line in child.welcome if line.startswith("  "))
        assert "Executed" in subprocess.check_output(["sh", "-ec", commands], cwd="/", text=True)
        child.send_signal(signal.SIGINT)
        log = [json.loads(line) for line in child.stderr]
        assert child.wait() == 0
    assert {entry.get("port") for entry in log} == {"ouch42", None}
    assert [entry["event"] for entry in log if "port" not in entry] == ["stopping", "stopped"]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_killed_sandbox_resumes_and_fills_an_order_in_parts(tmp_path, ouchgate):
    with sandbox(tmp_path, "my box") as child:
        config = child.facts["config"]
        run_ouchgate("send", "buy", 100, "AAPL", 10, "--token", "FAR", "-c", config, check=True)
    with sandbox(tmp_path, "my box", "--trace", "trace") as child:
        venue = AttachedVenue(load_config(Path(config)), ouchgate.loop, 30)
        orders = venue.ask(requests.ListOrders(None, "AAPL", 100))["orders"]
        assert "FAR" in [order["token"] for order in orders]
        assert len(orders) <= 13
        client = venue.client("ouch42")
        client.enter("B1", "B", 100, book(child)["bids"][0]["price"], symbol="AAPL")
        client.expect(Accepted)
        assert client.expect(Executed).shares < 100
        # The users' ports are different firms, so they trade with each other.
        seller = venue.client("fix44")
        client.enter("B2", "B", 5000, "305", symbol="MSFT")
        client.expect_in_any_order(Accepted, token="B2")
        seller.enter("S1", "S", 1, "305", symbol="MSFT")
        seller.expect_in_any_order("ExecutionReport", exec_type="F")
        child.terminate()
        assert child.wait() == 0
    traced = {line.split()[2] for line in (tmp_path / "trace").read_text().splitlines()}
    assert traced == {"ouch42", "fix44"}
    assert not (tmp_path / "ready.json").exists()
