"""A bad request ends only itself, on every socket. `BAD_REQUEST_SEEDS=0:50` tries more."""

import json
import os
import random
import re
import signal
import socket
import sys
from contextlib import ExitStack, closing, suppress

import pytest

from gateway import limits
from gateway.errors import GatewayError
from ouchgate_shared.control import socket_address
from protocol import itch50, ouch42, ouch50
from protocol.fix import tags
from protocol.ouch50 import Tag
from tests.support import mold
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import FixWire, now, text_of
from tests.support.soup_mock import SoupMock
from tests.support.wire import Wire, data, order, packet

PORTS = {"a": {"mpid": "ABCD"}, "b": {"mpid": "EFGH"}}
NUMBERS = [0, 1, -1, 2**31 - 1, 2**32, 2**63 - 1, 2**63, 2**64, -(2**64), 10**400]
TEXTS = ["", "\0", "\ud800", "\u0130", "\u0663", "nan", "1e999", "9" * 4000, "Z" * 5000]
TIMES = ["00000101-00:00:00", "00010101-00:00:00", "19691231-23:59:60", "99991231-23:59:60"]
PROTECTED = {"protections": ["luld", "reg_sho", "limit_order"]}


@pytest.fixture(params=range(*map(int, os.environ.get("BAD_REQUEST_SEEDS", "0:1").split(":"))))
def rng(request):
    return random.Random(request.param)


def mutate(rng, message):
    """It keeps its type and size, or little would get past the first check."""
    changed = bytearray(message)
    for _ in range(rng.randint(0, 2)):
        at, size = rng.randrange(1, len(changed)), rng.choice([1, 1, 4, 8])
        new = rng.choice([b"\0" * size, b"\xff" * size, b"\x7f" * size, rng.randbytes(size)])
        changed[at : at + size] = new
    return bytes(changed[: len(message)])


def assert_is_whole(venue):
    """Nothing was even unexpected, and the journal can be read back and run again."""
    place(venue.client("b"), "still here", symbol="MSFT")
    assert venue.stop() == 0, venue.process.tail()
    assert [entry for entry in venue.process.log if entry["event"].endswith("_failed")] == []
    assert "gives the same" in run_on(venue, "audit verify")


def connect_to_control(venue):
    sock = socket.socket(socket.AF_UNIX)
    sock.settimeout(20)
    with socket_address(venue.data_dir) as address:
        sock.connect(address)
    return sock


def control(venue, line):
    with connect_to_control(venue) as sock, sock.makefile("rb") as replies:
        sock.sendall(line.encode() + b"\n")
        return json.loads(replies.read() or pytest.fail(f"{line[:200]}\n{venue.process.tail()}"))


CONTROL = [
    {"type": "book", "symbol": "AAPL", "levels": 1},
    {"type": "orders", "port": "a", "settle": {"seconds": 1}},
    {"type": "oldest_orders", "port": "a", "symbol": "AAPL", "limit": 1},
    {"type": "trades", "port": "a", "symbol": "AAPL"},
    {"type": "latest_trades", "port": "a", "symbol": "AAPL", "limit": 1},
    {"type": "problems", "port": "a"},
    {"type": "last_user_ref", "port": "a"},
    {"type": "settle", "bytes_sent": {}, "seconds": 1},
    {"type": "await_feed", "venue": "X", "session": "1", "count": 1, "seconds": 1},
    {"type": "cancel", "port": "a", "symbol": "AAPL", "token": "T", "ref": 1},
    {"type": "cancel", "port": "a", "old_stamps": True},
    {"type": "halt", "symbol": "AAPL"},
    {"type": "resume", "symbol": "AAPL", "cross": True},
    {"type": "block", "mpid": "ABCD"},
    {"type": "disable", "port": "a"},
    {"type": "away_off", "venue": "X"},
    {"type": "kick", "port": "a", "reason": "T"},
    {"type": "sequence", "port": "a", "incoming": 1},
    {"type": "fault", "port": "a", "kind": "delay", "value": "1"},
    {"type": "fault", "port": "a", "kind": "reject", "value": 1},
    {"type": "resolve_leg", "leg": "T", "filled": 1, "price": "1"},
    {"type": "advance_clock", "seconds": 0, "to": "23:59:59"},
    {"type": "seed", "symbol": "AAPL", "bids": [[1, 100]]},
    {"type": "quote", "symbol": "AAPL", "offers": [[1, "99"]]},
]


