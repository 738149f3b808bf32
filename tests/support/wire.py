"""A SoupBinTCP client with no manners, built by hand from the specification."""

import socket
import struct
import threading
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


class Wire:
    def __init__(self, address, receive_buffer=None, tls=None):
        host, port = address.rsplit(":", 1)
        self.sock = socket.socket()
        self.sock.settimeout(20)
        if receive_buffer:
            self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, receive_buffer)
        self.sock.connect((host, int(port)))
        if tls:
            self.sock = tls.wrap_socket(self.sock, server_hostname=host, suppress_ragged_eofs=False)
        self.file = self.sock.makefile("rb")
        self.send = self.sock.sendall

    @classmethod
    def logged_in(cls, venue, port, sequence=0, **options):
        wire = cls(venue.address(port), **options)
        wire.send(login_packet(*venue.credentials(port), sequence=sequence))
        accepted = wire.read()
        assert accepted[:1] == b"A"
        wire.session, wire.sequence = accepted[1:11].decode(), int(accepted[11:])
        return wire

    def read(self, heartbeats=False):
        """The next packet, or nothing at the end of the connection."""
        try:
            while len(header := self.file.read(2)) == 2:
                size = int.from_bytes(header)
                body = self.file.read(size)
                if len(body) == size and (heartbeats or body != b"H"):
                    return body
        except ConnectionResetError:
            pass
        return b""

    def read_to_end(self):
        return list(iter(self.read, b""))

    def message(self):
        body = self.read()
        assert body[:1] == b"S"
        return ouch42.OUTBOUND.decode(body[1:])

    def close(self):
        self.file.close()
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
