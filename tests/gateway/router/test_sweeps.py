"""MOPP and MOPB across separate processes."""

import re

import pytest

from gateway.admin import requests
from gateway.tools.harness.venue import Harness
from protocol.ouch42 import Accepted, AiqCanceled, Canceled, Executed, Rejected
from tests.support.environment import run_on
from tests.support.firms import place

PORTS = {
    "MOPP": {"mpid": "ABCD", "route": "MOPP", "aiq": "cancel_newest"},
    "MOPB": {"mpid": "ABCD", "route": "MOPB", "aiq": "decrement"},
    "plain": {"mpid": "ABCD"},
}
QUOTED = {"": 100, "A": 200, "B": 300, "C": 100}
PRICES = {"B": ["10.00", "10.00", "10.01", "10.02"], "S": ["10.02", "10.02", "10.01", "10.00"]}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("market")) as harness:
        home = harness.start(PORTS, venue={"symbols": [f"S{n}" for n in range(20)]})
        for name in "ABC":
            home.add_away(name)
        home.unused = iter(home.config["venue"]["symbols"])
        yield home


@pytest.fixture
def symbol(home):
    yield next(home.unused)
    for port in PORTS:
        home.client(port).expect_nothing()


def quote_the_example(home, symbol, side="B", venues=QUOTED):
    for name, price in zip(QUOTED, PRICES[side], strict=True):
        if name in venues:
            levels = {"offers" if side == "B" else "bids": [(QUOTED[name], price)]}
            home.aways.get(name, home).seed(symbol, **levels)
    home.wait_for_quotes()


def shares_left(home, symbol, side):
    books = [v.ask(requests.ShowBook(symbol, 9)) for v in (home, *home.aways.values())]
    return [sum(level["shares"] for level in book[side]) for book in books]


@pytest.mark.parametrize("side", ["B", "S"])
@pytest.mark.parametrize(
    ("option", "shares", "fills", "cancel", "left", "rests"),
    [
        ("MOPB", 599, [], (599, "q"), [100, 200, 300, 100], 0),
        ("MOPB", 600, [100, 200, 300], None, [0, 0, 0, 100], 0),
        ("MOPB", 700, [100, 200, 300], (100, "I"), [0, 0, 0, 100], 0),
        ("MOPP", 700, [100, 200, 300], None, [0, 0, 0, 100], 100),
        ("MOPP", 250, [100, 150], None, [0, 50, 300, 100], 0),
    ],
)
def test_the_table(home, symbol, side, option, shares, fills, cancel, left, rests):
    quote_the_example(home, symbol, side)
    client = home.client(option)
    place(client, symbol, side, shares, "10.01", symbol=symbol)
    executed = sorted((client.expect(Executed) for _ in fills), key=lambda fill: fill.shares)
    assert [(e.shares, f"{e.price / 10_000:.2f}", e.liquidity) for e in executed] == list(
        zip(fills, PRICES[side], "RXX", strict=False)
    )
    if cancel:
        client.expect(Canceled, shares=cancel[0], reason=cancel[1])
    own, other = ("bids", "offers") if side == "B" else ("offers", "bids")
    assert shares_left(home, symbol, other) == left
    assert shares_left(home, symbol, own) == [rests, 0, 0, 0]


def test_aiq_applies_to_our_own_leg_and_the_audit_tells_it_all(home, symbol):
    quote_the_example(home, symbol, venues=["A", "B"])
    place(home.client("plain"), symbol, "S", 100, "10.00", symbol=symbol)
    place(home.client("MOPP"), symbol, "B", 600, "10.01", symbol=symbol)
    home.client("MOPP").expect(AiqCanceled, shares=600, prevented=100)
    assert shares_left(home, symbol, "offers") == [100, 200, 300, 0]

    client = home.client("MOPB")
    place(client, symbol, "B", 600, "10.01", symbol=symbol)
    home.client("plain").expect(AiqCanceled, shares=100)
    client.expect(AiqCanceled, shares=100)
    assert sum(client.expect(Executed, liquidity="X").shares for _ in "AB") == 500
    story = run_on(home, f"audit explain {symbol} --port MOPB")
    assert "it needs at least 600 shares, and has 600" in story
    assert re.search(r"Here: 100 at \$10.00.\s+A: 200 at \$10.00.\s+B: 300 at \$10.01", story)
    assert re.search(r"Leg (\w{14}) to B: 300 at \$10.01(.|\n)*Leg \1 at B is done: 300", story)
    assert "gives the same" in run_on(home, "audit verify")


def test_rule_611(home, symbol):
    home.seed(symbol, offers=[(100, "10.00"), (100, "10.01")])
    home.aways["A"].seed(symbol, offers=[(99, "9.99"), (100, "10.00")])  # an odd lot is unprotected
    home.wait_for_quotes()
    client = home.client("plain")
    place(client, "through", "B", 200, "10.01", symbol=symbol)
    client.expect(Executed, shares=100, price="10.00")
    client.expect(Canceled, shares=100, reason="D")
    place(client, "lock", "B", 100, "10.00", symbol=symbol)
    client.expect(Canceled, reason="D")
    place(client, "hidden", "B", 100, "10.00", symbol=symbol, display="N")
    place(client, "iso", "B", 100, "10.01", symbol=symbol, iso="Y")
    client.expect(Executed, price="10.01")


def test_terms_that_cannot_be_routed(home, symbol):
    for number, terms in enumerate([{"display": "P"}, {"min_quantity": 1}, {"iso": "Y"}]):
        home.client("MOPP").enter(f"bad{number}", "B", 100, "1", symbol=symbol, **terms)
        home.client("MOPP").expect(Rejected, reason="O")


def test_tables_affiliates_and_the_operator_decide_who_counts(home, symbol):
    quote_the_example(home, symbol, venues=["A", "B", "C"])
    home.config["away"]["A"]["affiliate"] = True
    home.config["routing"]["tables"] = {"MOPB": ["A", "C"]}
    home.reload()
    run_on(home, "ctl away-off C")
    assert re.search(r"C +False +switched off", run_on(home, "ctl status"))
    client = home.client("MOPB")
    place(client, "nobody", "B", 1, "10.02", symbol=symbol)
    client.expect(Canceled, reason="I")
    run_on(home, "ctl away-on C")
    place(client, "not past A", "B", 100, "10.02", symbol=symbol)
    client.expect(Canceled, reason="I")
    for name in "AB":
        run_on(home, f"ctl away-off {name}")
    place(client, "only C", "B", 100, "10.02", symbol=symbol)
    client.expect(Executed, price="10.02")
    for name in "AB":
        run_on(home, f"ctl away-on {name}")
    del home.config["routing"]["tables"], home.config["away"]["A"]["affiliate"]
    home.reload()


def test_two_venues_route_to_each_other_whichever_starts_first(ouchgate):
    ports = {"sweep": PORTS["MOPP"], "orders": {"mpid": "RTER"}, "feed": {"protocol": "itch50"}}
    one, two = (ouchgate.create(ports, routing={"hours": "always"}) for _ in "12")
    for venue, other in (one, two), (two, one):
        venue.config["away"], venue.aways["X"] = {"X": other.as_away("orders", "feed")}, other
        venue.start()
    for venue, other in (one, two), (two, one):
        other.seed(offers=[(100, "10")])
        venue.wait_for_quotes()
        venue.client("sweep").enter("T", "B", 100, "10")
        venue.client("sweep").expect(Accepted)
        venue.client("sweep").expect(Executed, liquidity="X")