@pytest.mark.slow
def test_a_control_request_of_any_depth_or_with_any_value_is_answered(ouchgate, rng):
    venue = ouchgate.start(PORTS | {"seed": {"mpid": "SEED"}})
    place(venue.client("a"), "T")
    for depth in 2000, 100_000:
        deep = f'{{"x": {"[" * depth}{"]" * depth}, "type": "status"}}'
        assert "nested too deeply" in control(venue, deep)["error"]

    def spoil(value):
        if isinstance(value, dict) and value:
            key = rng.choice([key for key in value if key != "type"])
            return value | {key: spoil(value[key])}
        if isinstance(value, list):
            at = rng.randrange(len(value))
            return [*value[:at], spoil(value[at]), *value[at + 1 :]]
        return rng.choice(NUMBERS if isinstance(value, int) else [*TEXTS, None, [], 1e308])

    replies = [control(venue, json.dumps(spoil(rng.choice(CONTROL)))) for _ in range(400)]
    assert {reply["error"] is None for reply in replies} == {True, False}
    assert_is_whole(venue)


@pytest.mark.slow
def test_a_break_takes_only_the_match_number_on_trust(ouchgate):
    venue = ouchgate.start(PORTS)
    place(venue.client("a"), "sold", "S")
    place(venue.client("b"), "bought", "B")
    party = dict.fromkeys(["stamp", "chain", "side", "liquidity", "filled", "notional"], 0)
    party |= dict.fromkeys(["token", "memo", "last_token"], "") | {"port": 9, "all_filled": True}
    terms = {"session": venue.request("status")["session"], "reason": 0, "symbol": "NONE"}
    terms |= {"shares": -1, "price": 2**64, "parties": [party]}
    with pytest.raises(GatewayError, match="there is no trade 2"):
        venue.request("break_trade", match=2)
    with pytest.raises(GatewayError, match="unknown field"):
        venue.request("break_trade", match=1, **terms)
    venue.request("break_trade", match=1)
    for port in PORTS:
        venue.client(port).expect("Executed")
        venue.client(port).expect("BrokenTrade", match=1)
    assert "not valid text" in run_on(venue, "ctl halt \udcff", code=2)
    run_on(venue, "ctl advance-clock nan", code=2)
    assert_is_whole(venue)


def test_endless_waits_whose_clients_have_gone_do_not_shut_the_operator_out(ouchgate):
    venue = ouchgate.start(PORTS)
    venue.client("a")
    endless = {"type": "settle", "bytes_sent": {"a": 10**9}, "seconds": 1e300}
    for _ in range(limits.CONTROL_CONNECTIONS):
        with connect_to_control(venue) as sock:
            sock.sendall(json.dumps(endless).encode() + b"\n")
    assert venue.request("status")["connections"] == 1


WITH_A_BUG = """
import pkgutil, sys
from gateway.cli import main
owner, _, name = sys.argv[1].rpartition(".")
setattr(pkgutil.resolve_name(owner), name, lambda *_, **__: 1 / 0)
sys.argv[1:] = sys.argv[sys.argv.index("serve"):]
main()
"""


def start_with_a_bug(venue, function):
    venue.start([sys.executable, "-P", "-c", WITH_A_BUG, function])


def test_a_bug_in_an_answer_is_logged_and_ends_only_that_request(ouchgate):
    start_with_a_bug(venue := ouchgate.create(PORTS), "gateway.admin.views.book_of")
    with pytest.raises(GatewayError, match="failed with ZeroDivisionError"):
        venue.book()
    assert "ZeroDivisionError" in venue.wait_for_log("request_failed")["exception"]
    place(venue.client("a"), "T")


