"""The client's end of one connection. It moves only when told to, and remembers everything."""

import socket
from contextlib import suppress

from tests.engine.oracle import split_packets
from tests.support.wire import login_packet, packet


class Client:
    def __init__(self, port, password, sequence):
        self.port = port
        self.asked_for = sequence
        self.sock, self.servers_end = socket.socketpair()
        self.sock.setblocking(False)
        # The least that the kernel allows, so that a client that stops reading is soon felt.
        self.servers_end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
        self.connected = True
        self.reading = True
        self.session = None  # until Login Accepted
        self.first_sequence = None
        self.sent = []  # OUCH messages
        self.heard = []  # sequenced packets
        self.heard_the_end = False
        self.unfinished = b""  # the start of a packet
        self.unsent = login_packet(port, password, sequence=sequence)

    @property
    def logged_in(self):
        return self.connected and self.session is not None

    def queue(self, message):
        self.sent.append(message)
        self.unsent += packet(b"U", message)

    def queue_logout(self):
        self.unsent += packet(b"O")

    def write(self, size=None):
        if self.connected and self.unsent:
            with suppress(BlockingIOError, ConnectionError):
                self.unsent = self.unsent[self.sock.send(self.unsent[:size]) :]

    def read(self, size=1 << 16):
        """True if there was anything."""
        if not self.connected:
            return False
        try:
            data = self.sock.recv(size)
        except BlockingIOError:
            return False
        except ConnectionError:
            data = b""
        if not data:
            self.close()
        packets, self.unfinished = split_packets(self.unfinished + data)
        for body in packets:
            self._take(body)
        return bool(data)

    def close(self):
        self.connected = False
        self.sock.close()

    def _take(self, body):
        kind = body[:1]
        assert not self.heard_the_end
        # A port has one client here, which hangs up before it logs in again: it must get in.
        assert kind in ((b"S", b"H", b"Z", b"+") if self.session else (b"A", b"+"))
        if kind == b"A":
            self.session, self.first_sequence = body[1:11].decode(), int(body[11:])
        elif kind == b"S":
            self.heard.append(body)
        elif kind == b"Z":
            self.heard_the_end = True
