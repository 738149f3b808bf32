import threading
from pathlib import Path

import pytest
import trio
from hypothesis import given, settings
from hypothesis import strategies as st
from trio.testing import MockClock

from gateway import limits
from protocol import ouch42
from tests.support.environment import needs_proc, outside_tool, resident_bytes
from tests.support.in_process import make_config, running
from tests.support.mutation import mutated
from tests.support.wire import Wire, data, login_packet, order


async def test_failed_logins_shut_out_only_their_source_and_only_for_a_while(
    tmp_path, autojump_clock
):
    async def reply(server, username, password, host="127.0.0.1"):
        peer = server.connect(host=host)
        await peer.send(login_packet(username, password))
        answer = await peer.read()
        await peer.stream.aclose()
        return answer[:1]

    async with running(make_config(tmp_path)) as server:
        for _ in range(limits.FAILED_LOGINS):
            assert await reply(server, "NOBODY", "guess") == b"J"
        assert await reply(server, "U", "pw") == b"A"
        for _ in range(limits.FAILED_LOGINS):
            assert await reply(server, "U", "guess") == b"J"
        assert await reply(server, "U", "pw") == b"J"
        assert await reply(server, "U", "pw", host="127.0.0.2") == b"A"
        await trio.sleep(limits.FAILED_LOGIN_SECONDS)
        assert await reply(server, "U", "pw") == b"A"


def test_idle_connections_cannot_keep_a_client_out(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD"}})
    idlers = [Wire(venue.address("a")) for _ in range(limits.WAITING_CONNECTIONS + 10)]
    assert idlers[0].read_to_end() == [b"+more than 128 connections await login"]
    venue.client("a").expect_nothing()


@needs_proc
def test_running_out_of_descriptors_stops_nothing(ouchgate):
    venue = ouchgate.create({"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}})
    venue.start(wrapper=[outside_tool("prlimit"), "--nofile=64"])
    trading = venue.client("a")
    idlers = [Wire(venue.address("b")) for _ in range(100)]
    assert idlers[0].read_to_end() == [b"+the venue is out of file descriptors"]
    for client in trading, venue.client("b"):
        client.send(order(1))
        client.expect(ouch42.Accepted)
        client.expect_nothing()  # this asks the control socket, which needs a descriptor too
    descriptors = Path(f"/proc/{venue.process.child.pid}/fd").iterdir()
    assert len(list(descriptors)) <= 64 - limits.RESERVED_DESCRIPTORS + 2
    assert "accept_failed" not in [entry["event"] for entry in venue.process.log]
    assert venue.stop() == 0
    assert list(venue.data_dir.glob("days/*/snapshot"))


def test_open_orders_are_limited_for_that_port_alone(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD", "max_open_orders": 1}, "b": {"mpid": "EFGH"}})
    a, b = venue.client("a"), venue.client("b")
    a.send(order(1), order(2), ouch42.ReplaceOrder("1", "3", 200, 100_000))
    a.send(ouch42.CancelOrder("3"), order(4))
    kinds = [ouch42.Accepted, ouch42.Rejected, ouch42.Replaced, ouch42.Canceled, ouch42.Accepted]
    assert [type(a.receive()) for _ in kinds] == kinds
    b.send(order(1), order(2))
    assert [b.expect(ouch42.Accepted).token for _ in "12"] == ["1", "2"]


@needs_proc
@pytest.mark.slow
def test_a_client_that_floods_and_never_reads_costs_no_memory_and_misses_nothing(ouchgate):
    venue = ouchgate.start({"deaf": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}})
    deaf, other = Wire.logged_in(venue, "deaf", receive_buffer=4096), venue.client("b")
    modify, count = data(ouch42.ModifyOrder("T", "B", 100)), 250_000

    def resident_after_flood(marker):
        flood = modify * count + data(order(marker, "S", 1, 200_000))
        sender = threading.Thread(target=deaf.send, args=[flood])
        other.enter(marker, "B", 1, "20")
        other.expect(ouch42.Accepted)
        sender.start()
        other.timeout = 60
        other.expect(ouch42.Executed)
        sender.join()
        return resident_bytes(venue)

    deaf.send(data(order("T")))
    before = resident_after_flood("first")
    assert resident_after_flood("second") - before < count * 31 / 2  # half of what it is owed
    kinds = b"".join(deaf.read()[1:2] for _ in range(2 * count + 5))
    assert kinds == b"A" + (b"M" * count + b"AE") * 2


SESSION = login_packet("U", "pw") + data(
    order("1", time_in_force=5),
    ouch42.ReplaceOrder("1", "2", 50, 100_000),
    ouch42.ModifyOrder("2", "B", 70),
    order("3", "S", min_quantity=10),
    ouch42.CancelOrder("2"),
)


@settings(max_examples=60)
@given(hostile=mutated(SESSION) | st.binary())
def test_any_bytes_end_in_a_closed_connection_and_a_venue_that_still_trades(
    tmp_path_factory, hostile
):
    async def main():
        config = make_config(tmp_path_factory.mktemp("fuzz"), {"a": {}, "b": {}})
        async with running(config) as server:
            peer = server.connect()
            await peer.send(hostile)
            with trio.fail_after(60):
                while await peer.read():
                    pass
            other = await server.log_in("b")
            await other.send(data(order("ok")))
            return await other.message()

    assert trio.run(main, clock=MockClock(autojump_threshold=0)).token == "ok"