def test_a_bug_in_the_journal_still_stops_the_server(ouchgate):
    start_with_a_bug(venue := ouchgate.create(PORTS), "gateway.journal.store.Store.begin_snapshot")
    with suppress(GatewayError):
        venue.request("snapshot")
    assert venue.process.wait() == 1
    assert "ZeroDivisionError" in "".join(map(str, venue.process.log))


def requests_42(n):
    return [
        order(n, "BS"[n % 2], time_in_force=5),
        order(n, "S", min_quantity=10, display="N"),
        ouch42.ReplaceOrder(str(n - 1), str(n), 50, 100_000),
        ouch42.ModifyOrder(str(n - 1), "B", 70),
        ouch42.CancelOrder(str(n - 1), 1),
    ]


def requests_50(n):
    peg = {Tag.PRICE_TYPE: b"P", Tag.PEG_OFFSET: bytes(4), Tag.MAX_FLOOR: (200).to_bytes(4)}
    timed = {Tag.EXPIRE_TIME: (5).to_bytes(4), Tag.MIN_QUANTITY: (5).to_bytes(4)}
    return [
        ouch50.EnterOrder(n, "BS"[n % 2], 100, "AAPL", 100_000),
        ouch50.EnterOrder(n, "B", 1000, "AAPL", 100_000, options=peg),
        ouch50.ReplaceOrder(n - 1, n, 100, 100_000, "6", options=timed),
        ouch50.ModifyOrder(n - 1, "B", 50),
        ouch50.MassCancel(n, "ABCD", options={Tag.SIDE: b"S"}),
    ]


def start_watched(ouchgate, rng, **port):
    """With all else that has to put a client's values into words."""
    watchers = {
        "feed": {"protocol": "itch50"},
        "copy": {"protocol": "fix44", "drop_copy": ["ABCD"]},
    }
    ports = PORTS | watchers | {"a": {"mpid": "ABCD", **port}}
    ouchgate.trace = True
    venue = ouchgate.start(ports, venue=rng.choice([{}, PROTECTED]).copy())
    venue.seed(bids=[(10_000, "9.99")], offers=[(10_000, "10.01")])
    return venue


@pytest.mark.slow
@pytest.mark.parametrize(("protocol", "make"), [("ouch42", requests_42), ("ouch50", requests_50)])
def test_mutated_ouch(ouchgate, rng, protocol, make):
    venue = start_watched(ouchgate, rng, protocol=protocol)
    for first in range(1, 600, 6):
        sent = [mutate(rng, rng.choice(make(n)).encode()) for n in range(first, first + 6)]
        with closing(Wire.logged_in(venue, "a")) as wire:
            wire.send(b"".join(packet(b"U", message) for message in sent) + packet(b"O"))
            wire.read_to_end()
    assert venue.port_row("a")["received"] > 100
    assert_is_whole(venue)


@pytest.mark.slow
def test_mutated_fix(ouchgate, rng):
    venue = start_watched(ouchgate, rng, protocol="fix42")
    known = [tag for name, tag in vars(tags).items() if name.isupper() and tag > 10]
    odd = [*map(str, NUMBERS), *TIMES, "", "\0", "\xff", "nan", "1e9", "-0.00001", "9" * 3000]
    for first in range(1, 600, 6):
        wire = FixWire(venue, "a")
        wire.log_on(more="141=Y|")
        frames = []
        for number, n in enumerate(range(first, first + 6), 2):
            terms = {11: n, 21: 1, 55: "AAPL", 54: 1 + n % 2, 38: 500, 40: 2, 44: 10, 60: now()}
            terms |= rng.choice([{}, {59: 6, 126: "20991231-00:00:00"}, {111: 100}, {110: 1}])
            terms |= rng.choice([{}, {}, {40: "P", 18: "R", 211: "-0.01"}, {43: "Y", 122: now()}])
            kind, fields = rng.choice(
                [("D", terms)] * 4
                + [(kind, terms | {41: n - 2}) for kind in "GGFH"]
                + [("1", {112: 1}), ("2", {7: 1, 16: 0}), ("4", {36: number + 1, 123: "Y"})]
                + [("A", {98: 0, 108: 30, 141: "Y"})]
            )
            if rng.random() < 0.7:
                fields = fields | {rng.choice([*fields] * 20 + known): rng.choice(odd)}
            frames.append(wire.frame(kind, number, text_of(fields)))
        with wire.sock, suppress(ConnectionError):
            wire.sock.sendall(b"".join(frames))
            wire.sock.shutdown(socket.SHUT_WR)
            while wire.sock.recv(1 << 16):
                pass
    assert venue.port_row("a")["received"] > 100
    assert_is_whole(venue)


