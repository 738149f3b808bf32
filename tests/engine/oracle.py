"""Gives the product's commands to the naive model, and compares what the two said."""

from datetime import time
from itertools import zip_longest

from gateway.venue.record import commands
from protocol import ouch42
from tests.model.venue import ModelVenue, PortRules, Rulebook, without_order_ref


def split_packets(data):
    """The whole SoupBinTCP packets without their lengths, and the bytes left over."""
    packets, at = [], 0
    while (end := at + 2 + int.from_bytes(data[at : at + 2])) <= len(data):
        packets.append(data[at + 2 : end])
        at = end
    return packets, data[at:]


def replies_in(data):
    packets, rest = split_packets(data)
    assert not rest, f"part of a packet: {rest}"
    assert all(packet[:1] == b"S" for packet in packets), f"not all sequenced: {packets}"
    return [ouch42.OUTBOUND.decode(packet[1:]) for packet in packets]


def rulebook_of(settings):
    ports = {}
    for name, port in settings.ports.items():
        firm = settings.firms.get(port.mpid)
        method = port.aiq or (firm.aiq if firm else "off")
        ports[name] = PortRules(port.mpid, port.group_id, method, port.cancel_on_disconnect)
    hours = settings.venue.hours
    times = None if hours == "always" else tuple(map(time.fromisoformat, hours.split("-")))
    return Rulebook(ports, settings.venue.symbols, times)


class Oracle:
    """Follows one day."""

    def __init__(self):
        self.model = None
        self.port_names = []  # by the numbers that commands use

    def run(self, now, command):
        if self.model:
            self.model.advance(now)
        match command:
            case commands.BeginDay(settings=settings):
                self.model = ModelVenue(rulebook_of(settings), now)
                self.port_names = list(settings.ports)
            case commands.Configure(settings):
                self.model.configure(rulebook_of(settings))
                self.port_names += [name for name in settings.ports if name not in self.port_names]
            case commands.Traffic(port, messages):
                for message in messages:
                    self.model.receive(self.port_names[port], ouch42.INBOUND.decode(message))
            case commands.Disconnect(port):
                self.model.disconnect(self.port_names[port])
            case commands.Restart():
                self.model.restart()
            case commands.EndDay():
                self.model.end_day()
            case commands.Tick():
                pass
            case _:
                raise NotImplementedError(f"the model knows nothing of {command}")

    def check(self, port, replies, after=0):
        """`replies` must be all that the port has said, but for the first `after`."""
        pairs = zip_longest(map(without_order_ref, replies), self.model.replies[port][after:])
        for number, (actual, expected) in enumerate(pairs, after + 1):
            assert actual == expected, (
                f"message {number} of port {port}\nproduct: {actual}\nmodel:   {expected}"
            )
