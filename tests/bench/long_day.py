"""Memory, and the time to start."""

import time
from pathlib import Path
from statistics import median

from flows import Cancel, Churn, as_ouch42, dealt, symbols
from load import flood_ports, serving

CHUNK = 250_000


def resident(venue):
    return int(Path(f"/proc/{venue.process.child.pid}/statm").read_text().split()[1]) * 4096


def restart_seconds(venue, times):
    seconds = []
    for _ in range(times):
        venue.kill()
        started = time.perf_counter()
        venue.start()
        seconds.append(time.perf_counter() - started)
    return median(seconds)


def start_up():
    with serving({"a": {"mpid": "ABCD"}}) as venue:
        print(f"From start to ready: {restart_seconds(venue, 9):.2f} s")


def long_day():
    for messages in 1_000_000, 10_000_000:
        churn, resting = Churn(100), messages // 10
        finished = (messages - resting) // 2
        with serving({"a": {"mpid": "ABCD"}}, venue={"symbols": symbols(100)}) as venue:
            empty = resident(venue)
            flood_ports(venue, {"a": dealt(churn.fill(resting), 1)[0]})
            with_book = resident(venue)
            for start in range(0, finished, CHUNK):
                orders = (churn.order() for _ in range(min(CHUNK, finished - start)))
                pairs = (as_ouch42(order) + as_ouch42(Cancel(order.number)) for order in orders)
                flood_ports(venue, {"a": b"".join(pairs)})
            at_end, restart = resident(venue), restart_seconds(venue, 3)
            disk = sum(path.stat().st_size for path in venue.data_dir.glob("days/*/*"))
        print(
            f"{messages:,} messages: {at_end / 1e6:.0f} MB resident,"
            f" {(with_book - empty) / resting:.0f} B a resting order,"
            f" {(at_end - with_book) / finished:.0f} B a finished one, {disk / 1e6:.0f} MB on disk,"
            f" restart after kill -9 in {restart:.1f} s"
        )
