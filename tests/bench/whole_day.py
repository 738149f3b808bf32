"""What the day's timers and crosses cost a quiet port, and what its rules cost an order."""

import random
import time
from itertools import count

from flows import aapl_hour, as_ouch42, symbols
from load import flood_ports, log_in, serving
from neighbours import AIM_MS, measure, packet
from report import interleaved, ratio

from protocol import ouch42

LISTED, ACTIVE, ORDERS_EACH = 12_000, 20, 200
RULES = {"schedule": "nasdaq", "protections": ["luld", "reg_sho", "limit_order"]}
PORTS = {"quiet": {"mpid": "EFGH"}, "busy": {"mpid": "ABCD"}, "feed": {"protocol": "itch50"}}
BELLS = {
    "09:24:59": "The first imbalance messages",
    "09:27:59": "The full imbalance feed",
    "09:29:59": "The opening cross",
    "15:34:59": "The bands double",
    "15:54:59": "The full imbalance feed for the close",
    "15:59:59": "The closing cross, and day orders expire",
}
tokens = count(1)


def orders(names, each, cross, time_in_force=ouch42.IOC):
    """Within 50 ticks of $100. Those for a cross overlap, and those for the book do not."""
    choose, packets = random.Random(1), []
    for name in names:
        for _ in range(each):
            side, ticks = choose.choice("BS"), choose.randint(1 if cross == "N" else -50, 50)
            price = 1_000_000 + 100 * (-ticks if side == "B" else ticks)
            terms = str(next(tokens)), side, 100, name, price, time_in_force
            packets.append(packet(ouch42.EnterOrder(*terms, cross_type=cross)))
    return b"".join(packets)


def day_of(names, start="2026-01-05 05:00"):
    venue = RULES | {"symbols": ["MSFT", *names], "clock_start": start}
    closes = {name: {"previous_close": "100"} for name in names}
    return serving(PORTS, venue=venue, symbols=closes)


def bells():
    print(f"A quiet port's round trip, with {LISTED:,} symbols; the aim is {AIM_MS} ms at worst")
    active = symbols(ACTIVE)
    with day_of(symbols(LISTED)) as venue:
        flow = [orders(active, ORDERS_EACH, cross) for cross in "OC"]
        flow.append(orders(active, ORDERS_EACH, "N", ouch42.MARKET_HOURS))
        flood_ports(venue, {"busy": b"".join(flow)})
        for second_before, name in BELLS.items():
            venue.advance_clock(to=second_before)
            with log_in(venue, "feed") as feed:
                measure(venue, name, {feed: b""})


def one_cross(size):
    with day_of(["S0"]) as venue:
        flood_ports(venue, {"busy": orders(["S0"], size, "O")})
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
    bells()
    for size in 1000, 10_000, 100_000:
        one_cross(size)
    venue, close = RULES | {"clock_start": "2026-01-05 10:00"}, {"previous_close": "585"}
    rates = interleaved(5, plain=rate, ruled=lambda: rate(venue=venue, symbols={"AAPL": close}))
    ratio("With a schedule and all protections, against none", rates["ruled"], rates["plain"])
