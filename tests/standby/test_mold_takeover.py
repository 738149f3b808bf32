from tests.support.firms import place
from tests.support.mold import Handler, messages_in, request
from tests.support.nodes import PORTS, hand_over, standby_of


def test_a_standby_is_silent_and_then_goes_on_from_the_end(ouchgate, nats):
    handler = ouchgate.cleanup.enter_context(Handler())
    ports = PORTS | {"feed": {"protocol": "itch50", "mold": {"to": handler.to}}}
    leader = ouchgate.start(ports, journal=nats.journal())
    standby = standby_of(ouchgate, nats, ports)
    place(leader.client("a"), "before")
    packets = handler.read_until(lambda packet: packet.count == 1)
    hand_over(leader, standby)
    place(standby.client("a"), "after")
    packets += handler.read_until(lambda packet: packet.count == 1)
    messages = messages_in(packets)  # a packet sent twice would fail here
    assert b"".join(message[:1] for message in messages) == b"SRHRHSSAA"
    own_port = standby.config["ports"]["feed"]["mold"]["requests"]
    handler.sendto(request(packets[0].session, 1, 99), ("127.0.0.1", own_port))
    assert handler.read_until(lambda packet: packet.count)[-1].messages == messages
