"""Real servers, killed and restarted."""

import random

import pytest

from protocol import ouch42
from tests.support.environment import outside_tool, run_ouchgate
from tests.support.wire import Wire, data, order, send_in_background, whole_day

PORTS = {
    "a": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"},
    "b": {"mpid": "EFGH"},
    "fragile": {"mpid": "IJKL", "cancel_on_disconnect": True},
}


@pytest.mark.slow
def test_nothing_heard_is_lost_repeated_or_changed_by_kills_in_mid_burst(ouchgate):
    rng, venue, heard, count = random.Random(1), ouchgate.start(PORTS), [], 0
    flow = [
        data(order(n, rng.choice("BS"), rng.randint(1, 9), 100_000 + 100 * rng.randint(0, 5)))
        for n in range(60_000)
    ]
    for _ in range(6):
        wire = Wire.logged_in(venue, "b", len(heard) + 1)
        assert wire.sequence == len(heard) + 1
        sender = send_in_background(wire, b"".join(flow[count:]))  # resends all unacknowledged
        heard += [wire.read() for _ in range(rng.randint(1, 3000))]
        venue.kill()
        heard += wire.read_to_end()
        sender.join()
        count = sum(body.startswith(b"SA") for body in heard)
        assert count < len(flow)
        venue.start()
    day = whole_day(venue, "b")
    assert day[: len(heard)] == heard
    tokens = [int(body[10:24]) for body in day if body.startswith(b"SA")]
    assert tokens == list(range(len(tokens)))


@pytest.mark.parametrize("how", ["kill", "stop"])
def test_a_restart_restores_priorities_stamps_chains_tokens_and_counters(ouchgate, how):
    venue = ouchgate.start(PORTS)
    a, b, fragile = map(venue.client, PORTS)
    a.send(order("first", "S"), order("second", "S", 500), ouch42.ModifyOrder("first", "S", 200))
    a.send(order("bad", shares=0), order("own", "B", 50))
    for _ in range(7):
        a.receive()
    b.send(order("take"))
    b.expect(ouch42.Accepted)
    b.expect(ouch42.Executed, match=1)
    a.expect(ouch42.Executed, token="second")
    fragile.send(order("gone", price=90_000))
    last_ref = fragile.expect(ouch42.Accepted).order_ref

    getattr(venue, how)()
    venue.config["ports"]["a"]["group_id"] = "B1"
    venue.start()

    fragile.expect(ouch42.Canceled, token="gone", reason="Z")
    a.send(order("bad"), order("own"), ouch42.CancelOrder("second", 300))
    a.expect(ouch42.Canceled, token="second", shares=200)  # 300 less 100 filled and 50 decremented
    a.send(order("new group", "B", 160))
    a.expect(ouch42.Accepted, order_ref=last_ref + 1)
    a.expect(ouch42.Executed, token="second", shares=150, match=2)
    a.expect(ouch42.Executed, token="new group")
    a.expect(ouch42.Executed, token="first", shares=10, match=3)


def test_orders_orphaned_by_an_edit_are_cancelled_and_the_past_stands(ouchgate):
    venue = ouchgate.start(PORTS)
    a, b = venue.client("a"), venue.client("b")
    a.enter("port goes", "B", 100, "10")
    b.enter("symbol goes", "B", 100, "10", symbol="MSFT")
    accepted = a.expect(ouch42.Accepted)
    b.expect(ouch42.Accepted)
    removed = venue.config["ports"].pop("a")
    venue.config["venue"]["symbols"] = ["AAPL"]
    venue.restart()
    b.expect(ouch42.Canceled, token="symbol goes", reason="S")
    venue.config["ports"]["a"] = removed
    venue.restart()
    a = venue.client("a", sequence=2)
    assert a.receive() == accepted
    a.expect(ouch42.Canceled, token="port goes", reason="S")


def test_a_second_server_on_the_same_data_dir_is_refused(ouchgate):
    venue = ouchgate.start(PORTS)
    second = run_ouchgate("serve", "--config", venue.config_path)
    assert second.returncode == 1
    assert f"another ouchgate is running on data_dir {venue.data_dir}" in second.stderr
    venue.client("a").expect_nothing()


def test_a_full_disk_acknowledges_nothing_further_and_a_restart_is_clean(ouchgate):
    venue = ouchgate.create(PORTS)
    venue.start(wrapper=[outside_tool("prlimit"), "--fsize=20000"])
    wire, heard = Wire.logged_in(venue, "b"), []
    for number in range(1000):
        wire.send(data(order(number)))
        if not (body := wire.read()):
            break
        heard.append(body)
    assert venue.process.wait() == 1
    assert "cannot write" in venue.process.tail()
    assert "Traceback" not in venue.process.tail()
    venue.restart()
    assert whole_day(venue, "b")[1:] == heard