def start_with_mold(ouchgate, handler, bug=None):
    venue = ouchgate.create(PORTS | {"feed": {"protocol": "itch50", "mold": {"to": handler.to}}})
    start_with_a_bug(venue, bug) if bug else venue.start()
    return venue, ("127.0.0.1", venue.config["ports"]["feed"]["mold"]["requests"])


def test_mutated_re_requests(ouchgate, rng):
    with mold.Handler() as handler, mold.Handler() as asker:
        venue, address = start_with_mold(ouchgate, handler)
        good = mold.request(venue.request("status")["session"], 1, 1)
        for _ in range(100):
            asker.sendto(mutate(rng, good)[: rng.choice([0, 19, 20, 20, 20])], address)
        asker.sendto(mold.request(venue.request("status")["session"], 2, 1), address)
        assert asker.read_until(lambda reply: reply.sequence == 2)[-1].count == 1
    assert_is_whole(venue)


class Raw(bytes):
    def encode(self):
        return self


def start_with_an_away_venue(ouchgate, stack, bug=None, **venue):
    listing = itch50.StockDirectory(1, 0, 0, "AAPL"), itch50.TradingAction(1, 0, 0, "AAPL", "T")
    orders, feed = stack.enter_context(SoupMock()), stack.enter_context(SoupMock(messages=listing))
    ports = PORTS | {"a": {"mpid": "ABCD", "route": "MOPP", "price_slide": True}}
    ports |= {"pegs": {"mpid": "IJKL", "protocol": "ouch50"}, "feed": {"protocol": "itch50"}}
    ports |= {"copy": {"protocol": "fix44", "drop_copy": ["ABCD", "IJKL"]}}
    away = {"X": {"orders": orders.login, "quotes": feed.login}}
    home = ouchgate.create(ports, venue=venue, away=away)
    start_with_a_bug(home, bug) if bug else home.start()
    return home, orders, feed


