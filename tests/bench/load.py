"""The load generator. It only moves ready bytes, so that it is never the limit."""

import select
import selectors
import socket
import sys
import time
import types
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from gateway.tools.harness.venue import Harness

# As in tests/conftest.py: the project's root on sys.path would hide the installed package.
sys.modules["tests"] = types.ModuleType("tests")
sys.modules["tests"].__path__ = [str(Path(__file__).parents[1])]

from tests.support.wire import login_packet, packet, split_packets  # noqa: E402

busy_shares = []  # of one core, that the generator took in each flood


@contextmanager
def scratch_harness():
    """On the project's own disk: a temporary folder may be memory, where a sync is free."""
    scratch = Path(__file__).parents[2] / "build"
    scratch.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=scratch) as folder, Harness(Path(folder), 300) as harness:
        yield harness


@contextmanager
def serving(ports, wrapper=(), **tables):
    with scratch_harness() as harness:
        # As in production, where no messages are kept for `ctl messages`.
        own = tables.get("venue", {})
        tables["venue"] = {"fault_injection": False, "clock_control": "clock_start" in own} | own
        venue = harness.create(ports, **tables)
        venue.start(wrapper)
        yield venue


def dial(address):
    host, port = address.rsplit(":", 1)
    sock = socket.create_connection((host, int(port)))
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return sock


def log_in(venue, port, sequence=0):
    sock = dial(venue.address(port))
    sock.sendall(login_packet(*venue.credentials(port), sequence=sequence))
    assert sock.recv(33, socket.MSG_WAITALL)[2:3] == b"A"
    return sock


def flood(payloads):
    """Seconds until the venue has answered all, and closed. Each payload ends by logging out."""
    selector, buffer, heard = selectors.DefaultSelector(), bytearray(1 << 20), 0
    for sock, payload in payloads.items():
        sock.setblocking(False)
        selector.register(sock, selectors.EVENT_READ | selectors.EVENT_WRITE, memoryview(payload))
    started, cpu = time.perf_counter(), time.process_time()
    while selector.get_map():
        for key, events in selector.select(300):
            sock = key.fileobj
            if events & selectors.EVENT_WRITE:
                rest = key.data[sock.send(key.data) :]
                selector.modify(sock, key.events if rest else selectors.EVENT_READ, rest)
            if events & selectors.EVENT_READ:
                heard += (size := sock.recv_into(buffer))
                if not size:
                    selector.unregister(sock)
                    sock.close()
    seconds = time.perf_counter() - started
    busy_shares.append((time.process_time() - cpu) / seconds)
    assert heard > sum(map(len, payloads.values())) / 2, "the venue did not answer the flow"
    return seconds


def flood_ports(venue, payloads):
    socks = {log_in(venue, port): data + packet(b"O") for port, data in payloads.items()}
    return flood(socks)


def round_trips(sock, requests):
    """The seconds that each takes, with one in flight."""
    times = []
    for request in requests:
        started = time.perf_counter()
        sock.send(request)
        while len(sock.recv(4096)) < len(request):  # a heartbeat
            pass
        times.append(time.perf_counter() - started)
    return times


def paced(sock, requests, rate, meanwhile=lambda elapsed: None):
    """The seconds from when each order was due, and not from when it left, to its answer."""
    sock.setblocking(False)
    times, unsent, queued, unread, started = [], b"", 0, b"", time.perf_counter()
    while len(times) < len(requests):
        elapsed = time.perf_counter() - started
        due = min(len(requests), int(elapsed * rate) + 1)
        unsent, queued = unsent + b"".join(requests[queued:due]), due
        with suppress(BlockingIOError):
            unsent = unsent[sock.send(unsent) :] if unsent else b""
        meanwhile(elapsed)
        wait = (
            max(0, started + queued / rate - time.perf_counter()) if due < len(requests) else 1e-3
        )
        if select.select([sock], [], [], wait)[0]:
            unread += sock.recv(1 << 16)
        elapsed = time.perf_counter() - started
        packets, unread = split_packets(unread)
        for body in packets:
            if body[:2] in (b"SA", b"UO"):  # an Accepted, or an echo
                times.append(elapsed - len(times) / rate)
    return times


def drain(sock, buffer=bytearray(1 << 18)):  # noqa: B008
    try:
        return sock.recv_into(buffer, 0, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return 0
