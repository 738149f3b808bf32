"""One table of cases, over every pair of protocols."""

from itertools import count, product

import pytest

from gateway.harness.venue import Harness
from protocol.fix.message import FixMessage
from tests.support.environment import run_on

PROTOCOLS = ["ouch42", "ouch50", "fix42", "fix44"]
METHODS = ["decrement", "cancel_oldest", "cancel_newest", "cancel_both", "cancel_smallest"]
STAMPS = {
    **{method: {"mpid": "ABCD", "group_id": "A1", "aiq": method} for method in METHODS},
    "A1": {"mpid": "ABCD", "group_id": "A1"},
    "B1": {"mpid": "ABCD", "group_id": "B1", "aiq": "decrement"},
    "ungrouped": {"mpid": "ABCD", "aiq": "decrement"},
    "sister": {"mpid": "SIST", "aiq": "decrement", "aiq_level": "organization"},
    "stranger": {"mpid": "EFGH", "group_id": "A1", "aiq": "decrement"},
}
# An incoming 100 meets a resting 300: what happens to the one, and to the other.
TRADE = [("filled", 100)]
CASES = [
    ("decrement", "A1", [("lost", 100)], [("lost", 100)]),
    ("cancel_oldest", "decrement", [], [("lost", 300)]),
    ("cancel_newest", "A1", [("lost", 100)], []),
    ("cancel_both", "A1", [("lost", 100)], [("lost", 300)]),
    ("cancel_smallest", "A1", [("lost", 100)], []),
    ("B1", "decrement", TRADE, TRADE),
    ("A1", "decrement", TRADE, TRADE),
    ("stranger", "decrement", TRADE, TRADE),
    ("ungrouped", "A1", [("lost", 100)], [("lost", 100)]),
    ("decrement", "ungrouped", TRADE, TRADE),
    ("sister", "A1", [("lost", 100)], [("lost", 100)]),
    ("ungrouped", "sister", TRADE, TRADE),
    ("sister", "stranger", TRADE, TRADE),
]


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    ports = {
        f"{p}.{name}": stamp | {"protocol": p} for p in PROTOCOLS for name, stamp in STAMPS.items()
    }
    with Harness(tmp_path_factory.mktemp("aiq")) as harness:
        venue = harness.start(
            ports,
            venue={"symbols": [f"S{n}" for n in range(220)], "fix_port_aiq": True},
            firms={mpid: {"organization": "Acme"} for mpid in ("ABCD", "SIST")},
        )
        venue.symbols = (f"S{n}" for n in count())
        yield venue


def outcome_of(message, size):
    if not isinstance(message, FixMessage):
        return {b"E": "filled", b"D": "lost"}[message.TYPE], message.shares
    if int(message["last_qty"] or 0):
        return "filled", int(message["last_qty"])
    left = int(message["leaves_qty"])
    assert message["text"].startswith("Q")
    expected = ("D", "5", str(left)) if left else ("4", None, str(size))
    assert (message[150], message[378], message[38]) == expected
    return "lost", size - left


@pytest.mark.parametrize(("incoming_speaks", "resting_speaks"), list(product(PROTOCOLS, repeat=2)))
def test_the_table(venue, incoming_speaks, resting_speaks):
    for incoming_port, resting_port, to_incoming, to_resting in CASES:
        symbol = next(venue.symbols)
        resting = venue.client(f"{resting_speaks}.{resting_port}")
        incoming = venue.client(f"{incoming_speaks}.{incoming_port}")
        for client, side, size in (resting, "S", 300), (incoming, "B", 100):
            client.enter(symbol, side, size, "10", symbol=symbol)
            client.receive()
        for client, size, expected in (resting, 300, to_resting), (incoming, 100, to_incoming):
            assert [outcome_of(client.receive(), size) for _ in expected] == expected
            client.expect_nothing()


def test_check_and_explain_show_the_organization(ouchgate):
    firms = {mpid: {"organization": "Acme"} for mpid in ("ABCD", "SIST")}
    venue = ouchgate.start(
        {"a": STAMPS["A1"], "s": STAMPS["sister"] | {"aiq_strategy_byte": True}}, firms=firms
    )
    assert run_on(venue, "check --json")["firms"] == {
        "organization Acme": {
            "a": {"a": "trade", "s": "trade"},
            "s": {"a": "decrement", "s": "decrement"},
        }
    }
    for port, side in ("a", "S"), ("s", "B"):
        venue.client(port).enter(port, side, 100, "10")
        venue.client(port).expect("Accepted")
    venue.client("s").expect("AiqCanceled", strategy="d")
    assert "SIST of organization Acme, no group, method decrement, organization-wide" in run_on(
        venue, "audit explain a"
    )
