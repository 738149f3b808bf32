"""`send`, the harness, scenarios and the simulator put the same bytes on the wire."""

import json
import re
import struct

import pytest

from engine.state.terms import Cross
from gateway.cli import app_with
from gateway.client.orders import OrderWriter
from gateway.initiator.transport import Transport
from gateway.order_terms import TERMS
from gateway.tools.simulator.orders import Cancel, Kind, OwnOrder, Side
from gateway.tools.simulator.wire import Wire

PORTS = {
    "ouch42": {"protocol": "ouch42"},
    "ouch50": {"protocol": "ouch50"},
    "fix42": {"protocol": "fix42"},
    "fix44": {"protocol": "fix44"},
    "nasdaq": {"protocol": "fix42", "dialect": "nasdaq"},
}
FIRM = {"mpid": "ABCD", "extra_mpids": ["EFGH"]}
DAY = {"schedule": "nasdaq", "clock_start": "2026-01-05 15:00"}
SIDES = {"B": "buy", "T": "short"}
ENVELOPE = ("8", "9", "10", "34", "49", "52", "56")
each_port = pytest.mark.parametrize("port", PORTS)

# A side and terms; then, as the specifications have them, OUCH 4.2's fields that are not the
# default (None if it cannot say the terms), OUCH 5.0's fields (likewise) and options, and FIX's
# tags.
ORDERS = [
    ("T", {"tif": "day"}, {}, {}, {}, {114: "N"}),
    (
        "B",
        {"tif": "extended", "display": "hidden", "min_quantity": 100},
        {"tif": 99_999, "display": b"N", "minimum": 100},
        {"tif": b"5", "display": b"N"},
        {3: struct.pack(">I", 100)},
        {59: "5", 9140: "N", 110: "100"},
    ),
    (
        "B",
        {"tif": "day", "post_only": True, "firm": "EFGH"},
        {"display": b"P", "firm": b"EFGH"},
        {},
        {12: b"P", 2: b"EFGH"},
        {9140: "P", 109: "EFGH"},
    ),
    (
        "B",
        {"cross": "close", "imbalance_only": True},
        {"tif": 0, "display": b"I", "cross": b"C"},
        {"tif": b"3", "cross": b"C"},
        {17: b"I"},
        {59: "3", 9140: "I", 9355: "C"},
    ),
    (
        "B",
        {"tif": "day", "max_floor": 100, "route": "SKIP"},
        None,
        {},
        {14: b"SKIP", 5: struct.pack(">I", 100)},
        {76: "SKIP", 111: "100"},
    ),
    (
        "B",
        {"tif": "day", "peg": "primary", "peg_offset": "-0.05"},
        None,
        {},
        {6: b"R", 7: struct.pack(">i", -500)},
        {40: "P", 18: "R", 211: "-0.05"},
    ),
    ("B", {"tif": "day", "capacity": "principal"}, {"role": b"P"}, {"role": b"P"}, {}, {47: "P"}),
    ("B", {"tif": "day", "account": "PLAN-7"}, None, None, {}, {1: "PLAN-7"}),
]


@pytest.fixture
def venue(ouchgate):
    venue = ouchgate.start({name: FIRM | port for name, port in PORTS.items()}, venue=DAY)
    venue.seed(bids=[(100, "9.90")], offers=[(100, "10.10")])
    return venue


@pytest.fixture
def written(monkeypatch):
    """Gives the orders, replaces and cancels that have reached a socket since the last call."""
    send_all, requests = Transport.send_all, []

    async def record(self, data):
        if re.match(rb"8=FIX[^\x01]*\x019=\d+\x0135=[DFG]\x01", data):
            fields = [field.split("=", 1) for field in data.decode().split("\x01")[:-1]]
            kept = {int(tag): value for tag, value in fields if tag not in ENVELOPE}
            requests.append(kept | {tag: "TIME" for tag in (60, 126) if tag in kept})
        elif data[2:4] in (b"UO", b"UU", b"UX"):
            requests.append(data[3:])
        await send_all(self, data)

    def take():
        taken, requests[:] = list(requests), []
        return taken

    monkeypatch.setattr(Transport, "send_all", record)
    return take


