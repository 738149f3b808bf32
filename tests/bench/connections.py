"""Orders a second from many connections, each with one order in flight. Every order trades."""

import subprocess
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path

from flows import Order, as_ouch42
from latency import echoing
from load import busy_shares, dial, log_in, serving
from report import interleaved, ratio

from gateway.admin import requests

SECONDS = 1
ORDERS = b"".join(as_ouch42(Order(0, buy, 100, b"AAPL", 100_000)) for buy in (True, False))


@cache
def generator():
    program = Path(__file__).parents[2] / "build" / "crowd"
    program.parent.mkdir(exist_ok=True)
    subprocess.run(["cc", "-O2", "-o", program, Path(__file__).with_name("crowd.c")], check=True)
    return program


def rate_on(connect, count):
    with ExitStack() as stack:
        descriptors = [stack.enter_context(connect(number)).fileno() for number in range(count)]
        command = [generator(), *map(str, [SECONDS, *descriptors])]
        output = subprocess.check_output(command, input=ORDERS, pass_fds=descriptors)
    rate, busy = map(float, output.split())
    busy_shares.append(busy)
    return rate


def our_rate(count, sync):
    ports = {f"p{number}": {"mpid": "ABCD"} for number in range(count)}
    with serving(ports, journal={"sync": sync}) as venue:
        rate = rate_on(lambda number: log_in(venue, f"p{number}"), count)
        assert venue.ask(requests.Status())["last_match"] > rate * SECONDS * 0.49
        return rate


def echo_rate(count, sync):
    with echoing(sync == "always") as first:
        return rate_on(lambda _: dial("{}:{}".format(*first.getpeername())), count)


def connections():
    for count, sync, aim in (
        (1, "never", 0),
        (20, "never", 1.3),
        (200, "never", 1.3),
        (20, "always", 0),
    ):
        rates = interleaved(
            5, ours=partial(our_rate, count, sync), echo=partial(echo_rate, count, sync)
        )
        ratio(f"{count} x 1, sync {sync}, against a trio echo", rates["ours"], rates["echo"], aim)
