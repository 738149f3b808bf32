"""A MoldUDP64 handler's socket, built by hand from the specification. It stays on loopback."""

import select
import socket
import struct
from typing import NamedTuple

import trio

END = 0xFFFF


class Packet(NamedTuple):
    session: str
    sequence: int
    count: int
    messages: list
    raw: bytes


def parse(raw):
    session, sequence, count = struct.unpack_from(">10sQH", raw)
    messages, at = [], 20
    for _ in range(0 if count == END else count):
        end = at + 2 + int.from_bytes(raw[at : at + 2])
        messages.append(raw[at + 2 : end])
        at = end
    assert at == len(raw) <= 1400
    return Packet(session.decode(), sequence, count, messages, raw)


def request(session, sequence, count):
    return struct.pack(">10sQH", session.encode(), sequence, count)


class Handler(socket.socket):
    def __init__(self, host="127.0.0.1", port=0):
        super().__init__(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        self.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        self.settimeout(20)
        self.bind((host, port))
        self.port = self.getsockname()[1]
        self.to = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"

    def read(self):
        return parse(self.recv(65_535))

    def read_until(self, is_last):
        packets = [self.read()]
        while not is_last(packets[-1]):
            packets.append(self.read())
        return packets

    def arrived(self):
        """What is waiting to be read."""
        packets = []
        while select.select([self], [], [], 0)[0]:
            packets.append(self.read())
        return packets

    async def during(self, seconds):
        """For a server in the test's own loop, with a clock that jumps."""
        packets = []
        with trio.move_on_after(seconds):
            while True:
                await trio.lowlevel.wait_readable(self)
                packets.append(self.read())
        return packets


def messages_in(packets, first=1):
    """They must follow one another with no gap."""
    messages = []
    for packet in packets:
        assert packet.sequence == first + len(messages)
        messages += packet.messages
    return messages
