"""How long a cross takes, and what the day's rules cost an order."""

import random
import time
from itertools import count

from flows import aapl_hour, as_ouch42
from load import flood_ports, serving
from report import interleaved, ratio

from protocol import ouch42
from tests.support.wire import data

RULES = {"schedule": "nasdaq", "protections": ["luld", "reg_sho", "limit_order"]}
PORTS = {"busy": {"mpid": "ABCD"}, "feed": {"protocol": "itch50"}}
tokens = count(1)


def opening_orders(how_many):
    """Buys and sells overlap, within 50 ticks of $100."""
    choose, packets = random.Random(1), []
    for _ in range(how_many):
        side, price = choose.choice("BS"), 1_000_000 + 100 * choose.randint(-50, 50)
        terms = str(next(tokens)), side, 100, "S0", price, ouch42.IOC
        packets.append(data(ouch42.EnterOrder(*terms, cross_type="O")))
    return b"".join(packets)


def one_cross(size):
    day = RULES | {"symbols": ["S0"], "clock_start": "2026-01-05 05:00"}
    with serving(PORTS, venue=day, symbols={"S0": {"previous_close": "100"}}) as venue:
        flood_ports(venue, {"busy": opening_orders(size)})
        venue.advance_clock(to="09:29:00")
        started = time.perf_counter()
        venue.advance_clock(to="09:30")  # one imbalance message, and the cross
        seconds = time.perf_counter() - started
    print(f"An opening cross of {size:,} orders holds trading for {seconds * 1e3:.0f} ms")


def rate(**tables):
    payload = b"".join(map(as_ouch42, aapl_hour()))
    with serving({"a": {"mpid": "ABCD"}}, **tables) as venue:
        return len(aapl_hour()) / flood_ports(venue, {"a": payload})


def whole_day():
    for size in 1000, 10_000, 100_000:
        one_cross(size)
    venue, close = RULES | {"clock_start": "2026-01-05 10:00"}, {"previous_close": "585"}
    rates = interleaved(5, plain=rate, ruled=lambda: rate(venue=venue, symbols={"AAPL": close}))
    ratio("With a schedule and all protections, against none", rates["ruled"], rates["plain"])