def on_ouch42(
    token, side, tif=99_998, firm=b"    ", display=b"Y", minimum=0, cross=b"N", role=b"A"
):
    order = token.ljust(14).encode(), side.encode(), 200, b"AAPL    ", 100_000, tif, firm, display
    return struct.pack(">c14scI8sII4sc2sIcc", b"O", *order, role + b"N", minimum, cross, b" ")


def on_ouch50(token, side, options, tif=b"0", display=b"Y", cross=b"N", role=b"A"):
    appendage = b"".join(bytes([len(value) + 1, tag]) + value for tag, value in options.items())
    order = int(token), side.encode(), 200, b"AAPL    ", 100_000, tif, display, role + b"N", cross
    rest = token.ljust(14).encode(), len(appendage)
    return struct.pack(">cIcI8sQcc2sc14sH", b"O", *order, *rest) + appendage


def on_fix(token, side, tags, port):
    order = {35: "D", 11: token, 55: "AAPL", 54: {"B": "1", "T": "5"}[side], 38: "200", 21: "1"}
    order |= {40: "2", 44: "10.00", 59: "0", 60: "TIME"} | tags
    if port == "fix44" and 109 in order:
        order |= {453: "1", 448: order.pop(109), 447: "C", 452: "1"}
    if port == "fix44" and 47 in order:
        order[528] = order.pop(47)
    return order


def orders_on(port):
    """Each has a token, a side, terms, and what must be written."""
    possible = [
        order for order in ORDERS if order[{"ouch42": 2, "ouch50": 3}.get(port, 5)] is not None
    ]
    for number, (side, terms, of_42, of_50, options, tags) in enumerate(possible, 1):
        token = str(number)
        if port == "ouch42":
            yield token, side, terms, on_ouch42(token, side, **of_42)
        elif port == "ouch50":
            yield token, side, terms, on_ouch50(token, side, options, **of_50)
        else:
            yield token, side, terms, on_fix(token, side, tags, port)


def as_options(terms):
    options = [(name.replace("_", "-"), value) for name, value in terms.items()]
    return " ".join(f"--{name}" + f"={value}" * (value is not True) for name, value in options)


def test_the_orders_here_have_every_term():
    assert {name for _, terms, *_ in ORDERS for name in terms} == set(TERMS)


@pytest.mark.slow
@each_port
def test_send_and_the_harness(venue, send, written, port):
    orders = list(orders_on(port))
    replace = {"max_floor": 0} if port != "ouch42" else {"display": "attributed"}
    written()
    for token, side, terms, _ in orders:
        said = send(f"{SIDES[side]} 200 AAPL 10 --token {token} {as_options(terms)}", port)
        assert "FAILED" not in said
        if side == "T":
            venue.cancel(port, token)  # or the next would trade with it
    new = str(len(orders) + 1)
    assert "FAILED" not in send(f"replace 3 300 9.99 --token {new} {as_options(replace)}", port)
    assert "FAILED" not in send(f"cancel {new}", port)
    by_send = written()
    # Unlike the harness, `send` always gives FIX a display.
    assert by_send[:-2] == [{9140: "Y"} | e if isinstance(e, dict) else e for *_, e in orders]

    venue.reset()
    venue.seed(bids=[(100, "9.90")], offers=[(100, "10.10")])
    trader = venue.client(port)
    written()
    for token, side, terms, _ in orders:
        trader.enter(token, side, 200, "10", **{"display": "anonymous"} | terms)
        if side == "T":
            venue.cancel(port, token)
    trader.replace("3", new, 300, "9.99", **replace)
    assert (new, 300) in [(order["token"], order["open"]) for order in venue.orders(port)]
    trader.cancel(new)
    assert new not in [order["token"] for order in venue.orders(port)]
    assert venue.problems() == []  # as each reject would be
    by_trader = written()
    if isinstance(by_trader[-1], dict):
        by_trader[-1][11] = by_send[-1][11]  # each names the cancel itself in its own way
    assert by_trader == by_send


