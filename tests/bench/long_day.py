"""Memory and restart time after a long day. Run with `make bench-day`."""

import socket
import struct
import sys
import tempfile
import threading
import time
from pathlib import Path

from gateway.build import version_line
from gateway.harness.venue import Harness
from protocol import ouch42
from protocol.soup import packets

CHUNK = 10_000
ACCEPTED_BYTES, CANCELED_BYTES = 69, 31


def template(message):
    return packets.frame(b"U" + message.encode())


ENTER = template(ouch42.EnterOrder("", "B", 100, "AAPL", 0))
CANCEL = template(ouch42.CancelOrder(""))


def flow(tokens, cancel):
    for start in range(0, len(tokens), CHUNK):
        parts = []
        for number in tokens[start : start + CHUNK]:
            token, price = b"%14d" % number, struct.pack(">I", 100_000 + number % 500 * 100)
            parts += ENTER[:4], token, ENTER[18:31], price, ENTER[35:]
            if cancel:
                parts += CANCEL[:4], token, CANCEL[18:]
        yield b"".join(parts)


def play(venue, tokens, cancel):
    host, port = venue.address("a").split(":")
    with socket.create_connection((host, int(port)), 120) as sock:
        sock.sendall(login_request(venue))
        sender = threading.Thread(target=lambda: [sock.sendall(c) for c in flow(tokens, cancel)])
        sender.start()
        owed = 33 + len(tokens) * (ACCEPTED_BYTES + cancel * CANCELED_BYTES)
        while owed > 0:
            owed -= len(sock.recv(1 << 20)) or sys.exit("the server hung up")
        sender.join()


def login_request(venue):
    return packets.frame(packets.LoginRequest(*venue.credentials("a"), "", "0").encode())


def resident(venue):
    return int(Path(f"/proc/{venue.process.child.pid}/statm").read_text().split()[1]) * 4096


def measure(messages):
    resting = messages // 10
    finished = (messages - resting) // 2
    with tempfile.TemporaryDirectory() as folder, Harness(Path(folder), timeout=300) as harness:
        venue = harness.start({"a": {"mpid": "ABCD"}})
        empty = resident(venue)
        play(venue, range(resting), cancel=False)
        with_book = resident(venue)
        play(venue, range(resting, resting + finished), cancel=True)
        at_end = resident(venue)
        restarts = []
        for _ in range(3):
            venue.kill()
            started = time.perf_counter()
            venue.start()
            restarts.append(time.perf_counter() - started)
        disk = sum(path.stat().st_size for path in venue.data_dir.glob("days/*/*"))
    print(
        f"{messages:,} messages: {at_end / 1e6:.0f} MB resident,"
        f" {(with_book - empty) / resting:.0f} B a resting order,"
        f" {(at_end - with_book) / finished:.0f} B a finished one, {disk / 1e6:.0f} MB on disk,"
        f" restart after kill -9 in {sorted(restarts)[1]:.2f} s"
    )


if __name__ == "__main__":
    print(version_line())
    for size in 1_000_000, 10_000_000:
        measure(size)
