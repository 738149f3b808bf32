"""The tests' FIX client, built by hand from the specification. Its text has | for SOH."""

import re
import socket
import time
from collections import deque
from datetime import UTC, datetime


def text_of(fields):
    return "".join(f"{tag}={value}|" for tag, value in fields.items())


def with_soh(text):
    return text.replace("|", "\x01").encode("latin-1")


def framed(body, version="FIX.4.2"):
    body = with_soh(body)
    data = b"8=%s\x019=%d\x01%s" % (version.encode(), len(body), body)
    return data + b"10=%03d\x01" % (sum(data) % 256)


def fields_of(frame):
    return dict(field.split("=", 1) for field in frame.decode("latin-1").split("\x01") if field)


def split_frames(data):
    frames = re.findall(rb"(?s)8=FIX.*?\x0110=\d{3}\x01", data)
    for frame in frames:
        begin, _, *body, _, _ = frame.decode("latin-1").split("\x01")
        assert framed("\x01".join(body) + "\x01", begin[2:]) == frame
    return frames, data[sum(map(len, frames)) :]


def now(clock=time.time_ns):
    return f"{datetime.fromtimestamp(clock() // 10**9, UTC):%Y%m%d-%H:%M:%S}"


class Fix:
    """One connection, with no I/O. Its user chooses each number, so that it can be a wrong one."""

    def __init__(self, username, password, version="FIX.4.2", clock=time.time_ns):
        self.username, self.password = username, password
        self.version, self.clock = version, clock
        self.unread = deque()  # whole frames
        self.unfinished = b""

    def frame(self, kind, number, body="", sent_at=None):
        header = f"35={kind}|34={number}|49={self.username}|56=INET|"
        return framed(f"{header}52={sent_at or now(self.clock)}|{body}", self.version)

    def logon(self, number=1, more="", interval=30):
        return self.frame("A", number, f"98=0|108={interval}|554={self.password}|{more}")

    def feed(self, data):
        frames, self.unfinished = split_frames(self.unfinished + data)
        self.unread += frames


class FixWire(Fix):
    """On a blocking socket."""

    def __init__(self, venue, port):
        super().__init__(*venue.credentials(port))
        self.sock = socket.create_connection(venue.endpoint(port), 20)

    def send(self, kind, number, body="", sent_at=None):
        self.sock.sendall(self.frame(kind, number, body, sent_at))

    def log_on(self, number=1, more=""):
        self.sock.sendall(self.logon(number, more))
        return self.read()

    def read(self):
        """The next message's fields, or nothing at the end of the connection."""
        while not self.unread:
            if not (data := self.sock.recv(1 << 16)):
                return {}
            self.feed(data)
        return fields_of(self.unread.popleft())

    def expect(self, wanted):
        got, wanted = self.read(), fields_of(with_soh(wanted))
        assert {tag: got.get(tag) for tag in wanted} == wanted, got
        return got
