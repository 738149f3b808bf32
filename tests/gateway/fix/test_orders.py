import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.tools.harness.venue import Harness
from protocol.fix.message import FixMessage
from tests.support.environment import run_on
from tests.support.firms import place
from tests.support.fix_wire import FixWire

REPORT = "ExecutionReport"
PORTS = {
    "fix": {"protocol": "fix42", "mpid": "ABCD", "max_notional": 1_000_000},
    "fix44": {"protocol": "fix44", "mpid": "IJKL"},
    "ouch": {"mpid": "EFGH"},
    "copy": {"protocol": "fix44", "drop_copy": ["ABCD", "EFGH"]},
}


@pytest.fixture
def venue(ouchgate):
    return ouchgate.start(PORTS)


def replace(client, new, old, shares, price="10"):
    client.send(FixMessage("G", {11: new, 41: old, 38: shares, 44: price, 40: 2}))


def status(client, token):
    client.send(FixMessage("H", {11: token, 54: 2, 55: "AAPL"}))


def test_an_orders_life(venue):
    fix, ouch = venue.client("fix"), venue.client("ouch")
    for _ in range(2):
        fix.enter("A", "S", 500, "10", account="acct")
    new = fix.expect(REPORT, exec_type="0", leaves_qty=500, client_id="ABCD", account="acct")
    place(ouch, "behind")
    replace(fix, "B", "A", 300)
    fix.expect(REPORT, exec_type="5", cl_ord_id="B", orig_cl_ord_id="A", order_id=new[37])
    venue.restart()

    place(ouch, "take", "B", 100)  # the lower size kept its place, over a restart too
    fix.expect(
        REPORT, exec_type="1", cl_ord_id="B", last_px="10", leaves_qty=200, liquidity_flag="A"
    )
    replace(fix, "C", "B", 400, "10.01")
    fix.expect(REPORT, exec_type="5", ord_status="1", order_qty=400, leaves_qty=300, cum_qty=100)
    replace(fix, "bad", "C", 400, "10.001")
    fix.expect("OrderCancelReject", cxl_rej_reason=2, ord_status="1", text="X invalid price")
    fix.cancel("C")
    fix.expect(REPORT, exec_type="4", cl_ord_id="cancel C", orig_cl_ord_id="C", order_qty=400)
    venue.restart()

    for token, reason, state in ("C", 0, "4"), ("never", 1, "8"):
        fix.cancel(token)
        fix.expect("OrderCancelReject", cxl_rej_reason=reason, ord_status=state)
    status(fix, "C")
    fix.expect(REPORT, exec_trans_type=3, ord_status="4", cum_qty=100, avg_px="10")
    venue.break_trade(1)
    fix.expect(REPORT, exec_trans_type=1, exec_ref_id="1A", last_qty=100)
    assert "gives the same" in run_on(venue, "audit verify")


def test_a_fill_that_races_a_replace(venue):
    fix, ouch = venue.client("fix44"), venue.client("ouch")
    for token, taken in ("part", 300), ("all", 500):
        fix.enter(token, "S", 500, "10")
        fix.expect(REPORT)
        ouch.enter(token, "B", taken, "10")
        fix.expect(REPORT, exec_type="F")
        replace(fix, f"new {token}", token, 200)
        if token == "part":
            fix.expect(REPORT, exec_type="5", ord_status="2", leaves_qty=0, order_qty=300)
        else:
            fix.expect("OrderCancelReject", cxl_rej_reason=0, ord_status="2", cxl_rej_response_to=2)


def test_market_fill_or_kill_and_what_is_not_offered(venue):
    fix = venue.client("fix")
    venue.seed(offers=[(100, "10"), (200, "10.01")])
    fix.enter("kill", "B", 301, "11", time_in_force=4)
    fix.expect(REPORT, exec_type="0", time_in_force=3)
    fix.expect(REPORT, exec_type="4", cum_qty=0)
    fix.enter("market", "B", 400, "1", ord_type=1)
    reports = [fix.expect(REPORT, exec_type=kind, price=None) for kind in "0114"]
    assert reports[-1]["avg_px"] == "10.006667"
    refused = [
        *({tag: "1"} for tag in ("111", "211", "65")),
        *({"exec_inst": "M"}, {"ord_type": "P"}, {"time_in_force": 2}, {"time_in_force": 6}),
        *({"display": "M"}, {"exec_broker": "DOTI"}, {"client_id": "EFGH"}, {"symbol": "NONE"}),
        *({"order_qty": "1.5"}, {"order_qty": 999_999}, {"order_qty": "9" * 20}),
    ]
    for number, fields in enumerate(refused):
        fix.enter(str(number), "B", 100, "9", **fields)
        fix.expect(REPORT, exec_type="8", cl_ord_id=number)
    fix.enter("x" * 65, "B", 100, "9")
    fix.expect("BusinessMessageReject")
    fix.enter("x" * 64, "B", "100.00", "9", **{"5001": "unknown"})
    fix.expect(REPORT, exec_type="0")


