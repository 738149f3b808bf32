"""Wireshark's dissectors read what a real server sent."""

import json
import subprocess

import pytest

from protocol import ouch42
from tests.support.day import TRADERS, nasdaq_day
from tests.support.environment import outside_tool
from tests.support.wire import Wire, data, login_packet, order, packet, whole_day


def dissect(folder, bodies):
    dump = "".join(f"O\n000000 {packet(body[:1], body[1:]).hex(' ')}\n" for body in bodies)
    (folder / "dump.txt").write_text(dump)
    to_capture = "-q -D -4 127.0.0.1,127.0.0.2 -T 40000,15000 dump.txt dump.pcapng"
    subprocess.run([outside_tool("text2pcap"), *to_capture.split()], cwd=folder, check=True)
    to_json = "-r dump.pcapng -d tcp.port==15000,soupbintcp -T json --no-duplicate-keys"
    output = subprocess.check_output([outside_tool("tshark"), *to_json.split()], cwd=folder)
    return [frame["_source"]["layers"] for frame in json.loads(output)]


def test_every_type_that_we_send_is_decoded(ouchgate, tmp_path):
    outside_tool("tshark")
    venue = ouchgate.start({"a": {"mpid": "ABCD", "aiq": "decrement"}, "b": {"mpid": "EFGH"}})
    refused = Wire(venue.address("a"))
    refused.send(login_packet("U1", "wrong"))
    wire = Wire(venue.address("a"))
    wire.send(login_packet(*venue.credentials("a")))
    wire.send(data(order("1", "S"), ouch42.ReplaceOrder("1", "2", 500, 100_000)))
    wire.send(data(ouch42.ModifyOrder("2", "T", 400), order("3", shares=30), order("4", shares=0)))
    bodies = [refused.read(), *(wire.read() for _ in range(9))]
    venue.client("b").enter("take", "B", 70, "10")
    bodies.append(wire.read())
    wire.send(data(ouch42.CancelOrder("2")))
    bodies.append(wire.read())

    venue.break_trade(1)
    bodies.append(wire.read())
    bodies.append(wire.read(heartbeats=True))
    intruder = Wire(venue.address("a"))
    intruder.send(packet(b"?"))
    bodies.append(intruder.read())
    venue.end_day()
    bodies += wire.read_to_end()

    frames = dissect(tmp_path, bodies)
    assert (
        "".join(f["soupbintcp"]["soupbintcp.packet_type"][1] for f in frames) == f"JA{'S' * 11}H+SZ"
    )
    messages = [frame["ouch"] for frame in frames if "ouch" in frame]
    assert "".join(message["ouch.packet_type"][1] for message in messages) == "SAUMADDJECBS"
    prevented, executed = messages[5], messages[8]
    assert prevented["ouch.quantity_prevented_from_trading"] == "30"
    assert (executed["ouch.executed_shares"], executed["ouch.execution_price"]) == ("70", "100000")
    assert messages[2]["ouch.previous_order_token"].strip() == "1"


@pytest.mark.slow
def test_the_messages_of_a_cross_are_decoded(ouchgate, tmp_path):
    outside_tool("tshark")
    venue = ouchgate.start(TRADERS, **nasdaq_day(protections=["luld"]))
    buyer = venue.client("buyer")
    buyer.enter("MOC", "B", 300, "market", cross="close")
    buyer.enter("IO", "B", 100, "10", cross="close", imbalance_only=True)
    buyer.enter("held", "B", 100, "12", tif="day")  # the open leaves it above the upper band
    venue.advance_clock(to="market")
    buyer.cancel("held")
    venue.advance_clock(to="15:51")
    buyer.cancel("MOC", 100)
    buyer.cancel("MOC")
    venue.client("seller").enter("MOC", "S", 200, "market", cross="close")
    venue.advance_clock(to="post_market")
    buyer.drop()

    frames = dissect(tmp_path, [b"A" + b"1".rjust(30), *whole_day(venue, "buyer")])
    assert not any("_ws.malformed" in frame for frame in frames)
    messages = [{k.removeprefix("ouch."): v for k, v in f["ouch"].items()} for f in frames[1:]]
    assert "".join(message["packet_type"][1] for message in messages) == "SAAATCIPECC"
    _, market, imbalance, _, moved, _, refused, pending, fill, _, left = messages
    assert (market["price"], market["cross_type"]) == (str(ouch42.MARKET_PRICE), "'C'")
    assert (imbalance["display"], moved["price"]) == ("'I'", "110000")
    assert refused["order_token"].strip() == pending["order_token"].strip() == "MOC"
    assert (fill["executed_shares"], fill["liquidity_flag"]) == ("200", "'C'")
    assert left["cancel_reason"] == "'C'"
