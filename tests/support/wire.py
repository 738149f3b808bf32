"""The tests' SoupBinTCP client, built by hand from the specification. It has no manners."""

import socket
import struct
import threading
from collections import deque
from contextlib import suppress

from protocol import ouch42


def packet(kind, payload=b""):
    return struct.pack(">H", len(payload) + 1) + kind + payload


def data(*messages):
    return b"".join(packet(b"U", message.encode()) for message in messages)


def login_packet(username, password, session="", sequence=1):
    return packet(b"L", f"{username:6}{password:10}{session:>10}{sequence:>20}".encode())


def order(token, side="B", shares=100, price=100_000, **fields):
    return ouch42.EnterOrder(str(token), side, shares, "AAPL", price, **fields)


def split_packets(data):
    """The whole packets without their lengths, and the bytes left over."""
    packets, at = [], 0
    while (end := at + 2 + int.from_bytes(data[at : at + 2])) <= len(data):
        packets.append(data[at + 2 : end])
        at = end
    return packets, data[at:]


def message_in(body):
    assert body[:1] == b"S"
    return ouch42.OUTBOUND.decode(body[1:])


class Soup:
    """What one connection hears, with no I/O."""

    def __init__(self):
        self.unread = deque()  # whole packets
        self.unfinished = b""
        self.session = self.sequence = None  # those of Login Accepted, once it has been taken

    def feed(self, data):
        packets, self.unfinished = split_packets(self.unfinished + data)
        self.unread += packets

    def take(self, heartbeats=False):
        """The next packet, if it has come."""
        while self.unread:
            body = self.unread.popleft()
            if body[:1] == b"A":
                self.session, self.sequence = body[1:11].decode(), int(body[11:])
            if heartbeats or body != b"H":
                return body
        return None


class Wire(Soup):
    """On a blocking socket."""

    def __init__(self, address, receive_buffer=None, tls=None):
        super().__init__()
        host, port = address.rsplit(":", 1)
        self.sock = socket.socket()
        self.sock.settimeout(20)
        if receive_buffer:
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.sock.connect((host, int(port)))
        if tls:
            self.sock = tls.wrap_socket(self.sock, server_hostname=host, suppress_ragged_eofs=False)
        self.send = self.sock.sendall

    @classmethod
    def logged_in(cls, venue, port, sequence=0, **options):
        wire = cls(venue.address(port), **options)
        wire.send(login_packet(*venue.credentials(port), sequence=sequence))
        assert wire.read()[:1] == b"A"
        return wire

    def read(self, heartbeats=False):
        """The next packet, or nothing at the end of the connection."""
        while (body := self.take(heartbeats)) is None:
            try:
                data = self.sock.recv(1 << 13)
            except ConnectionResetError:
                data = b""
            if not data:
                return b""
            self.feed(data)
        return body

    def read_to_end(self):
        return list(iter(self.read, b""))

    def message(self):
        return message_in(self.read())

    def close(self):
        self.sock.close()


def whole_day(venue, port):
    """Every packet that the port has sent."""
    wire = Wire.logged_in(venue, port, sequence=1)
    wire.send(packet(b"O"))
    packets = wire.read_to_end()
    wire.close()
    return packets


def send_in_background(wire, flow):
    def send():
        with suppress(OSError):
            wire.send(flow)

    sender = threading.Thread(target=send)
    sender.start()
    return sender
