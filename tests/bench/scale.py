"""The operator's tasks at a usual size and at ten times it, and the status page under load."""

import resource
import selectors
import subprocess
import sys
import threading
import time
from contextlib import ExitStack
from functools import partial
from statistics import median

from load import dial, log_in, scratch_harness
from long_day import restart_seconds
from report import distribution

from gateway import limits
from gateway.admin.requests import Reload
from protocol.ouch42 import IOC, EnterOrder
from tests.support.wire import data

SIZES = (200, 1200), (2000, 12_000)  # ports, all of one firm, and symbols


def timed(action):
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def large_venue(harness, ports, symbols):
    _, allowed = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, allowed))
    methods = "decrement", "cancel_oldest", "off"
    tables = {
        f"p{n}": {"mpid": "ABCD", "aiq": methods[n % 3], "group_id": str(n % 7 or "")}
        for n in range(ports)
    }
    return harness.start(
        tables, venue={"symbols": [f"S{n}" for n in range(symbols)], "http_port": 0}
    )


def operator_tasks(venue):
    def reload(method):
        venue.config["ports"]["p0"]["aiq"] = method
        venue.write_config()
        return timed(lambda: venue.ask(Reload(dry_run=False)))

    def check():
        command = [sys.executable, "-Pm", "gateway", "check", venue.config_path]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)

    for symbol in venue.config["venue"]["symbols"][::4]:
        venue.halt(symbol)
    return {
        "check": median(timed(check) for _ in range(3)),
        "reload": median(map(reload, ["off", "cancel_both", "decrement"])),
        "restart": restart_seconds(venue, 3),
        "day's end, a quarter halted": median(timed(venue.end_day) for _ in range(3)),
    }


def config_size():
    results = []
    for ports, symbols in SIZES:
        with scratch_harness() as harness:
            results.append(operator_tasks(large_venue(harness, ports, symbols)))
    print("Seconds with", " and with ".join(f"{p:,} ports, {s:,} symbols" for p, s in SIZES))
    for task, usual in results[0].items():
        print(f"{task:30}{usual:8.3f}{results[1][task]:8.3f}{results[1][task] / usual:6.1f}x")


def round_trips(sock, prefix, seconds=3):
    times, deadline = [], time.perf_counter() + seconds
    while (started := time.perf_counter()) < deadline:
        sock.sendall(data(EnterOrder(f"{prefix}{len(times)}", "B", 1, "S1", 100, IOC)))
        while b"\x00\x43SA" not in sock.recv(4096):  # Accepted
            pass
        times.append(time.perf_counter() - started)
        time.sleep(0.002)
    return times


def keep_asking(socks, stop):
    """Each connection has many requests on their way, so the page never waits for us."""
    paths = b"/metrics", b"/state.json", b"/config.json", b"/healthz"
    with selectors.DefaultSelector() as selector:
        for number, sock in enumerate(socks):
            sock.sendall(b"GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n" % paths[number % 4] * 500)
            selector.register(sock, selectors.EVENT_READ)
        while not stop.is_set():
            for key, _ in selector.select(0.1):
                if not key.fileobj.recv(1 << 20):
                    selector.unregister(key.fileobj)


def status_page():
    with scratch_harness() as harness, ExitStack() as stack:
        venue, stop = large_venue(harness, *SIZES[1]), threading.Event()
        trader = stack.enter_context(log_in(venue, "p0"))
        distribution("An order, page idle", [round_trips(trader, "A")])
        address = f"127.0.0.1:{venue.wait_for_log('ready')['http_port']}"
        socks = [stack.enter_context(dial(address)) for _ in range(limits.HTTP_CONNECTIONS - 1)]
        asking = threading.Thread(target=keep_asking, args=[socks, stop])
        asking.start()
        stack.callback(asking.join)
        stack.callback(stop.set)
        distribution("An order, page flooded", [round_trips(trader, "B")])
        for path in "/healthz", "/metrics":
            with dial(address) as probe:
                probe.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
                print(f"{path} meanwhile: {timed(partial(probe.recv, 1)):.2f} s")
