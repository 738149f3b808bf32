import pytest

from protocol import ouch42
from tests.support.environment import run_on

PORTS = {
    "a": {"mpid": "ABCD"},
    "a2": {"mpid": "ABCD", "protocol": "ouch50"},
    "b": {"mpid": "EFGH"},
}


def quoted(ouchgate, **tables):
    venue = ouchgate.start(PORTS, **tables)
    for token, side, price in ("bid", "B", "10"), ("offer", "S", "11"):
        venue.client("b").enter(token, side, 100, price)
        venue.client("b").expect(ouch42.Accepted)
    return venue


def peg(client, token):
    client.enter(token, "B", 100, "10.20", display="M")


def test_a_firm_with_no_table_may_rest_a_thousand(ouchgate):
    client = quoted(ouchgate).client("a")
    for number in range(1001):
        peg(client, str(number))
    for _ in range(1000):
        client.expect(ouch42.Accepted)
    client.expect(ouch42.Rejected, token="1000", reason="O")


@pytest.mark.slow
def test_the_limit_covers_a_firms_ports_and_outlasts_a_crash_and_reloads(ouchgate):
    venue = quoted(ouchgate, firms={"ABCD": {"max_moving_orders": 2}})
    a, b = venue.client("a"), venue.client("b")
    for token in "12":
        peg(a, token)
        a.expect(ouch42.Accepted)
    venue.kill()
    venue.start()
    venue.client("a2").enter("1", "B", 100, "10.20", options={"price_type": "R"})
    venue.client("a2").expect("Rejected", reason=0x0F)
    assert "ABCD is at its max_moving_orders of 2 in AAPL" in str(venue.problems("a2"))
    peg(b, "other firm")
    b.expect(ouch42.Accepted)

    venue.config["firms"]["ABCD"]["max_moving_orders"] = 1
    venue.reload()
    venue.restart()
    a.send(ouch42.ReplaceOrder("1", "3", 200, 102_000, display="M"))
    a.expect(ouch42.Replaced)
    a.cancel("2")
    a.expect(ouch42.Canceled)
    peg(a, "refused")
    a.expect(ouch42.Rejected)
    assert "max_moving_orders" in run_on(venue, "audit explain refused")

    venue.config["firms"]["ABCD"]["max_moving_orders"] = 2
    venue.reload()
    peg(a, "4")
    a.expect(ouch42.Accepted)
