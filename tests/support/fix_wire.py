"""FIX frames built and read by hand, with | for SOH."""

import re
import socket
from datetime import UTC, datetime


def framed(body, version="FIX.4.2"):
    body = body.replace("|", "\x01").encode("latin-1")
    data = b"8=%s\x019=%d\x01%s" % (version.encode(), len(body), body)
    return data + b"10=%03d\x01" % (sum(data) % 256)


def fields_of(frame):
    return dict(field.split("=", 1) for field in frame.decode("latin-1").split("\x01") if field)


def split_frames(data):
    frames = re.findall(rb"(?s)8=FIX.*?\x0110=\d{3}\x01", data)
    for frame in frames:
        _, _, *body, _, _ = frame.decode("latin-1").split("\x01")
        assert framed("\x01".join(body) + "\x01", fields_of(frame)["8"]) == frame
    return frames, data[sum(map(len, frames)) :]


def now():
    return f"{datetime.now(UTC):%Y%m%d-%H:%M:%S}"


class FixWire:
    def __init__(self, venue, port):
        host, number = venue.address(port).split(":")
        self.username, self.password = venue.credentials(port)
        self.sock = socket.create_connection((host, int(number)), 20)
        self.frames, self.rest = [], b""

    def frame(self, kind, number, body=""):
        return framed(f"35={kind}|34={number}|49={self.username}|56=INET|52={now()}|{body}")

    def send(self, kind, number, body=""):
        self.sock.sendall(self.frame(kind, number, body))

    def log_on(self, number=1, more=""):
        self.send("A", number, f"98=0|108=30|554={self.password}|{more}")
        return self.read()

    def read(self):
        """The next message's fields, or nothing at the end of the connection."""
        while not self.frames:
            if not (data := self.sock.recv(1 << 16)):
                return {}
            self.frames, self.rest = split_frames(self.rest + data)
        return fields_of(self.frames.pop(0))

    def expect(self, wanted):
        got, wanted = self.read(), fields_of(wanted.replace("|", "\x01").encode())
        assert {tag: got.get(tag) for tag in wanted} == wanted, got
        return got
