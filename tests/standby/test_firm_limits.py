"""A firm's use of its limits follows onto a standby."""

from protocol import ouch42
from tests.support.day import verdict_of
from tests.support.firms import place
from tests.support.nodes import PORTS, standby_of

FIRMS = {"ABCD": {"max_gross_notional": 3000, "restricted_symbols": ["MSFT"], "max_duplicates": 1}}


def test_a_takeover_keeps_the_fills_the_open_orders_and_the_limits(ouchgate, nats):
    tables = {"venue": {"symbols": ["AAPL", "MSFT"]}, "firms": FIRMS}
    first = ouchgate.start(PORTS, journal=nats.journal(), **tables)
    second = standby_of(ouchgate, nats, **tables)
    place(first.client("b"), "sell", "S")
    place(first.client("a"), "half fills", "B", 200)
    first.settle()
    first.kill()
    second.wait_for_log("ready")

    client = second.client("a")
    for token, shares, symbol in ("over", 101, "AAPL"), ("barred", 1, "MSFT"):
        client.enter(token, "B", shares, "10", symbol=symbol)
    client.expect(ouch42.Rejected, token="over", reason="v")
    client.expect(ouch42.Rejected, token="barred", reason="a")
    place(client, "fits", "B", 100)
    second.wait_for_log("firm_at_limit", gross="2000.00")  # when it stopped an order
    second.wait_for_log("firm_near_limit", gross="3000.00")
    assert verdict_of(second) == "same"
