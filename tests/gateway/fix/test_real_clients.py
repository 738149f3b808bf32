"""FIX as real clients speak it, and reports that tell the truth about a chain."""

import pytest

from gateway.tools.harness.venue import Harness
from protocol import ouch42
from protocol.fix.message import FixMessage
from tests.support.environment import run_on
from tests.support.fix_wire import FixWire

REPORT = "ExecutionReport"
PORTS = {
    "fix42": {"protocol": "fix42", "mpid": "ABCD", "max_notional": 100_000},
    "fix44": {"protocol": "fix44", "mpid": "ABCD"},
    "ouch": {"mpid": "EFGH"},
    "copy": {"protocol": "fix42", "drop_copy": ["IJKL"]},
    "copied": {"mpid": "IJKL"},
    **{name: {"protocol": "fix42", "mpid": "ABCD"} for name in ("reset", "kicked", "routed")},
}
ORDER = "54=2|55=S0|38=100|40=2|44=10|"


@pytest.fixture(scope="module")
def venue(tmp_path_factory):
    with Harness(tmp_path_factory.mktemp("fix")) as harness:
        symbols = [f"S{number}" for number in range(20)]
        venue = harness.start(PORTS, venue={"symbols": symbols})
        venue.unused = iter(symbols[1:])
        yield venue
        assert "gives the same" in run_on(venue, "audit verify")


@pytest.fixture
def symbol(venue):
    return next(venue.unused)


def take(venue, symbol, shares):
    client = venue.client("ouch")
    client.enter(f"{symbol}-{shares}", "B", shares, "10", symbol=symbol, time_in_force=0)
    venue.settle()


@pytest.mark.parametrize("port", ["fix42", "fix44"])
def test_every_name_that_a_chain_has_had_gives_it_as_it_is_now(venue, symbol, port):
    fix = venue.client(port)

    def check(names, **state):
        for name in names:
            fix.send(FixMessage("H", {11: name, 54: 2, 55: symbol}))
            fix.expect(REPORT, cl_ord_id=name, **state)
            if name != "Z":
                fix.send(FixMessage("F", {11: "late", 41: name}))
                fix.expect("OrderCancelReject", ord_status=state["ord_status"])

    fix.enter("X", "S", 500, "10.01", symbol=symbol)
    fix.send(FixMessage("G", {11: "Y", 41: "X", 38: 500, 44: 10}))
    fix.send(FixMessage("G", {11: "Z", 41: "Y", 38: 400, 44: 10}))
    assert [fix.expect(REPORT)["exec_type"] for _ in "XYZ"] == ["0", "5", "5"]
    check("XYZ", ord_status="0", leaves_qty=400, cum_qty=0)
    take(venue, symbol, 100)
    fix.expect(REPORT, last_qty=100)
    venue.restart()
    check("XYZ", ord_status="1", leaves_qty=300, cum_qty=100)
    fix.cancel("Z")
    fix.expect(REPORT, exec_type="4")
    check(["X", "Y", "Z", "cancel Z"], ord_status="4", leaves_qty=0, cum_qty=100)


def test_a_fill_or_kill_replace_needs_only_the_open_shares(venue, symbol):
    fix = venue.client("fix42")
    fix.enter("A", "B", 500, "9", symbol=symbol)
    fix.expect(REPORT)
    venue.seed(symbol, offers=[(100, "9"), (5000, "10")])
    fix.expect(REPORT, cum_qty=100)
    fix.send(FixMessage("G", {11: "B", 41: "A", 38: 500, 44: 10, 59: 4}))
    fix.expect(REPORT, exec_type="5")
    fix.expect(REPORT, last_qty=400, ord_status="2")


@pytest.mark.parametrize("fields", [{"price": "0.01"}, {"ord_type": 1}], ids=["limit", "market"])
def test_a_sale_is_valued_at_the_bid_that_it_would_hit(venue, symbol, fields):
    fix = venue.client("fix42")
    venue.seed(symbol, bids=[(900_000, "150")])
    fix.send(
        FixMessage(
            "D", cl_ord_id=symbol, symbol=symbol, side=2, order_qty=667, **{"ord_type": 2} | fields
        )
    )
    fix.expect(REPORT, exec_type="8", text="n it is above the port's max_notional")


def test_a_replace_that_keeps_its_place_is_stamped_afresh(venue, symbol):
    fix = venue.client("fix42")
    fix.enter("old stamp", "S", 500, "10", symbol=symbol)
    fix.expect(REPORT)
    venue.config["firms"] = {"ABCD": {"aiq": "cancel_both"}}
    venue.reload()
    fix.send(FixMessage("G", {11: "new stamp", 41: "old stamp", 38: 400, 44: 10}))
    fix.expect(REPORT, exec_type="5")
    [order] = run_on(venue, f"ctl orders --json --symbol {symbol}")["orders"]
    assert order["aiq"] == "cancel_both"


