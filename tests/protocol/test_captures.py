"""Real OUCH 5.0 packets."""

from protocol import ouch50
from protocol.soup import packets
from tests.support.environment import outside_data


def tcp_payload(capture):
    packet = capture[24 + 16 :]
    ip = packet[packet.index(b"\x08\x00\x45") + 2 :]
    segment = ip[20 : int.from_bytes(ip[2:4])]
    return segment[(segment[12] >> 4) * 4 :]


def test_the_captures_decode_and_encode_again_byte_for_byte():
    names = []
    for path in outside_data("ouch50-captures/*.pcap"):
        payload = tcp_payload(path.read_bytes())
        catalogue = {b"U": ouch50.INBOUND, b"S": ouch50.OUTBOUND}.get(payload[2:3])
        if catalogue is None:
            assert payload in (packets.CLIENT_HEARTBEAT, packets.SERVER_HEARTBEAT)
            names.append("heartbeat")
            continue
        message = catalogue.decode(payload[3:])
        assert packets.frame(payload[2:3] + message.encode()) == payload
        names.append(type(message).__name__)
    assert sorted(names) == [
        "Accepted",
        "CancelOrder",
        "Canceled",
        "EnterOrder",
        *["heartbeat"] * 2,
    ]
