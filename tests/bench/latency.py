"""The time from an order to its Accepted."""

import signal
import socket
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from flows import Churn, as_ouch42, dealt, symbols
from load import dial, drain, flood_ports, log_in, paced, round_trips, serving
from report import distribution, interleaved, plot, ratio

from gateway.admin import requests
from tests.support.wire import login_packet

WATCH_PAUSES = [sys.executable, str(Path(__file__).with_name("pauses.py"))]
ROUND_TRIPS = 3000
RATE, SECONDS, RUNS = 10_000, 6, 3


def orders(churn, count):
    return [as_ouch42(churn.order()) for _ in range(count)]


def our_round_trip(sync):
    with serving(
        {"a": {"mpid": "ABCD"}}, venue={"symbols": symbols(1)}, journal={"sync": sync}
    ) as venue:
        return median(round_trips(log_in(venue, "a"), orders(Churn(1), ROUND_TRIPS))) * 1e6


@contextmanager
def echoing(sync):
    with TemporaryDirectory(dir=Path(__file__).parents[2] / "build") as folder:
        command = [sys.executable, Path(__file__).with_name("echo.py"), *[f"{folder}/log"] * sync]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as echo:
            try:
                yield dial(f"127.0.0.1:{int(echo.stdout.readline())}")
            finally:
                echo.kill()


def echo_round_trip(sync):
    with echoing(sync) as sock:
        return median(round_trips(sock, orders(Churn(1), ROUND_TRIPS))) * 1e6


def round_trip():
    times = interleaved(
        always=lambda: our_round_trip("always"),
        syncing_echo=lambda: echo_round_trip(True),
        never=lambda: our_round_trip("never"),
        echo=lambda: echo_round_trip(False),
    )
    ratio(
        "Ack p50 in µs, against an echo that syncs",
        times["always"],
        times["syncing_echo"],
        at_most=1.0,
    )
    ratio(
        'The same with sync = "never", against an echo', times["never"], times["echo"], at_most=1.4
    )


class Disturbance:
    """A snapshot, a replay of the whole day, and the status page ten times a second."""

    def __init__(self, venue):
        self.venue = venue
        self.http = f"127.0.0.1:{venue.wait_for_log('ready')['http_port']}"
        self.replay, self.page, self.pages, self.replayed = None, None, 0, 0

    def __call__(self, elapsed):
        if elapsed > 0.5 and self.replay is None:
            threading.Thread(target=self.venue.ask, args=[requests.Snapshot()]).start()
            self.replay = dial(self.venue.address("book"))
            self.replay.sendall(login_packet(*self.venue.credentials("book")))
        if elapsed * 10 > self.pages:
            self.pages += 1
            path = ["/state.json", "/metrics"][self.pages % 2]
            self.page = dial(self.http)
            self.page.sendall(f"GET {path} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        if self.replay is not None:
            self.replayed += drain(self.replay)


class Flood:
    def __init__(self, venue, payload):
        self.sock, self.unsent = log_in(venue, "book"), memoryview(payload)

    def __call__(self, elapsed):
        drain(self.sock)
        try:
            self.unsent = self.unsent[self.sock.send(self.unsent[: 1 << 16], socket.MSG_DONTWAIT) :]
        except BlockingIOError:
            return


def tails():
    ports = {"a": {"mpid": "ABCD"}, "book": {"mpid": "EFGH"}}
    settings = {"symbols": symbols(1000), "http_port": 0}
    runs, pauses, churn = defaultdict(list), defaultdict(list), Churn(1000)
    book, flood = dealt(churn.fill(10**6), 1)[0], dealt(churn.churn(1_500_000), 1)[0]

    def measure(name, rate=RATE, seconds=SECONDS, **options):
        longest_pause(venue)
        with log_in(venue, "a") as sock:
            runs[name].append(paced(sock, orders(churn, rate * seconds), rate, **options))
        pauses[name].append(longest_pause(venue))

    for _ in range(RUNS):
        with echoing(True) as echo:
            runs["an echo that syncs"].append(paced(echo, orders(churn, RATE * SECONDS), RATE))
        with serving(ports, WATCH_PAUSES, venue=settings) as venue:
            measure("small book")
            flood_ports(venue, {"book": book})
            pauses["filling the book"].append(longest_pause(venue))
            measure("1M orders")
            written = [entry["event"] for entry in venue.process.log].count("snapshot_written")
            measure("1M orders, disturbed", meanwhile=(disturbance := Disturbance(venue)))
            venue.wait_for_log("snapshot_written", count=written + 1)
            assert disturbance.replayed > len(book)
            disturbance.replay.close()
            measure(
                "1M orders, beside a flood", 1000, 3, meanwhile=(flooder := Flood(venue, flood))
            )
            assert flooder.unsent, "the flood ran out"
    for name, samples in runs.items():
        distribution(name, samples)
    for name, seen in pauses.items():
        print(f"{name:28}longest pause {max(seen)[0]:.0f} ms of CPU, in {max(seen)[1]}")
    plot(runs, Path(__file__).parents[2] / "build" / "latency.png")


def longest_pause(venue):
    """Since the last call."""
    venue.ask(requests.Status())  # so that start-up is over
    reports = [entry["event"] for entry in venue.process.log].count("longest_pause")
    venue.process.child.send_signal(signal.SIGUSR1)
    report = venue.wait_for_log("longest_pause", count=reports + 1)
    return report["ms"], report["task"]
