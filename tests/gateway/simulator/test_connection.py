"""The simulator as a client of a real server."""

import signal
import subprocess
from functools import partial

import pytest
import trio

from gateway.admin import requests
from gateway.client import ConnectionLost
from gateway.tools.simulator.port_traders import PortTraders
from gateway.tools.simulator.run import Simulator
from tests.support.environment import OUCHGATE, run_on

pytestmark = pytest.mark.slow


def open_orders(venue):
    return venue.ask(requests.ListOrders(None, None, 1000))["orders"]


async def test_it_outlasts_a_kick_a_restart_and_the_day(ouchgate, monkeypatch):
    monkeypatch.setattr("gateway.tools.simulator.run._RETRY_SECONDS", 0.05)
    venue = ouchgate.start({"sim": {"mpid": "SIMU", "protocol": "ouch50"}})
    news = []

    def connect(session, sequence):
        return venue.connect("sim", session=session, sequence=sequence, reconnect_for=0)

    traders = PortTraders({"AAPL": None}, 1, news.append)
    simulator = Simulator(traders, connect, "ouch50", news.append, rate=200)

    async def trade_some_more():
        wanted = traders.totals.accepted + 100
        with trio.fail_after(30):
            while traders.totals.accepted < wanted:
                await trio.to_thread.run_sync(open_orders, venue)

    async with trio.open_nursery() as nursery:
        nursery.start_soon(simulator.run)
        for mishap in partial(venue.kick, "sim"), venue.restart, venue.end_day:
            await trade_some_more()
            await trio.to_thread.run_sync(mishap)
        await trade_some_more()
        simulator.stop()
    assert not open_orders(venue)
    assert news.count("Logged in again") == 2
    assert traders.totals.rejected == 0


async def test_a_port_that_ignores_it_is_not_waited_for_for_ever(autojump_clock):
    class Deaf:
        session, sequence = "1", 1

        async def send(self, *_): ...
        async def log_out(self): ...
        async def __aenter__(self):
            return self

        async def __aexit__(self, *_): ...
        async def receive(self):
            await trio.sleep_forever()

        receive_batch = receive

    simulator = Simulator(PortTraders({"AAPL": None}, 1, print), lambda *_: Deaf(), "ouch42", print)
    with pytest.raises(ConnectionLost, match="no answer for 30 seconds"):
        await simulator.run()


@pytest.mark.parametrize("protocol", ["ouch42", "ouch50"])
def test_a_later_run_cancels_what_a_killed_one_left_and_no_more(ouchgate, protocol):
    venue = ouchgate.start({"sim": {"mpid": "SIMU", "protocol": protocol}})
    run_on(venue, "send buy 100 AAPL 1 --token MINE")
    command = [OUCHGATE, "simulate", "-c", venue.config_path, "--symbol", "MSFT=20"]
    for how, code in (signal.SIGKILL, -9), (signal.SIGTERM, 0):
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
            assert "Simulating MSFT" in child.stderr.readline()
            child.send_signal(how)
        assert child.returncode == code
        assert len(open_orders(venue)) == 1 if code == 0 else len(open_orders(venue)) > 10


def test_mistakes_are_named(ouchgate):
    ports = {"sim": {"mpid": "SIMU"}, "fix": {"mpid": "ABCD", "protocol": "fix42"}}
    venue = ouchgate.start(ports)
    assert "does not list TSLA; pass --symbol" in run_on(venue, "simulate --symbol tsla", code=2)
    assert "not a fix42 one" in run_on(venue, "simulate --port fix", code=2)
    assert run_on(venue, "simulate --seconds 0.5 --json")["rejected"] == 0
    assert "--rate must be" in run_on(venue, "simulate --rate nan", code=2)
    assert "not authorized" in run_on(venue, "simulate --password wrong", code=1)
    assert "check --protocol" in run_on(venue, "simulate --protocol ouch50", code=1)


def test_simulate_joins_a_cross_and_leaves_its_locked_orders(ouchgate):
    timing = {"schedule": "nasdaq", "clock_control": True, "clock_start": "2026-01-05T15:51:00"}
    venue = ouchgate.start({"sim": {"mpid": "SIMU", "protocol": "ouch50"}}, venue=timing)
    command = [OUCHGATE, "simulate", "-c", venue.config_path, "--symbol", "AAPL", "--rate", "50"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as child:
        while len(open_orders(venue)) < 20:
            assert child.poll() is None
        child.terminate()
        assert "too late to cancel 8 orders" in child.stderr.read()
    assert child.returncode == 0
    venue.advance_clock(to="post_market")
    assert not venue.ask(requests.ListTrades())["trades"][-1]["incoming"]
    assert not open_orders(venue)
