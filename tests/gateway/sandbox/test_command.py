"""`ouchgate sandbox`, as a real process."""

import json
import os
import re
import resource
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from gateway.admin import requests
from gateway.admin.requests import ask
from gateway.config.load import load_config
from gateway.tools.harness.attached import AttachedVenue
from gateway.tools.sandbox.folder import open_sandbox
from protocol.ouch42 import MARKET_PRICE, Accepted, Executed
from tests.support.environment import OUCHGATE, run_ouchgate
from tests.support.http import Control
from tests.support.nodes import wait_until


@contextmanager
def sandbox(folder, *arguments, last_line=" audit explain "):
    ready = folder / "ready.json"
    command = [OUCHGATE, "sandbox", "--free-ports", "--ready-file", ready, *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as child:
        try:
            child.welcome = []
            for line in child.stdout:
                child.welcome.append(line)
                if last_line in line:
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
        names = "ouch42 ouch50 fix42 fix44 itch50 port1 port2 port3 drop glimpse50 market"
        assert set(child.facts["ports"]) == set(names.split())
        assert child.facts["pid"] == child.pid
        assert min(len(book(child, "INTC")[side]) for side in ("bids", "offers")) >= 3
        assert any(line.split()[:3] == ["fix44", "FIX", "4.4"] for line in child.welcome)
        assert "SenderCompID FIX44, TargetCompID INET" in "".join(child.welcome)
        said = run_printed_commands(child)
        assert re.search(r"(?s)Executed.*AiqCanceled.*Prevented from trading 100 at \$10.00", said)
        child.send_signal(signal.SIGINT)
        log = [json.loads(line) for line in child.stderr]
        assert child.wait() == 0
    assert {entry.get("port") for entry in log} == {"ouch42", "port1", "port2", None}
    assert [entry["event"] for entry in log if "port" not in entry] == ["stopping", "stopped"]
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--nasdaq",), ("--nasdaq", "--day", "5")], ids=str)
def test_control_is_on_and_the_market_comes_back_after_a_reset(tmp_path, options):
    with sandbox(tmp_path, *options) as child:
        port = child.facts["http_port"]
        assert f":{port}/control/VERB, password secret" in "".join(child.welcome)
        control = Control(("127.0.0.1", port), "secret")
        control.advance_clock(seconds=3 * 86_400)
        control.reset()
        control.seed(symbol="ZVZZT", bids=[[100, "10.00"]])
        assert control.book(symbol="ZVZZT")["bids"][0]["shares"] == 100
        control.wait_for_login(port="market")
        wait_until(lambda: control.book(symbol="AAPL")["bids"])


@pytest.mark.slow
def test_a_folder_from_before_control_is_told_how_to_turn_it_on(tmp_path):
    with open_sandbox(tmp_path / "old", free_ports=True) as config:
        config.path.write_text(re.sub("http_control_password.*", "", config.path.read_text()))
    with sandbox(tmp_path, "old") as child:
        assert 'Off. Add http_control_password = "secret"' in "".join(child.welcome)
        run_ouchgate("ctl", "seed", "ZVZZT", "--bids", "1@10", "-c", config.path, check=True)


@pytest.mark.slow
def test_a_killed_sandbox_resumes_and_fills_an_order_in_parts(tmp_path, ouchgate):
    with sandbox(tmp_path, "my box") as child:
        config = child.facts["config"]
        run_ouchgate("send", "buy", 100, "AAPL", 10, "--token", "FAR", "-c", config, check=True)
    with sandbox(tmp_path, "my box", "--trace", "trace") as child:
        venue = AttachedVenue(load_config(Path(config)), ouchgate.loop, 30)
        orders = venue.ask(requests.ListOrders(None, "AAPL", 100))["orders"]
        assert "FAR" in [order["token"] for order in orders]
        assert len(orders) <= 17
        client = venue.client("ouch42")
        best = next(row["price"] for row in book(child)["bids"] if row["shares"])
        client.enter("B1", "B", 100, best, symbol="AAPL")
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


@pytest.mark.slow
def test_it_still_opens_when_its_market_has_been_disabled(tmp_path):
    with sandbox(tmp_path, "box") as child:
        run_ouchgate("ctl", "disable", "market", "-c", child.facts["config"], check=True)
    with sandbox(tmp_path, "box") as child:
        assert book(child)["bids"] == []


@pytest.mark.slow
def test_the_ready_file_has_a_new_port_once_the_reload_is_done(tmp_path):
    with sandbox(tmp_path) as child:
        with Path(child.facts["config"]).open("a") as config:
            config.write('[ports.new]\nlisten = 0\nusername = "N"\npassword = "p"\nmpid = "NEWW"\n')
        run_ouchgate("ctl", "reload", "-c", child.facts["config"], check=True)
        facts = json.loads((tmp_path / "ready.json").read_text())
        assert facts["ports"].pop("new")
        assert facts == child.facts


@pytest.mark.slow
def test_a_journal_that_cannot_be_written_stops_it_with_the_cause(tmp_path):
    with sandbox(tmp_path) as child:
        resource.prlimit(child.pid, resource.RLIMIT_FSIZE, (1, 1))
        [said] = [line for line in child.stderr if not line.startswith("{")]
        assert re.fullmatch(r"ouchgate: cannot write .*: File too large\n", said)
        assert child.wait() == 1
    assert not list(tmp_path.iterdir())


def lines_until(child, words):
    lines = []
    while not lines or words not in lines[-1]:
        lines.append(child.stdout.readline())
        assert lines[-1], child.stderr.read()
    return "".join(lines)


def run_printed_commands(child):
    commands = "".join(line for line in child.welcome if line.startswith("  "))
    return subprocess.check_output(["sh", "-ec", commands], cwd="/", text=True)


@pytest.mark.slow
@pytest.mark.parametrize("minutes", ["0.02", "0.001"])  # less than the traders take to log in again
def test_days_go_by_with_both_crosses_and_a_quiet_log(tmp_path, minutes):
    with sandbox(tmp_path, "--day", minutes) as child:
        told = lines_until(child, "Wednesday 7 January")
        child.terminate()
        assert [json.loads(line)["event"] for line in child.stderr] == ["stopping", "stopped"]
        assert child.wait() == 0
    times = "04:00:00 09:25:00 09:28:00 09:29:30 09:30:00 09:30:00"
    times += " 15:50:00 15:55:00 15:58:00 16:00:00 16:00:00 20:00:00"
    assert re.findall(r"(?m)^\d\d:\S+", told) == times.split() * 2
    assert [line.count(" at ") for line in told.splitlines() if "ing cross:" in line] == [4] * 4


@pytest.mark.slow
def test_a_day_follows_the_users_clock_and_config_and_resumes(tmp_path, ouchgate):
    with sandbox(tmp_path, "box", "--day", "60") as child:
        assert "Executed" in run_printed_commands(child)
        config = Path(child.facts["config"])
        venue = AttachedVenue(load_config(config), ouchgate.loop, 30)
        client = venue.client("ouch42")
        client.enter("MOO", "B", 100, MARKET_PRICE, symbol="MSFT", cross_type="O")
        client.expect(Accepted)
        venue.advance_clock(to="market")
        assert client.expect(Executed).liquidity == "O"
        assert "Opening cross: AAPL" in lines_until(child, "moved by hand")
        assert venue.ask(requests.ListProblems()) == []
        text = config.read_text()
        config.write_text(re.sub(r"(?m)^clock_.*", "", text))
        venue.ask(requests.Reload(False))
        assert "needs clock_control = true" in lines_until(child, "not being moved")
        config.write_text(text)
    with sandbox(tmp_path, "box", "--day", "60") as child:
        assert "09:30:" in lines_until(child, "Going on from here. Market hours")
        ask(Path(child.facts["data_dir"]), requests.AdvanceClock(to="closed"))
        assert "The day ends" in lines_until(child, "Tuesday")
    with sandbox(tmp_path, "box") as child:  # at night, and in real time
        assert "The venue is closed at present" in "".join(child.welcome)
        assert "Accepted" in run_printed_commands(child)


@pytest.mark.slow
def test_with_the_preset_it_outlasts_a_halt_and_resumes_in_market_hours(tmp_path, ouchgate):
    with sandbox(tmp_path, "box", "--nasdaq") as child:
        data_dir, config = Path(child.facts["data_dir"]), child.facts["config"]
        run_ouchgate("ctl", "halt", "AAPL", "-c", config, check=True)
        # An IOC that is kept for the halt cross must not hold up the other symbols' traders.
        bid = next(row["price"] for row in book(child, "MSFT")["bids"] if row["shares"])
        client = AttachedVenue(load_config(Path(config)), ouchgate.loop, 20).client("ouch42")
        client.enter("B1", "B", 300, bid, symbol="MSFT")
        filled = 0
        while filled < 300:
            filled += client.skip_to(Executed).shares
        assert ask(data_dir, requests.ListProblems()) == []
        ask(data_dir, requests.AdvanceClock(to="closed"))
        run_ouchgate("ctl", "resume", "AAPL", "-c", config, check=True)
    with sandbox(tmp_path, "box") as child:
        assert re.search(r"(?s)Executed.*AiqCanceled", run_printed_commands(child))


@pytest.mark.slow
def test_a_folder_with_only_the_first_ports_says_what_it_lacks(tmp_path):
    with open_sandbox(tmp_path / "box", free_ports=True) as config:
        text = re.sub(r"(?ms)^\[ports.port1\].*(?=^\[ports.market)", "", config.path.read_text())
        config.path.write_text(text)
    with sandbox(tmp_path, "box", last_line=" send ") as child:
        assert "Missing      port1, port2, port3, drop, glimpse50." in "".join(child.welcome)
        refused = run_ouchgate("audit", "explain", "-c", tmp_path / "box")
        assert (refused.returncode, "no self-trade was prevented" in refused.stderr) == (2, True)
