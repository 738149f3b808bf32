"""The filings' examples, over TCP."""

from protocol.ouch42 import Accepted, AiqCanceled, Executed


def meet(venue, symbol, incoming, resting, incoming_shares=100, resting_shares=300):
    clients = venue.client(incoming), venue.client(resting)
    for client, side, shares in (
        (clients[1], "S", resting_shares),
        (clients[0], "B", incoming_shares),
    ):
        client.enter(symbol, side, shares, "10", symbol=symbol)
        client.expect(Accepted)
    return clients


def test_the_filings(ouchgate):
    venue = ouchgate.start(
        {
            "port1": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"},
            "port2": {
                "mpid": "ABCD",
                "group_id": "A1",
                "aiq": "cancel_oldest",
                "aiq_strategy_byte": True,
            },
            "port3": {"mpid": "ABCD", "group_id": "B1", "aiq": "cancel_oldest"},
            "xy": {"mpid": "EFGH", "group_id": "XY", "aiq": "decrement"},
            "zz": {"mpid": "EFGH", "group_id": "ZZ", "aiq": "decrement"},
        },
        venue={"symbols": list("ABCD")},
    )
    for symbol, pair in ("A", ("xy", "zz")), ("B", ("port1", "port3")):
        for client in meet(venue, symbol, *pair):
            client.expect(Executed, shares=100)
    incoming, resting = meet(venue, "C", "port1", "port2")
    resting.expect(AiqCanceled, shares=100, prevented=100, liquidity="A", strategy="D")
    incoming.expect(AiqCanceled, shares=100, prevented=100, liquidity="R", strategy="")
    incoming, resting = meet(venue, "D", "port2", "port1")
    resting.expect(AiqCanceled, shares=300, prevented=100, price="10", reason="Q")
    incoming.expect_nothing()
