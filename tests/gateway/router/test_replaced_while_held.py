"""An order that has yet to be routed keeps its route when it is replaced."""

import pytest

from protocol import ouch42, ouch50
from protocol.fix.message import FixMessage
from protocol.ouch50 import Tag
from tests.support.day import nasdaq_day, verdict_of

FIX = {"protocol": "fix42", "mpid": "ABCD"}
# By port: its keys, what its order names, and what its replace names.
ON_FIX = {
    "again": (FIX, {76: "SCAN"}, {76: "SCAN"}),
    "omits": (FIX | {"protocol": "fix44"}, {76: "MOPP"}, {}),
    "usual": (FIX | {"route": "SKIP"}, {}, {}),
    "nasdaq": (FIX | {"dialect": "nasdaq"}, {76: "SCAN"}, {76: "SCAN"}),
    "place": (FIX, {76: "SCAN", 44: 10, 38: 200}, {}),
    "inet": (FIX, {76: "SCAN", 44: 10, 38: 200}, {76: "INET"}),
}
PORTS = {name: keys for name, (keys, _, _) in ON_FIX.items()} | {
    "ouch42": {"mpid": "ABCD", "route": "SCAN"},
    "ouch50": {"mpid": "ABCD", "protocol": "ouch50"},
}


@pytest.mark.parametrize("wait", ["for the open", "to reopen"])
def test_on_every_protocol(ouchgate, wait):
    start = "2026-01-05 " + ("09:00" if wait == "for the open" else "10:00")
    venue = ouchgate.create(PORTS, **nasdaq_day(start, protections=()))
    away = venue.add_away("A")
    venue.start()
    away.quote(offers=[(5_000, "10.00")])
    venue.wait_for_quotes()
    if wait == "to reopen":
        venue.halt("AAPL")
        venue.resume("AAPL", cross=True)
    terms = {21: 1, 55: "AAPL", 54: 1, 38: 100, 40: 2}
    for port, (_, entered, replaced) in ON_FIX.items():
        fix = venue.client(port)
        fix.send(FixMessage("D", {11: "A", 44: 9} | terms | entered))
        if port != "nasdaq":  # which ignores the tag in a replace
            fix.send(FixMessage("G", {11: "X", 41: "A", 44: 10} | terms | {76: "MOPB"}))
            fix.skip_to("OrderCancelReject", cl_ord_id="X")
        fix.send(FixMessage("G", {11: "B", 41: "A", 44: 10} | terms | replaced))
        fix.skip_to("ExecutionReport", cl_ord_id="B", exec_type="5")
    old, new = venue.client("ouch42"), venue.client("ouch50")
    old.enter("A", "B", 100, "9", time_in_force=ouch42.MARKET_HOURS)
    old.send(ouch42.ReplaceOrder("A", "B", 100, 100_000, ouch42.MARKET_HOURS))
    new.enter("A", "B", 100, "9", time_in_force="0", options={Tag.ROUTE: b"SCAN"})
    new.send(ouch50.ReplaceOrder(1, 2, 100, 100_000, "0"))
    old.skip_to(ouch42.Replaced)
    new.skip_to(ouch50.Replaced)

    venue.advance_clock(31 * 60)

    for port in ON_FIX.keys() - {"inet"}:
        venue.client(port).skip_to("ExecutionReport", cl_ord_id="B", liquidity_flag="X")
    old.skip_to(ouch42.Executed, liquidity="X")
    new.skip_to(ouch50.Executed, liquidity="X")
    assert not venue.trades("inet")
    assert verdict_of(venue) == "same"