def test_a_drop_copy_has_its_firms_fills_and_cancels_and_no_injected_field(venue):
    copy, fix, ouch, stranger = map(venue.client, ["copy", "fix", "ouch", "fix44"])
    place(ouch, "x\x0139=2")
    stranger.enter("theirs", "B", 10, "10")
    copy.expect(REPORT, cl_ord_id="x\\x0139=2", ord_status="1", **{"448": "EFGH"})
    fix.enter("ours", "B", 100, "10", time_in_force=3)
    assert [copy.expect(REPORT, exec_type=kind)["448"] for kind in "FF4"] == [
        "EFGH",
        "ABCD",
        "ABCD",
    ]
    copy.enter("no", "B", 1, "1")
    copy.expect("BusinessMessageReject", business_reject_reason=3)


@pytest.mark.parametrize(("protocol", "capacity"), [("fix42", "47"), ("fix44", "528")])
def test_a_drop_copy_names_the_port_account_capacity_and_clients_own_id(
    ouchgate, protocol, capacity
):
    ports = {"five": {"protocol": "ouch50", "mpid": "EFGH"}, "fix": PORTS["fix44"]}
    venue = ouchgate.start(ports | {"copy": {"protocol": protocol, "drop_copy": ["EFGH", "IJKL"]}})
    copy, five = venue.client("copy"), venue.client("five")
    five.enter("FIRST", "S", 200, "10", capacity="principal")
    venue.settle()
    venue.client("fix").enter("PLAN", "B", 100, "10", account="PENSION", order_capacity="I")
    copy.expect(REPORT, cl_ord_id="FIRST", **{"50": "five", "198": "1", capacity: "P"})
    copy.expect(REPORT, cl_ord_id="PLAN", account="PENSION", **{"50": "fix", capacity: "A"})
    five.replace("FIRST", "CUST42", 100, "10")
    copy.expect(REPORT, cl_ord_id="CUST42", orig_cl_ord_id="FIRST")
    venue.break_trade()
    copy.expect(REPORT, cl_ord_id="CUST42", **{"50": "five", "198": "2", capacity: "P"})
    copy.expect(REPORT, cl_ord_id="PLAN", account="PENSION", **{"50": "fix", capacity: "A"})


TIMES = ["20990101-00:00:00", "99991231-23:59:60", "00000101-00:00:00"]
NUMBERS = ["0", "1", "2", "6", "-1", "100", "10.5", "9" * 20]
VALUES = st.sampled_from([*NUMBERS, *TIMES, "Y", "f", "AAPL", "MOPB", "\xff", " "])
# Values that the session layer lets through, so that each example reaches the venue.
FIELDS = {
    **dict.fromkeys([1, 11, 18, 41, 55, 76, 109, 9140], VALUES),
    **dict.fromkeys([38, 44, 110], st.sampled_from(NUMBERS)),
    **dict.fromkeys([40, 54, 59], st.sampled_from("123456")),
    126: st.sampled_from(TIMES),
}
CHANGES = st.lists(st.sampled_from(list(FIELDS)), max_size=4).flatmap(
    lambda tags: st.fixed_dictionaries({tag: FIELDS[tag] for tag in tags})
)


