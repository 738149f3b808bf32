"""Many connections to the status page and to the control socket."""

import json
import socket
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from itertools import count

import pytest
import trio
from hypothesis import given

from gateway import limits
from gateway.admin import requests
from gateway.admin.http import CpuShare, SharedAnswer
from gateway.admin.page_views.search import Search
from gateway.tools.harness.venue import Harness
from ouchgate_shared.control import socket_address
from tests.support.environment import outside_tool
from tests.support.firms import place
from tests.support.http import get, http_address, metrics_at
from tests.support.in_process import make_config, running
from tests.support.mutation import mutated
from tests.support.wire import data, order

PORTS = {f"p{number}": {"mpid": "ABCD"} for number in range(210)}


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("crowds")) as harness:
        yield harness.start(PORTS, venue={"http_port": 0, "max_http_connections": 8})


def test_idle_connections_leave_descriptors_for_the_close(ouchgate):
    venue = ouchgate.create({"a": {"mpid": "ABCD"}}, venue={"http_port": 0})
    venue.start([outside_tool("prlimit"), "--nofile=128"])
    with ExitStack() as stack:
        for _ in range(200):
            stack.enter_context(socket.create_connection(http_address(venue)))
        assert get(venue, "/healthz")[0] == 200
        venue.end_day()
        place(venue.client("a"), "T")
        assert venue.stop() == 0


def test_the_connection_idle_for_longest_makes_way(venue):
    with ExitStack() as stack:
        idle = [
            stack.enter_context(socket.create_connection(http_address(venue), 20)) for _ in range(8)
        ]
        assert get(venue, "/healthz")[0] == 200
        assert idle[0].recv(1) == b""
        venue.wait_for_log("http_connection_closed", cause="more than 8 connections")


def test_one_connection_serves_many_requests_and_each_is_fresh(venue):
    connection = HTTPConnection(*http_address(venue), timeout=20)
    for number in range(3):
        connection.request("HEAD", "/metrics")
        assert connection.getresponse().read() == b""
        connection.request("GET", "/state.json?symbol=MSFT")
        state = json.load(connection.getresponse())
        assert (state["ports"][-1]["received"], state["book"]["symbol"]) == (number, "MSFT")
        place(venue.client("p209"), f"T{number}")
    assert metrics_at(venue)["ouchgate_messages_received_total", "p209"] == 3
    assert get(venue, "/metrics")[1].count("# TYPE ouchgate_port_connected") == 1
    assert list(json.loads(get(venue, "/config.json")[1])) == ["symbols", "firms", "abridged"]


@given(
    mutated(b"GET /state.json?symbol=A HTTP/1.1\r\nHost: localhost\r\n\r\n")
    | mutated(b"GET /search.json?for=p2%C3%A9%00( HTTP/1.1\r\nHost: localhost\r\n\r\n")
)
def test_any_request_gets_an_answer_or_a_close(venue, sent):
    with socket.create_connection(http_address(venue), 20) as sock:
        sock.sendall(sent)
        sock.shutdown(socket.SHUT_WR)
        with suppress(ConnectionResetError):
            assert sock.recv(9) in (b"HTTP/1.1 ", b"")
    assert "http_failed" not in [entry["event"] for entry in venue.process.log]


def test_silent_connections_do_not_shut_the_operator_out(venue):
    with ExitStack() as stack, socket_address(venue.data_dir) as address:
        silent = [
            stack.enter_context(socket.socket(socket.AF_UNIX))
            for _ in range(2 * limits.CONTROL_CONNECTIONS)
        ]
        for sock in silent:
            sock.settimeout(20)
            sock.connect(address)
        assert venue.ask(requests.Status())["ports"] == len(PORTS)
        assert silent[0].recv(1) == b""


async def test_work_is_held_to_its_share_of_the_time(autojump_clock):
    share, step, turns = CpuShare(limits.HTTP_SHARE, trio.current_time), 0.005, 100

    async def work():
        async with share.turn():
            autojump_clock.jump(step)

    async with trio.open_nursery() as nursery:
        for _ in range(turns):
            nursery.start_soon(work)
    assert step * turns / trio.current_time() == pytest.approx(limits.HTTP_SHARE, rel=0.05)


@pytest.mark.parametrize(("seconds_a_turn", "is_complete"), [(0.001, True), (1, False)])
async def test_a_search_takes_turns_and_says_if_it_ran_out_of_time(
    tmp_path, autojump_clock, seconds_a_turn, is_complete
):
    async with running(make_config(tmp_path)) as server:
        peer = await server.log_in()
        await peer.send(b"".join(data(order(token)) for token in range(2000)))
        while server.context.sequencer.venue.ports[0].account.orders.count < 2000:
            await peer.read()
        cpu_time, began = count(0, seconds_a_turn).__next__, trio.current_time()
        found = await Search(server.context, CpuShare(0.05, cpu_time), "abcd").results()
        assert trio.current_time() > began  # so it has let others run
        assert (found["is_complete"], len(found["orders"])) == (is_complete, 100)
        assert (found["order_count"] == 2000) == is_complete


async def test_those_who_ask_together_share_an_answer(autojump_clock):
    answers = []

    async def make():
        began = trio.current_time()
        await trio.sleep(1)
        return began

    async def ask():
        answers.append(await shared.get())

    shared = SharedAnswer(make)
    async with trio.open_nursery() as nursery:
        for _ in range(50):
            nursery.start_soon(ask)
    assert len(answers) == 50
    assert set(answers) <= {0, 1}
