import trio

from protocol import ouch42
from tests.support.firms import place
from tests.support.in_process import make_config, running
from tests.support.wire import data, order


def test_size_limits_and_further_mpids(ouchgate):
    limits = {"max_shares": 1000, "max_notional": 5000, "extra_mpids": ["WXYZ"]}
    venue = ouchgate.start({"a": {"mpid": "ABCD", **limits}}, firms={"WXYZ": {"aiq": "decrement"}})
    client = venue.client("a")
    client.enter("big", "B", 1001, "1")
    client.expect(ouch42.Rejected, reason="m")
    client.enter("dear", "B", 501, "10")
    client.expect(ouch42.Rejected, reason="n")
    place(client, "ok", "S", 500, firm="WXYZ")
    client.send(ouch42.ModifyOrder("ok", "S", 501), ouch42.ReplaceOrder("ok", "up", 501, 100_000))
    client.expect(ouch42.Rejected, token="up", reason="n")
    place(client, "own", "B", 100, firm="WXYZ")
    client.expect(ouch42.AiqCanceled, token="ok", shares=100)


async def test_the_message_rate_lets_cancels_and_resends_pass(tmp_path, autojump_clock):
    async with running(make_config(tmp_path, {"a": {"max_messages_per_second": 2}})) as server:
        peer = await server.log_in()
        await peer.send(data(order(1), order(1), order(2), order(3), ouch42.CancelOrder("1")))
        replies = [await peer.message() for _ in range(4)]
        await trio.sleep(0.5)
        await peer.send(data(order(4), order(5)))
        replies += [await peer.message() for _ in range(2)]
    assert [getattr(reply, "reason", "") for reply in replies] == ["", "", "x", "U", "", "x"]


def test_a_modify_cannot_add_shares_under_an_mpid_that_the_port_has_lost(ouchgate):
    venue = ouchgate.start({"a": {"mpid": "ABCD", "extra_mpids": ["EFGH"]}})
    client = venue.client("a")
    place(client, "T", firm="EFGH")
    del venue.config["ports"]["a"]["extra_mpids"]
    venue.reload()
    client.send(ouch42.ModifyOrder("T", "S", 200), ouch42.ModifyOrder("T", "S", 50))
    client.expect(ouch42.Modified, shares=50)
