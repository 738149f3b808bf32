"""The client's end of one connection. It moves only when told to, and remembers everything."""

import socket
from contextlib import suppress
from datetime import UTC, datetime

from tests.model.checks.oracle import split_packets
from tests.support.fix_wire import fields_of, framed, split_frames
from tests.support.wire import login_packet, packet


class Client:
    def __init__(self, port):
        self.port = port
        self.sock, self.servers_end = socket.socketpair()
        self.sock.setblocking(False)
        # The least that the kernel allows, so that a client that stops reading is soon felt.
        self.servers_end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
        self.connected = True
        self.reading = True
        self.accepted = False
        self.sent = []  # orders and the like
        self.heard = []  # sequenced messages
        self.unfinished = b""  # the start of a message
        self.unsent = b""

    @property
    def logged_in(self):
        return self.connected and self.accepted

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
        messages, self.unfinished = self.split(self.unfinished + data)
        for message in messages:
            self.take(message)
        return bool(data)

    def close(self):
        self.connected = False
        self.sock.close()


class SoupClient(Client):
    split = staticmethod(split_packets)

    def __init__(self, port, password, sequence):
        super().__init__(port)
        self.asked_for = sequence
        self.session = None  # until Login Accepted
        self.first_sequence = None
        self.heard_the_end = False
        self.unsent = login_packet(port, password, sequence=sequence)

    def queue(self, message):
        self.sent.append(message)
        self.unsent += packet(b"U", message)

    def queue_logout(self):
        self.unsent += packet(b"O")

    def take(self, body):
        kind = body[:1]
        assert not self.heard_the_end
        # A port has one client here, which hangs up before it logs in again: it must get in.
        assert kind in ((b"S", b"H", b"Z", b"+") if self.session else (b"A", b"+"))
        if kind == b"A":
            self.session, self.first_sequence = body[1:11].decode(), int(body[11:])
            self.accepted = True
        elif kind == b"S":
            self.heard.append(body)
        elif kind == b"Z":
            self.heard_the_end = True


class FixClient(Client):
    """It never sends an order twice: it answers a ResendRequest with a gap fill."""

    split = staticmethod(split_frames)

    def __init__(self, port, password, protocol, number, wanted, interval, clock):
        """`number` is its Logon's, and `wanted` the first message that it asks to have again."""
        super().__init__(port)
        self.next_number = self._logon_number = number
        self.heard_again = []
        self.runs = [[]]  # of `heard`, between gaps in its numbers
        self._version = {"fix42": "FIX.4.2", "fix44": "FIX.4.4"}[protocol]
        self._clock = clock
        self._queue({35: "A", 98: 0, 108: interval, 554: password})
        if wanted:
            self._queue({35: "2", 7: wanted, 16: 0})

    def queue(self, message):
        self.sent.append(message)
        self._queue(message)

    def queue_logout(self):
        self._queue({35: "5"})

    def take(self, frame):
        fields = fields_of(frame)
        (self.heard_again if "43" in fields else self.heard).append(frame)
        if "43" not in fields:
            self._heal_any_gap(int(fields["34"]))
            self.runs[-1].append(frame)
        self.accepted |= fields["35"] == "A"
        if fields["35"] == "2":
            self._write({35: "4", 43: "Y", 123: "Y", 36: self._logon_number}, fields["7"])

    def _heal_any_gap(self, number):
        if self.runs[-1] and number > (last := int(fields_of(self.runs[-1][-1])["34"])) + 1:
            self.runs.append([])
            self._queue({35: "2", 7: last + 1, 16: 0})

    def _queue(self, message):
        self._write(message, self.next_number)
        self.next_number += 1

    def _write(self, message, number):
        now = datetime.fromtimestamp(self._clock() // 10**9, UTC)
        header = {
            35: message[35],
            34: number,
            49: self.port,
            56: "INET",
            52: f"{now:%Y%m%d-%H:%M:%S}",
        }
        header |= {tag: message[tag] for tag in (43, 50, 115) if tag in message}
        fields = "".join(f"{tag}={value}|" for tag, value in (header | message).items())
        self.unsent += framed(fields, self._version)
