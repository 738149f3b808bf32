"""The replicated journal, on three NATS servers that sync every write and share this machine."""

import time
from statistics import median

from flows import aapl_hour, as_ouch42
from load import flood_ports, scratch_harness
from report import interleaved, ratio
from throughput import checked_rate, soup_rate

from tests.support.nats_cluster import NatsCluster

PORTS = {"a": {"mpid": "ABCD"}}


def replicated_rate(size):
    payload = b"".join(map(as_ouch42, aapl_hour()))
    with scratch_harness() as harness:
        venue = harness.start(PORTS, journal=NatsCluster(harness, size).journal())
        return checked_rate(venue, flood_ports(venue, {"a": payload}))


def takeover_seconds(also_nats):
    """From the kill to the standby's first Accepted, with the AAPL hour in the journal."""
    with scratch_harness() as harness:
        nats = NatsCluster(harness)
        leader, standby = (harness.create(PORTS, journal=nats.journal()) for _ in "12")
        leader.start()
        standby.launch()
        flood_ports(leader, {"a": b"".join(map(as_ouch42, aapl_hour()))})
        standby.wait_for_log("standing_by")
        victims = [nats.stream_leader()] if also_nats else []
        started = time.perf_counter()
        nats.kill(*victims)
        leader.kill()
        standby.wait_for_log("ready")
        standby.client("a").enter("first", "B", 1, "1")
        standby.client("a").expect("Accepted")
        return time.perf_counter() - started


def standby():
    rates = interleaved(
        5,
        file=lambda: soup_rate("ouch42", as_ouch42),
        three=lambda: replicated_rate(3),
        one=lambda: replicated_rate(1),
    )
    ratio("Three NATS servers, against the file journal", rates["three"], rates["file"], 0.6)
    ratio("One NATS server, against the file journal", rates["one"], rates["file"], 0.5)
    for name, also_nats in ("the leader", False), ("it and the stream's NATS leader", True):
        times = [takeover_seconds(also_nats) for _ in range(3)]
        print(f"Takeover after killing {name}: {median(times):.1f} s, at worst {max(times):.1f} s")