@pytest.mark.slow
def test_mutated_replies_and_quotes_of_an_away_venue(ouchgate, rng):
    def spoiled(message, keep):
        """Its first bytes stay, or the message would be of no known leg, or seem to lag."""
        raw = message.encode()
        return Raw(raw[: keep - 1] + mutate(rng, raw[keep - 1 :]))

    def answer(raw):
        leg = ouch42.EnterOrder.decode(raw)
        fill = ouch42.Executed(0, leg.token, leg.shares // 2, leg.price, "R", 7)
        return spoiled(fill, 23), ouch42.Canceled(0, leg.token, leg.shares, "I")

    with ExitStack() as stack:
        settings = rng.choice([{}, PROTECTED])
        home, orders, feed = start_with_an_away_venue(ouchgate, stack, **settings)
        orders.answer = answer
        home.wait_for_log("away_accessible")
        router, pegs = Wire.logged_in(home, "a"), Wire.logged_in(home, "pegs")
        for n in range(1, 60):
            quotes = [
                itch50.AddOrder(1, 0, 0, 2 * n + is_offer, "BS"[is_offer], 200, "AAPL", price)
                for is_offer, price in enumerate([99_000, 100_000])
            ]
            gone = [itch50.OrderDelete(1, 0, 0, 2 * n - back) for back in (1, 2)]
            feed.publish(*[spoiled(quote, 19) for quote in quotes], *gone)
            home.request(
                "await_feed", venue="X", session="MOCK", count=len(feed.messages), seconds=9
            )
            side, peg = rng.choice("BS"), {Tag.PRICE_TYPE: rng.choice([b"P", b"R", b"M"])}
            price = rng.choice([100, 100_000, 1_999_999_900])
            pegs.send(data(ouch50.EnterOrder(n, side, 100, "AAPL", price, options=peg)))
            router.send(data(order(n, rng.choice("BS"), 300, price)))
            home.settle()
        assert orders.heard
        assert_is_whole(home)


@pytest.mark.slow
def test_an_away_venues_absurd_login_is_only_that_links_trouble(ouchgate):
    class Absurd(SoupMock):
        def _log_in(self, client, wanted):
            client.sendall(packet(b"A", b"\xff\0" * 5 + b"9" * 20))
            return True

    with Absurd() as mock:
        home = ouchgate.start(PORTS, away={"X": {"orders": mock.login, "quotes": mock.login}})
        assert "impossible sequence number" in home.wait_for_log("away_inaccessible")["cause"]
        assert_is_whole(home)


@pytest.mark.slow
def test_a_bug_in_a_re_request_a_sighup_or_an_away_link_ends_only_that(ouchgate):
    with mold.Handler() as handler, ExitStack() as stack:
        venue, address = start_with_mold(ouchgate, handler, "protocol.mold.Request.decode")
        handler.sendto(b"?", address)
        venue.wait_for_log("request_failed", port="feed")
        place(venue.client("b"), "T")

        start_with_a_bug(venue := ouchgate.create(PORTS), "gateway.admin.reload.load_config")
        venue.process.child.send_signal(signal.SIGHUP)
        venue.wait_for_log("request_failed", source="SIGHUP")
        place(venue.client("b"), "T")

        venue, *_ = start_with_an_away_venue(ouchgate, stack, "gateway.router.feed.FeedLink._read")
        venue.wait_for_log("away_link_failed")
        place(venue.client("b"), "T")


@pytest.mark.slow
def test_absurd_files_are_refused_by_ctl_and_by_sighup(ouchgate, rng):
    venue = ouchgate.start(PORTS)
    good = venue.config_path.read_text()
    deep = ["x = " + "[" * 5000 + "]" * 5000, "x = " + "{a=" * 5000, "[" + "a." * 2000 + "a]"]
    odd = [*map(str, NUMBERS[2:]), "9" * 5000, "0x" + "f" * 5000, "nan", "-inf", "1e999", "[[]]"]
    odd += ['"\\u0000"', '"\\ud800"', '"' + "a" * 5000 + '"', "0001-01-01", "{a={}}", '"~none/x"']
    odd += ["9999-12-31T23:59:59-23:59", '"0001-01-01T00:00+23:59"']
    keys = {
        "[venue]": "name symbols_file data_dir timezone hours holidays tick clock_start round_lot",
        "[ports.a]": "mpid aiq max_notional max_shares allowed_addresses tls_cert password_file",
    }
    files = [f"{text}\n{good}" for text in deep]
    for _ in range(150):
        table = rng.choice(list(keys))
        key, value = rng.choice(keys[table].split()), rng.choice(odd)
        line = f"{key} = {rng.choice([value, f'[{value}]'])}"
        files.append(re.sub(rf"(?m)^{key} = .*", "", good).replace(table, f"{table}\n{line}"))
    refused = 0
    for text in files:
        venue.config_path.write_text(text)
        if control(venue, '{"type": "reload", "dry_run": false}')["error"]:
            refused += 1
            if refused <= 10:
                venue.process.child.send_signal(signal.SIGHUP)
                venue.wait_for_log("reload_refused", source="SIGHUP", count=refused)
    assert refused > 100
    venue.reload()
    assert_is_whole(venue)