def test_any_fields_get_an_answer_or_are_a_repeat(tmp_path):
    @settings(max_examples=150)
    @given(st.sampled_from("DDFGGH8"), CHANGES)
    def check(kind, changes):
        before = len(client.received)
        client.enter(f"open {before}", "B", 100, "1")
        order = {
            11: f"new {before}",
            41: f"open {before}",
            54: 1,
            55: "AAPL",
            38: 100,
            40: 2,
            44: 1,
        }
        fields = order | changes
        client.send(FixMessage(kind, fields))
        client._catch_up()
        _, *answers = client.received[before:]
        if kind == "D" and fields[11] in used:
            assert answers == []
            return
        assert answers[0].msg_type in {"D": "8", "F": "89", "G": "89", "H": "8", "8": "j"}[kind]
        assert (answers[0][11] or answers[0][379]) == fields[11]
        if kind == "D" or (kind == "G" and (answers[0][150] or "max_" in answers[0][58])):
            used.add(fields[11])

    with Harness(tmp_path) as harness:
        venue = harness.start(PORTS, journal={"sync": "never"})
        client, used = venue.client("fix"), set()
        check()
        assert "gives the same" in run_on(venue, "audit verify")


def test_a_replace_that_repeats_the_restated_size_loses_nothing(ouchgate):
    venue = ouchgate.start(PORTS, firms={"ABCD": {"aiq": "decrement"}})
    fix = venue.client("fix")
    fix.enter("A", "S", 300, "10")
    fix.enter("own", "B", 100, "10")
    assert [fix.expect(REPORT, exec_type=kind) for kind in "00D4"][2]["order_qty"] == "200"
    replace(fix, "B", "A", 200, "10.01")
    fix.expect(REPORT, exec_type="5", order_qty=200, leaves_qty=200)


def test_a_break_gives_the_chain_as_it_ended_and_mismatches_are_refused(venue):
    copy, fix, ouch = map(venue.client, ["copy", "fix", "ouch"])
    fix.enter("A", "S", 200, "10")
    fix.expect(REPORT)
    for kind, mismatch in (
        ("F", {55: "MSFT"}),
        ("F", {54: 1}),
        ("G", {76: "MOPB"}),
        ("G", {109: "EFGH"}),
    ):
        fix.send(FixMessage(kind, {11: "X", 41: "A", 38: 200, 44: 10} | mismatch))
        fix.expect("OrderCancelReject", cxl_rej_reason=2)
    place(ouch, "1", "B", 50)
    replace(fix, "B", "A", 150)
    venue.settle()
    ouch.enter("2", "B", 100, "10")
    venue.break_trade(1)
    for client in fix, copy:
        client.expect_in_any_order(
            REPORT, exec_ref_id="1A", cl_ord_id="B", ord_status=2, cum_qty=150
        )
    venue.client("fix44").enter("P", "B", 1, "1", **{"453": 1, "448": "ZZZZ", "452": 1})
    venue.client("fix44").expect(REPORT, exec_type="8")


def test_a_removed_port_is_still_told_things_properly_after_a_snapshot(venue):
    fix = venue.client("fix")
    fix.enter("A", "S", 100, "10")
    fix.expect(REPORT)
    place(venue.client("ouch"), "take", "B")
    fix.expect(REPORT)
    removed = venue.config["ports"].pop("fix")
    venue.reload()
    fix.expect_disconnect()
    venue.stop()
    venue.start()
    venue.break_trade()
    venue.config["ports"]["fix"] = removed
    venue.reload()
    fix.reconnect()
    fix.expect(REPORT, exec_ref_id="1A", exec_trans_type=1)


def test_nasdaqs_dialect_holds_a_peg_until_a_quote_comes_or_a_second_has_passed(ouchgate):
    port = {"protocol": "fix42", "mpid": "ABCD", "dialect": "nasdaq"}
    venue = ouchgate.start({"fix": port})
    fix = FixWire(venue, "fix")
    fix.log_on()
    fix.send("D", 2, "11=P|21=1|55=AAPL|54=1|38=100|40=P|18=R|")
    fix.expect("11=P|150=0|")
    fix.expect("11=P|150=4|58=Z|")  # by the venue's own timer
    venue.seed("AAPL", offers=[(100, "10.00")])
    market_peg, bid = "11=Q|21=1|55=AAPL|54=2|38=100|40=P|18=P|", "11=B|21=1|55=AAPL|54=1|38=100|"
    fix.sock.sendall(fix.frame("D", 3, market_peg) + fix.frame("D", 4, bid + "40=2|44=9.90|"))
    assert [fix.read()["150"] for _ in range(4)] == ["0", "0", "2", "2"]
    fix.sock.close()
