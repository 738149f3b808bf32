"""Nasdaq's own MoldUDP64 packets read by our layout, and a real server's read by Wireshark."""

import json
import subprocess

import pytest

from protocol import itch50, mold
from tests.support.environment import outside_data, outside_tool, run_on
from tests.support.firms import place
from tests.support.mold import END, Handler, messages_in, request
from tests.support.wire import Wire


def datagrams(capture):
    at = 24
    while at < len(capture):
        end = at + 16 + int.from_bytes(capture[at + 8 : at + 12], "little")
        ip = capture[capture.index(b"\x08\x00\x45", at + 16) + 2 : end]
        yield ip[28 : int.from_bytes(ip[2:4])]
        at = end


def test_nasdaqs_packets_are_decoded_and_encoded_again_byte_for_byte():
    paths = outside_data("itch50-captures/undated-*.pcap")
    sent = [raw for path in paths for raw in datagrams(path.read_bytes())]
    packets = list(map(mold.DOWNSTREAM.parse, sent))
    again = [mold.Downstream(p.session, p.sequence, p.messages, p["count"] == END) for p in packets]
    assert [packet.encode() for packet in again] == sent
    messages = [itch50.OUTBOUND.decode(raw) for packet in packets for raw in packet.messages]
    assert {message.TYPE for message in messages} >= {b"A", b"L", b"I", b"D", b"E", b"U", b"H"}


def dissect(folder, packets):
    (folder / "dump.txt").write_text("".join(f"000000 {p.raw.hex(' ')}\n" for p in packets))
    to_capture = "-q -4 127.0.0.1,127.0.0.2 -u 40000,17000 dump.txt dump.pcapng"
    subprocess.run([outside_tool("text2pcap"), *to_capture.split()], cwd=folder, check=True)
    fields = [f"-emoldudp64.{name}" for name in ("session", "sequence", "count", "msgdata")]
    to_json = "-n -r dump.pcapng -d udp.port==17000,moldudp64 -T json -e _ws.expert"
    output = subprocess.check_output(
        [outside_tool("tshark"), *to_json.split(), *fields], cwd=folder
    )
    return [frame["_source"]["layers"] for frame in json.loads(output)]


@pytest.mark.slow
def test_a_day_with_a_kill_and_a_gap_is_soups_day_and_tshark_decodes_it(ouchgate, tmp_path):
    outside_tool("tshark")
    handler = ouchgate.cleanup.enter_context(Handler())
    feed = {"protocol": "itch50", "mold": {"to": handler.to}}
    symbols = ["AAPL", *(f"S{number}" for number in range(50))]
    venue = ouchgate.start({"a": {"mpid": "ABCD"}, "feed": feed}, venue={"symbols": symbols})
    number = venue.config["ports"]["feed"]["mold"]["requests"]
    assert venue.wait_for_log("ready")["mold_requests"] == {"feed": number}
    packets = handler.read_until(lambda packet: packet.sequence + packet.count > 105)
    venue.restart()
    run_on(venue, "ctl fault feed drop 1")
    place(venue.client("a"), "lost")
    packets += handler.read_until(lambda packet: packet.sequence == 107)
    assert packets[-1].count == 0
    handler.sendto(request(packets[0].session, 106, 1), ("127.0.0.1", number))
    packets += handler.read_until(lambda packet: packet.count)
    soup = Wire.logged_in(venue, "feed", 1)
    venue.end_day()
    packets += handler.read_until(lambda packet: packet.count == END)

    assert {packet.session for packet in packets} == {soup.session}
    messages = messages_in([packet for packet in packets if packet.count])
    assert [b"S" + message for message in messages] + [b"Z"] == soup.read_to_end()
    for packet, frame in zip(packets, dissect(tmp_path, packets), strict=True):
        theirs = {name.removeprefix("moldudp64."): value for name, value in frame.items()}
        assert [bytes.fromhex(data) for data in theirs.pop("msgdata", [])] == packet.messages
        if packet.count == END:  # it is a header alone, as a request is, and gets that remark
            assert all("(Comment/Comment)" in remark for remark in theirs.pop("_ws.expert", []))
        head = zip(("session", "sequence", "count"), packet, strict=False)
        assert theirs == {name: [str(value)] for name, value in head}
