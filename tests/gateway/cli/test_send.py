"""`send` on every protocol."""

import re
import shutil

import pytest
import trio

from gateway.client.fix import Numbers, connect_fix
from protocol.fix.message import FixMessage
from protocol.fix.wire import Sender
from tests.support.day import nasdaq_day
from tests.support.environment import run_on

PORTS = {
    "ouch42": {},
    "ouch50": {"protocol": "ouch50"},
    "fix42": {"protocol": "fix42"},
    "fix44": {"protocol": "fix44", "password": None},
    "nasdaq": {"protocol": "fix42", "dialect": "nasdaq"},
}


@pytest.fixture
def venue(ouchgate):
    firm = {"mpid": "ABCD", "extra_mpids": ["EFGH"], "max_shares": 500}
    ports = {name: firm | port for name, port in PORTS.items()}
    # In Nasdaq's dialect an order must expire today, so the venue's midnight must not be near.
    return ouchgate.start(ports, venue={"fault_injection": True, "clock_start": "2026-01-05 12:00"})


@pytest.mark.slow
def test_an_orders_life_and_its_rejects_on_each_protocol(send):
    for port in PORTS:
        first, second = ("1", "2") if port == "ouch50" else ("A", "B")
        entered = send("short 100 AAPL 150 --token A --display hidden --firm efgh --tif 600", port)
        replaced = send(f"replace {first} 200 151.25 --token B", port)
        assert all(word in replaced for word in ("200", "151.25", "display='N'", "EFGH")), replaced
        canceled = send(f"cancel {second}", port)
        assert "anceled" in canceled
        watched = send("watch --seconds 0", port)
        assert all(said.splitlines()[0] in watched for said in (entered, replaced, canceled))
        assert "FAILED" not in entered + replaced + canceled + watched
        for words, why in [
            ("buy 1 TSLA 1", "rejected: TSLA is not listed"),
            ("buy 1 AAPL 150.0051", "rejected: 150.0051 is not a multiple of 0.01"),
            ("buy 501 AAPL 1", "rejected: 501 shares are above the port's max_shares of 500"),
            ("buy 1 AAPL 1 --firm WXYZ", "rejected: the firm is 'WXYZ', and must be ABCD or EFGH"),
            ("replace 99 1 1", "FAILED the port's messages show no order '99'"),
        ]:
            assert why in send(words, port), port
    send("buy 1 AAPL 1 --token C", "ouch42")
    assert "cancelled: 1.0050 is not a multiple" in send("replace C 1 1.005", "ouch42")


@pytest.mark.parametrize("start", ["2026-01-05 12:00", "2090-01-05 12:00"])
def test_a_lifetime_in_seconds_goes_by_the_venues_clock(venue, send, start):
    venue.kill()
    shutil.rmtree(venue.data_dir)
    venue.config["venue"]["clock_start"] = start
    venue.start()
    venue.advance_clock(3600)
    for port in PORTS:
        trader = venue.client(port)
        trader.enter("T", "B", 1, "1", tif=1200)
        trader.receive()
        trader.drop()
        venue.wait_for_log("disconnected", port=port)
        assert "FAILED" not in send("buy 1 AAPL 1 --tif 600", port)
    for seconds, orders_a_port in (500, 2), (200, 1), (600, 0):
        venue.advance_clock(seconds)
        assert len(venue.orders()) == orders_a_port * len(PORTS)


def test_a_gap_is_filled_and_a_cut_is_not_blamed_on_the_protocol(venue, send):
    for token, seconds in ("A", 0), ("B", 0.2):
        venue.fault("fix42", "gap", 3)
        said = send(f"buy 1 AAPL 1 --token {token} --watch {seconds}", "fix42")
        assert (said.count(f"cl_ord_id='{token}'"), "FAILED" in said) == (1, False), said
    venue.fault("ouch42", "cut")
    said = send("buy 1 AAPL 1", "ouch42")
    assert "`ouchgate send watch` shows" in said
    assert "--protocol" not in said


def test_the_wrong_protocol_or_login_is_told_as_it_is(send):
    for words in "buy 1 AAPL 1", "cancel 1", "buy 1 AAPL 1 --watch inf":
        for port, other in ("ouch42", "ouch50"), ("ouch50", "ouch42"):
            said = send(f"{words} --protocol {other}", port)
            assert said.startswith("FAILED the venue hung up, saying")
            assert "token" not in said
    for port in "ouch42", "fix42":
        for option in "--tls", "--password wrong":
            said = send(f"buy 1 AAPL 1 {option}", port)
            assert said.startswith("FAILED")
            assert "send watch" not in said
    assert "cannot go in a FIX field" in send("buy 1 AAPL 1 --token A\x0154=2", "fix42")


