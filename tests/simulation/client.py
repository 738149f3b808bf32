"""The client's end of one connection. It moves only when told to, and remembers everything."""

import socket
from contextlib import suppress

from tests.support.fix_wire import Fix, fields_of, now, text_of
from tests.support.wire import Soup, login_packet, packet

_VERSIONS = {"fix42": "FIX.4.2", "fix44": "FIX.4.4"}


class Client:
    """The socket, for a subclass that also has its protocol's `feed` and `unread`."""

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
        self.feed(data)
        while self.unread:
            self._hear_next()
        return bool(data)

    def close(self):
        self.connected = False
        self.sock.close()


class SoupClient(Client, Soup):
    def __init__(self, port, password, sequence):
        Client.__init__(self, port)
        Soup.__init__(self)
        self.asked_for = sequence
        self.heard_the_end = False
        self.unsent = login_packet(port, password, sequence=sequence)

    def queue(self, message):
        self.sent.append(message)
        self.unsent += packet(b"U", message)

    def queue_logout(self):
        self.unsent += packet(b"O")

    def _hear_next(self):
        body = self.take(heartbeats=True)
        kind = body[:1]
        assert not self.heard_the_end
        # A port has one client here, which hangs up before it logs in again: it must get in.
        assert kind in ((b"S", b"H", b"Z", b"+") if self.accepted else (b"A", b"+"))
        if kind == b"A":
            self.accepted = True
        elif kind == b"S":
            self.heard.append(body)
        elif kind == b"Z":
            self.heard_the_end = True


class FixClient(Client, Fix):
    """It sends again only what it sent on this connection, and fills any other gap."""

    def __init__(self, port, password, protocol, number, wanted, interval, clock):
        """`number` is its Logon's, and `wanted` the first message that it asks to have again."""
        Client.__init__(self, port)
        Fix.__init__(self, port, password, _VERSIONS[protocol], clock)
        self._logon_number, self.next_number = number, number + 1
        self.heard_again = []
        self._requests = {}  # by number
        self.runs = [[]]  # of `heard`, between gaps in its numbers
        self.unsent = self.logon(number, interval=interval)
        if wanted:
            self._queue({35: "2", 7: wanted, 16: 0})

    def queue(self, message):
        self.sent.append(message)
        self._requests[self.next_number] = message
        self._queue(message)

    def queue_logout(self):
        self._queue({35: "5"})

    def _hear_next(self):
        frame = self.unread.popleft()
        fields = fields_of(frame)
        (self.heard_again if "43" in fields else self.heard).append(frame)
        if "43" not in fields:
            self._heal_any_gap(int(fields["34"]))
            self.runs[-1].append(frame)
        self.accepted |= fields["35"] == "A"
        if fields["35"] == "2":
            self._resend(int(fields["7"]))

    def _resend(self, first):
        if first < self._logon_number:
            self._fill_gap(first, self._logon_number)
        for number in range(max(first, self._logon_number), self.next_number):
            if request := self._requests.get(number):
                self._write({122: now(self.clock)} | request | {43: "Y"}, number)
            else:
                self._fill_gap(number, number + 1)

    def _fill_gap(self, number, following):
        self._write({35: "4", 43: "Y", 123: "Y", 36: following}, number)

    def _heal_any_gap(self, number):
        if self.runs[-1] and number > (last := int(fields_of(self.runs[-1][-1])["34"])) + 1:
            self.runs.append([])
            self._queue({35: "2", 7: last + 1, 16: 0})

    def _queue(self, message):
        self._write(message, self.next_number)
        self.next_number += 1

    def _write(self, message, number):
        fields = {tag: message[tag] for tag in (43, 50, 115) if tag in message} | message
        self.unsent += self.frame(fields.pop(35), number, text_of(fields))
