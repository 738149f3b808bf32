"""Wireshark's dissectors read what a real server sent."""

import json
import subprocess

from protocol import ouch42
from tests.support.environment import outside_tool
from tests.support.wire import Wire, data, login_packet, order, packet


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