@pytest.mark.slow
@pytest.mark.parametrize("port", ["fix44", "nasdaq"])
def test_a_fix_ports_real_client_loses_one_number_for_an_order_and_none_for_a_look(
    venue, send, port
):
    numbers, protocol = Numbers(), PORTS[port]["protocol"]
    username, password = venue.credentials(port)
    sender = Sender(b"FIX.4." + protocol[-1].encode(), username.encode(), b"INET")
    login = f"--address {venue.address(port)} --protocol {protocol} --username {username}"
    login += f" --password {password}" if password else ""

    async def trade(name):
        terms = {"handl_inst": 1, "symbol": "AAPL", "side": 1, "order_qty": 1, "ord_type": 2}
        heard = []
        with trio.fail_after(10):
            async with connect_fix(venue.address(port), sender, password, numbers) as client:
                await client.send(FixMessage("NewOrderSingle", cl_ord_id=name, price=1, **terms))
                while name not in heard:
                    heard += [report["cl_ord_id"]] if (report := await client.receive()) else []
        return heard

    assert trio.run(trade, "one") == ["one"]
    assert "cl_ord_id='one'" in send(f"watch --seconds 0 {login}")
    assert trio.run(trade, "two") == ["two"]
    said = send(f"buy 1 AAPL 1 --token hand {login}")
    numbers.next_out += 1
    assert f"next MsgSeqNum (34) is {numbers.next_out}." in said
    assert trio.run(trade, "three") == ["hand", "three"]


@pytest.mark.slow
def test_cross_orders_and_their_rejects_on_each_protocol(venue, send):
    for port in PORTS:
        assert "need venue.schedule" in send("buy 1 AAPL 1 --cross open", port), port
    venue.kill()
    shutil.rmtree(venue.data_dir)
    tables = nasdaq_day("2026-01-05 15:00")
    venue.config |= tables | {"venue": venue.config["venue"] | tables["venue"]}
    venue.start()
    venue.seed(bids=[(100, "9.00")], offers=[(100, "9.50")])
    for port in PORTS:
        not_now = "must be left out" if port == "nasdaq" else "is for a symbol that awaits a halt"
        said = send("buy 100 AAPL market --cross close --token A", port)
        said += send(f"replace {'1' if port == 'ouch50' else 'A'} 200 market --token B", port)
        said += send("sell 200 AAPL 9.40 --cross close --imbalance-only --token IO", port)
        assert "FAILED" not in said
        for words, why in [
            ("buy 1 AAPL 10.46", "its limit is 10.46, and must be at most 10.45: the best offer"),
            ("buy 1 AAPL 1.0051", "1.0051 is not a multiple of 0.01"),
            ("buy 1 AAPL 1 --cross open", "and such an order must come before 09:29:30"),
            ("buy 1 AAPL market --cross halt", not_now),
        ]:
            said = send(words, port).partition("FAILED the order was rejected: ")[2]
            assert why in said, (port, said)
            assert "; or " not in said
    assert "only an order for a cross may be at the" in send("buy 1 AAPL market", "ouch42")
    assert "needs a limit" in send("buy 1 AAPL market --cross close --imbalance-only", "fix42")

    venue.advance_clock(to="15:51")
    for port in PORTS:
        name = "2" if port == "ouch50" else "B"
        said = send(f"replace {name} 300 market", port).partition("was rejected: ")[2]
        assert "an order for that cross cannot be changed from 15:50:00" in said, port
        if port.startswith("ouch"):
            assert "only a full cancel can wait" in send(f"cancel {name} --shares 50", port)
        assert send(f"cancel {name}", port).endswith("which may fill it.\n")
        assert "FAILED" in send(f"cancel {name}", port)
    venue.advance_clock(to="post_market")
    assert sum(trade["shares"] for trade in venue.trades()) == 200 * len(PORTS)
    for port in "fix42", "nasdaq":
        assert "a day order ends at 16:00:00" in send("buy 1 AAPL 9", port)
        assert "FAILED" not in send("buy 1 AAPL 9 --tif extended", port)


def test_send_asks_the_running_venue_which_free_port_it_took(ouchgate):
    venue = ouchgate.start({"one": {"mpid": "ABCD"}})
    text = venue.config_path.read_text()
    venue.config_path.write_text(re.sub(r"listen = \d+", "listen = 0", text))
    assert "Accepted" in run_on(venue, "send buy 100 AAPL 10 --port one")
    venue.stop()
    assert "no venue is running" in run_on(venue, "send buy 100 AAPL 10 --port one", code=1)


def test_an_ouch50_order_is_replaced_and_cancelled_by_its_clients_own_id(ouchgate):
    venue = ouchgate.start({"five": {"protocol": "ouch50", "mpid": "ABCD"}})
    run_on(venue, "send buy 100 AAPL 10 --token CUST42")
    run_on(venue, "send replace CUST42 200 10 --token CUST42")
    assert "no order 'CUST4'" in run_on(venue, "send cancel CUST4", code=2)
    assert "Canceled user_ref=2 shares=200" in run_on(venue, "send cancel CUST42")
