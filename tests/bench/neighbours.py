"""How long a quiet port waits while others send the costliest requests that trade little."""

import selectors
import socket
import time
from contextlib import suppress
from itertools import count

from flows import Cancel, Order, as_ouch42, as_ouch50
from load import dial, drain, flood_ports, log_in, serving
from report import percentile

from gateway.admin import requests
from protocol import ouch42, ouch50
from tests.support.fix_wire import Fix
from tests.support.wire import data

RESTING, SECONDS, AIM_MS = 300_000, 2, 100
ATTACKERS = [f"x{number}" for number in range(4)]
UNSLOWED = {"mpid": "ABCD", "aiq": "off", "max_rejects_per_second": 10**8}
PORTS = {
    "quiet": {"mpid": "EFGH"},
    "feed": {"protocol": "itch50"},
    "ouch50": UNSLOWED | {"protocol": "ouch50"},
    "fix": UNSLOWED | {"protocol": "fix42", "dialect": "nasdaq"},
    **{name: UNSLOWED | {"aiq": "cancel_oldest"} for name in ATTACKERS},
}
VENUE = {"symbols": ["AAPL", "MSFT"], "fix_port_aiq": True}
numbers = count(1)


def bids(prices):
    """Neighbours in a queue are far apart in memory, which makes a walk of it slowest."""
    return [
        Order(next(numbers), True, 1, b"AAPL", 10_000 + n % prices * 100) for n in range(RESTING)
    ]


def sales(shares, minimum):
    return b"".join(
        data(ouch42.EnterOrder(str(next(numbers)), "S", shares, "AAPL", 1, min_quantity=minimum))
        for _ in range(20_000)
    )


def mass_cancels(**options):
    messages = (ouch50.MassCancel(next(numbers), "", "", **options) for _ in range(5000))
    return b"".join(map(data, messages))


def measure(venue, name, floods):
    """`floods` has the bytes to send on each socket, all of whose replies are read."""
    selector, times = selectors.DefaultSelector(), []
    with log_in(venue, "quiet") as quiet:
        unsent = {sock: memoryview(payload) for sock, payload in floods.items()}
        for sock in quiet, *floods:
            selector.register(sock, selectors.EVENT_READ)
        ends = time.perf_counter() + SECONDS
        while time.perf_counter() < ends:
            for sock, rest in unsent.items():
                with suppress(BlockingIOError):
                    unsent[sock] = rest[sock.send(rest[: 1 << 16], socket.MSG_DONTWAIT) :]
            started, answered = time.perf_counter(), False
            quiet.send(as_ouch42(Order(next(numbers), True, 1, b"MSFT", 100)))
            while not answered:
                for key, _ in selector.select():
                    answered |= drain(key.fileobj) > 3 and key.fileobj is quiet
            times.append((time.perf_counter() - started) * 1e3)
    times.sort()
    verdict = "met" if times[-1] <= AIM_MS else "MISSED"
    print(f"{name:58}p50 {percentile(times, 50):5.1f}, worst {times[-1]:5.1f} ms: {verdict}")


def beside(name, book_port, book, floods):
    """A venue for each, since a flood's backlog outlasts its measurement."""
    with serving(PORTS, venue=VENUE) as venue:
        flood_ports(venue, {book_port: book})
        assert venue.ask(requests.Status())["open_orders"] == RESTING
        measure(venue, name, {log_in(venue, port, 0): flow for port, flow in floods.items()})


def fix_floods():
    def frame(kind, body):
        return fix.frame(kind, next(sequence), body)

    with serving(PORTS, venue=VENUE) as venue:
        fix, sequence = Fix(*venue.credentials("fix")), count(2)
        sock = dial(venue.address("fix"))
        sock.sendall(fix.logon())
        terms = "21=1|55=AAPL|54=1|38=1|40=2|44=1|9140=Y|47=A|20107=1|60=20260105-10:00:00|"
        for start in range(0, RESTING, 1000):
            sock.sendall(b"".join(frame("D", f"11={start + n}|{terms}") for n in range(1000)))
            while drain(sock):
                pass
        venue.settle()
        assert venue.ask(requests.Status())["open_orders"] == RESTING
        purge = "1=A|109=ABCD|22202=1|20107=2|60=20260105-10:00:00|"
        purges = b"".join(frame("PQ", f"11=P{n}|{purge}") for n in range(2000))
        measure(venue, "FIX purges of a group that has no order", {sock: purges})
    with serving(PORTS, venue=VENUE) as venue:
        sock = dial(venue.address("fix"))
        sock.sendall(fix.logon())
        measure(venue, "Garbled FIX", {sock: b"8=FIX.4.2\x019=4000\x01" * 2_000_000})


def bulk_cancel_and_replay(book):
    with serving(PORTS, venue=VENUE) as venue:
        flood_ports(venue, {"x0": book})
        started = time.perf_counter()
        assert venue.ask(requests.Cancel("x0"))["orders_canceled"] == RESTING
        each = (time.perf_counter() - started) / RESTING * 1e6
        subscribers = {log_in(venue, "feed", 1): b"" for _ in range(200)}
        measure(venue, "200 subscribers replaying the day", subscribers)
    print(f"A bulk cancel holds trading for {each:.1f} us an order, with a feed")


def neighbours():
    print(f"A quiet port's round trip, with {RESTING:,} resting; the aim is {AIM_MS} ms at worst")
    queues, ladder = (b"".join(map(as_ouch42, bids(prices))) for prices in (500, RESTING))
    own = b"".join(map(as_ouch50, bids(500)))
    side, group = {ouch50.Tag.SIDE: b"S"}, {ouch50.Tag.GROUP_ID: b"\0\1"}
    beside("Mass Cancels of the other side", "ouch50", own, {"ouch50": mass_cancels(options=side)})
    beside("Mass Cancels of an empty group", "ouch50", own, {"ouch50": mass_cancels(options=group)})
    queries = data(ouch50.AccountQuery()) * 2_000_000
    beside("Account Queries", "ouch50", own, {"ouch50": queries})
    too_large = {port: sales(400_000, 400_000) for port in ATTACKERS}
    beside("Fill-or-kills too large for 300,000 prices, 4 ports", "x0", ladder, too_large)
    prevented = {port: sales(1, 1) for port in ATTACKERS}
    beside("Fill-or-kills that meet only their own firm, 4 ports", "x0", queues, prevented)
    lowest = [Order(next(numbers), True, 1, b"AAPL", 1) for _ in range(100_000)]
    churn = b"".join(as_ouch42(order) + as_ouch42(Cancel(order.number)) for order in lowest)
    beside("Orders and cancels below 300,000 prices", "x0", ladder, {"x0": churn})
    fix_floods()
    bulk_cancel_and_replay(queues)
