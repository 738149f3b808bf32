"""`demo`: the filings' examples on a real server."""

from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.cli.output import print_table

_PORTS = {
    "port1": {"mpid": "ABCD", "group_id": "A1", "aiq": "decrement"},
    "port2": {"mpid": "ABCD", "group_id": "A1", "aiq": "cancel_oldest"},
    "port3": {"mpid": "ABCD", "group_id": "B1", "aiq": "cancel_oldest"},
    "xy": {"mpid": "EFGH", "group_id": "XY", "aiq": "decrement"},
    "zz": {"mpid": "EFGH", "group_id": "ZZ", "aiq": "decrement"},
}
_PAIRS = [("xy", "zz"), ("port1", "port3"), ("port1", "port2"), ("port2", "port1")]


def demo() -> None:
    """Start a real server on free loopback ports, and play the filings' examples over TCP."""
    from gateway.client.describe import describe
    from gateway.harness.venue import Harness
    from protocol.ouch42 import Accepted

    print_table(["port", "MPID", "group", "method"], [[n, *p.values()] for n, p in _PORTS.items()])
    with TemporaryDirectory() as folder, Harness(Path(folder)) as harness:
        venue = harness.start(_PORTS, venue={"symbols": ["AAPL", "MSFT", "INTC", "CSCO"]})
        for symbol, pair in zip(venue.config["venue"]["symbols"], _PAIRS, strict=True):
            incoming, resting = map(venue.client, pair)
            print(f"\n{resting.name} offers 300 {symbol}, then {incoming.name} buys 100")
            for client, side, shares in (resting, "S", 300), (incoming, "B", 100):
                client.enter(symbol, side, shares, "10.00", symbol=symbol)
                client.expect(Accepted)
            for client in [resting] if pair == ("port2", "port1") else [resting, incoming]:
                print(f"  {client.name}: {describe(client.receive())}")

        venue = harness.start({"sweep": {"mpid": "ABCD", "route": "MOPB"}})
        venue.seed(offers=[(100, "10.00")])
        for name, offer in ("A", (200, "10.00")), ("B", (300, "10.01")), ("C", (100, "10.02")):
            venue.add_away(name).seed(offers=[offer])
        venue.wait_for_quotes()
        print("\nOffers: 100 here and 200 at A, at 10.00; 300 at B, at 10.01; 100 at C, at 10.02")
        for shares, replies in (599, 2), (600, 4):
            print(f"An MOPB buys {shares} at up to 10.01")
            venue.client("sweep").enter(str(shares), "B", shares, "10.01")
            for _ in range(replies):
                print(f"  {describe(venue.client('sweep').receive())}")