@pytest.mark.parametrize(("size", "status", "left"), [(100, "2", 0), (300, "1", 200)])
def test_a_drop_copy_hears_what_a_replace_leaves(venue, symbol, size, status, left):
    copy, client = venue.client("copy"), venue.client("copied")
    client.enter(symbol, "S", 500, "10", symbol=symbol)
    venue.settle()
    take(venue, symbol, 100)
    copy.expect(REPORT, leaves_qty=400)
    client.send(ouch42.ReplaceOrder(symbol, f"{symbol}b", size, 100_000))
    copy.expect(REPORT, exec_type=5, ord_status=status, leaves_qty=left, cum_qty=100)


TAKEN = [{99: "0.0"}, {111: "00"}, {211: "-0"}, {18: "N"}, {18: "N f"}, {59: "1"}, {59: "A"}]
REFUSED = [{9391: "P"}, {9392: "9"}, {9396: "0.01"}, {8020: "100"}, {18: "N M"}, {59: "E"}]


@pytest.mark.parametrize("port", ["fix42", "fix44"])
def test_values_count_and_not_their_spelling(venue, port):
    fix, only_in_42 = venue.client(port), {"exec_broker": "INET", "last_qty": 0, "last_px": 0}
    echoed = {"account": "acct", "price": "1", **(only_in_42 if port == "fix42" else {})}
    for number, fields in enumerate(TAKEN + REFUSED):
        order = {11: f"v{number}", 1: "acct", 55: "S0", 54: 1, 38: 100, 40: 2, 44: 1}
        fix.send(FixMessage("D", order | fields))
        report = fix.expect(REPORT, cl_ord_id=f"v{number}", **echoed)
        assert report["exec_type"] == ("0" if fields in TAKEN else "8")
        assert (report[109] or report[448]) == "ABCD"


def test_a_logon_in_mid_session_resets_the_numbers(venue):
    wire = FixWire(venue, "reset")
    wire.log_on()
    wire.send("D", 2, f"11=before|{ORDER}")
    wire.expect("34=2")
    assert {"35": "A", "34": "1", "141": "Y"}.items() <= wire.log_on(1, "141=Y|").items()
    wire.send("D", 2, f"11=after|{ORDER}")
    wire.expect("34=2|11=after")
    wire.send("2", 3, "7=2|16=0|")
    wire.expect("34=2|11=after|43=Y")
    wire.send("A", 1, "98=0|108=1|141=Y|")
    wire.expect("35=A|108=1")
    assert wire.read()["35"] in "01"  # on the new interval, long before the old one is up


def test_the_answer_to_our_logout_is_counted(venue):
    for number in 1, 4, 7:
        wire = FixWire(venue, "kicked")
        assert wire.log_on(number)["35"] == "A"
        wire.send("1", number + 1, "112=no gap|")
        wire.expect("35=0|112=no gap")
        venue.kick("kicked")
        wire.expect("35=5")
        wire.send("5", number + 2)


def test_replies_go_back_the_way_that_their_request_came(venue, symbol):
    wire = FixWire(venue, "routed")
    wire.send("A", 1, f"50=DESK|98=0|108=30|554={wire.password}|")
    wire.expect("35=A|57=DESK")
    wire.send("D", 2, f"115=FUND|116=SUB|11=A|47=P|{ORDER.replace('S0', symbol)}")
    wire.expect("150=0|128=FUND|129=SUB|47=P")
    take(venue, symbol, 30)
    wire.expect("150=1|128=FUND")
    wire.send("F", 3, "115=OTHER|11=B|41=A|")
    wire.expect("150=4|128=OTHER")
    wire.send("F", 4, "115=FUND|11=C|41=A|1=acct|")
    wire.expect("35=9|128=FUND|1=acct")
    wire.send("E", 5, "50=ROOM|11=D|")
    wire.expect("35=j|57=ROOM|379=D")


@pytest.mark.parametrize(
    "fields", [{47: "G"}, {22: "101"}, {167: "ETF"}, {126: "20261399-23:00:00"}]
)
def test_a_value_that_the_clients_dictionary_would_refuse_is_not_echoed(venue, fields):
    fix, [tag] = venue.client("fix42"), fields
    fix.send(FixMessage("D", {11: f"odd {tag}", 55: "S0", 54: 1, 38: 1, 40: 2, 44: 1} | fields))
    assert fix.expect(REPORT, cl_ord_id=f"odd {tag}")[tag] is None