def test_a_lifetime_in_seconds_means_the_same_on_each_protocol(ouchgate, written):
    noon = {"clock_start": "2026-01-05 12:00"}  # in Nasdaq's dialect, it must expire today
    venue = ouchgate.start({name: FIRM | port for name, port in PORTS.items()}, venue=noon)
    for port in PORTS:
        for token, seconds in ("1", 600), ("2", 200_000):
            venue.client(port).enter(token, "B", 200, "10", tif=seconds)
    of_42 = [on_ouch42("1", "B", 600), on_ouch42("2", "B", 200_000)]
    of_50 = [on_ouch50("1", "B", {15: (600).to_bytes(4)}, b"6"), on_ouch50("2", "B", {}, b"5")]
    of_fix = [on_fix("1", "B", {59: "6", 126: "TIME"}, ""), on_fix("2", "B", {59: "5"}, "")]
    assert written() == of_42 + of_50 + 3 * of_fix
    assert len(venue.orders()) == 2 * len(PORTS)


def test_a_fix_field_is_left_out_by_its_name_or_its_tag():
    left_out = {"handl_inst": None, "59": None}
    order = OrderWriter("fix42").enter("T", "B", 200, "AAPL", 100_000, left_out)
    assert set(order.fields) == {11, 55, 54, 38, 40, 44, 60}


@each_port
def test_a_scenario(tmp_path, written, port):
    def table(fields):
        return "{" + ", ".join(f"{key} = {json.dumps(v)}" for key, v in fields.items()) + "}"

    orders = list(orders_on(port))
    common = {"port": "a", "send": "order", "shares": 200, "price": 10}
    steps = [common | {"token": token, "side": side} | terms for token, side, terms, _ in orders]
    steps.append({"port": "a", "expect": "anything"})
    text = f"steps = [{', '.join(map(table, steps))}]\nports.a = {table(FIRM | PORTS[port])}"
    (tmp_path / "orders.toml").write_text(text)
    assert not app_with()(["scenario", str(tmp_path / "orders.toml")], standalone_mode=False)
    assert written() == [expected for *_, expected in orders]


@pytest.mark.parametrize("port", ["ouch42", "ouch50"])
def test_the_simulator(venue, written, port):
    midpoint = {"peg": "midpoint", "display": "hidden"}
    kinds = {
        Kind.LIMIT: {"tif": "extended"},
        Kind.POST_ONLY: {"tif": "extended", "post_only": True},
        Kind.IOC: {"tif": "ioc"},
        Kind.IMBALANCE_ONLY: {"cross": "close", "imbalance_only": True},
        Kind.MIDPOINT_PEG: {"tif": "day"}
        | (midpoint if port == "ouch50" else {"peg": "fixed-midpoint"}),
    }
    if port == "ouch50":
        kinds[Kind.RESERVE] = {"tif": "extended", "post_only": True, "max_floor": 100}
        kinds[Kind.MARKET_PEG] = {"tif": "day", "peg": "market", "peg_offset": -500}
        kinds[Kind.SCAN] = {"tif": "ioc", "route": "SCAN"}
    trader, wire = venue.client(port), Wire(0, 1 if port == "ouch50" else None)
    written()
    for number, (kind, terms) in enumerate(kinds.items()):
        cross = Cross.CLOSING if "cross" in terms else Cross.NONE
        order = "AAPL", Side.BUY, 200, 100_000, kind, 200, cross, terms.get("peg_offset", 0)
        trader.enter(f"SIM{number}", "B", 200, "10", **terms)
        trader.cancel(f"SIM{number}")
        requests = OwnOrder(number, *order), Cancel(number)
        assert written() == [wire.encode(request).encode() for request in requests], kind
